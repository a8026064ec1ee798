"""A guard adds no system call to a program but those of its budget, whatever it has to do."""
import collections
import json
import re

import pytest
from harness.pki import IMPOSTOR, ROOT, SITE, UNTRUSTED
from harness.store import BUILD, until

pytestmark = [pytest.mark.plain, pytest.mark.root, pytest.mark.machine]

DLOPEN = "openat read pread64 fstat newfstatat mmap mmap2 mprotect munmap close brk futex"
SYSLOG = "socket connect send sendto getpid write lseek _llseek"
BUDGET = {*DLOPEN.split(), *SYSLOG.split(), "stat", "lstat", "statx"}
UNDER_RUN = {"recvmsg", "getsockopt"}

STATES = {
    "no pins": (lambda store: None, IMPOSTOR),
    "a pass": (lambda store: store.pin("site.example", ROOT.pin), SITE),
    "learning": (lambda store: store.cli("learn", "--for", "1h"), SITE),
    "a failing trial": (
        lambda store: store.pin("site.example", ROOT.pin, reportOnly=True),
        IMPOSTOR,
    ),
    "a refusal": (lambda store: store.pin("site.example", ROOT.pin), IMPOSTOR),
    "an untrusted chain": (lambda store: store.pin("site.example", ROOT.pin), UNTRUSTED),
    "no daemon": (lambda store: (store.pin("site.example", ROOT.pin), store.stop()), IMPOSTOR),
}


def calls_of(store, program, port, env=()):
    trace = store.folder / "trace"
    words, order = [BUILD / "tests/guest", program, port, store.trust], ""
    if program.startswith("gnutls"):
        words = [BUILD / "tests/gnutls-client"]
        order = {"port": port, "sni": "site.example", "name": "site.example"}
        order = json.dumps({**order, "trust": str(store.trust), "verify": program.split()[1]})
    settings = [word for name in env for word in ("-E", f"{name}={env[name]}")]
    store.cli("-o", trace, *settings, *words, program="strace", input=order, status=None)
    # What comes before libc is the loader's own reading of /etc/ld.so.preload.
    calls = trace.read_text().split("/libc.so.6", 1)[1]
    return collections.Counter(re.findall(r"^(\w+)\(", calls, re.M))


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize(
    "program, route",
    [
        *[(each, route) for each in ("none", "careless") for route in ("run", "enable", "config")],
        *[
            pytest.param(f"gnutls {verify}", route, marks=pytest.mark.gnutls)
            for verify in ("auto", "none")
            for route in ("run", "enable")
        ],
    ],
)
def test_a_guard_keeps_to_its_budget(store, serve, program, route, state):
    prepare, certificate = STATES[state]
    port = serve(certificate).port
    unguarded = calls_of(store, program, port)
    shim = {"LD_PRELOAD": "/run/kit/libpinstore-shim.so"}
    if route != "run":
        store.cli("enable", *["--openssl-only"] * (route == "config"))
    prepare(store)
    added = calls_of(store, program, port, shim if route == "run" else {}) - unguarded
    # The trace is of a guarded program, and a change in the libraries has not hidden its calls.
    assert added["openat"] > 0
    assert set(added) - BUDGET - (UNDER_RUN if route == "run" else set()) == set()
    if state in ("a failing trial", "a refusal", "an untrusted chain"):
        assert until(store.violations)[0]["host"] == "site.example"
