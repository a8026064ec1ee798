"""Green means enforced: what status counts, and when verify --all fails."""
import json

import pytest
from harness.pki import IMPOSTOR, LIVE, ROGUE_ROOT, ROOT, SITE
from harness.store import json_lines

BAD_MODULE = r"/^config_diagnostics/d; s/^\[openssl_init\]/&\nno_such_module = x/"
INCLUDE_CLOSED = "install -m 600 $0 /etc/inner.cnf; echo .include /etc/inner.cnf >$0"


def test_enforced_trial_and_exempt_entries_are_counted_apart(store):
    for host in "abcd":
        store.pin(f"{host}.example", LIVE)
    for host in "ae":
        store.pin(f"{host}.example", LIVE, reportOnly=True)
    store.cli("exempt", "d.example")
    store.note("noted.example")
    assert "3 enforced, 2 on trial, 1 exempt" in store.cli("status").stdout
    store.cli("pause", "--for", "1h")
    metrics = store.cli("status", "--format", "prometheus").stdout
    for mode, count in {"enforced": 0, "trial": 5, "exempt": 1}.items():
        assert f'pinstore_admin_entries{{mode="{mode}"}} {count}\n' in metrics


def verify_all(store, server, status):
    words = ["--cacert", store.trust, "--resolve", server.resolve()]
    result = store.cli("verify", "--all", *words, status=status)
    return result.stdout + result.stderr


@pytest.mark.parametrize("end", ["never", "300d"])
@pytest.mark.parametrize("source", ["admin", "preload"])
def test_an_exemption_over_pins_that_refuse_is_not_green(store, serve, source, end):
    entry = {"host": "site.example", "pins": [ROOT.pin]}
    if source == "admin":
        store.call("Set", entry=entry)
    else:
        store.write("config/preload.d/a.jsonl", json.dumps(entry))
        store.call("Reload")
    store.cli("exempt", "site.example", "--expires", end)
    verify_all(store, serve(SITE), 0)
    assert "exempt from the pins of site.example" in verify_all(store, serve(IMPOSTOR), 1)
    store.cli("set", "site.example", "--pin", ROGUE_ROOT.pin)
    verify_all(store, serve(IMPOSTOR), 0)


def test_a_pause_or_a_bad_config_is_not_green(store, serve):
    server = serve(SITE)
    store.pin("site.example", ROOT.pin)
    store.cli("pause", "--for", "1h")
    assert "paused until" in verify_all(store, server, 1)
    store.cli("resume")
    verify_all(store, server, 0)
    store.write("config/preload.d/bad.jsonl", "nonsense\n")
    store.cli("reload", status=2)
    assert "bad.jsonl" in verify_all(store, server, 1)


@pytest.mark.root
@pytest.mark.plain
@pytest.mark.machine
@pytest.mark.parametrize(
    "option, harm, words",
    [
        ("--openssl-only", "echo >$(realpath $0)", "openssl.cnf no longer"),
        (
            "--openssl-only",
            "printf '[default]\\nopenssl_conf = new\\n[new]' >>$0",
            "openssl.cnf no longer",
        ),
        ("--openssl-only", f"sed -i '{BAD_MODULE}' $(realpath $0)", "openssl.cnf no longer"),
        ("--json", "rm /run/kit/libpinstore-openssl-built-in.so", "own files are gone"),
        ("--json", "rm /etc/ld.so.preload", "ld.so.preload no longer"),
        ("--json", "rm /var/lib/pinstore-public/*", "no pins are published"),
        ("--json", "chmod 700 /var/lib/pinstore-public", "other users cannot read"),
        ("--openssl-only", "rm /run/kit/libpinstore-openssl.so", "own files are gone"),
        ("--json", "chmod 700 /run/kit", "cannot load the guard: "),
        ("--json", ": >/run/kit/libpinstore-openssl.so", "openssl.so: file too short"),
        ("--json", "truncate -s 5000 /run/kit/libpinstore-openssl.so", "cannot load the guard"),
        ("--openssl-only", "chmod 700 /etc/ssl", "a folder above them is closed"),
        ("--openssl-only", INCLUDE_CLOSED, "a file that it includes"),
        ("--openssl-only", "rm -r /etc/pinstore-guard", "pinstore-guard is gone"),
    ],
)
def test_a_machine_that_is_less_guarded_than_it_was_set_to_be(store, option, harm, words):
    store.cli("verify", "--all")
    store.cli("enable", option)
    store.cli("verify", "--all")
    store.cli("-ec", harm, store.default_config, program="sh")
    assert words in store.cli("verify", "--all", status=1).stderr
    assert "pinstore_guard_faults 1\n" in store.cli("status", "--format", "prometheus").stdout
    store.cli("disable")
    assert "no longer" not in store.cli("verify", "--all", status=None).stderr


@pytest.mark.parametrize("way", ["apply -", "apply - --dry-run", f"set a.example --pin {LIVE}"])
def test_enforcing_warns_of_what_the_trial_logged(store, way):
    def file(pins):
        return json_lines({"host": host, "pins": each} for host, each in pins.items())

    pins = {f"{host}.example": [LIVE] for host in "abc"}
    assert "logged" not in store.cli("apply", "-", "--report-only", input=file(pins)).stderr
    for host in "aab":
        store.check(f"{host}.example", ROOT.pin)
    pins["b.example"].append(ROOT.pin)
    said = store.cli(*way.split(), input=file(pins)).stderr
    assert "a.example: its trial logged 2 violations" in said and said.count("trial logged") == 1


@pytest.mark.root
@pytest.mark.plain
@pytest.mark.machine
def test_a_daemon_that_publishes_elsewhere_is_not_green(store):
    heedless = ["env", "--ignore-signal=CHLD", store.pinstore]
    store.cli(*heedless[1:], "enable", program="env")
    store.cli(*heedless[1:], "verify", "--all", program="env")
    store.restart("--publish-dir", "/run/elsewhere")
    assert "guard does not see them" in store.cli("verify", "--all", status=1).stderr
    assert "guard does not see them" in store.cli("status").stdout


@pytest.mark.parametrize(
    "host, subdomains, count",
    [("www.a.example", False, 1), ("example", True, 2), ("a.example", False, 0)],
)
def test_the_warning_goes_by_what_the_new_pins_cover(store, host, subdomains, count):
    store.pin("a.example", LIVE, includeSubDomains=True, reportOnly=True)
    for name in ("www", "api"):
        store.check(f"{name}.a.example", ROOT.pin)
    file = json_lines([{"host": host, "pins": [LIVE], "includeSubDomains": subdomains}])
    said = store.cli("apply", "-", "--dry-run", input=file).stderr
    assert f"{host}: its trial logged {count} " in said if count else "logged" not in said


@pytest.mark.root
@pytest.mark.plain
@pytest.mark.machine
@pytest.mark.parametrize(
    "sandbox", ["setpriv --bounding-set=-all --inh-caps=-all", "unshare --pid --fork"]
)
def test_a_sandbox_round_the_check_raises_no_false_alarm(store, sandbox):
    store.cli("enable")
    store.cli("-c", f"{sandbox} {store.pinstore} verify --all", program="sh")


def test_the_warning_minds_the_entries_that_do_not_change(store):
    domain = {"host": "a.example", "pins": [LIVE], "includeSubDomains": True}
    store.call("Set", entry={**domain, "reportOnly": True})
    store.check("www.a.example", ROOT.pin)
    store.pin("www.a.example", ROOT.pin)
    both = json_lines([domain, {"host": "www.a.example", "pins": [ROOT.pin]}])
    assert "logged" not in store.cli("apply", "-", input=both).stderr
    assert "logged 1 " in store.cli("apply", "-", "--prune", input=json_lines([domain])).stderr
