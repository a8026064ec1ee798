"""verify, against live servers."""
import json
import os
import pty
import subprocess
import time

import pytest
from harness import live
from harness.cases import CASES, ELSEWHERE, EXPIRED
from harness.live import DEVICE, RSA_SITE, listen_fixture, offline  # noqa: F401
from harness.pki import BACKUP, IMPOSTOR, NAMES, ROGUE_ROOT, ROOT, SITE, UNTRUSTED, Certificate
from harness.store import DAY, date, until

LASTING_ROOT = Certificate("Lasting Root", days=900)
BRIEF_CA = Certificate("Brief CA", LASTING_ROOT, days=20)
BRIEF = Certificate("brief", BRIEF_CA, NAMES, days=5)


@pytest.fixture
def verify(idle):
    idle.write("trust.pem", ROOT.pem + ROGUE_ROOT.pem + LASTING_ROOT.pem)
    return lambda *words, **more: idle.cli("verify", *words, "--cacert", idle.trust, **more)


@pytest.mark.parametrize("name", CASES)
def test_the_verdict_is_that_of_every_other_route(idle, serve, name):
    case = CASES[name]
    entry, trusted = case.entry(), () if case.anchors else case.trust
    anchors = trusted or case.system or [Certificate("Unrelated Root")]
    case.configure(idle)
    idle.start()
    if case.source in ("admin", "noted"):
        idle.load([{**entry, "source": case.source, "effectiveExpirationDate": date(DAY)}])
    trust = idle.write("anchors.pem", "".join(each.pem for each in anchors))
    server = serve(case.server, extra=case.extra)
    words = [server.url(case.host), "--resolve", server.resolve(case.host), "--json"]
    result = idle.cli("verify", *words, env={"SSL_CERT_FILE": str(trust)}, status=None)
    [chain] = result.json["chains"]
    if name == "a pin is no proof where the program verifies":
        assert chain["byPinAlone"]
    else:
        assert (result.returncode, chain["verdict"]) == (
            (1, "violation") if case.refusal else (0, "pass")
        )
        assert (case.refusal or "") in (chain["reason"] or "")
        assert chain["byPinAlone"] == (not case.refusal and not case.trust and not case.system)
    assert idle.violations() == [] and server.heard_nothing()


def test_each_chain_needs_a_pin(store, verify, listen, tls):
    target = listen(SITE, RSA_SITE, tls=tls).target()
    for pin in ROOT.pin, ROGUE_ROOT.pin:
        store.pin("site.example", pin, BACKUP)
        assert "would be REFUSED" in verify(*target, status=1).stdout
    store.pin("site.example", ROOT.pin, ROGUE_ROOT.pin)
    said = verify(*target).stdout
    assert f"{target[0]} passes\n" in said and "CN=Test Root" in said and "CN=Rogue Root" in said


def test_each_address_needs_a_pin_and_trouble_is_told_too(store, verify, listen):
    server = listen(SITE)
    listen(IMPOSTOR, address="127.0.0.2", port=server.port)
    store.pin("site.example", ROOT.pin, BACKUP)
    line = verify(*server.target(addresses="127.0.0.1,127.0.0.3"), "--json", status=2).json
    assert line["verdict"] == "unreachable" and "127.0.0.3" in line["errors"][0]
    target = server.target(addresses="127.0.0.1,127.0.0.2,127.0.0.3")
    line = verify(*target, "--json", status=1).json
    assert (line["host"], line["port"], line["verdict"]) == (
        "site.example",
        server.port,
        "violation",
    )
    assert [(each["addresses"], each["verdict"]) for each in line["chains"]] == [
        (["127.0.0.1"], "pass"),
        (["127.0.0.2"], "violation"),
    ]
    assert "1 refused, 0 with a warning, 1 not fully asked" in verify(*target, status=1).stderr


def test_an_expected_pin_is_named_from_the_systems_cas(store, verify, listen):
    store.pin("site.example", LASTING_ROOT.pin, BACKUP)
    env = {"SSL_CERT_FILE": str(store.trust), "SSL_CERT_DIR": ""}
    said = verify(*listen(SITE).target(), status=1, env=env).stdout
    assert "CN=Lasting Root" in next(line for line in said.splitlines() if "expected" in line)


def test_nothing_is_logged_reported_or_noted(store, verify, serve):
    server, collector = serve(IMPOSTOR), serve()
    store.pin("site.example", ROOT.pin, reportUri=collector.url("127.0.0.1"))
    store.pin("site.example", BACKUP, reportOnly=True)
    words = [server.url(), "--resolve", server.resolve(), "--cacert", store.trust]
    before = store.stream("List")
    store.cli("verify", *words, status=1)
    assert store.violations() == [] and store.stream("List") == before
    assert server.heard_nothing() and collector.heard_nothing()


def unguarded_probes(store, listen, *prefix):
    store.pin("site.example", ROOT.pin, BACKUP)
    words = [*listen(IMPOSTOR, RSA_SITE).target(), "--cacert", store.trust, "--json"]
    for command, status in ("pin", 0), ("verify", 1):
        result = store.cli(*prefix, command, *words, status=status)
        assert len(result.json["chains"]) == 2 and "pinned by" not in result.stderr
    assert store.violations() == []


@pytest.mark.plain
def test_under_run(store, listen):
    unguarded_probes(store, listen, "run", "--", store.pinstore)


@pytest.mark.root
@pytest.mark.plain
@pytest.mark.machine
def test_on_an_enabled_machine(store, listen):
    store.cli("enable")
    unguarded_probes(store, listen)


def test_an_unpinned_host_passes_and_says_so(store, verify, listen):
    assert "is not pinned" in verify(*listen(SITE).target(), "--warn", "1y").stdout
    assert "NOT VALID: certificate has expired" in verify(*listen(EXPIRED).target()).stdout


@pytest.mark.parametrize("protocol", ["smtp", "imap", "postgres"])
def test_a_self_signed_server_behind_starttls(store, verify, listen, protocol):
    target = listen(DEVICE, before=getattr(live, protocol)).target(scheme=f"{protocol}://")
    store.pin("site.example", DEVICE.pin)
    said = verify(*target).stdout
    assert "only for programs that verify nothing" in said and "self-signed" in said
    store.pin("site.example", BACKUP)
    verify(*target, status=1)


@pytest.mark.parametrize("server", [EXPIRED, ELSEWHERE], ids=["expired", "another name"])
def test_its_own_pin_does_not_excuse_a_trusted_cas_bad_certificate(store, verify, listen, server):
    store.pin("site.example", server.pin)
    assert "NOT VALID" in verify(*listen(server).target(), status=1).stdout


@pytest.mark.parametrize(
    "pins, days, warn, words",
    [
        ([LASTING_ROOT], None, "30d", None),
        ([LASTING_ROOT], 40, "30d", None),
        ([LASTING_ROOT], 20, "30d", "lapse in 20 days"),
        ([BRIEF_CA], None, "10d", None),
        ([BRIEF_CA], None, "30d", "(CN=Brief CA) expires in 20 days"),
        ([BRIEF, BRIEF_CA], None, "10d", None),
        ([BRIEF, BRIEF_CA, LASTING_ROOT], None, "30d", None),
        ([BRIEF, ROOT], None, "10d", "(CN=brief) expires in 5 days"),
    ],
)
def test_warn(store, verify, listen, pins, days, warn, words):
    end = date(days * DAY) if days else None
    store.pin("site.example", *[each.pin for each in pins], effectiveExpirationDate=end)
    target = listen(BRIEF, extra=[ROOT]).target()
    assert "WARNING" not in verify(*target).stdout
    line = verify(*target, "--warn", warn, "--json", status=1 if words else 0).json
    assert line["verdict"] == "pass" and [words in each for each in line["warnings"]] == (
        [True] if words else []
    )


def test_a_reissued_root_keeps_its_pin_alive(store, listen):
    again = Certificate("Test Root", key=ROOT.key, days=900)
    store.pin("site.example", ROOT.pin)
    for order in (ROOT, again), (again, ROOT):
        trust = store.write("two.pem", "".join(each.pem for each in order))
        store.cli("verify", *listen(SITE).target(), "--cacert", trust, "--warn", "60d")


def test_a_trial_fails_only_with_warn(store, verify, listen):
    target = listen(SITE).target()
    store.pin("site.example", BACKUP, reportOnly=True)
    assert "trial     would be refused" in verify(*target).stdout
    assert "report-only pins would refuse" in verify(*target, "--warn", "1d", status=1).stdout
    store.pin("site.example", ROOT.pin, reportOnly=True)
    [chain] = verify(*target, "--warn", "1d", "--json").json["chains"]
    assert chain["reportOnlyEntry"]["match"]["pin"] == ROOT.pin


@pytest.mark.parametrize("source", ["admin", "preload"])
def test_an_exemption_that_ends_over_pins_that_fail(idle, verify, listen, source):
    entry = {"host": "site.example", "pins": [ROOT.pin], "includeSubDomains": True}
    if source == "preload":
        idle.write("config/preload.d/list.jsonl", json.dumps(entry))
    idle.start()
    if source == "admin":
        idle.call("Set", entry=entry)
    idle.cli("exempt", "a.site.example", "--expires", "5d")
    good, bad = listen(SITE), listen(IMPOSTOR).target("a.site.example")
    verify(*good.target("a.site.example"), "--warn", "9d")
    verify(*bad, "--warn", "2d")
    said = verify("--all", *bad[1:], *good.target()[1:], "--warn", "9d", status=1).stdout
    assert "the exemption ends in 5 days" in said


def test_all_takes_the_admins_pins_and_the_ports_of_resolve(store, verify, listen):
    good, bad = listen(SITE), listen(IMPOSTOR)
    store.pin("site.example", ROOT.pin)
    store.pin("site.example", ROOT.pin, reportOnly=True)
    store.pin("other.example", BACKUP, reportOnly=True)
    store.cli("exempt", "localhost", "--expires", "1d")
    store.note("noted.localhost")
    words = [*good.target()[1:], *bad.target()[1:], *good.target("*")[1:], "--warn", "2d"]
    lines = verify("--all", *words, "--json", status=1).json_lines
    assert [(line["host"], line["port"], line["verdict"]) for line in lines] == [
        ("other.example", good.port, "unpinned"),
        *sorted([("site.example", good.port, "pass"), ("site.example", bad.port, "violation")]),
    ]


@pytest.mark.root
def test_no_route_and_no_address(store, verify, listen):
    def run():
        listen(SITE, port=443)
        store.pin("site.example", ROOT.pin, includeSubDomains=True)
        said = verify("--all", "--resolve", "site.example:443:127.0.0.1,[2001:db8::1]").stdout
        assert "2001:db8::1 is left out: this machine has no route" in said
        for addresses in "2001:db8::1", "127.0.0.1,192.0.2.1", "127.0.0.1,::1":
            verify("--all", "--resolve", f"site.example:443:{addresses}", status=2)
        said = verify("--all", status=2).stdout
        assert "no address was found" in said and "names below site.example" in said

    offline(run)


def test_silent_servers_time_out_together_and_in_order(store, verify, listen):
    silent, good, fickle = listen(before=live.silence), listen(SITE), listen(SITE)
    # It answers the first handshake alone.
    fickle.before = lambda peer: setattr(fickle, "before", live.silence)
    targets = [(f"h{n}.site.example", [silent, good, good][n % 3]) for n in range(60)]
    targets.append(("site.example", fickle))
    start = time.monotonic()
    words = [word for host, server in targets for word in server.target(host)]
    lines = verify(*words, "--json", status=2).json_lines
    assert time.monotonic() - start < 19
    assert [(line["host"], "timed out" in str(line["errors"])) for line in lines] == [
        (host, server is not good) for host, server in targets
    ]


def test_progress_is_shown_on_a_terminal(store, listen):
    ours, theirs = pty.openpty()
    command = [store.pinstore, "verify", *listen(SITE).target(), *listen(SITE).target()]
    subprocess.run(command, stderr=theirs, env=store.environment, check=True, timeout=60)
    os.close(theirs)
    with open(ours, "rb", buffering=0) as terminal:
        assert b"Asking servers: 2 of 2" in terminal.read(9999)


def app(store, folder, pin, anchors="system", expiration="2999-01-01"):
    store.write(f"{folder}/res/raw/ca.pem", UNTRUSTED.issuer.pem)
    store.write(
        f"{folder}/res/xml/network_security_config.xml",
        f"""<network-security-config><domain-config>
          <domain>site.example</domain>
          <pin-set expiration="{expiration}"><pin digest="SHA-256">{pin}</pin></pin-set>
          <trust-anchors><certificates src="{anchors}"/></trust-anchors>
          <domain-config><domain>other.example</domain></domain-config>
          <domain-config><domain>localhost</domain><pin-set/></domain-config>
        </domain-config></network-security-config>""",
    )
    return store.folder / folder


@pytest.mark.parametrize("how", ["name", "path", "path and no daemon"])
@pytest.mark.parametrize(
    "server, pinned, anchors, words",
    [
        (SITE, ROOT, "system", None),
        (IMPOSTOR, ROOT, "system", "none of its pinned keys"),
        (UNTRUSTED, UNTRUSTED.issuer, "@raw/ca", None),
        (SITE, ROOT, "@raw/ca", "trust anchor of the app"),
        (DEVICE, DEVICE, "system", "trust anchor of the app"),
    ],
)
def test_an_apps_policy(idle, verify, listen, how, server, pinned, anchors, words):
    path = app(idle, "config/apps/shop", pinned.pin, anchors)
    if "no daemon" not in how:
        idle.start()
    target = listen(server).target()
    result = verify(*target, "--app", "shop" if how == "name" else path, status=1 if words else 0)
    assert (words or "passes") in result.stdout and "(null)" not in result.stdout
    assert ("policy alone" in result.stderr) == ("no daemon" in how)


def test_the_stores_pins_apply_beside_a_trees(store, verify, listen):
    store.pin("site.example", BACKUP)
    verify(*listen(SITE).target(), "--app", app(store, "tree", ROOT.pin), status=1)


def all_of_an_app(verify, listen, name):
    words = ["--all", "--app", name, *listen(SITE).target("*")[1:], "--json"]
    verify(*words)
    lines = verify(*words, "--warn", "20d", status=1).json_lines
    assert [line["host"] for line in lines] == ["other.example", "site.example"]
    assert all("(app) lapse" in line["warnings"][0] for line in lines)


@pytest.mark.parametrize("days", [9, -9])
def test_all_of_a_trees_domains(idle, verify, listen, days):
    all_of_an_app(verify, listen, app(idle, "tree", ROOT.pin, expiration=date(days * DAY)[:10]))


@pytest.mark.parametrize("days", [9, -9])
def test_all_of_a_named_apps_domains(idle, verify, listen, days):
    app(idle, "config/apps/shop", ROOT.pin, expiration=date(days * DAY)[:10])
    idle.start()
    all_of_an_app(verify, listen, "shop")


def test_pins_that_have_lapsed(store, verify, listen):
    store.pin("site.example", ROOT.pin, effectiveExpirationDate=date(2))
    until(lambda: not store.lookup("site.example"))
    words = ["--all", *listen(SITE).target()[1:]]
    assert "is not pinned" in verify(*words).stdout
    assert "(admin) lapsed" in verify(*words, "--warn", "1d", status=1).stdout


@pytest.mark.parametrize(
    "words, said",
    [
        ([], "either targets or --all"),
        (["--all", "localhost"], "either targets or --all"),
        (["--all", "--warn", "2001-01-01"], "in the past"),
        (["localhost", "--app", "nope"], "nope"),
        (["localhost", "gopher://localhost"], "gopher://"),
    ],
)
def test_bad_usage(store, verify, words, said):
    assert said in verify(*words, status=2).stderr


def test_no_daemon_is_trouble(idle, verify, listen):
    assert verify(*listen(SITE).target(), status=2).stdout == ""


def test_at_stands_in_for_an_entrys_host(store, serve, verify):
    store.pin("site.example", ROOT.pin, includeSubDomains=True)
    for certificate, status in ((SITE, 0), (IMPOSTOR, 1)):
        server, host = serve(certificate), "www.site.example"
        words = ["--at", f"{host}:{server.port}", "--resolve", server.resolve(host), "--json"]
        asked = verify("--all", *words, status=status).json_lines
        assert [(each["host"], each["port"]) for each in asked] == [(host, server.port)]
