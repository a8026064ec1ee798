import pytest
from harness.java import JavaClient
from harness.store import BUILD, SANITIZER


@pytest.fixture(autouse=True)
def adapter():
    if SANITIZER:
        pytest.skip("a JVM cannot load a sanitized guard")
    if not (BUILD / "libpinstore-java.so").exists():
        pytest.skip("it needs a build with the adapter for Java")


@pytest.fixture
def java(idle):
    """Starts a client: under pinstore run with these options, or with None by itself."""
    started = []

    def start(run=("--with", "java"), options=()):
        prefix = [] if run is None else [idle.pinstore, "run", *run, "--"]
        started.append(JavaClient(idle, prefix, options))
        return started[-1]

    yield start
    for each in started:
        each.close()
