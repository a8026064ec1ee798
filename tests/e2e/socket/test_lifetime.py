"""The daemon goes on answering through a stop, a restart, and the loss of its files."""
import contextlib
import shutil
import signal
import socket
import subprocess
import threading

import pytest
from harness.pki import BACKUP, LIVE, header
from harness.store import Store, until

NOTE = {"host": "new.example", "header": header(LIVE, BACKUP), "chainPins": [LIVE]}


def test_lookups_and_status_are_answered_until_the_writes_are_done(faulty):
    faulty.pin("site.example", LIVE)
    faulty.faults.hold_syncs = 1
    with faulty.connect() as writer:
        operations = faulty.faults.operations
        writer.send("Note", NOTE)
        until(lambda: faulty.faults.operations > operations)
        assert faulty.call("Status")["entries"]["admin"] == 1
        faulty.process.terminate()
        for _ in range(50):
            assert faulty.lookup("site.example")
        faulty.faults.hold_syncs = 0
        assert writer.receive()["parameters"]["outcome"] == "noted"
    assert faulty.process.wait(60) == 0


def test_a_connection_that_was_accepted_gets_its_first_answer(store):
    with store.connect() as silent, store.connect() as idle:
        idle.call("Lookup", host="a")
        store.process.terminate()
        assert idle.socket.recv(1) == b""
        assert silent.call("Lookup", host="a") == {"entry": None}
    assert store.process.wait(60) == 0


def test_no_lookup_fails_over_restarts_with_the_socket_held(idle, client):
    activate = 'LISTEN_PID=$$ LISTEN_FDS=1 exec "$@" 3<&0 </dev/null'
    done, outcomes = threading.Event(), []

    def ask(lookup):
        while not done.is_set():
            try:
                outcomes.append(bool(lookup()))
            except OSError as error:
                outcomes.append(error)

    def start():
        with open(idle.log_path, "w") as log:
            command = ["sh", "-c", activate, "sh", *idle.command()]
            idle.process = subprocess.Popen(
                command, stdin=listener, stderr=log, env=idle.environment
            )
        until(lambda: "ready on" in idle.log)

    lookups = [lambda: idle.lookup("site.example")] * 3 + [
        lambda: client.check(host="site.example", chain=[LIVE]).result == 1
    ]
    threads = [threading.Thread(target=ask, args=(lookup,)) for lookup in lookups]
    idle.socket.parent.mkdir()
    with socket.create_server(str(idle.socket), family=socket.AF_UNIX) as listener:
        start()
        idle.pin("site.example", LIVE)
        for thread in threads:
            thread.start()
        try:
            for _ in range(30):
                idle.stop()
                start()
        finally:
            done.set()
            for thread in threads:
                thread.join()
    assert set(outcomes) == {True}


@pytest.mark.parametrize("lost", ["socket", "folder"])
def test_a_socket_that_is_removed_is_made_again(store, lost):
    with store.connect() as old:
        store.socket.unlink() if lost == "socket" else shutil.rmtree(store.socket.parent)
        until(lambda: "has been made again" in store.log)
        assert (
            store.note("site.example") == "noted"
            and old.call("Lookup", host="site.example")["entry"]
        )
    assert store.socket.stat().st_mode & 0o777 == 0o666 and "in use" in store.refusal()
    store.stop()
    assert list(store.socket.parent.iterdir()) == []


def test_files_that_now_belong_to_another_daemon_are_left_alone(store, tmp_path):
    other = Store(tmp_path)
    other.socket = store.socket
    store.process.send_signal(signal.SIGSTOP)
    shutil.rmtree(store.socket.parent)
    with contextlib.ExitStack() as stack:
        stack.callback(store.process.send_signal, signal.SIGCONT)
        other.start()
    try:
        until(lambda: "no new client can reach" in store.log)
        store.stop()
        assert other.call("Status")["pid"] == other.process.pid
        assert sorted(path.name for path in other.socket.parent.iterdir()) == [
            "socket",
            "socket.lock",
        ]
    finally:
        other.stop()
