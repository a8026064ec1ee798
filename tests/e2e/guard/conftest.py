import pytest
from harness.pki import ROOT

ON_A_MACHINE = [pytest.mark.root, pytest.mark.machine]


@pytest.fixture(
    params=[
        "run",
        pytest.param("enable", marks=ON_A_MACHINE),
        pytest.param("--openssl-only", marks=ON_A_MACHINE),
    ]
)
def route(request):
    return request.param


@pytest.fixture
def guarded(route, store):
    """Runs a command by each route. site.example is pinned to the genuine root."""
    store.pin("site.example", ROOT.pin)
    if route == "run":
        return lambda *command, **options: store.cli("run", "--", *command, **options)
    store.cli("enable", *[route] * (route != "enable"))
    return lambda program, *arguments, **options: store.cli(*arguments, program=program, **options)
