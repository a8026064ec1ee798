"""Android's Network Security Configuration as an app's policy, on real handshakes."""
import os
import time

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
    Certificate,
    header,
)
from harness.store import IGNORED, INVALID, VIOLATION, seconds

USER = Certificate("site.example", Certificate("User CA"), NAMES)
PRIVATE = Certificate("site.example", Certificate("Private CA"), NAMES)
DEBUG = Certificate("site.example", Certificate("Debug CA"), NAMES)
# The first two end at the system's anchors.
SERVERS = {"site": SITE, "rogue": IMPOSTOR, "user": USER, "private": PRIVATE, "debug": DEBUG}
APP = "config/apps/app/"
XML = APP + "res/xml/network_security_config.xml"


def element(name, *children, **attributes):
    written = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{name}{written}>\n{''.join(children)}</{name}>\n"


def config(*children):
    return element("network-security-config", *children)


def base(*children, **attributes):
    return element("base-config", *children, **attributes)


def scope(name, *children, subdomains="false", **attributes):
    return element(
        "domain-config",
        element("domain", name, includeSubdomains=subdomains),
        *children,
        **attributes,
    )


def anchors(*sources, **attributes):
    return element(
        "trust-anchors", *(element("certificates", src=each, **attributes) for each in sources)
    )


def pins(*values, **attributes):
    return element(
        "pin-set", *(element("pin", each, digest="SHA-256") for each in values), **attributes
    )


def debug(*sources, **attributes):
    return element("debug-overrides", anchors(*sources, **attributes))


def manifest(
    application='a:networkSecurityConfig="@xml/network_security_config"', api=None, inside=""
):
    sdk = f'<uses-sdk a:targetSdkVersion="{api}"/>' if api else ""
    return (
        f'<manifest xmlns:a="http://schemas.android.com/apk/res/android">{sdk}'
        f"<application {application}>{inside}</application></manifest>"
    )


DEBUGGABLE = manifest('a:networkSecurityConfig="@xml/network_security_config" a:debuggable="true"')


@pytest.fixture
def store(idle):
    idle.environment.update(SSL_CERT_FILE=str(idle.trust), SSL_CERT_DIR=str(idle.folder / "none"))
    idle.write("config/user-ca/user.pem", USER.issuer.pem)
    idle.write(APP + "res/raw/private.pem", Certificate("Spare CA").pem + PRIVATE.issuer.pem)
    idle.write(APP + "res/raw/private_der.der", Certificate("Spare CA").der + PRIVATE.issuer.der)
    idle.write(APP + "res/raw/middle.crt", INTERMEDIATE.pem)
    idle.write(APP + "res/raw/debug_ca", DEBUG.issuer.pem)
    idle.write(XML, config())
    return idle.start()


def install(store, text, manifest_text=None):
    store.write(XML, text)
    if manifest_text:
        store.write(APP + "AndroidManifest.xml", manifest_text)
    return store.call("Reload")["warnings"]


@pytest.fixture
def admitted(store, clients, serve, tls):
    client = clients(PINSTORE_APP="app")
    servers = {name: serve(certificate) for name, certificate in SERVERS.items()}
    # The program itself trusts them all. Under an app, that counts for nothing.
    trust = store.write("all.pem", "".join(each.chain[-1].pem for each in SERVERS.values()))
    return lambda host: " ".join(
        name
        for name, server in servers.items()
        if client.connect(port=server.port, sni=host, name=host, tls=tls, trust=trust).result
    )


S, A, O = "site.example", "a.site.example", "other.example"
SYSTEM = "site rogue"
NOTHING = base(anchors())
BEHAVIOURS = {
    "an empty config trusts the system": (config(), None, {S: SYSTEM}),
    "a domain is exact": (
        config(NOTHING, scope(S, anchors("system", "user"))),
        None,
        {S: SYSTEM + " user", A: "", O: "", None: ""},
    ),
    "subdomains": (
        config(NOTHING, scope(S, anchors("system"), subdomains="true")),
        None,
        {S: SYSTEM, A: SYSTEM, O: ""},
    ),
    "two configs": (
        config(NOTHING, scope(S, anchors("system")), scope(O, anchors("user"))),
        None,
        {S: SYSTEM, O: "user"},
    ),
    "two domains in a config": (
        config(NOTHING, scope(S, element("domain", O), anchors("user"))),
        None,
        {S: "user", O: "user", A: ""},
    ),
    "the longest suffix wins": (
        config(
            scope("example", anchors("user"), subdomains="true"),
            scope(S, anchors("@raw/private"), subdomains="true"),
        ),
        None,
        {A: "private", O: "user"},
    ),
    "pins": (config(scope(S, pins(ROOT.pin))), None, {S: "site", O: SYSTEM}),
    "a wrong pin": (config(scope(S, pins(OTHER))), None, {S: "", O: SYSTEM}),
    "an expired pin-set": (config(scope(S, pins(OTHER, expiration="2015-1-5"))), None, {S: SYSTEM}),
    "text is trimmed": (
        config(scope(" SITE.example\n ", pins(f"\n {ROOT.pin[:-1]} "))),
        None,
        {S: "site"},
    ),
    "overridePins": (
        config(scope(S, pins(OTHER), anchors("system", overridePins="true"))),
        None,
        {S: SYSTEM},
    ),
    "anchors in PEM": (
        config(NOTHING, scope(S, anchors("@raw/private"))),
        None,
        {S: "private", A: "", O: ""},
    ),
    "anchors in DER": (
        config(NOTHING, scope(S, anchors("@raw/private_der"))),
        None,
        {S: "private", O: ""},
    ),
    "an intermediate as anchor": (config(base(anchors("@raw/middle"))), None, {S: "site"}),
    "nesting inherits": (
        config(
            scope(S, scope(A, pins(USER.pin)), anchors("user", "system"), subdomains="true"),
            NOTHING,
        ),
        None,
        {S: SYSTEM + " user", A: "user"},
    ),
    "an empty pin-set turns pins off": (
        config(scope(S, pins(OTHER), scope(A, pins()))),
        None,
        {S: "", A: SYSTEM},
    ),
    "a domain inherits from the base": (config(base(anchors("user")), scope(S)), None, {S: "user"}),
    "debug-overrides are skipped": (
        config(NOTHING, debug("system", "@raw/missing")),
        None,
        {S: ""},
    ),
    "debug-overrides apply": (config(NOTHING, debug("system")), DEBUGGABLE, {S: SYSTEM}),
    "debug anchors join every config": (
        config(scope(S, anchors("@raw/private"), pins(OTHER)), debug("@raw/debug_ca")),
        DEBUGGABLE,
        {S: "debug", A: SYSTEM + " debug"},
    ),
    "an anchor listed both ways overrides": (
        config(scope(S, pins(OTHER), anchors("system", overridePins="false")), debug("system")),
        DEBUGGABLE,
        {S: SYSTEM},
    ),
    "debug anchors need not override": (
        config(scope(S, pins(OTHER)), debug("user", overridePins="false")),
        DEBUGGABLE,
        {S: ""},
    ),
    "API 23 trusts user CAs": (config(), manifest(api=23), {S: SYSTEM + " user"}),
    "API 24 does not": (config(), manifest(api=24), {S: SYSTEM}),
    "unknown elements are skipped": (
        config(
            base(element("certificateTransparency", enabled="true"), hstsEnforced="true"),
            scope(S, element("trustkit-config", pins(OTHER))),
        ),
        None,
        {S: SYSTEM},
    ),
    "a wildcard never matches": (
        config(scope("*.site.example", pins(OTHER)), scope(S + "/", pins(OTHER))),
        None,
        {S: SYSTEM, A: SYSTEM},
    ),
}


@pytest.mark.parametrize("name", BEHAVIOURS)
def test_behaviour(store, admitted, name):
    text, manifest_text, expected = BEHAVIOURS[name]
    install(store, text, manifest_text)
    assert {host: admitted(host) for host in expected} == expected


def test_a_debug_sibling_is_read_only_when_it_is_needed(store, admitted):
    sibling = XML.replace(".xml", "_debug.xml")
    store.write(sibling, debug("user"))
    install(store, config(NOTHING))
    install(store, config(NOTHING, debug("@raw/debug_ca")), DEBUGGABLE)
    assert admitted(S) == "debug"
    store.write(XML, config(NOTHING))
    assert "_debug.xml:1: the root element" in store.cli("reload", status=2).stderr
    store.write(sibling, config(debug("user"), base(anchors("system"))))
    store.cli("reload")
    assert admitted(S) == "user"


def test_the_apps_pins_and_the_stores_must_both_pass(store, admitted):
    install(store, config(scope(S, anchors("system", "user"), pins(ROOT.pin, USER.pin))))
    store.pin(S, ROGUE_ROOT.pin, USER.pin)
    assert admitted(S) == "user"
    lines = sorted((line["source"], "cause" in line) for line in store.violations())
    assert lines == [("admin", False), ("app", False), ("app", True), ("app", True)]


def test_nothing_is_noted_or_reported_through_an_overriding_anchor(store, clients, serve):
    install(store, config(base(anchors("system", "user", overridePins="true"))))
    store.pin(O, OTHER)
    client = clients(PINSTORE_APP="app")
    for certificate in (SITE, USER):
        assert client.connect(port=serve(certificate).port, sni=O).result == 1
        assert client.connect(port=serve(certificate).port, sni=S).result == 1
        for flags in (0, 1):
            assert (
                client.note_response(header=header(certificate.pin, BACKUP), flags=flags).result
                == IGNORED
            )
    assert store.hosts() == [O] and store.violations() == []


def test_a_session_meets_the_policy_in_force_now(store, client, serve, tls):
    order = {"port": serve(SITE).port, "sni": S, "tls": tls, "insecure": True}
    client.set(app="app")
    assert client.connect(**order).result == 1 and client.connect(**order, resume=True).resumed
    install(store, config(base(anchors("user"))))
    assert client.recheck().result == VIOLATION
    assert "trust anchor of the app" in client.connect(**order, resume=True).error


@pytest.mark.plain
def test_fetch_and_run_obey_the_app(store, serve, fetch, tls):
    install(store, config(scope(S, anchors("@raw/private")), scope("127.0.0.1", anchors("user"))))
    for certificate, status in ((PRIVATE, 0), (SITE, 1)):
        server = serve(certificate, tls=tls)
        fetch(server, "--app", "app", status=status)
        store.cli(
            "run",
            "--app",
            "app",
            "--",
            "curl",
            "-s",
            "--cacert",
            store.trust,
            "--resolve",
            server.resolve(),
            server.url(),
            status=60 * status,
        )
    fetch(serve(SITE))
    fetch(serve(USER), host="127.0.0.1", env={"PINSTORE_APP": "app"})
    fetch(serve(SITE), host="127.0.0.1", env={"PINSTORE_APP": "app"}, status=1)


@pytest.mark.parametrize(
    "text, manifest_text, expected",
    [
        (config(), None, [False, False]),
        (config(), manifest(api=27), [True, True]),
        (config(), manifest(api=28), [False, False]),
        (config(base(usesCleartextTraffic="true")), None, [True, True]),
        (
            config(scope(S, scope(A)), base(cleartextTrafficPermitted="false")),
            manifest(api=20),
            [False, False],
        ),
        (
            config(
                scope(
                    S, scope(A, cleartextTrafficPermitted="false"), cleartextTrafficPermitted="true"
                )
            ),
            None,
            [True, False],
        ),
        (config(), manifest('a:usesCleartextTraffic="true"'), [True, True]),
        (
            config(),
            manifest(
                'a:usesCleartextTraffic="true"',
                inside='<meta-data a:name="android.security.net.config" '
                'a:resource="@xml/network_security_config"/>',
            ),
            [False, False],
        ),
    ],
    ids=range(8),
)
def test_cleartext(store, client, text, manifest_text, expected):
    install(store, text, manifest_text)
    assert client.cleartext(host=S).result == 0
    client.set(app="app")
    assert [client.cleartext(host=host).result for host in (S, A)] == [
        0 if each else VIOLATION for each in expected
    ]


def test_fetch_refuses_cleartext_on_redirects_too(store, serve, fetch):
    install(store, config(scope(O, cleartextTrafficPermitted="true")))
    plain = serve()
    secure = serve(SITE, [("Location", plain.url())])
    secure.status = "302 Found"
    assert (
        "cleartext"
        in fetch(secure, "--app", "app", "-L", "--resolve", plain.resolve(), status=1).stderr
    )
    assert plain.heard_nothing()
    fetch(plain, "--app", "app", host=O)


def test_an_unknown_app_is_an_error(store, client, serve, fetch):
    client.set(app="nothing")
    assert client.lookup(host=S).result == client.cleartext(host=S).result == INVALID
    assert client.connect(port=serve(SITE).port, sni=S, insecure=True).result == 0
    for server in (serve(SITE), serve()):
        assert "no app" in fetch(server, "--app", "nothing", status=2).stderr
    store.cli("policy", S, "--app", "nothing", status=2)


def test_policy_shows_the_line_of_each_setting(store):
    install(
        store,
        config(
            base(cleartextTrafficPermitted="true"),
            scope(S, pins(ROOT.pin, BACKUP), anchors("@raw/middle"), subdomains="true"),
        ),
    )
    path = store.folder / XML
    assert store.cli("policy", A, "--app", "app").stdout.splitlines() == [
        f"{A} in the app app",
        "  build       newest target API, not debuggable",
        f"  domain      {S} (includeSubdomains)  [{path}:5]",
        f"  cleartext   permitted  [{path}:2]",
        f"  pin-set     never expires  [{path}:7]",
        f"              {ROOT.pin}  CN=Test Root",
        f"              {BACKUP}",
        f"  anchors     @raw/middle  [{path}:14]",
        "                CN=Test Intermediate",
    ]
    served = store.cli("policy", A, "--app", "app", "--json").json
    store.stop()
    for place in (path, store.folder / APP):
        assert store.cli("policy", A, "--app", place, "--json").json == served
    assert (
        store.cli("policy", O, "--app", path, "--target-api", 23, "--json").json["policy"][
            "targetApi"
        ]
        == 23
    )


def test_a_pin_set_ends_as_its_day_begins_in_local_time(idle):
    path = idle.write("a.xml", config(scope(S, pins(OTHER, expiration="2040-03-01"))))
    policy = idle.cli("policy", S, "--app", path, "--json", env={"TZ": "XXX-9"}).json["policy"]
    assert policy["pinSet"]["expiration"] == "2040-02-29T15:00:00Z"
    assert seconds(policy["pinSet"]["expiration"]) > time.time()


@pytest.mark.parametrize(
    "text, manifest_text, words",
    [
        (config(scope("*.a.example")), None, ':3: the domain "*.a.example" can never match'),
        (config(scope("10.0.0.0/8")), None, "can never match"),
        (config(scope("a.example.")), None, "can never match"),
        (
            config(scope(S, pins(OTHER, BACKUP, expiration="2001-01-01"))),
            None,
            ":5: the pin-set expired",
        ),
        (config(scope(S, pins(OTHER, OTHER))), None, "no backup pin"),
        (config(scope(S, subdomains="yes")), None, "neither true nor false"),
        (config(), manifest(""), "is not used"),
    ],
    ids=range(7),
)
def test_a_sure_mistake_loads_with_a_warning(store, text, manifest_text, words):
    warnings = install(store, text, manifest_text)
    assert len(warnings) == 1 and words in warnings[0] and words in store.cli("status").stdout


@pytest.mark.parametrize(
    "text, cause",
    [
        (base(), "1: the root element must be"),
        (config(base(), base()), "4: a second <base-config>"),
        (config(debug(), debug()), "6: a second <debug-overrides>"),
        (config(scope(S, pins(), pins())), "7: a second <pin-set>"),
        (config(base(anchors(), anchors())), "5: a second <trust-anchors>"),
        (config(base(element("domain", S))), "3: <domain> is not allowed in <base-config>"),
        (config(base(pins())), "3: <pin-set> is not allowed"),
        (config(base(scope(S))), "3: <domain-config> is not allowed"),
        (config(pins()), "2: <pin-set> is not allowed outside"),
        (config(element("domain-config")), "2: <domain-config> has no <domain>"),
        (config(scope(" ")), "3: <domain> is empty"),
        (config(scope(S, scope(" Site.Example"))), "6: the domain site.example is already given"),
        (config(scope(S, pins(""))), "6: <pin> is empty"),
        (config(scope(S, pins("AAAA"))), '6: the pin "AAAA" is not base64 of 32 bytes'),
        (config(scope(S, pins(OTHER))).replace("SHA-256", "SHA-1"), "6: the digest"),
        (config(scope(S, pins(OTHER))).replace("digest", "hash"), "6: <pin> needs digest"),
        (config(scope(S, pins(OTHER, expiration="2031-02-29"))), "5: the expiration"),
        (config(base(anchors("@raw/missing"))), "4: @raw/missing names no file"),
        (config(base(anchors("@raw/../../../user-ca/user"))), "4: src must be"),
        (config(base(anchors("/etc/ssl/cert.pem"))), "4: src must be"),
        (config(base())[:-5], "4: not valid XML"),
        (
            '<!DOCTYPE a [<!ENTITY e SYSTEM "other.xml">]>' + config(scope("&e;")),
            "1: a DOCTYPE may not",
        ),
        (config("<a>" * 64 + "</a>" * 64), "2: nested deeper than the limit"),
    ],
    ids=range(23),
)
def test_what_android_rejects_is_rejected_and_the_earlier_policy_stays(store, text, cause):
    install(store, config(scope(S, pins(OTHER, BACKUP))))
    store.write(XML, text)
    assert "network_security_config.xml:" + cause in store.cli("reload", status=2).stderr
    assert store.check(S, ROOT.pin, app="app") == "violation"


def test_a_resource_cannot_leave_the_apps_folder_or_block_the_daemon(store):
    raw = store.folder / APP / "res/raw"
    (raw / "link.pem").symlink_to(store.trust)
    os.mkfifo(raw / "pipe")
    (raw / "middle.der").write_bytes(ROOT.der)
    for name, cause in (
        ("link", "outside the app's folder"),
        ("pipe", "not a regular file"),
        ("middle", "more than one file"),
    ):
        store.write(XML, config(base(anchors("@raw/" + name))))
        assert cause in store.cli("reload", status=2).stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_saved_on_windows_loads(store, encoding):
    text = '<?xml version="1.0" encoding="utf-8"?>\n<!-- é -->' + config(
        scope(S, pins(OTHER, BACKUP))
    )
    install(store, text)
    clean = store.call("GetPolicy", app="app", host=S)
    install(store, text.replace("\n", "\r\n").encode(encoding))
    assert store.call("GetPolicy", app="app", host=S) == clean
