"""tests/tools/odd_client.c, and the servers of OpenSSL and GnuTLS, for what Python's ssl lacks."""
import contextlib
import socket
import subprocess

from .nginx import free_port
from .store import BUILD, until


def odd_client(store, guarded, server, *settings, **options):
    """Returns a 1 for each connection that got an answer, and a 0 for each other."""
    return guarded(
        BUILD / "tests/odd-client", server.port, store.trust, *settings, **options
    ).stdout


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def tool_server(store, *command):
    """PORT in the command is filled in. Yields the port, and the file that takes the output."""
    port, output = free_port(), store.folder / "server-output"
    words = [str(word).replace("PORT", str(port)) for word in command]
    with open(output, "w") as file:
        process = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=file, stderr=file)
    try:
        until(lambda: is_listening(port))
        yield port, output
    finally:
        process.kill()
        process.communicate()
