"""pinstore enable and disable, each time on a machine of its own."""
import fcntl
import json
import signal

import pytest
from harness.pki import BACKUP, IMPOSTOR, ROGUE_ROOT, ROOT, SITE, header
from harness.published import read_published
from harness.store import Store, json_lines, until

pytestmark = [pytest.mark.root, pytest.mark.plain, pytest.mark.machine]

CONFIG, PRELOAD = "/etc/ssl/openssl.cnf", "/etc/ld.so.preload"
AS_NOBODY = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]


@pytest.fixture
def reaches(idle, serve):
    def curl(certificate, host="site.example", prefix=("env",)):
        server = serve(certificate)
        command = [
            *prefix,
            "curl",
            "-sS",
            "--cacert",
            idle.trust,
            "--resolve",
            server.resolve(host),
        ]
        result = idle.cli(*command[1:], server.url(host), program=command[0], status=None)
        curl.said = result.stderr
        assert (result.stdout == "hello\n") != server.heard_nothing()
        return result.stdout == "hello\n"

    return curl


def contents(machine):
    paths = [
        machine.path(CONFIG),
        *machine.path("/etc").glob("ld.so.pre*"),
        *machine.path("/etc").glob("pinstore-guard*"),
    ]
    files = {path.name: (path.is_dir() or path.read_bytes(), path.stat().st_mode) for path in paths}
    return files, machine.cli(machine.default_config, program="cat").stdout


def lines_of(listener):
    lines = []
    try:
        while True:
            lines.append(listener.recv(2000).decode())
    except BlockingIOError:
        return lines


@pytest.mark.parametrize("options", [[], ["--openssl-only"]])
def test_every_user_obeys_with_or_without_the_daemon(store, reaches, options):
    store.pin("site.example", ROOT.pin)
    store.note("other.example", header(ROOT.pin, BACKUP), [ROOT.pin])
    assert reaches(IMPOSTOR)
    store.cli("enable", *options)
    assert store.path(PRELOAD).exists() == (not options)
    assert not reaches(IMPOSTOR, prefix=AS_NOBODY) and "none of its pinned keys" in reaches.said
    line = until(store.violations)[0]
    assert (line["program"], line["uid"]) == ("curl", 65534)
    store.kill()
    assert (
        reaches(SITE, prefix=AS_NOBODY)
        and not reaches(IMPOSTOR)
        and reaches(IMPOSTOR, "other.example")
    )
    assert "guarded, by openssl.cnf" in store.cli("status", status=2).stderr
    store.cli("disable")
    assert reaches(IMPOSTOR)


def test_a_running_program_sees_each_write_at_once(store, clients, serve):
    store.cli("enable")
    client, order = clients(), {"sni": "site.example", "trust": store.trust, "unguarded": True}
    bypass = store.config / "bypass-ca/proxy.pem"
    preload = json.dumps({"host": "example", "pins": [ROOT.pin], "includeSubDomains": True})
    steps = [
        (lambda: None, 1),
        (lambda: store.pin("site.example", ROOT.pin, reportOnly=True), 1),
        (lambda: store.pin("site.example", ROOT.pin), 0),
        (lambda: store.call("Unset", host="site.example"), 1),
        (lambda: (store.write("config/preload.d/a.jsonl", preload), store.call("Reload")), 0),
        (lambda: store.cli("exempt", "site.example"), 1),
        (lambda: store.call("Unset", host="site.example"), 0),
        (lambda: (store.write(bypass, ROGUE_ROOT.pem), store.call("Reload")), 1),
        (lambda: (bypass.unlink(), store.restart()), 0),
    ]
    for number, (step, result) in enumerate(steps):
        step()
        assert client.connect(port=serve(IMPOSTOR).port, **order).result == result, number


def test_a_refusal_does_not_wait_for_a_paused_daemon_and_is_logged_later(store, reaches):
    store.pin("site.example", ROOT.pin)
    store.cli("enable")
    store.process.send_signal(signal.SIGSTOP)
    try:
        assert not reaches(IMPOSTOR) and "did not answer" not in reaches.said
    finally:
        store.process.send_signal(signal.SIGCONT)
    assert until(store.violations)[0]["program"] == "curl"


DAMAGE = {
    "a bit": lambda data: data[:-40] + bytes([data[-40] ^ 1]) + data[-39:],
    "cut short": lambda data: data[:4096],
    "empty": lambda data: b"",
}


@pytest.mark.parametrize("name", ["admin.1", "config.1"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_refuses_until_it_is_mended(store, clients, serve, reaches, name, damage):
    store.pin("site.example", ROOT.pin)
    before = contents(store)
    store.cli("enable")
    client, order = clients(), {"sni": "site.example", "trust": store.trust, "unguarded": True}
    assert client.connect(port=serve(SITE).port, **order).result == 1
    store.stop()
    file = store.published / name
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert client.connect(port=serve(SITE).port, **order).result == 0
    assert not reaches(IMPOSTOR) and "are damaged" in reaches.said
    store.cli("disable")
    assert "are damaged" in store.cli("enable", status=2).stderr and contents(store) == before
    store.start()
    assert client.connect(port=serve(SITE).port, **order).result == 1


def test_in_a_large_file_no_damage_changes_an_answer_or_escapes_the_daily_check(
    idle, clients, serve
):
    hosts = ["site.example", *(f"h{i}.example" for i in range(700))]
    idle.write(
        "config/preload.d/a.jsonl", json_lines({"host": h, "pins": [ROOT.pin]} for h in hosts)
    )
    idle.start().cli("enable")
    idle.stop()
    file = idle.published / "config.1"
    # As an earlier release's guard reads it.
    assert len(read_published(file)) == len(hosts)
    sound, client, outcomes = file.read_bytes(), clients(), set()
    genuine, impostor = serve(SITE), serve(IMPOSTOR)

    def connects(server):
        order = {"sni": "site.example", "trust": idle.trust, "unguarded": True}
        return client.connect(port=server.port, **order).result

    own = sound.index(b"site.example")
    for place in [own, own - 30, len(sound) - 1, len(sound) - 16, *range(0, len(sound), 2000)]:
        size = 1 if place % 2000 else min(2000, len(sound) - place)
        spoilt = bytes([sound[place] ^ 1]) + bytes(size - 1)
        file.unlink()
        file.write_bytes(sound[:place] + spoilt + sound[place + size :])
        assert not connects(impostor)
        outcomes.add(connects(genuine))
        assert "pins are damaged" in idle.cli("status", status=None).stderr
    assert outcomes == {0, 1} and "config.1 are damaged" in client.errors.read_text()


def test_a_program_that_cannot_see_the_files_runs_unguarded_and_says_so_once(store, clients, serve):
    store.pin("site.example", ROOT.pin)
    store.cli("enable")
    store.stop()
    store.published.rename(store.published.with_name("elsewhere"))
    with store.syslog() as listener:
        client = clients()
        for _ in range(3):
            assert client.connect(
                port=serve(IMPOSTOR).port, sni="site.example", trust=store.trust, unguarded=True
            ).result
        assert ["not enforced" in line for line in lines_of(listener)] == [True]
    assert (
        client.errors.read_text() == ""
        and "no pins are published" in store.cli("status", status=2).stderr
    )


def test_a_passing_error_refuses(store, serve):
    store.cli("enable")
    script = """
import os, resource, socket, ssl, sys
context = ssl.create_default_context(cafile=sys.argv[2])
peer = socket.create_connection(("127.0.0.1", int(sys.argv[1])))
os.system("/run/kit/pinstore exempt other.example >/dev/null")
resource.setrlimit(resource.RLIMIT_NOFILE, (peer.fileno() + 1,) * 2)
context.wrap_socket(peer, server_hostname="site.example")
"""
    said = store.cli(
        "-c", script, serve(SITE).port, store.trust, program="python3", status=1
    ).stderr
    assert "cannot read the machine's pins" in said and "Too many open files" in said


PROVIDERS = b"""openssl_conf = start
config_diagnostics = 1
[start]
providers = wanted
[wanted]
default = on
legacy = on
[on]
activate = 1
"""


@pytest.mark.parametrize(
    "config, preload",
    [
        (None, None),
        (PROVIDERS, b"libm.so.6\n"),
        (PROVIDERS.rstrip(), b"# ours\nlibm.so.6"),
        (b"\xef\xbb\xbf" + PROVIDERS.replace(b"\n", b"\r\n"), b"\n"),
        (b"[unrelated]\na = b\n\n\n", b""),
        (b"", None),
    ],
    ids=[
        "the system's",
        "providers",
        "no last newline",
        "BOM and CRLF",
        "no openssl_conf",
        "empty",
    ],
)
def test_untouched_files_come_back_byte_for_byte(store, reaches, config, preload):
    for path, content in ((CONFIG, config), (PRELOAD, preload)):
        if content is not None:
            store.path(path).write_bytes(content)
    store.pin("site.example", ROOT.pin)
    before, providers = contents(store), store.cli("list", "-providers", program="openssl").stdout
    store.cli("enable", "--openssl-only")
    assert not reaches(IMPOSTOR)
    store.cli("enable")
    once = contents(store)
    assert store.cli("enable", "--json").json["guard"] == {
        "openssl": True,
        "preload": True,
        "published": "sound",
    }
    assert contents(store) == once and reaches(SITE)
    assert store.cli("list", "-providers", program="openssl").stdout == providers
    for _ in range(2):
        store.cli("disable")
        assert contents(store) == before


@pytest.mark.parametrize(
    "after", ["", "[default]\nopenssl_conf = other\n[other]\n"], ids=["plain", "overriding"]
)
def test_a_default_config_that_wraps_the_one_in_etc(store, reaches, after):
    store.path(CONFIG).write_bytes(PROVIDERS)
    wrapper = f".include {CONFIG}\n{after}"
    store.cli("-c", 'rm "$0"; printf %s "$1" >"$0"', store.default_config, wrapper, program="sh")
    store.pin("site.example", ROOT.pin)
    before = contents(store)
    store.cli("enable", "--openssl-only")
    assert not reaches(IMPOSTOR) and (contents(store)[1] == wrapper) == (not after)
    store.cli("disable")
    assert contents(store) == before


def test_the_admins_later_edits_stay_and_mean_the_same(store):
    config, preload = store.path(CONFIG), store.path(PRELOAD)
    config.write_bytes(PROVIDERS + b"[wanted]\n")
    store.cli("enable")
    config.write_bytes(b"# top\n" + config.read_bytes() + b"base = on\n")
    preload.write_bytes(b"libm.so.6:" + preload.read_bytes().strip() + b" libdl.so.2\n")
    assert "  base\n" in store.cli("list", "-providers", program="openssl").stdout
    store.cli("disable")
    assert config.read_bytes() == b"# top\n" + PROVIDERS + b"[wanted]\nbase = on\n"
    assert preload.read_bytes() == b"libm.so.6 libdl.so.2\n"


@pytest.mark.parametrize(
    "spoil, words",
    [
        ("truncate -s 100 /run/kit/libpinstore-guard.so", "trial by way of ld.so.preload"),
        ("rm /run/kit/libpinstore-openssl.so", "trial by way of openssl.cnf"),
        ("cd /run/kit; cp libpinstore-module.so libpinstore-openssl.so", "did not reach OpenSSL"),
        pytest.param("rm /run/kit/libpinstore-gnutls.so", "for GnuTLS", marks=pytest.mark.gnutls),
        # The stub's hooks are then of a version that no program asks for.
        pytest.param(
            "sed -i s/GNUTLS_3_4/GNUTLS_0_4/g /run/kit/libpinstore-guard.so",
            "the adapter for GnuTLS: it",
            marks=pytest.mark.gnutls,
        ),
        ("chmod o+w /run/kit", "other than root can change /run/kit"),
        ("chown 65534 /run/kit/libpinstore-openssl.so", "other than root can change"),
        ("chmod o-x /run/kit", "other users cannot read"),
        ("chmod 700 /var/lib/pinstore-public", "Permission denied"),
        (f"echo '[unclosed' >{CONFIG}", "openssl.cnf:1"),
    ],
    ids=range(10),
)
def test_it_changes_nothing_if_the_guard_would_not_work(store, spoil, words):
    store.stop()
    store.cli("-c", spoil, program="sh")
    before = contents(store)
    said = store.cli("enable", status=2).stderr
    assert words in said and "nothing was changed" in said and contents(store) == before


def test_it_needs_root_and_the_systems_store(store):
    for command in ("enable", "disable"):
        assert (
            "only root"
            in store.cli(
                *AS_NOBODY[1:], store.pinstore, command, program="setpriv", status=2
            ).stderr
        )
        assert "do not apply" in store.cli(command, "--user", status=2).stderr
    assert store.cli("status", "--json").json["guard"]["openssl"] is False


def test_it_names_the_processes_to_restart(store, clients):
    old = clients()
    old.lookup(host="a")
    assert {"pid": old.process.pid, "program": "client"} in store.cli("enable", "--json").json[
        "restart"
    ]
    new = clients()
    new.lookup(host="a")
    assert new.process.pid not in [
        each["pid"] for each in store.cli("enable", "--json").json["restart"]
    ]
    named = store.cli("disable", "--json").json["restart"]
    assert new.process.pid not in [each["pid"] for each in named]


def test_it_warns_of_what_it_cannot_cover(idle):
    idle.path("/var/lib/snapd/snaps").mkdir(parents=True, exist_ok=True)
    idle.path("/var/lib/snapd/snaps/core.snap").touch()
    said = idle.cli("enable").stderr
    assert "snaps cannot load" in said and "until the system's pinstored has run" in said


def test_the_admin_can_still_see_a_hosts_new_keys(store, serve):
    store.pin("site.example", ROOT.pin)
    store.cli("enable")
    server = serve(IMPOSTOR)
    result = store.cli("pin", server.url(), "--resolve", server.resolve(), "--cacert", store.trust)
    assert ROGUE_ROOT.pin in result.stdout and result.stderr == ""


def test_it_does_not_cost_another_stores_trial_its_sessions(store, clients, serve, tmp_path):
    own = Store(tmp_path).start()
    try:
        own.pin("site.example", ROOT.pin, reportOnly=True)
        store.cli("enable")
        client = clients(PINSTORE_SOCKET=str(own.socket))
        order = {"port": serve(IMPOSTOR).port, "sni": "site.example", "trust": store.trust}
        assert client.connect(**order).result == 1 and client.connect(**order, resume=True).resumed
    finally:
        own.stop()


def test_run_with_another_store_obeys_both(store, serve, reaches, tmp_path):
    own = Store(tmp_path).start()
    try:
        store.pin("site.example", ROOT.pin)
        own.pin("other.example", ROOT.pin)
        store.cli("enable")
        run = [store.pinstore, "run", "--socket", own.socket, "--"]
        hosts = ("site.example", "other.example", "localhost")
        assert [reaches(IMPOSTOR, host, run) for host in hosts] == [False, False, True]
        assert [line["host"] for line in own.violations()] == ["other.example"]
    finally:
        own.stop()


def test_no_lock_on_etc_holds_up_enable_or_disable(store):
    before = contents(store)
    for command in ("enable", "disable"):
        store.cli("--shared", "/etc", store.pinstore, command, program="flock")
    assert contents(store) == before


def test_one_run_waits_for_another(store):
    with open(store.path("/etc/pinstore-guard.lock"), "w") as held:
        fcntl.lockf(held, fcntl.LOCK_EX)
        store.cli("1", store.pinstore, "enable", program="timeout", status=124)
        assert not store.path("/etc/pinstore-guard").exists()
    store.cli("enable")


@pytest.mark.parametrize(
    "path",
    [
        "/var/lib/pinstore-public",
        "/var/lib/pinstore-public/admin.1",
        "/var/lib",
        "/etc/pinstore-guard",
    ],
)
def test_status_says_what_is_closed_to_other_users(store, reaches, path):
    store.pin("site.example", ROOT.pin)
    store.cli("enable")
    store.stop()
    store.cli("go=", path, program="chmod")
    assert reaches(IMPOSTOR, prefix=AS_NOBODY)
    said = store.cli("status", status=2).stderr
    assert "the machine is guarded" not in said
    (advice,) = [line.split("sudo ")[1].split() for line in said.splitlines() if "chmod" in line]
    store.cli(*advice[1:], program=advice[0])
    assert not reaches(IMPOSTOR, prefix=AS_NOBODY)
    assert "the machine is guarded" in store.cli("status", status=2).stderr


def test_it_opens_its_own_folder_again(store, reaches):
    store.pin("site.example", ROOT.pin)
    store.cli("enable")
    store.cli("-R", "go=", "/etc/pinstore-guard", program="chmod")
    assert "the machine is guarded" in store.cli("enable").stdout
    assert not reaches(IMPOSTOR, prefix=AS_NOBODY)
