"""What verify --all watches: an entry's ports, and the admin's own preload lists."""
import json

import pytest
from harness import live
from harness.live import listen_fixture  # noqa: F401
from harness.pki import IMPOSTOR, LIVE, ROGUE_ROOT, ROOT, SITE
from harness.store import DAY, date, json_lines


@pytest.fixture
def verify(store):
    trust = store.write("trust.pem", ROOT.pem + ROGUE_ROOT.pem)
    return lambda *words, **more: store.cli("verify", *words, "--cacert", trust, **more)


@pytest.mark.parametrize("words", [["--all"], ["localhost"], ["--all", "--at", "localhost"]])
@pytest.mark.parametrize("state", ["enforced", "trial", "exempt"])
def test_each_port_is_asked_in_its_own_way(store, verify, listen, words, state):
    web, mail = listen(SITE), listen(SITE, before=live.smtp)
    options = ["--port", web.port, "--port", f"{mail.port}/smtp"]
    store.cli(
        "set", "localhost", "--pin", ROOT.pin, *options, *["--report-only"] * (state == "trial")
    )
    if state == "exempt":
        store.cli("exempt", "localhost")
    asked = {line["port"]: line["starttls"] for line in verify(*words, "--json").json_lines}
    assert asked == {web.port: None, mail.port: "smtp"}
    assert len(verify(f"localhost:{web.port}", "--json").json_lines) == 1


def preload(store, *entries):
    store.write("config/preload.d/fleet.jsonl", json_lines(entries))
    store.call("Reload")


def test_a_list_of_the_admins_is_watched(store, verify, listen):
    exclusion = {"host": "old.site.example", "exempt": True}
    preload(store, {"host": "site.example", "pins": [ROOT.pin]}, exclusion)
    assert len(verify("--all", *listen(SITE).target("*")[1:], "--json").json_lines) == 1
    assert "would be REFUSED" in verify("--all", *listen(IMPOSTOR).target()[1:], status=1).stdout


@pytest.mark.parametrize("days, word", [(5, "lapse in"), (-5, "lapsed")])
def test_so_is_its_lapse(store, verify, listen, days, word):
    entry = {"host": "localhost", "pins": [ROOT.pin], "ports": [listen(SITE).port]}
    preload(store, {**entry, "effectiveExpirationDate": date(days * DAY)})
    assert f"(preload) {word}" in verify("--all", "--warn", "9d", status=1).stdout
    assert "localhost" in store.cli("list", "--expiring", "9d").stdout
    assert ("next lapse" if days > 0 else "1, no longer enforced") in store.cli("status").stdout
    assert ("have lapsed" in store.cli("lookup", "localhost", status=None).stdout) == (days < 0)
    store.cli("set", "localhost", "--pin", ROOT.pin, "--port", entry["ports"][0])
    verify("--all", "--warn", "9d")


def test_of_a_browsers_list_only_entries_with_ports_are_asked(store, verify, listen):
    sets = [{"name": "a", "static_spki_hashes": ["A"]}]
    chromium = {"pinsets": sets, "entries": [{"name": "c.localhost", "pins": "a"}]}
    store.write("config/preload.d/browser.json", json.dumps(chromium))
    store.write("config/preload.d/browser.pins", f"A\nsha256/{LIVE}\n")
    many = [{"host": f"h{i}.localhost", "pins": [LIVE]} for i in range(1000)]
    preload(store, *many, {"host": "localhost", "pins": [ROOT.pin], "ports": [listen(SITE).port]})
    result = verify("--all", "--json")
    assert [line["host"] for line in result.json_lines] == ["localhost"]
    assert result.stderr.count("is taken for a browser's list") == 2


def test_starttls_is_for_a_port_that_has_no_protocol(store, verify, listen):
    store.cli("set", f"localhost:{listen(SITE, before=live.smtp).port}", "--pin", ROOT.pin)
    verify("--all", "--starttls", "smtp")


def test_an_entry_keeps_its_ports_under_a_parent_that_overrides_it(store, verify, listen):
    web, mail = listen(SITE), listen(IMPOSTOR)
    preload(store, {"host": "mail.site.example", "pins": [ROGUE_ROOT.pin], "ports": [mail.port]})
    store.pin("site.example", ROOT.pin, includeSubDomains=True, ports=[web.port])
    words = [*web.target("*")[1:], *mail.target("*")[1:], "--json"]
    asked = [
        (line["port"], line["verdict"]) for line in verify("--all", *words, status=1).json_lines
    ]
    assert asked == [(mail.port, "violation"), (web.port, "pass")]
