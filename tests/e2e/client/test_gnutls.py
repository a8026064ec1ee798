"""What is GnuTLS's own: its sessions, early data, and the moment at which a program verifies."""
import json
import subprocess
import types

import pytest
from harness.cases import CROSS, MOVED, NEW_ROOT
from harness.pki import IMPOSTOR, NAMES, ROGUE_ROOT, ROOT, SITE, UNTRUSTED, Certificate
from harness.store import BUILD, until

pytestmark = pytest.mark.gnutls

APP = """<network-security-config><base-config>
<trust-anchors><certificates src="@raw/ca"/></trust-anchors>
</base-config></network-security-config>"""


def outcome(reply):
    return reply.result, reply.resumed


@pytest.fixture
def connect(store, clients):
    client = clients(shim=True, program="gnutls-client")
    usual = {"sni": "site.example", "name": "site.example", "trust": store.trust, "verify": "auto"}
    return lambda server, **order: client.connect(**{"port": server.port, **usual, **order})


@pytest.mark.parametrize("verify", ["auto", "after", "ignore", "none"])
def test_a_careless_program_sends_nothing(store, connect, serve, tls, verify):
    assert connect(serve(IMPOSTOR), verify=verify, tls=tls).result == 1
    store.pin("site.example", ROOT.pin)
    impostor = serve(IMPOSTOR)
    assert connect(impostor, verify=verify, tls=tls, careless=True).result == 0
    assert impostor.heard_nothing()
    assert [(line["program"], line["port"]) for line in store.violations()] == [
        ("gnutls-client", impostor.port)
    ]


@pytest.mark.parametrize("verify", ["auto", "after"])
@pytest.mark.parametrize(
    "names", [{"sni": "other.example"}, {"sni": None}, {"sni": None, "name": None}]
)
def test_the_pins_of_each_name_apply(store, connect, serve, verify, names):
    store.pin("site.example", ROOT.pin)
    assert [connect(serve(each), verify=verify, **names).result for each in (SITE, IMPOSTOR)] == [
        1,
        0,
    ]


@pytest.mark.parametrize("sni_last", [False, True])
def test_a_resumed_session_meets_the_pins_in_force_now(store, connect, serve, tls, sni_last):
    server, order = serve(IMPOSTOR), {"tls": tls, "sni_last": sni_last}
    assert connect(server, **order).result == 1
    store.pin("site.example", ROGUE_ROOT.pin)
    assert outcome(connect(server, resume=True, **order)) == (1, True)
    store.pin("site.example", ROOT.pin)
    assert outcome(connect(server, resume=True, **order)) == (0, False)
    assert (len(server.requests), len(store.violations())) == (2, 1)
    assert outcome(connect(serve(SITE), resume=True, **order)) == (1, False)


@pytest.mark.parametrize("names", [NAMES, ["other.example"]], ids=["dropped", "another host's"])
def test_early_data_is_not_sent_to_an_impostor(store, connect, names):
    impostor = Certificate("server", ROGUE_ROOT, names)
    key = store.write("server.pem", impostor.key_pem + impostor.pem)
    process = subprocess.Popen([BUILD / "tests/early-server", key], stdout=subprocess.PIPE)
    try:
        server = types.SimpleNamespace(port=int(process.stdout.readline()))
        early = {"resume": True, "early": True, "verify": "none", "sni_last": True}
        assert connect(server, verify="none").result == 1 and int(process.stdout.readline()) == 0
        assert connect(server, **early).resumed and int(process.stdout.readline()) > 0
        store.pin("site.example", ROOT.pin)
        assert (connect(server, **early).result, int(process.stdout.readline())) == (0, 0)
    finally:
        process.kill()
        process.wait()


@pytest.mark.parametrize("verify", ["auto", "after", "none"])
def test_an_apps_anchors_replace_the_programs(store, clients, serve, verify):
    store.write("config/apps/app/res/xml/network_security_config.xml", APP)
    store.write("config/apps/app/res/raw/ca.pem", UNTRUSTED.issuer.pem)
    store.call("Reload")
    client = clients(shim=True, program="gnutls-client", PINSTORE_APP="app")
    order = {"sni": "site.example", "name": "site.example", "trust": store.trust, "verify": verify}
    assert [
        client.connect(port=serve(each).port, **order).result for each in (UNTRUSTED, SITE)
    ] == [1, 0]


@pytest.mark.parametrize("verify", ["auto", "after"])
def test_every_trusted_certificate_of_a_name_counts(store, connect, serve, verify):
    store.pin("site.example", ROOT.pin)
    expired = Certificate("Test Root", key=ROOT.key, days=-1)
    for server, trusted in ((SITE, [expired, ROOT]), (MOVED, [NEW_ROOT, CROSS, ROOT])):
        trust = store.write("many.pem", "".join(each.pem for each in trusted))
        assert connect(serve(server), trust=trust, verify=verify).result == 1


def test_a_trial_logs_and_does_not_block(store, connect, serve):
    store.pin("site.example", ROOT.pin, reportOnly=True)
    for verify in ("auto", "after", "list", "none"):
        assert [connect(serve(each), verify=verify).result for each in (SITE, IMPOSTOR)] == [1, 1]
    assert [line["reportOnly"] for line in store.violations()] == [True] * 4


def test_a_report_has_both_chains(idle, clients, serve):
    collector = serve()
    store = idle.start("--report-allow", "127.0.0.1")
    store.pin("site.example", ROOT.pin, reportUri=collector.url("127.0.0.1"))
    order = {"port": serve(IMPOSTOR).port, "sni": "site.example", "trust": store.trust}
    clients(shim=True, program="gnutls-client").connect(**order, verify="auto")
    report = json.loads(until(lambda: collector.bodies)[0])
    assert report["served-certificate-chain"] == [IMPOSTOR.pem]
    assert report["validated-certificate-chain"] == [IMPOSTOR.pem, ROGUE_ROOT.pem]


def test_with_no_daemon_the_handshake_fails(store, connect, serve):
    assert connect(serve(SITE)).result == 1
    store.kill()
    server = serve(SITE)
    assert connect(server, verify="none").result == 0 and server.heard_nothing()
