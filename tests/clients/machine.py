"""The throwaway system that packaging/clients makes, with the package installed in it."""
import contextlib
import os
import pathlib
import shutil
import subprocess

from harness.store import ENVIRONMENT, Store, until

WORK = pathlib.Path("/run/pinstore-clients")
PROGRAMS = pathlib.Path(__file__).resolve().parent / "programs"
PRELOAD = pathlib.Path("/etc/ld.so.preload")
CONFIG = pathlib.Path("/etc/ssl/openssl.cnf")
GUARD = pathlib.Path("/etc/pinstore-guard")
USER = "pinstore-visitor"


def is_throwaway():
    """Whether the last mount on each folder that the tests change is one of the task's."""
    lines = pathlib.Path("/proc/self/mounts").read_text().splitlines()
    mounts = {place: (name, kind) for name, place, kind, *_ in map(str.split, lines)}
    return b"packaging/clients\0inside\0" in pathlib.Path("/proc/1/cmdline").read_bytes() and all(
        mounts.get(place) == ("pinstore-clients", "overlay") for place in ("/etc", "/usr", "/var")
    )


# On import, so that no way of calling pytest gets past it.
if not is_throwaway():
    raise RuntimeError("these tests rewrite /etc, so only `bootstrap clients` may run them")


def as_user(name):
    return ["setpriv", f"--reuid={name}", f"--regid={name}", "--init-groups"]


def execute(*command, status=0, env=(), input="", timeout=120, **options):
    result = subprocess.run(
        list(map(str, command)),
        capture_output=True,
        text=True,
        errors="replace",
        input=input,
        env={**ENVIRONMENT, **dict(env)},
        timeout=timeout,
        **options,
    )
    assert status is None or result.returncode == status, result.stdout + result.stderr
    return result


def is_listening(port):
    """It does not connect, which the server would count."""
    return execute("ss", "-Hltn", f"sport = {port}").stdout != ""


class Machine(Store):
    """The system's store, at its usual paths. `prefix` starts a program by the chosen route."""

    def __init__(self, folder):
        super().__init__(folder)
        self.socket = pathlib.Path("/run/pinstore/pinstore.sock")
        self.environment = {**ENVIRONMENT, "HOME": str(folder)}
        self.prefix = []
        self.servers = contextlib.ExitStack()

    def command(self):
        return ["pinstored", "--client-group", "pinstore", *self.options]

    def guard(self, route):
        if route == "run":
            self.prefix = ["pinstore", "run", "--"]
        else:
            self.cli("enable", *{"enable": [], "openssl-only": ["--openssl-only"]}[route])

    def execute(self, *command, user=None, env=(), **options):
        prefix = [*(as_user(user) if user else []), *self.prefix]
        env = {**self.environment, **dict(env)}
        return execute(*prefix, *command, env=env, cwd=self.folder, **options)

    def spawn(self, port, *command, user=None, prefix=None):
        """Starts a server, which ends with the test. Returns the file that takes its output."""
        output = self.folder / f"server-{port}"
        prefix = [*(as_user(user) if user else []), *(self.prefix if prefix is None else prefix)]
        with open(output, "w") as file:
            process = subprocess.Popen(
                list(map(str, [*prefix, *command])),
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                env=self.environment,
                cwd=self.folder,
            )
        self.servers.callback(process.wait, 60)
        self.servers.callback(process.terminate)
        until(lambda: is_listening(port) or process.poll() is not None)
        assert process.poll() is None, output.read_text()
        return output

    def culprits(self):
        """The programs in the violation log. The machine's guard does not wait for its line."""
        return {line["program"] for line in until(self.violations, patience=5)}

    def reset(self):
        self.servers.close()
        if GUARD.exists():
            self.cli("disable")
        self.stop()
        for folder in ("/var/lib/pinstore", "/var/lib/pinstore-public"):
            if os.path.exists(folder):
                shutil.rmtree(folder)
