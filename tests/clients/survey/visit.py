"""Running one program against one server, and telling what came of it."""
import contextlib
import dataclasses
import os
import pathlib
import re
import shlex
import shutil
import signal
import socket
import struct
import subprocess
import tempfile
import time

from clients import SYSTEM_CAS
from harness.nginx import free_port
from harness.store import ENVIRONMENT
from machine import USER, WORK, as_user, execute, is_listening

from .program import Kind
from .protocols import ANSWER
from .server import ADDRESS, Link, ProtocolServer

PATIENCE = 30
# How long a daemon has, after its connection has ended, in which to crash.
AFTERMATH = 0.3
FAULTS = "SIGSEGV,SIGBUS,SIGILL,SIGFPE,SIGABRT,SIGTRAP,SIGSYS"
DNS_QUERY = struct.pack(">6H14s2H", 1, 0x0100, 1, 0, 0, 0, b"\x04name\x07example", 16, 1)
# Some of the programs are time daemons, and the clock is not part of the throwaway system.
WITHOUT_CLOCK = ["setpriv", "--bounding-set=-sys_time", "--inh-caps=-sys_time"]


@dataclasses.dataclass
class Outcome:
    """Two are equal if a user would see no difference."""

    # None if it hung, and negative if a signal ended it.
    status: int
    # The signals of FAULTS that any of its processes got, even if it caught them.
    faults: list
    # Whether the server got a byte inside TLS.
    heard: bool
    # Whether it got a login or a message outside TLS.
    exposed: bool
    shown: bool
    connected: bool
    port: int = dataclasses.field(compare=False)
    command: str = dataclasses.field(compare=False, repr=False)
    output: str = dataclasses.field(compare=False, repr=False)

    def __str__(self):
        return f"{self!r}\n$ {self.command}\n{self.output[-3000:]}"


def fill(text, **values):
    values.update(
        ADDRESS=ADDRESS,
        CAS=SYSTEM_CAS,
        PROGRAMS=pathlib.Path(__file__).resolve().parent / "programs",
        UNPACKED=WORK / "unpacked",
    )
    return re.sub(r"\$([A-Z]+)", lambda match: str(values.get(match[1], match[0])), text)


def prepare(program, built):
    if program.prepare:
        execute("sh", "-ec", fill(program.prepare, BUILT=built), cwd=built, timeout=600)


def wait_for(condition, process):
    """Returns False if it neither came true, nor the process ended, in time."""
    deadline = time.monotonic() + PATIENCE
    while not condition() and process.poll() is None:
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True


def wait_for_end(process):
    return wait_for(lambda: False, process)


def ask(kind, port, authority):
    """Returns the answer of a proxy or resolver, or None if it hangs."""
    try:
        with socket.create_connection(("127.0.0.1", port), PATIENCE) as link:
            with link.makefile("rb") as answer:
                if kind is Kind.PROXY:
                    link.sendall(f"GET / HTTP/1.0\r\nHost: {authority}\r\n\r\n".encode())
                    return answer.read()
                link.sendall(len(DNS_QUERY).to_bytes(2, "big") + DNS_QUERY)
                return answer.read(int.from_bytes(answer.read(2), "big"))
    except TimeoutError:
        return None
    except ConnectionError:
        return b""


def stop(process):
    """The program is the child of `process`, which is strace."""
    children = pathlib.Path(f"/proc/{process.pid}/task/{process.pid}/children")
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
        for child in children.read_text().split():
            os.kill(int(child), signal.SIGTERM)


def attend(program, process, server, values, output):
    """Sees the program to its end, as its kind demands. Returns False if it hangs."""
    if program.kind in (Kind.DAEMON, Kind.RETRYING):
        if not wait_for(server.served.is_set, process):
            return False
        if program.kind is Kind.RETRYING and server.received:
            return wait_for_end(process)
        if program.shows_answer and server.received:
            wait_for(lambda: ANSWER.encode() in pathlib.Path(output.name).read_bytes(), process)
        time.sleep(AFTERMATH)
    if program.kind in (Kind.PROXY, Kind.RESOLVER):
        if not wait_for(lambda: is_listening(values["LISTEN"]), process):
            return False
        answer = ask(program.kind, values["LISTEN"], f"{values['HOST']}:{server.port}")
        if answer is None:
            return False
        output.write(answer)
    if program.kind is not Kind.COMMAND:
        stop(process)
    return wait_for_end(process)


def start(program, values, trace, output):
    folder = values["FOLDER"]
    for name, text in program.files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(fill(text, **values))
        path.chmod(0o644 if program.needs_root else 0o600)
    if not program.needs_root:
        for path in [folder, *folder.rglob("*")]:
            shutil.chown(path, USER, USER)
    environment = {name: fill(text, **values) for name, text in program.environment.items()}
    user = "root" if program.needs_root else USER
    words = shlex.split(fill(program.command, **values))
    if program.needs_terminal:
        words = ["script", "--quiet", "--return", "--command", shlex.join(words), "/dev/null"]
    # strace sees a crash in any child, waits for them all, and ends as the program did.
    watch = ["strace", "-f", "-qq", "--trace=none", f"--signal={FAULTS}", f"--output={trace}"]
    with tempfile.TemporaryFile("w+") as input:
        input.write(fill(program.input, **values))
        input.seek(0)
        return subprocess.Popen(
            [*WITHOUT_CLOCK, *as_user(user), *watch, *words],
            stdin=input,
            stdout=output,
            stderr=output,
            cwd=folder,
            env={
                **ENVIRONMENT,
                **{"HOME": str(folder), "USER": user, "LANG": "C.UTF-8", "TERM": "xterm"},
                **environment,
            },
            start_new_session=True,
        )


def visit(program, built, host, certificate, link_class=Link):
    with contextlib.ExitStack() as stack:
        folder = pathlib.Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="survey-")))
        folder.chmod(0o755)
        output = stack.enter_context(open(folder / "output", "ab", buffering=0))
        server = ProtocolServer(certificate, program.protocol, program.port, link_class)
        stack.callback(server.close)
        values = {
            "HOST": host,
            "PORT": server.port,
            "URL": server.url(host),
            "FOLDER": folder,
            "LISTEN": free_port(),
            "BUILT": built,
        }
        process = start(program, values, folder / "trace", output)
        try:
            ended = attend(program, process, server, values, output)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        text = (folder / "output").read_text(errors="replace")
        return Outcome(
            status=process.returncode if ended else None,
            faults=sorted(set(re.findall(r"\bSIG[A-Z]+", (folder / "trace").read_text()))),
            heard=not server.heard_nothing(),
            exposed=server.exposed,
            shown=ANSWER in text,
            connected=bool(server.threads),
            port=server.port,
            command=fill(program.command, **values),
            output=text,
        )
