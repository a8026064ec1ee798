"""Reports and global addresses, in two network namespaces that are joined only to each other."""
import contextlib
import ctypes
import errno
import os
import platform
import socket
import struct
import subprocess
import threading

import pytest
from harness.pki import BACKUP, LIVE, OTHER, header
from harness.store import ENVIRONMENT, until

pytestmark = pytest.mark.root

LIBC = ctypes.CDLL(None, use_errno=True)
CLONE_NEWNET = 0x40000000
PORT = 8080

HERE = """
link set lo up
link set near up
address add 11.0.0.1/24 dev near
address add 11.0.1.1 peer 11.0.1.2 dev near
address add 11.0.2.1/32 dev lo
address add 2a00:1::1/64 dev near nodad
address add 2a00:2::1/128 dev near nodad
route add 11.0.3.0/24 dev near
route add local 11.0.4.0/24 dev lo
route add 2a00:2::/64 dev near
route add 11.0.5.0/24 via 11.0.5.2 dev near onlink
route add 128.0.0.0/1 dev near
route add default via 11.0.0.2
route add default via 2a00:1::2
"""
THERE = """
link set lo up
link set far up
address add 11.0.0.2/24 dev far
address add 11.0.1.2/24 dev far
address add 11.0.3.2/32 dev far
address add 11.0.5.2/32 dev far
address add 12.0.0.1/32 dev far
address add 130.0.0.1/32 dev far
address add 2a00:1::2/64 dev far nodad
address add 2a00:2::2/64 dev far nodad
address add 2a00:9::1/128 dev far nodad
address add 64:ff9b::11.0.0.2/128 dev far nodad
"""
OWN = ["11.0.0.1", "11.0.2.1", "11.0.4.9", "[2a00:1::1]", "[2a00:2::1]", "[::ffff:11.0.0.1]"]
NEIGHBOURS = ["11.0.0.2", "11.0.1.2", "11.0.3.2", "11.0.5.2", "[2a00:1::2]", "[2a00:2::2]"]
ATTACHED = [*OWN, *NEIGHBOURS, "[64:ff9b::11.0.0.2]"]
DISTANT = ["12.0.0.1", "130.0.0.1", "[2a00:9::1]"]


def ip(commands):
    subprocess.run(["ip", "-batch", "-"], input=commands, text=True, env=ENVIRONMENT, check=True)


def collect(listener, reached):
    with contextlib.suppress(OSError):
        while True:
            with listener.accept()[0] as peer:
                reached.append(peer.getsockname()[0])
                peer.sendall(b"HTTP/1.1 204 No Content\r\n\r\n")
                while peer.recv(65536):
                    pass


@pytest.fixture
def reached():
    """Moves this thread, and so the daemon, into HERE. Lists the connections that either takes."""
    reached = []
    with contextlib.ExitStack() as stack:

        def current():
            return stack.enter_context(open("/proc/thread-self/ns/net")).fileno()

        def enter(namespace):
            assert LIBC.setns(namespace, CLONE_NEWNET) == 0

        def make():
            if LIBC.unshare(CLONE_NEWNET) != 0:
                pytest.skip("it needs network namespaces")
            listener = stack.enter_context(
                socket.create_server(("::", PORT), family=socket.AF_INET6, dualstack_ipv6=True)
            )
            stack.callback(listener.shutdown, socket.SHUT_RDWR)
            threading.Thread(target=collect, args=(listener, reached), daemon=True).start()
            return current()

        home = current()
        there = make()
        stack.callback(enter, home)
        here = make()
        ip(f"link add near type veth peer name far netns /proc/{os.getpid()}/fd/{there}\n")
        enter(there)
        ip(THERE)
        enter(here)
        ip(HERE)
        yield reached


def report(store, address):
    """Has a site name the address as its collector, and returns the line in the log."""
    host = f"site{len(store.violations())}.example"
    store.note(host, header(LIVE, BACKUP, extra=f'; report-uri="http://{address}:{PORT}/"'))
    assert store.check(host, OTHER) == "violation"

    def tried():
        lines = [line for line in store.violations() if line["host"] == host]
        return [line for line in lines if line["report"] != "queued" or line.get("reportDetail")]

    return until(tried)[0]


def fates(store, addresses):
    return {address: report(store, address)["report"] for address in addresses}


def test_a_report_cannot_reach_this_machine_or_its_links(reached, idle):
    store = idle.start()
    assert fates(store, ATTACHED) == dict.fromkeys(ATTACHED, "refused")
    assert "one of its networks; see --report-allow" in store.violations()[0]["reportDetail"]
    assert reached == []
    assert fates(store, DISTANT) == dict.fromkeys(DISTANT, "sent")


def test_report_allow_opens_the_networks_that_it_names(reached, idle):
    store = idle.start("--report-allow", "11.0.0.0/16")
    assert fates(store, ["[2a00:1::2]"]) == {"[2a00:1::2]": "refused"}
    store.restart("--report-allow", "2a00::/16")
    assert fates(store, ATTACHED) == dict.fromkeys(ATTACHED, "sent")


def test_a_network_attached_after_the_start_counts(reached, idle):
    store = idle.start()
    assert report(store, "12.0.0.1")["report"] == "sent"
    ip("address add 12.0.0.2/24 dev near\n")
    assert report(store, "12.0.0.1")["report"] == "refused"


def test_a_report_waits_while_there_is_no_route(reached, idle):
    ip("route del default\n")
    assert report(idle.start(), "12.0.0.1")["report"] == "queued"


def netlink_fail(code):
    """Makes socket(AF_NETLINK) fail in this thread and its children, as systemd's sandbox does."""
    load, if_equal, give = 0x20, 0x15, 0x06
    steps = [
        (load, 0, 0, 0),
        (if_equal, 0, 3, {"x86_64": 41, "aarch64": 198}[platform.machine()]),
        (load, 0, 0, 16),
        (if_equal, 0, 1, socket.AF_NETLINK),
        (give, 0, 0, 0x50000 | code),
        (give, 0, 0, 0x7FFF0000),
    ]
    program = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *each) for each in steps))
    set_seccomp, filtering = 22, 2
    description = struct.pack("HP", len(steps), ctypes.addressof(program))
    assert LIBC.prctl(set_seccomp, filtering, description) == 0


@pytest.mark.skipif(platform.machine() not in ("x86_64", "aarch64"), reason="it needs 64 bits")
@pytest.mark.parametrize("code, fate", [(errno.EAFNOSUPPORT, "refused"), (errno.EMFILE, "queued")])
def test_nothing_is_sent_if_the_kernel_cannot_be_asked(reached, idle, monkeypatch, code, fate):
    popen = subprocess.Popen
    with monkeypatch.context() as patch:
        patch.setattr(
            subprocess,
            "Popen",
            lambda *args, **more: popen(*args, preexec_fn=lambda: netlink_fail(code), **more),
        )
        store = idle.start("--report-allow", "130.0.0.1")
    line = report(store, "12.0.0.1")
    assert (line["report"], reached) == (fate, []) and "cannot tell" in line["reportDetail"]
    assert report(store, "130.0.0.1")["report"] == "sent"
