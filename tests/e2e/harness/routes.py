"""For tests that take the `guarded` fixture, and hold on some routes only."""
import pytest

preloaded = pytest.mark.parametrize(
    "route", ["run", pytest.param("enable", marks=[pytest.mark.root, pytest.mark.machine])]
)
