"""libpinstore as a guest in someone else's process, with a daemon that lets it down."""
import contextlib
import fcntl
import json
import os
import re
import signal
import socket
import subprocess
import threading

import pytest
from harness.pki import BACKUP, LIVE, OTHER, SITE, header
from harness.store import (
    BUILD,
    IGNORED,
    INVALID,
    LIMIT,
    NOTED,
    SANITIZER,
    SOURCE,
    UNAVAILABLE,
    VIOLATION,
    seconds,
)


def test_note_lookup_check_expire(store, client):
    value = header(LIVE, BACKUP, extra='; includeSubDomains; report-uri="http://127.0.0.1:1/"')
    assert client.note(host="site.example", header=header(LIVE), chain=[LIVE]).result == IGNORED
    assert client.note(host="site.example", header=value, chain=[LIVE]).result == NOTED
    noted = seconds(store.lookup("site.example")["effectivePinDate"])
    assert client.lookup(host="a.site.example").entry == {
        "host": "site.example",
        "partition": None,
        "reportUri": "http://127.0.0.1:1/",
        "source": 2,
        "pins": [LIVE, BACKUP],
        "forbidden": 0,
        "pinDate": noted,
        "expirationDate": noted + 3600,
        "includeSubDomains": True,
    }
    assert [client.check(host="site.example", chain=[pin]).result for pin in (BACKUP, OTHER)] == [
        1,
        VIOLATION,
    ]
    assert [client.expire(host="site.example").result for _ in range(2)] == [1, 0]
    assert client.check(host="site.example", chain=[OTHER]) == {"result": 0, "code": 0, "error": ""}


def test_bad_arguments(store, clients):
    client = clients()
    assert client.lookup().result == client.set(timeout=0).result == INVALID
    assert client.set(socket="/x" * 60).result == client.set(partition="").result == INVALID
    assert client.check(host="a", chain=[LIVE] * 17).result == LIMIT
    assert client.note(host="a", header="x", chain=[], flags=64).result == INVALID
    assert client.lookup(host="a").result == 0
    assert clients(PINSTORE_PARTITION="p" * 256).lookup(host="a").result == INVALID


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_it_survives_a_restart(store, client, how):
    assert client.lookup(host="site.example").result == 0
    store.stop(how)
    store.start().note("site.example")
    assert client.check(host="site.example", chain=[LIVE]).result == 1
    assert client.lookup(host="site.example").result == 1
    store.stop(how)
    assert client.lookup(host="other.example").result == UNAVAILABLE


def test_a_late_reply_is_not_taken_for_the_next(store, client):
    store.note("site.example")
    client.set(timeout=100)
    store.process.send_signal(signal.SIGSTOP)
    try:
        assert "did not answer" in client.check(host="other.example", chain=[OTHER]).error
    finally:
        store.process.send_signal(signal.SIGCONT)
    client.set(timeout=30000)
    assert client.check(host="site.example", chain=[OTHER]).result == VIOLATION


@contextlib.contextmanager
def pretender(store, answer):
    """Listens in the daemon's place, and calls answer(peer, call) for each call."""
    store.socket.parent.mkdir()
    listener = socket.create_server(str(store.socket), family=socket.AF_UNIX)

    def serve():
        with contextlib.suppress(OSError):
            while True:
                with listener.accept()[0] as peer, contextlib.suppress(ConnectionError):
                    while message := peer.recv(65536):
                        answer(peer, json.loads(message[:-1]))

    threading.Thread(target=serve, daemon=True).start()
    yield
    listener.shutdown(socket.SHUT_RDWR)
    listener.close()


def reply(**parameters):
    return json.dumps({"parameters": parameters}).encode() + b"\0"


def test_a_call_that_a_stopping_daemon_drops_is_repeated(idle, client):
    calls = []

    def answer(peer, call):
        calls.append(call)
        if len(calls) == 1:
            raise ConnectionError
        peer.sendall(reply(count=1))

    with pretender(idle, answer):
        assert client.expire(host="a").result == 1 and len(calls) == 2


@pytest.mark.parametrize(
    "nonsense",
    [
        b"\0",
        b"nonsense\0",
        b"[]\0",
        b"{}\0",
        b'{"parameters"',
        b"x" * (17 << 20),
        reply(),
        reply(entry=5, verdict=5, outcome=5, count="5"),
        reply(entry={"host": "a"}, verdict="violation"),
        reply(entry={"host": "a" * 300, "pins": [LIVE]}),
        b'{"error": "com.example.\\u001b"}\0',
        b'{"error": 1, "parameters": {"entry": null}}\0',
        b'{"continues": true, "parameters": {"entry": null}}\0',
    ],
    ids=range(13),
)
def test_nonsense_is_a_failure_and_never_unpinned(idle, client, nonsense):
    def answer(peer, call):
        peer.sendall(reply(mapped=False) if "MapIndex" in call["method"] else nonsense)

    with pretender(idle, answer):
        client.set(timeout=300)
        for result in (
            client.lookup(host="a"),
            client.check(host="a", chain=[]),
            client.expire(host="a"),
            client.note(host="a", header="max-age=0", chain=[]),
        ):
            assert result.result == UNAVAILABLE and result.error.isprintable()


@pytest.mark.parametrize(
    "content, seals", [(b"", True), (b"\xff" * 9000, True), (None, False)], ids=range(3)
)
def test_an_unsound_map_is_not_used(idle, client, content, seals):
    # With None, a header that is sound and current, in a file that could shrink.
    fd = os.memfd_create("bad", os.MFD_ALLOW_SEALING)
    os.write(
        fd, content if content is not None else b"\1\0\0\0\1" + bytes(11) + b"\1" + bytes(9000)
    )
    if seals:
        fcntl.fcntl(fd, fcntl.F_ADD_SEALS, fcntl.F_SEAL_SHRINK)

    def answer(peer, call):
        entry = {"host": "a", "pins": [LIVE], "fieldOfALaterVersion": 1}
        socket.send_fds(peer, [reply(mapped=True, entry=entry)], [fd] * 3)

    with pretender(idle, answer):
        assert client.lookup(host="a").result == 1
        assert client.check(host="a", chain=[]).result == VIOLATION
        assert len(os.listdir(f"/proc/{client.process.pid}/fd")) == 4


def test_it_survives_a_fork(store, client):
    store.note("site.example")
    assert client.lookup(host="site.example").result == 1
    assert client.forks(host="site.example", count=50, alone=bool(SANITIZER)).result == 0


def test_it_survives_its_descriptor_being_closed_and_reused(store, client):
    store.note("site.example")
    assert client.lookup(host="site.example").result == 1
    assert client.close_descriptors(host="site.example").result == 1


def test_it_is_a_quiet_guest(store, client):
    client.lookup(host="site.example")
    process = f"/proc/{client.process.pid}"
    assert len(os.listdir(f"{process}/task")) == 1 and sorted(os.listdir(f"{process}/fd")) == list(
        "0123"
    )
    with open(f"{process}/fdinfo/3") as info:
        assert int(re.search(r"flags:\s*(\d+)", info.read())[1], 8) & os.O_CLOEXEC
    store.kill()
    # SIGPIPE would end it here.
    assert (
        client.expire(host="site.example").result == UNAVAILABLE and client.errors.read_text() == ""
    )


def test_it_exports_its_header_and_needs_only_openssl_and_jansson():
    library = BUILD / "client/libpinstore.so"
    exported = re.findall(
        r" T (\w+)@@PINSTORE_", subprocess.getoutput(f"nm -D --defined-only {library}")
    )
    declared = re.findall(
        r"^\w.*\b(pinstore_\w+)\(", (SOURCE / "client/include/pinstore.h").read_text(), re.M
    )
    assert sorted(exported) == sorted(declared)
    needed = set(
        re.findall(r"(?:NEEDED|SONAME) +(\w+)", subprocess.getoutput(f"objdump -p {library}"))
    )
    assert needed - {"ld", "libasan", "libubsan"} == {
        "libpinstore",
        "libssl",
        "libcrypto",
        "libjansson",
        "libc",
    }
    imported = re.findall(r" U (\w+)", subprocess.getoutput(f"nm -D {library}"))
    assert not {
        "exit",
        "abort",
        "getenv",
        "signal",
        "sigaction",
        "pthread_create",
        "stderr",
        "stdout",
    } & set(imported)


def test_a_pin_from_der(idle, client):
    assert client.pin(path=idle.write("site.der", SITE.der)).pin == SITE.pin
    for bad in (b"", SITE.der[:-1], SITE.der * 2, SITE.pem, SITE.spki):
        assert client.pin(path=idle.write("bad", bad)).result == INVALID
    assert client.pin(path=idle.folder / "none").result == INVALID
