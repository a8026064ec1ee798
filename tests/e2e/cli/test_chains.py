"""Chains that are out of order, or that lack their root."""
import json

import pytest
from harness.pki import BACKUP, DER, INTERMEDIATE, OTHER, PEM, ROGUE_ROOT, ROOT, SITE
from harness.pki import Certificate, bundle, header

CROSS_SIGNED = Certificate("Test Root", ROGUE_ROOT, key=ROOT.key)
NAMESAKE = Certificate("Test Root", like=ROOT)


def pem(*certificates):
    return "".join(each.pem for each in certificates)


@pytest.fixture
def run(idle):
    """Runs a command on a chain, by default as a server sends it, with these as the system's CAs."""

    def run(*arguments, chain=pem(SITE, INTERMEDIATE), system=(), status=0):
        trust = {"SSL_CERT_FILE": str(idle.write("system.pem", pem(*system))), "SSL_CERT_DIR": ""}
        return idle.cli(*arguments, "--chain", idle.write("chain", chain), env=trust, status=status)

    return run


CHECK = ["check", "site.example"]
NOTE = ["note", "site.example", "--header", header(ROOT.pin, BACKUP)]
LINT = ["lint", "--header", header(ROOT.pin, BACKUP)]
COMMANDS = [CHECK, NOTE, [*NOTE, "--report-only"], LINT, [*LINT, "--report-only"]]


@pytest.mark.parametrize("command", COMMANDS, ids=range(5))
def test_the_system_completes_a_chain(store, run, command):
    store.pin("site.example", ROOT.pin)
    run(*command, system=[NAMESAKE, ROOT])
    run(*command, chain=SITE.pem, system=[ROOT, INTERMEDIATE])
    assert store.violations() == []


@pytest.mark.parametrize("command", COMMANDS, ids=range(5))
@pytest.mark.parametrize("pinned", [ROOT, NAMESAKE], ids=["root", "namesake"])
def test_a_missing_issuer_is_named_and_nothing_is_logged(store, run, command, pinned):
    store.pin("site.example", pinned.pin)
    said = run(*command, system=[NAMESAKE], status=2)
    assert "missing issuer CN=Test Root" in said.stderr and said.stdout == ""
    assert store.violations() == []


def test_a_report_only_header_is_not_judged_on_part_of_a_chain(store, run):
    assert "missing issuer" in run(*NOTE, "--report-only", status=2).stderr
    assert store.violations() == []


def test_an_incomplete_chain_may_pass_anyhow(store, run):
    assert "not pinned" in run(*CHECK).stdout
    value = header(INTERMEDIATE.pin, BACKUP)
    assert "lacks its issuer CN=Test Root" in run("lint", "--header", value).stdout
    run("note", "site.example", "--header", value)
    store.pin("site.example", ROOT.pin, reportOnly=True)
    said = run(*CHECK)
    assert "passes" in said.stdout and "nothing is logged" in said.stderr
    assert store.violations() == []
    assert "removed" in run("note", "site.example", "--header", header(OTHER, max_age=0)).stdout


@pytest.mark.parametrize(
    "chain",
    [pem(SITE, INTERMEDIATE), pem(SITE, INTERMEDIATE, CROSS_SIGNED)],
    ids=["short", "cross"],
)
def test_a_completed_chain_can_fail(store, run, chain):
    store.pin("site.example", OTHER)
    assert ROOT.pin in run(*CHECK, chain=chain, system=[ROOT], status=1).stderr
    assert len(store.violations()) == 1


def test_a_forbidden_key_fails_whatever_is_missing(idle, run):
    entry = {"host": "site.example", "forbiddenPins": [INTERMEDIATE.pin]}
    idle.write("config/preload.d/list.jsonl", json.dumps(entry))
    idle.start()
    assert "forbidden key" in run(*CHECK, status=1).stderr


def test_a_chain_is_not_completed_past_a_bypass_ca(idle, run):
    idle.write("config/bypass-ca/proxy.pem", INTERMEDIATE.pem)
    idle.start().pin("site.example", OTHER)
    assert "bypasses" in run(*CHECK, system=[ROOT]).stdout


@pytest.mark.parametrize(
    "chain, top",
    [
        (bundle([ROOT, SITE, INTERMEDIATE], DER), []),
        (bundle([INTERMEDIATE, SITE], PEM), []),
        (bundle([ROOT, ROGUE_ROOT, SITE, CROSS_SIGNED, INTERMEDIATE], DER), [ROGUE_ROOT]),
        (pem(ROOT, INTERMEDIATE, SITE), []),
    ],
    ids=range(4),
)
def test_a_chain_is_put_in_order(store, run, chain, top):
    store.pin("site.example", OTHER)
    said = run(*CHECK, chain=chain, system=[ROOT], status=1).stderr.split()
    pins = [each.pin for each in SITE.chain + top]
    assert [word for word in said if word in pins] == pins


def test_a_bundle_must_be_one_chain(store, run):
    store.pin("site.example", ROGUE_ROOT.pin)
    said = run(*CHECK, chain=bundle([*SITE.chain, ROGUE_ROOT], DER), status=2).stderr
    assert "not one chain" in said and "Rogue Root" in said
