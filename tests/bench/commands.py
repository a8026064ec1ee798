"""set, lookup and export, on a large store."""
import contextlib
import pathlib
import tempfile

from turns import medians, row  # isort: skip
from harness.pki import BACKUP, LIVE, pin_of
from harness.store import Store, json_lines, noted_entry

HOSTS = [f"www.site-{i}.example" for i in range(100000)]


def store_make(stack):
    store = Store(pathlib.Path(stack.enter_context(tempfile.TemporaryDirectory())))
    stack.callback(store.stop)
    return store.start("--publish-dir", store.folder / "public")


def setting(store):
    """Each run names another report URI, so that each is a write."""
    script = 'exec "$0" set a.example --pin "$1" --pin "$2" --report-uri "http://a/$$" 2>&-'
    return store, [], ["/bin/sh", "-c", script, store.pinstore, LIVE, BACKUP]


with contextlib.ExitStack() as stack:
    full, empty = store_make(stack), store_make(stack)
    full.write("config/preload.d/a.jsonl", json_lines({"host": h, "pins": [LIVE]} for h in HOSTS))
    full.call("Reload")
    ours, theirs = medians(101, setting(full), setting(empty))
    row("set, with 100,000 preloaded", ours, "with none", theirs)

    lookup = (empty, [], ["/bin/sh", "-c", 'exec "$0" lookup a.example', empty.pinstore])
    status = (empty, [], ["/bin/sh", "-c", 'exec "$0" status', empty.pinstore])
    *ours, theirs = medians(101, setting(empty), lookup, status)
    row("set", ours[0], "status", theirs)
    row("lookup", ours[1], "status", theirs)

    empty.load(noted_entry(host, pins=[LIVE, pin_of(host.encode())]) for host in HOSTS)
    exported = empty.write("export.jsonl", empty.cli("export").stdout)
    ours, theirs = medians(
        7,
        (empty, [], [empty.pinstore, "export"]),
        (empty, [], ["/usr/bin/jq", "-c", ".", exported]),
    )
    row("export of 100,000", ours, "jq -c .", theirs)
