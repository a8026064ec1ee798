"""A member of the client group forgets a profile."""
import contextlib

import pytest
from harness.pki import LIVE, OTHER
from harness.store import DAY, CallError, date, noted_entry

pytestmark = pytest.mark.root
USER, CLIENTS = 61001, 61100


@pytest.fixture
def store(idle):
    idle.use_faults()
    return idle.start("--client-group", CLIENTS, "--no-reports")


@pytest.fixture
def member(store):
    with store.connect_as(USER, CLIENTS) as connection:
        yield connection


def test_a_partition_or_a_domain_or_period_in_it(store, member):
    hosts = ["a.example", "b.example", "secret.example"]
    store.load(noted_entry(h, partition=p) for h in hosts[:2] for p in ("mine", "yours", None))
    store.load([noted_entry(hosts[2], partition="mine", effectivePinDate=date(-DAY))])
    for filters, left in (
        ({"domain": hosts[0]}, hosts[1:]),
        ({"since": date(-3600)}, hosts[2:]),
        ({}, []),
    ):
        assert member.call("Clear", partition="mine", **filters) == {"count": 1}
        assert store.hosts(partition="mine") == left
    assert len(store.hosts()) == 4
    assert not any(b"secret.example" in content for content in store.files().values())


@pytest.mark.parametrize(
    "filters",
    [{"all": True}, {"all": True, "partition": "p"}, {"domain": "a.example"}, {"since": date(-9)}],
    ids=range(4),
)
def test_anything_wider_is_for_admins(store, member, filters):
    store.note("a.example", partition="p")
    with pytest.raises(CallError, match="PermissionDenied"):
        member.call("Clear", **filters)
    assert store.hosts() == ["a.example"]


def test_the_log_of_the_admins_pins_stays(store, member):
    store.pin("admin.example", LIVE)
    store.pin("trial.example", LIVE, reportOnly=True)
    store.note("noted.example", partition="p")
    with store.connect_as(USER + 1) as outsider:
        outsider.call("Check", host="admin.example", chainPins=[OTHER], partition="p")
    for host in ("admin.example", "trial.example", "noted.example"):
        member.call("Check", host=host, chainPins=[OTHER], partition="p")
    member.call("Clear", partition="p")
    assert [line["host"][:5] for line in store.violations()] == ["admin", "admin", "trial"]
    store.call("Clear", partition="p")
    assert store.violations() == []


def test_queued_clears_let_others_writes_go_first(store):
    """The first clear is held at its sync, so all the rest are sent before the listing is."""
    store.load(noted_entry(f"h{i}.example", partition="p") for i in range(20))
    with contextlib.ExitStack() as stack:
        members = [stack.enter_context(store.connect_as(USER, CLIENTS)) for _ in range(20)]
        other = stack.enter_context(store.connect())
        store.faults.hold_syncs = 1
        for i, each in enumerate(members):
            each.send("Clear", {"partition": "p", "domain": f"h{i}.example"})
        store.lookup("barrier.example")
        other.send("List", {}, more=True)
        store.lookup("barrier.example")
        store.faults.hold_syncs = 0
        assert len(other.receive()["parameters"]["entries"]) == 19
        store.stop()
        assert [each.receive()["parameters"]["count"] for each in members] == [1] * 20
