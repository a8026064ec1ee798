"""The pinstore command: its output, its exit codes and its answers to bad input."""
import base64
import json
import subprocess
import time

import pytest
from cryptography.hazmat.primitives.asymmetric import dsa, ec, ed25519, rsa
from harness.pki import (
    BACKUP,
    IMPOSTOR,
    INTERMEDIATE,
    LIVE,
    OTHER,
    ROOT,
    SITE,
    Certificate,
    header,
    pin_of,
)
from harness.store import BUILD, DAY, date, noted_entry, seconds, until


@pytest.fixture
def chain(idle):
    return idle.write("chain.pem", SITE.chain_pem)


def test_note_lookup_check_expire(store, chain):
    def outcome(*arguments, status):
        return store.cli(*arguments, "--json", status=status).json

    assert outcome("lookup", "site.example", status=1) == {"entry": None}
    assert outcome("check", "site.example", "--chain", chain, status=0)["verdict"] == "unpinned"
    note = ["note", "site.example", "--chain", chain, "--header"]
    assert outcome(*note, header(ROOT.pin), status=1)["outcome"] == "ignored"
    assert outcome(*note, header(ROOT.pin, BACKUP), status=0)["outcome"] == "noted"
    assert outcome("lookup", "site.example", status=0) == {"entry": store.lookup("site.example")}
    assert outcome("check", "site.example", "--chain", chain, status=0)["verdict"] == "pass"
    rogue = store.write("rogue.der", IMPOSTOR.der + IMPOSTOR.issuer.der)
    assert (
        outcome("check", "site.example:8443", "--chain", rogue, status=1)["verdict"] == "violation"
    )
    assert store.violations()[0]["port"] == 8443
    assert "removed: no pin uses a known" in store.cli(*note, 'max-age=1; pin-md5="a"').stdout
    store.cli(*note, header(ROOT.pin, BACKUP))
    assert outcome("expire", "site.example", status=0) == {"count": 1}
    assert outcome("expire", "site.example", status=1) == {"count": 0}
    assert outcome("expire", "--due", status=0) == {"count": 0}
    assert outcome(*note, header(OTHER), "--report-only", status=1)["verdict"] == "violation"


@pytest.mark.parametrize(
    "typed",
    ["https://me@SITE.example:8443/a?b#c", "site.example:443", " site.example. ", "ｓｉｔｅ。example"],
)
def test_a_host_may_be_typed_as_a_url_or_with_a_port(store, typed):
    store.note("site.example")
    store.cli("lookup", typed)


def test_lookup_says_why_and_what_it_overrides(store):
    store.note("a.site.example")
    store.cli("set", "site.example", "--pin", OTHER, "--include-subdomains")
    output = store.cli("lookup", "a.site.example").stdout
    assert (
        output.index("nearest superdomain") < output.index("overrides") < output.index("exact host")
    )
    assert "pinstore unset site.example" in store.cli("expire", "a.site.example").stderr
    assert "IP address" in store.cli("lookup", "[::1]:443", status=1).stdout


def test_set_takes_pins_in_every_form(store):
    pins = [pin_of(bytes([i])) for i in range(4)]
    forms = [pins[0], "sha256/" + pins[1], "sha256//" + pins[2], f'pin-sha256="{pins[3]}"']
    result = store.cli(
        "set",
        "site.example",
        *(f"--pin={form}" for form in forms),
        "--key",
        store.write("root.pem", ROOT.pem),
        "--expires",
        "400d",
        "--json",
    )
    entry = store.restart().lookup("site.example")
    assert (entry["pins"], entry["source"], result.stderr) == (pins + [ROOT.pin], "admin", "")
    assert abs(seconds(entry["effectiveExpirationDate"]) - time.time() - 400 * DAY) < 60
    assert "no backup" in store.cli("set", "site.example", "--pin", LIVE).stderr
    assert store.lookup("site.example")["effectiveExpirationDate"] is None
    store.cli("unset", "site.example")
    store.cli("unset", "site.example", status=1)


def test_an_exemption_turns_pinning_off_and_stops_noting(store):
    store.note("a.site.example")
    store.pin("site.example", OTHER, includeSubDomains=True)
    store.pin("site.example", OTHER, includeSubDomains=True, reportOnly=True)
    store.cli("exempt", "a.site.example")
    assert "exempted" in store.restart().cli("lookup", "a.site.example", status=1).stdout
    assert store.note("a.site.example") == "ignored"
    assert store.check("a.site.example", BACKUP) == "unpinned" and store.violations() == []
    assert store.check("b.a.site.example", BACKUP) == "violation"


def test_report_only_pins_stand_beside_the_enforced_ones(store, chain):
    store.cli("set", "site.example", "--pin", ROOT.pin)
    store.cli("set", "site.example", "--pin", OTHER, "--report-only")
    assert "report-only" in store.cli("check", "site.example", "--chain", chain).stderr
    assert store.check("site.example", OTHER) == "violation"
    assert "tried out" in store.cli("lookup", "site.example").stdout
    store.cli("unset", "site.example", "--report-only")
    assert [entry["pins"] for entry in store.stream("List")] == [[ROOT.pin]]


def test_list_is_aligned_and_filters(store):
    store.load(
        [
            noted_entry("a.site.example", effectiveExpirationDate=date(12 * DAY)),
            noted_entry(
                "notsite.example", partition="work", effectiveExpirationDate=date(3 * 3600)
            ),
        ]
    )
    store.pin("site.example", LIVE, includeSubDomains=True)
    assert store.cli("list").stdout.splitlines() == [
        "HOST             SOURCE  SUBDOMAINS  PINS  EXPIRES         PARTITION",
        "a.site.example   noted   no             2  in 12 days",
        "notsite.example  noted   no             2  in 3 hours      work",
        "site.example     admin   yes            1  never",
    ]

    def hosts(*filters):
        return [entry["host"] for entry in store.cli("list", "--json", *filters).json_lines]

    assert hosts("--domain", "SITE.example") == ["a.site.example", "site.example"]
    assert hosts("--source", "admin") == ["site.example"]
    assert hosts("--partition", "work") == hosts("--expiring", "1d") == ["notsite.example"]
    assert store.cli("list", "--expiring", "1h", status=1).stdout == ""


def test_status_gives_counts_versions_and_paths(store):
    store.note("a.example")
    store.pin("b.example", LIVE)
    status = store.cli("status", "--json").json
    assert status["entries"] == {"admin": 1, "preload": 0, "noted": 1, "expired": 0}
    assert (status["database"], status["role"]) == (str(store.database), "admin")
    assert store.cli("--version").stdout == f"pinstore {status['version']}\n"
    assert "1 admin, 0 preload, 1 noted" in store.cli("status").stdout


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ([], "Usage"),
        (["frobnicate"], "no command"),
        (["lookup"], "too few"),
        (["lookup", "a", "b"], "too many"),
        (["lookup", "a", "--nope"], "--nope is not an option"),
        (["lookup", "a", "--all"], "does not take --all"),
        (["lookup", "a", "--socket"], "needs a value"),
        (["lookup", "a", "--socket", "/x" * 100], "too long"),
        (["lookup", "a:b"], "port"),
        (["lookup", "a\x1b[2J"], "\\x1b"),
        (["check", "a"], "needs --chain"),
        (["check", "a", "--chain", "/nonexistent"], "/nonexistent: No such file"),
        (["check", "a", "--chain", "/dev/null"], "no certificate"),
        (["check", "a", "--chain", "/dev/zero"], "larger than the limit"),
        (["expire"], "HOST or --due"),
        (["set", "a"], "needs --pin or --key"),
        (["set", "a", "--pin", "abc"], "not a pin"),
        (["set", "a", "--pin", "ab" * 32], "pinstore pin CERTIFICATE-FILE"),
        (["set", "a", "--pin", ":".join(["AB"] * 32)], "fingerprint"),
        (["set", "10.0.0.1", "--pin", LIVE], "IP address"),
        (["set", "*.a", "--pin", LIVE], "--include-subdomains"),
        (["set", "a", "--pin", LIVE, "--expires", "2001-01-01"], "not in the future"),
        (["set", "a", "--pin", LIVE, "--expires", "2099-02-30"], "not a time"),
        (["set", "a", "--pin", LIVE, "--report-uri", "ftp://a/"], "not an http"),
        (["set", "a", "--pin", LIVE, "--partition", "p"], "every partition"),
        (["list", "--source", "x"], "not admin, preload, noted or app"),
        (["clear"], "needs --domain"),
        (["clear", "--all", "--domain", "a"], "needs --domain"),
        (["clear", "--domain", "a", "--domain", "b"], "given twice"),
        (["export", "--format", "csv"], "not jsonl or wget2"),
        (["pin", "missing.pem"], "https://"),
    ],
)
def test_bad_input_names_its_cause_and_changes_nothing(store, arguments, cause):
    result = store.cli(*arguments, status=2)
    assert cause in result.stderr and result.stdout == "" and store.hosts() == []


def test_with_no_daemon_it_names_the_socket_and_the_remedy(idle):
    said = idle.cli("lookup", "site.example", "--json", status=2)
    assert str(idle.socket) in said.stderr and "Start it with" in said.stderr and not said.stdout


def test_output_that_cannot_be_written_is_trouble(store):
    store.note("site.example")
    with open("/dev/full", "w") as full:
        assert (
            subprocess.run(
                [BUILD / "pinstore", "export"],
                stdout=full,
                stderr=subprocess.PIPE,
                env=store.environment,
            ).returncode
            == 2
        )


def test_a_users_store_needs_no_set_up(idle):
    home = idle.folder / "home"
    home.mkdir()
    idle.environment = {**idle.environment, "HOME": str(home), "XDG_RUNTIME_DIR": str(home)}
    idle.command = lambda: [BUILD / "pinstored", "--user"]
    idle.start().cli("--user", "set", "site.example", "--pin", LIVE)
    assert (home / ".local/state/pinstore/pins.db").exists()
    until((home / "pinstore/pinstore.sock").is_socket)
    # PINSTORE_SOCKET names another store, which is down: there is no falling back.
    idle.cli("lookup", "site.example", status=2)
    home.chmod(0o777)
    assert "another user can write" in idle.cli("--user", "status", status=2).stderr


@pytest.mark.parametrize(
    "make_key",
    [
        lambda: rsa.generate_private_key(65537, 2048),
        lambda: dsa.generate_private_key(1024),
        lambda: ec.generate_private_key(ec.SECP384R1()),
        ed25519.Ed25519PrivateKey.generate,
    ],
    ids=["RSA", "DSA", "P-384", "Ed25519"],
)
def test_any_key_type_gives_its_pin(idle, make_key):
    made = Certificate("subject", key=make_key())
    for content in (made.pem, made.der, made.public_pem, made.spki, made.key_pem):
        assert idle.cli("pin", idle.write("key", content)).stdout == made.pin + "\n"


def test_a_dsa_key_without_parameters_cannot_be_pinned(idle):
    algorithm = bytes.fromhex("300906072a8648ce380401")
    spki = b"\x30\x11" + algorithm + bytes.fromhex("030400020105")
    pem = (
        f"-----BEGIN PUBLIC KEY-----\n{base64.b64encode(spki).decode()}\n-----END PUBLIC KEY-----\n"
    )
    assert "DSA key without parameters" in idle.cli("pin", idle.write("key", pem), status=2).stderr


PEM_PAIR = SITE.pem + ROOT.pem


@pytest.mark.parametrize(
    "content",
    [
        PEM_PAIR.replace("\n", "\r\n"),
        PEM_PAIR.replace("\n", "\r"),
        "\ufeff" + PEM_PAIR,
        PEM_PAIR.encode("utf-16"),
        PEM_PAIR.encode("utf-16-be"),
        PEM_PAIR.replace("\n", " \n\n  "),
        f"0 s:CN=caf\xe9\n{SITE.pem}text\n{ROOT.pem}more".encode("latin-1"),
        PEM_PAIR.rstrip(),
        "\ufeff" + SITE.pem + "\ufeff" + ROOT.pem,
        SITE.der + ROOT.der,
    ],
    ids=range(10),
)
def test_certificate_files_as_people_save_them(idle, content):
    assert idle.cli("pin", idle.write("file", content)).stdout.split() == [SITE.pin, ROOT.pin]


@pytest.mark.parametrize(
    "content, cause",
    [
        ("text\n" + SITE.pem[:-40], "file:2: the PEM block has no END line"),
        (SITE.pem.replace("M", "!", 1), "file:1: the PEM block is damaged"),
        (
            SITE.pem.replace("\nMII", "\nAAA"),
            "file:1: the PEM block does not hold a valid CERTIFICATE",
        ),
        (SITE.pem.rstrip() + ROOT.pem, "file:1: "),
        (SITE.pem + ROOT.pem[1:], "a line of its own"),
        (SITE.der[:-5], "no valid DER"),
    ],
    ids=range(6),
)
def test_a_damaged_certificate_file_is_refused_whole(idle, content, cause):
    result = idle.cli("pin", idle.write("file", content), status=2)
    assert cause in result.stderr and result.stdout == ""


def test_pin_shows_a_live_hosts_validated_chain(idle, serve):
    server = serve(SITE, extra=[Certificate("Stray")])
    arguments = ["pin", server.url(), "--resolve", server.resolve()]
    lines = idle.cli(*arguments, "--cacert", idle.trust).stdout.splitlines()
    assert [(line.split()[0], line.split("CN=")[1]) for line in lines] == [
        (SITE.pin, "site.example"),
        (INTERMEDIATE.pin, "Test Intermediate"),
        (ROOT.pin, "Test Root"),
    ]
    assert abs(seconds(lines[0].split()[2] + "T00:00:00Z") - time.time() - 30 * DAY) < 2 * DAY
    assert "certificate" in idle.cli(*arguments, status=2).stderr and server.heard_nothing()


@pytest.mark.parametrize(
    "value, status, words",
    [
        (header(ROOT.pin, BACKUP), 0, "noted"),
        (header(ROOT.pin, BACKUP, max_age=10**8), 0, "capped"),
        (
            header(ROOT.pin, BACKUP, extra="; includeSubDomain"),
            0,
            "did you mean includeSubDomains?",
        ),
        (header(ROOT.pin, BACKUP, extra='; report-uri="mailto:a@b"'), 0, "dropped"),
        ("maxage=5", 1, "did you mean max-age?"),
        (header(ROOT.pin), 1, "no backup"),
        (header(OTHER, BACKUP), 1, "no pin matches"),
        ("max-age=0", 0, "removed"),
    ],
)
def test_lint(idle, chain, value, status, words):
    assert words in idle.cli("lint", "--header", value, "--chain", chain, status=status).stdout


def test_lint_points_at_the_fault(idle):
    assert idle.cli(
        "lint", "--header", "max-age=1; pin-sha256='x'", status=1
    ).stdout.splitlines() == [
        "ignored: a pin is not in double quotes at character 23 (RFC 7469 section 2.1)",
        "  max-age=1; pin-sha256='x'",
        "                        ^",
        '  fix         write pin-sha256="BASE64"',
    ]
    assert "no backup" in idle.cli("lint", "--header", header(LIVE), status=1).stdout
    assert (
        idle.cli("lint", "--report-only", "--header", f'pin-sha256="{LIVE}"', "--json").json[
            "outcome"
        ]
        == "valid"
    )


def test_an_export_holds_what_list_streams(store):
    store.pin("b.example", LIVE, reportUri="http://r.example/x", pinNames={LIVE: "Zo\u00eb"})
    store.pin("b.example", exempt=True)
    store.pin("b.example", OTHER, reportOnly=True)
    store.note("c.example")
    store.note("a.example", partition="work")
    for options, filters in ([], {}), (["--partition", "work"], {"partition": "work"}):
        listed = store.stream("List", **filters)
        lines = store.cli("export", *options).stdout.splitlines()
        assert [json.loads(line) for line in lines] == listed and listed
    assert store.call("MapList", layout=1) == {"mapped": True}
    assert store.call("MapList", layout=0) == {"mapped": False}
    assert store.cli("export", "--partition", "none").stdout == ""
