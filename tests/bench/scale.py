"""What ten times the input costs: seconds, and the daemon's peak memory above its idle size."""
import json
import pathlib
import statistics
import sys
import tempfile
import time

sys.path.insert(0, str(pathlib.Path(__file__).resolve().parents[1] / "e2e"))

from harness.pki import BACKUP, LIVE, ROOT, header  # noqa: E402
from harness.store import Store, json_lines, noted_entry  # noqa: E402


def entries(store, size):
    template = noted_entry("")
    return store.write("in", json_lines({**template, "host": f"h{i}.example"} for i in range(size)))


def importing(store, size):
    path = entries(store, size)
    return lambda: store.cli("import", path)


def exporting(store, size):
    importing(store, size)()
    store.restart()
    return lambda: store.cli("export")


def clearing(store, size):
    exporting(store, size)
    return lambda: store.call("Clear", domain="h1.example")


def our_list(store, size):
    store.write("config/preload.d/a.jsonl", entries(store, size).read_text())
    return lambda: store.call("Reload")


def chromium_list(store, size):
    store.write("config/preload.d/a.pins", f"Key\nsha256/{LIVE}\n")
    store.write(
        "config/preload.d/a.json",
        json.dumps(
            {
                "pinsets": [{"name": "a", "static_spki_hashes": ["Key"]}],
                "entries": [{"name": f"h{i}.example", "pins": "a"} for i in range(size)],
            }
        ),
    )
    return lambda: store.call("Reload")


def policy(store, size):
    for i in range(size // 100):
        store.write(f"config/apps/a/res/raw/ca{i}.pem", ROOT.pem)
    store.write(
        "config/apps/a/res/xml/network_security_config.xml",
        "<network-security-config>"
        + "".join(
            f'<domain-config><domain>h{i}.example</domain><trust-anchors><certificates src="@raw/ca{i // 100}"/>'
            "</trust-anchors></domain-config>"
            for i in range(size)
        )
        + "</network-security-config>",
    )
    return lambda: store.call("Reload")


def notes(store, hosts, value):
    connection = store.connect()
    return lambda: [
        connection.call("Note", host=host, header=value, chainPins=[LIVE]) for host in hosts
    ]


def one_domain(store, size):
    return notes(store, [f"h{i}.site.example" for i in range(size)], header(LIVE, BACKUP))


def directives(store, size):
    return notes(
        store, ["site.example"] * 200, header(LIVE, BACKUP) + "".join(f";d{i}" for i in range(size))
    )


def kibibytes(store, field):
    lines = pathlib.Path(f"/proc/{store.process.pid}/status").read_text().splitlines()
    return int(next(line for line in lines if line.startswith(field)).split()[1])


def measure(prepare, size):
    with tempfile.TemporaryDirectory() as folder:
        store = Store(pathlib.Path(folder)).start()
        try:
            idle = kibibytes(store, "VmRSS")
            act = prepare(store, size)
            start = time.perf_counter()
            act()
            return time.perf_counter() - start, (kibibytes(store, "VmHWM") - idle) / 1024
        finally:
            store.stop()


for prepare, size in [
    (importing, 20000),
    (exporting, 20000),
    (clearing, 20000),
    (our_list, 20000),
    (chromium_list, 20000),
    (policy, 5000),
    (one_domain, 1000),
    (directives, 280),
]:
    small, large = (
        [statistics.median(column) for column in zip(*(measure(prepare, each) for _ in range(3)))]
        for each in (size, 10 * size)
    )
    print(
        f"{prepare.__name__:14} {size:6} to {10 * size:6}: {small[0]:6.3f} to {large[0]:6.3f} s, x {large[0] / small[0]:4.1f};"
        f" {small[1]:5.1f} to {large[1]:5.1f} MiB, x {large[1] / small[1]:4.1f}"
    )
