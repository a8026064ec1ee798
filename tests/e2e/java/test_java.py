"""Java's own TLS, under pinstore run --with java."""
import socket
import ssl
import subprocess
import time
import zipfile

import pytest
from harness.cases import CASES, DECOY, ERROR, KEYS, prepare
from harness.java import JAVA
from harness.pki import IMPOSTOR, NAMES, ROGUE_ROOT, ROOT, SITE, Certificate
from harness.store import BUILD, DAY, until

REFUSED = "javax.net.ssl.SSLHandshakeException: "


@pytest.mark.parametrize("name", CASES)
def test_it_gives_the_verdict_of_every_other_route(idle, java, serve, name):
    case = CASES[name]
    prepare(idle, case)
    client = java(options=["-Djdk.tls.maxCertificateChainLength=20"])
    # Java refuses a chain that it cannot verify before the guard is asked.
    is_unverifiable = case.verifies and (case.refusal == ERROR or DECOY in case.extra)
    is_ours = case.refusal and not is_unverifiable
    # No URI has a host with an underscore.
    apis = ["socket"] if "_" in case.host else ["socket", "url", "client"]
    for count, api in enumerate(apis, 1):
        server = serve(case.server, extra=case.extra)
        said = client.visit(server, case.host, api=api, trust=case.verifies and idle.trust)
        assert said.startswith(REFUSED if case.refusal else "reached"), (api, said)
        assert not case.refusal or server.heard_nothing()
        assert not is_ours or ("pinstore: " in said and case.refusal in said), (api, said)
        until(lambda: len(idle.violations()) >= count * bool(is_ours))
    assert len(idle.violations()) == len(apis) * bool(is_ours)
    assert client.close() == ""


def test_a_refusal_is_logged_with_its_program_and_port(store, java, serve):
    store.pin("site.example", ROOT.pin)
    server = serve(IMPOSTOR)
    assert KEYS in java().visit(server, trust=store.trust)
    [line] = until(store.violations)
    assert (line["host"], line["port"], line["program"]) == ("site.example", server.port, "java")


@pytest.mark.parametrize("api", ["socket", "client"])
def test_a_resumed_session_is_held_to_the_pins_of_now(store, java, serve, tls, api):
    store.pin("site.example", ROGUE_ROOT.pin)
    client, server = java(), serve(IMPOSTOR, tls=tls)
    order = {"trust": store.trust, "context": "kept", "tls": tls, "api": api}
    assert [client.visit(server, **order) for _ in range(2)] == ["reached"] * 2
    assert server.context.session_stats()["hits"] == 1
    store.pin("site.example", ROOT.pin)
    assert KEYS in client.visit(server, **order) and len(server.requests) == 2


def test_a_session_outlasts_its_certificate(store, java, serve, tls):
    store.pin("site.example", ROOT.pin)
    client, order = java(), {"trust": store.trust, "tls": tls}
    assert client.visit(serve(SITE), **order) == "reached"
    end = time.time() + 3
    server = serve(Certificate("site.example", ROOT, NAMES, days=3 / DAY), tls=tls)
    assert client.visit(server, context="kept", **order) == "reached"
    until(lambda: time.time() > end + 1)
    assert client.visit(server, context="kept", **order) == "reached"


def test_a_socket_that_is_told_only_its_address_is_held_to_the_name_that_it_resolved(
    store, java, serve
):
    store.pin("site.example", ROOT.pin)
    client, stranger = java(), serve(Certificate("a.example", ROGUE_ROOT, ["a.example"]))
    assert client.visit(serve(SITE, extra=[ROOT]), "127.0.0.1", dial="site.example") == "reached"
    # The second time, the name is in Java's cache.
    for _ in range(2):
        assert "pinstore: site.example" in client.visit(stranger, "127.0.0.1", dial="site.example")
    assert client.visit(stranger, "127.0.0.1", dial="other.example") == "reached"
    # The address's own name is the pinned one.
    assert client.visit(stranger, "127.0.0.1") == "reached"


def test_a_trial_logs_and_learn_records(store, java, serve):
    store.pin("site.example", ROOT.pin, reportOnly=True)
    store.cli("learn", "--for", "1h")
    client = java()
    assert client.visit(serve(IMPOSTOR), trust=store.trust) == "reached"
    assert client.visit(serve(SITE), "other.example", trust=store.trust, api="url") == "reached"
    assert [line["reportOnly"] for line in until(store.violations)] == [True]
    until(lambda: len(store.stream("ListSightings")) == 2)
    assert ROOT.pin in store.cli("suggest").stdout
    assert client.close() == ""


def test_with_no_daemon_it_refuses_and_says_why(store, java, serve):
    client, server = java(), serve(SITE)
    assert client.visit(server, trust=store.trust) == "reached"
    store.stop()
    said = client.visit(server, trust=store.trust)
    assert said.startswith(REFUSED) and "pinstored" in said


def test_without_the_option_it_is_left_alone_and_warned_of(store, java, serve):
    store.pin("site.example", ROOT.pin)
    client = java(run=())
    assert client.visit(serve(IMPOSTOR), trust=store.trust) == "reached"
    assert "uses Java's own TLS" in client.close()


def test_another_agent_neither_suffers_nor_undoes_it(store, java, serve):
    store.pin("site.example", ROOT.pin)
    with zipfile.ZipFile(store.folder / "agent.jar", "w") as jar:
        manifest = "Premain-Class: JavaBystander\nCan-Retransform-Classes: true\n"
        jar.writestr("META-INF/MANIFEST.MF", manifest)
    client = java(options=[f"-javaagent:{store.folder}/agent.jar"])
    for _ in range(5):
        assert client.visit(serve(SITE), trust=store.trust) == "reached"
        assert KEYS in client.visit(serve(IMPOSTOR), trust=store.trust)
    assert client.close() == ""


def test_a_server_is_left_alone_even_with_no_daemon(store):
    keys = store.write("keys.pem", IMPOSTOR.key_pem + IMPOSTOR.pem)
    export = ["pkcs12", "-export", "-in", keys, "-out", f"{keys}.p12", "-passout", "pass:secret"]
    store.cli(*export, program="openssl")
    words = [store.pinstore, "run", "--with", "java", "--", JAVA, "-cp", BUILD / "tests"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "env": store.environment}
    with subprocess.Popen([*words, "JavaBystander", f"{keys}.p12"], **pipes) as server:
        port = int(server.stdout.readline())
        assert "libpinstore-java" in open(f"/proc/{server.pid}/maps").read()
        store.stop()
        context = ssl.create_default_context(cafile=store.trust)
        plain = socket.create_connection(("127.0.0.1", port))
        with context.wrap_socket(plain, server_hostname="site.example") as peer:
            peer.sendall(b"x")
            assert peer.recv(1) == b"x"
        assert server.stdout.read() == b""


@pytest.mark.parametrize(
    "name, words", [("firefox", "only by sudo pinstore enable"), ("go", "takes java or firefox")]
)
def test_run_takes_no_other_runtime(store, name, words):
    assert words in store.cli("run", "--with", name, "--", "true", status=2).stderr
