"""An entry's ports and operators are kept as its pins are, and play no part in a verdict."""
import json

import pytest
from harness.pki import LIVE, OTHER
from harness.store import CallError, json_lines

FIELDS = {"ports": [25, 443, 2525], "starttls": {"2525": "smtp"}, "operators": ["a", "Bü & Co"]}


def fields(entry):
    return {key: entry.get(key) for key in FIELDS}


@pytest.mark.parametrize(
    "more", [{}, {"pinNames": {LIVE: "CN=A"}}, {"reportUri": "http://a.test/"}]
)
def test_they_outlast_a_restart_an_export_and_a_repair(store, more):
    store.pin("a.example", LIVE, **{**FIELDS, "ports": [2525, 443, 25, 443]}, **more)
    entry = store.restart().lookup("a.example")
    assert fields(entry) == FIELDS and {key: entry[key] for key in more} == more
    assert [store.check("a.example", pin, port=1) for pin in (LIVE, OTHER)] == ["pass", "violation"]
    backup = store.cli("export").stdout
    store.call("Unset", host="a.example")
    store.cli("import", "-", input=backup)
    store.stop()
    store.cli(*store.command()[1:], "--repair", program=store.command()[0])
    assert store.start().lookup("a.example") == entry
    for older in ("jsonl-1", "jsonl-2"):
        assert not any(fields(json.loads(store.cli("export", "--format", older).stdout)).values())


def test_a_preload_list_may_have_them(idle):
    idle.write(
        "config/preload.d/a.jsonl", json_lines([{"host": "a.example", "pins": [LIVE], **FIELDS}])
    )
    assert fields(idle.start().lookup("a.example")) == FIELDS


def test_a_change_of_them_alone_is_drift(store):
    store.pin("a.example", LIVE, **FIELDS)
    entry = {"host": "a.example", "pins": [LIVE], "ports": [25, 2525], "operators": ["a", "c"]}
    shown = store.cli("apply", "-", "--check", input=json.dumps(entry), status=1).stdout
    assert shown.splitlines()[1:-1] == [
        "  - operator Bü & Co",
        "  - port 443",
        "  - port 2525/smtp",
        "  + operator c",
        "  + port 2525",
    ]


@pytest.mark.parametrize(
    "bad, words",
    [
        ({"ports": 443}, "list of numbers"),
        ({"ports": ["443"]}, "list of numbers"),
        ({"ports": [0]}, "1 to 65535"),
        ({"ports": [65536]}, "1 to 65535"),
        ({"ports": list(range(1, 34))}, "limit of 32"),
        ({"ports": [25], "starttls": "smtp"}, "must be an object"),
        ({"ports": [25], "starttls": {"26": "smtp"}}, "not in"),
        ({"ports": [25], "starttls": {"25": "gopher"}}, "must be smtp"),
        ({"operators": "a"}, "list of names"),
        ({"operators": ["a\nb"]}, "list of names"),
        ({"operators": ["a" * 600] * 2}, "1 KiB"),
        ({"ports": [25], "pins": [], "exempt": True}, "cannot have ports"),
    ],
    ids=range(12),
)
def test_bad_ones_are_refused(store, bad, words):
    with pytest.raises(CallError, match=words):
        store.call("Set", entry={"host": "a.example", "pins": [LIVE], **bad})
