"""pinstore apply: the admin entries follow a file."""
import json
import time

import pytest
from harness.pki import BACKUP, LIVE, OTHER
from harness.store import DAY, CallError, date, json_lines, noted_entry

NOTHING = {"added": 0, "changed": 0, "removed": 0}


def entry(host, *pins, **fields):
    return {"host": host, "pins": pins or [LIVE, BACKUP], **fields}


@pytest.fixture
def apply(store):
    def run(entries, *options, status=0):
        path = store.write("pins.jsonl", json_lines(entries))
        return store.cli("apply", path, *options, status=status)

    return run


def kinds(store):
    return [
        (each["host"], "trial" if "reportOnly" in each else "exempt" if "exempt" in each else "")
        for each in store.stream("List", sources=["admin"])
    ]


def test_it_adds_changes_and_prunes_and_shows_the_difference(store, apply):
    store.pin("old.example", LIVE)
    store.pin("b.example", LIVE, OTHER, reportUri="http://c.example/", includeSubDomains=True)
    store.note("noted.example")
    entries = [entry("a.example"), entry("B.example", pinNames={BACKUP: "CN=Spare"})]
    before = store.cli("export").stdout
    shown = apply(entries, "--dry-run", "--prune").stdout
    assert store.cli("export").stdout == before
    assert shown.splitlines() == [
        "added   a.example",
        f"  + pin {LIVE}",
        f"  + pin {BACKUP}",
        "changed b.example",
        f"  - pin {OTHER}",
        "  - cover of subdomains",
        "  - report URI http://c.example/",
        f"  + pin {BACKUP}  CN=Spare",
        "removed old.example",
        f"  - pin {LIVE}",
        "1 added, 1 changed, 1 removed; but this was a dry run",
    ]
    assert apply(entries, "--json").json == {"added": 1, "changed": 1, "removed": 0}
    assert apply(entries, "--json", "--prune").json == {**NOTHING, "removed": 1}
    assert store.restart().hosts() == ["a.example", "b.example", "noted.example"]


def test_a_second_run_changes_nothing_not_even_dates(store, apply):
    apply([entry("a.example", effectiveExpirationDate=date(DAY)[:11] + "23:00:00Z")])
    before = store.cli("export").stdout
    time.sleep(1.1)
    again = {**json.loads(before), "pins": [BACKUP, LIVE], "effectivePinDate": date(0)}
    assert apply([again], "--json", "--prune").json == NOTHING
    assert store.cli("export").stdout == before


def test_an_export_applies_as_it_is(store):
    store.pin("a.example", LIVE)
    store.pin("a.example", OTHER, reportOnly=True)
    store.pin("a.example", exempt=True)
    store.note("noted.example")
    before = store.cli("export").stdout
    result = store.cli("apply", "-", "--prune", "--json", input=before)
    assert result.json == NOTHING and "1 noted entry" in result.stderr
    assert store.cli("export").stdout == before


def test_a_trial_enforces_nothing_and_a_plain_apply_ends_it(store, apply):
    store.pin("a.example", OTHER)
    store.pin("kept.example", OTHER)
    store.pin("stale.example", OTHER, reportOnly=True)
    entries = [entry("a.example"), entry("b.example")]
    assert apply(entries, "--report-only", "--prune", "--json").json == {
        **NOTHING,
        "added": 2,
        "removed": 1,
    }
    assert store.lookup("a.example")["pins"] == [OTHER] and not store.lookup("b.example")
    assert store.lookup("kept.example") and ("b.example", "trial") in kinds(store)
    assert apply(entries, "--report-only", "--json").json == NOTHING
    assert "ended   b.example (trial)" in apply(entries, "--dry-run").stdout
    assert apply(entries, "--json").json == {"added": 1, "changed": 1, "removed": 0}
    assert kinds(store) == [("a.example", ""), ("b.example", ""), ("kept.example", "")]


def test_no_file_takes_an_exemption_away(store, apply):
    store.pin("a.example", exempt=True)
    assert "a.example stays exempt" in apply([entry("a.example")], "--prune").stderr
    assert kinds(store) == [("a.example", "exempt"), ("a.example", "")]


@pytest.mark.parametrize(
    "bad, words",
    [
        (entry("c.example", "short"), "is not a pin"),
        (entry("A.example.", OTHER), "in line 1 too"),
        (entry("c.example", effectiveExpirationDate=date(-DAY)), "lapsed on"),
        (entry("c.example", source="preload"), "must be admin"),
        (entry("c.example", pinNames=[]), "pinNames"),
        ({"host": "c.example", "pin": LIVE}, "unknown field"),
    ],
)
def test_a_bad_line_changes_nothing(store, apply, bad, words):
    store.pin("old.example", LIVE)
    said = apply([entry("a.example"), bad], "--prune", status=2).stderr
    assert "pins.jsonl:2" in said and words in said and store.hosts() == ["old.example"]


@pytest.mark.parametrize(
    "text", ["", "\ufeff# none\r\n\r\n", json_lines([noted_entry("n.example")])], ids=range(3)
)
def test_prune_refuses_a_file_without_admin_entries(store, text):
    store.pin("old.example", LIVE)
    assert "would remove" in store.cli("apply", "-", "--prune", input=text, status=2).stderr
    with pytest.raises(CallError, match="remove them all"):
        store.stream("Apply", count=0, prune=True)
    assert store.hosts() == ["old.example"]


def test_a_large_file_is_applied_whole(store, apply):
    entries = [entry(f"h{i}.example") for i in range(3000)]
    assert apply(entries, "--json").json["added"] == 3000
    assert apply(entries[:5], "--json", "--prune").json == {**NOTHING, "removed": 2995}


@pytest.mark.parametrize(
    "written", ["2090-01-31", "2090-01-31T00:00:00+0000", "2090-01-31 01:00 +0100"]
)
def test_dates_as_people_write_them(store, apply, written):
    apply([entry("a.example", effectiveExpirationDate=written)])
    assert store.lookup("a.example")["effectiveExpirationDate"] == "2090-01-31T00:00:00Z"


@pytest.mark.parametrize("command", ["apply", "import"])
@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("shape", ["array", "objects"])
def test_other_json_is_told_to_have_one_entry_to_a_line(store, command, indent, shape):
    entries = [entry("a.example"), entry("b.example")]
    text = ",\n".join(json.dumps(each, indent=indent) for each in entries)
    text = json.dumps(entries, indent=indent) if shape == "array" else text
    said = store.cli(command, "-", input=text, status=2).stderr
    assert "input:1: " in said and "one entry to a line" in said and store.hosts() == []


def test_check_exits_1_on_drift_and_changes_nothing(store, apply):
    entries = [entry("a.example")]
    assert "added   a.example" in apply(entries, "--check", status=1).stdout
    assert store.hosts() == []
    apply(entries)
    store.pin("b.example", LIVE)
    apply(entries, "--check")
    assert apply(entries, "--check", "--prune", "--json", status=1).json["removed"] == 1
    apply([entry("a.example", OTHER)], "--check", status=1)
    store.pin("a.example", LIVE, reportOnly=True)
    assert "ended" in apply(entries, "--check", status=1).stdout
    apply([entry("a.example", "bad")], "--check", status=2)
