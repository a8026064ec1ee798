"""libcurl's schemes and handles: what breaks no pin or policy works as it does unguarded."""
import contextlib

import pytest
from harness.nginx import NGINX, Nginx
from harness.pki import IMPOSTOR, ROGUE_ROOT, ROOT, SITE
from harness.servers import Pop3Server, SmtpServer
from harness.store import INVALID, VIOLATION

USE_SSL_TRY, USE_SSL_ALL = 1, 3
APP = """<network-security-config><base-config cleartextTrafficPermitted="false">
<trust-anchors><certificates src="system"/></trust-anchors></base-config>
<domain-config cleartextTrafficPermitted="true"><domain>other.example</domain></domain-config>
</network-security-config>"""


@pytest.fixture
def store(idle):
    idle.environment["SSL_CERT_FILE"] = str(idle.trust)
    idle.write("config/apps/app/res/xml/network_security_config.xml", APP)
    return idle.start()


@pytest.fixture
def to(store):
    return lambda server, host="site.example", **more: {
        "url": server.url(host),
        "resolve": server.resolve(host),
        "trust": store.trust,
        **more,
    }


@pytest.fixture
def mail():
    with contextlib.ExitStack() as stack:
        yield lambda *args: stack.enter_context(contextlib.closing(Pop3Server(*args)))


@pytest.mark.parametrize("shim", [False, True])
def test_a_program_with_an_app_of_its_own(store, clients, serve, to, shim):
    client = clients(shim=shim)
    client.set(app="app")
    store.pin("site.example", ROOT.pin)
    site = serve(SITE)
    for fresh in (False, False, True):
        assert client.curl(**to(site, trust=None, fresh=fresh)).result == 0
    assert client.curl(**to(serve(IMPOSTOR))).code == VIOLATION


@pytest.mark.parametrize("orphan", [False, True])
def test_a_copy_is_never_judged_as_the_original(clients, serve, to, orphan):
    client, plain = clients(PINSTORE_APP="app"), serve()
    for copy, code, words in (
        ("bare", INVALID, "pinstore_curl_setup()"),
        ("set up", VIOLATION, "cleartext"),
    ):
        assert client.curl(**to(serve(), "other.example")).result == 0
        reply = client.curl(**to(plain, copy=copy, orphan=orphan))
        assert reply.result != 0 and reply.code == code and words in reply.error
    assert client.curl(**to(serve(SITE), copy="set up", orphan=orphan)).result == 0
    assert plain.requests == []


def test_a_handle_that_is_reset_and_set_up_again(store, client, serve, to):
    server = serve(IMPOSTOR)
    assert client.curl(**to(server)).result == 0
    assert client.curl(**to(server, reset=True)).connections == 0
    store.pin("site.example", ROOT.pin)
    assert client.curl(**to(server, reset=True)).ownCode == VIOLATION


def test_a_connection_shared_with_an_unguarded_handle(store, client, serve, to):
    site, impostor = serve(SITE), serve(IMPOSTOR)
    store.pin("site.example", ROOT.pin)
    for server in (site, impostor):
        assert client.curl(**to(server, share=True, unguarded=True)).result == 0
    reply = client.curl(**to(site, share=True))
    assert (reply.result, reply.connections) == (0, 0)
    assert client.curl(**to(impostor, share=True)).ownCode == VIOLATION
    assert len(impostor.requests) == 1


def test_a_file_url_needs_no_host(store, clients):
    assert clients(PINSTORE_APP="app").curl(url=f"file://{store.trust}").result == 0


@pytest.mark.parametrize("use_ssl", [0, USE_SSL_TRY])
def test_a_password_is_not_sent_in_forbidden_cleartext(clients, mail, to, use_ssl):
    client, server = clients(PINSTORE_APP="app"), mail()
    reply = client.curl(**to(server, login="me:secret", use_ssl=use_ssl))
    assert reply.ownCode == VIOLATION and "does not permit cleartext" in reply.ownError
    assert b"CAPA" in server.received and b"secret" not in server.received
    assert client.curl(**to(server, "other.example", login="me:secret")).result == 0


def test_nor_after_an_unusual_greeting(clients, to):
    with contextlib.closing(SmtpServer()) as server:
        assert (
            clients(PINSTORE_APP="app").curl(**to(server, login="me:secret")).ownCode == VIOLATION
        )
        assert b"EHLO" in server.received and b"AUTH" not in server.received


@pytest.mark.parametrize("app", ["", "app"])
def test_starttls_is_not_cleartext_and_meets_the_pins_on_reuse(store, clients, mail, to, app):
    client, server = clients(PINSTORE_APP=app), mail(IMPOSTOR)
    order = to(server, login="me:secret", use_ssl=USE_SSL_ALL)
    assert [client.curl(**order).connections for _ in range(2)] == [1, 0]
    store.pin("site.example", ROOT.pin)
    assert client.curl(**order).ownCode == VIOLATION
    assert len(server.requests) == 2 and b"secret" not in server.cleartext


def test_a_pooled_connection_gives_way_after_a_rotation(store, client, serve, to, tls):
    server = serve(IMPOSTOR, tls=tls)
    store.pin("site.example", ROGUE_ROOT.pin)
    assert client.curl(**to(server)).result == 0
    server.present(SITE, tls=tls)
    store.pin("site.example", ROOT.pin)
    replies = [client.curl(**to(server)) for _ in range(2)]
    assert [(each.result, each.connections) for each in replies] == [(0, 1), (0, 0)]
    assert len(server.requests) == 3 and store.violations() == []


@pytest.mark.skipif(not NGINX, reason="it needs nginx")
def test_so_does_one_with_http2(store, client, to):
    with contextlib.closing(Nginx.site(store.folder / "old", IMPOSTOR, "ssl http2")) as old:
        assert client.curl(**to(old)).result == 0
        store.pin("site.example", ROOT.pin)
        assert client.curl(**to(old)).ownCode == VIOLATION
        store.pin("site.example", ROGUE_ROOT.pin)
        assert [client.curl(**to(old)).connections for _ in range(2)] == [1, 0]
        assert old.requests() == ["HTTP/2.0"] * 3


def test_each_transfer_has_its_own_result(store, client, serve, to):
    hosts = ["site.example", "other.example", "a.site.example"]
    for host in hosts:
        store.pin(host, ROOT.pin)
    transfers = [to(serve(each), host) for each, host in zip((IMPOSTOR, IMPOSTOR, SITE), hosts)]
    outcomes = client.curl_multi(transfers=transfers).outcomes
    said = [outcomes[each["url"]]["ownError"].partition(" presented")[0] for each in transfers]
    assert said == hosts[:2] + [""]


def test_a_result_does_not_outlast_its_transfer(store, client, serve, to):
    store.pin("site.example", ROOT.pin)
    server = serve(IMPOSTOR)
    assert client.curl(**to(server)).ownCode == VIOLATION
    reply = client.curl(url="nonsense://site.example/")
    assert reply.result != 0 and (reply.ownCode, reply.ownError) == (0, "")
