"""pin, against live servers."""
import functools
import re
import socket
import ssl

import pytest
from cryptography.hazmat.primitives.asymmetric import ed25519
from harness import live
from harness.cases import ELSEWHERE, EXPIRED
from harness.live import DEVICE, RSA_SITE, context_for, listen_fixture, offline  # noqa: F401
from harness.pki import IMPOSTOR, INTERMEDIATE, NAMES, ROOT, SITE, UNTRUSTED, Certificate


@pytest.fixture
def pin(idle):
    return lambda *words, **more: idle.cli("pin", *words, "--cacert", idle.trust, **more)


def pins(*servers):
    return [each.pin for server in servers for each in server.chain]


def shown(result):
    return [line.split()[0] for line in result.stdout.splitlines()]


def test_both_certificates_are_shown(pin, listen, tls):
    server = listen(SITE, RSA_SITE, tls=tls)
    result = pin(*server.target())
    assert sorted(shown(result)) == sorted(pins(SITE, RSA_SITE)) and server.heard_nothing()
    assert "ECDSA chain from 127.0.0.1" in result.stderr and "RSA chain from" in result.stderr
    reply = pin(*server.target(), "--json").json
    assert {key["pin"] for key in reply["keys"]} == set(pins(SITE, RSA_SITE))
    assert sorted(chain["keyType"] for chain in reply["chains"]) == ["ECDSA", "RSA"]


EDWARDS = Certificate("Edwards", INTERMEDIATE, NAMES, key=ed25519.Ed25519PrivateKey.generate())


@pytest.mark.parametrize("only", [SITE, RSA_SITE, EDWARDS], ids=["ECDSA", "RSA", "Ed25519"])
def test_one_kind_of_key_is_no_error(pin, listen, tls, only):
    result = pin(*listen(only, tls=tls).target())
    assert (shown(result), result.stderr) == (pins(only), "")


def test_a_certificate_that_is_kept_for_tls_1_2_is_found(pin, listen):
    server, old = listen(SITE), context_for([RSA_SITE])

    def by_hello(peer):
        # The extension supported_versions, listing TLS 1.3 first.
        hello = peer.recv(9999, socket.MSG_PEEK)
        modern = re.search(rb"\x00\x2b\x00..\x03\x04", hello, re.S)
        server.context = new if modern else old

    new, server.before = server.context, by_hello
    assert shown(pin(*server.target())) == pins(SITE, RSA_SITE)


def test_a_server_that_wants_a_clients_certificate_is_shown(pin, listen, tls):
    server = listen(SITE, tls=tls)
    server.context.verify_mode = ssl.CERT_REQUIRED
    assert shown(pin(*server.target())) == pins(SITE)


def test_every_address_is_asked(pin, listen):
    server = listen(SITE)
    listen(IMPOSTOR, address="127.0.0.2", port=server.port)
    listen(SITE, address="127.0.0.3", port=server.port)
    target = server.target(addresses="127.0.0.1,127.0.0.2")
    reply = pin(*target, *server.target(addresses="127.0.0.3")[1:], "--json").json
    assert [(chain["addresses"], chain["keys"][0]["pin"]) for chain in reply["chains"]] == [
        (["127.0.0.1", "127.0.0.3"], SITE.pin),
        (["127.0.0.2"], IMPOSTOR.pin),
    ]


def test_an_address_that_cannot_be_asked_is_trouble(pin, listen):
    result = pin(*listen(SITE).target(addresses="127.0.0.1,127.0.0.2"), status=2)
    assert shown(result) == pins(SITE) and "127.0.0.2: cannot connect" in result.stderr


@pytest.mark.parametrize(
    "form",
    ["localhost:{}", "LOCALHOST.:{}/a/b?c", "127.0.0.1:{}", "imaps://localhost:{}"]
    + ["https://user@localhost:{}/x"],
)
def test_forms_of_a_target(pin, listen, form):
    assert shown(pin(form.format(listen(SITE).port))) == pins(SITE)


def test_a_file_wins_over_a_host(idle, listen):
    name = f"localhost:{listen(SITE).port}"
    idle.write(name, ROOT.pem)
    assert idle.cli("pin", name, cwd=idle.folder).stdout == ROOT.pin + "\n"


@pytest.mark.parametrize("protocol", ["smtp", "imap", "postgres"])
def test_starttls(pin, listen, protocol):
    server = listen(SITE, RSA_SITE, before=getattr(live, protocol))
    for words in server.target(scheme=f"{protocol}://"), server.target() + ["--starttls", protocol]:
        assert sorted(shown(pin(*words))) == sorted(pins(SITE, RSA_SITE))
    assert server.heard_nothing()


@pytest.mark.parametrize(
    "protocol, consent, words",
    [
        ("smtp", b"454 not \x1b[2Jnow\r\n", r'said "454 not \x1b[2Jnow"'),
        ("smtp", b"220 go on\r\n250 slipped in\r\n", "handshake failed"),
        ("imap", b"BAD no", "BAD no"),
        ("postgres", b"N", "TLS turned off"),
    ],
)
def test_starttls_that_is_denied(pin, listen, protocol, consent, words):
    server = listen(SITE, before=functools.partial(getattr(live, protocol), consent=consent))
    result = pin(*server.target(scheme=f"{protocol}://"), status=2)
    assert result.stdout == "" and words in result.stderr


@pytest.mark.root
def test_well_known_ports_imply_their_protocol(pin, listen):
    def run():
        ports = {25: live.smtp, 587: live.smtp, 143: live.imap, 5432: live.postgres, 443: None}
        for port, before in ports.items():
            listen(SITE, port=port, before=before)
        for target in [f"localhost:{port}" for port in ports] + [
            "localhost",
            "localhost/path",
            "smtp://localhost",
            "postgresql://me@localhost/data",
        ]:
            assert shown(pin(target)) == pins(SITE), target

    offline(run)


@pytest.mark.parametrize(
    "server, extra, status, trust, mark, keys",
    [
        (DEVICE, [ROOT], 0, "self-signed", "NOT TRUSTED: self-signed", [DEVICE]),
        (UNTRUSTED, [UNTRUSTED.issuer], 0, "private-ca", "NOT TRUSTED", UNTRUSTED.chain),
        (UNTRUSTED, [ROOT], 2, "unknown-ca", "NOT TRUSTED", [UNTRUSTED]),
        (EXPIRED, [], 2, "invalid", "NOT VALID: certificate has expired", [EXPIRED]),
        (ELSEWHERE, [], 2, "invalid", "NOT VALID: hostname mismatch", ELSEWHERE.chain),
    ],
)
def test_what_is_not_valid_is_marked(pin, listen, server, extra, status, trust, mark, keys):
    target = listen(server, extra=extra).target()
    result = pin(*target, status=status)
    assert shown(result) == [each.pin for each in keys] and mark in result.stderr
    assert all(mark in line for line in result.stdout.splitlines())
    reply = pin(*target, "--json", status=status).json
    assert [(each["trust"], each["selfSigned"]) for each in reply["chains"]] == [
        (trust, server is DEVICE)
    ]
    assert not any(each["trusted"] for each in reply["keys"] + reply["chains"])


@pytest.mark.parametrize("secure", [False, True])
def test_a_proxy(pin, listen, serve, secure):
    server, proxy = listen(SITE, RSA_SITE), serve(SITE if secure else None)
    url, target = proxy.url("other.example"), server.target()
    target += ["--resolve", proxy.resolve("other.example")]
    for words, env, proxied in [
        (["--proxy", url], {}, True),
        ([], {"https_proxy": url}, True),
        ([], {"ALL_PROXY": url, "no_proxy": "else.example"}, True),
        ([], {"https_proxy": url, "no_proxy": "else.example,.example"}, False),
        (["--proxy", ""], {"https_proxy": url}, False),
        ([], {"http_proxy": url}, False),
    ]:
        proxy.requests.clear()
        reply = pin(*target, *words, "--json", env=env).json
        assert len(reply["chains"]) == 2 and reply["proxied"] == proxied
        lines = [f"CONNECT site.example:{server.port} HTTP/1.1"] * 2 * proxied
        assert [line for line, _ in proxy.requests] == lines


@pytest.mark.parametrize(
    "words, said",
    [
        (["http://localhost"], "https://"),
        (["localhost:0"], "port"),
        (["localhost", "--starttls", "gopher"], "is smtp, imap"),
        (["https://localhost", "--starttls", "smtp"], "does not go with"),
        (["localhost", "--resolve", "localhost:443"], "HOST:PORT:ADDRESS"),
        (["localhost", "--resolve", "localhost:443:here"], "not an IP address"),
        (["keys/missing.pem"], "no such file"),
    ],
)
def test_bad_targets(pin, words, said):
    assert said in pin(*words, status=2).stderr
