"""The state machine of a GnuTLS session, under each way in which programs verify and take keys."""
import ssl

import pytest
from harness.cases import DEVICE, EXPIRED
from harness.pki import (
    IMPOSTOR,
    INTERMEDIATE,
    NAMES,
    ROGUE_ROOT,
    ROOT,
    SITE,
    UNTRUSTED,
    Certificate,
)

pytestmark = pytest.mark.gnutls

BY_PEER = ["auto", "callback", "after"]
BY_LIST = ["list", "list in callback", "list in thread"]
UNSEEN = ["callback by dlsym", "session callback by dlsym"]
# GNUTLS_VERIFY_DISABLE_TIME_CHECKS
NO_TIME_CHECKS = 1 << 6


@pytest.fixture
def connect(store, clients):
    """site.example is pinned to the genuine root, and the system trusts no CA of the tests."""
    store.pin("site.example", ROOT.pin)
    client = clients(shim=True, program="gnutls-client")
    usual = {"sni": "site.example", "name": "site.example", "trust": store.trust, "verify": "auto"}

    def run(server, **order):
        return client.connect(**{"port": server.port, **usual, **order})

    run.errors = client.errors
    return run


@pytest.mark.parametrize("verify", [*BY_PEER, "list in callback", "callback by dlsym", "none"])
def test_an_impostor_never_sees_the_clients_certificate(store, connect, serve, verify, tls):
    visitor = Certificate("visitor", ROOT, ["visitor.example"])
    order = {"identity": store.write("visitor.pem", visitor.key_pem + visitor.pem), "tls": tls}
    shown = []

    def watch(_connection, direction, _version, _content, message, _data):
        shown.extend([message] * (direction == "read" and message.name == "CERTIFICATE"))

    for certificate, passes in ((IMPOSTOR, False), (SITE, True)):
        # After this one, a verdict would like to wait.
        connect(serve(SITE), verify="after")
        server = serve(certificate)
        server.context.verify_mode = ssl.CERT_REQUIRED
        server.context.load_verify_locations(cadata=ROOT.pem)
        server.context._msg_callback = watch
        assert connect(server, verify=verify, **order).shook == passes
        assert server.heard_nothing() != passes and bool(shown) == passes


@pytest.mark.parametrize("verify", UNSEEN)
def test_a_verifier_that_was_set_unseen_still_decides(connect, serve, verify, tls):
    order = {"verify": verify, "tls": tls, "sni": "other.example", "name": "other.example"}
    assert [connect(serve(each), **order).result for each in (IMPOSTOR, UNTRUSTED)] == [1, 0]
    assert [connect(serve(each), verify=verify).result for each in (SITE, IMPOSTOR)] == [1, 0]


@pytest.mark.parametrize("verify", ["auto", "callback", "list in callback"])
def test_a_chain_that_the_program_has_validated_is_not_validated_again(connect, serve, verify):
    # The server's own signature, and one for each link.
    assert connect(serve(SITE), verify=verify).signatures == 3


def test_nor_where_it_verifies_afterwards_and_has_done_so_before(connect, serve):
    fresh = Certificate("site.example", Certificate("Never Seen", ROOT), ["site.example"])
    assert [connect(serve(each), verify="after").signatures for each in (SITE, fresh)] == [5, 3]
    # A program that overlooks a failed verification still learns to try another server.
    assert not connect(serve(IMPOSTOR), verify="ignore").shook


@pytest.mark.parametrize("order", [{}, {"frees_first": True}, {"take": "prf"}], ids=str)
def test_a_verdict_that_has_waited_in_vain_still_goes_by_the_trust_list(
    store, connect, serve, order
):
    crl = store.write("crl.pem", ROOT.revoke(SITE.issuer))
    forged = Certificate("site.example", Certificate("Test Root", like=ROOT), ["site.example"])
    for server, more, result in (SITE, {}, 1), (forged, {}, 0), (SITE, {"crl": crl}, 0):
        assert connect(serve(SITE), verify="after").result == 1
        reply = connect(serve(server), verify="none", **order, **more)
        assert (reply.shook, reply.result) == (True, result)


def test_a_chain_that_the_program_validated_laxly_is_validated_again(connect, serve):
    assert connect(serve(EXPIRED), verify="list", flags=NO_TIME_CHECKS).result == 0
    assert "certificate has expired" in connect.errors.read_text()


@pytest.mark.parametrize("verify", ["after", "ignore", "list", "none"])
def test_credentials_may_be_freed_before_the_session(store, connect, serve, verify):
    assert connect(serve(SITE), verify=verify, frees_first=True).result == 1
    assert connect(serve(UNTRUSTED), verify=verify, frees_first=True).result == 0
    assert [line["host"] for line in store.violations()] == ["site.example"]


@pytest.mark.parametrize("name", ["bücher.example", "BÜCHER.example", "bu\u0308cher。example"])
@pytest.mark.parametrize("verify", ["none", "ignore", "auto"])
def test_a_name_counts_as_gnutls_sends_it(store, connect, serve, name, verify):
    store.pin("xn--bcher-kva.example", ROOT.pin)
    elsewhere = Certificate("elsewhere", ROGUE_ROOT, ["elsewhere.example"])
    order = {"sni": name, "name": name, "verify": verify}
    results = [connect(serve(each), **order).result for each in (SITE, IMPOSTOR, elsewhere)]
    assert results == [1, 0, 0]
    assert {line["host"] for line in store.violations()} == {"xn--bcher-kva.example"}


@pytest.mark.parametrize("verify", [*BY_PEER, *BY_LIST, "ignore", "none"])
def test_a_revoked_intermediate_links_nobody_to_the_pinned_root(store, connect, serve, verify):
    stolen = Certificate("Rogue Root", ROOT, key=ROGUE_ROOT.key)
    server = serve(IMPOSTOR, extra=[stolen])
    assert connect(server, verify=verify).result == 1
    crl = store.write("crl.pem", ROOT.revoke(stolen))
    assert connect(server, verify=verify, crl=crl).result == 0
    assert connect(serve(SITE), verify=verify, crl=crl).result == 1


@pytest.mark.parametrize("pinned", [ROOT, INTERMEDIATE, SITE], ids=["root", "sent CA", "leaf"])
@pytest.mark.parametrize("verify", ["ignore", "list"])
def test_a_revoked_server_is_refused_though_the_program_carries_on(
    store, connect, serve, verify, pinned
):
    store.pin("site.example", pinned.pin)
    order = {"verify": verify, "carries_on": True}
    server = serve(SITE, extra=[ROOT])
    crl = store.write("crl.pem", INTERMEDIATE.revoke(SITE))
    assert connect(server, crl=crl, **order).result == 0 and server.heard_nothing()
    assert "certificate revoked" in connect.errors.read_text()
    assert connect(server, **order).result == 1


KEYS = {
    "1.2": "record state,exporter,prf,raw prf,srtp,channel binding,master secret,session data,"
    "session datum,keylog",
    "1.3": "record state,exporter,prf,session datum,keylog,secret function",
}


@pytest.mark.parametrize(
    "version, way", [(version, way) for version in KEYS for way in KEYS[version].split(",")]
)
def test_no_key_can_be_taken_until_the_server_has_passed(store, connect, serve, version, way):
    order = {"verify": "none", "take": way, "tls": version}
    assert connect(serve(SITE), **order).result == 1
    assert connect(serve(UNTRUSTED), **order).result == 0
    assert len(store.violations()) == 1 and "TLS error is fatal" in connect.errors.read_text()
    store.pin("site.example", DEVICE.pin)
    assert connect(serve(DEVICE), **order).result == 1


def test_a_key_log_gets_its_secrets_once_the_program_has_verified(store, connect, serve, tls):
    order = {"verify": "after", "take": "keylog", "tls": tls}
    server = serve(SITE)
    server.present(SITE, alone=True)
    fetched = store.write("fetched.pem", INTERMEDIATE.pem)
    assert connect(server, fetched=fetched, **order).result == 1


@pytest.mark.parametrize("verify", ["list", "after"])
def test_a_failed_check_is_forgotten(store, connect, serve, verify):
    wrong = store.write("wrong.pem", ROGUE_ROOT.pem)
    assert connect(serve(SITE), verify="list", trust=wrong).result == 0
    assert connect(serve(SITE), verify=verify).result == 1
    assert connect(serve(SITE), verify=verify, first_trust=wrong).result == 1


def test_a_passed_check_is_forgotten(connect, serve):
    assert connect(serve(SITE), verify="list").result == 1
    assert connect(serve(SITE), verify="none", trust=None).result == 0


@pytest.mark.parametrize(
    "how, verify",
    [("fetched", each) for each in BY_PEER + BY_LIST]
    + [("added", each) for each in BY_LIST + ["array"]],
)
def test_the_program_may_bring_the_intermediate(store, connect, serve, how, verify):
    rogue = Certificate("Rogue Intermediate", ROGUE_ROOT)
    for certificate, result in ((SITE, 1), (Certificate("site.example", rogue, NAMES), 0)):
        server = serve(certificate)
        server.present(certificate, alone=True)
        file = store.write("intermediate.pem", certificate.issuer.pem)
        reply = connect(server, verify=verify, **{how: file})
        assert (reply.result, reply.fetches) == (result, how == "fetched")


@pytest.mark.parametrize("verify", BY_PEER + BY_LIST)
def test_the_program_may_trust_a_certificate_by_name(store, connect, serve, verify):
    order = {"verify": verify, "named": store.write("named.pem", DEVICE.pem)}
    assert connect(serve(DEVICE), **order).result == 0
    store.pin("site.example", DEVICE.pin)
    assert connect(serve(DEVICE), **order).result == 1


def test_a_session_with_a_private_root_resumes(connect, serve, tls):
    server = serve(SITE)
    assert connect(server, verify="list in callback", tls=tls).result == 1
    reply = connect(server, verify="list in callback", tls=tls, resume=True)
    assert (reply.result, reply.resumed) == (1, True)


def test_a_name_that_is_verified_later_need_not_be_the_sni_name(connect, serve):
    for issuer, result in ((INTERMEDIATE, 1), (ROGUE_ROOT, 0)):
        server = serve(Certificate("other", issuer, ["other.example"]))
        reply = connect(server, verify="after", name="other.example")
        assert (reply.result, reply.shook) == (result, result)


@pytest.mark.parametrize("verify", ["auto", "list", "none"])
def test_false_start(connect, serve, verify):
    order = {"verify": verify, "false_start": True, "tls": "1.2"}
    impostor = serve(IMPOSTOR)
    assert [connect(each, **order).result for each in (serve(SITE), impostor)] == [1, 0]
    assert impostor.heard_nothing()


def test_a_handshake_that_fails_before_it_begins_is_no_refusal(store, connect, serve):
    assert connect(serve(SITE), premature=True).result == 1
    assert store.violations() == []
    assert connect(serve(IMPOSTOR), premature=True).result == 0


def test_a_program_that_reconnects_after_each_failed_write_meets_a_failed_handshake(connect, serve):
    server = serve(UNTRUSTED)
    shook = [connect(server, verify="none").shook for _ in range(13)]
    assert shook == [True] * 8 + [False] * 4 + [True] and server.heard_nothing()


@pytest.mark.parametrize("host, resumed", [("site.example", False), ("other.example", True)])
def test_another_processes_session_may_be_set_before_the_name(store, clients, serve, host, resumed):
    store.pin("site.example", ROOT.pin)
    order = {"port": serve(SITE).port, "sni": host, "trust": store.trust, "verify": "none"}
    first, second = (clients(shim=True, program="gnutls-client") for _ in range(2))
    assert first.connect(**order, save=store.folder / "session").result == 1
    reply = second.connect(
        **order, load=store.folder / "session", resume=True, early=True, sni_last=True
    )
    assert (reply.result, reply.resumed, store.violations()) == (1, resumed, [])


@pytest.mark.parametrize(
    "verify, name, passes",
    [("none", None, False), ("after", None, False), ("after", "other.example", True)],
)
def test_a_certificate_that_lacks_the_sni_name(connect, serve, verify, name, passes):
    order = {"sni": "front.example", "verify": verify, "name": name}
    assert connect(serve(IMPOSTOR), **order).result == passes
