"""One account cannot silence another, and the log reads the same whoever caused its lines."""
import os
import random

import pytest
from harness.pki import LIVE, OTHER, pin_of
from harness.store import DAY, date, until

pytestmark = pytest.mark.root
VICTIM, CLIENTS = 33, 61100


@pytest.fixture
def store(idle):
    idle.use_faults()
    idle.start("--client-group", CLIENTS, "--report-allow", "127.0.0.1")
    idle.pin("example", LIVE, includeSubDomains=True)
    return idle


def violate(store, uid, numbers, gid=None):
    with store.connect_as(uid, gid) as connection:
        for number in numbers:
            connection.call("Check", host=f"h{number}.example", chainPins=[OTHER])


def hosts_of(store, uid):
    return [line["host"] for line in store.stream("Log") if line["uid"] == uid]


@pytest.mark.parametrize("stranger", [VICTIM + 64, VICTIM + 1024, VICTIM + 65536])
def test_each_account_has_its_own_allowance(store, stranger):
    for uid in (stranger, VICTIM):
        with store.connect_as(uid) as connection:
            for number in range(20):
                connection.call("Check", host="example", chainPins=[pin_of(b"%d" % number)])
        assert len(hosts_of(store, uid)) == 10


def test_an_outsider_pushes_out_only_its_own_lines(store):
    violate(store, VICTIM, [0])
    for start in range(1, 150, 10):
        violate(store, 61001, range(start, start + 10))
        store.faults.uptime_offset += 600
    assert hosts_of(store, VICTIM) == ["h0.example"] and len(hosts_of(store, 61001)) == 101


def test_and_so_does_a_member(store):
    violate(store, VICTIM, [0], CLIENTS)
    violate(store, 61001, range(1, 1100), CLIENTS)
    assert hosts_of(store, VICTIM) == ["h0.example"] and len(hosts_of(store, 61001)) == 1001


def test_an_outsider_holds_back_only_its_own_reports(store, serve):
    collector = serve()
    for number in range(6):
        store.pin(f"h{number}.example", LIVE, reportUri=collector.url("127.0.0.1"))
    violate(store, 61001, range(5))
    violate(store, VICTIM, [5])
    until(lambda: len(collector.requests) == 4)
    throttled = [line["uid"] for line in store.stream("Log") if line["report"] == "throttled"]
    assert throttled == [61001, 61001]


def violate_in_a_child(store, uid, gid, number):
    if (pid := os.fork()) == 0:
        try:
            violate(store, uid, [number], gid)
        finally:
            os._exit(0)
    os.waitpid(pid, 0)
    return pid


def test_lines_merge_and_come_in_the_same_order_for_every_role(store):
    chance, expected = random.Random(1), {}
    for step in range(90):
        uid, gid = chance.choice([(0, 0), (61001, CLIENTS), (61002, None), (61003, None)])
        number = chance.randrange(3)
        key = (f"h{number}.example", uid)
        count = expected.pop(key, (0,))[0] + 1
        expected[key] = (count, violate_in_a_child(store, uid, gid, number))
        if step == 45:
            store.restart()
        if step % 10 == 9:
            lines = store.stream("Log")
            found = [((each["host"], each["uid"]), (each["count"], each["pid"])) for each in lines]
            assert found == list(expected.items())


def test_a_flood_leaves_room_for_anothers_sighting_while_the_disk_is_slow(store):
    store.call("Learn", until=date(DAY))
    store.faults.hold_syncs = 1
    with store.connect_as(61001) as stranger, store.connect_as(VICTIM) as victim:
        for number in range(4500):
            stranger.call("Observe", host=f"h{number}.example", chainPins=[OTHER])
        victim.call("Observe", host="real.example", chainPins=[LIVE])
    store.faults.hold_syncs = 0
    assert "real.example" in [each["host"] for each in store.stream("ListSightings")]


def test_and_a_member_too(store, serve):
    collector = serve()
    store.pin("example", LIVE, includeSubDomains=True, reportUri=collector.url("127.0.0.1"))
    for uid, count in ((61001, 32), (VICTIM, 1)):
        with store.connect_as(uid, CLIENTS) as member:
            for number in range(count):
                member.call("Check", host=f"h{number}-{uid}.site.example", chainPins=[OTHER])
    throttled = [line["uid"] for line in store.stream("Log") if line["report"] == "throttled"]
    assert throttled == [61001, 61001]


@pytest.mark.parametrize("gid", [None, CLIENTS])
def test_no_pinned_hosts_first_violation_is_dropped(store, gid):
    hosts = {f"h{i}.example" for i in range(150)}
    store.load({"host": host, "pins": [LIVE], "reportOnly": True} for host in hosts)
    store.call("Set", entry={"host": "example", "pins": [LIVE, OTHER], "includeSubDomains": True})
    store.pin("busy.test", LIVE, includeSubDomains=True)
    for _ in range(2):
        violate(store, VICTIM, range(150), gid)
        with store.connect_as(VICTIM, gid) as connection:
            for number in range(1100):
                connection.call("Check", host=f"{number}.busy.test", chainPins=[OTHER])
                store.faults.uptime_offset += 60 * (number < 200)
        assert hosts <= set(hosts_of(store, VICTIM)) and len(hosts_of(store, VICTIM)) <= 1151
        store.call("Clear", all=True)


def test_each_subdomains_first_violation_is_logged_up_to_a_hundred(store):
    for _ in range(3):
        violate(store, VICTIM, range(90))
    counts = [(f"h{i}.example", 3) for i in range(90)]
    assert [(line["host"], line["count"]) for line in store.stream("Log")] == counts
    assert store.cli("log").stderr == ""
    violate(store, VICTIM, range(90, 120))
    assert hosts_of(store, VICTIM) == [f"h{i}.example" for i in range(100)]
    assert "20 " in store.cli("log").stderr


def test_a_trial_leaves_the_enforced_pins_their_own_hundred(store):
    store.call("Unset", host="example")
    for trial in (True, False):
        store.pin("example", LIVE, includeSubDomains=True, reportOnly=trial)
        violate(store, VICTIM, range(90))
    assert sum(not line["reportOnly"] for line in store.stream("Log")) == 90
