"""Programs that send and fetch mail."""
from .. import protocols
from ..program import GNUTLS, OPENSSL, Kind, Program

MESSAGE = "Subject: hello\n\nhello\n"
MBSYNC = """
IMAPStore far
Host $HOST
Port $PORT
User visitor
Pass secret

MaildirStore near
Path $FOLDER/

Channel all
Far :far:
Near :near:
Patterns *
"""
IMAPFILTER = """
account = IMAP {server = "$HOST", port = $PORT, username = "visitor", password = "secret"}
print(account:list_all()[1])
"""
EXIM = """
keep_environment =
exim_path = $UNPACKED/usr/sbin/exim4
spool_directory = $FOLDER/spool
log_file_path = $FOLDER/spool/%slog
begin routers
relay:
  driver = manualroute
  route_list = * $HOST::$PORT byname
  self = send
  transport = remote
begin transports
remote:
  driver = smtp
  hosts_require_tls = *
"""
# Debian sets this CApath only where the "snake oil" key exists. At its own level, "may", Postfix
# falls back to plaintext.
POSTFIX_ONCE = """
postconf myhostname=client.example master_service_disable=inet smtp_host_lookup=native
postconf smtp_tls_CApath=/etc/ssl/certs smtp_tls_security_level=encrypt maillog_file_prefixes=/tmp
/usr/lib/postfix/configure-instance.sh
postfix check
"""
# Postfix waits for a main.cf that has only just changed.
POSTFIX = """
cd /var/spool/postfix
find maildrop incoming active deferred -type f -delete
postconf 'relayhost=[$HOST]:$PORT' maillog_file=$FOLDER/output
touch --date=-1min /etc/postfix/main.cf
sendmail friend@mail.example
exec $(postconf -h daemon_directory)/master -s
"""

PROGRAMS = [
    Program(
        "mutt",
        "Mutt",
        GNUTLS,
        "mutt",
        protocols.smtp,
        "mutt -e 'set smtp_url=smtp://$HOST:$PORT' friend@mail.example",
        input=MESSAGE,
        shows_answer=False,
        regression="it crashed when a pinned host showed an untrusted certificate",
    ),
    Program(
        "neomutt",
        "NeoMutt",
        GNUTLS,
        "neomutt",
        protocols.smtp,
        "neomutt -e 'set smtp_url=smtp://$HOST:$PORT' friend@mail.example",
        input=MESSAGE,
        shows_answer=False,
    ),
    Program(
        "msmtp",
        "msmtp",
        GNUTLS,
        "msmtp",
        protocols.smtp,
        "msmtp --debug --host=$HOST --port=$PORT --tls --from=me@mail.example friend@mail.example",
        input=MESSAGE,
    ),
    Program(
        "s-nail",
        "S-nail",
        OPENSSL,
        "s-nail",
        protocols.smtp,
        "s-nail -vv -S v15-compat -S mta=smtp://$HOST:$PORT -S smtp-use-starttls -S "
        "smtp-auth=none -S sendwait -r me@mail.example friend@mail.example",
        input=MESSAGE,
    ),
    Program(
        "swaks",
        "Net::SSLeay",
        OPENSSL,
        "swaks libnet-ssleay-perl",
        protocols.smtp,
        "swaks --tls --server $HOST:$PORT --to friend@mail.example",
    ),
    Program(
        "fetchmail",
        "Fetchmail",
        OPENSSL,
        "fetchmail",
        protocols.pop3,
        "fetchmail --verbose --check",
        files={
            ".fetchmailrc": "poll $HOST service $PORT protocol pop3 user visitor password secret\n"
        },
    ),
    Program(
        "mailutils",
        "GNU Mailutils",
        GNUTLS,
        "mailutils",
        protocols.pop3,
        "movemail pop://visitor:secret@$HOST:$PORT saved",
        shows_answer=False,
    ),
    Program(
        "mbsync",
        "isync",
        OPENSSL,
        "isync",
        protocols.imap,
        "mbsync --list all",
        files={".mbsyncrc": MBSYNC},
    ),
    Program(
        "imapfilter",
        "IMAPFilter",
        OPENSSL,
        "imapfilter",
        protocols.imap,
        "imapfilter -c config.lua",
        files={"config.lua": IMAPFILTER},
    ),
    Program(
        "mailutil",
        "Alpine's c-client",
        OPENSSL,
        "uw-mailutils",
        protocols.imaps,
        "mailutil check {$HOST:$PORT/ssl/anonymous}INBOX",
        shows_answer=False,
    ),
    Program(
        "doveadm",
        "Dovecot's lib-ssl-iostream",
        OPENSSL,
        "dovecot-core",
        protocols.sink,
        "doveadm -o mail_location=maildir:$FOLDER/mail -o doveadm_password=secret sync "
        "tcps:$HOST:$PORT",
        shows_answer=False,
    ),
    Program(
        "postfix",
        "Postfix's SMTP client, in its chroot",
        OPENSSL,
        "postfix",
        protocols.smtp,
        "sh -e start",
        input=MESSAGE,
        files={"start": POSTFIX},
        prepare=POSTFIX_ONCE,
        kind=Kind.DAEMON,
        needs_root=True,
    ),
    Program(
        "exim",
        "Exim's SMTP transport",
        GNUTLS,
        "libdb5.3 libgnutls-dane0 libidn12 libnsl2",
        protocols.smtp,
        "sh -c 'install -d -o Debian-exim spool; exec $UNPACKED/usr/sbin/exim4 -C $FOLDER/config "
        "-v -odf friend@mail.example'",
        input=MESSAGE,
        files={"config": EXIM},
        prepare="id Debian-exim || useradd --system --user-group Debian-exim",
        unpacked="exim4-daemon-light",
        needs_root=True,
        nameless="it names no host, and connects by TCP Fast Open",
    ),
]
