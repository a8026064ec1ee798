"""pinstore coverage: each state, with real programs."""
import platform
import subprocess

import pytest
from harness.pki import LIVE, SITE
from harness.store import BUILD, ENVIRONMENT, json_lines

pytestmark = [pytest.mark.root, pytest.mark.plain, pytest.mark.machine]
WAIT = "print(flush=True); input()"
TLS = "import ssl; context = ssl.create_default_context()"
GO = 'package main\nimport ("crypto/tls"; "fmt")\nfunc main() {\n%s\n}\n'


@pytest.fixture
def start(store):
    """Starts a program, and waits for its first line."""
    started = []

    def run(*command, script=TLS):
        words = command if script is None else [*command, "/usr/bin/python3", "-c"]
        words = [*store.inside, *words, *([] if script is None else [f"{script}\n{WAIT}"])]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        started.append(subprocess.Popen(words, env=store.environment, **pipes))
        assert started[-1].stdout.readline() == b"\n"
        return started[-1].pid

    yield run
    for process in started:
        process.communicate(b"\n", timeout=60)


def line_of(store, pid):
    lines = store.cli("coverage", "--json", status=None).json_lines
    (line,) = [each for each in lines if pid in each["pids"]]
    return line


def states(store, *pids):
    return [line_of(store, pid)["state"] for pid in pids]


def hiding(path):
    return ["unshare", "--mount", "sh", "-c", f'mount -t tmpfs none {path}; exec "$@"', "sh"]


@pytest.mark.parametrize("options", [[], ["--openssl-only"]])
def test_before_and_after_enable_and_an_exception(store, start, options):
    early, under_run = start(), start(store.pinstore, "run", "--")
    assert states(store, early, under_run) == ["not-covered", "guarded"]
    store.cli("enable", *options)
    late = start()
    assert states(store, early, late) == ["needs-restart", "guarded"]
    store.cli("coverage", status=1)
    store.cli("enable", *options, "--except", "/usr/bin/python3")
    excepted = start()
    assert states(store, late, excepted) == ["needs-restart", "excepted"]
    store.cli("enable", *options)
    assert states(store, late, excepted) == ["guarded", "needs-restart"]


def test_gnutls_needs_the_preload_route(store, start):
    script = "import ctypes; ctypes.CDLL('libcurl-gnutls.so.4')"
    store.cli("enable", "--openssl-only")
    assert "--openssl-only" in line_of(store, start(script=script))["reason"]
    store.cli("enable")
    assert states(store, start(script=script)) == ["guarded"]
    by_dlsym = start(script="import ctypes; ctypes.CDLL('libgnutls.so.30')")
    preloaded = start("env", "LD_PRELOAD=libgnutls.so.30", script=script)
    assert states(store, by_dlsym, preloaded) == ["not-covered"] * 2


def test_sandboxes(store, start, tmp_path):
    store.cli("enable")
    shut_in = f"{TLS}; import os; os.chroot('{tmp_path}')"
    expected = {
        start(*hiding("/var/lib")): "no-pins",
        start(*hiding("/etc")): "no-pins",
        start(*hiding("/run/pinstore")): "cannot-report",
        start(script=shut_in): "guarded",
        start("unshare", "--net", script=shut_in): "cannot-report",
    }
    assert states(store, *expected) == list(expected.values())
    store.kill()
    assert states(store, start()) == ["cannot-report"]


def test_a_plug_in_that_the_guard_did_not_get_into(store, start, tmp_path):
    store.cli("enable")
    library = subprocess.getoutput("ldconfig -p | grep -m1 'libssl.so.3 '").split()[-1]
    renamed = tmp_path / "libssl-0a1b2c3d.so.3"
    renamed.write_bytes(open(library, "rb").read())
    line = line_of(store, start(script=f"{TLS}; import ctypes; ctypes.CDLL('{renamed}')"))
    assert line["state"] == "not-covered" and renamed.name in line["reason"]


def test_go_is_named_running_or_not(store, start, tmp_path):
    body = 'fmt.Println(); if n, _ := fmt.Scanln(); n > 1 { tls.Dial("tcp", "", nil) }'
    (tmp_path / "main.go").write_text(GO % body)
    env = {**ENVIRONMENT, "GOCACHE": str(BUILD / "go-cache"), "GO111MODULE": "off"}
    subprocess.run(["go", "build", "-o", "gopher", "main.go"], cwd=tmp_path, env=env, check=True)
    pid = start(tmp_path / "gopher", script=None)
    said = store.cli("enable").stdout
    for line in (
        line_of(store, pid),
        store.cli("coverage", tmp_path / "gopher", "--json", status=1).json,
    ):
        assert line["state"] == "not-covered" and "Go's own TLS" in line["reason"]
    assert "not-covered: " in said and "not-covered: " in store.cli("status").stdout
    metrics = store.cli("status", "--format", "prometheus").stdout
    assert int(metrics.split('pinstore_programs{state="not-covered"} ')[1].split()[0]) >= 1


def test_what_would_become_of_executables(store):
    script = store.write("script", "#!/usr/bin/env java\n")
    script.chmod(0o755)

    def judge(*names, status):
        lines = store.cli("coverage", *names, "--json", status=status).json_lines
        return [line["state"] for line in lines]

    assert "what pinstore enable would do" in store.cli("coverage", "curl", "wget").stderr
    store.cli("enable", "--openssl-only", "--except", "openssl")
    assert judge("openssl", "sleep", status=0) == ["excepted", "guarded"]
    assert judge("wget", "java", script, "/sbin/ldconfig", status=1) == ["not-covered"] * 4
    script.write_text("#!/bin/sh\nexec java\n")
    assert judge(script, status=1) == ["not-covered"]
    result = store.cli("coverage", "no-such-program", "sleep", status=2)
    assert "cannot find" in result.stderr and "sleep" in result.stdout


def test_another_account_is_told_that_it_cannot_see_all(store):
    as_nobody = ["--reuid=65534", "--regid=65534", "--clear-groups", store.pinstore]
    result = store.cli(*as_nobody, "coverage", program="setpriv", status=None)
    assert result.returncode != 0 and "sudo" in result.stderr


def test_apply_names_the_programs_that_the_trial_could_not_hear(store, start):
    file = json_lines([{"host": "site.example", "pins": [LIVE]}])
    store.cli("apply", "-", "--report-only", input=file)
    assert "not guarded" in store.cli("apply", "-", "--dry-run", input=file).stderr
    store.cli("enable")
    start(*hiding("/run/pinstore"))
    assert "(cannot-report)" in store.cli("apply", "-", input=file).stderr


def test_a_container_with_pins_of_its_own_is_not_covered(store, start):
    store.cli("enable")
    own = 'cp -a $0 /run/copy; mount --bind /run/copy $0; exec "$@"'
    pid = start("unshare", "--mount", "sh", "-ec", own, "/var/lib/pinstore-public")
    assert "store of its own" in line_of(store, pid)["reason"]
    assert f"(pid {pid})" not in store.cli("pause", "--for", "1h").stderr


# A filter that denies socket(AF_UNIX, ...), whose number is given.
NO_UNIX_SOCKETS = """
steps = [(0x20, 0, 0, 0), (0x15, 0, 3, %d), (0x20, 0, 0, 16), (0x15, 0, 1, 1), (6, 0, 0, 0x50061),
         (6, 0, 0, 0x7FFF0000)]
code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
assert ctypes.CDLL(None).prctl(22, 2, struct.pack("HP", len(steps), ctypes.addressof(code))) == 0
"""


@pytest.mark.parametrize("wall", ["namespaces", "filter"])
def test_one_that_is_shut_in_with_no_way_to_the_daemon_is_named(store, start, serve, wall):
    store.pin("site.example", LIVE)
    store.cli("enable")
    script = f"import ctypes, encodings.idna, os, socket, struct; {TLS}; os.chroot('{store.config.parent}')\n"
    if wall == "namespaces":
        parent = start("unshare", "--net", "--pid", "--fork", script=script)
        pid = int(subprocess.check_output(["cat", f"/proc/{parent}/task/{parent}/children"]))
    else:
        script += NO_UNIX_SOCKETS % {"x86_64": 41, "aarch64": 198}[platform.machine()]
        script += f"""context.load_verify_locations(cadata={SITE.chain[-1].pem!r})
peer = context.wrap_socket(socket.socket(), server_hostname="site.example")
try: peer.connect(("127.0.0.1", {serve(SITE).port}))
except ssl.SSLError: pass"""
        pid = start(script=script)
    assert "that it last saw" in line_of(store, pid)["reason"]
    assert f"(pid {pid}) is shut in" in store.cli("pause", "--for", "1h").stderr
    assert pid in [each["pid"] for each in store.cli("disable", "--json").json["restart"]]


def test_one_that_first_used_tls_between_disable_and_enable_needs_a_restart(store):
    store.cli("enable")
    words = [*store.inside, "/usr/bin/python3", "-c", f"{WAIT}\n{TLS}\n{WAIT}"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(words, env=store.environment, **pipes) as late:
        late.stdout.readline()
        store.cli("disable")
        late.stdin.write(b"\n")
        late.stdout.readline()
        assert late.pid in [each["pid"] for each in store.cli("enable", "--json").json["restart"]]
        assert states(store, late.pid) == ["needs-restart"]
        late.stdin.write(b"\n")


def test_of_those_that_shut_themselves_in_before_any_tls_only_tlsmgr_is_left_out(
    store, start, tmp_path
):
    store.cli("enable", "--openssl-only")
    store.cli("-D", "/usr/bin/python3", "/run/postfix/sbin/tlsmgr", program="install")
    script = f"import os, ssl; os.chroot('{tmp_path}')"
    other = start(script=script)
    helper = start("/run/postfix/sbin/tlsmgr", "-c", f"{script}; {WAIT}", script=None)
    lines = store.cli("coverage", "--json", status=1).json_lines
    assert helper not in [pid for each in lines for pid in each["pids"]]
    assert states(store, other) == ["no-pins"]


@pytest.mark.parametrize("library", ["libssl.so.3", "libcurl-gnutls.so.4"])
def test_one_that_shuts_itself_in_before_any_tls_is_guarded_unless_it_has_threads(
    store, start, tmp_path, library
):
    store.cli("enable")
    load = f"import ctypes, os, threading; ctypes.CDLL('{library}')"
    thread = "threading.Thread(target=int).start()"
    alone = start(script=f"{load}; os.chroot('{tmp_path}')")
    threaded = start(script=f"{load}; {thread}; os.chroot('{tmp_path}')")
    assert states(store, alone, threaded) == ["guarded", "no-pins"]
    assert "Start it with pinstore run" in line_of(store, threaded)["reason"]
