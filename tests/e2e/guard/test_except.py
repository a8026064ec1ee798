"""pinstore enable --except, each time on a machine of its own."""
import os
import shutil
import struct
import subprocess

import pytest
from harness.pki import IMPOSTOR, ROOT

pytestmark = [pytest.mark.root, pytest.mark.plain, pytest.mark.machine]

NOBODY, ANOTHER = 65534, 65533
CURL, WGET = "/usr/bin/curl", "/usr/bin/wget"
# A folder of root's that goes with the machine.
HERE = "/usr/lib/pinstore-test"
ROUTES = pytest.mark.parametrize("route", [[], ["--openssl-only"]], ids=["both", "openssl-only"])


def as_user(uid):
    return ["setpriv", f"--reuid={uid}", f"--regid={uid}", "--clear-groups"]


def shell(store, script):
    store.cli("-ec", f"cd {HERE}; {script}", program="sh")


def enable(store, *programs, route=(), status=0):
    options = [word for program in programs for word in ("--except", program)]
    return store.cli("enable", "--json", *route, *options, status=status)


def paths(exceptions):
    return [each["path"] for each in exceptions]


def in_force(store):
    return store.cli("status", "--json").json["exceptions"]


@pytest.fixture
def store(idle):
    idle.path(HERE).mkdir(mode=0o755)
    idle.start().pin("localhost", ROOT.pin)
    return idle


@pytest.fixture
def guarded(store, serve):
    """Whether a command that ends in a curl or a wget refuses an impostor for its keys."""
    server = serve(IMPOSTOR)

    def run(*command, words="none of its pinned keys", **options):
        trust = ["-sS", "--cacert"]
        if command[-1] == WGET:
            trust = ["-qO-", "--ca-certificate"]
        arguments = [*command[1:], *trust, store.trust, server.url("localhost")]
        result = store.cli(*arguments, program=command[0], status=None, **options)
        refused = words in result.stderr
        assert refused != (result.stdout == "hello\n"), result.stderr
        return refused

    return run


@ROUTES
def test_that_file_alone_is_excepted_for_everyone(store, guarded, route):
    shell(store, f"cp {CURL} curl; ln -s {CURL} link")
    outcome = enable(store, "curl", route=route).json
    assert outcome["exceptions"] == [{"path": CURL, "uid": None, "missing": False}]
    assert not guarded(CURL) and not guarded(*as_user(NOBODY), CURL)
    assert not guarded(f"{HERE}/link")
    assert guarded(f"{HERE}/curl")
    assert guarded(store.pinstore, "run", "--", CURL)


@pytest.mark.gnutls
def test_a_program_on_gnutls(store, guarded):
    enable(store, "curl")
    assert guarded(WGET)
    enable(store, "wget")
    assert not guarded(WGET) and guarded(CURL)
    assert guarded(store.pinstore, "run", "--", WGET)


@ROUTES
def test_it_outlasts_an_upgrade_of_the_program_and_of_the_guard(store, guarded, route):
    enable(store, "true", "curl", route=route)
    shell(store, f"for f in {CURL} /run/kit/*.so; do cp -p $f $f.new; mv $f.new $f; done")
    assert not guarded(CURL)


@ROUTES
def test_children_stay_guarded(store, guarded, route):
    enable(store, "bash", route=route)
    assert guarded("bash", "-c", '"$@"; true', "bash", CURL)
    assert guarded("bash", "-c", 'exec "$@"', "bash", CURL)


@ROUTES
def test_a_setuid_program_cannot_be_passed_off_as_another(store, guarded, route):
    shell(store, f"install -m 4755 {CURL} setuid; mkdir own; ln -s ../setuid own/curl")
    enable(store, "curl", route=route)
    caller, setuid = as_user(NOBODY), f"{HERE}/setuid"
    assert guarded(*caller, "bash", "-c", f'exec -a {CURL} "$@"', "bash", setuid)
    assert guarded(*caller, f"{HERE}/own/curl")
    assert guarded(*caller, "env", f"_={CURL}", f"LD_ORIGIN_PATH={os.path.dirname(CURL)}", setuid)
    enable(store, setuid, route=route)
    assert not guarded(*caller, setuid)


def test_without_proc_only_a_program_that_is_not_setuid_is_excepted(store, guarded):
    shell(store, f"install -m 4755 {CURL} setuid; cp {CURL} copy")
    enable(store, "curl", f"{HERE}/setuid")
    hide = ["unshare", "--mount", "sh", "-ec", 'mount -t tmpfs none /proc; exec "$@"', "sh"]
    assert not guarded(*hide, *as_user(NOBODY), CURL)
    # With no /proc the guard leaves a pipe alone, and only curl's own words tell.
    for program in ("copy", "setuid"):
        command = [*hide, *as_user(NOBODY), f"{HERE}/{program}"]
        assert guarded(*command, words="application verification failure")


@ROUTES
def test_a_users_own_file_is_excepted_for_that_user_alone(store, guarded, route):
    shell(store, f"install -d -o {NOBODY} own; cp {CURL} own; install -m 4755 {CURL} setuid")
    shell(store, f"install -m 4755 -o {NOBODY} {CURL} setuid-own")
    own = f"{HERE}/own/curl"
    said = store.cli("enable", *route, "--except", own).stdout
    assert f"{own} (only for uid {NOBODY}" in said and f"{own} (only" in store.cli("status").stdout
    assert in_force(store) == [{"path": own, "uid": NOBODY, "missing": False}]
    assert not guarded(*as_user(NOBODY), own)
    assert guarded(own) and guarded(*as_user(ANOTHER), own)
    for target, caller in ((CURL, 0), (f"{HERE}/setuid", NOBODY), (f"{HERE}/setuid-own", ANOTHER)):
        shell(store, f"ln -sf {target} {own}")
        assert guarded(*as_user(caller), target)


@pytest.mark.parametrize(
    "change, uid",
    [
        ("chmod 700 a a/curl", None),
        ("chmod g+w a", None),
        ("chmod 1777 a", None),
        (f"chown {NOBODY} a/curl", NOBODY),
        (f"chmod 1777 a; chown {NOBODY} a/curl", NOBODY),
        ("useradd -U -l -u 60123 one; chown -R one:one a; chmod -R g+w a", 60123),
    ],
)
def test_who_can_change_the_path_decides_for_whom_it_holds(store, change, uid):
    shell(store, f"mkdir a; cp {CURL} a; {change}")
    outcome = enable(store, f"{HERE}/a/curl").json
    assert [each["uid"] for each in outcome["exceptions"]] == [uid]
    assert ("its exception ends when" in str(outcome["warnings"])) == ("1777" in change)
    status = store.cli(*as_user(ANOTHER)[1:], store.pinstore, "status", "--json", program="setpriv")
    assert status.json["exceptions"] == outcome["exceptions"]


SHARED_GROUP = "useradd -U one; useradd {} one two; chown one:one a; chmod g+w a"
REFUSALS = {
    "no name": ("", "", "the name is empty"),
    "not in PATH": ("", "no-such-program", "is in PATH"),
    "not there": ("", f"{HERE}/b", "No such file"),
    "a folder": ("", HERE, "it is a folder"),
    "not executable": ("chmod a-x a/p", None, "not an executable"),
    "an empty file": (": >a/p", None, "the file is empty"),
    "a script": ("echo '#! /bin/sh -e' >a/p", None, "which /bin/sh runs"),
    "a script for env": ("echo '#!/usr/bin/env -S A=b perl -w' >a/p", None, "which perl runs"),
    "a script with no #!": ("echo true >a/p", None, "all of its scripts"),
    "the loader": ("ln -sf $(ldd a/p | grep -o '/.*/ld[^ ]*') a/p", None, "dynamic loader"),
    "pinstore": ("", "/run/kit/pinstore", "pinstore itself"),
    "anyone's file": ("chmod o+w a/p", None, f"can change {HERE}/a/p,"),
    "anyone's folder": ("chmod o+w .", None, f"can change {HERE},"),
    "a group's folder": (f"chgrp {NOBODY} a; chmod g+w a", None, f"can change {HERE}/a,"),
    "a second member": (SHARED_GROUP.format("-G"), None, f"can change {HERE}/a,"),
    "a shared primary group": (SHARED_GROUP.format("-g"), None, f"can change {HERE}/a,"),
    "two owners": (f"chown {NOBODY} a; chown {ANOTHER} a/p", None, "both uid"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_what_cannot_be_excepted_changes_nothing(store, case):
    change, name, words = REFUSALS[case]
    shell(store, f"mkdir a; cp {CURL} a/p; {change}")
    said = enable(store, "curl", f"{HERE}/a/p" if name is None else name, status=2).stderr
    assert words in said and "nothing was changed" in said
    assert not store.path("/etc/pinstore-guard").exists()


def test_a_writer_in_an_access_control_list_is_seen(store):
    shell(store, f"cp {CURL} p")
    # The tag, permissions and id of the owner, a named user, the group, the mask and the others.
    entries = [(1, 7, -1), (2, 7, NOBODY), (4, 5, -1), (16, 7, -1), (32, 5, -1)]
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *each) for each in entries)
    os.setxattr(store.path(f"{HERE}/p"), "system.posix_acl_access", acl)
    assert f"can change {HERE}/p," in enable(store, f"{HERE}/p", status=2).stderr


def test_a_failure_leaves_the_earlier_exceptions(store, guarded):
    enable(store, "curl", route=["--openssl-only"])
    before = sorted(os.listdir(store.path("/etc/pinstore-guard")))
    enable(store, "true", "no-such-program", status=2)
    shell(store, "f=/etc/ld.so.preload; : >$f; mount --bind $f $f; mount -o remount,bind,ro $f")
    assert "cannot write /etc/ld.so.preload" in enable(store, "true", status=2).stderr
    assert paths(in_force(store)) == [CURL] and not guarded(CURL)
    assert sorted(os.listdir(store.path("/etc/pinstore-guard"))) == before


def test_duplicates_count_once_and_a_link_is_explained(store):
    shell(store, f"ln -s {CURL} fetch")
    outcome = enable(store, "curl", CURL, f"{HERE}/fetch", f"{HERE}/fetch").json
    assert paths(outcome["exceptions"]) == [CURL]
    assert f"{HERE}/fetch is a link to {CURL}" in outcome["warnings"][0]
    assert str(outcome["warnings"]).count("is a link") == 1


def test_the_limit(store, guarded):
    shell(store, "for n in $(seq 64); do cp /usr/bin/true $n; done")
    others = [f"{HERE}/{number}" for number in range(1, 65)]
    assert "at most 64" in enable(store, *others, "curl", status=2).stderr
    assert len(enable(store, *others[1:], "curl", CURL).json["exceptions"]) == 64
    assert not guarded(CURL)


def test_an_odd_path_stays_text(store, guarded):
    odd, shown = f"{HERE}/é \x1b[2J\n\udcff", f"{HERE}/é \\x1b[2J\\x0a\\xff"
    shutil.copy(CURL, store.path(odd))
    assert f"  {shown}\n" in store.cli("enable", "--except", odd).stdout
    assert paths(in_force(store)) == [shown] and f"{shown}\n" in store.cli("status").stdout
    assert not guarded(odd)


def test_each_run_states_the_whole_setting(store, guarded):
    enable(store, "curl", "wget")
    outcome = enable(store, "wget").json
    assert (paths(outcome["exceptions"]), paths(outcome["droppedExceptions"])) == ([WGET], [CURL])
    assert guarded(CURL)
    said = store.cli("enable", "--except", "curl").stdout
    assert f"are excepted:\n  {CURL}\nThese exceptions are dropped:\n  {WGET}\n" in said
    assert paths(enable(store).json["droppedExceptions"]) == [CURL] and guarded(CURL)
    assert not list(store.path("/etc/pinstore-guard").glob("except*"))


def test_disable_drops_them_and_leaves_the_programs(store):
    enable(store, "curl")
    assert paths(store.cli("disable", "--json").json["droppedExceptions"]) == [CURL]
    assert in_force(store) == [] and store.path(CURL).exists()
    assert enable(store).json["droppedExceptions"] == []


def test_status_marks_a_file_that_is_gone_with_or_without_the_daemon(store, guarded):
    shell(store, "cp /usr/bin/true gone")
    enable(store, f"{HERE}/gone", "curl")
    shell(store, "rm gone")
    assert [each["missing"] for each in in_force(store)] == [True, False]
    assert f"excepted    {HERE}/gone (the file is gone)\n" in store.cli("status").stdout
    store.stop()
    assert f"excepted: {CURL}\n" in store.cli("status", status=2).stderr
    assert not guarded(CURL)


@pytest.fixture
def start(store):
    """Starts a program that has made a TLS context, and waits."""
    started = []
    script = "import ssl; ssl.create_default_context(); print(flush=True); input()"

    def run(*prefix):
        process = subprocess.Popen(
            [*store.inside, *prefix, f"{HERE}/python", "-c", script],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=store.environment,
        )
        started.append(process)
        assert process.stdout.readline() == b"\n"
        return process.pid

    shell(store, "cp /usr/bin/python3 python")
    yield run
    for process in started:
        process.communicate(b"\n", timeout=60)


def restarts(outcome, *pids):
    """Of these processes, those to be guarded or unguarded, and those to be excepted."""
    return [
        {each["pid"] for each in outcome.json[field]} & set(pids)
        for field in ("restart", "restartExcepted")
    ]


@ROUTES
def test_it_names_the_processes_whose_state_would_change(store, start, route):
    python = f"{HERE}/python"
    early = start()
    assert restarts(enable(store, python, route=route), early) == [set(), set()]
    excepted = start()
    assert restarts(enable(store, route=route), early, excepted) == [{early, excepted}, set()]
    guarded, under_run = start(), start(store.pinstore, "run", "--")
    shell(store, "cp python new; mv new python")
    everyone = (early, excepted, guarded, under_run)
    enable(store, python, route=route)
    assert restarts(enable(store, python, route=route), *everyone) == [set(), {guarded}]
    assert restarts(store.cli("disable", "--json"), early, excepted, guarded) == [set(), set()]


def test_a_users_exception_concerns_only_that_users_processes(store, start):
    shell(store, f"chown {NOBODY} python")
    enable(store)
    own, roots = start(*as_user(NOBODY)), start()
    said = store.cli("enable", "--except", f"{HERE}/python").stdout
    named = said.split("need a restart to be excepted:\n")[1].split("What runs now")[0].split()
    assert named == [str(own), "python"] and str(roots) not in said.split()


@pytest.mark.parametrize("place", ["curl", "mine/curl"])
def test_nobody_can_take_over_an_exception_in_a_sticky_folder(store, guarded, place):
    shell(store, f"mkdir -m 1777 shared; mkdir shared/mine; cp {CURL} shared/{place}")
    enable(store, f"{HERE}/shared/{place}")
    assert not guarded(f"{HERE}/shared/{place}")
    shell(store, "rm -r shared/*")
    squat = f"cd {HERE}/shared; mkdir mine; ln -s {CURL} {place}"
    store.cli(*as_user(NOBODY)[1:], "sh", "-ec", squat, program="setpriv")
    assert guarded(CURL) and guarded(*as_user(NOBODY), CURL)
