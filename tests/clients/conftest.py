import pathlib
import shutil
import tempfile

import pytest

pytest.register_assert_rewrite("harness", "machine", "clients")

from harness.pki import ROGUE_ROOT, ROOT  # noqa: E402
from machine import PROGRAMS, USER, Machine, execute  # noqa: E402


def open_folder():
    folder = pathlib.Path(tempfile.mkdtemp(prefix="pinstore-"))
    folder.chmod(0o777)
    return folder


@pytest.fixture(scope="session", autouse=True)
def system():
    """It trusts both CAs, and has a user who is in no group."""
    for name, root in (("test", ROOT), ("rogue", ROGUE_ROOT)):
        pathlib.Path(f"/usr/local/share/ca-certificates/pinstore-{name}.crt").write_text(root.pem)
    execute("update-ca-certificates")
    if execute("id", USER, status=None).returncode != 0:
        execute("useradd", "--create-home", "--password", "*", USER)


@pytest.fixture(scope="session")
def built():
    """For compiled programs. Every user can reach it."""
    folder = open_folder()
    folder.chmod(0o755)
    yield folder
    shutil.rmtree(folder)


@pytest.fixture(scope="session")
def compile_c(built):
    def run(name, source, *options):
        if not (built / name).exists():
            execute("cc", "-o", built / name, PROGRAMS / source, *options)
        return built / name

    return run


@pytest.fixture
def machine():
    """site.example is pinned to the genuine CA, and nothing is guarded yet."""
    machine = Machine(open_folder())
    machine.trust = machine.write("trust.pem", ROOT.pem + ROGUE_ROOT.pem)
    try:
        machine.start().pin("site.example", ROOT.pin)
        yield machine
    finally:
        machine.reset()
        shutil.rmtree(machine.folder)


@pytest.fixture(params=["run", "enable"])
def route(request):
    return request.param
