"""Private browsing: a handle that obeys the store, and leaves no trace in it."""
import pytest
from harness.pki import BACKUP, IMPOSTOR, LIVE, OTHER, ROGUE_ROOT, ROOT, SITE, header, pin_of
from harness.store import (
    IGNORED,
    LIMIT,
    NO_WAIT,
    NOTED,
    REMOVED,
    REPORT_ONLY,
    SUBMITTED,
    UNAVAILABLE,
    VIOLATION,
    WOULD_FAIL,
    WOULD_PASS,
    until,
)

HOST, GOOD = "site.example", header(LIVE, BACKUP)


@pytest.fixture
def private(store, clients):
    store.cli("learn", "--for", "1h")
    client = clients()
    assert client.set(private=1).result == 0
    return client


def traces(store):
    status = store.call("Status")
    return [
        *store.hosts(sources=["noted"]),
        *store.violations(),
        *store.stream("ListSightings"),
        *filter(None, [status["outbox"]["queued"], *status["violations"].values()]),
    ]


def note(client, value=GOOD, chain=(LIVE,), host=HOST, **more):
    return client.note(host=host, header=value, chain=chain, **more).result


def test_its_notes_bind_it_alone_until_it_is_turned_off(store, private, client):
    uri = '; includeSubDomains; report-uri="http://127.0.0.1:1/"'
    assert note(private, header(LIVE, BACKUP, extra=uri), host="SITE.example.") == NOTED
    assert private.lookup(host="a.site.example").entry["pins"] == [LIVE, BACKUP]
    assert private.check(host=HOST, chain=[LIVE]).result == 1
    refusal = private.check(host="a.site.example", chain=[OTHER])
    assert refusal.result == VIOLATION and "private browsing" in refusal.error
    assert note(private, header(OTHER, BACKUP), [OTHER]) == IGNORED
    assert client.lookup(host=HOST).result == 0 and traces(store) == []
    private.set(partition="work")
    assert private.lookup(host=HOST).result == 0
    private.set(partition=None)
    private.set(private=0)
    assert private.lookup(host=HOST).result == 0


def test_its_notes_end_as_others_do(store, private):
    assert note(private, header(LIVE, BACKUP, max_age=1)) == NOTED
    until(lambda: private.lookup(host=HOST).result == 0)
    assert note(private, flags=NO_WAIT) == SUBMITTED
    assert [private.expire(host=HOST).result for _ in range(2)] == [1, 0]
    assert (note(private), note(private, "max-age=0")) == (NOTED, REMOVED)
    assert note(private, header(LIVE)) == note(private, host="127.0.0.1") == IGNORED
    assert private.lookup(host=HOST).result == 0 and traces(store) == []


def test_it_obeys_the_store_and_can_undo_none_of_it(store, private):
    store.note(HOST)
    before = store.lookup(HOST)
    assert note(private, "max-age=0") == REMOVED and private.expire(host=HOST).result == 0
    assert note(private, header(LIVE, OTHER)) == NOTED
    verdicts = [private.check(host=HOST, chain=[pin]).result for pin in (LIVE, BACKUP, OTHER)]
    assert verdicts == [1, VIOLATION, VIOLATION] and store.lookup(HOST) == before
    store.pin(HOST, BACKUP)
    assert private.check(host=HOST, chain=[BACKUP]).result == 1
    store.pin(HOST, exempt=True)
    assert private.check(host=HOST, chain=[pin_of(b"any")]).result == 0 and note(private) == IGNORED
    assert traces(store) == [HOST]
    store.stop()
    assert private.lookup(host=HOST).result == note(private) == UNAVAILABLE


def test_a_report_only_header_is_judged_and_not_reported(store, private):
    value = header(OTHER, extra='; report-uri="http://127.0.0.1:1/"')
    assert note(private, value, flags=REPORT_ONLY) == WOULD_FAIL
    assert note(private, value, [OTHER], flags=REPORT_ONLY) == WOULD_PASS and traces(store) == []


def test_it_is_bounded(store, private):
    large = header(LIVE, BACKUP, extra=f'; report-uri="http://a/{"x" * 15000}"')
    results = [note(private, large, host=f"h{i}.example") for i in range(290)]
    kept = results.count(NOTED)
    assert 270 < kept <= (4 << 20) // 15000 and results[kept:] == [LIMIT] * (290 - kept)
    assert note(private, large, host="h0.example") == NOTED


def browse(store, serve, client):
    def connect(certificate, host, **more):
        server = serve(certificate)
        order = {"port": server.port, "sni": host, "name": host, "trust": store.trust, **more}
        return client.connect(**order).result

    store.pin("other.example", ROOT.pin, reportUri="http://127.0.0.1:1/")
    store.pin(HOST, OTHER, reportOnly=True)
    assert client.set(private=1).result == 0
    assert connect(SITE, HOST, keep=True) == 1
    assert client.note_response(header=header(ROOT.pin, BACKUP)).result == NOTED
    assert connect(SITE, HOST) == 1 != connect(IMPOSTOR, HOST)
    assert connect(SITE, "other.example") == 1 != connect(IMPOSTOR, "other.example")
    assert connect(IMPOSTOR, None) != 1
    assert traces(store) == [] and client.errors.read_text() == ""
    client.set(private=0)
    assert connect(IMPOSTOR, "other.example") != 1
    assert until(store.violations)[0]["presented"][-1] == ROGUE_ROOT.pin


@pytest.mark.parametrize("shim", [False, True], ids=["alone", "under run"])
def test_handshakes_leave_no_trace(store, serve, clients, shim):
    store.cli("learn", "--for", "1h")
    browse(store, serve, clients(shim=shim))


@pytest.mark.root
@pytest.mark.plain
@pytest.mark.machine
@pytest.mark.parametrize("options", [[], ["--openssl-only"]])
def test_nor_on_an_enabled_machine(store, serve, clients, options):
    store.cli("enable", *options)
    store.cli("learn", "--for", "1h")
    browse(store, serve, clients())


def test_a_guard_keeps_quiet_about_a_context_that_no_handle_guards(store, serve, clients):
    store.cli("learn", "--for", "1h")
    store.pin(HOST, ROOT.pin)
    client = clients(shim=True)
    client.set(private=1)
    for certificate, passes in ((SITE, True), (IMPOSTOR, False)):
        order = {"port": serve(certificate).port, "sni": HOST, "trust": store.trust}
        assert (client.connect(**order, unguarded=True).result == 1) == passes
    assert traces(store) == []
