"""The log merges repeats, counts what it drops, and can be filtered."""
import pytest
from harness.pki import LIVE, OTHER, pin_of
from harness.store import date, until


def dropped(store):
    with store.connect() as connection:
        connection.send("Log", {"host": "none.example"}, more=True)
        return connection.receive()["parameters"]["dropped"]


def counts(store):
    return [(line["host"], line["count"]) for line in store.stream("Log")]


def test_a_looping_program_evicts_nothing(store):
    store.pin("example", LIVE, includeSubDomains=True)
    store.check("first.example", OTHER)
    with store.connect() as connection:
        for _ in range(1200):
            connection.call("Check", host="loop.example", chainPins=[OTHER])
    store.check("first.example", pin_of(b"third"))
    assert counts(store) == [("first.example", 1), ("loop.example", 1200), ("first.example", 1)]
    result = store.restart().cli("log")
    assert "1200 times since" in result.stdout and result.stderr == ""


def test_a_repeat_keeps_the_fate_of_its_report(store, serve):
    collector = serve()
    store.restart("--report-allow", "127.0.0.1")
    store.pin("a.example", LIVE, reportUri=collector.url("127.0.0.1"))
    collector.answering.clear()
    for _ in range(2):
        store.check("a.example", OTHER)
    assert [line["report"] for line in store.stream("Log")] == ["queued"]
    collector.answering.set()
    until(lambda: store.stream("Log")[0]["report"] == "sent")
    store.check("a.example", OTHER)
    assert [(line["report"], line["count"]) for line in store.stream("Log")] == [("sent", 3)]


def test_it_says_how_many_lines_were_dropped(store):
    store.pin("example", LIVE, includeSubDomains=True)
    with store.connect() as connection:
        for i in range(1008):
            connection.call("Check", host=f"h{i}.example", chainPins=[OTHER])
    assert "7 lines were dropped" in store.restart().cli("log", "--json").stderr
    store.cli("clear", "--all")
    assert dropped(store) == 0


@pytest.mark.root
def test_an_outsiders_loop_spends_no_allowance(store):
    store.pin("example", LIVE, includeSubDomains=True)
    with store.connect_as(61001) as connection:
        for pin in [OTHER] * 300 + [pin_of(b"%d" % i) for i in range(12)]:
            connection.call("Check", host="loop.example", chainPins=[pin])
    store.restart()
    assert counts(store) == [("loop.example", 300)] + [("loop.example", 1)] * 9
    assert dropped(store) == 3 and store.call("Status")["violations"]["refused"] == 312


@pytest.mark.parametrize(
    "options, hosts",
    [
        (["https://A.example/"], ["a"]),
        (["--domain", "a.example"], ["a", "www.a"]),
        (["--partition", "work"], ["b"]),
        (["--since", "1h"], ["a", "www.a", "b"]),
        (["--since", date(7200)], []),
        (["--until", "1h"], []),
        (["--domain", "a.example", "--partition", "work"], []),
    ],
    ids=range(7),
)
def test_filters(store, options, hosts):
    store.pin("example", LIVE, includeSubDomains=True)
    store.check("a.example", OTHER)
    store.check("www.a.example", OTHER)
    store.check("b.example", OTHER, partition="work")
    lines = getattr(store.cli("log", "--json", *options), "json_lines", [])
    assert [line["host"].removesuffix(".example") for line in lines] == hosts
