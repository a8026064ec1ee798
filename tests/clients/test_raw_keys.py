"""A server with a raw public key (RFC 7250), which needs a newer OpenSSL than Debian's."""
import pytest
from clients import REQUEST
from harness.nginx import free_port
from harness.pki import Certificate
from machine import WORK

OPENSSL = WORK / "conda/openssl-3.6/bin/openssl"
PINNED = Certificate("site.example", names=["site.example"])
ANOTHER = Certificate("site.example", names=["site.example"])

pytestmark = pytest.mark.parametrize("version", ["-tls1_2", "-tls1_3"])


@pytest.fixture
def serve(machine, version):
    """Starts a server with a key, and returns what runs a client against it."""
    machine.pin("site.example", PINNED.pin)

    def start(key):
        port = free_port()
        # s_server takes the key from a certificate, and sends only the key.
        identity = machine.write(f"server-{port}.pem", key.key_pem + key.pem)
        both = [version, "-enable_server_rpk"]
        server = ["s_server", "-accept", f"127.0.0.1:{port}", "-cert", identity, "-www", *both]
        machine.spawn(port, OPENSSL, *server, prefix=[])
        client = ["s_client", "-connect", f"site.example:{port}", "-ign_eof", *both]
        return lambda: machine.execute(OPENSSL, *client, input=REQUEST, status=None)

    return start


def assert_reached_by_raw_key(result):
    assert "Server raw public key" in result.stdout, result
    assert "200 ok" in result.stdout and result.returncode == 0, result


def test_the_pinned_key_passes(machine, serve):
    client = serve(PINNED)
    machine.guard("run")
    assert_reached_by_raw_key(client())
    assert machine.violations() == []


def test_another_key_is_refused_and_logged(machine, serve):
    client = serve(ANOTHER)
    assert_reached_by_raw_key(client())
    machine.guard("run")
    result = client()
    assert "200 ok" not in result.stdout and result.returncode > 0, result
    (line,) = machine.violations()
    assert (line["host"], line["program"], line["reportOnly"]) == ("site.example", "openssl", False)
    assert ANOTHER.pin in str(line), line
