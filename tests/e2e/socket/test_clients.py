"""Clients that misbehave hold up nobody else, and cannot make the daemon grow."""
import contextlib
import os
import resource
import select
import signal
import socket
import threading

import pytest
from harness.pki import BACKUP, LIVE, header
from harness.store import LIMIT, SANITIZER, CallError, Connection, noted_entry, until

LOOKUP = Connection.encode("Lookup", {"host": "site.example"})
NOTE = {"host": "site.example", "header": header(LIVE, BACKUP), "chainPins": [LIVE]}


def descriptors(store):
    return len(os.listdir(f"/proc/{store.process.pid}/fd"))


def assert_small(store, mebibytes):
    """A sanitizer holds freed memory back, so the figure means nothing there."""
    with open(f"/proc/{store.process.pid}/status") as status:
        peak = int(next(line for line in status if line.startswith("VmHWM")).split()[1])
    assert SANITIZER or peak < mebibytes * 1024


@pytest.fixture
def held():
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    with contextlib.ExitStack() as stack:
        yield stack
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


@pytest.mark.parametrize(
    "message",
    [
        b"",
        b"nonsense",
        b"[]",
        b"{}",
        b'{"method": 1}',
        LOOKUP[:-3],
        b"[" * 100000,
        LOOKUP[:-1].replace(b"site", b"\xff\xfe"),
        LOOKUP[:-1].replace(b"site", b"si\0te"),
        LOOKUP[:-1].replace(b'"host"', b'"host": "a", "host"'),
    ],
    ids=range(10),
)
def test_invalid_json_closes_only_that_connection(store, message):
    with store.connect() as bystander, store.connect() as connection:
        connection.socket.sendall(LOOKUP + message + b"\0")
        assert connection.receive() == {"parameters": {"entry": None}}
        with pytest.raises(ConnectionResetError):
            connection.receive()
        assert bystander.call("Lookup", host="a") == {"entry": None}


def test_half_a_message_does_nothing(store):
    with store.connect() as connection:
        connection.socket.sendall(connection.encode("Note", NOTE)[:-1])
        assert store.note("other.example") == "noted"
    assert store.hosts() == ["other.example"]


def test_a_client_that_does_not_read_meets_back_pressure(store):
    store.note("site.example")
    with store.connect() as connection:
        connection.socket.settimeout(0.5)
        sent = 0
        with pytest.raises(TimeoutError):
            while sent < 64 << 20:
                sent += connection.socket.send((LOOKUP * 1000)[sent % len(LOOKUP) :])
        assert store.note("other.example") == "noted"
        connection.socket.settimeout(60)
        for _ in range(sent // len(LOOKUP)):
            assert connection.receive()["parameters"]["entry"]
    assert_small(store, 40)


@pytest.mark.parametrize(
    "message",
    [
        Connection.encode("Lookup", {"host": "a"}, oneway=True),
        Connection.encode("Note", NOTE, oneway=True),
    ],
    ids=["reads", "writes"],
)
def test_endless_pipelining_starves_nobody(store, message):
    with store.connect() as connection:

        def flood():
            with contextlib.suppress(OSError):
                while True:
                    connection.socket.sendall(message * 1000)

        thread = threading.Thread(target=flood)
        thread.start()
        assert [store.note(f"h{i}.example") for i in range(50)] == ["noted"] * 50
        connection.socket.shutdown(socket.SHUT_RDWR)
        thread.join()
    assert_small(store, 40)


def test_a_disconnect_in_mid_call_leaks_nothing(store):
    store.load(noted_entry(f"h{i}.example") for i in range(5000))
    before = descriptors(store)
    for method, parameters in [("List", {}), ("Note", NOTE), ("MapIndex", {"layout": 1})] * 10:
        with store.connect() as connection:
            connection.send(method, parameters, more=True)
            if method == "List":
                connection.socket.recv(10)
        store.call("Status")
    until(lambda: descriptors(store) <= before)
    assert len(store.hosts()) == 5001


def test_stray_descriptors_are_closed(store):
    with store.connect() as connection, open(os.devnull) as stray:
        connection.call("Lookup", host="a")
        before = descriptors(store)
        for _ in range(20):
            socket.send_fds(connection.socket, [LOOKUP], [stray.fileno()] * 200)
            connection.receive()
        assert descriptors(store) == before


def test_unfinished_messages_share_a_budget(store, held):
    bystander = held.enter_context(store.connect())
    for _ in range(200):
        with contextlib.suppress(OSError):
            held.enter_context(store.connect()).socket.sendall(b" " * 1000000)
    assert bystander.call("Note", **NOTE)["outcome"] == "noted"
    assert_small(store, 80)


@pytest.mark.parametrize(
    "message",
    [
        Connection.encode("Note", {**NOTE, "header": " " * 1000000}),
        Connection.encode("Note", NOTE, padding=[[]] * 200000),
    ],
    ids=["a long header", "a field that is not read"],
)
def test_calls_that_wait_for_the_disk_share_it_too(faulty, held, message):
    faulty.faults.hold_syncs = 1
    first = held.enter_context(faulty.connect())
    first.send("Note", NOTE)
    for _ in range(200):
        with contextlib.suppress(OSError):
            held.enter_context(faulty.connect()).socket.sendall(message)
    assert faulty.lookup("site.example") is None
    assert_small(faulty, 100)
    faulty.faults.hold_syncs = 0
    assert first.receive()["parameters"]["outcome"] == "noted"
    until(lambda: faulty.note("other.example"))


@pytest.mark.root
def test_users_take_turns_however_many_connections_each_has(store, held):
    """The measure is how much of the outsider's work is done before root's, not a time."""
    name = ".".join(["\u00fc" * 20] * 8)
    calls = Connection.encode("Lookup", {"host": name}, oneway=True) * 30 + LOOKUP
    crowd = [held.enter_context(store.connect_as(61000)) for _ in range(500)]
    root = held.enter_context(store.connect())
    for connection in [root, *crowd]:
        connection.call("Lookup", host="a")
    store.process.send_signal(signal.SIGSTOP)
    for connection in crowd:
        connection.socket.sendall(calls)
    root.socket.sendall(LOOKUP)
    watcher = select.epoll()
    for connection in [*crowd, root]:
        watcher.register(connection.socket, select.EPOLLIN | select.EPOLLET)
    store.process.send_signal(signal.SIGCONT)
    answered = []
    while len(answered) <= len(crowd):
        answered += [fd for fd, _ in watcher.poll(60)]
    assert answered.index(root.socket.fileno()) < len(crowd) / 10


def test_unread_listings_are_limited(store, held):
    store.load(noted_entry(f"h{i}.example") for i in range(5000))
    for _ in range(4):
        connection = held.enter_context(store.connect())
        connection.send("List", {}, more=True)
        connection.receive()
    with pytest.raises(CallError, match="listings"):
        store.hosts()
    connection.socket.close()
    until(lambda: store.cli("list", status=None).returncode == 0)


def test_five_thousand_idle_connections(store, held):
    if resource.getrlimit(resource.RLIMIT_NOFILE)[1] < 8192:
        pytest.skip("too few descriptors")
    connections = [held.enter_context(store.connect()) for _ in range(5000)]
    assert store.note("site.example") == "noted"
    assert all(
        connection.call("Lookup", host="site.example")["entry"] for connection in connections
    )
    assert_small(store, 40)


def test_connections_are_capped_for_each_user(idle, client, held):
    store = idle.start("--max-connections", 10)
    connections = [held.enter_context(store.connect()) for _ in range(10)]
    reply = client.lookup(host="site.example")
    assert reply.result == LIMIT and "too many connections" in reply.error
    if os.geteuid() == 0:
        assert held.enter_context(store.connect_as(61001)).call("Lookup", host="a") == {
            "entry": None
        }
    connections[0].socket.close()
    until(lambda: client.lookup(host="site.example").result == 0)


@pytest.mark.root
def test_outsiders_cannot_take_every_connection(idle, held):
    store = idle.start(prefix=["prlimit", "--nofile=256"])
    for i in range(400):
        held.enter_context(store.connect_as(61000 + i % 20))
    assert store.note("site.example") == "noted"


def test_running_out_of_descriptors(store, held):
    first = held.enter_context(store.connect())
    first.call("Status")
    limits = resource.prlimit(store.process.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(store.process.pid, resource.RLIMIT_NOFILE, (descriptors(store) + 3, limits[1]))
    waiting = [held.enter_context(store.connect()) for _ in range(10)]
    assert first.call("Note", **NOTE)["outcome"] == "noted"
    for connection in waiting[:-1]:
        connection.socket.close()
    assert waiting[-1].call("Lookup", host="site.example")["entry"]
    resource.prlimit(store.process.pid, resource.RLIMIT_NOFILE, limits)


@pytest.mark.threads
def test_parallel_writers_lose_nothing(store):
    threads = [
        threading.Thread(
            target=lambda first=first: [store.note(f"h{i}.example") for i in range(first, 200, 16)]
        )
        for first in range(16)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(store.restart().hosts()) == 200
