"""A program that names no host is held to the pins of the name that it resolved, and no other."""
import subprocess

import pytest
from harness.cases import DEVICE, ELSEWHERE
from harness.pki import ROOT, SITE
from harness.routes import preloaded
from harness.store import BUILD, until

pytestmark = [pytest.mark.plain, pytest.mark.root, pytest.mark.machine]

PRELUDE = """
import concurrent.futures, ctypes, os, socket, ssl, sys
context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
context.check_hostname = False
context.verify_mode = ssl.CERT_NONE
port, spare = int(sys.argv[1]), int(sys.argv[2])
libc = ctypes.CDLL(None)

def look_up(name, number=port):
    return socket.getaddrinfo(name, number, socket.AF_INET, socket.SOCK_STREAM)[0][4]

def dial(address):
    peer = socket.socket()
    peer.connect(address)
    return peer

class Result(ctypes.Structure):
    _fields_ = [("numbers", ctypes.c_int * 5), ("address", ctypes.c_void_p)]

def result_of(name):
    "The very result of getaddrinfo(), as a C program keeps it."
    result = ctypes.POINTER(Result)()
    assert libc.getaddrinfo(name.encode(), b"%d" % port, None, ctypes.byref(result)) == 0
    return result

def dial_result(result):
    peer = socket.socket()
    assert libc.connect(peer.fileno(), ctypes.c_void_p(result.contents.address), 16) == 0
    return peer

def tunnel(peer):
    peer.sendall(b"CONNECT other.example:%d HTTP/1.1\\r\\n\\r\\n" % port)
    peer.recv(1000)
    return peer

def talk(peer, **options):
    try:
        tls = context.wrap_socket(peer, **options)
        tls.sendall(b"GET / HTTP/1.1\\r\\nConnection: close\\r\\n\\r\\n")
        print(int(b"200" in tls.recv(100)), end="")
        return tls.session
    except ssl.SSLError:
        print(0, end="")
"""
PINNED = {
    "getaddrinfo": "talk(dial(look_up('site.example')))",
    "another spelling": "talk(dial(look_up('SITE.Example')))",
    "no port": "talk(dial((look_up('site.example', None)[0], port)))",
    "no port, and again": "a = (look_up('site.example', None)[0], port); dial(a); talk(dial(a))",
    "no port, and its second address": "look_up('site.example', None);"
    "socket.socket(type=socket.SOCK_DGRAM).connect(('127.0.0.3', port));"
    "talk(dial(('127.0.0.1', port)))",
    "gethostbyname": "libc.gethostbyname(b'site.example'); talk(dial(('127.0.0.1', port)))",
    "gethostbyname_r": "talk(dial((socket.gethostbyname_ex('site.example')[2][0], port)))",
    "another thread": "pool = concurrent.futures.ThreadPoolExecutor();"
    "talk(dial(pool.submit(look_up, 'site.example').result()))",
    "a kept address": "kept = look_up('site.example'); dial(kept).close(); talk(dial(kept))",
    "another name on another port": "a = look_up('site.example'); look_up('other.example', spare);"
    "talk(dial(a))",
    "its own result": "a, b = result_of('site.example'), result_of('other.example');"
    "talk(dial_result(a))",
    "a table that is full": "a = look_up('site.example');"
    "[look_up('127.0.0.2', n) for n in range(1, 1100)]; talk(dial(a))",
}
NOT_PINNED = {
    "another name": "talk(dial(look_up('other.example')))",
    "looked up before": "look_up('site.example'); talk(dial(look_up('other.example')))",
    "looked up after": "a = look_up('other.example'); look_up('site.example'); talk(dial(a))",
    "both, with no port": "a = look_up('other.example', None); look_up('site.example', None);"
    "talk(dial((a[0], port)))",
    "its own result": "a, b = result_of('other.example'), result_of('site.example');"
    "talk(dial_result(a))",
    "a freed result": "libc.freeaddrinfo(result_of('site.example'));"
    "talk(dial_result(result_of('other.example')))",
    "another port": "look_up('site.example', spare); talk(dial(('127.0.0.1', port)))",
    "a lookup that is used up": "dial((look_up('site.example', None)[0], spare));"
    "talk(dial(('127.0.0.1', port)))",
    "a lookup before a connection elsewhere": "look_up('site.example', None);"
    "socket.socket(type=socket.SOCK_DGRAM).connect(('127.0.0.2', spare));"
    "talk(dial(('127.0.0.1', port)))",
    "another thread's lookup with no port": "pool = concurrent.futures.ThreadPoolExecutor();"
    "pool.submit(look_up, 'site.example', None).result(); talk(dial(('127.0.0.1', port)))",
    "a parent's lookup with no port": "look_up('site.example', None);"
    "os.wait() if os.fork() else talk(dial(('127.0.0.1', port)))",
    "an address in numbers": "look_up('site.example'); talk(dial(look_up('127.0.0.1')))",
    "looked up after connecting": "p = dial(('127.0.0.1', port)); look_up('site.example'); talk(p)",
    "a pinned proxy": "talk(tunnel(dial(look_up('site.example', spare))))",
    "a name of its own": "talk(dial(look_up('site.example')), server_hostname='other.example')",
    "a table that is full": "look_up('site.example');"
    "[look_up('127.0.0.2', n) for n in range(1, 1100)]; talk(dial(look_up('other.example')))",
}


@pytest.fixture
def python(store, guarded, serve):
    hosts = "127.0.0.1 site.example other.example\n127.0.0.3 site.example\n"
    store.cli("-c", "cat >>/etc/hosts; echo multi on >/etc/host.conf", program="sh", input=hosts)

    def run(code, server):
        env = {"SSL_CERT_FILE": str(store.trust)}
        return guarded("python3", "-c", PRELUDE + code, server.port, serve().port, env=env).stdout

    return run


@preloaded
@pytest.mark.parametrize("way", PINNED)
def test_the_name_that_was_resolved(store, python, serve, way):
    assert python(PINNED[way], serve(SITE)) == "1"
    assert python(PINNED[way], serve(DEVICE)) == "0"
    assert [line["host"] for line in until(store.violations)] == ["site.example"]


@preloaded
@pytest.mark.parametrize("way", NOT_PINNED)
def test_a_connection_for_another_host_is_never_refused(store, python, serve, way):
    assert python(NOT_PINNED[way], serve(DEVICE)) == "1"
    assert store.violations() == []


@preloaded
def test_the_certificate_must_bear_it_unless_its_own_key_is_pinned(store, python, serve):
    assert python(PINNED["getaddrinfo"], serve(ELSEWHERE)) == "0"
    assert until(store.violations)[0]["cause"] == "hostname mismatch"
    store.pin("site.example", DEVICE.pin)
    assert python(PINNED["getaddrinfo"], serve(DEVICE)) == "1"


@preloaded
def test_a_session_from_another_name_is_not_resumed_with_it(store, python, serve):
    code = """
a, b = result_of("other.example"), result_of("site.example")
talk(dial_result(b), session=talk(dial_result(a)))"""
    assert python(code, serve(DEVICE)) == "10"
    assert len(until(store.violations)) == 1


@preloaded
def test_it_is_learned(store, python, serve):
    store.cli("learn", "--for", "1h")
    code = "context.load_default_certs(); context.verify_mode = ssl.CERT_REQUIRED;"
    assert python(code + PINNED["getaddrinfo"], serve(SITE)) == "1"
    (sighting,) = until(lambda: store.stream("ListSightings"))
    assert (sighting["host"], sighting["chainPins"][-1]) == ("site.example", ROOT.pin)


@preloaded
@pytest.mark.gnutls
def test_with_gnutls(store, guarded, python, serve):
    for host, certificate, passes in (
        ("site.example", SITE, True),
        ("site.example", DEVICE, False),
        ("other.example", DEVICE, True),
    ):
        server = serve(certificate)
        words = ["--insecure", "--disable-sni", "--no-ca-verification", f"-p{server.port}", host]
        request = "GET / HTTP/1.1\r\nConnection: close\r\n\r\n"
        env = {"SSL_CERT_FILE": str(store.trust)}
        guarded("gnutls-cli", *words, input=request, env=env, status=None)
        assert server.heard_nothing() != passes


@preloaded
def test_a_handshake_inside_sql_servers_packets(store, python, serve):
    code = """
sent, received = ssl.MemoryBIO(), ssl.MemoryBIO()
tls = context.wrap_bio(received, sent)
sink, real = dial(look_up("site.example", spare)), dial(("127.0.0.1", port))
try:
    tls.do_handshake()
except ssl.SSLWantReadError:
    hello = sent.read()
sink.sendall(bytes([0x12, 1, 0, 0, 0, 0, 0, 0]) + hello)
# By stdio, so that the guard sees the hello only in its packet.
libc.fdopen.restype = ctypes.c_void_p
stream = ctypes.c_void_p(libc.fdopen(real.fileno(), b"w"))
libc.fwrite(hello, len(hello), 1, stream), libc.fflush(stream)
while True:
    received.write(real.recv(65536))
    try:
        tls.do_handshake()
        print(1, end="")
        break
    except ssl.SSLWantReadError:
        pass
    except ssl.SSLError:
        print(0, end="")
        break
"""
    assert python(code, serve(SITE)) == "1"
    assert python(code, serve(DEVICE)) == "0"


@preloaded
@pytest.mark.gnutls
def test_gnutls_sends_no_early_data_to_an_impostor_of_it(store, python, clients):
    key = store.write("server.pem", DEVICE.key_pem + DEVICE.pem)
    process = subprocess.Popen([BUILD / "tests/early-server", key], stdout=subprocess.PIPE)
    try:
        order = {"port": int(process.stdout.readline()), "verify": "none"}
        client = clients(shim=True, program="gnutls-client")
        assert client.connect(**order).result == 1 and int(process.stdout.readline()) == 0
        order.update(resume=True, early=True, resolve="site.example")
        assert (client.connect(**order).result, int(process.stdout.readline())) == (0, 0)
    finally:
        process.kill()
        process.wait()
