"""The lock-outs that verify sees coming, and its results as metrics."""
import time

import pytest
from harness.live import listen_fixture  # noqa: F401
from harness.pki import NAMES, Certificate
from harness.store import DAY, date, json_lines, seconds

OLD = Certificate("Old", organization="Elder", days=900)
NEW = Certificate("New", organization="Younger", days=900)
ISSUER = Certificate("Issuer", NEW, days=400)
SERVER = Certificate("site.example", ISSUER, NAMES, days=90)


def cross(days):
    return Certificate("New", OLD, key=NEW.key, organization="Younger", days=days)


@pytest.fixture
def verify(store):
    system = store.write("system.pem", OLD.pem + NEW.pem)
    store.environment.update(SSL_CERT_FILE=str(system), SSL_CERT_DIR="")
    return lambda server, *words, **more: store.cli("verify", *server.target(), *words, **more)


@pytest.mark.parametrize(
    "pins, crosses, words",
    [
        ([OLD], [5], "last path to a pin ends in 5 days"),
        ([OLD], [60], "expires in 60 days"),
        ([OLD], [100], None),
        ([OLD], [5, 100], None),
        ([OLD], [100, 5], None),
        ([NEW], [5], None),
        ([OLD, NEW], [5], None),
        ([OLD, ISSUER], [5], None),
    ],
    ids=range(8),
)
def test_a_cross_certificate_that_runs_out(store, verify, listen, pins, crosses, words):
    store.pin("site.example", *[each.pin for each in pins])
    server = listen(SERVER, extra=[cross(days) for days in crosses])
    verify(server)
    line = verify(server, "--warn", "30d", "--json", status=1 if words else 0).json
    assert [words in each and "CN=Old" in each for each in line["warnings"]] == [True] * bool(words)
    days = max(crosses) if pins == [OLD] else 400 if ISSUER in pins else 900
    assert abs(seconds(line["chains"][0]["entry"]["pathEnd"]) - time.time() - days * DAY) < DAY


@pytest.mark.parametrize("issuer", [ISSUER, NEW], ids=["intermediate", "the root itself"])
def test_it_counts_though_the_servers_own_is_renewed_sooner(store, verify, listen, issuer):
    store.pin("site.example", OLD.pin)
    server = listen(Certificate("site.example", issuer, NAMES, days=3), extra=[cross(9)])
    assert "ends in 9 days" in verify(server, "--warn", "30d", status=1).stdout


@pytest.mark.parametrize("pin_own_key", [False, True])
def test_an_intermediate_that_expires_first(store, verify, listen, pin_own_key):
    own = Certificate("site.example", Certificate("Brief", NEW, days=9), NAMES, days=90)
    store.pin("site.example", (own if pin_own_key else NEW).pin)
    assert "ends in 9 days" in verify(listen(own), "--warn", "30d", status=1).stdout
    assert "before the server's own" in verify(listen(own), "--warn", "2d", status=1).stdout


def gain(store):
    root = Certificate("Newer", organization="Younger Ltd", days=900)
    store.write("system.pem", OLD.pem + NEW.pem + root.pem)
    return root


def test_a_root_that_a_pinned_operator_has_gained(store, verify, listen):
    server = listen(SERVER)
    store.cli("apply", "-", input=store.cli("suggest", *server.target()).stdout)
    verify(server, "--warn", "30d")
    root = gain(store)
    assert (
        f"of younger that the pins of site.example lack: {root.pin}"
        in verify(server, status=1).stdout
    )
    renewed = store.cli("suggest", "--renew", "-", input=store.cli("export").stdout).stdout
    store.cli("apply", "-", input=renewed)
    verify(server, "--warn", "30d")


@pytest.mark.parametrize("age, label", [(0, "note"), (20, "WARNING")])
def test_one_pinned_root_is_enough_unless_a_newer_one_comes(store, verify, listen, age, label):
    entry = {"host": "site.example", "pins": [NEW.pin], "effectivePinDate": date(-age * DAY)}
    store.cli("import", "-", input=json_lines([entry]))
    gain(store)
    assert "younger" not in verify(listen(SERVER)).stdout
    said = verify(listen(SERVER), "--warn", "30d", status=int(label == "WARNING")).stdout
    assert [line.split()[0] for line in said.splitlines() if "younger" in line] == [label]


def test_a_missing_intermediate_is_named(store, verify, listen):
    lonely = Certificate("site.example", ISSUER, NAMES, issuer_url="http://ca.example/\x1b.der")
    lonely.issuer = None
    server = listen(lonely)
    store.pin("site.example", NEW.pin)
    words = 'lacks "CN=Issuer", which issued "CN=site.example"'
    assert words in verify(server, status=1).stdout
    for command in ("pin", "suggest"):
        assert words in store.cli(command, *server.target(), status=2).stderr
    missing = verify(server, "--json", status=1).json["chains"][0]["missingIssuer"]
    assert missing == {"subject": "CN=Issuer", "url": "http://ca.example/\\x1b.der"}


def metrics(result):
    lines = [line.rsplit(" ", 1) for line in result.stdout.splitlines() if line[0] != "#"]
    assert len(lines) == len(dict(lines))
    return {name.removeprefix("pinstore_verify_"): int(value) for name, value in lines}


def test_metrics(store, verify, listen):
    server, end = listen(SERVER, extra=[cross(5)]), date(200 * DAY)
    store.pin("site.example", OLD.pin, effectiveExpirationDate=end)
    words = ["--format", "prometheus", *server.target()]
    assert metrics(verify(server, *words))["success"] == 1
    found = metrics(verify(server, *words, "localhost:1", "--warn", "30d", status=1))
    own = f'host="site.example",port="{server.port}"'
    assert (found["success"], found[f"warnings{{{own}}}"], found[f"errors{{{own}}}"]) == (0, 1, 0)
    assert [found[f'verdict{{{own},verdict="{each}"}}'] for each in ("pass", "violation")] == [1, 0]
    assert found['verdict{host="localhost",port="1",verdict="unreachable"}'] == 1
    for name, days in {"pins": 200, "path": 5, "certificate": 90}.items():
        moment = found[f"{name}_expiry_timestamp_seconds{{{own}}}"]
        assert abs(moment - time.time() - days * DAY) < DAY
    store.stop()
    assert metrics(verify(server, *words, status=2))["success"] == 0


def test_several_roots_stand_for_their_operator_unless_the_entry_says_not(store, verify, listen):
    server, second = listen(SERVER), gain(store)
    third = Certificate("Newest", organization="Younger", days=900)
    store.write("system.pem", NEW.pem + second.pem + third.pem)
    words = ["set", "site.example", "--pin", NEW.pin, "--pin", second.pin]
    store.cli(*words)
    assert third.pin in verify(server, "--warn", "30d", status=1).stdout
    store.cli(*words, "--operator", "none")
    assert "younger" not in verify(server, "--warn", "30d").stdout
    backup = store.restart().cli("export").stdout
    assert store.cli("suggest", "--renew", "-", input=backup).stdout == backup
