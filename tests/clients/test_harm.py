"""Programs that a careless guard would break."""
import shutil
import subprocess

import pytest
from clients import COVERED, Client
from harness.pki import IMPOSTOR, SITE
from machine import CONFIG, PROGRAMS, USER, WORK, execute

OPENSSL = ["-lssl", "-lcrypto"]
BENEATH = (
    subprocess.getoutput("pkg-config --static --libs libcrypto").replace("-lcrypto", "").split()
)
TARGET = ["HOST", "PORT", "trust.pem"]
LIBRARIES = "/usr/lib/" + subprocess.getoutput("cc -print-multiarch")
every_route = pytest.mark.parametrize("route", ["run", "enable", "openssl-only"])


def conda(name):
    return WORK / "conda" / name


def assert_works(client, machine, **options):
    """For a program that is not covered. Only `run` may say anything, and only to warn."""
    errors = client.assert_reaches(machine, SITE, **options).splitlines()
    assert [line for line in errors if not (machine.prefix and "pinstore: warning" in line)] == []


def assert_reads_config(client, machine):
    traced = Client("strace", "--decode-fds=path", "--trace=read", *client.words)
    assert f"<{CONFIG}>" in traced.assert_reaches(machine, IMPOSTOR)


@every_route
def test_a_program_on_boringssl(machine, compile_c, route):
    folder = f"{LIBRARIES}/android"
    options = ["-I/usr/include/android", f"-L{folder}", f"-Wl,-rpath,{folder}"]
    program = compile_c("get-boringssl", "get.c", *options, *OPENSSL)
    assert f"{folder}/libssl.so" in execute("ldd", program).stdout
    machine.guard(route)
    assert_works(Client(program, *TARGET), machine)


@every_route
@pytest.mark.parametrize("version", ["copy", "3.6"])
def test_a_plug_in_keeps_its_own_libssl(machine, compile_c, built, route, version):
    if version == "copy":
        folder = built / "private"
        folder.mkdir(exist_ok=True)
        for name in ("libssl.so.3", "libcrypto.so.3"):
            shutil.copy(f"{LIBRARIES}/{name}", folder)
    else:
        folder = conda(f"openssl-{version}") / "lib"
    options = ["-shared", "-fPIC", f"-Wl,--enable-new-dtags,-rpath,{folder},--no-as-needed"]
    plug_in = compile_c(f"plug-in-{version}.so", "get.c", *options, *OPENSSL)
    client = Client(compile_c("host", "host.c"), plug_in, *TARGET)
    machine.guard(route)
    assert client.assert_reaches(machine, SITE) == f"host: using {folder}/libssl.so.3\n"
    # The other one reads an openssl.cnf of its own.
    if route != "openssl-only" or version == "copy":
        client.assert_guarded(machine)


@every_route
def test_a_program_on_openssl_1_with_a_plug_in_on_3(machine, compile_c, route):
    folder = conda("openssl-1.1.1") / "lib"
    old = ["-Wl,--no-as-needed", folder / "libssl.so.1.1", folder / "libcrypto.so.1.1"]
    host = compile_c("host-1.1", "host.c", f"-Wl,-rpath,{folder}", *old)
    plug_in = compile_c("plug-in-3.so", "get.c", "-shared", "-fPIC", *OPENSSL)
    machine.guard(route)
    client = Client(host, plug_in, *TARGET)
    client.assert_reaches(machine, SITE)
    client.assert_refuses(machine)


def test_valgrind_finds_no_error_that_is_ours(machine):
    machine.guard("enable")
    machine.execute("valgrind", "--error-exitcode=9", "openssl", "sha256", "/dev/null")


@every_route
def test_an_asan_build(machine, compile_c, route):
    program = compile_c("get-asan", "get.c", "-fsanitize=address", *OPENSSL)
    client = Client(program, *TARGET)
    client.assert_reaches(machine, IMPOSTOR)
    machine.guard(route)
    client.assert_guarded(machine)
    assert "Sanitizer" not in client.visit(machine, IMPOSTOR).errors


@every_route
def test_a_32_bit_program(machine, compile_c, route):
    folder = WORK / "i386/usr/lib/i386-linux-gnu"
    if not folder.exists():
        pytest.skip("it needs amd64")
    headers = ["-idirafter", LIBRARIES.replace("/lib/", "/include/")]
    libraries = [
        folder / "libssl.so.3",
        folder / "libcrypto.so.3",
        f"-Wl,--disable-new-dtags,-rpath,{folder}",
    ]
    program = compile_c("get-32", "get.c", "-m32", *headers, *libraries)
    machine.guard(route)
    client = Client(program, *TARGET)
    if route == "run":
        # LD_PRELOAD names one file for every architecture, so the loader complains as well.
        client.assert_reaches(machine, SITE)
        assert "built for another architecture" in client.visit(machine, SITE).errors
    else:
        assert_works(client, machine)


@every_route
def test_a_static_openssl_reads_the_systems_config(machine, compile_c, route):
    program = compile_c("get-static", "get.c", "-static", *OPENSSL, *BENEATH)
    assert_reads_config(Client(program, *TARGET), machine)
    machine.guard(route)
    assert_works(Client(program, *TARGET), machine)


@every_route
def test_a_built_in_openssl_reads_the_systems_config(machine, compile_c, route):
    libraries = ["-l:libssl.a", "-l:libcrypto.a", *BENEATH]
    program = compile_c("get-built-in", "get.c", *libraries)
    assert_reads_config(Client(program, *TARGET), machine)
    machine.guard(route)
    assert_works(Client(program, *TARGET), machine)


@every_route
@pytest.mark.parametrize("version", ["1.1.1", "3.6", "4.0"])
def test_another_openssl_reads_the_systems_config(machine, compile_c, route, version):
    prefix = conda(f"openssl-{version}")
    options = [f"-I{prefix}/include", f"-L{prefix}/lib", f"-Wl,-rpath,{prefix}/lib", "-w"]
    client = Client(compile_c(f"get-{version}", "get.c", *options, *OPENSSL), *TARGET)
    machine.environment["OPENSSL_CONF"] = str(CONFIG)
    assert_reads_config(client, machine)
    machine.guard(route)
    assert_works(client, machine)
    assert machine.execute(prefix / "bin/openssl", "rand", "-hex", "4").stdout.strip().isalnum()
    if version.startswith("3."):
        client.assert_guarded(machine)


@pytest.fixture
def setuid(compile_c):
    program = compile_c("get-setuid", "get.c", *OPENSSL)
    program.chmod(0o4755)
    return Client(program, *TARGET)


@pytest.mark.parametrize("route", ["enable", "openssl-only"])
def test_a_setuid_program_is_guarded_whatever_its_caller_sets(machine, setuid, route):
    machine.guard(route)
    variables = {"OPENSSL_CONF": "/dev/null", "PINSTORE_SOCKET": str(machine.folder / "none")}
    setuid.assert_guarded(machine, user=USER, env=variables)


def test_run_warns_of_a_setuid_program(machine, setuid):
    machine.guard("run")
    (warning,) = setuid.assert_reaches(machine, SITE, user=USER).splitlines()
    assert "setuid" in warning


@pytest.mark.parametrize("name", ["curl", "wget"])
def test_a_hardened_unit_is_guarded_though_it_cannot_reach_the_daemon(machine, compile_c, name):
    client = Client(compile_c("hardened", "hardened.c"), *COVERED[name].words)
    client.assert_reaches(machine, IMPOSTOR)
    machine.guard("enable")
    client.assert_unharmed(machine)
    client.assert_refuses(machine)


@every_route
@pytest.mark.parametrize("answer", ["error", "kill"])
def test_a_program_that_enters_a_seccomp_sandbox(machine, compile_c, route, answer):
    options = ["-DOTHERWISE=SECCOMP_RET_KILL_PROCESS"] if answer == "kill" else []
    program = compile_c(f"get-{answer}", "get.c", PROGRAMS / "sandbox.c", *options, *OPENSSL)
    client = Client(program, *TARGET)
    client.assert_reaches(machine, IMPOSTOR)
    machine.guard(route)
    client.assert_unharmed(machine)
    client.assert_reaches(machine, IMPOSTOR, host="other.example")
    client.assert_refuses(machine)


PROVIDERS = """
[openssl_init]
providers = site_providers
[site_providers]
default = site_active
legacy = site_active
[site_active]
activate = 1
"""


@every_route
def test_the_admins_providers_go_on_working(machine, request, route):
    before = CONFIG.read_text()
    request.addfinalizer(lambda: CONFIG.write_text(before))
    legacy = ["openssl", "dgst", "-md4"]
    machine.execute(*legacy, status=1)
    CONFIG.write_text(before + PROVIDERS)
    digest = machine.execute(*legacy).stdout
    machine.guard(route)
    assert machine.execute(*legacy).stdout == digest
    COVERED["curl"].assert_guarded(machine)
    machine.cli("disable")
    assert CONFIG.read_text() == before + PROVIDERS


@pytest.mark.parametrize("shell", [[], ["sh", "-c", '"$@"; exit', "sh"]], ids=["alone", "sh"])
def test_run_warns_of_a_program_on_rustls(machine, shell):
    client = Client(*shell, conda("xh") / "bin/xh", "--ignore-stdin", "--verify=trust.pem", "URL")
    assert client.assert_reaches(machine, IMPOSTOR) == ""
    machine.guard("run")
    (warning,) = client.assert_reaches(machine, IMPOSTOR).splitlines()
    assert "warning" in warning and "rustls" in warning
