"""Real clients meet an impostor that holds a valid certificate from another trusted CA."""
import pytest
from clients import COVERED, GNUTLS, OPENSSL, Client
from harness.pki import IMPOSTOR
from machine import PRELOAD, PROGRAMS, USER, execute


def each(clients):
    return pytest.mark.parametrize("client", clients.values(), ids=clients.keys())


@each(COVERED)
def test_unguarded_it_reaches_the_impostor(machine, client):
    client.assert_reaches(machine, IMPOSTOR)


@each(COVERED)
def test_guarded_it_refuses_the_impostor(machine, client, route):
    machine.guard(route)
    client.assert_guarded(machine)
    client.assert_reaches(machine, IMPOSTOR, host="other.example")


@each(COVERED)
def test_so_it_does_for_another_user_and_over_tls_1_2(machine, client, route):
    machine.guard(route)
    client.assert_guarded(machine, user=USER, tls="1.2")


@each(COVERED)
def test_an_enabled_machine_needs_no_daemon(machine, client):
    machine.guard("enable")
    machine.stop()
    client.assert_unharmed(machine)
    client.assert_refuses(machine)
    client.assert_reaches(machine, IMPOSTOR, host="other.example")


@each(OPENSSL)
def test_openssl_only_covers_openssl(machine, client):
    machine.guard("openssl-only")
    assert not PRELOAD.exists()
    client.assert_guarded(machine)


def test_openssl_only_leaves_gnutls_out_and_says_so(machine):
    said = machine.cli("enable", "--openssl-only")
    assert "GnuTLS" in said.stdout + said.stderr
    for client in GNUTLS.values():
        client.assert_reaches(machine, IMPOSTOR)


@pytest.mark.parametrize("name", ["curl", "node", "wget", "libsoup-own-cas"])
def test_run_on_an_enabled_machine_logs_one_line(machine, name):
    machine.guard("enable")
    machine.guard("run")
    COVERED[name].assert_guarded(machine)
    # The daemon finishes what it has been told before it stops.
    assert len(machine.restart().violations()) == 1


def test_disable_lets_the_impostor_in_again(machine):
    machine.guard("enable")
    machine.cli("disable")
    for name in ("curl", "node", "git"):
        assert "ld.so" not in COVERED[name].assert_reaches(machine, IMPOSTOR)


@pytest.fixture(scope="module", params=["Go", "Java"])
def uncovered(request, built):
    if request.param == "Go":
        cache = {"GOCACHE": str(built / "go-cache"), "HOME": str(built)}
        execute("go", "build", "-o", built / "get-go", PROGRAMS / "get.go", env=cache)
        return request.param, [built / "get-go", "URL"]
    execute("javac", "-d", built, PROGRAMS / "Get.java")
    return request.param, ["java", "-cp", built, "Get", "URL"]


# The exit keeps the shell from becoming the program.
@pytest.mark.parametrize(
    "shell",
    [[], ["sh", "-c", '"$@"; exit', "sh"], ["bash", "-c", '"$@"; exit', "bash"]],
    ids=["alone", "sh", "bash"],
)
def test_run_warns_of_a_program_with_its_own_tls(machine, uncovered, shell):
    language, words = uncovered
    client = Client(*shell, *words)
    assert client.assert_reaches(machine, IMPOSTOR) == ""
    machine.guard("run")
    (warning,) = client.assert_reaches(machine, IMPOSTOR).splitlines()
    assert "warning" in warning and f"{language}'s" in warning


def test_a_program_with_its_own_tls_works_on_an_enabled_machine(machine, uncovered):
    machine.guard("enable")
    Client(*uncovered[1]).assert_unharmed(machine)
