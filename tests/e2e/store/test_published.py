"""The published files: what they hold, and that they are current whenever a write is answered."""
import base64
import contextlib
import json
import os
import random
import struct
import threading
import time

import pytest
from harness.pki import LIVE, pin_of
from harness.store import SOAK, CallError, noted_entry

FILE_HEADER, INDEX_HEADER, RECORD = 32, 128 + 8 * 256 + 8 * 256, 32


def read(path):
    """From each host to its pins, by a reader that shares no code with the product."""
    data = path.read_bytes()
    checksum, _, size, bypass_count = struct.unpack_from("4Q", data)
    total = size
    for (word,) in struct.iter_unpack("Q", data[8:]):
        total = (total ^ word) * 0x9E3779B97F4A7C15 % 2**64
        total = (total << 29 | total >> 35) % 2**64
    assert (size, checksum) == (len(data), total)
    index = data[FILE_HEADER + 32 * bypass_count :]
    slots = index[INDEX_HEADER : INDEX_HEADER + 8 * struct.unpack_from("2I", index)[1]]
    entries = {}
    for _, position in struct.iter_unpack("2I", slots):
        if position:
            record = index[8 * position :]
            host, partition, uri, count = struct.unpack_from("BBHB", record)
            pins = record[RECORD + host + partition + uri + 3 :]
            entries[record[RECORD : RECORD + host].decode()] = [
                base64.b64encode(pins[32 * i : 32 * i + 32]).decode() for i in range(count)
            ]
    return entries


@pytest.fixture
def store(idle):
    idle.published = idle.folder / "public"
    idle.write("config/preload.d/a.jsonl", json.dumps({"host": "listed.example", "pins": [LIVE]}))
    return idle.start("--publish-dir", idle.published)


def admin_entries(store):
    return {each["host"]: each["pins"] for each in store.stream("List", sources=["admin"])}


def test_everyone_can_read_them_and_they_hold_no_secret(store):
    store.pin("admin.example", LIVE, reportUri="https://me:password@collector.example/")
    store.note("visited.example")
    store.load([noted_entry("imported.example")])
    store.restart()
    files = sorted(store.published.iterdir())
    assert [read(file) for file in files] == [{"admin.example": [LIVE]}, {"listed.example": [LIVE]}]
    assert [path.stat().st_mode & 0o777 for path in (store.published, *files)] == [
        0o755,
        0o644,
        0o644,
    ]
    for secret in (b"password", b"visited", b"imported"):
        assert not any(secret in file.read_bytes() for file in files)


def test_a_write_replaces_only_the_file_that_it_changes(store):
    def replaced_by(act):
        with contextlib.ExitStack() as stack:
            old = [stack.enter_context(open(path)) for path in sorted(store.published.iterdir())]
            act()
            return [os.fstat(file.fileno()).st_nlink == 0 for file in old]

    assert replaced_by(lambda: store.note("visited.example")) == [False, False]
    assert replaced_by(lambda: store.pin("a.example", LIVE)) == [True, False]
    assert replaced_by(lambda: store.call("Reload")) == [True, True]


@pytest.mark.soak
def test_a_kill_leaves_them_whole_and_with_every_answered_write(store):
    chance, allowed, answered = random.Random(14), [{}], 0

    def write():
        nonlocal allowed, answered
        with contextlib.suppress(OSError), store.connect() as connection:
            while True:
                state, host = dict(allowed[0]), f"h{chance.randrange(20)}.example"
                entry = {"host": host, "pins": [pin_of(chance.randbytes(8))]}
                removing = chance.random() < 0.3
                state.pop(host, None) if removing else state.update({host: entry["pins"]})
                allowed = [allowed[0], state]
                connection.call("Unset", host=host) if removing else connection.call(
                    "Set", entry=entry
                )
                allowed, answered = [state], answered + 1

    for pause in [chance.uniform(0, 0.05) for _ in range(1000 if SOAK else 10)]:
        thread = threading.Thread(target=write)
        thread.start()
        time.sleep(pause)
        store.kill()
        thread.join()
        assert read(store.published / "admin.1") in allowed
        stored = admin_entries(store.start())
        assert stored in allowed and read(store.published / "admin.1") == stored
        allowed = [stored]
    assert answered > 0


def test_a_file_that_is_lost_is_written_again(idle):
    idle.use_faults()
    store = idle.start("--publish-dir", idle.folder / "public")
    store.pin("a.example", LIVE)
    (store.folder / "public/admin.1").write_bytes(b"")
    (store.folder / "public/config.1").unlink()
    store.faults.uptime_offset += 10
    store.note("wakes.example")
    assert read(store.folder / "public/admin.1") == {"a.example": [LIVE]}
    assert read(store.folder / "public/config.1") == {}


@pytest.mark.root
def test_a_write_that_cannot_be_published_is_refused_whole(idle):
    folder = idle.folder / "public"
    folder.mkdir()
    script = 'mount -t tmpfs -o size=64k none "$0" && exec "$@"'
    store = idle.start(
        "--publish-dir", folder, prefix=["unshare", "--mount", "sh", "-c", script, folder]
    )
    inside = store.folder / f"/proc/{store.process.pid}/root{folder}"
    store.pin("a.example", LIVE)
    with pytest.raises(OSError):
        (inside / "filler").write_bytes(bytes(1 << 16))
    with pytest.raises(CallError, match="cannot publish.*No space"):
        store.pin("b.example", LIVE)
    assert store.note("c.example") == "noted"
    assert admin_entries(store) == read(inside / "admin.1") == {"a.example": [LIVE]}
    (inside / "filler").unlink()
    store.pin("d.example", LIVE)
    assert sorted(read(inside / "admin.1")) == ["a.example", "d.example"]


def test_with_nowhere_to_publish_the_daemon_serves_and_warns(idle):
    store = idle.start("--publish-dir", idle.folder / "no/such/folder")
    store.pin("a.example", LIVE)
    assert "cannot publish" in store.call("Status")["warnings"][0] and "cannot publish" in store.log
