"""Daemons that are TLS clients. Each shuts itself in as far as Debian's settings have it do."""
from .. import protocols
from ..program import GNUTLS, OPENSSL, Kind, Program

STUNNEL = """
foreground = yes
setuid = stunnel4
setgid = stunnel4
[site]
client = yes
accept = 127.0.0.1:$LISTEN
connect = $HOST:$PORT
CAfile = $CAS
verifyChain = yes
checkHost = $HOST
"""
HAPROXY = """
listen site
    bind 127.0.0.1:$LISTEN
    retries 0
    server site $HOST:$PORT ssl ca-file $CAS sni str($HOST)
"""
APACHE = """
ServerRoot /usr/lib/apache2/modules
LoadModule mpm_event_module mod_mpm_event.so
LoadModule authz_core_module mod_authz_core.so
LoadModule proxy_module mod_proxy.so
LoadModule proxy_http_module mod_proxy_http.so
LoadModule ssl_module mod_ssl.so
ServerName proxy.example
Listen 127.0.0.1:$LISTEN
User www-data
Group www-data
DefaultRuntimeDir $FOLDER
PidFile $FOLDER/pid
ErrorLog $FOLDER/output
SSLProxyEngine on
ProxyPass / $URL
"""
SQUID = """
http_port 127.0.0.1:$LISTEN accel
cache_peer $HOST parent $PORT 0 no-query no-digest no-netdb-exchange originserver tls
never_direct allow all
http_access allow all
pid_filename none
pinger_enable off
shutdown_lifetime 0 seconds
"""
RSYSLOG = """
global(processInternalMessages="on" defaultNetstreamDriverCAFile="$CAS")
action(type="omfwd" protocol="tcp" target="$HOST" port="$PORT" streamDriver="%s"
       streamDriverMode="1" streamDriverAuthMode="x509/name" streamDriverPermittedPeers="$HOST")
"""
# Without a certificate of its own, librelp offers only anonymous ciphers.
RELP = """
global(processInternalMessages="on")
module(load="omrelp")
action(type="omrelp" target="$HOST" port="$PORT" tls="on" tls.caCert="$CAS"
       tls.authMode="name" tls.permittedPeer="$HOST"
       tls.myCert="$BUILT/relp.pem" tls.myPrivKey="$BUILT/relp.key")
"""
SYSLOG_NG = """
@version: current
log {
    source { internal(); };
    destination { network("$HOST" port($PORT) transport("tls") tls(ca-file("$CAS"))); };
};
"""
CHRONY = """
server $HOST nts ntsport $PORT iburst
pidfile $FOLDER/pid
cmdport 0
"""
UNBOUND = """
server:
    interface: 127.0.0.1@$LISTEN
    pidfile: ""
    module-config: iterator
    tls-cert-bundle: $CAS
forward-zone:
    name: .
    forward-tls-upstream: yes
    forward-addr: $ADDRESS@$PORT#$HOST
"""
STUBBY = """
resolution_type: GETDNS_RESOLUTION_STUB
dns_transport_list: [GETDNS_TRANSPORT_TLS]
tls_authentication: GETDNS_AUTHENTICATION_REQUIRED
listen_addresses: [127.0.0.1@$LISTEN]
upstream_recursive_servers: [{address_data: $ADDRESS, tls_port: $PORT, tls_auth_name: "$HOST"}]
"""
DNSDIST = """
setSecurityPollSuffix("")
setLocal("127.0.0.1:$LISTEN")
newServer({address="$ADDRESS:$PORT", tls="gnutls", subjectName="$HOST"}):setUp()
"""
MONIT = """
set daemon 60
check host site with address $HOST
    if failed port $PORT protocol https with ssl options {verify: enable} then alert
"""

PROGRAMS = [
    Program(
        "stunnel",
        "stunnel",
        OPENSSL,
        "stunnel4",
        protocols.https,
        "stunnel config",
        files={"config": STUNNEL},
        kind=Kind.PROXY,
        needs_root=True,
    ),
    Program(
        "haproxy",
        "HAProxy, in its chroot",
        OPENSSL,
        "haproxy",
        protocols.https,
        "haproxy -db -f /etc/haproxy/haproxy.cfg -f config",
        files={"config": HAPROXY},
        prepare="mkdir -p /run/haproxy",
        kind=Kind.PROXY,
        needs_root=True,
    ),
    Program(
        "apache",
        "Apache's mod_ssl, as a proxy",
        OPENSSL,
        "apache2-bin",
        protocols.https,
        "apache2 -DFOREGROUND -f $FOLDER/config",
        files={"config": APACHE},
        kind=Kind.PROXY,
        needs_root=True,
    ),
    Program(
        "squid",
        "Squid",
        GNUTLS,
        "squid",
        protocols.https_without_tickets,
        "squid -N -d 1 -f config",
        files={"config": SQUID},
        kind=Kind.PROXY,
        needs_root=True,
        nameless="it names no host, and has a resolver of its own",
        unlearned="it names no host",
    ),
    Program(
        "rsyslog-gtls",
        "rsyslog's GnuTLS driver",
        GNUTLS,
        "rsyslog-gnutls",
        protocols.sink,
        "rsyslogd -n -iNONE -f $FOLDER/config",
        files={"config": RSYSLOG % "gtls"},
        kind=Kind.DAEMON,
        needs_root=True,
        shows_answer=False,
    ),
    Program(
        "rsyslog-ossl",
        "rsyslog's OpenSSL driver",
        OPENSSL,
        "rsyslog-openssl",
        protocols.sink,
        "rsyslogd -n -iNONE -f $FOLDER/config",
        files={"config": RSYSLOG % "ossl"},
        kind=Kind.DAEMON,
        needs_root=True,
        shows_answer=False,
    ),
    Program(
        "rsyslog-relp",
        "librelp",
        GNUTLS,
        "rsyslog-relp",
        protocols.sink,
        "rsyslogd -n -iNONE -f $FOLDER/config",
        files={"config": RELP},
        prepare="openssl req -x509 -noenc -subj /CN=client -out relp.pem -keyout relp.key",
        kind=Kind.DAEMON,
        needs_root=True,
        shows_answer=False,
    ),
    Program(
        "syslog-ng",
        "syslog-ng",
        OPENSSL,
        "libglib2.0-0 libivykis0 libjson-c5 libnet1 libpcre3 libwrap0",
        protocols.sink,
        "$UNPACKED/usr/sbin/syslog-ng --foreground --cfgfile config --persist-file "
        "$FOLDER/persist --pidfile $FOLDER/pid --control $FOLDER/control",
        files={"config": SYSLOG_NG},
        prepare="cp -R $UNPACKED/usr/lib/syslog-ng /usr/lib",
        unpacked="syslog-ng-core",
        kind=Kind.DAEMON,
        needs_root=True,
        shows_answer=False,
    ),
    Program(
        "chronyd",
        "chrony's NTS, under its seccomp filter",
        GNUTLS,
        "chrony",
        protocols.nts,
        "sh -c '. /etc/default/chrony; exec chronyd $DAEMON_OPTS -x -d -f $FOLDER/config'",
        files={"config": CHRONY},
        kind=Kind.DAEMON,
        needs_root=True,
        shows_answer=False,
        regression="its filter killed it when the guard turned to the daemon",
    ),
    Program(
        "ntpsec",
        "NTPsec's NTS",
        OPENSSL,
        "libbsd0 libcap2",
        protocols.nts,
        "$UNPACKED/usr/sbin/ntpd -n -c $FOLDER/config",
        files={"config": "disable ntp\ndisable kernel\nserver $HOST:$PORT nts\n"},
        unpacked="ntpsec",
        kind=Kind.DAEMON,
        needs_root=True,
        shows_answer=False,
    ),
    Program(
        "unbound",
        "Unbound",
        OPENSSL,
        "unbound",
        protocols.dns,
        "unbound -dd -c $FOLDER/config",
        files={"config": UNBOUND},
        kind=Kind.RESOLVER,
        needs_root=True,
    ),
    Program(
        "stubby",
        "getdns",
        OPENSSL,
        "stubby",
        protocols.dns,
        "stubby -C config.yml",
        files={"config.yml": STUBBY},
        kind=Kind.RESOLVER,
    ),
    Program(
        "dnsdist",
        "PowerDNS",
        GNUTLS,
        "dnsdist",
        protocols.dns,
        "dnsdist --supervised --disable-syslog -C config",
        files={"config": DNSDIST},
        kind=Kind.RESOLVER,
    ),
    Program(
        "monit",
        "Monit",
        OPENSSL,
        "monit",
        protocols.https,
        "monit -I -c config",
        files={"config": MONIT},
        kind=Kind.DAEMON,
        shows_answer=False,
    ),
    Program(
        "apt-seccomp",
        "APT's methods, under their seccomp filter",
        GNUTLS,
        "apt",
        protocols.https,
        "sh -c 'install -d -o _apt in && /usr/lib/apt/apt-helper -oAPT::Sandbox::Seccomp=true "
        "-oAcquire::Retries=0 download-file $URL in/saved && cat in/saved'",
        needs_root=True,
    ),
]
