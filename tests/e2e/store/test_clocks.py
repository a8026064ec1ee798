"""Wall clocks that are wrong for a while, and dates past 2038."""
import contextlib
import sqlite3
import time

import pytest
from harness.pki import BACKUP, LIVE, header
from harness.store import DAY, lifetime, seconds, until

YEARS = 5 * 365 * DAY
LONG = header(LIVE, BACKUP, max_age=10**9)


def tick(store, **change):
    """The daemon looks at the clock before each write, as well as every few seconds."""
    store.faults.wall_offset += change.get("jump", 0)
    store.faults.let_time_pass(change.get("wait", 0))
    store.call("Unset", host="absent.example")
    return store.call("Status")["entries"]


@pytest.mark.parametrize("jump", [YEARS, -YEARS], ids=["ahead", "behind"])
@pytest.mark.parametrize("restarts", [False, True])
def test_a_clock_that_is_wrong_for_under_an_hour_loses_no_pin(faulty, jump, restarts):
    faulty.note("site.example", LONG)
    before = faulty.lookup("site.example")
    tick(faulty, wait=3500)
    for change in ({"jump": jump}, {"wait": 3500}, {"jump": -jump}, {"wait": 4000}):
        tick(faulty, **change)
        if restarts:
            faulty.restart()
    assert faulty.lookup("site.example") == before


@pytest.mark.parametrize("restart", [None, "while ahead", "across the jump back"])
def test_a_pin_noted_meanwhile_does_not_outlive_the_cap(faulty, restart):
    tick(faulty, jump=YEARS)
    if restart == "while ahead":
        faulty.restart()
    faulty.note("site.example", LONG)
    if restart == "across the jump back":
        faulty.stop()
        faulty.faults.wall_offset -= YEARS
        faulty.start()
    else:
        tick(faulty, jump=-YEARS, wait=600)
    entry = faulty.restart().lookup("site.example")
    assert lifetime(entry) == 60 * DAY
    assert time.time() - 3700 < seconds(entry["effectivePinDate"]) <= time.time() + 2


@pytest.mark.parametrize("later", [0, 2 * YEARS], ids=["a new program", "an old program"])
@pytest.mark.parametrize("boots", [False, True])
@pytest.mark.parametrize("restarts", [False, True])
def test_a_store_made_while_the_clock_was_behind_loses_no_pin(idle, later, boots, restarts):
    behind = 2 * 365 * DAY
    idle.use_faults()
    idle.faults.wall_offset = later - behind
    idle.start().stop()
    with contextlib.closing(sqlite3.connect(idle.database)) as database, database:
        database.execute("UPDATE clock SET trusted_date = trusted_date + ?", [later - behind])
    tick(idle.start(), jump=behind)
    idle.note("site.example", LONG)
    before = idle.lookup("site.example")
    if boots:
        idle.stop()
        idle.faults.wall_offset -= behind
        idle.start()
    else:
        tick(idle, jump=-behind)
    tick(idle, wait=60)
    assert idle.lookup("site.example")["pins"] == before["pins"]
    idle.faults.wall_offset += behind
    if restarts:
        idle.restart()
    elif later:
        until(lambda: idle.lookup("site.example"))
    assert idle.lookup("site.example") == before
    tick(idle, wait=4000)
    assert idle.restart().lookup("site.example") == before


def test_a_mended_date_is_stored_once_the_clock_is_steady(faulty):
    tick(faulty, jump=YEARS)
    for host in ("site.example", "renewed.example", "gone.example"):
        faulty.note(host, LONG)
    tick(faulty, jump=-YEARS)
    faulty.note("renewed.example", header(LIVE, BACKUP, max_age=DAY))
    faulty.call("Expire", host="gone.example")
    mended = faulty.stream("List")
    assert [lifetime(entry) for entry in mended] == [DAY, 60 * DAY]
    tick(faulty, wait=3700)
    assert faulty.stream("List") == mended == faulty.restart().stream("List")


def test_a_smaller_jump_is_mended_once_the_clock_is_steady(faulty):
    tick(faulty, jump=30 * DAY)
    faulty.restart().note("site.example", LONG)
    tick(faulty, jump=-30 * DAY)
    tick(faulty, wait=3700)
    assert abs(seconds(faulty.lookup("site.example")["effectivePinDate"]) - time.time()) < 60


def test_expired_rows_are_purged_in_the_background(faulty):
    faulty.note("site.example", header(LIVE, BACKUP, max_age=10))
    faulty.note("other.example", LONG)
    assert tick(faulty, wait=100)["expired"] == 1
    assert tick(faulty, wait=3600) == {"admin": 0, "preload": 0, "noted": 1, "expired": 0}
    assert faulty.restart().call("Status")["entries"]["expired"] == 0


def test_dates_past_2038(faulty, client):
    tick(faulty, jump=2**32)
    faulty.note("site.example")
    entry = faulty.restart().lookup("site.example")
    assert seconds(entry["effectivePinDate"]) > 2**32 and lifetime(entry) == 3600
    assert client.lookup(host="site.example").entry["expirationDate"] == seconds(
        entry["effectiveExpirationDate"]
    )
    tick(faulty, wait=3601)
    assert faulty.lookup("site.example") is None
