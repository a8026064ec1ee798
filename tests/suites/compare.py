"""Runs other projects' TLS test suites with and without the guard, and compares the results."""
import argparse
import base64
import collections
import concurrent.futures
import contextlib
import hashlib
import os
import pathlib
import re
import shutil
import subprocess
import sys
import tempfile
import time

from suites import FAILED, HERE, PASSED, SKIPPED, SUITES, numbered

KEPT = pathlib.Path("/run/pinstore-suites/kept")
ENVIRONMENT = {"PATH": "/usr/sbin:/usr/bin", "HOME": "/tmp", "LANG": "C.UTF-8"}
UNSHARE = "unshare --mount --net --ipc --pid --fork --kill-child --mount-proc".split()
UNGUARDED = "unguarded"
# The name of the result that stands for a program's exit status.
WHOLE = "(exit status)"
RERUNS = 3
# A test's server may wait for ever for a client that was refused.
CONTROL_PATIENCE = 30
PINS = [f"--pin={base64.b64encode(bytes([byte]) * 32).decode()}" for byte in (1, 2)]


class Broken(Exception):
    """The suite gives no verdict on the guard."""


def execute(*command, **options):
    options = {"env": ENVIRONMENT, "stdin": subprocess.DEVNULL, **options}
    result = subprocess.run(command, capture_output=True, text=True, errors="replace", **options)
    if result.returncode != 0:
        tail = result.stdout.splitlines()[-10:] + result.stderr.splitlines()[-30:]
        raise Broken("\n".join([f"{' '.join(map(str, command))} failed:", *tail]))
    return result.stdout


def is_throwaway():
    """Whether the last mount on each folder that enable changes is one of the task's."""
    lines = pathlib.Path("/proc/self/mounts").read_text().splitlines()
    mounts = {place: name for name, place, *_ in map(str.split, lines)}
    return all(mounts.get(place) == "pinstore-suites" for place in ("/etc", "/usr", "/var"))


def source_unpack(name, installed, folder):
    """A mirror may lack the installed version's source. Another's tests serve, if enough pass."""
    listed = re.findall(r"(?m)^Version: (.*)", execute("apt-cache", "showsrc", name))
    error = Broken(f"apt knows no source of {name}")
    for version in sorted(listed, key=lambda version: version != installed):
        with tempfile.TemporaryDirectory() as downloads:
            fetch = ["apt-get", "source", "--download-only", "--only-source", f"{name}={version}"]
            try:
                execute(*fetch, cwd=downloads, env=os.environ)
            except Broken as failure:
                error = failure
                continue
            if version != installed:
                print(
                    f"suites: {name} {installed} has no source here, so the tests are {version}'s"
                )
            (description,) = pathlib.Path(downloads).glob("*.dsc")
            return execute("dpkg-source", "--no-copy", "--extract", description, folder)
    raise error


def source_prepare(suite, jobs):
    """Returns the folder to run in. It is built again when the package or the script changes."""
    if not suite.source_of:
        return HERE
    package = execute("dpkg-query", "--search", os.path.realpath(suite.source_of)).split(":")[0]
    fields = "--showformat=${source:Package} ${source:Version}\n"
    name, version = execute("dpkg-query", "--show", fields, package).split()[:2]
    folder, stamp = KEPT / name, KEPT / f"{name}.built"
    script = suite.build.read_bytes() if suite.build else b""
    wanted = f"{version} {hashlib.sha256(script).hexdigest()}\n"
    if stamp.exists() and stamp.read_text() == wanted and folder.exists():
        return folder

    print(f"suites: preparing the tests of {name}")
    stamp.unlink(missing_ok=True)
    shutil.rmtree(folder, ignore_errors=True)
    source_unpack(name, version, folder)
    if suite.build:
        execute(suite.build, cwd=folder, env={**ENVIRONMENT, "MAKEFLAGS": f"-j{jobs}"})
    execute("chown", "-R", "nobody:", folder)
    stamp.write_text(wanted)
    return folder


@contextlib.contextmanager
def daemon():
    """The system's store, with a pin for a host that no suite uses."""
    # The tests' user is a client, since the log rations an outsider's violations.
    command = ["unshare", "--net", "pinstored", "--client-group", "nogroup"]
    process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
    try:
        deadline = time.monotonic() + 60
        while subprocess.run(["pinstore", "status"], capture_output=True).returncode != 0:
            if process.poll() is not None or time.monotonic() > deadline:
                sys.exit("suites: pinstored did not start")
            time.sleep(0.1)
        execute("pinstore", "set", "unrelated.example", *PINS)
        yield
    finally:
        process.terminate()
        process.wait()


@contextlib.contextmanager
def pinstore(do, undo):
    execute("pinstore", *do)
    try:
        yield
    finally:
        execute("pinstore", *undo)


@contextlib.contextmanager
def machine(mode):
    with contextlib.ExitStack() as stack:
        if mode != UNGUARDED:
            stack.enter_context(pinstore(["enable"], ["disable"]))
        if mode == "learn":
            stack.enter_context(pinstore(["learn", "--for", "1d"], ["learn", "--stop"]))
        yield


class Comparison:
    def __init__(self, suite, jobs):
        self.suite = suite
        self.jobs = jobs
        self.folder = source_prepare(suite, jobs)
        self.programs = suite.programs(self.folder)
        self.logs = KEPT / "logs" / suite.name
        shutil.rmtree(self.logs, ignore_errors=True)
        # For each mode and program, the results of each run.
        self.runs = collections.defaultdict(list)

    def run_one(self, program, label, patience):
        log = self.logs / f"{program}.{label}"
        log.parent.mkdir(parents=True, exist_ok=True)
        command = [*UNSHARE, HERE / "isolate", self.folder, "sh", "-c", self.programs[program]]
        with open(log, "w") as file:
            streams = {"stdin": subprocess.DEVNULL, "stdout": file, "stderr": file}
            try:
                status = subprocess.call(command, env=ENVIRONMENT, timeout=patience, **streams)
                whole = {0: PASSED, 77: SKIPPED}.get(status, f"{FAILED} with {status}")
            except subprocess.TimeoutExpired:
                whole = "timed out"
            print(f"\n{WHOLE} {whole}", file=file)
        return {**dict(numbered(self.suite.read(log.read_text(errors="replace")))), WHOLE: whole}

    def run(self, mode, programs):
        def one(program):
            runs = self.runs[mode, program]
            runs.append(self.run_one(program, f"{mode}.{len(runs) + 1}", self.suite.patience))

        with machine(mode), concurrent.futures.ThreadPoolExecutor(self.jobs) as pool:
            list(pool.map(one, programs))

    def outcomes(self, mode, program, test):
        return {results.get(test, "not run") for results in self.runs[mode, program]}

    def differences(self, mode):
        """The tests of which no run in the mode has ended as some unguarded run did."""
        return {
            (program, test)
            for program in self.programs
            for results in self.runs[UNGUARDED, program] + self.runs[mode, program]
            for test in results
            if not self.outcomes(UNGUARDED, program, test) & self.outcomes(mode, program, test)
        }

    def compare(self, mode):
        self.run(mode, self.programs)
        suspects = self.differences(mode)
        for _ in range(RERUNS):
            if programs := sorted({program for program, _ in self.differences(mode)}):
                self.run(UNGUARDED, programs)
                self.run(mode, programs)
        differences = self.differences(mode)
        self.describe("unsteady", mode, suspects - differences)
        self.describe("DIFFERS", mode, differences)
        return differences

    def describe(self, verdict, mode, tests):
        for program, test in sorted(tests):
            sides = (
                f"{side}: {' or '.join(sorted(self.outcomes(side, program, test)))}"
                for side in (UNGUARDED, mode)
            )
            print(f"  {verdict}  {program} {test}  [{'; '.join(sides)}]")

    def baseline(self):
        """Counts the outcomes. A program counts as a test only if it names none of its own."""
        self.run(UNGUARDED, self.programs)
        return collections.Counter(
            outcome
            for (results,) in self.runs.values()
            for test, outcome in results.items()
            if test != WHOLE or len(results) == 1
        )

    def control(self):
        """Equal results mean nothing unless the guard is in the suite's programs."""
        program, host = self.suite.control
        if program not in self.programs:
            raise Broken(f"it has no program {program}")
        execute("pinstore", "clear", "--all")
        with machine("enable"), pinstore(["set", host, *PINS], ["unset", host]):
            # Some programs now and then hang before their first handshake, with no guard too.
            for _ in range(1 + RERUNS):
                results = self.run_one(program, "control", CONTROL_PATIENCE)
                logged = host in execute("pinstore", "log", "--json")
                if logged and results not in self.runs[UNGUARDED, program]:
                    return
        raise Broken(f"the guard is not in it: a wrong pin for {host} did not stop {program}")


def judge(suite, modes, jobs):
    """Returns the suite's tests run, passed and differing, and the seconds that it took."""
    comparison = Comparison(suite, jobs)
    print(f"suites: running {suite.name}")
    start = time.monotonic()
    counts = comparison.baseline()
    if counts[PASSED] < suite.floor:
        raise Broken(f"{counts[PASSED]} tests pass without the guard, and {suite.floor} should")
    differences = set().union(*map(comparison.compare, modes))
    comparison.control()
    ran = counts.total() - counts[SKIPPED]
    return ran, counts[PASSED], len(differences), round(time.monotonic() - start)


def arguments():
    names = [suite.name for suite in SUITES]
    parser = argparse.ArgumentParser(
        prog="packaging/suites",
        description=__doc__,
        epilog="PINSTORE_SUITES_KEEP names a folder that keeps the built suites, and the logs.",
    )
    parser.add_argument("suite", nargs="*", help=f"{', '.join(names)}; by default all")
    parser.add_argument("--no-learn", action="store_true", help="omit the run with learn on")
    # Many tests wait, for a timeout or for their own server.
    parser.add_argument("--jobs", type=int, default=2 * os.cpu_count(), help="programs at a time")
    parser.add_argument("--packages", type=pathlib.Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := set(options.suite) - set(names):
        parser.error(f"no such suite: {', '.join(sorted(unknown))}")
    options.suites = [suite for suite in SUITES if suite.name in (options.suite or names)]
    return options


def main():
    options = arguments()
    if options.packages:
        options.packages.write_text(" ".join(suite.packages for suite in options.suites))
        return 0
    if not is_throwaway():
        sys.exit("suites: this rewrites /etc, so only `bootstrap suites` may run it")

    sys.stdout.reconfigure(line_buffering=True)
    modes = ["enable"] if options.no_learn else ["enable", "learn"]
    rows = [("suite", "tests run", "passed", "differing", "seconds")]
    with daemon():
        for suite in options.suites:
            try:
                rows.append((suite.name, *judge(suite, modes, options.jobs)))
            except Broken as error:
                print(f"suites: {suite.name}: {error}", file=sys.stderr)
                rows.append((suite.name, "-", "-", "BROKEN", "-"))
    print()
    for row in rows:
        print("{:<16}{:>10}{:>8}{:>11}{:>9}".format(*row))
    return int(any(differing != 0 for _, _, _, differing, _ in rows[1:]))


if __name__ == "__main__":
    sys.exit(main())
