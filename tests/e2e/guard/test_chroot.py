"""A program that has shut itself in is still heard, and still gets the current pins."""
import contextlib
import os
import signal
import socket
import subprocess

import pytest
from harness.pki import IMPOSTOR, ROGUE_ROOT, ROOT, SITE
from harness.routes import on_a_machine
from harness.store import CallError, Connection, until

pytestmark = [pytest.mark.plain, on_a_machine]

# It shuts itself in, before or after it makes its context, and then tries each port that it is given.
PRISONER = """
import encodings.idna, os, socket, ssl, sys
def shut_in():
    os.chroot(sys.argv[1])
    os.chdir("/")
    os.setuid(61001)
trust = None if sys.argv[2] == "none" else open(sys.argv[2]).read()
if sys.argv[3] == "before":
    shut_in()
context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
if trust:
    context.load_verify_locations(cadata=trust)
else:
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
if sys.argv[3] == "after":
    shut_in()
print("shut in", flush=True)
for port in sys.stdin:
    with socket.socket() as peer:
        peer.connect(("127.0.0.1", int(port)))
        try:
            context.wrap_socket(peer, server_hostname="site.example").close()
            print(1, flush=True)
        except OSError:
            print(0, flush=True)
"""


@pytest.fixture
def imprison(store, guarded, serve):
    with contextlib.ExitStack() as stack:

        def start(trust=store.trust, when="after"):
            (store.folder / "empty").mkdir()
            words = [*store.inside, "python3", "-c", PRISONER, store.folder / "empty", trust, when]
            streams = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
            process = subprocess.Popen(words, env=store.environment, text=True, **streams)
            stack.enter_context(process)
            assert process.stdout.readline() == "shut in\n"

            def reaches(certificate):
                print(serve(certificate).port, file=process.stdin, flush=True)
                return int(process.stdout.readline())

            os.set_blocking(process.stderr.fileno(), False)
            reaches.said = lambda: (process.stderr.buffer.read() or b"").decode()
            reaches.pid = process.pid
            return reaches

        yield start


def socket_name(store):
    above = store.path("/var/lib").stat()
    return f"\0pinstore-{above.st_dev:x}-{above.st_ino:x}".ljust(108, "\0")


@pytest.mark.parametrize("when", ["before", "after"])
def test_it_is_heard_and_sees_each_change(store, imprison, when):
    if when == "before" and not store.path("/etc/ld.so.preload").exists():
        pytest.skip("the config module hooks nothing")
    reaches = imprison(when=when)
    store.cli("learn", "--for", "1h")
    assert reaches(SITE) and not reaches(IMPOSTOR)
    assert [line["uid"] for line in until(store.violations)] == [61001]
    lines = store.cli("coverage", "--json", status=None).json_lines
    assert [line["state"] for line in lines if reaches.pid in line["pids"]] == ["guarded"]
    assert [each["host"] for each in store.stream("ListSightings")] == ["site.example"]
    steps = [
        (lambda: store.cli("exempt", "site.example"), 1),
        (lambda: store.restart().cli("unset", "site.example", "--exemption"), 0),
        (lambda: store.cli("pause", "--for", "1h"), 1),
        (lambda: store.cli("resume"), 0),
        (lambda: store.cli("disable"), 1),
        (lambda: store.cli("enable"), 0),
        (lambda: store.pin("site.example", ROGUE_ROOT.pin), 1),
    ]
    for number, (step, result) in enumerate(steps):
        step()
        assert reaches(IMPOSTOR) == result, number
    assert any(line["reportOnly"] for line in store.violations())
    assert "lost sight" not in reaches.said()


def test_a_daemon_that_does_not_answer_leaves_it_the_pins_that_it_saw(store, imprison):
    reaches = imprison()
    store.process.send_signal(signal.SIGSTOP)
    try:
        assert reaches(SITE) and not reaches(IMPOSTOR)
    finally:
        store.process.send_signal(signal.SIGCONT)
    assert "pins that it last saw" in reaches.said()


def test_a_stranger_who_takes_the_name_is_neither_believed_nor_told(store, imprison):
    reaches = imprison()
    store.stop()
    with socket.socket(socket.AF_UNIX) as stranger:
        stranger.bind(socket_name(store))
        os.seteuid(61002)
        try:
            stranger.listen()
        finally:
            os.seteuid(0)
        assert "programs in a chroot are not heard" in store.start().cli("status").stdout
        assert not reaches(IMPOSTOR)
        with stranger.accept()[0] as caller:
            assert caller.recv(100) == b""
    assert "was refused by the pins" in reaches.said()
    until(lambda: not store.call("Status")["warnings"])
    store.cli("exempt", "site.example")
    assert reaches(IMPOSTOR)


def test_even_root_is_an_outsider_there(store, guarded):
    with Connection(socket_name(store)) as connection:
        with pytest.raises(CallError, match="PermissionDenied"):
            connection.call("Unset", host="site.example")


def test_one_that_verifies_nothing_still_has_the_systems_cas(store, imprison):
    store.path("/etc/ssl/certs/ca-certificates.crt").write_text(store.trust.read_text())
    reaches = imprison(trust="none")
    assert reaches(SITE) and not reaches(IMPOSTOR)


def test_a_pipe_that_nobody_reads_does_not_kill_it(store, guarded, serve):
    script = "import signal; signal.signal(signal.SIGPIPE, signal.SIG_DFL)" + PRISONER
    (store.folder / "empty").mkdir()
    store.stop()
    reader, writer = os.pipe()
    os.close(reader)
    result = subprocess.run(
        [*store.inside, "python3", "-c", script, store.folder / "empty", store.trust, "after"],
        input=f"{serve(SITE).port}\n{serve(IMPOSTOR).port}\n",
        stdout=subprocess.PIPE,
        stderr=writer,
        env=store.environment,
        text=True,
        timeout=60,
    )
    os.close(writer)
    assert result.stdout == "shut in\n1\n0\n"


def test_disable_names_it_only_if_no_daemon_can_tell_it(store, imprison):
    def is_named():
        return reaches.pid in [
            each["pid"] for each in store.cli("disable", "--json").json["restart"]
        ]

    reaches = imprison()
    assert reaches(SITE)
    store.stop()
    assert is_named() and not reaches(IMPOSTOR)
    store.start()
    assert not is_named() and reaches(IMPOSTOR)
