"""Where dpkg owns openssl.cnf, enable leaves that file alone."""
import pytest
from harness.pki import IMPOSTOR, ROOT

pytestmark = [pytest.mark.root, pytest.mark.plain, pytest.mark.machine]
CONFIG = "/etc/ssl/openssl.cnf"


def shell(store, line):
    return store.cli("-ec", line, store.default_config, program="sh").stdout


def dpkg_restore(store):
    if not store.path("/run/kit/dpkg-divert").exists() or store.default_config == CONFIG:
        pytest.skip("it needs Debian")
    shell(store, "cp /run/kit/dpkg-divert /usr/bin; dpkg-divert --no-rename --remove $0")


def state(store):
    return shell(store, f"dpkg-divert --list; ls -lgG --time-style=+ $0*; cat $0 {CONFIG}")


@pytest.fixture
def refuses(store, serve):
    store.pin("site.example", ROOT.pin)

    def curl():
        server = serve(IMPOSTOR)
        words = ["-s", "--cacert", store.trust, "--resolve", server.resolve(), server.url()]
        return "pinned keys" in store.cli(*words, program="curl", status=None).stderr

    return curl


def test_a_new_config_leaves_the_machine_guarded_and_disable_undoes_it_all(store, refuses):
    dpkg_restore(store)
    before, config = state(store), store.path(CONFIG).read_bytes()
    for _ in range(2):
        assert "Node.js" in store.cli("enable", "--openssl-only").stderr
    assert store.path(CONFIG).read_bytes() == config and refuses()
    store.path(CONFIG).write_bytes(config + b"# an update\n")
    assert refuses() and "no longer" not in store.cli("verify", "--all", status=None).stderr
    store.path(CONFIG).write_bytes(config)
    store.cli("disable")
    assert state(store) == before and not refuses()


@pytest.mark.parametrize("option", ["--refresh", "--openssl-only"])
def test_a_line_that_is_in_the_config_moves_out(store, refuses, option):
    config = store.path(CONFIG).read_bytes()
    store.cli("enable", "--except", "openssl")
    assert store.path(CONFIG).read_bytes() != config
    dpkg_restore(store)
    store.cli("enable", option)
    assert store.path(CONFIG).read_bytes() == config and refuses()
    status = store.cli("status", "--json").json
    assert len(status["exceptions"]) == (option == "--refresh") and status["guard"]["preload"]


def test_refresh_turns_nothing_on(store, refuses):
    store.cli("enable", "--refresh")
    assert not refuses() and not store.path("/etc/pinstore-guard").exists()


def test_refresh_leaves_the_line_that_alone_guards_node(store):
    store.cli("enable", "--openssl-only")
    dpkg_restore(store)
    store.cli("enable", "--refresh")
    assert b"pinstore" in store.path(CONFIG).read_bytes()


def test_a_config_that_others_cannot_read_is_not_green(store):
    dpkg_restore(store)
    store.cli("enable", "--openssl-only")
    store.path(CONFIG).chmod(0o600)
    assert "other users cannot read" in store.cli("verify", "--all", status=1).stderr


@pytest.mark.parametrize("enables_again", [False, True])
def test_a_wrapper_that_was_removed(store, refuses, enables_again):
    dpkg_restore(store)
    before = state(store)
    store.cli("enable", "--openssl-only")
    shell(store, "rm $0")
    if enables_again:
        store.cli("enable", "--openssl-only")
        assert refuses() and CONFIG in shell(store, "cat $0")
    store.cli("disable")
    assert state(store) == before


def test_what_the_admin_added_to_the_wrapper_stays(store, refuses):
    dpkg_restore(store)
    store.cli("enable")
    shell(store, "echo 'mine = 1' >>$0")
    store.cli("disable")
    assert "mine = 1" in state(store) and not refuses()
    store.cli("enable", "--openssl-only")
    assert refuses() and b"pinstore" not in store.path(CONFIG).read_bytes()


def test_anothers_diversion_is_left_alone(store, refuses):
    dpkg_restore(store)
    shell(store, "dpkg-divert --local --no-rename --add $0")
    before = state(store)
    store.cli("enable", "--openssl-only")
    assert refuses()
    store.cli("disable")
    assert state(store) == before


def test_refresh_gives_openssl_its_config_back_and_hides_nothing(store):
    dpkg_restore(store)
    store.cli("enable")
    shell(store, "rm $0")
    store.cli("enable", "--refresh")
    assert shell(store, "readlink $0") == f"{CONFIG}\n"
    assert "no longer loads" in store.cli("verify", "--all", status=1).stderr
