"""Firefox ESR, under enable --with firefox."""
import contextlib
import json
import pathlib
import time

import pytest
from cryptography import x509
from firefox import ERROR_CODE, HOME, REFUSAL, Firefox, Http2Server, Http3Server
from harness.pki import (
    BACKUP,
    IMPOSTOR,
    NAMES,
    ROGUE_ROOT,
    ROOT,
    SITE,
    UNTRUSTED,
    Certificate,
    header,
)
from harness.servers import Server
from harness.store import until
from machine import WORK, execute

PINNING = [("Public-Key-Pins", header(ROOT.pin, BACKUP))]
ADMINS_SCRIPT = '// Passed over.\nlockPref("admin.was.here", "grüß " + getenv("PATH").length);\n'


@pytest.fixture(scope="module", autouse=True)
def package():
    execute("dpkg", "--install", *WORK.glob("pinstore-firefox_*.deb"))
    yield
    execute("dpkg", "--purge", "pinstore-firefox")


@pytest.fixture
def browse(machine):
    """Starts a browser, by default on a machine that has just been enabled for it."""

    def start(roots=(ROOT, ROGUE_ROOT), enable=True, **options):
        if enable:
            assert "not covered:" not in machine.cli("enable", "--with", "firefox").stderr
        browser = contextlib.closing(Firefox(machine, roots, **options))
        return machine.servers.enter_context(browser).connect()

    return start


@pytest.fixture
def serve(machine):
    def start(*arguments, kind=Server, **options):
        return machine.servers.enter_context(contextlib.closing(kind(*arguments, **options)))

    return start


def hosts_heard(server):
    return {fields["host"].split(":")[0] for _, fields in server.requests}


def state_of(machine, browser):
    lines = machine.cli("coverage", "--json", status=None).json_lines
    (line,) = [line for line in lines if "firefox" in line["path"]]
    assert line["pids"] == [browser.process.pid]
    return line["state"]


def files():
    return {path for path in HOME.rglob("*")}


def test_it_refuses_an_impostor_before_the_request_leaves(machine, browse, serve):
    before = files()
    browser = browse(member=False)
    assert state_of(machine, browser) == "guarded"
    for kind in Server, Http2Server:
        genuine, impostor = serve(SITE, kind=kind), serve(IMPOSTOR, kind=kind)
        assert browser.visit(genuine) == "hello"
        assert genuine.requests[0][0].endswith("HTTP/1.1" if kind is Server else "HTTP/2")
        assert browser.visit(impostor) == REFUSAL and impostor.heard_nothing()
        until(lambda: impostor.port in [line["port"] for line in machine.violations()])
    assert machine.culprits() == {"firefox-esr"}
    # With no daemon, and then after a disable.
    machine.stop()
    assert browser.visit(serve(SITE)) == "hello" and browser.visit(serve(IMPOSTOR)) == REFUSAL
    machine.start().cli("disable")
    assert browser.visit(serve(IMPOSTOR)) == "hello" and files() == before


def test_http_3(machine, browse):
    server = Http3Server(machine, IMPOSTOR, [("Public-Key-Pins", header(ROGUE_ROOT.pin, BACKUP))])
    machine.cli("unset", "site.example")
    browser = browse(preferences=server.mapping("site.example", "other.example"))

    def protocol(host):
        count = len(server.requests)
        assert browser.visit(server, host) == "hello"
        return until(lambda: server.requests[count:])[-1][0].split()[-1]

    assert protocol("other.example") == "HTTP/3.0"
    until(lambda: machine.lookup("other.example"))
    # The first host's connection is open, and its certificate bears this name too.
    machine.pin("site.example", ROOT.pin)
    assert browser.visit(server) == REFUSAL and hosts_heard(server) == {"other.example"}
    # A new connection that could pass for the pinned host gives way to one that carries no other.
    browser.hang_up()
    assert protocol("other.example") == "HTTP/1.1"
    machine.pin("site.example", ROGUE_ROOT.pin)
    browser.hang_up()
    assert browser.visit(server) == "hello"
    # A stored session does not outlast a change of pins.
    machine.pin("site.example", ROOT.pin)
    browser.hang_up()
    assert browser.visit(server) == REFUSAL


def test_no_session_or_shared_connection_carries_a_pinned_hosts_request(machine, browse, serve):
    browser = browse()
    for claims in (), ("other.example", "site.example"):
        server = serve(IMPOSTOR, kind=Http2Server)
        server.claims = claims
        assert browser.visit(server, "other.example") == "hello"
        assert browser.visit(server) == REFUSAL and hosts_heard(server) == {"other.example"}
    for tls in "1.2", "1.3":
        machine.cli("unset", "site.example")
        server = serve(IMPOSTOR, [("Connection", "close")], tls=tls)
        assert [browser.visit(server) for _ in range(2)] == ["hello"] * 2
        assert server.context.session_stats()["hits"] > 0
        machine.pin("site.example", ROOT.pin)
        browser.hang_up()
        assert browser.visit(server) == REFUSAL


def test_a_websocket_to_a_server_that_could_pass_for_a_pinned_host(browse, serve):
    browser, server = browse(), serve(IMPOSTOR, kind=Http2Server)
    assert browser.visit(serve(SITE)) == "hello"
    browser.script("new WebSocket(arguments[0])", f"wss://other.example:{server.port}/")
    assert until(lambda: server.requests)[0][1]["upgrade"] == "websocket"


def test_a_refusal_does_not_fall_back_to_plain_http(machine, browse, serve):
    host = "site.example.com"
    machine.pin(host, ROOT.pin)
    plain, secure = serve(port=80), serve(Certificate(host, ROOT, [host]), port=443)
    browser = browse(
        preferences={"dom.security.https_first": True, "network.dns.localDomains": host}
    )

    def type_in(path):
        typing = "gURLBar.focus(); gURLBar.value = arguments[0]; gURLBar.handleCommand()"
        browser.script(typing, f"{host}/{path}", context="chrome")
        until(lambda: path in browser.call("WebDriver:GetCurrentURL")["value"])

    type_in("genuine")
    until(lambda: browser.script("return document.body?.textContent") == "hello\n")
    secure.present(Certificate(host, ROGUE_ROOT, [host]))
    browser.hang_up()
    type_in("impostor")
    assert until(lambda: plain.requests or browser.script(ERROR_CODE)) == REFUSAL
    exceptions = "return Services.perms.getAllWithTypePrefix('https-only').length"
    assert browser.script(exceptions, context="chrome") == 0


def test_through_a_proxy(machine, browse, serve):
    proxy = serve()
    settings = {"type": 1, "ssl": "127.0.0.1", "ssl_port": proxy.port}
    proxy._tunnel = lambda peer, port: port != 443 and Server._tunnel(peer, port)
    browser = browse(preferences={f"network.proxy.{key}": v for key, v in settings.items()})
    genuine, impostor = serve(SITE), serve(IMPOSTOR)
    assert browser.visit(genuine) == "hello"
    assert browser.visit(impostor) == REFUSAL and impostor.heard_nothing()
    assert f"CONNECT site.example:{impostor.port} HTTP/1.1" in [line for line, _ in proxy.requests]


def test_it_notes_obeys_and_reports(machine, browse, serve):
    collector = serve()
    machine.restart("--report-allow", "127.0.0.0/8")
    value = header(ROOT.pin, BACKUP, extra=f'; report-uri="{collector.url("127.0.0.1")}"')
    browser = browse()
    assert browser.visit(serve(SITE, [("Public-Key-Pins", value)]), "other.example") == "hello"
    assert until(lambda: machine.lookup("other.example"))["source"] == "noted"
    assert browser.visit(serve(IMPOSTOR), "other.example") == REFUSAL
    assert json.loads(until(lambda: collector.bodies)[0])["hostname"] == "other.example"
    machine.cli("expire", "other.example")
    assert browser.visit(serve(IMPOSTOR), "other.example") == "hello"


def test_nothing_is_noted_after_an_error_that_was_waved_through(machine, browse, serve):
    browser = browse()
    server = serve(UNTRUSTED, [("Public-Key-Pins", header(UNTRUSTED.pin, BACKUP))])
    assert browser.visit(server, "other.example") == "SEC_ERROR_UNKNOWN_ISSUER"
    for host in "other.example", "site.example":
        browser.wave_through(server, UNTRUSTED, host)
    assert browser.visit(server, "other.example") == "hello"
    # RFC 7469 section 2.6: at a pinned host there is no way on.
    assert browser.visit(server) == REFUSAL
    until(machine.violations)
    assert machine.hosts() == ["site.example"]


def test_a_private_window_obeys_and_leaves_nothing(machine, browse, serve):
    machine.cli("learn", "--for", "1h")
    browser = browse(preferences={"network.http.speculative-parallel-limit": 20})
    (public,) = browser.call("WebDriver:GetWindowHandles")
    private = browser.go_private()
    assert browser.visit(serve(SITE, PINNING), "other.example") == "hello"
    assert browser.visit(serve(IMPOSTOR)) == REFUSAL
    # The daemon hears of this one after all the others.
    browser.call("WebDriver:SwitchToWindow", handle=public)
    last = serve(IMPOSTOR)
    assert browser.visit(last) == REFUSAL
    assert {line["port"] for line in until(machine.violations)} == {last.port}
    assert machine.hosts() == ["site.example"] and machine.stream("ListSightings") == []
    # A page may also connect ahead of any request, to a host that an ordinary window has visited.
    time.sleep(6)
    count, ahead = len(machine.violations()), serve(IMPOSTOR)
    page = serve(SITE, [("Content-Type", "text/html")])
    page.body = f'<link rel="preconnect" href="{ahead.url()}">hello'.encode()
    browser.call("WebDriver:SwitchToWindow", handle=private)
    assert browser.visit(page, "other.example") == "hello"
    assert until(lambda: ahead.threads) and ahead.heard_nothing()
    assert len(machine.restart().violations()) == count


def test_a_root_that_only_firefox_trusts(machine, browse, serve):
    own, other = Certificate("Firefox's Own Root"), Certificate("Another Of Its Own")
    genuine = Certificate("site.example", Certificate("Intermediate", own), NAMES)
    machine.pin("site.example", own.pin)
    browser = browse(roots=(own, other))
    assert browser.visit(serve(genuine)) == "hello"
    impostor = Certificate("site.example", other, NAMES)
    assert browser.visit(serve(impostor, extra=[own])) == REFUSAL


def test_firefoxs_built_in_roots_are_seen(machine, browse, serve):
    """Nobody here has such a root's key, but a signature can fail only if the root was found."""
    path = pathlib.Path("/usr/share/ca-certificates/mozilla/ISRG_Root_X2.crt")
    real = x509.load_pem_x509_certificate(path.read_bytes())
    look_alike = Certificate("Look-alike")
    look_alike.name, look_alike.identity = real.subject, real.public_key()
    machine.environment.update(SSL_CERT_FILE=str(machine.trust), SSL_CERT_DIR="/nonexistent")
    server = serve(Certificate("site.example", look_alike, NAMES))
    assert browse().visit(server) == "SEC_ERROR_BAD_SIGNATURE"
    assert "signature" in until(machine.violations)[0]["cause"]


@pytest.mark.parametrize(
    "settings, script, lock, shift, encoding",
    [
        ("/etc/firefox-esr/autoconfig.js", HOME, "", 13, "utf-8"),
        (HOME / "defaults/pref/site.js", HOME, ", locked", 0, "latin-1"),
        ("/etc/firefox/defaults/pref/autoconfig.js", "/etc/firefox", "", 0, "utf-8"),
    ],
    ids=["obscured", "locked", "in etc"],
)
def test_an_admins_own_script_goes_on_working(
    machine, browse, serve, settings, script, lock, shift, encoding
):
    lines = f'pref("general.config.filename", "admin.cfg"{lock});\n'
    lines += f'pref("general.config.obscure_value", 0{lock});\n' * (shift == 0)
    # In the sandbox, Firefox overlooks a script's error.
    lines += 'pref("general.config.sandbox_enabled", true);\n' * bool(lock)
    text = ADMINS_SCRIPT + "gone();" * bool(lock)
    obscured = bytes((byte + shift) % 256 for byte in text.encode(encoding))
    for path, content in (settings, lines), (f"{script}/admin.cfg", obscured):
        machine.servers.callback(machine.write(path, content).unlink)
    before, browser = files(), browse()
    value = browser.script(
        "return Services.prefs.getStringPref('admin.was.here')", context="chrome"
    )
    assert value == f"grüß {len(machine.environment['PATH'])}"
    assert browser.visit(serve(IMPOSTOR)) == REFUSAL
    machine.cli("disable")
    assert files() == before


def test_it_is_off_until_it_is_asked_for(machine, browse, serve):
    before = files()
    machine.cli("enable")
    browser = browse(enable=False)
    assert files() == before and state_of(machine, browser) == "not-covered"
    assert browser.visit(serve(IMPOSTOR)) == "hello"
    outcome = machine.cli("enable", "--with", "firefox", "--json").json
    assert browser.process.pid in [each["pid"] for each in outcome["restart"]]
    assert state_of(machine, browser) == "needs-restart"
    execute("dpkg", "--remove", "pinstore-firefox")
    assert files() == before and "with" not in machine.cli("status", "--json").json["guard"]
    execute("dpkg", "--install", *WORK.glob("pinstore-firefox_*.deb"))


def test_a_firefox_that_lacks_an_interface_is_unharmed_and_named(machine, browse, serve):
    machine.cli("enable", "--with", "firefox")
    machine.cli("unset", "site.example")
    assert "not fully guarded" not in machine.cli("verify", "--all", status=None).stderr
    # A newer Firefox, in which a function of NSS has another name.
    for path in HOME / "libxul.so", HOME / "libssl3.so":
        changed = machine.folder / path.name
        changed.write_bytes(
            path.read_bytes().replace(b"SSL_SetResumptionToken\0", b"SSL_SetResumptionTokem\0")
        )
        execute("mount", "--bind", changed, path)
        machine.servers.callback(execute, "umount", "--lazy", path)
    assert "changed since its trial" in machine.cli("verify", "--all", status=1).stderr
    browser = browse(enable=False)
    assert browser.visit(serve(SITE)) == "hello" and state_of(machine, browser) == "not-covered"
    words = "firefox-esr is not covered: this Firefox lacks SSL_SetResumptionToken"
    assert words in machine.cli("enable", "--with", "firefox").stderr
    assert words in machine.cli("verify", "--all", status=1).stderr
    assert "lacks SSL_Set" in machine.cli("coverage", "firefox-esr", status=1).stdout
    assert not (HOME / "pinstore.cfg").exists()
