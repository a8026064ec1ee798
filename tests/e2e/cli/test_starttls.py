"""How each protocol is brought to begin TLS. tests/clients tries them on real servers."""
import functools

import pytest
from harness import live
from harness.live import listen_fixture  # noqa: F401
from harness.pki import ROOT, SITE

PROTOCOLS = ["smtp", "imap", "pop3", "ftp", "ldap", "mysql", "postgres", "xmpp", "xmpp-server"]


@pytest.fixture
def pin(idle):
    trust = idle.write("trust.pem", ROOT.pem)
    return lambda *words, **more: idle.cli("pin", *words, "--cacert", trust, **more)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_by_scheme_and_by_option(pin, listen, protocol):
    server = listen(SITE, before=getattr(live, protocol.split("-")[0]))
    for words in server.target(scheme=f"{protocol}://"), [*server.target(), "--starttls", protocol]:
        reply = pin(*words, "--json").json
        assert (reply["starttls"], reply["keys"][-1]["pin"]) == (protocol, ROOT.pin)
    assert server.heard_nothing()


@pytest.mark.parametrize(
    "protocol, consent, words",
    [
        ("pop3", b"-ERR no \x1b[2J\r\n", '"-ERR no \\x1b[2J"'),
        ("ftp", b"530 log in\r\n", '"530 log in"'),
        ("ldap", 52, "result code 52"),
        ("mysql", b"\xff\x69\x04Host is blocked", '"Host is blocked"'),
        ("mysql", b"\x0a8.0.0\0" + bytes(13) + b"\xff\xf7", "TLS turned off"),
        ("mysql", b"\x0a8.0.0", "another protocol"),
        ("mysql", b"", "another protocol"),
        ("xmpp", b"<t:failure/>", '"failure"'),
        ("xmpp", b"<a></b>", "another protocol"),
        ("xmpp", b"<a/>" * 20000, "another protocol"),
    ],
    ids=range(10),
)
def test_a_refusal_is_quoted(pin, listen, protocol, consent, words):
    server = listen(SITE, before=functools.partial(getattr(live, protocol), consent=consent))
    said = pin(*server.target(scheme=f"{protocol}://"), status=2).stderr
    assert f"STARTTLS ({protocol}) failed" in said and words in said


@pytest.mark.parametrize("protocol", ["pop3", "ftp", "ldap", "mysql", "xmpp"])
def test_a_server_of_another_protocol(pin, listen, protocol):
    def answer(peer):
        peer.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n<html>")
        live.silence(peer)

    server = listen(SITE, before=answer)
    assert "timed out" not in pin(*server.target(scheme=f"{protocol}://"), status=2).stderr
