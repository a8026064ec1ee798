"""import and export."""
import os
import pty
import subprocess
import time

import pytest
from harness.pki import BACKUP, LIVE, OTHER, ROOT, SITE
from harness.store import BUILD, DAY, date, json_lines, lifetime, noted_entry, seconds

NOW = int(time.time())
WGET2 = f"""# A comment
site.example 1 {NOW - 100} 100000
*sha256 {LIVE}
*sha256 {BACKUP}

LONG.example 0 {NOW - DAY} 630720000
*sha256 {LIVE}
old.example 0 1000 1000
*sha256 {LIVE}
192.0.2.1 0 {NOW} 1000
*sha256 {LIVE}
sha1.example 0 {NOW} 1000
*sha1 AAAA
"""
FIREFOX = f"""site.example:HSTS\t0\t{NOW // DAY}\t{NOW}000,1,0,2
site.example:HPKP\t3\t{NOW // DAY}\t{NOW + 60 * DAY}123,1,1,{LIVE}{BACKUP}
site.example^userContextId=2:HPKP\t0\t{NOW // DAY}\t{NOW + DAY}000,1,0,{OTHER}
off.example:HPKP\t0\t17000\t0,2,0,0
old.example:HPKP\t0\t17000\t1500000000000,1,0,{LIVE}
"""
SAVED = pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.rstrip().encode("utf-8-sig"),
    ],
    ids=["plain", "UTF-16", "BOM"],
)


def nonzero(counts):
    return {reason: count for reason, count in counts.items() if count}


@SAVED
def test_wget2s_store(store, save):
    summary = store.cli("import", store.write("hpkp", save(WGET2)), "--json").json
    assert (summary["format"], summary["imported"], summary["capped"]) == ("wget2", 2, 1)
    assert nonzero(summary["skipped"]) == {"expired": 1, "address": 1, "noPins": 1}
    entry = store.lookup("a.site.example")
    assert (entry["pins"], seconds(entry["effectivePinDate"]), lifetime(entry)) == (
        [LIVE, BACKUP],
        NOW - 100,
        100000,
    )
    assert lifetime(store.lookup("long.example")) == 60 * DAY


@SAVED
def test_firefoxs_store(store, save):
    output = store.cli("import", store.write("state.txt", save(FIREFOX))).stdout
    assert "imported 2 entries and skipped 3" in output
    assert all(reason in output for reason in ("1 expired", "1 HSTS", "1 without pins"))
    entry = store.lookup("a.site.example")
    assert (entry["pins"], seconds(entry["effectiveExpirationDate"])) == (
        [LIVE, BACKUP],
        NOW + 60 * DAY,
    )
    assert store.lookup("site.example", partition="userContextId=2")["pins"] == [OTHER]


@SAVED
def test_an_export_round_trips_exactly(store, save):
    store.note("site.example", partition="naïve")
    store.note("site.example")
    store.pin(
        "site.example",
        LIVE,
        includeSubDomains=True,
        reportUri="https://r.example/",
        forbiddenPins=[OTHER],
        effectiveExpirationDate="2200-01-01T00:00:00Z",
    )
    store.pin("site.example", OTHER, reportOnly=True)
    store.cli("exempt", "free.example")
    store.write(
        "config/preload.d/a.jsonl", json_lines([{"host": "listed.example", "pins": [LIVE]}])
    )
    backup = store.restart().cli("export").stdout
    assert len(backup.splitlines()) == 5
    store.stop()
    store.database.unlink()
    store.start().cli("import", store.write("backup", save(backup)))
    assert store.restart().cli("export").stdout == backup


def test_an_older_entry_never_replaces_a_newer(store):
    def entry(age, pin):
        return noted_entry("site.example", effectivePinDate=date(-age), pins=[pin])

    assert (
        store.load([entry(300, OTHER), entry(200, LIVE), entry(400, OTHER)])["skipped"]["notNewer"]
        == 2
    )
    assert store.load([entry(250, OTHER)])["imported"] == 0
    assert store.lookup("site.example")["pins"] == [LIVE]
    assert store.load([entry(100, BACKUP)])["imported"] == 1
    assert store.restart().lookup("site.example")["pins"] == [BACKUP]


def test_a_date_in_the_future_does_not_stretch_the_cap(store):
    store.load(
        [
            noted_entry(
                "site.example",
                effectivePinDate=date(900 * DAY),
                effectiveExpirationDate=date(901 * DAY),
            )
        ]
    )
    assert (
        seconds(store.lookup("site.example")["effectiveExpirationDate"]) <= time.time() + 60 * DAY
    )


MANY = json_lines(noted_entry(f"h{i}.example") for i in range(6000))


@pytest.mark.parametrize(
    "content, cause",
    [
        (MANY + '{"host": "a"}\n', "in:6001: the entry has no pins"),
        (
            json_lines([noted_entry("a", effectiveExpirationDate=None)]),
            "in:1: a noted entry needs an expiration",
        ),
        (
            json_lines([noted_entry("a", effectivePinDate="yesterday")]),
            'in:1: "effectivePinDate" is',
        ),
        (json_lines([noted_entry("::1")]), "in:1: ::1 is an IP address"),
        (WGET2 + "*sha256 abc\n", 'in:14: "abc" is not a pin'),
        (WGET2 + "a.example 2 1 1\n", "in:14: expected Wget2's"),
        (f"*sha256 {LIVE}\n", "in:1: a pin comes before any host"),
        (FIREFOX + f"a:HPKP\t0\t1\t1,1,0,{LIVE}abc\n", 'in:6: "abc" is not a pin'),
        (FIREFOX + "a:HPKP\n", "in:6: expected Firefox's"),
        ("[\n" + MANY, "in:1: give one entry to a line"),
        (b"SQLite format 3\0\0\0", "in:1: a NUL byte"),
        (WGET2.encode("utf-16") + b"\x00\xd8a\x00", "in:14: the text is not valid UTF-16"),
        ("x" * (2 << 20), "in:1: the line is longer than the limit"),
    ],
    ids=range(13),
)
def test_a_bad_file_names_the_line_and_applies_nothing(store, content, cause):
    assert cause in store.cli("import", store.write("in", content), status=2).stderr
    assert store.hosts() == []


def test_the_empty_file_of_a_failed_export_gets_a_warning(store):
    assert "no rows" in store.cli("import", store.write("config/preload.d/a.jsonl", "")).stderr
    assert "has no entries" in store.cli("reload").stderr


def test_an_import_past_a_limit_applies_nothing(idle):
    store = idle.start("--max-entries", 5000)
    assert "nothing was imported" in store.cli("import", "-", input=MANY, status=2).stderr
    assert store.hosts() == [] and store.note("site.example") == "noted"


def test_staged_entries_are_unseen_and_die_with_their_connection(store):
    with store.connect() as connection:
        connection.call("Stage", offset=0, entries=[noted_entry("site.example")])
        assert store.hosts() == []
    assert store.call("Import", count=0)["imported"] == 0


def test_an_export_is_one_snapshot(store):
    store.cli("import", "-", input=MANY)
    with store.connect() as connection:
        connection.send("List", {}, more=True)
        replies = [connection.receive()]
        store.call("Clear", all=True)
        while replies[-1].get("continues"):
            replies.append(connection.receive())
    assert sum(len(reply["parameters"]["entries"]) for reply in replies) == 6000


def test_libwget_loads_the_wget2_export(store):
    store.note(
        "noted.example", f'max-age=999; pin-sha256="{ROOT.pin}"; pin-sha256="{BACKUP}"', [ROOT.pin]
    )
    store.note("site.example")
    store.pin("site.example", SITE.pin, includeSubDomains=True)
    store.note("apart.example", partition="p")
    result = store.cli("export", "--format", "wget2")
    assert "left out 2" in result.stderr
    path = store.write("hpkp", result.stdout)

    def verdict(host, certificate):
        return int(
            subprocess.run(
                [BUILD / "tests/wget-load", path, host, store.write("spki", certificate.spki)],
                capture_output=True,
                env={"ASAN_OPTIONS": "detect_leaks=0"},
                check=True,
            ).stdout
        )

    assert [verdict("noted.example", ROOT), verdict("a.site.example", SITE)] == [1, 1]
    assert [verdict("site.example", ROOT), verdict("a.noted.example", ROOT)] == [-2, 0]


def test_a_long_run_shows_progress_on_a_terminal(store):
    path = store.write("in", json_lines(noted_entry(f"h{i}.example") for i in range(10001)))
    for arguments, words in ((["import", path], b"read 10000"), (["export"], b"wrote 10000")):
        master, slave = pty.openpty()
        subprocess.run(
            [BUILD / "pinstore", *arguments],
            stdout=subprocess.DEVNULL,
            stderr=slave,
            env=store.environment,
            check=True,
        )
        assert words in os.read(master, 1000)
    assert store.cli("export").stderr == ""
