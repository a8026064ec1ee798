"""What a header does to the store, and which entry then applies."""
import time

import pytest
from harness.pki import BACKUP, LIVE, OTHER, header, pin_of
from harness.store import DAY, CallError, json_lines, lifetime, seconds

SUBDOMAINS = header(LIVE, BACKUP, extra="; includeSubDomains")


def test_every_field_survives_a_restart(store):
    value = SUBDOMAINS + '; report-uri="https://reports.example/a?b=c"'
    assert store.note("Site.Example.", value) == "noted"
    entry = store.lookup("site.example")
    assert abs(seconds(entry["effectivePinDate"]) - time.time()) < 60
    assert lifetime(entry) == 3600
    assert {key: value for key, value in entry.items() if "Date" not in key} == {
        "host": "site.example",
        "partition": None,
        "source": "noted",
        "includeSubDomains": True,
        "reportUri": "https://reports.example/a?b=c",
        "pins": [LIVE, BACKUP],
    }
    store.kill()
    assert store.start().lookup("site.example") == entry


@pytest.mark.parametrize(
    "value, chain, reason",
    [
        (header(OTHER, BACKUP), [LIVE], "no pin matches"),
        (header(LIVE), [LIVE], "no backup pin"),
        (header(LIVE, BACKUP), [LIVE, BACKUP], "no backup pin"),
        (header(), [LIVE], "no pin-sha256"),
        (header(LIVE, BACKUP), [], "no validated chain"),
        (header(OTHER, BACKUP), [OTHER], "fails the pins now in force"),
        ("max-age=0", [OTHER], "fails the pins now in force"),
        (header(LIVE, BACKUP, extra="; max-age=1"), [LIVE], "repeated directive"),
        ('max-age=0; pin-sha256="short"', [LIVE], "not base64"),
    ],
)
def test_an_invalid_header_is_ignored_and_changes_nothing(store, value, chain, reason):
    store.note("site.example", header(LIVE, pin_of(b"first")))
    before = store.lookup("site.example")
    reply = store.call("Note", host="site.example", header=value, chainPins=chain)
    assert reply["outcome"] == "ignored" and reason in reply["reason"]
    assert store.lookup("site.example") == before


def test_a_new_header_replaces_the_entry_whole(store):
    store.note("site.example", SUBDOMAINS + '; report-uri="http://r.example/"')
    store.note("site.example", header(LIVE, OTHER, max_age=100))
    entry = store.restart().lookup("site.example")
    assert (entry["pins"], entry["includeSubDomains"], entry["reportUri"], lifetime(entry)) == (
        [LIVE, OTHER],
        False,
        None,
        100,
    )


@pytest.mark.parametrize(
    "value", ["max-age=0", header(OTHER, max_age=0), 'max-age=9; pin-sha1="AAAA"']
)
def test_removal_touches_only_the_exact_host(store, value):
    store.note("site.example", SUBDOMAINS)
    store.note("a.site.example")
    assert store.note("a.site.example", value) == "removed"
    assert store.note("b.site.example", value) == "removed"
    assert store.restart().hosts() == ["site.example"]


def test_a_subdomain_never_alters_its_superdomain(store):
    store.note("site.example", SUBDOMAINS)
    before = store.lookup("site.example")
    assert store.note("a.site.example", header(LIVE, OTHER)) == "noted"
    assert store.lookup("site.example") == before
    assert store.lookup("a.site.example")["pins"] == [LIVE, OTHER]
    assert store.lookup("x.a.site.example")["host"] == "site.example"


@pytest.mark.parametrize("options, cap", [([], 60 * DAY), (["--max-age-cap", 500], 500)])
def test_max_age_is_capped(idle, options, cap):
    idle.start(*options).note("site.example", header(LIVE, BACKUP, max_age="9" * 40))
    assert lifetime(idle.lookup("site.example")) == cap


@pytest.mark.parametrize(
    "host", ["127.0.0.1", "127.1", "0x7f.1", "2130706433", "[::1]", "::1", "１２７。０。０。１"]
)
def test_an_address_is_never_noted(store, host):
    assert store.note(host) == "ignored"
    assert store.lookup(host) is None and store.hosts() == []


def test_international_names_have_one_form(store, client):
    store.note("BÜCHER。example", SUBDOMAINS)
    store.note("faß.example")
    assert store.hosts() == ["xn--bcher-kva.example", "xn--fa-hia.example"]
    assert store.lookup("fass.example") is None
    assert client.lookup(host="ab--c._x.bu\u0308cher.example.").entry["host"] == store.hosts()[0]


@pytest.mark.parametrize(
    "host",
    [
        "",
        ".",
        "a..b",
        "a b",
        "*.site.example",
        "a" * 64 + ".example",
        "a." * 127 + "a",
        "\u0308a.example",
        "site.example/",
    ],
)
def test_a_malformed_host_is_an_error_and_not_unpinned(store, client, host):
    with pytest.raises(CallError) as caught:
        store.lookup(host)
    assert caught.value.parameters["parameter"] == "host"
    reply = client.lookup(host=host)
    assert reply.result < 0 and "is not a host name" in reply.error


def test_an_expired_entry_is_ignored_and_hides_nothing(faulty):
    faulty.note("site.example", header(LIVE, BACKUP, max_age=900, extra="; includeSubDomains"))
    faulty.note("a.site.example", header(LIVE, OTHER, max_age=100))
    faulty.faults.let_time_pass(200)
    assert faulty.lookup("a.site.example")["host"] == "site.example"
    assert faulty.call("Expire")["count"] == 1
    faulty.faults.let_time_pass(800)
    assert faulty.check("a.site.example", OTHER) == "unpinned"
    assert faulty.note("site.example", header(OTHER, BACKUP), [OTHER]) == "noted"


def test_sources_come_in_order(idle):
    idle.write(
        "config/preload.d/a.jsonl",
        json_lines([{"host": "example", "includeSubDomains": True, "pins": [LIVE]}]),
    )
    store = idle.start()
    store.note("a.site.example")
    assert store.lookup("a.site.example")["source"] == "preload"
    store.pin("site.example", LIVE, OTHER, includeSubDomains=True)
    reply = store.call("Lookup", host="a.site.example", explain=True)
    assert reply["entry"]["source"] == "admin"
    assert [entry["source"] for entry in reply["overridden"]] == ["preload", "noted"]
    assert store.note("site.example", "max-age=0") == "removed"
    assert store.call("Expire", host="site.example")["count"] == 0
    assert store.lookup("site.example", partition="any")["source"] == "admin"


def test_partitions_are_separate(store, client):
    store.note("site.example", partition="work")
    assert store.lookup("site.example") is None
    assert store.lookup("site.example", partition="home") is None
    assert store.call("Expire", host="site.example")["count"] == 0
    assert client.lookup(host="site.example").result == 0
    client.set(partition="work")
    assert client.lookup(host="site.example").entry["partition"] == "work"
    assert client.expire(host="site.example").result == 1
    assert store.hosts() == []


def test_each_write_of_a_batch_sees_the_ones_before(faulty):
    calls = [
        ("first.example", header(LIVE, BACKUP), [LIVE]),
        ("site.example", SUBDOMAINS, [LIVE]),
        ("a.site.example", header(OTHER, BACKUP), [OTHER]),
        ("site.example", "max-age=0", [LIVE]),
        ("b.site.example", header(OTHER, BACKUP), [OTHER]),
    ]
    connections = [faulty.connect() for _ in calls]
    faulty.faults.hold_syncs = 1
    for connection, (host, value, chain) in zip(connections, calls):
        connection.send("Note", {"host": host, "header": value, "chainPins": chain})
        # A round trip, so that the daemon has read that call before the next.
        assert faulty.lookup(host) is None
    faulty.faults.hold_syncs = 0
    assert [each.receive()["parameters"]["outcome"] for each in connections] == [
        "noted",
        "noted",
        "ignored",
        "removed",
        "noted",
    ]


def test_an_unchanged_note_writes_nothing(faulty):
    while True:
        faulty.note("site.example")
        before, operations = faulty.lookup("site.example"), faulty.faults.operations
        assert faulty.note("site.example") == "noted"
        if faulty.lookup("site.example") == before:
            break
    assert faulty.faults.operations == operations
    faulty.faults.let_time_pass(2)
    faulty.note("site.example")
    assert faulty.faults.operations > operations
