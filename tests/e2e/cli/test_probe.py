"""How live servers are asked: awkward ones, limits on connections, and the options for both."""
import functools
import itertools
import socket
import struct
import subprocess
import threading
import time

import pytest
from harness import live
from harness.live import RSA_SITE, listen_fixture  # noqa: F401
from harness.nginx import free_port
from harness.pki import ROGUE_ROOT, ROOT, SITE
from harness.store import until


@pytest.fixture
def verify(store):
    trust = store.write("trust.pem", ROOT.pem + ROGUE_ROOT.pem)
    store.pin("site.example", ROOT.pin, includeSubDomains=True)
    return lambda *words, **more: store.cli("verify", *words, "--cacert", trust, **more)


def cut_off(peer):
    peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    raise ConnectionResetError


def cutting(which):
    """Resets the connections whose numbers pass a test, once the client has spoken."""
    numbers = itertools.count()

    def before(peer):
        peer.recv(1, socket.MSG_PEEK)
        if which(next(numbers)):
            cut_off(peer)

    return before


def test_a_firewall_that_lets_one_connection_through(verify, listen, tls):
    server = listen(SITE, RSA_SITE, before=cutting(lambda number: number > 0), tls=tls)
    result = verify(*server.target(), "--json", status=None)
    assert result.returncode != 0 and "cannot tell" in result.json["errors"][0]


def test_one_lost_connection_hides_no_chain(verify, listen, tls):
    server = listen(SITE, RSA_SITE, before=cutting(lambda number: number == 1), tls=tls)
    assert len(verify(*server.target(), "--json", status=1).json["chains"]) == 2


def test_a_server_that_declines_without_an_alert_passes(verify, listen):
    def before(peer):
        # ECDHE-ECDSA-AES256-GCM-SHA384 and ECDHE-RSA-AES256-GCM-SHA384, as a full list begins.
        if bytes.fromhex("c02cc030") not in peer.recv(999, socket.MSG_PEEK):
            cut_off(peer)

    verify(*listen(SITE, before=before, tls="1.2").target())


@pytest.mark.filterwarnings("ignore:ssl.TLSVersion.TLSv1 is deprecated")
def test_tls_1_0_alone_shows_both_its_chains(verify, listen):
    verify(*listen(SITE, tls="1").target())
    line = verify(*listen(SITE, RSA_SITE, tls="1").target(), "--json", status=1).json
    assert sorted(chain["keyType"] for chain in line["chains"]) == ["ECDSA", "RSA"]


def test_a_server_without_secure_renegotiation(store, verify):
    port, key = free_port(), store.write("key.pem", SITE.key_pem + SITE.chain_pem)
    priority = "NORMAL:-VERS-TLS1.3:%DISABLE_SAFE_RENEGOTIATION"
    words = ["-a", f"-p{port}", "--priority", priority, "--x509certfile", key, "--x509keyfile", key]
    with subprocess.Popen(["gnutls-serv", *words], stderr=subprocess.PIPE) as server:
        try:
            until(lambda: b"listening" in server.stderr.readline())
            verify(f"site.example:{port}", "--resolve", f"site.example:{port}:127.0.0.1")
        finally:
            server.kill()


def test_many_names_on_a_server_that_takes_ten_connections(verify, listen):
    places = threading.Semaphore(10)

    def before(peer):
        if not places.acquire(blocking=False):
            peer.sendall(b"421 too many connections\r\n")
            raise ConnectionResetError
        time.sleep(0.02)
        places.release()
        live.smtp(peer)

    servers = [listen(SITE, before=before) for _ in range(4)]
    targets = [each.target(f"h{n}.site.example", "smtp://") for n in range(25) for each in servers]
    assert "100 targets: 0 refused" in verify(*itertools.chain(*targets)).stderr


def test_timeout_and_retries(verify, listen):
    said = verify(*listen(before=live.silence).target(), "--timeout", "1", status=2).stdout
    assert "no answer in 1 seconds" in said
    for retries, status in ((0, 2), (1, 0)):
        server = listen(SITE, before=cutting(lambda number: number == 0))
        verify(*server.target(), "--retries", retries, "--timeout", "1m", status=status)


def test_one_family_of_addresses(verify, listen):
    server = listen(SITE)
    both = server.target(addresses="127.0.0.1,::1")
    assert verify(*both, "-4", "--json").json["notes"] == []
    assert verify(*both, "-6", "--json", status=2).json["errors"][0].startswith("::1")
    assert "no IPv6 address" in verify(*server.target(), "--ipv6", status=2).stdout


@pytest.mark.parametrize(
    "name, hello", [("Mon.Example", b"EHLO mon.example\r\n"), ("::1", b"EHLO [IPv6:::1]\r\n")]
)
def test_a_name_for_ehlo(verify, listen, name, hello):
    server = listen(SITE, before=functools.partial(live.smtp, hello=hello))
    verify(*server.target(scheme="smtp://"), "--ehlo", name)


@pytest.mark.parametrize(
    "words, said",
    [
        (["-4", "-6"], "-4 or -6"),
        (["--timeout", "0s"], "from a second"),
        (["--timeout", "2030-01-01"], "not a span"),
        (["--retries", "-1"], "from 0 to 10"),
        (["--ehlo", "a\r\nQUIT"], "--ehlo"),
    ],
    ids=range(5),
)
def test_bad_options(verify, words, said):
    assert said in verify("localhost", *words, status=2).stderr
