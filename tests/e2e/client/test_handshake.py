"""Enforcement on real handshakes: by the library, and by the shim in a program that ignores it."""
import subprocess
import threading
import types

import pytest
from cryptography.hazmat.primitives.asymmetric import rsa
from harness.cases import CROSS, FORGED, MOVED, NEW_ROOT
from harness.pki import (
    BACKUP,
    IMPOSTOR,
    INTERMEDIATE,
    NAMES,
    OTHER,
    ROGUE_ROOT,
    ROOT,
    SITE,
    UNTRUSTED,
    Certificate,
    header,
)
from harness.store import (
    BUILD,
    IGNORED,
    NO_WAIT,
    NOTED,
    REMOVED,
    REPORT_ONLY,
    SUBMITTED,
    UNAVAILABLE,
    VIOLATION,
    WOULD_PASS,
    noted_entry,
    until,
)

GOOD = header(ROOT.pin, BACKUP)


def connector(store, client, tls, **defaults):
    def connect(server, host="site.example", **order):
        return client.connect(
            **{
                "port": server.port,
                "sni": host,
                "name": host,
                "tls": tls,
                "trust": store.trust,
                **defaults,
                **order,
            }
        )

    return connect


@pytest.fixture
def connect(store, client, tls):
    return connector(store, client, tls)


@pytest.fixture(params=["library", "shim"])
def either(request, store, clients, tls):
    shim = request.param == "shim"
    client = clients(shim=shim)
    connect = connector(store, client, tls, unguarded=shim)

    def refused(server, why, *args, **order):
        reply = connect(server, *args, **order)
        said = client.errors.read_text() if shim else reply.error
        assert (reply.result, why in said, server.heard_nothing()) == (0, True, True), said

    return types.SimpleNamespace(connect=connect, refused=refused, shim=shim, client=client)


def test_one_process_notes_and_another_refuses_an_impostor(store, clients, serve, tls):
    first, second = clients(), clients()
    impostor = serve(IMPOSTOR)
    assert connector(store, first, tls)(serve(SITE)).result == 1
    assert first.note_response(header=GOOD).result == NOTED
    store.restart()
    reply = connector(store, second, tls)(impostor)
    assert (reply.result, reply.code) == (0, VIOLATION) and impostor.heard_nothing()
    assert second.expire(host="site.example").result == 1
    assert connector(store, second, tls)(impostor).result == 1


@pytest.mark.parametrize(
    "order",
    [
        {},
        {"nonblocking": True},
        {"implicit": True},
        {"insecure": True},
        {"callback": "forgive"},
        {"sni": None},
        {"name": None},
        {"verifier": "pinstore"},
    ],
)
def test_a_violation_fails_before_any_data(store, either, serve, order):
    if either.shim and "verifier" in order:
        order = {"verifier": "openssl"}
    store.pin("site.example", ROOT.pin)
    assert either.connect(serve(SITE), **order).result == 1
    either.refused(serve(IMPOSTOR), "presented none of its pinned keys", **order)


@pytest.mark.parametrize(
    "pinned", [SITE, INTERMEDIATE, ROOT], ids=["leaf", "middle", "unsent root"]
)
def test_any_key_of_the_validated_chain_passes(store, either, serve, pinned):
    store.pin("site.example", OTHER, pinned.pin)
    assert either.connect(serve(SITE)).result == 1


def test_a_pinned_certificate_outside_the_validated_path_does_not_pass(store, either, serve):
    store.pin("site.example", INTERMEDIATE.pin, ROOT.pin)
    either.refused(serve(IMPOSTOR, extra=[INTERMEDIATE, ROOT]), "none of its pinned keys")


@pytest.mark.parametrize("sni", ["SITE.Example", "site.example.", "a.site.example"])
def test_spelling_changes_nothing(store, either, serve, sni):
    store.pin("site.example", ROOT.pin, includeSubDomains=True)
    assert either.connect(serve(SITE), sni, name=None).result == 1
    either.refused(serve(IMPOSTOR), "none of its pinned keys", sni, name=None)


def test_an_international_name_is_enforced(store, either, serve):
    store.pin("xn--bcher-kva.example", ROOT.pin)
    assert either.connect(serve(SITE), "Bücher.example", name=None).result == 1
    either.refused(serve(IMPOSTOR), "none of its pinned keys", "Bücher.example", name=None)


FLAWED = {
    "untrusted": UNTRUSTED,
    "expired": Certificate("site.example", INTERMEDIATE, NAMES, days=-1),
    "wrong name": Certificate("elsewhere.example", INTERMEDIATE, ["elsewhere.example"]),
}
LENIENT = [{"insecure": True, "name": None}, {"callback": "forgive"}, {"callback": "erase"}]


@pytest.mark.parametrize("flaw", FLAWED)
def test_a_tls_error_is_fatal_only_on_a_pinned_host(store, either, serve, flaw):
    for order in LENIENT:
        assert either.connect(serve(FLAWED[flaw]), **order).result == 1
    assert either.connect(serve(FLAWED[flaw])).result == 0
    store.note("site.example", header(FLAWED[flaw].pin, BACKUP), [FLAWED[flaw].pin])
    for order in LENIENT:
        either.refused(serve(FLAWED[flaw]), "a TLS error is fatal", **order)
    assert [bool(line["cause"]) for line in store.violations()] == [True] * len(LENIENT)


NO_CHECK_TIME = 0x200000


@pytest.mark.parametrize(
    "flawed, order",
    [
        (FORGED, {"verifier": "forgiving"}),
        (FORGED, {"callback": "erase"}),
        (FORGED, {"verifier": "nothing"}),
        (FLAWED["expired"], {"flags": NO_CHECK_TIME}),
    ],
    ids=["verifier", "callback", "no verifier", "flag"],
)
def test_the_program_cannot_soften_the_guard(store, either, serve, flawed, order):
    assert either.connect(serve(flawed), **order).result == 1
    store.pin("site.example", ROOT.pin)
    assert either.connect(serve(SITE), **order).result == 1
    either.refused(serve(flawed, extra=[ROOT]), "a TLS error is fatal", **order)


def test_a_refusal_leaves_nothing_on_an_ssl_that_is_used_again(store, either, serve, tls):
    store.pin("site.example", ROOT.pin)
    order = {"insecure": True, "name": None, "reuse": True, "ciphers": "ALL:@SECLEVEL=0"}
    anonymous = [serve(ciphers="aNULL:@SECLEVEL=0")] * (tls == "1.2")
    for server in [serve(UNTRUSTED), *anonymous]:
        assert either.connect(serve(IMPOSTOR), **order).result == 0
        assert either.connect(server, "other.example", **order).result == 1


def test_a_program_with_a_library_context_of_its_own(store, either, serve):
    store.pin("site.example", ROOT.pin)
    for order in ({}, {"verifier": "openssl"}):
        assert either.connect(serve(SITE), own_library=True, **order).result == 1
        either.refused(serve(IMPOSTOR), "none of its pinned keys", own_library=True, **order)


@pytest.mark.parametrize("verifier", ["openssl", "pinstore"])
def test_run_does_not_weaken_the_library(store, clients, serve, tls, verifier):
    client = clients(shim=True)
    client.set(partition="own")
    store.note("site.example", GOOD, [ROOT.pin], partition="own")
    connect, impostor = connector(store, client, tls, verifier=verifier), serve(IMPOSTOR)
    assert connect(serve(SITE)).result == 1
    assert connect(impostor).ownCode == VIOLATION and impostor.heard_nothing()


def test_a_handshake_with_no_signature_is_judged_too(store, clients, serve):
    key = rsa.generate_private_key(65537, 2048)
    store.pin("site.example", ROOT.pin)
    connect = connector(
        store, clients(), "1.2", verifier="openssl", info="connection", ciphers="kRSA"
    )
    assert connect(serve(Certificate("a", ROOT, NAMES, key), ciphers="kRSA")).result == 1
    impostor = serve(Certificate("a", ROGUE_ROOT, NAMES, key), ciphers="kRSA")
    assert connect(impostor, implicit=True).ownCode == VIOLATION and impostor.heard_nothing()


def test_the_programs_callbacks_keep_working(store, either, serve):
    store.pin("site.example", ROOT.pin)
    for info in ("before", "after", "connection"):
        reply = either.connect(serve(SITE), callback="count", info=info)
        assert (reply.result, reply.verifyCalls) == (1, 3) and reply.infoCalls > 5
    assert either.connect(serve(SITE), callback="reject").result == 0
    assert either.connect(serve(SITE), "other.example", callback="reject").result == 0


@pytest.mark.parametrize("verifier", ["openssl", "nothing"])
def test_a_verifier_that_displaces_ours_does_not_let_an_impostor_in(store, either, serve, verifier):
    assert either.connect(serve(IMPOSTOR), verifier=verifier).result == 1
    store.pin("site.example", ROOT.pin)
    for order in ({}, {"implicit": True}, {"implicit": True, "nonblocking": True}):
        either.refused(serve(IMPOSTOR), "site.example", verifier=verifier, **order)


def test_an_anonymous_suite_cannot_dodge_the_check(store, clients, serve):
    for shim in (False, True):
        store.call("Unset", host="site.example")
        connect = connector(
            store, clients(shim=shim), "1.2", unguarded=shim, insecure=True, implicit=True
        )
        anonymous = "aNULL:@SECLEVEL=0"
        assert connect(serve(ciphers=anonymous), ciphers=anonymous).result == 1
        store.pin("site.example", ROOT.pin)
        for ciphers in (anonymous, "ALL:@SECLEVEL=0"):
            server, logged = serve(ciphers=anonymous), len(store.violations())
            assert connect(server, ciphers=ciphers, info="connection").result == 0
            assert server.heard_nothing() and len(store.violations()) == logged + 1
        assert connect(serve(SITE), ciphers="ALL:@SECLEVEL=0").result == 1


@pytest.mark.parametrize("info", [None, "after", "connection"])
def test_a_resumed_session_meets_the_pins_in_force_now(store, either, serve, info):
    server = serve(IMPOSTOR)
    assert either.connect(server).result == 1
    store.pin("site.example", ROGUE_ROOT.pin)
    assert either.connect(server, resume=True, info=info).resumed
    store.pin("site.example", ROOT.pin)
    assert either.connect(server, resume=True, info=info).result == 0
    assert len(server.requests) == 2
    assert len(store.violations()) == 1


def test_a_session_that_fails_gives_way_to_a_full_handshake(store, either, serve):
    assert either.connect(serve(IMPOSTOR)).result == 1
    store.pin("site.example", ROOT.pin)
    reply = either.connect(serve(SITE), resume=True)
    assert (reply.result, reply.resumed, reply.error) == (1, False, "")


@pytest.mark.parametrize("order", [{}, {"sni": None}])
def test_a_session_of_one_host_does_not_pass_for_another(store, either, serve, order):
    server = serve(Certificate("other.example", INTERMEDIATE, ["other.example"]))
    store.pin("site.example", ROOT.pin)
    assert either.connect(server, "other.example").result == 1
    assert either.connect(server, resume=True, **order).result == 0


def test_a_session_from_an_unguarded_context_is_not_trusted(store, connect, serve):
    server = serve(IMPOSTOR)
    assert connect(server, unguarded=True).result == 1
    assert connect(server, resume=True).resumed
    store.pin("site.example", ROOT.pin)
    assert connect(server, resume=True).result == 0


@pytest.mark.parametrize("shim", [False, True])
def test_early_data_is_not_sent_to_an_impostor(store, clients, shim):
    client = clients(shim=shim)
    key = store.write("server.pem", IMPOSTOR.key_pem + IMPOSTOR.pem)
    process = subprocess.Popen([BUILD / "tests/early-server", key], stdout=subprocess.PIPE)
    try:
        server = types.SimpleNamespace(port=int(process.stdout.readline()))
        connect = connector(store, client, "1.3", unguarded=shim)
        assert connect(server).result == 1 and int(process.stdout.readline()) == 0
        assert connect(server, resume=True, early=True).resumed
        assert int(process.stdout.readline()) > 0
        store.pin("site.example", ROOT.pin)
        reply = connect(server, resume=True, early=True)
        said = client.errors.read_text() if shim else reply.error
        assert (reply.result, int(process.stdout.readline())) == (0, 0)
        assert "none of its pinned keys" in said and "early data" in said
        assert len(store.violations()) == 1 and (shim or reply.code == VIOLATION)
    finally:
        process.kill()
        process.wait()


def test_a_header_on_a_resumed_session_is_noted(store, client, connect, serve):
    server = serve(SITE)
    connect(server)
    assert connect(server, resume=True).resumed
    assert client.note_response(header=GOOD).result == NOTED
    assert client.note_response(header="max-age=0").result == REMOVED


@pytest.mark.parametrize("unguarded", [False, True])
def test_a_pooled_connection_can_be_rechecked(store, client, connect, serve, unguarded):
    connect(serve(IMPOSTOR), unguarded=unguarded)
    assert client.recheck().result == 0
    store.pin("site.example", ROGUE_ROOT.pin)
    store.pin("elsewhere.example", ROGUE_ROOT.pin)
    assert client.recheck().result == 1
    assert "hostname mismatch" in client.recheck(host="elsewhere.example").error
    store.pin("site.example", ROOT.pin)
    assert client.recheck().result == VIOLATION


@pytest.mark.parametrize("unguarded", [False, True])
@pytest.mark.parametrize("flaw", FLAWED)
def test_nothing_is_noted_after_a_tls_error(store, client, connect, serve, flaw, unguarded):
    for order in LENIENT:
        assert connect(serve(FLAWED[flaw]), unguarded=unguarded, **order).result == 1
        reply = client.note_response(header=header(FLAWED[flaw].pin, BACKUP))
        assert reply.result == IGNORED and "TLS error" in reply.error
    assert store.hosts() == []


def test_noting_uses_the_validated_chain_and_not_the_served_one(client, connect, serve):
    connect(serve(IMPOSTOR, extra=[INTERMEDIATE]))
    assert client.note_response(header=header(INTERMEDIATE.pin, BACKUP)).result == IGNORED
    assert client.note_response(header=header(ROGUE_ROOT.pin, INTERMEDIATE.pin)).result == NOTED


def test_a_header_is_judged_by_every_valid_path(store, client, connect, serve):
    trust = store.write("roots.pem", ROOT.pem + NEW_ROOT.pem)
    connect(serve(MOVED, extra=[CROSS]), trust=trust)
    assert "no backup" in client.note_response(header=header(ROOT.pin, NEW_ROOT.pin)).error
    for _ in range(2):
        assert client.note_response(header=GOOD).result == NOTED
    assert client.note_response(header=GOOD, flags=REPORT_ONLY).result == WOULD_PASS


def test_pin_lists_the_keys_of_every_valid_path(store, serve):
    server = serve(MOVED, extra=[CROSS])
    trust = store.write("roots.pem", MOVED.issuer.pem + ROOT.pem + NEW_ROOT.pem)
    options = ["--resolve", server.resolve(), "--cacert", trust, "--json"]
    keys = store.cli("pin", server.url(), *options).json["keys"]
    assert [key["pin"] for key in keys] == [each.pin for each in [*MOVED.chain, ROOT]]


def test_nothing_is_noted_without_tls_or_a_name(store, client, connect, serve):
    assert client.note_response(header=GOOD).result == IGNORED
    connect(serve(SITE), None)
    assert client.note_response(header=GOOD).result == IGNORED
    connect(serve(SITE), "127.0.0.1", sni=None)
    assert client.note_response(header=GOOD).result == IGNORED
    assert store.hosts() == []


def test_a_header_may_hold_bytes_that_are_not_utf8(client, connect, serve):
    connect(serve(SITE))
    assert client.note_response(header=GOOD + '; future="caf\xe9"').result == NOTED
    assert client.note_response(header=GOOD + "; caf\xe9").result == IGNORED


def test_a_trusted_self_signed_certificate_can_be_pinned(store, client, connect, serve):
    own, other = (Certificate(name, names=NAMES) for name in ("own", "other"))
    trust = store.write("own.pem", own.pem + other.pem)
    connect(serve(own), trust=trust)
    assert client.note_response(header=header(own.pin, BACKUP)).result == NOTED
    assert connect(serve(own), trust=trust).result == 1
    assert connect(serve(other), trust=trust).code == VIOLATION


def test_a_note_need_not_wait_for_the_disk(faulty, client, serve):
    connector(faulty, client, "1.3")(serve(SITE))
    faulty.faults.hold_syncs = 1
    assert client.note_response(header=GOOD, flags=NO_WAIT).result == SUBMITTED
    assert client.lookup(host="site.example").result == 0
    faulty.faults.hold_syncs = 0
    until(lambda: client.lookup(host="site.example").result == 1)


def test_with_no_daemon_the_handshake_fails(store, either, serve):
    server = serve(SITE)
    assert either.connect(server).result == 1
    store.kill()
    either.refused(serve(SITE), "cannot reach pinstored", insecure=True)
    reply = either.connect(server, resume=True)
    assert reply.result == 0 and (either.shim or reply.code == UNAVAILABLE)


def test_a_chain_past_the_limit_fails_only_on_a_pinned_host(store, either, serve):
    issuer = ROOT
    for depth in range(15):
        issuer = Certificate(f"Level {depth}", issuer)
    leaf = Certificate("site.example", issuer, NAMES)
    assert either.connect(serve(leaf)).result == 1
    store.pin("site.example", ROOT.pin)
    either.refused(serve(leaf), "chain too long")


def test_report_only_pins_neither_block_nor_weaken(store, either, serve):
    store.pin("site.example", ROOT.pin, reportOnly=True)
    server = serve(IMPOSTOR)
    assert either.connect(server).result == 1
    assert either.connect(server, resume=True, info="connection").resumed
    until(lambda: [line["reportOnly"] for line in store.violations()] == [True])
    store.pin("site.example", ROGUE_ROOT.pin, reportOnly=True)
    store.note("site.example", GOOD, [ROOT.pin])
    either.refused(serve(IMPOSTOR), "none of its pinned keys")


def test_a_session_does_not_hide_a_server_from_a_new_trial(store, either, serve):
    server = serve(IMPOSTOR)
    assert either.connect(server).result == 1
    store.pin("site.example", ROOT.pin, reportOnly=True)
    assert [either.connect(server, resume=True).resumed for _ in range(2)] == [False, True]
    assert len(store.violations()) == 1


def test_a_bypass_ca_skips_pins_and_adds_no_trust(store, client, connect, serve):
    store.write("config/bypass-ca/proxy.der", ROGUE_ROOT.der)
    store.write("config/bypass-ca/unknown.pem", UNTRUSTED.issuer.pem)
    store.call("Reload")
    store.pin("site.example", ROOT.pin)
    proxy = serve(IMPOSTOR)
    assert connect(proxy).result == 1 and connect(proxy, resume=True).resumed
    assert "bypasses" in client.note_response(header=header(ROGUE_ROOT.pin, BACKUP)).error
    assert connect(serve(UNTRUSTED), insecure=True).result == 0
    assert [line["presented"] for line in store.violations()] == [[UNTRUSTED.pin]]
    assert store.check("site.example", ROGUE_ROOT.pin, OTHER) == "violation"


@pytest.mark.threads
def test_many_threads_share_one_context(store, client, serve, tls):
    store.note("site.example", GOOD, [ROOT.pin])
    targets = [
        {"port": serve(certificate).port, "sni": "site.example"} for certificate in (SITE, IMPOSTOR)
    ] * 10
    # Each import outgrows the index, so the threads have to map new ones as they go.
    grower = threading.Thread(
        target=lambda: [
            store.load(noted_entry(f"h{i}-{size}.example") for i in range(size))
            for size in (1100, 1200, 1300)
        ]
    )
    grower.start()
    reply = client.threads(targets=targets, tls=tls, trust=store.trust, header=GOOD)
    grower.join()
    assert (reply.result, reply.noted, reply.refused) == (80, 80, 80)
