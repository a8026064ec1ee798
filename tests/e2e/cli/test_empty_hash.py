"""The SHA-256 of empty input, which a broken openssl pipeline prints."""
import pytest
from harness.pki import LIVE, ROOT, SITE, header, pin_of
from harness.store import CallError, date, json_lines

EMPTY = pin_of(b"")
WHY = "SHA-256 of empty input"
ENTRY = {"host": "site.example", "pins": [LIVE, EMPTY]}


@pytest.mark.parametrize("pin", [EMPTY, "sha256//" + EMPTY[:-1], pin_of(b"\n")])
def test_it_cannot_be_set(store, pin):
    assert WHY in store.cli("set", "site.example", "--pin", LIVE, "--pin", pin, status=2).stderr
    with pytest.raises(CallError, match=WHY):
        store.pin("site.example", LIVE, pin)
    lines = json_lines([{"host": "a.example", "pins": [LIVE]}, {**ENTRY, "pins": [pin]}])
    said = store.cli("import", "-", input=lines, status=2).stderr
    assert WHY in said and "standard input:2" in said and store.hosts() == []


def test_an_export_that_holds_it_is_restored_with_a_warning(store):
    line = json_lines([{**ENTRY, "source": "admin", "effectivePinDate": date(-60)}])
    assert WHY in store.cli("import", "-", input=line).stderr
    for command in (["lookup", "site.example"], ["list", "--json"], ["export"]):
        assert EMPTY in store.restart().cli(*command).stdout


def test_a_config_that_holds_it_loads_with_a_warning(idle):
    idle.write("config/preload.d/list.jsonl", json_lines([ENTRY]))
    idle.write(
        "config/apps/app/res/xml/network_security_config.xml",
        "<network-security-config><domain-config><domain>a.example</domain><pin-set>"
        f'<pin digest="SHA-256">{EMPTY}</pin></pin-set></domain-config></network-security-config>',
    )
    assert idle.start().cli("reload").stderr.count(WHY) == 2
    assert idle.lookup("site.example")["pins"] == ENTRY["pins"]


def test_a_header_that_holds_it_gets_a_warning(store):
    given = ["--header", header(ROOT.pin, EMPTY), "--chain", store.write("chain", SITE.chain_pem)]
    assert WHY in store.cli("lint", *given).stdout
    assert WHY in store.cli("note", "site.example", *given).stderr
