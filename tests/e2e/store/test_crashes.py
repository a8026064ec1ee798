"""SIGKILL and power loss: no acknowledged write is lost, and nothing is half applied."""
import contextlib
import itertools
import random
import shutil
import threading
import time

import pytest
from harness.pki import LIVE, header, pin_of
from harness.published import read_published
from harness.store import SOAK, noted_entry

pytestmark = pytest.mark.soak


def versioned(version):
    return [LIVE, pin_of(b"a%d" % version), pin_of(b"b%d" % version)]


class Writer:
    """Notes, refreshes and removes its own few hosts, and knows what each may now hold."""

    def __init__(self, number):
        self.random = random.Random(number)
        self.allowed = {f"h{i}.writer{number}.example": [None] for i in range(8)}
        self.acknowledged = 0
        self.surprise = None

    def write(self, connection):
        host = self.random.choice(sorted(self.allowed))
        pins = None if self.random.random() < 0.2 else versioned(self.random.getrandbits(30))
        self.allowed[host].append(pins)
        value = header(*pins, max_age=10**6) if pins else "max-age=0"
        reply = connection.call("Note", host=host, chainPins=[LIVE], header=value)
        assert reply["outcome"] != "ignored"
        self.allowed[host] = [pins]

    def run(self, store):
        try:
            with store.connect() as connection:
                while True:
                    self.write(connection)
                    self.acknowledged += 1
        except OSError:
            pass
        except Exception as surprise:
            self.surprise = surprise

    def verify(self, stored):
        assert self.surprise is None
        for host, allowed in self.allowed.items():
            assert stored.get(host) in allowed
            self.allowed[host] = [stored.get(host)]


class Admin(Writer):
    """Sets, unsets, imports and clears. Each act moves its hosts from one state to the next, whole."""

    def __init__(self, number):
        super().__init__(number)
        self.domain = f"admin{number}.example"
        self.states = [{}]
        self.date = int(time.time()) - 10**6

    def act(self, state):
        host, pins = f"h{self.random.randrange(8)}.{self.domain}", versioned(
            self.random.getrandbits(30)
        )
        kind = self.random.choice(["Set", "Set", "Unset", "Import", "Import", "Clear"])
        if kind == "Set":
            return {**state, host: pins}, [("Set", {"entry": {"host": host, "pins": pins}})]
        if kind == "Unset":
            return {key: state[key] for key in state if key != host}, [("Unset", {"host": host})]
        if kind == "Clear":
            kept = {key: state[key] for key in state if not key.startswith("noted")}
            return kept, [("Clear", {"domain": self.domain})]
        # An import replaces only what is older.
        self.date += 1
        since = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(self.date))
        entries = [
            noted_entry(f"noted{i}.{self.domain}", pins=pins, effectivePinDate=since)
            for i in range(5)
        ]
        entries += [
            noted_entry(
                f"imported{i}.{self.domain}", pins=pins, effectivePinDate=since, source="admin"
            )
            for i in range(3)
        ]
        calls = [("Stage", {"offset": 0, "entries": entries}), ("Import", {"count": len(entries)})]
        return {**state, **{entry["host"]: pins for entry in entries}}, calls

    def write(self, connection):
        state, calls = self.act(self.states[0])
        self.states = [self.states[0], state]
        for method, parameters in calls:
            connection.call(method, **parameters)
        self.states = [state]

    def own(self, entries):
        return {host: pins for host, pins in entries.items() if host.endswith("." + self.domain)}

    def verify_published(self, published):
        public = [
            {key: state[key] for key in state if not key.startswith("noted")}
            for state in self.states
        ]
        assert self.own(published) in public

    def verify(self, stored):
        assert self.surprise is None and self.own(stored) in self.states
        self.states = [self.own(stored)]


# The soak's 10,000 rounds are in shards, which can run side by side.
@pytest.mark.parametrize("shard", range(10 if SOAK else 1))
@pytest.mark.parametrize("power_loss", [False, True], ids=["SIGKILL", "power loss"])
def test_no_acknowledged_write_is_lost(idle, power_loss, shard):
    if power_loss:
        idle.use_faults()
    admins = [Admin(100 * shard + number) for number in range(2)]
    writers = [Writer(100 * shard + number) for number in range(30)] + admins
    chance, published = random.Random(shard), idle.folder / "public/admin.1"
    idle.start("--publish-dir", published.parent)
    for _ in range(1000 if SOAK else 10):
        threads = [threading.Thread(target=writer.run, args=(idle,)) for writer in writers]
        for thread in threads:
            thread.start()
        time.sleep(chance.uniform(0, 0.1))
        idle.kill()
        for thread in threads:
            thread.join()
        for admin in admins:
            admin.verify_published(read_published(published))
        entries = idle.start().stream("List")
        stored = {entry["host"]: entry["pins"] for entry in entries}
        assert read_published(published) == {
            each["host"]: each["pins"] for each in entries if each["source"] == "admin"
        }
        for writer in writers:
            writer.verify(stored)
    acknowledged = sum(writer.acknowledged for writer in writers)
    by_admins = sum(admin.acknowledged for admin in admins)
    print(acknowledged, "acknowledged writes,", by_admins, "of them by admins")
    assert acknowledged > 100 and by_admins > 0


def power_cuts(store, act):
    """Cuts the power at one write or sync of `act` after another, from the same files each time.
    Yields whether the act was acknowledged, with the daemon started again."""
    saved = store.folder / "saved"
    store.stop()
    shutil.copytree(store.database.parent, saved)
    operations = store.start().faults.operations
    act()
    total = store.faults.operations - operations
    # The last few are the commit and what follows it, so they are always tried.
    points = range(1, total + 2)
    if not SOAK:
        points = sorted({*random.Random(3).sample(points, 16), *points[-4:]})
    for point in points:
        store.stop()
        shutil.rmtree(store.database.parent)
        shutil.copytree(saved, store.database.parent)
        store.start().faults.crash_at = store.faults.operations + point
        acknowledged = False
        with contextlib.suppress(OSError):
            act()
            acknowledged = True
        store.kill()
        store.faults.crash_at = 0
        store.start()
        yield acknowledged


def test_an_import_is_all_or_nothing(faulty):
    faulty.note("site.example")
    entries = [noted_entry(f"h{i}.example", reportUri="http://r/" + "x" * 300) for i in range(2000)]

    def act():
        with faulty.connect() as connection:
            for offset in (0, 1000):
                connection.call("Stage", offset=offset, entries=entries[offset : offset + 1000])
            connection.call("Import", count=2000)

    seen = {
        (acknowledged, faulty.call("Status")["entries"]["noted"])
        for acknowledged in power_cuts(faulty, act)
    }
    assert {(False, 1), (True, 2001)} <= seen <= {(False, 1), (False, 2001), (True, 2001)}


def test_a_clear_is_finished_at_the_next_start(faulty):
    faulty.load(noted_entry(f"h{i}.{('secret', 'kept')[i % 2]}.example") for i in range(3000))
    seen = set()
    for acknowledged in power_cuts(faulty, lambda: faulty.call("Clear", domain="secret.example")):
        lingers = any(b"secret" in content for content in faulty.files().values())
        seen.add((acknowledged, faulty.call("Status")["entries"]["noted"], lingers))
    assert seen == {(False, 3000, True), (False, 1500, False), (True, 1500, False)}


def test_a_crash_during_migration_leaves_a_store_that_starts(idle):
    idle.use_faults()
    for point in itertools.count(1):
        idle.faults.operations, idle.faults.crash_at = 0, point
        came_up = idle.launch()
        idle.kill()
        idle.faults.crash_at = 0
        assert idle.start().note("site.example") == "noted"
        idle.stop()
        shutil.rmtree(idle.database.parent)
        if came_up:
            break
    assert point > 10
