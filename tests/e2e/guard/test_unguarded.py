"""When a program may run without a guard, and when it gets no TLS."""
import json
import re
import shutil

import pytest
from harness.pki import IMPOSTOR, ROOT
from harness.store import BUILD

pytestmark = [pytest.mark.root, pytest.mark.plain, pytest.mark.machine]

AS_NOBODY = ["--reuid=65534", "--regid=65534", "--clear-groups"]
each_library = pytest.mark.parametrize(
    "library", ["openssl", pytest.param("gnutls", marks=pytest.mark.gnutls)]
)


@pytest.fixture
def visit(store, serve, library):
    """An unprivileged user starts a program, which goes to an impostor. Returns what it heard."""
    store.pin("site.example", ROOT.pin)
    store.cli("enable")
    program = store.path("/run/kit/visitor")
    shutil.copy(
        BUILD / {"openssl": "tests/guest", "gnutls": "tests/gnutls-client"}[library], program
    )

    def run(*prefix, setuid=False):
        shutil.chown(program, 1 if setuid else 0)
        program.chmod(0o4755 if setuid else 0o755)
        server = serve(IMPOSTOR)
        order = {"port": server.port, "sni": "site.example", "trust": str(store.trust)}
        words = [*AS_NOBODY, *prefix, "/run/kit/visitor", "none", server.port, store.trust]
        result = store.cli(*words, program="setpriv", input=json.dumps(order), status=None)
        run.said = result.stderr
        return not server.heard_nothing()

    return run


@each_library
def test_no_limit_on_memory_unguards_a_setuid_program(store, visit):
    def enough(kibibytes):
        # OpenSSL 3.5 deadlocks by itself if its very first malloc() fails.
        limits = ["timeout", "2", "prlimit", f"--as={kibibytes << 10}"]
        assert not visit(*limits, setuid=True), kibibytes
        return "error while loading shared libraries" not in visit.said

    low, high = 4 << 10, 1 << 18
    assert enough(high)
    while high - low > 16:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    # Above the least that loads the program, each step of the guard runs out in its turn.
    said = ""
    for kibibytes in range(high, high + 2400, 40):
        enough(kibibytes)
        said += visit.said
    assert "TLS is refused, since the guard cannot be loaded" in said


@each_library
def test_no_limit_on_open_files_unguards_a_setuid_program(visit):
    for limit in range(3, 8):
        assert not visit("prlimit", f"--nofile={limit}", setuid=True), limit


OBSTACLES = {
    # What root does, and whether an ordinary and a setuid program then run unguarded.
    "no adapter": ("rm ADAPTER", True, True),
    "a forbidden adapter": ("chmod 600 ADAPTER", True, False),
    "a damaged adapter": ("truncate -s 100 ADAPTER", False, False),
    "an adapter that needs more": ("sed -i s/_get_/_got_/g ADAPTER", True, True),
    "no published files": ("rm -r /var/lib/pinstore-public", True, True),
    "forbidden published files": ("chmod 700 /var/lib/pinstore-public", True, False),
}


@each_library
@pytest.mark.parametrize("obstacle", OBSTACLES)
def test_each_obstacle_excuses_or_refuses_and_is_said(store, visit, library, obstacle):
    command, ordinary, setuid = OBSTACLES[obstacle]
    store.stop()
    store.cli("-c", command.replace("ADAPTER", f"/run/kit/libpinstore-{library}.so"), program="sh")
    with store.syslog() as listener:
        for gains_privilege, unguarded in ((False, ordinary), (True, setuid)):
            assert visit(setuid=gains_privilege) == unguarded
            if unguarded:
                assert b"pins are not enforced" in listener.recv(2000)
            else:
                assert re.search("TLS is refused|cannot read the machine's pins", visit.said)
            while listener_has_more(listener):
                pass


def listener_has_more(listener):
    try:
        return listener.recv(2000)
    except BlockingIOError:
        return False


@pytest.mark.gnutls
def test_a_refusal_crashes_no_program_that_takes_its_session_for_granted(store, serve):
    store.cli("enable")
    store.path("/run/kit/libpinstore-gnutls.so").write_bytes(b"")
    server = serve(IMPOSTOR)
    wget = ["-O-", "--tries=1", "--ca-certificate", store.trust, server.url("localhost")]
    assert "TLS is refused" in store.cli(*wget, program="wget", status=4).stderr
    store.cli("--insecure", f"localhost:{server.port}", program="gnutls-cli", input="", status=1)
    assert server.heard_nothing()
