"""The client's CPU time for one connection under run, with each library's own defaults."""
import contextlib

from turns import BUILD, own_medians, row, started  # isort: skip
from harness.pki import ROOT, SITE
from harness.servers import Server
from harness.store import Store

LIBRARIES = {"openssl": "OpenSSL", "gnutls": "GnuTLS", "gnutls-after": "GnuTLS, verifying after"}
CASES = {
    "pinned": ["full", "site.example"],
    "unpinned": ["full", "other.example"],
    "resumed": ["resumed", "site.example"],
}

with started(Store) as store, contextlib.closing(Server(SITE)) as server:
    store.pin("site.example", ROOT.pin)
    store.environment.update(OPENSSL_CONF="/dev/null", GNUTLS_SYSTEM_PRIORITY_FILE="/dev/null")
    trust = store.write("trust.pem", ROOT.pem)
    for library, title in LIBRARIES.items():
        for name, case in CASES.items():
            client = [BUILD / "tests/bench/client", library, *case, server.port, trust]
            ours, theirs = own_medians(
                1000, (store, [store.pinstore, "run", "--", *client]), (store, client)
            )
            row(f"{title}: {name}", ours, "unguarded", theirs)
