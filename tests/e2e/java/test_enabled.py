"""Java's own TLS, under pinstore enable --with java."""
import os
import pathlib

import pytest
from harness.cases import KEYS
from harness.java import JAVA
from harness.pki import IMPOSTOR, ROOT, SITE

pytestmark = [pytest.mark.root, pytest.mark.machine]
FUTURE = "/usr/lib/jvm/future/bin/java"


def state_of(store, client):
    lines = store.cli("coverage", "--json", status=None).json_lines
    (state,) = [line["state"] for line in lines if client.process.pid in line["pids"]]
    return state


def daily_faults(store):
    lines = store.cli("verify", "--all", status=None).stderr.splitlines()
    return [line for line in lines if "not fully guarded" in line]


def test_it_is_guarded_from_when_it_is_asked_for_until_it_is_dropped(store, java, serve):
    store.pin("site.example", ROOT.pin)
    genuine, impostor = serve(SITE), serve(IMPOSTOR)
    store.cli("enable")
    early = java(run=None)
    assert early.visit(impostor, trust=store.trust) == "reached"
    assert state_of(store, early) == "not-covered"
    assert "takes java or firefox" in store.cli("enable", "--with", "java,firefox", status=2).stderr
    store.cli("enable", "--with", "java", "--openssl-only", status=2)

    outcome = store.cli("enable", "--with", "Java", "--json").json
    assert outcome["guard"]["with"] == ["java"] and "with Java" in store.cli("status").stdout
    assert early.process.pid in [each["pid"] for each in outcome["restart"]]
    assert state_of(store, early) == "needs-restart" and daily_faults(store) == []
    # The shim stands between the second one and the machine's guard.
    late, under_run = java(run=None), java(run=())
    for client in late, under_run:
        assert client.visit(genuine, trust=store.trust) == "reached"
        assert KEYS in client.visit(impostor, trust=store.trust)
        assert state_of(store, client) == "guarded"

    assert "Java is no longer guarded" in store.cli("enable").stderr
    assert late.visit(impostor, trust=store.trust) == "reached"
    assert late.close() == early.close() == under_run.close() == ""


@pytest.mark.parametrize("member", ["conSession", "finishHandshake"])
def test_a_jdk_that_lacks_an_interface_is_unharmed_and_named(store, java, serve, member):
    """The JDK is this one, with that member renamed."""
    home = pathlib.Path(JAVA).resolve().parents[1]
    extract = ["extract", "--include", "regex:/java.base/sun/security/ssl/.*", "--dir"]
    store.cli(*extract, store.folder, home / "lib/modules", program=home / "bin/jimage")
    for path in (store.folder / "java.base").rglob("*.class"):
        path.write_bytes(path.read_bytes().replace(member.encode(), member.upper().encode()))
    patch = f"--patch-module=java.base={store.folder}/java.base"
    store.cli("enable", "--with", "java")
    os.makedirs(store.path(FUTURE).parent)
    (store.path(FUTURE).parents[1] / "release").touch()
    store.path(FUTURE).write_text(f'#!/bin/sh\nexec {JAVA} {patch} "$@"\n')
    store.path(FUTURE).chmod(0o755)
    assert f"{FUTURE} is not covered: it has had no trial" in daily_faults(store)[0]

    for said in store.cli("enable", "--refresh").stderr, *daily_faults(store):
        assert f"{FUTURE} is not covered: this Java lacks" in said and member in said
    assert member in store.cli("enable", "--with", "java").stderr
    store.pin("site.example", ROOT.pin)
    client = java(run=None, options=[patch])
    assert client.visit(serve(SITE), trust=store.trust) == "reached"
    assert state_of(store, client) == "not-covered"
    assert "pins are not enforced in this program" in client.close()
