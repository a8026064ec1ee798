"""With no daemon, the message gives the way to start the store that the socket belongs to."""
import subprocess

import pytest
from harness.store import BUILD, ENVIRONMENT, UNAVAILABLE

SYSTEM = "/run/pinstore/pinstore.sock"


@pytest.mark.parametrize(
    "variable, below, remedy",
    [
        (
            "XDG_RUNTIME_DIR",
            "pinstore/pinstore.sock",
            '"pinstored --user" or "systemctl --user start pinstored.socket"',
        ),
        ("HOME", ".local/state/pinstore/pinstore.sock", '"pinstored --user"'),
        ("XDG_RUNTIME_DIR", "other.sock", '"pinstored --socket {}"'),
    ],
    ids=["runtime folder", "home", "elsewhere"],
)
def test_the_remedy_for_a_socket_that_is_named(idle, clients, variable, below, remedy):
    path = idle.folder / below
    client = clients(PINSTORE_SOCKET=str(path), **{variable: str(idle.folder)})
    reply = client.lookup(host="site.example")
    assert reply.result == UNAVAILABLE
    assert reply.error.endswith("Start it with " + remedy.format(path))


@pytest.mark.root
@pytest.mark.parametrize(
    "setup, remedy",
    [
        (f"export PINSTORE_SOCKET={SYSTEM}", '"sudo systemctl start pinstored.socket"'),
        ("mkdir /run/pinstore", '"sudo systemctl start pinstored.socket"'),
        ("export HOME=/run", '"pinstored --user". The system\'s store is not running either'),
    ],
    ids=["named, as under run", "by default", "no store at all"],
)
def test_the_remedy_for_the_systems_store(setup, remedy):
    script = f'mount -t tmpfs -o mode=755 none /run && {setup} && exec "$0" lookup site.example'
    result = subprocess.run(
        ["unshare", "--mount", "sh", "-c", script, BUILD / "pinstore"],
        capture_output=True,
        text=True,
        env=ENVIRONMENT,
    )
    assert result.returncode == 2 and "Start it with " + remedy in result.stderr
