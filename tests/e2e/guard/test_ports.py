"""The log has the server's port, or 0, and never a guess."""
import pytest
from harness.pki import IMPOSTOR
from harness.routes import preloaded
from harness.store import until

pytestmark = pytest.mark.plain

PRELUDE = """
import contextlib, os, socket, ssl, sys, threading
context = ssl.create_default_context(cafile=sys.argv[1])
port, other = int(sys.argv[2]), int(sys.argv[3])
dial = lambda number: socket.create_connection(("127.0.0.1", number))

def wrap(peer):
    with contextlib.suppress(ssl.SSLError):
        context.wrap_socket(peer, server_hostname="site.example")

def pump(peer, send):
    "The TLS library never sees the socket."
    incoming, outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
    tls = context.wrap_bio(incoming, outgoing, server_hostname="site.example")
    while True:
        try:
            return tls.do_handshake()
        except ssl.SSLWantReadError:
            send(outgoing.read())
            incoming.write(peer.recv(65536))
        except ssl.SSLError:
            return

def tunnel(*parts):
    peer = dial(other)
    for part in parts:
        peer.sendall(part)
    peer.recv(1000)
    return peer
"""
KNOWN = {
    "a socket": "wrap(dial(port))",
    "a later connection": "peer, later = dial(port), dial(other); wrap(peer)",
    "send": "peer = dial(port); dial(other); pump(peer, peer.send)",
    "writev": "peer = dial(port); pump(peer, lambda b: os.writev(peer.fileno(), [b[:5], b[5:]]))",
    "sendmsg": "peer = dial(port); pump(peer, lambda b: peer.sendmsg([b'', b[:20], b[20:]]))",
    "another thread": "peers = []; t = threading.Thread(target=lambda: peers.append(dial(port)));"
    "t.start(); t.join(); dial(other); pump(peers[0], peers[0].send)",
    "a proxy": r"wrap(tunnel(b'CONNECT site.example:%d HTTP/1.1\r\n\r\n' % port))",
}
UNKNOWN = {
    "a proxy, asked in pieces": r"wrap(tunnel(b'CONNECT site', b':%d HTTP/1.1\r\n\r\n' % port))",
    "a proxy, asked word by word": r"wrap(tunnel(b'CONNECT', b' site:%d HTTP/1.1\r\n\r\n' % port))",
    "a number that dup2() took": "peer, old = dial(port), dial(other);"
    "os.dup2(peer.fileno(), old.fileno()); wrap(old)",
    "a number that dup3() took": "peer, old = dial(port), dial(other);"
    "os.dup2(peer.fileno(), old.fileno(), inheritable=False); wrap(old)",
    "a number that fclose() freed": "import ctypes; libc = ctypes.CDLL(None);"
    "libc.fdopen.restype = ctypes.c_void_p; peer, old = dial(port), dial(other).detach();"
    "libc.fclose(ctypes.c_void_p(libc.fdopen(old, b'r'))); wrap(peer.dup())",
    "a number that was another socket's": "peer, old = dial(port), dial(other); fd = old.fileno();"
    "old.close(); wrap(socket.socket(fileno=os.dup2(peer.fileno(), fd)))",
}


def logged_port(store, guarded, serve, code):
    server = serve(IMPOSTOR)
    guarded("python3", "-c", PRELUDE + code, store.trust, server.port, serve().port)
    (line,) = until(store.violations)
    return line["port"], server.port


@preloaded
@pytest.mark.parametrize("way", KNOWN)
def test_the_servers_port(store, guarded, serve, way):
    logged, real = logged_port(store, guarded, serve, KNOWN[way])
    assert logged == real


@preloaded
@pytest.mark.parametrize("way", UNKNOWN)
def test_a_port_that_cannot_be_known(store, guarded, serve, way):
    assert logged_port(store, guarded, serve, UNKNOWN[way])[0] == 0


@pytest.mark.root
@pytest.mark.machine
@pytest.mark.parametrize("route", ["--openssl-only"])
def test_with_no_preloaded_stub_no_port_is_known(store, guarded, serve):
    assert logged_port(store, guarded, serve, KNOWN["a socket"])[0] == 0


@preloaded
def test_curl_behind_a_proxy(store, guarded, serve):
    server = serve(IMPOSTOR)
    words = ["--cacert", store.trust, "--proxy", serve().url("127.0.0.1"), server.url()]
    guarded("curl", *words, status=60)
    assert until(store.violations)[0]["port"] == server.port
