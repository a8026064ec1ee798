"""The clients in docs/examples/, against a genuine server and against impostors."""
import concurrent.futures
import contextlib
import functools
import json
import os
import re
import socket
import subprocess
import sys
import threading

import pytest
from harness.pki import (
    BACKUP,
    IMPOSTOR,
    INTERMEDIATE,
    NAMES,
    OTHER,
    ROGUE_ROOT,
    ROOT,
    SITE,
    UNTRUSTED,
    Certificate,
    header,
)
from harness.servers import Server
from harness.store import BUILD, ENVIRONMENT, SOURCE, until

EXAMPLES = SOURCE / "docs/examples"
BUILT = BUILD / "examples" / os.environ.get("PYTEST_XDIST_WORKER", "all")
GSON = "/usr/share/java/gson.jar"
HOST = "localhost"
REFUSED = "localhost presented none of its pinned keys"
PINS, REPORT_ONLY = "Public-Key-Pins", "Public-Key-Pins-Report-Only"


@functools.cache
def command(language):
    BUILT.mkdir(parents=True, exist_ok=True)
    environment = {**ENVIRONMENT, "GO111MODULE": "off", "GOCACHE": str(BUILD / "go-cache")}
    build, run = {
        "go": (["go", "build", "-o", BUILT / "get", EXAMPLES / "get.go"], [BUILT / "get"]),
        "java": (
            ["javac", "-cp", GSON, "-d", BUILT, EXAMPLES / "Get.java"],
            ["java", "-XX:TieredStopAtLevel=1", "-cp", f"{GSON}:{BUILT}", "Get"],
        ),
        "python": (None, [sys.executable, "-I", "-S", EXAMPLES / "get.py"]),
        "soup": (None, [BUILD / "tests/example-soup"]),
    }[language]
    if language == "soup" and not run[0].exists():
        pytest.skip("it needs a build with libsoup 3")
    if build:
        subprocess.run(build, env=environment, check=True, timeout=300)
    return run


def only(*languages):
    return pytest.mark.parametrize("get", languages, indirect=True)


@pytest.fixture(params=["go", "java", "python", "soup"])
def get(request, idle):
    program, *words = command(request.param)

    def run(server, host=HOST, trust=(idle.trust,), status=0, **variables):
        result = idle.cli(
            *words, server.url(host), *trust, program=program, status=status, env=variables
        )
        assert result.stdout == ("" if result.returncode else "hello\n")
        return result.stderr

    return run


def redirect(server, to, *headers):
    server.status, server.headers = "302 Found", [("Location", to), *headers]
    return server


def test_it_notes_the_first_header_and_then_refuses_an_impostor(get, store, serve, tls):
    headers = [(PINS, header(INTERMEDIATE.pin, BACKUP)), (PINS, header(ROOT.pin, OTHER))]
    site, impostor = serve(SITE, headers, tls=tls), serve(IMPOSTOR, tls=tls)
    assert get(site) == ""
    assert store.lookup(HOST)["pins"] == [INTERMEDIATE.pin, BACKUP]
    assert REFUSED in get(impostor, status=1) and impostor.heard_nothing()
    (line,) = store.violations()
    assert (line["host"], line["presented"]) == (HOST, [IMPOSTOR.pin, ROGUE_ROOT.pin])


def test_a_pin_on_the_root_passes_though_the_root_is_not_sent(get, store, serve):
    store.pin(HOST, ROOT.pin)
    assert get(serve(SITE)) == "" and not store.violations()


# It has the name and key identifier of the impostor's issuer, and the pinned key.
LOOKALIKE = Certificate("Rogue Root", INTERMEDIATE, key=ROOT.key, like=ROGUE_ROOT)
# The impostor's issuer as the pinned root would certify it, but for the signature.
FORGED = Certificate("Rogue Root", Certificate("Test Root", like=ROOT), key=ROGUE_ROOT.key)


@pytest.mark.parametrize(
    "extra",
    [[INTERMEDIATE, ROOT], [LOOKALIKE], [FORGED, ROOT]],
    ids=["as it is", "under its issuer's name", "behind a forged link"],
)
def test_an_impostor_that_merely_sends_the_pinned_ca_is_refused(get, store, serve, extra):
    store.pin(HOST, ROOT.pin)
    impostor = serve(IMPOSTOR, extra=extra)
    said = get(impostor, status=1)
    assert impostor.heard_nothing()
    # A TLS library may refuse a forgery before the store is asked.
    assert REFUSED in said or extra != [INTERMEDIATE, ROOT]


def test_a_header_is_not_noted_for_a_key_that_was_merely_sent(get, store, serve):
    get(serve(IMPOSTOR, [(PINS, header(ROOT.pin, BACKUP))], extra=[ROOT]))
    assert store.lookup(HOST) is None


@pytest.mark.parametrize(
    "certificate",
    [
        Certificate("other.example", INTERMEDIATE, ["other.example"]),
        Certificate("site.example", INTERMEDIATE, NAMES, days=-1),
        UNTRUSTED,
    ],
    ids=["wrong name", "expired", "untrusted"],
)
def test_a_tls_error_is_fatal_though_the_key_is_pinned(get, store, serve, certificate):
    store.pin(HOST, certificate.pin)
    server = serve(certificate)
    assert re.search("certificate|SSLHandshakeException", get(server, status=1))
    assert server.heard_nothing()


def test_with_no_ca_file_a_private_ca_is_not_trusted(get, store, serve):
    site = serve(SITE)
    assert get(site, trust=(), status=1) and site.heard_nothing()


def test_it_keeps_to_its_partition(get, store, serve):
    get(serve(SITE, [(PINS, header(ROOT.pin, BACKUP))]), PINSTORE_PARTITION="work")
    assert store.lookup(HOST) is None
    assert REFUSED in get(serve(IMPOSTOR), status=1, PINSTORE_PARTITION="work")
    get(serve(IMPOSTOR), PINSTORE_PARTITION="")


def test_a_report_only_header_is_logged_and_blocks_nothing(get, store, serve):
    value = header(OTHER, BACKUP, extra=f'; report-uri="{serve().url("127.0.0.1")}"')
    assert get(serve(SITE, [(REPORT_ONLY, value)])) == ""
    (line,) = until(store.violations)
    assert line["reportOnly"] and store.lookup(HOST) is None


def test_a_note_that_the_daemon_refuses_is_a_warning(get, idle, serve):
    idle.start("--max-entries", 1).note("other.example")
    assert f"{PINS} was not heeded" in get(serve(SITE, [(PINS, header(ROOT.pin, BACKUP))]))


def test_with_no_daemon_it_fails_closed(get, serve):
    site = serve(SITE)
    assert "pinstored" in get(site, status=1) and site.heard_nothing()


@contextlib.contextmanager
def mock_daemon(path, reply):
    """It gives every call this reply, or with None keeps the caller waiting."""

    def answer():
        with contextlib.suppress(OSError):
            while True:
                with listener.accept()[0] as peer, contextlib.suppress(ConnectionError):
                    while data := peer.recv(65536):
                        if reply is not None and data.endswith(b"\0"):
                            peer.sendall(reply + b"\0")

    with socket.create_server(str(path), family=socket.AF_UNIX) as listener:
        threading.Thread(target=answer, daemon=True).start()
        yield path
        listener.shutdown(socket.SHUT_RDWR)


PASSING = {"parameters": {"verdict": "pass"}}
REPLIES = {
    "an error": json.dumps({"error": "io.pinstore.OutOfMemory", **PASSING}).encode(),
    "an unknown verdict": json.dumps({"parameters": {"verdict": "maybe"}}).encode(),
    "no verdict": b"{}",
    "nonsense": b"pass",
    "silence": None,
}


@pytest.mark.parametrize("reply", REPLIES)
def test_any_answer_but_a_known_verdict_fails_closed(get, idle, serve, reply):
    site = serve(SITE)
    with mock_daemon(idle.folder / "mock", REPLIES[reply]) as path:
        assert "pinstore" in get(site, status=1, PINSTORE_SOCKET=str(path))
    assert site.heard_nothing()


def test_each_hop_of_a_redirect_is_checked_for_its_own_host(get, store, serve):
    store.pin(HOST, ROOT.pin)
    impostor = serve(IMPOSTOR)
    first = redirect(serve(SITE), impostor.url(HOST))
    assert REFUSED in get(first, host="127.0.0.1", status=1)
    assert len(first.requests) == 1 and impostor.heard_nothing()


def test_a_redirects_header_is_noted_for_its_own_host_and_chain(get, store, serve):
    last = serve(IMPOSTOR, [(PINS, header(ROGUE_ROOT.pin, BACKUP))])
    get(redirect(serve(SITE), last.url("127.0.0.1"), (PINS, header(ROOT.pin, BACKUP))))
    assert [(entry["host"], entry["pins"]) for entry in store.stream("List")] == [
        (HOST, [ROOT.pin, BACKUP])
    ]


def test_a_redirect_to_plain_http_is_refused(get, store, serve):
    plain = serve()
    assert "not an https URL" in get(redirect(serve(SITE), plain.url(HOST)), status=1)
    assert plain.heard_nothing()


def refused_after_the_pins_change(get, store, server, *headers):
    """The server redirects to itself, and the pins change while it holds back that answer."""
    redirect(server, "/next", *headers).answering.clear()
    with concurrent.futures.ThreadPoolExecutor() as pool:
        said = pool.submit(get, server, status=1)
        until(lambda: server.requests or said.done())
        store.pin(HOST, OTHER)
        server.answering.set()
        assert REFUSED in said.result()
    server.heard_nothing()
    assert len(server.requests) == 1 and b"/next" not in server.received


def test_an_open_connection_is_not_reused_once_it_fails_the_pins(get, store, serve):
    refused_after_the_pins_change(get, store, serve(SITE))


class Resuming(Server):
    """It keeps, for each handshake, whether it resumed a session, even if the client broke off."""

    def __init__(self, *arguments, **options):
        self.resumed = []
        super().__init__(*arguments, **options)

    def _serve(self, peer):
        with self.context.wrap_socket(peer, True, do_handshake_on_connect=False) as peer:
            with contextlib.suppress(OSError):
                try:
                    peer.do_handshake()
                finally:
                    self.resumed.append(peer.session_reused)
                self._answer(peer)


@only("go")
def test_a_resumed_session_is_refused_once_it_fails_the_pins(get, store, tls):
    with contextlib.closing(Resuming(SITE, tls=tls)) as site:
        refused_after_the_pins_change(get, store, site, ("Connection", "close"))
        assert site.resumed == [False, True]


@only("go")
def test_any_validated_chain_may_meet_the_pins(get, store, serve):
    trust = store.write("both.pem", INTERMEDIATE.pem + ROOT.pem)
    store.pin(HOST, ROOT.pin)
    get(serve(SITE), trust=[trust])


class Http2Listener(Server):
    """It agrees to HTTP/2, and hangs up when it hears the frame that opens a request."""

    asked = False

    def present(self, *arguments):
        super().present(*arguments)
        self.context.set_alpn_protocols(["h2"])

    def _answer(self, peer):
        with peer.makefile("rb") as stream:
            stream.read(len("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"))
            while not self.asked and len(frame := stream.read(9)) == 9:
                self.asked = frame[3] == 1
                stream.read(int.from_bytes(frame[:3], "big"))
        return False


@only("go", "java", "soup")
@pytest.mark.parametrize(
    "certificate, asked", [(SITE, True), (IMPOSTOR, False)], ids=["site", "impostor"]
)
def test_over_http2_only_the_genuine_server_hears_a_request(get, store, certificate, asked):
    store.pin(HOST, ROOT.pin)
    with contextlib.closing(Http2Listener(certificate)) as server:
        said = get(server, status=1)
        server.heard_nothing()
        assert server.asked == asked and (REFUSED in said) != asked
