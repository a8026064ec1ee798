"""pinstored --repair. test_log.py has the repair of a damaged log."""
import contextlib
import os
import random
import sqlite3

import pytest
from harness.pki import LIVE, OTHER, pin_of
from harness.store import BUILD, SOAK, SOURCE, noted_entry

PAGE = 4096
COLUMNS = (
    "host, partition, source, include_subdomains, report_only, exempt, pins, forbidden_pins, "
    "report_uri, pin_date, expiration_date, checksum"
)


def repair(store, status, *options):
    arguments = ["--repair", "--database", store.database, *options]
    return store.cli(*arguments, program=BUILD / "pinstored", status=status)


def sql(store, script):
    with contextlib.closing(sqlite3.connect(store.database)) as database:
        database.executescript(script)


def overwrite(store, at, new):
    content = store.database.read_bytes()
    store.database.write_bytes(content[:at] + new + content[at + len(new) :])


def spoil(store, host):
    sql(store, f"UPDATE entries SET pin_date = pin_date + 1 WHERE host = '{host}'")


@pytest.fixture
def filled(store):
    """A stopped store. `entries` is what it holds."""
    store.load(noted_entry(f"h{i}.example") for i in range(500))
    store.pin("admin.example", LIVE)
    store.pin("large.example", *(pin_of(b"%d" % i) for i in range(128)))
    store.call("Expire", host="h7.example")
    store.check("admin.example", OTHER)
    store.entries = store.stream("List")
    store.stop()
    return store


def test_a_sound_database_is_left_as_it_is(filled):
    before = filled.files()
    assert "is sound" in repair(filled, 0).stdout and filled.files() == before


@pytest.mark.parametrize("options", [[], ["--log-hosts"]])
def test_damaged_rows_cost_only_themselves(filled, options):
    lost = ["admin.example", "h100.example"]
    for host in lost:
        spoil(filled, host)
    original = filled.database.read_bytes()
    said = repair(filled, 1, *options).stdout
    assert "lost: the admin entry for admin.example" in said and "saved 499 entries" in said
    assert ("h100.example" in said) == bool(options) != ("noted entries: 1" in said)
    assert set(filled.files()) == {"pins.db", "pins.db.damaged-1", "pins.db.last-good-config"}
    assert filled.files()["pins.db.damaged-1"] == original
    assert {path.stat().st_mode & 0o777 for path in filled.database.parent.iterdir()} == {0o600}
    assert filled.start().stream("List") == [e for e in filled.entries if e["host"] not in lost]
    assert [line["host"] for line in filled.violations()] == ["admin.example"]


@pytest.mark.parametrize("at, size", [(0, 16), (0, PAGE), (None, 200), (PAGE, PAGE)], ids=str)
def test_entries_outlive_the_header_the_schema_and_the_root(filled, at, size):
    if at is None:
        at = filled.database.read_bytes().index(b"CREATE TABLE entries")
    overwrite(filled, at, bytes(size))
    assert "is damaged" in filled.refusal()
    assert repair(filled, None).returncode in (0, 1)
    assert filled.start().stream("List") == filled.entries


@pytest.mark.parametrize("cut", [False, True], ids=["a zeroed page", "cut short"])
def test_rows_beyond_a_lost_page_are_saved(filled, cut):
    at = filled.database.read_bytes().index(b"h250.example") // PAGE * PAGE
    os.truncate(filled.database, at) if cut else overwrite(filled, at, bytes(PAGE))
    content = filled.database.read_bytes()
    assert "malformed pages" in repair(filled, 1).stdout
    left = [entry for entry in filled.entries if entry["host"].encode() in content]
    noted = [entry for entry in left if entry["source"] == "noted"]
    assert filled.start().stream("List", sources=["noted"]) == noted and 100 < len(noted) < 499


@pytest.mark.soak
def test_no_loss_goes_untold(filled):
    original, chance, statuses = filled.database.read_bytes(), random.Random(5), set()
    for _ in range(1000 if SOAK else 40):
        content = bytearray(original)
        at = chance.randrange(1, len(content) // PAGE) * PAGE
        content[at + chance.randrange(chance.choice([16, PAGE]))] ^= 1 << chance.randrange(8)
        filled.database.write_bytes(content)
        status = repair(filled, None).returncode
        entries = filled.start().stream("List")
        filled.stop()
        assert all(entry in filled.entries for entry in entries)
        assert status == 1 or (status, entries) == (0, filled.entries)
        statuses.add(status)
        filled.database.with_name("pins.db.damaged-1").unlink(missing_ok=True)
    assert statuses == {0, 1}


def test_format_1_is_repaired(idle):
    idle.database.parent.mkdir()
    sql(idle, (SOURCE / "tests/fixtures/format-1.sql").read_text())
    sql(idle, "INSERT INTO entries SELECT id + 1000, " + COLUMNS + " FROM entries")
    assert "repeats" in idle.refusal() and "lost nothing" in repair(idle, 0).stdout
    idle.start("--no-reports")
    assert idle.cli("export").stdout == (SOURCE / "tests/fixtures/format-1.jsonl").read_text()
    assert idle.call("Status")["outbox"]["queued"] == 1


def test_what_is_not_its_to_repair_is_left_alone(store):
    assert "in use" in repair(store, 2).stderr
    store.stop()
    store.database.with_name("pins.db.last-good-config").unlink()
    sql(store, "PRAGMA user_version = 1000")
    assert "newer release" in repair(store, 2).stderr
    sql(store, "PRAGMA application_id = 1")
    assert "another program" in repair(store, 2).stderr
    store.database.write_text("precious")
    assert "nothing of a pin store" in repair(store, 2).stderr
    assert store.files() == {"pins.db": b"precious"}
    store.database.unlink()
    assert "No such file" in repair(store, 2).stderr and store.files() == {}


def test_a_repair_that_was_cut_off_is_finished_at_the_next_start(filled):
    sound = filled.database.read_bytes()
    filled.start().note("site.example")
    filled.kill()
    filled.write("state/pins.db.repaired", sound)
    assert filled.start().stream("List") == filled.entries


@pytest.mark.root
def test_the_files_keep_their_owner(filled):
    spoil(filled, "h1.example")
    for path in filled.database.parent.iterdir():
        os.chown(path, 1234, 1235)
    repair(filled, 1)
    owners = [(p.stat().st_uid, p.stat().st_gid) for p in filled.database.parent.iterdir()]
    assert owners == [(1234, 1235)] * 3


def test_clear_says_that_it_cannot_reach_the_copy(filled):
    for host in ("h1.example", "h2.example"):
        spoil(filled, host)
        repair(filled, 1)
    filled.start()
    for copy in ("pins.db.damaged-1", "pins.db.damaged-2"):
        said = filled.cli("clear", "--domain", "h300.example", status=2).stderr
        assert "cannot erase" in said and "pins.db.damaged-" in said
        filled.database.with_name(copy).unlink()
        assert b"h300.example" not in filled.database.read_bytes()
    filled.cli("clear", "--domain", "h300.example")
    assert not any(b"h300.example" in content for content in filled.files().values())


def test_names_and_suspended_pins_are_saved(idle):
    idle.database.parent.mkdir()
    sql(idle, (SOURCE / "tests/fixtures/format-2.sql").read_text())
    sql(idle, "INSERT INTO entries SELECT id + 1000, " + COLUMNS + ", names FROM entries")
    assert "lost nothing" in repair(idle, 0).stdout
    idle.start("--no-reports")
    assert idle.cli("export").stdout == (SOURCE / "tests/fixtures/format-2.jsonl").read_text()
