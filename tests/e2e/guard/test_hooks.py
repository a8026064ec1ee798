"""A hook on libc is as safe as the function that it wraps, and a hook always reaches its function."""
import signal

import pytest
from harness.store import BUILD

pytestmark = pytest.mark.plain


@pytest.mark.parametrize("place", ["handler", "thread"])
def test_fork_never_waits_for_a_guard(store, place):
    store.process.send_signal(signal.SIGSTOP)
    try:
        preload = {"LD_PRELOAD": str(BUILD / "libpinstore-shim.so")}
        store.cli(place, program=BUILD / "tests/forker", env=preload)
    finally:
        store.process.send_signal(signal.SIGCONT)
