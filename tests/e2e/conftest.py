import contextlib
import os
import pathlib
import shutil
import tempfile

import pytest

pytest.register_assert_rewrite("harness")

from harness.machine import Machine  # noqa: E402
from harness.pki import ROGUE_ROOT, ROOT  # noqa: E402
from harness.servers import Server  # noqa: E402
from harness.store import BUILD, SANITIZER, Client, Store  # noqa: E402


def pytest_runtest_setup(item):
    if item.get_closest_marker("gnutls") and not (BUILD / "libpinstore-gnutls.so").exists():
        pytest.skip("it needs a build with GnuTLS")
    if item.get_closest_marker("root") and os.geteuid() != 0:
        pytest.skip("it needs root")
    if item.get_closest_marker("plain") and SANITIZER:
        pytest.skip("it needs a build without sanitizers")


@pytest.fixture
def idle(request):
    """A store whose daemon has not been started. Other users can reach its folder."""
    folder = pathlib.Path(tempfile.mkdtemp(prefix="pinstore-"))
    folder.chmod(0o755)
    store = Machine(folder) if request.node.get_closest_marker("machine") else Store(folder)
    store.trust = store.write("trust.pem", ROOT.pem + ROGUE_ROOT.pem)
    try:
        yield store
        if store.faults:
            store.faults.hold_syncs = 0
        store.stop()
    finally:
        if store.process:
            store.process.kill()
        store.close()
        shutil.rmtree(folder)


@pytest.fixture
def store(idle):
    return idle.start()


@pytest.fixture
def faulty(idle):
    idle.use_faults()
    return idle.start()


@pytest.fixture
def serve():
    with contextlib.ExitStack() as stack:
        yield lambda *args, **options: stack.enter_context(
            contextlib.closing(Server(*args, **options))
        )


@pytest.fixture
def clients(idle):
    made = []

    def make(shim=False, program="client", **variables):
        environment = {**idle.environment, **variables}
        if shim and SANITIZER:
            # Its runtime must be loaded before the shim is.
            environment["LD_PRELOAD"] = SANITIZER
        prefix = idle.inside + ([idle.pinstore, "run", "--"] if shim else [])
        made.append(Client(environment, idle.folder / f"client{len(made)}", prefix, program))
        return made[-1]

    yield make
    for each in made:
        each.close()


@pytest.fixture
def client(clients):
    return clients()


@pytest.fixture(params=["1.2", "1.3"])
def tls(request):
    return request.param


@pytest.fixture
def fetch(idle):
    def run(server, *options, host="site.example", status=0, **more):
        return idle.cli(
            "fetch",
            server.url(host),
            "--resolve",
            server.resolve(host),
            "--cacert",
            idle.trust,
            *options,
            status=status,
            **more,
        )

    return run
