"""Who may do what, with real other user ids."""
import json
import mmap
import re
import shutil
import socket

import pytest
from harness.pki import BACKUP, IMPOSTOR, LIVE, OTHER, ROOT, header
from harness.store import DENIED, SOURCE, CallError, date, noted_entry

pytestmark = pytest.mark.root
USER, CLIENTS, ADMINS = 61001, 61100, 61200
OUTSIDER, CLIENT, ADMIN = range(3)
HEADER = {"host": "new.example", "header": header(LIVE, BACKUP), "chainPins": [LIVE]}
METHODS = {
    "Lookup": (OUTSIDER, {"host": "a"}),
    "Check": (OUTSIDER, {"host": "a", "chainPins": []}),
    "LookupBelow": (OUTSIDER, {"domains": ["example"]}),
    "Record": (OUTSIDER, {"host": "a", "rule": "store", "chainPins": []}),
    "Observe": (OUTSIDER, {"host": "a", "chainPins": []}),
    "GetPolicy": (OUTSIDER, {"app": "app"}),
    "GetApp": (OUTSIDER, {"app": "app"}),
    "Status": (OUTSIDER, {}),
    "MapPublished": (OUTSIDER, {}),
    "Note": (CLIENT, HEADER),
    "CheckReportOnly": (CLIENT, HEADER),
    "Expire": (CLIENT, {}),
    "List": (CLIENT, {}),
    "MapIndex": (CLIENT, {"layout": 1}),
    "Set": (ADMIN, {"entry": {"host": "a", "pins": [LIVE]}}),
    "Unset": (ADMIN, {"host": "a"}),
    "Recover": (ADMIN, {"keep": True}),
    "Stage": (ADMIN, {"offset": 0, "entries": [noted_entry("b")]}),
    "Import": (ADMIN, {"count": 1}),
    "Apply": (ADMIN, {"count": 0}),
    "Learn": (ADMIN, {}),
    "Pause": (ADMIN, {}),
    "ListSightings": (ADMIN, {}),
    "Clear": (CLIENT, {"partition": "p"}),
    "MapList": (ADMIN, {"layout": 1}),
    "Log": (ADMIN, {}),
    "Reload": (ADMIN, {}),
}


@pytest.fixture
def store(idle):
    idle.use_faults()
    idle.write("config/apps/app/res/xml/network_security_config.xml", "<network-security-config/>")
    return idle.start(
        "--client-group", CLIENTS, "--admin-group", ADMINS, "--report-allow", "127.0.0.1"
    )


@pytest.mark.parametrize(
    "gid, groups, role",
    [
        (None, [], OUTSIDER),
        (None, [5, 6], OUTSIDER),
        (CLIENTS, [], CLIENT),
        (None, [*range(100, 1100), CLIENTS], CLIENT),
        (ADMINS, [CLIENTS], ADMIN),
        (CLIENTS, [ADMINS], ADMIN),
    ],
    ids=range(6),
)
def test_every_method(store, gid, groups, role):
    interface = (SOURCE / "schema/io.pinstore.varlink").read_text()
    assert set(re.findall(r"^method (\w+)", interface, re.M)) == set(METHODS)
    with store.connect_as(USER, gid, groups) as connection:
        for method, (least, parameters) in METHODS.items():
            connection.send(method, parameters, more=True)
            if role >= least:
                connection.receive()
            else:
                with pytest.raises(CallError, match="PermissionDenied"):
                    connection.receive()
        connection.send("MapIndex", {"layout": 1})
        assert len(socket.recv_fds(connection.socket, 1000, 1)[1]) == (role >= CLIENT)


def test_an_outsider_learns_nothing_of_noted_hosts(store):
    def all_that_shows():
        with store.connect_as(USER) as connection:
            return [
                connection.call("Status"),
                connection.call("LookupBelow", domains=["example"]),
                *(
                    connection.call(method, host=host, partition=partition, **more)
                    for host in ("secret.example", "admin.example")
                    for partition in (None, "p")
                    for method, more in (
                        ("Lookup", {"explain": True}),
                        ("Check", {"chainPins": [OTHER]}),
                    )
                ),
            ]

    store.pin("admin.example", LIVE)
    before = all_that_shows()
    for host in ("secret.example", "admin.example"):
        store.note(host)
        store.note(host, partition="p")
    assert all_that_shows() == before and "cannot note" in before[0]["notice"]
    assert before[-1]["verdict"] == "violation"


def test_the_library_obeys_the_admin_as_an_outsider(store, client, serve):
    store.pin("site.example", ROOT.pin)
    store.note("secret.example")
    assert client.become(uid=USER).result == 0
    assert client.lookup(host="secret.example").result == 0
    assert client.note(host="a.example", header=header(LIVE, BACKUP), chain=[LIVE]).result == DENIED
    assert (
        "none of its pinned"
        in client.connect(port=serve(IMPOSTOR).port, sni="site.example", trust=store.trust).error
    )
    assert [line["uid"] for line in store.violations()] == [USER]
    with open(f"/proc/{client.process.pid}/maps") as maps:
        assert "pinstore-index" not in maps.read()


def test_a_client_never_alters_an_admin_entry(store):
    store.pin("site.example", LIVE, effectiveExpirationDate=date(100))
    with store.connect_as(USER, CLIENTS) as connection:
        assert connection.call("Expire", host="site.example") == {"count": 0}
        store.faults.let_time_pass(200)
        assert connection.call("Expire") == {"count": 0}
    assert store.call("Expire") == {"count": 1}


def test_an_outsider_cannot_flood_the_log_or_the_outbox(store, serve):
    collector = serve()
    store.pin("example", LIVE, includeSubDomains=True, reportUri=collector.url("127.0.0.1"))
    store.check("first.example", OTHER)

    def flood(uid):
        with store.connect_as(uid) as connection:
            for i in range(120):
                assert (
                    connection.call("Check", host=f"h{i}-{uid}.example", chainPins=[])["verdict"]
                    == "violation"
                )

    flood(USER)
    assert len(store.violations()) == 101
    for uid in range(USER + 1, USER + 20):
        flood(uid)
    store.check("last.example", OTHER)
    lines = store.violations()
    # Each of the 20 accounts keeps its latest line besides.
    assert len(lines) == 122 and lines[0]["host"] == "first.example"
    assert lines[-1]["report"] in ("queued", "sent") and lines[-2]["report"] == "throttled"


def test_an_outsider_gets_no_report_uri(store):
    uri = {"reportUri": "https://collector.example/?token=secret"}
    listed = {"host": "a.example", "pins": [LIVE], **uri}
    store.write("config/preload.d/a.jsonl", json.dumps(listed))
    store.call("Reload")
    store.pin("a.example", LIVE, **uri)
    store.pin("example", LIVE, includeSubDomains=True, effectiveExpirationDate=date(99), **uri)
    with store.connect_as(USER) as outsider:
        outsider.send("MapIndex", {"layout": 1, "boardLayout": 1})
        descriptor = socket.recv_fds(outsider.socket, 1000, 2)[1][0]
    index = mmap.mmap(descriptor, 0, prot=mmap.PROT_READ)
    store.pin("a.example", LIVE, reportOnly=True, **uri)
    store.pin("b.example", LIVE, **uri)
    store.pin("b.example", exempt=True)
    store.faults.let_time_pass(100)
    with store.connect_as(USER) as outsider:
        replies = [outsider.call("Lookup", host=f"{c}.example", explain=True) for c in "abc"]
        replies += [outsider.call("Check", host="a.example", chainPins=[OTHER], dryRun=True)]
    assert json.dumps(replies).count("reportUriWithheld") == 7
    assert "secret" not in json.dumps(replies)
    assert index.find(b"b.example") > 0 and index.find(b"secret") == -1
    with store.connect_as(USER, CLIENTS) as member:
        assert member.call("Lookup", host="a.example")["entry"].items() >= uri.items()


def test_a_denial_mentions_sudo(store):
    program = shutil.copy(store.pinstore, store.folder)
    as_user = [f"--reuid={USER}", f"--regid={USER}", "--clear-groups", program]
    said = store.cli(*as_user, "exempt", "a.example", program="setpriv", status=2).stderr
    assert "permission denied" in said and "sudo" in said
