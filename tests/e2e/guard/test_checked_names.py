"""A program sends one name and checks another by itself. The certificates here bear both."""
import pytest
from harness.cases import CROSS, ELSEWHERE, MOVED, NEW_ROOT
from harness.odd import odd_client
from harness.pki import IMPOSTOR, ROOT, SITE
from harness.routes import preloaded
from harness.store import until

pytestmark = pytest.mark.plain


@preloaded
@pytest.mark.parametrize("where", ["check", "inside"])
@pytest.mark.parametrize("verifier", [[], ["own"]], ids=["OpenSSL's", "its own"])
@pytest.mark.parametrize("copy", [[], ["copy"]], ids=["itself", "a copy"])
def test_x509_check_host(store, guarded, serve, where, verifier, copy):
    def visit(server, name):
        settings = ["sni=other.example", f"{where}={name}", *verifier, *copy, "go"]
        env = {"SSL_CERT_FILE": str(store.trust)}
        return odd_client(store, guarded, server, *settings, env=env)

    impostor = serve(IMPOSTOR)
    assert visit(serve(SITE), "site.example") == "1"
    assert visit(serve(IMPOSTOR), "localhost") == "1"
    assert visit(impostor, "site.example") == "0" and impostor.heard_nothing()
    (line,) = until(store.violations)
    assert (line["host"], line["port"]) == ("site.example", impostor.port)


@preloaded
def test_another_path_counts_by_the_programs_own_cas_and_lists(store, guarded, serve):
    def visit(*settings):
        server = serve(MOVED, extra=(CROSS,))
        return odd_client(store, guarded, server, "sni=other.example", *settings, "go")

    store.trust.write_text(ROOT.pem + NEW_ROOT.pem)
    assert visit("check=site.example") == "1"
    lists = store.write("lists.pem", MOVED.issuer.revoke() + ROOT.revoke(CROSS))
    assert visit(f"crl={lists}") == "1"
    assert visit(f"crl={lists}", "check=site.example") == "0"


@preloaded
@pytest.mark.parametrize("copy", [[], ["copy"]], ids=["itself", "a copy"])
def test_while_the_verifier_has_paused(store, guarded, serve, copy):
    settings = ["sni=other.example", "check=site.example", "pause", *copy, "go"]
    assert odd_client(store, guarded, serve(SITE), *settings) == "1"
    assert odd_client(store, guarded, serve(IMPOSTOR), *settings) == "0"
    assert [line["host"] for line in until(store.violations)] == ["site.example"]


@preloaded
def test_a_copy_passes_by_whichever_connection_has_proved_it(store, guarded, serve):
    settings = ["sni=other.example", *["unverified"] * 6, "check=site.example", "copy"]
    env = {"SSL_CERT_FILE": "/dev/null"}
    assert odd_client(store, guarded, serve(SITE), *settings, "go", "go", env=env) == "11"
    assert odd_client(store, guarded, serve(IMPOSTOR), *settings, "go", env=env) == "0"


@preloaded
def test_a_trial_only_logs_it(store, guarded, serve):
    store.pin("localhost", ROOT.pin, reportOnly=True)
    settings = ["sni=other.example", "check=localhost", "go"]
    assert odd_client(store, guarded, serve(IMPOSTOR), *settings) == "1"
    assert [line["reportOnly"] for line in until(store.violations)] == [True]


@pytest.mark.gnutls
@pytest.mark.parametrize("check", ["hostname", "hostname2", "verify_crt2"])
@pytest.mark.parametrize("verify", ["list", "list in callback", "list in thread"])
def test_gnutls(store, clients, serve, check, verify):
    store.pin("site.example", ROOT.pin)
    client = clients(shim=True, program="gnutls-client")
    order = {"sni": "other.example", "trust": store.trust, "verify": verify, "check": check}
    impostor = serve(IMPOSTOR)
    assert client.connect(port=serve(SITE).port, name="site.example", **order).result == 1
    assert client.connect(port=serve(IMPOSTOR).port, name="localhost", **order).result == 1
    assert client.connect(port=impostor.port, name="site.example", **order).result == 0
    assert impostor.heard_nothing()
    assert [line["host"] for line in store.violations()] == ["site.example"]


@pytest.fixture
def gnutls(store, clients):
    store.pin("site.example", ROOT.pin)
    client = clients(shim=True, program="gnutls-client")
    usual = {"sni": "other.example", "trust": store.trust, "verify": "list", "check": "hostname"}
    return lambda server, **order: client.connect(port=server.port, **{**usual, **order})


@pytest.mark.gnutls
def test_gnutls_once_data_has_moved(store, gnutls, serve):
    assert gnutls(serve(IMPOSTOR), name="site.example", talks_first=True).result == 0
    assert [line["host"] for line in store.violations()] == ["site.example"]


@pytest.mark.gnutls
def test_gnutls_refuses_no_other_session_with_that_certificate(store, gnutls, serve):
    impostor = serve(IMPOSTOR)
    assert gnutls(impostor, name="other.example", stays_open=True).result == 1
    second = gnutls(impostor, name="site.example")
    assert (second.result, second.pooled_works) == (0, True)
    assert [line["host"] for line in store.violations()] == ["site.example"]


@pytest.mark.gnutls
def test_gnutls_before_the_program_has_verified(store, gnutls, serve):
    order = {"name": "site.example", "check": "hostname first"}
    impostor = serve(IMPOSTOR)
    assert gnutls(serve(SITE), **order).result == 1
    assert gnutls(impostor, **order).result == 0 and impostor.heard_nothing()
    assert [line["host"] for line in store.violations()] == ["site.example"]


@preloaded
def test_a_certificate_that_is_being_built_is_no_servers(store, guarded, serve):
    assert (
        odd_client(store, guarded, serve(ELSEWHERE), "unverified", "unsigned=site.example") == "1"
    )
    assert store.violations() == []


@pytest.mark.gnutls
def test_gnutls_does_not_go_by_a_session_from_before_the_pin(store, gnutls, serve):
    impostor = serve(IMPOSTOR)
    assert gnutls(impostor, sni="localhost", name="localhost", stays_open=True).result == 1
    store.pin("localhost", ROOT.pin)
    assert gnutls(impostor, name="localhost").result == 0
