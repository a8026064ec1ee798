"""Browsers for the terminal, download tools, VPNs and disk clients, with TLS code of their own."""
from .. import protocols
from ..program import GNUTLS, HIDES_SOCKET, OPENSSL, Kind, Program

PROGRAMS = [
    Program("w3m", "w3m", OPENSSL, "w3m", protocols.https, "w3m -dump $URL"),
    Program("links2", "Links", OPENSSL, "links2", protocols.https, "links2 -dump $URL"),
    Program(
        "elinks",
        "ELinks",
        GNUTLS,
        "elinks",
        protocols.https,
        "elinks -dump $URL",
    ),
    Program(
        "lftp",
        "lftp",
        GNUTLS,
        "lftp",
        protocols.ftp,
        "lftp -c 'set net:max-retries 1; open -u visitor,secret ftp://$HOST:$PORT; quote SITE "
        "HELP'",
        unsteady=("heard",),
    ),
    Program(
        "axel",
        "Axel",
        OPENSSL,
        "axel",
        protocols.https,
        "sh -c 'axel --quiet --output=saved $URL && cat saved'",
    ),
    Program(
        "ncat",
        "Nmap's Nsock",
        OPENSSL,
        "ncat",
        protocols.lines,
        "ncat --ssl-verify $HOST $PORT",
        input="hello\n",
    ),
    Program(
        "ab",
        "ApacheBench, on APR",
        OPENSSL,
        "apache2-utils",
        protocols.https,
        "ab $URL",
        shows_answer=False,
    ),
    Program(
        "openconnect",
        "libopenconnect",
        GNUTLS,
        "openconnect",
        protocols.https,
        "openconnect --authenticate --non-inter --dump-http-traffic $URL",
    ),
    Program(
        "openvpn",
        "OpenVPN's control channel",
        OPENSSL,
        "openvpn",
        protocols.openvpn,
        "openvpn --client --dev null --remote $HOST $PORT tcp --ca $CAS --verify-x509-name $HOST "
        "name --auth-user-pass login",
        files={"login": "visitor\nsecret\n"},
        kind=Kind.DAEMON,
        shows_answer=False,
        unlearned=HIDES_SOCKET,
    ),
    Program(
        "qemu-img",
        "QEMU's TLS channels",
        GNUTLS,
        "qemu-utils",
        protocols.nbd,
        "qemu-img info --object tls-creds-x509,id=tls,endpoint=client,dir=$BUILT/qemu "
        "--image-opts driver=nbd,host=$HOST,port=$PORT,tls-creds=tls",
        prepare="mkdir -p qemu; cat /usr/local/share/ca-certificates/pinstore-* >qemu/ca-cert.pem",
        shows_answer=False,
    ),
    Program(
        "nbdinfo",
        "libnbd",
        GNUTLS,
        "libnbd-bin",
        protocols.nbd,
        "nbdinfo --size nbds://$HOST:$PORT",
        shows_answer=False,
    ),
]
