"""What a guard costs a whole program. The rows for enable need root, and use throwaway overlays."""
import contextlib
import os
import pathlib

from turns import BUILD, medians, row, started  # isort: skip
from harness.machine import Machine
from harness.pki import LIVE, ROOT, SITE
from harness.servers import Server
from harness.store import Store, json_lines

EMPTY, TRUE = BUILD / "tests/bench/libempty.so", ["/bin/true"]


def under_run():
    with started(Store) as store:
        guarded, empty, bare = medians(
            3000,
            (store, [store.pinstore, "run", "--"], TRUE),
            (store, ["env", f"LD_PRELOAD={EMPTY}"], TRUE),
            (store, [], TRUE),
        )
    row("/bin/true under run", guarded, "an empty library", empty)
    row("  an empty library", empty, "a bare start", bare)


def pages(enabled, bare, label):
    """With the system's CAs and one more, as a real page would need."""
    with contextlib.closing(Server(SITE)) as server:
        url = server.url("localhost")
        for command in (["/usr/bin/curl", "-sf", url], ["/usr/bin/wget", "-qO-", url]):
            ours, theirs = medians(300, (enabled, [], command), (bare, [], command))
            row(f"{pathlib.Path(command[0]).name} under enable{label}", ours, "unguarded", theirs)


def one_ca(full, few):
    """With one CA to load, curl is quick, and so shows what else there is."""
    with contextlib.closing(Server(SITE)) as server:
        trust = few.write("trust.pem", ROOT.pem)
        command = ["/usr/bin/curl", "-sf", "--cacert", trust, server.url("localhost")]
        for machine in full, few:
            machine.environment["OPENSSL_CONF"] = "/dev/null"
        ours, theirs = medians(500, (full, [], command), (few, [], command), cpu=True)
        row("CPU of curl with one CA, 100,000 preloaded", ours, "with none", theirs)


def under_enable():
    with started(Machine) as enabled, started(Machine) as empty, started(Machine) as bare:
        for machine in (enabled, bare):
            script = 'printf %s "$0" >>/etc/ssl/certs/ca-certificates.crt'
            machine.cli("-c", script, ROOT.pem, program="sh")
        enabled.pin("localhost", ROOT.pin)
        enabled.cli("enable")
        empty.path("/etc/libempty.so").write_bytes(EMPTY.read_bytes())
        empty.path("/etc/ld.so.preload").write_text("/etc/libempty.so\n")
        ours, theirs = medians(3000, (enabled, [], TRUE), (empty, [], TRUE))
        row("/bin/true under enable", ours, "an empty library", theirs)
        pages(enabled, bare, "")
        enabled.cli("learn", "--for", "1h")
        pages(enabled, bare, ", learning")
        enabled.cli("learn", "--stop")
        hosts = ({"host": f"h{i}.example", "pins": [LIVE, ROOT.pin]} for i in range(100000))
        enabled.write("config/preload.d/list.jsonl", json_lines(hosts))
        enabled.call("Reload")
        pages(enabled, bare, ", 100,000 preloaded")
        bare.pin("localhost", ROOT.pin)
        bare.cli("enable")
        one_ca(enabled, bare)


under_run()
if os.geteuid() == 0:
    under_enable()
else:
    print("the rows for enable need root")
