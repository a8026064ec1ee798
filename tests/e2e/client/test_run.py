"""pinstore run, with the system's own programs."""
import shutil
import subprocess

import pytest
from harness.pki import BACKUP, IMPOSTOR, ROOT, SITE, UNTRUSTED, header
from harness.store import BUILD

# The system's programs cannot load a sanitized shim. test_handshake.py runs it under one.
pytestmark = pytest.mark.plain

PYTHON = """
import socket, ssl, sys
port, trust, verify = int(sys.argv[1]), sys.argv[2], sys.argv[3] == "True"
context = ssl.create_default_context(cafile=trust)
context.check_hostname = verify
context.verify_mode = ssl.CERT_REQUIRED if verify else ssl.CERT_NONE
peer = context.wrap_socket(socket.create_connection(("127.0.0.1", port)),
                           server_hostname="site.example")
peer.sendall(b"GET / HTTP/1.1\\r\\n\\r\\n")
print(peer.recv(1000).decode())
"""

# As .NET and Qt do: no call of the program's goes through the shim.
DLSYM = """
import ctypes, socket, sys
ssl = ctypes.CDLL("libssl.so.3")
for name in ("TLS_client_method", "SSL_CTX_new", "SSL_new"):
    getattr(ssl, name).restype = ctypes.c_void_p
context = ctypes.c_void_p(ssl.SSL_CTX_new(ctypes.c_void_p(ssl.TLS_client_method())))
ssl.SSL_CTX_load_verify_file(context, sys.argv[2].encode())
connection = ctypes.c_void_p(ssl.SSL_new(context))
peer = socket.create_connection(("127.0.0.1", int(sys.argv[1])))
ssl.SSL_set_fd(connection, peer.fileno())
ssl.SSL_set1_host(connection, b"site.example")
sys.exit(ssl.SSL_connect(connection) != 1)
"""


def program(name, server, trust, verify=True):
    return {
        "curl": [
            "curl",
            "-sS",
            "--cacert",
            trust,
            "--resolve",
            server.resolve(),
            server.url(),
            *([] if verify else ["-k"]),
        ],
        "python3": ["python3", "-c", PYTHON, server.port, trust, verify],
        "dlsym": ["python3", "-c", DLSYM, server.port, trust],
        "openssl": [
            "openssl",
            "s_client",
            "-quiet",
            "-CAfile",
            trust,
            "-servername",
            "site.example",
            "-connect",
            f"127.0.0.1:{server.port}",
        ],
    }[name]


@pytest.fixture
def run(store):
    return lambda *command, status=0, **options: store.cli(
        "run",
        "--",
        *command,
        status=status,
        input="GET / HTTP/1.1\r\nConnection: close\r\n\r\n",
        **options,
    )


@pytest.mark.parametrize("name", ["curl", "python3", "openssl"])
def test_an_unmodified_program_obeys_the_pins(store, run, serve, name, tls):
    def reaches(certificate, **options):
        server = serve(certificate, tls=tls)
        result = run(*program(name, server, store.trust, **options), status=None)
        reaches.said, reaches.port = result.stderr, server.port
        assert ("hello" in result.stdout) != server.heard_nothing()
        return "hello" in result.stdout

    assert reaches(IMPOSTOR) and reaches(UNTRUSTED, verify=False)
    assert "pinstore" not in reaches.said
    store.pin("site.example", ROOT.pin)
    assert reaches(SITE) and not reaches(IMPOSTOR)
    assert "pinstore: site.example presented none of its pinned keys" in reaches.said
    assert [(line["program"], line["port"]) for line in store.violations()] == [
        (name, reaches.port)
    ]
    assert not reaches(UNTRUSTED, verify=False) and "TLS error is fatal" in reaches.said


def test_a_program_that_finds_openssl_by_dlsym_is_covered(store, run, serve):
    store.pin("site.example", ROOT.pin)
    run(*program("dlsym", serve(SITE), store.trust))
    assert "presented none" in run(*program("dlsym", serve(IMPOSTOR), store.trust), status=1).stderr


def test_children_are_covered_and_nothing_is_noted(store, run, serve):
    command = program(
        "curl", serve(SITE, [("Public-Key-Pins", header(ROOT.pin, BACKUP))]), store.trust
    )
    run("sh", "-c", 'cd / && "$@"', "sh", *command)
    assert store.hosts() == []
    store.pin("site.example", BACKUP)
    run("sh", "-c", 'cd / && "$@"', "sh", *command, status=60)


def test_a_program_on_libpinstore_can_run_under_the_shim(store, run, serve):
    store.pin("site.example", ROOT.pin)
    for certificate, status in ((SITE, 0), (IMPOSTOR, 1)):
        server = serve(certificate)
        run(
            BUILD / "pinstore",
            "fetch",
            server.url(),
            "--resolve",
            server.resolve(),
            "--cacert",
            store.trust,
            status=status,
        )


def test_a_server_is_left_alone(store, client):
    key = store.write("server.pem", IMPOSTOR.key_pem + IMPOSTOR.pem)
    store.pin("site.example", ROOT.pin)
    process = subprocess.Popen(
        [BUILD / "pinstore", "run", BUILD / "tests/early-server", key],
        stdout=subprocess.PIPE,
        env=store.environment,
    )
    try:
        port = int(process.stdout.readline())
        assert (
            client.connect(port=port, sni="site.example", trust=store.trust, unguarded=True).result
            == 1
        )
    finally:
        process.kill()
        process.wait()


def test_a_connection_with_no_name_to_an_unpinned_server(store, run, serve):
    result = run("curl", "-sS", "--cacert", store.trust, serve(SITE).url("127.0.0.1"))
    assert (result.stdout, result.stderr) == ("hello\n", "")


def test_it_warns_of_a_program_it_cannot_cover(store, run):
    source = store.write("main.c", "int main(void) { return 7; }")
    static, setuid, gnutls = (store.folder / name for name in ("static", "setuid", "gnutls"))
    subprocess.run(["cc", "-static", source, "-o", static], check=True)
    subprocess.run(
        ["cc", source, "-o", gnutls, "-Wl,--no-as-needed", "-l:libgnutls.so.30"], check=True
    )
    shutil.copy("/bin/true", setuid)
    setuid.chmod(0o4755)
    script = store.write("script", f"#!{static}\n")
    script.chmod(0o755)
    assert "statically linked" in run(static, status=7).stderr
    assert "statically linked" in run(script, status=7).stderr
    assert run(gnutls, status=7).stderr == ""
    assert "setuid" in run(setuid).stderr
    assert run("true").stderr == ""


def test_it_does_not_start_a_program_it_cannot_guard(store):
    marker = store.folder / "ran"
    assert "no app" in store.cli("run", "--app", "nothing", "touch", marker, status=2).stderr
    assert "cannot run" in store.cli("run", "--", "/nonexistent", status=2).stderr
    store.stop()
    assert "cannot reach" in store.cli("run", "touch", marker, status=2).stderr
    assert not marker.exists()
