"""Chat clients."""
from .. import protocols
from ..program import GNUTLS, OPENSSL, Kind, Program

PROGRAMS = [
    Program(
        "irssi",
        "Irssi, on GLib's channels",
        OPENSSL,
        "irssi",
        protocols.ircs,
        "irssi",
        files={".irssi/startup": "connect -tls $HOST $PORT\n"},
        kind=Kind.DAEMON,
        needs_terminal=True,
    ),
    Program(
        "weechat",
        "WeeChat",
        GNUTLS,
        "weechat-headless",
        protocols.ircs,
        "weechat-headless --stdout -r '/server add site $HOST/$PORT -ssl; /connect site'",
        kind=Kind.DAEMON,
        shows_answer=False,
    ),
    Program(
        "xmppc",
        "libstrophe",
        OPENSSL,
        "xmppc",
        protocols.xmpp,
        "xmppc --jid visitor@$HOST --pwd secret --mode roster list",
        files={".config/xmppc.conf": ""},
        port=5222,
        shows_answer=False,
    ),
]
