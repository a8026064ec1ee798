"""Each limit holds up to its figure and refuses past it, under a cap on memory and CPU time."""
import os

import pytest
from harness.pki import BACKUP, LIVE, SITE, header, pin_of
from harness.store import SANITIZER, SOAK, CallError, noted_entry

# A sanitizer reserves terabytes of address space.
CAPPED = ["prlimit", "--cpu=30", *([] if SANITIZER else [f"--data={200 << 20}"])]


@pytest.fixture
def store(idle):
    return idle.start(prefix=CAPPED)


def refused(words):
    return pytest.raises(CallError, match=f"LimitExceeded.*{words}")


def test_header(store):
    full = header(LIVE, BACKUP).ljust(16384)
    assert store.note("site.example", full) == "noted"
    with refused("16 KiB"):
        store.note("site.example", full + " ")
    assert "16 KiB" in store.cli("lint", "--header", full + " ", status=2).stderr


def test_pins(store):
    pins = [LIVE] + [pin_of(b"%d" % i) for i in range(128)]
    assert store.note("site.example", header(*pins[:128])) == "noted"
    with refused("128"):
        store.note("site.example", header(*pins))
    with refused("128"):
        store.pin("site.example", *pins)
    assert store.restart().lookup("site.example")["pins"] == pins[:128]


def test_chain(store):
    assert store.check("site.example", *[LIVE] * 16) == "unpinned"
    with refused("16"):
        store.check("site.example", *[LIVE] * 17)
    assert (
        "limit is 16"
        in store.cli("check", "a", "--chain", store.write("c", SITE.pem * 17), status=2).stderr
    )


def test_message(store):
    with store.connect() as connection:
        full = connection.encode("Lookup", {"host": "a"})[:-1].ljust(1 << 20)
        connection.socket.sendall(full + b"\0")
        assert connection.receive() == {"parameters": {"entry": None}}
        connection.socket.sendall(full + b" ")
        with refused("1 MiB"):
            connection.receive()


def test_hosts_under_one_registrable_domain(store):
    store.load(noted_entry(f"h{i}.site.co.uk", partition=f"p{i % 3}") for i in range(9999))
    assert store.note("site.co.uk") == "noted"
    for restarted in range(2):
        with refused("10000 noted hosts"):
            store.note("more.deep.site.co.uk", partition="another")
        assert store.note("site.co.uk", header(LIVE, BACKUP, max_age=1000 + restarted)) == "noted"
        store.restart()
    assert store.note("neighbour.co.uk") == "noted"
    store.pin("admin.site.co.uk", LIVE)
    assert store.note("site.co.uk", "max-age=0") == "removed"
    assert store.note("more.site.co.uk") == "noted"
    assert store.call("Status")["entries"]["noted"] == 10001


@pytest.mark.soak
def test_entries(idle):
    limit = 5000000 if SOAK else 3000
    store = (
        idle.start(prefix=["prlimit", f"--data={4 << 30}"])
        if SOAK
        else idle.start("--max-entries", limit, prefix=CAPPED)
    )
    template = noted_entry("")
    with store.connect() as connection:
        for offset in range(0, limit, 1000):
            connection.call(
                "Stage",
                offset=offset,
                entries=[
                    {**template, "host": f"h{i}.example"} for i in range(offset, offset + 1000)
                ],
            )
        connection.call("Import", count=limit)
    with refused(f"{limit} entries"):
        store.note("site.example", partition="p")
    assert store.note("h0.example") == "noted"
    store.pin("site.example", LIVE)
    assert store.restart().call("Status")["entries"] == {
        "admin": 1,
        "preload": 0,
        "noted": limit,
        "expired": 0,
    }


@pytest.mark.parametrize(
    "name", ["preload.d/a.jsonl", "bypass-ca/a.pem", "apps/a/res/xml/network_security_config.xml"]
)
def test_config_file(store, name):
    os.truncate(store.write("config/" + name, ""), (64 << 20) + 1)
    assert "larger than the limit of 64 MiB" in store.cli("reload", status=2).stderr


def test_a_config_file_at_the_limits_loads(store):
    text = "<network-security-config>" + "<a>" * 63 + "</a>" * 63 + "</network-security-config>"
    comment = "<!--" + " " * (1 << 20) + "-->"
    store.write(
        "config/apps/a/res/xml/network_security_config.xml", (text + comment * 63).ljust(64 << 20)
    )
    assert store.call("Reload") == {"warnings": []}


def test_domains_that_share_a_rough_count_do_not_share_the_limit(idle):
    store = idle.start("--max-hosts-per-domain", 1)
    assert store.load(noted_entry(f"www.d{i}.example") for i in range(5000))["imported"] == 5000
    with pytest.raises(CallError, match="limit of 1 noted"):
        store.restart().note("api.d77.example")
    assert store.note("www.fresh.example") == "noted"
