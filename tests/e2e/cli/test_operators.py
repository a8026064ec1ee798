"""Who operates which roots: set --operator, operators, and suggest's backups and --renew."""
import json

import pytest
from harness.pki import LIVE, Certificate
from harness.store import DAY, date, json_lines, noted_entry, seconds

ORGANIZATIONS = {
    "sectigo": ["Sectigo Limited", "The USERTRUST Network", "Comodo CA Limited", "Entrust, Inc."],
    "letsencrypt": ["Internet Security Research Group", "ISRG"],
    "google": ["Google Trust Services LLC", "Google Trust Services"],
    "globalsign": ["GlobalSign nv-sa"],
    "acme": ["Acme, Inc.", "ACME GmbH"],
    "?": ["GlobalSign"],
}
ROOTS = {
    name: [Certificate(f"Root {i}", organization=each) for i, each in enumerate(organizations)]
    for name, organizations in ORGANIZATIONS.items()
}
ENDED = Certificate("Ended", organization="Sectigo Limited", days=-1)
[DOUBTFUL], [OWN], (ACME, NEW_ACME) = ROOTS["?"], ROOTS["globalsign"], ROOTS["acme"]
PINS = {name: [root.pin for root in roots] for name, roots in ROOTS.items()}


@pytest.fixture
def store(idle):
    system = "".join(root.pem for roots in ROOTS.values() for root in roots) + ENDED.pem
    idle.environment["SSL_CERT_FILE"] = str(idle.write("system.pem", system))
    idle.environment["SSL_CERT_DIR"] = ""
    return idle.start()


def pinned(store, *words, **more):
    return store.cli("set", "a.example", *words, "--json", **more).json["entry"]


@pytest.mark.parametrize(
    "typed, name",
    [
        ("sectigo", "sectigo"),
        ("USERTrust", "sectigo"),
        ("Let's Encrypt", "letsencrypt"),
        ("isrg", "letsencrypt"),
        ("Google Trust Services", "google"),
        ("Acme Inc", "acme"),
    ],
)
def test_set_pins_all_of_an_operators_unexpired_roots(store, typed, name):
    entry = pinned(store, "--operator", typed, "--operator", name)
    assert (entry["pins"], entry["operators"]) == (PINS[name], [name])
    assert entry["pinNames"].keys() == set(PINS[name])


@pytest.mark.parametrize(
    "typed, words",
    [
        ("sektigo", 'mean "sectigo"'),
        ("komodo", 'mean "sectigo"'),
        ("encrypt", 'mean "letsencrypt"'),
        ("amazon", "see pinstore operators"),
        ("?", "see pinstore operators"),
    ],
)
def test_an_unknown_operator_sets_nothing(store, typed, words):
    said = store.cli("set", "a.example", "--pin", LIVE, "--operator", typed, status=2).stderr
    assert words in said and store.hosts() == []


@pytest.mark.parametrize("opening", ["", "\ufeff"])
def test_a_root_that_is_commented_out_is_not_the_systems(store, opening):
    retired = "".join(f"# {line}" for line in NEW_ACME.pem.splitlines(True))
    text = opening + ACME.pem.replace("\n", "\r\n") + retired
    env = {"SSL_CERT_FILE": str(store.write("edited.pem", text))}
    assert pinned(store, "--operator", "acme", env=env)["pins"] == [ACME.pin]


def test_operators_lists_them(store):
    lines = store.cli("operators", "--json").json_lines
    listed = {line["name"]: [root["pin"] for root in line["roots"]] for line in lines}
    assert listed == {name: pins for name, pins in PINS.items() if name != "?"}
    assert list(listed) == sorted(listed) and "comodo" in lines[-1]["aliases"]
    assert ACME.pin in store.cli("operators", "acme").stdout


def suggested(store, root):
    store.cli("learn", "--for", "1h")
    store.call("Observe", host="a.example", chainPins=[LIVE, root.pin])
    result = store.cli("suggest")
    return json.loads(result.stdout), result.stderr


def test_suggest_takes_its_backups_by_operator(store):
    entry, said = suggested(store, ROOTS["sectigo"][1])
    assert sorted(entry["pins"]) == sorted(PINS["sectigo"]) and said == ""


def test_a_backup_in_doubt_is_left_out_with_a_warning(store):
    entry, said = suggested(store, OWN)
    assert entry["pins"] == [OWN.pin] and f"may not be globalsign's: {DOUBTFUL.pin}" in said


def test_a_root_in_doubt_gets_no_backups(store):
    entry, said = suggested(store, DOUBTFUL)
    assert entry["pins"] == [DOUBTFUL.pin] and "operators" not in entry and "in doubt" in said


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_admins_lines_come_last(store, encoding):
    lines = f"""# Ours\r
        GTS\tKEY {DOUBTFUL.pin}  # bought\r\n\r
        google  org   O=Acme Ltd.\r
        ?       key   {NEW_ACME.pin}\r
        google  name  The Big G\r
    """
    env = {"PINSTORE_OPERATORS": str(store.write("more", lines.encode(encoding)))}
    pins = pinned(store, "--operator", "thebigg", env=env)["pins"]
    assert pins == [*PINS["google"], ACME.pin, DOUBTFUL.pin]


@pytest.mark.parametrize(
    "line, words",
    [
        ("acme org", "give an operator"),
        ("acme pin x", "not name, org or key"),
        ("acme key x", "not a pin"),
        ("? name x", "in doubt"),
        ("acme org ...", "no letter"),
    ],
)
def test_a_bad_line_is_named(store, line, words):
    path = store.write("xdg/pinstore/operators.txt", f"\n{line}\n")
    env = {"XDG_CONFIG_HOME": str(store.folder / "xdg"), "XDG_RUNTIME_DIR": str(store.folder)}
    said = store.cli("operators", "--user", env=env, status=2).stderr
    assert f"{path}:2: " in said and words in said


def renewed(store, entries, *options):
    result = store.cli("suggest", "--renew", "-", *options, input=json_lines(entries))
    return [json.loads(line) for line in result.stdout.splitlines()], result.stderr


@pytest.mark.parametrize("operators", [{}, {"operators": ["ACME Inc."]}])
def test_renew_adds_roots_and_moves_dates_and_keeps_the_rest(store, operators):
    kept = {"host": "a.example", "ports": [25], "reportUri": "http://c.test/", **operators}
    entry = {**kept, "pins": [LIVE, ACME.pin], "effectiveExpirationDate": date(-DAY)}
    [fresh], said = renewed(store, [entry])
    assert fresh["pins"] == [LIVE, *PINS["acme"]] and f"root of acme: {NEW_ACME.pin}" in said
    assert {key: fresh[key] for key in kept} == kept and fresh["operators"]
    assert seconds(fresh["effectiveExpirationDate"]) > seconds(date(360 * DAY))
    assert renewed(store, [fresh]) == ([fresh], "")
    store.cli("apply", "-", input=json_lines([fresh]))


def test_renew_copies_what_it_should_leave_alone(store):
    text = "# Ours\n\n" + json_lines(
        [
            {"host": "a.example", "pins": [LIVE]},
            {"host": "b.example", "pins": [ACME.pin], "operators": []},
            {"host": "c.example", "pins": [LIVE], "effectiveExpirationDate": date(900 * DAY)},
            {"host": "d.example", "exempt": True, "effectiveExpirationDate": date(DAY)},
            noted_entry("e.example", pins=[ACME.pin]),
        ]
    )
    assert store.cli("suggest", "--renew", store.write("pins.jsonl", text)).stdout == text
    [entry], _ = renewed(store, [{"host": "a.example", "pins": [LIVE]}], "--expires", "2090-01-01")
    assert entry["effectiveExpirationDate"] == "2090-01-01T00:00:00Z"


def test_renew_does_not_build_on_a_backup_of_another_operators(store):
    env = store.write("more", f"google key {DOUBTFUL.pin}")
    store.environment["PINSTORE_OPERATORS"] = str(env)
    [entry], said = renewed(store, [{"host": "a.example", "pins": [OWN.pin, DOUBTFUL.pin]}])
    assert len(entry["pins"]) == 2 and "gets no new roots" in said


@pytest.mark.parametrize(
    "text, words", [("", "no pins to renew"), (f'{{"host":"a","pins":["{LIVE}"]}}\nx', "input:2: ")]
)
def test_renew_prints_nothing_of_a_bad_file(store, text, words):
    result = store.cli("suggest", "--renew", "-", input=text, status=2)
    assert result.stdout == "" and words in result.stderr


@pytest.mark.parametrize(
    "words, ports, starttls",
    [
        ("a.example", None, None),
        ("https://a.example/", None, None),
        ("a.example:8443", [8443], None),
        ("a.example:443", [443], None),
        ("smtp://a.example --port 2525", [2525], {"2525": "smtp"}),
        ("smtp://a.example --port 25,465", [25, 465], {"25": "smtp"}),
        ("pop3://a.example", [110], {"110": "pop3"}),
        ("a.example --port 443,25 --port 8443", [25, 443, 8443], {"25": "smtp"}),
        (
            "a.example --port 2525 --port 25/none --starttls smtp",
            [25, 2525],
            {"25": "none", "2525": "smtp"},
        ),
    ],
)
def test_set_takes_ports_and_keeps_them_when_the_keys_change(store, words, ports, starttls):
    store.cli("set", *words.split(), "--pin", LIVE)
    entry = pinned(store, "--operator", "acme")
    assert (entry.get("ports"), entry.get("starttls")) == (ports, starttls)
    assert pinned(store, "--operator", "acme", "--port", "443")["ports"] == [443]


@pytest.mark.parametrize("port", ["0", "65536", "", "25/gopher", "25,", "smtp"])
def test_a_bad_port_sets_nothing(store, port):
    assert "--port" in store.cli("set", "a.example", "--pin", LIVE, "--port", port, status=2).stderr
    assert store.hosts() == []


def test_no_operator_is_shown_and_is_a_difference(store):
    alone = store.cli("set", "a.example", "--operator", "none", status=2)
    assert "needs --pin or --key beside --operator none" in alone.stderr
    for one, other in ("none", "acme"), ("acme", "none"):
        store.cli("set", "a.example", "--operator", one, "--operator", other, status=2)
    shown = store.cli("set", "a.example", "--pin", LIVE, "--operator", "none").stdout
    assert ["operators", "none"] in [line.replace(":", "").split() for line in shown.splitlines()]
    entry = json_lines([{"host": "a.example", "pins": [LIVE]}])
    assert "- operator none" in store.cli("apply", "--check", "-", input=entry, status=1).stdout
