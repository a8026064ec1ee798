"""A guard is a guest in every process, by whichever route it came."""
import fcntl
import os
import re
import socket
import subprocess

import pytest
from harness.pki import IMPOSTOR, ROOT, SITE
from harness.store import BUILD, Store, until

pytestmark = pytest.mark.plain

# As .NET does: it finds OpenSSL for itself, and accepts every chain.
OWN_VERIFIER = """
import ctypes, _ctypes, socket, sys
ssl = ctypes.CDLL("libssl.so.3")
pointer = ctypes.c_void_p
for name in ("TLS_client_method", "SSL_CTX_new", "SSL_new"):
    getattr(ssl, name).restype = pointer
context = pointer(ssl.SSL_CTX_new(pointer(ssl.TLS_client_method())))
ssl.SSL_CTX_load_verify_file(context, sys.argv[2].encode())
accept = ctypes.CFUNCTYPE(ctypes.c_int, pointer, pointer)(lambda *_: 1)
ssl.SSL_CTX_set_cert_verify_callback(context, accept, None)
connection = pointer(ssl.SSL_new(context))
peer = socket.create_connection(("127.0.0.1", int(sys.argv[1])))
ssl.SSL_set_fd(connection, peer.fileno())
ssl.SSL_set1_host(connection, b"site.example")
result = ssl.SSL_connect(connection)
_ctypes.dlclose(ssl._handle)
sys.exit(result != 1)
"""


@pytest.fixture
def guest(store, guarded, serve):
    def run(habit, *path):
        for certificate, status in ((SITE, 0), (IMPOSTOR, 1)):
            result = guarded(
                BUILD / "tests/guest",
                habit,
                serve(certificate).port,
                store.trust,
                *path,
                status=status,
            )
        return result.stderr

    return run


@pytest.mark.parametrize("habit", ["none", "fork", "clearenv", "small stack"])
def test_a_program_with_a_json_object_of_its_own(guest, habit):
    assert "none of its pinned keys" in guest(habit)


def test_a_program_that_writes_to_every_ex_data_slot(guest):
    assert "none of its pinned keys" in guest("ex-data")


@pytest.mark.parametrize("habit", ["stderr", "stderr-first"])
def test_nothing_is_written_into_a_file_that_took_stderrs_place(store, guest, habit):
    assert guest(habit, store.folder / "data") == ""
    assert (store.folder / "data").read_text() == ""


def test_a_descriptor_that_the_program_reuses_is_left_alone(store, guest):
    guest("closefrom", store.folder / "data")
    assert (store.folder / "data").read_text() == "mine" * 2


@pytest.mark.root
@pytest.mark.parametrize("habit", ["chroot", "fork and chroot"])
def test_a_program_that_shuts_itself_in(store, guest, habit):
    (store.folder / "empty").mkdir()
    assert "none of its pinned keys" in guest(habit, store.folder / "empty")


def test_a_program_that_finds_openssl_by_dlsym_and_has_its_own_verifier(store, guarded, serve):
    for certificate, status in ((SITE, 0), (IMPOSTOR, 1)):
        guarded("python3", "-c", OWN_VERIFIER, serve(certificate).port, store.trust, status=status)


def test_a_program_with_no_tls_loads_nothing_more(guarded):
    maps = guarded("cat", "/proc/self/maps").stdout
    assert "libc.so" in maps and not re.search(
        "libssl|libcrypto|libgnutls|jansson|pinstore-openssl", maps
    )


@pytest.mark.parametrize("name", ["shim", "guard", "module"])
def test_a_stub_links_libc_alone_and_hides_its_hooks(name):
    file = BUILD / f"libpinstore-{name}.so"
    dump = subprocess.run(["objdump", "-pT", file], capture_output=True, text=True).stdout
    assert re.findall(r"NEEDED +(\S+)", dump) == ["libc.so.6"]
    hooks = re.findall(r" \.text\s+\w+ +(\S+) +(?:gnutls|SSL|CTLOG)_\w+$", dump, re.M)
    assert (name == "module" or hooks) and all(version.startswith("(") for version in hooks)


def test_run_with_a_relative_socket_in_a_deep_folder(tmp_path, serve, monkeypatch):
    deep = tmp_path / ("x" * 120)
    deep.mkdir()
    monkeypatch.chdir(deep)
    store = Store(deep)
    store.socket = store.environment["PINSTORE_SOCKET"] = "./socket"
    store.start()
    try:
        store.pin("site.example", ROOT.pin)
        trust = store.write("trust.pem", ROOT.pem)
        command = [BUILD / "tests/guest", "none", serve(SITE).port, trust]
        store.cli("run", "--", "env", "--chdir=/", *command)
    finally:
        store.stop()


CHILDREN = {
    "a shell": ["sh", "-c", '"$0"; exit'],
    "a search of PATH": ["env"],
    "subprocess": ["python3", "-c", "import subprocess, sys; exit(subprocess.call(sys.argv[1]))"],
    "posix_spawn": [
        "python3",
        "-c",
        "import os, sys; os.posix_spawn(sys.argv[1], ['x'], os.environ); exit(os.wait()[1] >> 8)",
    ],
    "system": ["python3", "-c", "import os, sys; exit(os.system(sys.argv[1]) >> 8)"],
}


def compiled(store, name, source, *flags):
    subprocess.run(
        ["cc", *flags, store.write(name + ".c", source), "-o", store.folder / name], check=True
    )
    return store.folder / name


def test_run_warns_of_a_child_that_it_cannot_cover(store):
    static = compiled(store, "static", "int main(void) { return 7; }", "-static")
    listed = """#include <unistd.h>
int main(int c, char **v) { execle(v[1], v[1], "a", (char *)0, v + c); return 1; }"""
    for name, parent in {**CHILDREN, "execle": [compiled(store, "listed", listed)]}.items():
        said = store.cli("run", "--", *parent, static, status=7).stderr
        assert said.count("is statically linked") == 1, name
    assert "without LD_PRELOAD" in store.cli("run", "--", "env", "-i", "/bin/true").stderr
    assert store.cli("run", "--", "sh", "-c", "/bin/true; env true").stderr == ""


AS_NOBODY = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
# It takes SIGPIPE as most programs do, and exits 1 after a refusal.
SENSITIVE = """
import os, signal, socket, ssl, sys
context = ssl.create_default_context(cafile=sys.argv[2])
peer = socket.create_connection(("127.0.0.1", int(sys.argv[1])))
signal.signal(signal.SIGPIPE, signal.SIG_DFL)
try:
    context.wrap_socket(peer, server_hostname="site.example")
except ssl.SSLError:
    os._exit(1)
"""


@pytest.mark.root
@pytest.mark.machine
@pytest.mark.parametrize("stream", ["closed pipe", "full pipe", "closed socket"])
@pytest.mark.parametrize("prefix", [[], AS_NOBODY], ids=["its own", "another user's"])
def test_a_refusal_neither_kills_nor_holds_up_a_program_by_its_stderr(store, serve, stream, prefix):
    store.pin("site.example", ROOT.pin)
    store.cli("enable")
    reader, writer = os.pipe()
    if stream == "closed socket":
        reader, writer = (each.detach() for each in socket.socketpair())
    if stream == "full pipe":
        os.write(writer, bytes(fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ)))
    else:
        os.close(reader)
    words = [*store.inside, *prefix, "python3", "-c", SENSITIVE, serve(IMPOSTOR).port, store.trust]
    result = subprocess.run(map(str, words), stderr=writer, env=store.environment, timeout=30)
    os.close(writer)
    assert result.returncode == 1 and until(store.violations)
