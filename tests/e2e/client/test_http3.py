"""HTTP/3, between the system's curl and nginx. packaging/bootstrap debian13 has both."""
import contextlib
import os
import subprocess

import pytest
from harness.nginx import NGINX, Nginx
from harness.pki import IMPOSTOR, ROOT, SITE


def says(word, *command):
    result = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    return word in result.stdout


pytestmark = pytest.mark.skipif(
    not os.environ.get("PINSTORE_NEED_HTTP3")
    and not (NGINX and says("http_v3", NGINX, "-V") and says("HTTP3", "curl", "-V")),
    reason="it needs a curl and an nginx that speak HTTP/3",
)


@pytest.fixture
def quic(store):
    with contextlib.ExitStack() as stack:
        yield lambda name, certificate, **options: stack.enter_context(
            contextlib.closing(Nginx.site(store.folder / name, certificate, "quic", **options))
        )


@pytest.mark.plain
@pytest.mark.parametrize("trust", [[]], ids=["verifying"])
def test_an_unmodified_curl(store, quic, trust):
    def curl(server, status):
        command = ["curl", "-sS", "--http3-only", "--cacert", store.trust, *trust]
        command += ["--resolve", server.resolve(), server.url()]
        system = {"SSL_CERT_FILE": str(store.trust)}
        return store.cli("run", "--", *command, status=status, env=system)

    assert curl(quic("unpinned", IMPOSTOR), 0).stdout == "hello\n"
    store.pin("site.example", ROOT.pin)
    site, impostor = quic("site", SITE), quic("impostor", IMPOSTOR)
    refusal = curl(impostor, None)
    assert refusal.returncode != 0 and "pinstore: site.example" in refusal.stderr
    assert curl(site, 0).stdout == "hello\n"
    assert (site.requests(), impostor.requests()) == (["HTTP/3.0"], [])
    assert [line["port"] for line in store.violations()] == [impostor.port]
