"""PostgreSQL exports json_object(), and its clients verify nothing by default."""
import glob
import pathlib
import shutil
import tempfile

import pytest
from harness.nginx import free_port
from harness.pki import IMPOSTOR, SITE, UNTRUSTED
from harness.store import until
from machine import as_user, execute

BIN = pathlib.Path(max(glob.glob("/usr/lib/postgresql/*/bin/postgres"))).parent
IS_ENCRYPTED = "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()"


@pytest.fixture(scope="module")
def template(built):
    folder = pathlib.Path(tempfile.mkdtemp(dir=built))
    shutil.chown(folder, "postgres")
    execute(*as_user("postgres"), BIN / "initdb", "--no-sync", "--auth=trust", folder, cwd=built)
    return folder


@pytest.fixture
def postgres(machine, template):
    """Starts a server, and returns the settings that reach it."""

    def start(certificate, prefix=()):
        port = free_port()
        folder = machine.folder / f"cluster-{port}"
        execute("cp", "-a", template, folder)
        for name, text in (("crt", certificate.chain_pem), ("key", certificate.key_pem)):
            path = machine.write(folder / f"server.{name}", text)
            shutil.chown(path, "postgres")
            path.chmod(0o600)
        command = [BIN / "postgres", "-D", folder, "-k", folder, "-p", port, "-l"]
        log = machine.spawn(port, *command, user="postgres", prefix=prefix)
        until(lambda: "ready to accept" in log.read_text())
        return f"host=site.example port={port} user=postgres"

    return start


def psql(machine, settings, *queries, status=0):
    commands = [f"--command={query}" for query in queries]
    return machine.execute(BIN / "psql", "-qAtX", settings, *commands, status=status)


@pytest.mark.parametrize("route", ["run", "enable", "openssl-only"])
def test_dblink_connects_over_tls(machine, postgres, route):
    genuine, impostor = postgres(SITE), postgres(IMPOSTOR)
    machine.guard(route)
    guarded = postgres(SITE, machine.prefix)
    psql(machine, guarded, "CREATE EXTENSION dblink")

    def link(settings, status):
        connect = f"SELECT dblink_connect('{settings} sslmode=require')"
        ask = f"SELECT * FROM dblink('{IS_ENCRYPTED}') AS remote(ssl boolean)"
        return psql(machine, guarded, connect, ask, status=status)

    assert link(genuine, 0).stdout == "OK\nt\n"
    assert "could not establish connection" in link(impostor, 1).stderr
    assert machine.culprits() == {"postgres"}
    assert link(genuine, 0).stdout == "OK\nt\n"


@pytest.mark.parametrize("mode", ["prefer", "require"])
@pytest.mark.parametrize(
    "certificate, pinned",
    [(SITE, SITE.chain[-1]), (UNTRUSTED, UNTRUSTED), (UNTRUSTED, UNTRUSTED.issuer)],
    ids=["trusted CA", "own key", "private CA"],
)
def test_psql_stays_encrypted_with_the_right_pins(
    machine, postgres, route, mode, certificate, pinned
):
    machine.pin("site.example", pinned.pin)
    settings = f"{postgres(certificate)} sslmode={mode}"
    machine.guard(route)
    result = psql(machine, settings, IS_ENCRYPTED)
    assert (result.stdout, result.stderr, machine.violations()) == ("t\n", "", [])


def test_psql_refuses_the_impostor_if_it_requires_tls(machine, postgres, route):
    settings = f"{postgres(IMPOSTOR)} sslmode=require"
    assert psql(machine, settings, IS_ENCRYPTED).stdout == "t\n"
    machine.guard(route)
    psql(machine, settings, IS_ENCRYPTED, status=2)
    assert machine.culprits() == {"psql"}
