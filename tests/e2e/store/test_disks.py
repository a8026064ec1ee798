"""Real disks that are small, full or read-only, each in a mount namespace of its own."""
import contextlib
import errno
import itertools
import os
import pathlib
import sqlite3
import subprocess

import pytest
from harness.pki import LIVE, OTHER
from harness.store import SOURCE, CallError, Store, noted_entry

pytestmark = pytest.mark.root


class Disk:
    """A tmpfs at the store's folder for its database. `path` reaches it from outside."""

    def __init__(self, store, holder):
        self.store = store
        self.prefix = ["nsenter", "--mount", "--root", "--wd", "--target", str(holder.pid)]
        self.path = pathlib.Path(f"/proc/{holder.pid}/root{store.database.parent}")

    def mount(self, *arguments):
        subprocess.run([*self.prefix, "mount", *arguments, self.store.database.parent], check=True)

    def start(self):
        return self.store.start(prefix=self.prefix)

    def free(self):
        status = os.statvfs(self.path)
        return status.f_bavail * status.f_frsize

    def leave(self, size):
        (self.path / "filler").write_bytes(bytes(self.free() - size))

    def spoil(self, how):
        if how == "read-only":
            self.mount("-o", "remount,ro")
        elif how == "no space":
            self.leave(0)
        else:
            with pytest.raises(OSError) as caught:
                for number in itertools.count():
                    (self.path / f"filler{number}").touch()
            assert caught.value.errno == errno.ENOSPC
            if how == "one inode":
                (self.path / "filler0").unlink()

    def mend(self):
        self.mount("-o", "remount,rw")
        for path in self.path.glob("filler*"):
            path.unlink()


@pytest.fixture
def disk(idle):
    idle.database.parent.mkdir()
    command = ["unshare", "--mount", "--propagation", "private", "sh", "-c", "echo; exec cat"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not holder.stdout.readline():
            pytest.skip("mounting is not permitted here")
        made = Disk(idle, holder)
        made.mount("-t", "tmpfs", "-o", "size=16m,nr_inodes=32", "none")
        yield made


WAYS = ["read-only", "no space", "no inodes", "one inode"]


@pytest.mark.parametrize("how", WAYS)
@pytest.mark.parametrize("killed", [False, True])
def test_it_starts_answers_and_resumes(disk, how, killed):
    store = disk.start()
    store.pin("site.example", LIVE)
    store.kill() if killed else store.stop()
    for name in ("pins.db.lock", "pins.db-receipt"):
        (disk.path / name).unlink(missing_ok=True)
    disk.spoil(how)
    for _ in range(2):
        store.stop()
        assert disk.start().check("site.example", OTHER) == "violation"
        assert store.call("Status")["entries"]["admin"] == 1
    # A log that is there already may have room for more.
    if how == "read-only" or not killed or how == "no inodes":
        with pytest.raises(CallError, match="Storage"):
            store.note("refused.example")
        assert "lookups go on" in store.log

    second = Store(store.folder / "second")
    second.folder.mkdir()
    second.database = store.database
    assert not second.launch(disk.prefix) and "in use" in second.log

    disk.mend()
    assert store.note("other.example") == "noted"
    store.kill()
    assert disk.start().hosts() == ["other.example", "site.example"]


@pytest.mark.parametrize("how", WAYS)
def test_format_1_is_served_until_it_can_be_migrated(disk, how):
    with contextlib.closing(sqlite3.connect(disk.store.folder / "old.db")) as database:
        database.executescript((SOURCE / "tests/fixtures/format-1.sql").read_text())
    (disk.path / "pins.db").write_bytes((disk.store.folder / "old.db").read_bytes())
    disk.store.options = ["--no-reports"]
    disk.spoil(how)
    store = disk.start()
    assert store.cli("export").stdout == (SOURCE / "tests/fixtures/format-1.jsonl").read_text()
    assert store.call("Status")["outbox"]["queued"] == 1
    disk.mend()
    assert store.note("new.example") == "noted"
    assert [line["report"] for line in store.violations()] == ["queued"]


def test_a_damaged_log_is_noticed_on_a_read_only_disk(disk):
    disk.start().pin("site.example", LIVE)
    disk.store.kill()
    (disk.path / "pins.db-wal").unlink()
    disk.spoil("read-only")
    assert not disk.store.launch(disk.prefix) and "is damaged" in disk.store.log
    disk.store.process = None


def test_a_really_full_disk(disk):
    disk.leave(512 << 10)
    store = disk.start()
    with pytest.raises(CallError, match="full"):
        for count in range(1000):
            store.note(f"h{count}.example")
    assert len(store.hosts()) == count and store.lookup("h0.example")
    disk.mend()
    assert store.note("site.example") == "noted"
    store.stop()
    assert len(disk.start().hosts()) == count + 1


def test_clear_needs_little_space_and_gives_it_back(disk):
    store = disk.start()
    store.load(noted_entry(f"h{i}.example") for i in range(20000))
    store.note("secret.example")
    store.stop()
    disk.start()
    disk.leave(128 << 10)
    assert store.call("Clear", domain="secret.example") == {"count": 1}
    assert not any(b"secret" in path.read_bytes() for path in disk.path.iterdir())
    assert disk.free() > 100 << 10

    with pytest.raises(CallError, match="full"):
        store.call("Clear", all=True)
    assert disk.free() > 100 << 10 and store.note("site.example") == "noted"
    store.kill()
    assert disk.start().call("Status")["entries"]["noted"] == 20001
