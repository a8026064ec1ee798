"""Whose pins apply, however a program names the host, or fails to."""
import contextlib
import urllib.error
import urllib.request

import pytest
from harness.cases import ELSEWHERE
from harness.nginx import NGINX, Nginx
from harness.pki import BACKUP, IMPOSTOR, INTERMEDIATE, ROGUE_ROOT, ROOT, SITE, Certificate, header
from harness.store import BUILD, VIOLATION

APP = """<network-security-config>
<base-config><trust-anchors><certificates src="{base}"/></trust-anchors></base-config>
<domain-config><domain>{domain}</domain><pin-set><pin digest="SHA-256">{pin}</pin></pin-set>
<trust-anchors><certificates src="@raw/both"/></trust-anchors></domain-config>
</network-security-config>"""


def app_install(store, domain, base="@raw/both"):
    store.write("config/apps/app/res/raw/both.pem", ROOT.pem + ROGUE_ROOT.pem)
    text = APP.format(base=base, domain=domain, pin=ROOT.pin)
    store.write("config/apps/app/res/xml/network_security_config.xml", text)
    store.call("Reload")


def both(*names, subject="server"):
    return Certificate(subject, INTERMEDIATE, names), Certificate(subject, ROGUE_ROOT, names)


@pytest.mark.parametrize(
    "order",
    [
        {"sni": "other.example", "name": "site.example"},
        {"sni": "site.example", "name": "other.example"},
        {"sni": "not a name"},
        {"sni": "other.example", "name": ".example"},
        {},
    ],
    ids=str,
)
def test_the_pins_of_each_name_apply(store, client, serve, order):
    store.pin("site.example", ROOT.pin)
    assert client.connect(port=serve(SITE).port, trust=store.trust, **order).result == 1
    assert client.connect(port=serve(IMPOSTOR).port, trust=store.trust, **order).code == VIOLATION


def test_the_certificate_need_bear_only_the_name_that_is_verified(store, client, serve):
    store.pin("front.example", ROOT.pin)
    order = {"port": serve(SITE).port, "trust": store.trust, "sni": "front.example"}
    assert client.connect(**order, name="site.example").result == 1
    assert "hostname mismatch" in client.connect(**order).error


@pytest.mark.parametrize("outsider", [False, pytest.param(True, marks=pytest.mark.root)])
@pytest.mark.parametrize(
    "names, pinned, subdomains, applies",
    [
        (["a.example", "API.Bank.example."], "api.bank.example", False, True),
        (["*.bank.example"], "api.bank.example", False, True),
        (["a*.bank.example"], "api.bank.example", False, True),
        (["*.bank.example"], "bank.example", True, True),
        (["127.0.0.1"], "common.example", False, True),
        (["*.bank.example"], "bank.example", False, False),
        (["*.bank.example"], "a.b.bank.example", False, False),
        (["a.example"], "api.bank.example", False, False),
    ],
)
def test_with_no_name_all_hosts_that_it_could_pass_for(
    store, client, serve, names, pinned, subdomains, applies, outsider
):
    genuine, impostor = both(*names, subject="common.example")
    store.pin(pinned, ROOT.pin, includeSubDomains=subdomains)
    assert not outsider or client.become(uid=54321).result == 0
    assert client.connect(port=serve(genuine).port, trust=store.trust).result == 1
    assert client.connect(port=serve(impostor).port, trust=store.trust).result == (not applies)


def test_a_wildcard_meets_the_noted_pins_of_its_own_partition(store, clients, serve):
    port = serve(both("*.bank.example")[1]).port
    store.note("api.bank.example", header(ROOT.pin, BACKUP), [ROOT.pin], partition="p")
    assert clients().connect(port=port, trust=store.trust).result == 1
    assert clients(PINSTORE_PARTITION="p").connect(port=port, trust=store.trust).code == VIOLATION


def test_a_wildcard_meets_an_apps_pins(store, clients, serve):
    app_install(store, "api.bank.example")
    client = clients(PINSTORE_APP="app")
    results = [client.connect(port=serve(each).port).result for each in both("*.bank.example")]
    assert results == [1, 0]


@pytest.mark.plain
@pytest.mark.parametrize("base", ["@raw/both", "system"])
def test_curl_to_an_address_that_the_app_pins(store, serve, base):
    app_install(store, "127.0.0.1", base)
    command = ["run", "--app", "app", "--", "curl", "-sS", "--cacert", store.trust]
    assert store.cli(*command, serve(SITE).url("127.0.0.1")).stdout == "hello\n"
    said = store.cli(*command, serve(IMPOSTOR).url("127.0.0.1"), status=60).stderr
    assert "127.0.0.1 presented none" in said


def test_libcurl_to_an_address_that_the_app_pins(store, serve):
    app_install(store, "127.0.0.1", "system")
    for certificate, status in ((SITE, 0), (IMPOSTOR, 1), (ELSEWHERE, 1)):
        store.cli(
            "fetch",
            "--app",
            "app",
            serve(certificate).url("127.0.0.1"),
            "--cacert",
            store.trust,
            status=status,
        )


def test_a_proxy_is_not_judged_as_the_origins_address(store, serve):
    app_install(store, "unrelated.example")
    store.pin("proxy.example", ROOT.pin)
    origin = serve(both("127.0.0.2")[0]).url("127.0.0.2")
    for proxy, status in zip(both("127.0.0.1", "proxy.example"), (0, 1)):
        options = ["--proxy", serve(proxy).url("127.0.0.1"), "--cacert", store.trust]
        store.cli("fetch", "--app", "app", origin, *options, status=status)


@pytest.mark.plain
def test_under_an_app_the_name_is_checked_with_verification_off(store, serve):
    app_install(store, "unrelated.example")
    for certificate, status in ((SITE, 0), (ELSEWHERE, 60)):
        server = serve(certificate)
        curl = ["curl", "-sSk", "--resolve", server.resolve(), server.url()]
        store.cli("run", "--app", "app", "--", *curl, status=status)
    assert [line["cause"] for line in store.violations()] == ["hostname mismatch"]


@pytest.mark.plain
@pytest.mark.skipif(not NGINX, reason="it needs nginx")
def test_nginx_as_a_proxy_sends_no_sni(store, serve):
    store.pin("api.site.example", ROOT.pin)
    site, impostor = serve(SITE), serve(IMPOSTOR)
    server = f"""
        listen 127.0.0.1:PORT;
        proxy_ssl_verify on; proxy_ssl_verify_depth 2; proxy_ssl_name api.site.example;
        proxy_ssl_trusted_certificate {store.trust};
        location /site {{ proxy_pass {site.url("127.0.0.1")}; }}
        location /impostor {{ proxy_pass {impostor.url("127.0.0.1")}; }}
    """
    run = {"prefix": [BUILD / "pinstore", "run", "--"], "env": store.environment}
    with contextlib.closing(Nginx(store.folder / "nginx", server, **run)) as proxy:
        get = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
        for _ in range(2):
            assert get(f"http://127.0.0.1:{proxy.port}/site").read() == b"hello\n"
        with pytest.raises(urllib.error.HTTPError, match="502"):
            get(f"http://127.0.0.1:{proxy.port}/impostor")
    assert impostor.heard_nothing() and store.violations()[0]["host"] == "api.site.example"


def test_where_the_certificate_lacks_the_sni_name_its_own_names_apply(store, client, serve):
    store.pin("site.example", ROOT.pin)
    order = {"trust": store.trust, "sni": "front.example"}
    assert client.connect(port=serve(SITE).port, **order).result == 1
    assert client.connect(port=serve(IMPOSTOR).port, **order).code == VIOLATION
    # They do not where the program says which host it means.
    assert client.connect(port=serve(IMPOSTOR).port, **order, name="other.example").result == 1
    assert [line["host"] for line in store.violations()] == ["site.example"]
