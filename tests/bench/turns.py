"""Commands that take turns, so that a slow moment of the machine falls on all of them alike."""
import contextlib
import pathlib
import statistics
import subprocess
import sys
import tempfile

sys.path.insert(0, str(pathlib.Path(__file__).resolve().parents[1] / "e2e"))

from harness.store import BUILD  # noqa: E402

STOPWATCH = BUILD / "tests/bench/stopwatch"


@contextlib.contextmanager
def started(kind):
    with tempfile.TemporaryDirectory() as folder:
        store = kind(pathlib.Path(folder)).start()
        try:
            yield store
        finally:
            store.stop()
            store.close()


def medians(rounds, *contestants, cpu=False):
    """Each is a store, what goes before the stopwatch, and the command that it times."""
    stopwatch = [STOPWATCH, "cpu" if cpu else "wall"]
    timed = [(store, [*prefix, *stopwatch, *command]) for store, prefix, command in contestants]
    return own_medians(rounds, *timed)


def own_medians(rounds, *contestants):
    """Each is a store, and a command that prints the seconds of one turn for each line of input."""
    runners = [
        subprocess.Popen(
            [*store.inside, *map(str, words)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env=store.environment,
        )
        for store, words in contestants
    ]
    samples = [[] for _ in runners]
    for turn in range(rounds * len(runners)):
        # Each round starts one further on, so that none always follows the same other.
        place = (turn + turn // len(runners)) % len(runners)
        runners[place].stdin.write(b"\n")
        samples[place].append(float(runners[place].stdout.readline()))
    for runner in runners:
        runner.communicate()
    return [statistics.median(each) for each in samples]


def row(what, ours, baseline, theirs):
    print(
        f"{what:44} {ours * 1e3:9.3f} ms  {baseline:24} {theirs * 1e3:9.3f} ms  x {ours / theirs:.3f}"
    )
