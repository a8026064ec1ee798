"""The client's CPU time for one connection under run, with each library's own defaults."""
import contextlib
import os

from turns import BUILD, own_medians, row, started  # isort: skip
from harness.pki import ROOT, SITE
from harness.servers import Server
from harness.store import Store

LIBRARIES = {"openssl": "OpenSSL", "gnutls": "GnuTLS", "gnutls-after": "GnuTLS, verifying after"}
CASES = {
    "pinned": ["full", "site.example"],
    "pinned, TLS 1.2": ["full", "site.example"],
    "unpinned": ["full", "other.example"],
    "resumed": ["resumed", "site.example"],
}

# The server has one core, and the clients another. Each pair of processes has a bias of its own.
PAIRS, TURNS = 9, 200
CORES = sorted(os.sched_getaffinity(0))
os.sched_setaffinity(0, CORES[:1])
APART = ["taskset", "--cpu-list", CORES[-1]]

with started(Store) as store, contextlib.closing(Server(SITE)) as server:
    store.pin("site.example", ROOT.pin)
    store.environment.update(OPENSSL_CONF="/dev/null", GNUTLS_SYSTEM_PRIORITY_FILE="/dev/null")
    trust = store.write("trust.pem", ROOT.pem)
    for library, title in LIBRARIES.items():
        for name, case in CASES.items():
            server.present(SITE, tls="1.2" if "1.2" in name else "1.3")
            client = [*APART, BUILD / "tests/bench/client", library, *case, server.port, trust]
            pair = (store, [store.pinstore, "run", "--", *client]), (store, client)
            results = [own_medians(TURNS, *pair) for _ in range(PAIRS)]
            ours, theirs = sorted(results, key=lambda each: each[0] / each[1])[PAIRS // 2]
            row(f"{title}: {name}", ours, "unguarded", theirs)
