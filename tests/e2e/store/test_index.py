"""The shared index is never wrong, and no client can alter it."""
import ctypes
import mmap
import os
import random
import signal
import socket
import struct
import subprocess
from base64 import b64encode

import pytest
from harness.faults import shared
from harness.pki import LIVE
from harness.store import BUILD, SOAK, json_lines, noted_entry, until

HOSTS = 16


class Model(ctypes.Structure):
    """As in tests/tools/model_reader.c."""

    class Versions(ctypes.Structure):
        _fields_ = [("started", ctypes.c_uint32), ("acknowledged", ctypes.c_uint32)]

    _fields_ = [
        ("stop", ctypes.c_uint32),
        ("outages", ctypes.c_uint32),
        ("hosts", Versions * HOSTS),
    ]


def entry_of(number, version):
    words = [struct.pack("=I", version)[:3] + bytes([i]) for i in range(1 + version % 4)]
    return {
        "host": f"host{number}.example",
        "includeSubDomains": True,
        "pins": [b64encode(word * 8).decode() for word in words],
    }


def advance(store, connection, model, number):
    """The first four hosts are preloaded, and the rest are the admin's."""
    version = model.hosts[number].started = model.hosts[number].acknowledged + 1
    if number < 4:
        store.write(
            f"config/preload.d/{number}.jsonl",
            json_lines([entry_of(number, version)] if version % 3 else []),
        )
        connection.call("Reload")
    elif version % 3:
        connection.call("Set", entry=entry_of(number, version))
    else:
        connection.call("Unset", host=f"host{number}.example")
    model.hosts[number].acknowledged = version


@pytest.mark.soak
def test_readers_in_other_processes_agree_with_a_model(store):
    model = shared(Model, store.folder / "model")
    readers = [
        subprocess.Popen(
            [BUILD / "tests/model-reader", store.folder / "model"],
            text=True,
            env=store.environment,
            stdout=subprocess.PIPE,
        )
        for _ in range(3)
    ]
    chance = random.Random(5)
    try:
        for turn in range(300 if SOAK else 6):
            with store.connect() as connection:
                for step in range(150):
                    advance(store, connection, model, chance.randrange(HOSTS))
                    if step == 50:
                        store.load(
                            noted_entry(f"filler{i}.example")
                            for i in range(chance.randrange(500, 3000))
                        )
                    if step == 100:
                        connection.call("Clear", all=True)
            model.outages += 1
            store.stop(signal.SIGKILL if turn % 3 else signal.SIGTERM)
            store.start()
            # A lookup that began during the outage may still fail; the counter tells it so.
            model.outages += 1
    finally:
        model.stop = 1
        outputs = [reader.communicate(timeout=60)[0] for reader in readers]
    assert [reader.returncode for reader in readers] == [0] * 3, outputs
    print(sum(map(int, outputs)), "answers checked")
    assert all(int(output) > 1000 for output in outputs)


def descriptor_of(store, layout=1):
    with store.connect() as connection:
        connection.send("MapIndex", {"layout": layout})
        return socket.recv_fds(connection.socket, 1000, 1)[1]


def test_lookups_are_answered_without_the_daemon(store, client):
    store.note("site.example")
    client.lookup(host="other.example")
    store.process.send_signal(signal.SIGSTOP)
    try:
        assert client.lookup(host="site.example").result == 1
    finally:
        store.process.send_signal(signal.SIGCONT)


def test_a_client_cannot_alter_it(store):
    [fd] = descriptor_of(store)
    reopened = os.open(f"/proc/self/fd/{fd}", os.O_RDWR)
    for attempt in (
        lambda: mmap.mmap(reopened, 0),
        lambda: os.pwrite(reopened, b"x", 0),
        lambda: os.ftruncate(fd, 0),
        lambda: os.ftruncate(fd, 1 << 30),
    ):
        with pytest.raises(PermissionError):
            attempt()
    assert descriptor_of(store, layout=2) == []


def test_removed_entries_and_retired_maps_are_wiped(store):
    def mapped():
        return mmap.mmap(descriptor_of(store)[0], 0, prot=mmap.PROT_READ)

    first = mapped()
    store.note("gone.example")
    store.note("kept.example")
    store.call("Expire", host="gone.example")
    assert first.find(b"gone") < 0 < first.find(b"kept")
    store.load(noted_entry(f"h{i}.example") for i in range(2000))
    second = mapped()
    assert first.find(b"kept") < 0 < second.find(b"kept")
    store.restart()
    assert second.find(b"kept") < 0
    # The keys of the hash follow the first 128 bytes.
    assert mapped()[128:192] != second[128:192]


def test_a_removed_entrys_space_is_not_lost(store):
    with store.connect() as connection:
        for i in range(300):
            connection.call(
                "Set", entry={**entry_of(0, 1), "reportUri": "http://r/" + "x" * (8000 + 8 * i)}
            )
    until(lambda: os.fstat(descriptor_of(store)[0]).st_size < 1 << 20)


def test_idle_programs_share_one_index_through_reloads(idle, clients):
    def list_write(version):
        entries = ({"host": f"h{i}-{version}.example", "pins": [LIVE]} for i in range(3000))
        idle.write("config/preload.d/a.jsonl", json_lines(entries))

    list_write(0)
    idle.start()
    files = set()
    for version in range(1, 5):
        list_write(version)
        idle.call("Reload")
        client = clients()
        assert [
            client.lookup(host=f"h7-{each}.example").result for each in (version - 1, version)
        ] == [0, 1]
        with open(f"/proc/{client.process.pid}/maps") as maps:
            files |= {line.split()[4] for line in maps if "pinstore-index" in line}
    assert len(files) == 1
    assert mmap.mmap(descriptor_of(idle)[0], 0, prot=mmap.PROT_READ).find(b"h7-3.") < 0
