"""Preload lists, in our format and in Chromium's."""
import json
import random
import signal
import time

import pytest
from harness.pki import BACKUP, LIVE, OTHER, ROOT, SITE
from harness.store import DAY, json_lines, until

LIST = """// A comment.
{
  "pinsets": [
    { "name": "main", "static_spki_hashes": ["Root", "Leaf"],
      "bad_static_spki_hashes": ["Retired"], "report_uri": "https://reports.example/" }
  ],
  "entries": [
    // An exclusion may come before the entry that it is below.
    { "name": "free.invalid", "include_subdomains": true, "mode": "force-https" },
    { "name": "invalid", "include_subdomains": true, "pins": "main" },
    { "name": "Exact.Example", "pins": "main" },
    { "name": "older.example", "include_subdomains_for_pinning": true, "pins": "main" },
    { "name": "hsts.example", "include_subdomains": true, "mode": "force-https" }
  ]
}
"""


def keys(age=0):
    return (
        f"# Keys\nPinsListTimestamp\n{int(time.time()) - age}\n\nRoot\n{ROOT.pem}\n"
        f"Leaf\n{SITE.public_pem}\nRetired\nsha256/{OTHER}\n"
    )


def install(store, listing=LIST, pins=None, save=str.encode):
    store.write("config/preload.d/list.json", save(listing))
    store.write("config/preload.d/list.pins", save(pins or keys()))
    return store


def ours(*hosts, pins=(LIVE,)):
    return json_lines({"host": host, "pins": pins} for host in hosts)


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-8-sig"),
    ],
    ids=["plain", "UTF-16", "BOM"],
)
def test_both_formats_load(idle, save):
    idle.write("config/preload.d/ours.jsonl", save("\n" + ours("ours.example")))
    store = install(idle, save=save).start()
    assert store.hosts() == [
        "exact.example",
        "free.invalid",
        "invalid",
        "older.example",
        "ours.example",
    ]
    entry = store.lookup("a.b.invalid")
    assert (entry["source"], entry["pins"], entry["forbiddenPins"], entry["reportUri"]) == (
        "preload",
        [ROOT.pin, SITE.pin],
        [OTHER],
        "https://reports.example/",
    )
    assert store.lookup("a.older.example") and not store.lookup("a.exact.example")


def test_a_forbidden_key_fails_whatever_else_the_chain_holds(idle, client):
    store = install(idle).start("--no-reports")
    assert store.check("exact.example", ROOT.pin) == "pass"
    assert "a forbidden key" in client.check(host="exact.example", chain=[OTHER, ROOT.pin]).error


def test_an_exclusion_lifts_only_its_own_lists_pins(idle):
    store = install(idle).start()
    assert store.lookup("free.invalid") is None and store.lookup("a.free.invalid") is None
    assert store.note("free.invalid") == "noted"
    assert store.lookup("free.invalid")["source"] == "noted"
    store.write("config/preload.d/ours.jsonl", ours("free.invalid"))
    store.call("Reload")
    assert store.lookup("free.invalid")["source"] == "preload"


def test_every_list_may_exclude_the_same_host(idle, client):
    parents = ["a." * depth + "example" for depth in range(40)]
    host = "free." + parents[-1]
    for parent in parents:
        pinned = {"host": parent, "includeSubDomains": True, "pins": [LIVE]}
        lines = json_lines([pinned, {"host": host, "exempt": True}])
        idle.write(f"config/preload.d/{parent}.jsonl", lines)
    store = idle.start()
    assert store.lookup(host) is None and client.lookup(host=host).result == 0
    assert store.lookup("a." + host)["host"] == parents[-1]
    pinned["host"] = parents[7]
    store.write(f"config/preload.d/{parents[7]}.jsonl", json_lines([pinned]))
    store.call("Reload")
    assert store.lookup(host)["host"] == parents[7]


def test_lists_together_pin_as_the_nearest_of_them_alone_would(store):
    chance = random.Random(1)
    names = ["a." * depth + "example" for depth in range(6)]

    def alone(entries, host):
        covering = [
            entry
            for entry in entries
            if entry["host"] == host or (entry["includeSubDomains"] and entry["host"] in host)
        ]
        nearest = max(covering, key=lambda entry: len(entry["host"]), default={"exempt": True})
        return "" if "exempt" in nearest else nearest["host"]

    for _ in range(60):
        lists = [[] for _ in range(4)]
        for name in names[:-1]:
            owner = chance.randrange(6)
            for number, entries in enumerate(lists):
                if number == owner or chance.random() < 0.4:
                    kind = {"pins": [LIVE]} if number == owner else {"exempt": True}
                    below = chance.random() < 0.7
                    entries.append({"host": name, "includeSubDomains": below, **kind})
        for number, entries in enumerate(lists):
            store.write(f"config/preload.d/{number}.jsonl", json_lines(entries))
        store.call("Reload")
        for host in names:
            expected = max((alone(entries, host) for entries in lists), key=len)
            assert (store.lookup(host) or {"host": ""})["host"] == expected, (host, lists)


def test_a_chromium_list_goes_stale_after_70_days(idle):
    idle.use_faults()
    store = install(idle, pins=keys(age=69 * DAY)).start()
    assert store.lookup("exact.example") and "enforced until" in store.cli("status").stdout
    store.faults.let_time_pass(DAY + 60)
    assert store.lookup("exact.example") is None and "stale" in store.cli("status").stdout


def test_the_admin_can_override_or_exempt_any_entry(idle):
    store = install(idle).start()
    store.cli("set", "exact.example", "--pin", OTHER)
    store.cli("exempt", "invalid", "--include-subdomains")
    assert store.check("exact.example", OTHER) == "pass"
    assert store.check("a.invalid", OTHER) == "unpinned"


def test_an_export_serves_as_a_list(store):
    store.pin("site.example", LIVE, BACKUP, includeSubDomains=True)
    store.cli("exempt", "free.site.example")
    store.write("config/preload.d/fleet.jsonl", store.cli("export").stdout)
    store.cli("unset", "site.example")
    store.cli("unset", "free.site.example")
    store.process.send_signal(signal.SIGHUP)
    until(lambda: store.lookup("a.site.example"))
    assert store.lookup("free.site.example") is None


@pytest.mark.parametrize(
    "name, content, cause",
    [
        ("z.jsonl", ours("a.example") + "{oops\n", "z.jsonl:2: not valid JSON"),
        ("z.jsonl", '\n{"host": "a", "pins": ["x"]}', 'z.jsonl:2: "x" is not a pin'),
        (
            "z.jsonl",
            '{"host": "a", "includeSubdomains": true}',
            'z.jsonl:1: unknown field "includeSubdomains"',
        ),
        ("z.jsonl", '{"host": "a", "pins": []}', "z.jsonl:1: the entry has no pins"),
        ("z.jsonl", ours("exact.example"), "z.jsonl:1: exact.example is already pinned in"),
        ("z.jsonl", "[" * 65 + "]" * 65, "z.jsonl:1: nested deeper than the limit"),
        ("z.json", "{}", "z.pins"),
        (
            "list.json",
            LIST.replace('"Leaf"', '"Lost"'),
            'list.json:4: the .pins file has no key named "Lost"',
        ),
        (
            "list.json",
            LIST.replace('e", "pins": "main', 'e", "pins": "x'),
            'list.json:11: no pinset is named "x"',
        ),
        (
            "list.json",
            LIST.replace("older.example", "a b"),
            'list.json:12: "a b" is not a host name',
        ),
        ("list.json", LIST.replace('ning": true', 'ning": 1'), "list.json:12: bad entry"),
        (
            "list.json",
            LIST.replace('],\n  "entries', ']\n  "entries'),
            "list.json:7: not valid JSON",
        ),
        ("list.pins", "Root\nsha256/x\n", "list.pins:2: "),
        ("list.pins", "Root\n", "list.pins:1: nothing follows"),
    ],
    ids=range(14),
)
def test_a_bad_file_is_named_and_nothing_is_applied(idle, name, content, cause):
    store = install(idle).start()
    before = store.stream("List")
    store.write("config/preload.d/a.jsonl", ours("new.example"))
    store.write("config/preload.d/" + name, content)
    assert cause in store.cli("reload", status=2).stderr
    assert store.stream("List") == before
    assert cause in store.call("Status")["configError"]
    assert store.restart().stream("List") == before
    assert cause in store.cli("status").stdout and cause in store.log


def test_a_reload_replaces_the_lists_and_keeps_the_rest(store, client):
    store.note("noted.example")
    for size in (3, 5000, 2):
        store.write(
            "config/preload.d/a.jsonl", ours(*(f"h{size}-{i}.example" for i in range(size)))
        )
        store.cli("reload")
        assert store.call("Status")["entries"] == {
            "admin": 0,
            "preload": size,
            "noted": 1,
            "expired": 0,
        }
        assert client.lookup(host=f"h{size}-1.example").result == 1
    assert client.lookup(host="h3-1.example").result == 0
    store.write("config/preload.d/list.txt", "")
    assert "list.txt is ignored" in json.dumps(store.call("Reload"))


def test_check_names_the_file_and_line_and_changes_nothing(idle):
    def check():
        return idle.cli(*idle.command()[1:], "--check", program=idle.command()[0], status=None)

    path = idle.write("config/preload.d/a.jsonl", json.dumps({"host": "a", "pins": [LIVE]}) + "\n")
    assert check().returncode == 0
    path.write_text(path.read_text() + "nonsense\n")
    assert check().returncode == 2 and "a.jsonl:2" in check().stderr
    assert not idle.database.parent.exists() and not idle.socket.parent.exists()
