"""One table of cases, on every route."""
import contextlib

import pytest
from harness.cases import ANCHORS, CASES, ERROR, KEYS, pem, prepare
from harness.pki import BACKUP, ROOT, Certificate, header
from harness.servers import Server
from harness.store import SANITIZER, VIOLATION, until

# With no GnuTLS adapter these are skipped, and do not pass on the other routes alone.
pytestmark = pytest.mark.gnutls
EARLIER = Certificate("earlier.test", ROOT, ["earlier.test"])


def by_openssl(shim, unguarded=False):
    def route(store, clients, case, server):
        client = clients(shim=shim)
        reply = client.connect(
            port=server.port,
            sni=case.host,
            name=case.host if case.verifies else None,
            trust=store.trust if case.trust else None,
            insecure=not case.verifies,
            unguarded=unguarded,
        )
        return reply.result == 1, client.errors.read_text() if unguarded else reply.ownError

    return route


def by_gnutls(verify, otherwise, shim=True, earlier=None):
    def route(store, clients, case, server):
        client = clients(shim=shim, program="gnutls-client")
        if earlier:
            with contextlib.closing(Server(earlier)) as first:
                client.connect(
                    port=first.port, sni="earlier.test", trust=store.trust, verify="after"
                )
        reply = client.connect(
            port=server.port,
            sni=case.host,
            name=case.host,
            trust=store.trust if case.trust else None,
            verify=verify if case.verifies else otherwise,
        )
        return reply.result == 1, client.errors.read_text()

    return route


def by_libcurl(store, clients, case, server):
    reply = clients().curl(
        url=server.url(case.host),
        resolve=server.resolve(case.host),
        trust=store.trust,
        insecure=not case.verifies,
    )
    return reply.result == 0, reply.ownError


def by_command(*command, program=None):
    def route(store, clients, case, server):
        options = ["--cacert", store.trust, "--resolve", server.resolve(case.host)]
        options += [] if case.verifies else ["-k"]
        result = store.cli(*command, *options, server.url(case.host), status=None, program=program)
        return result.stdout == "hello\n", result.stderr

    return route


ROUTES = {
    "library": by_openssl(shim=False),
    "libcurl": by_libcurl,
    "fetch": by_command("fetch"),
    "run": by_openssl(shim=True, unguarded=True),
    "library under run": by_openssl(shim=True),
    "curl under run": by_command("run", "--", "curl", "-sS"),
    "GnuTLS, verifying in the handshake": by_gnutls("auto", "none"),
    "GnuTLS, verifying after it": by_gnutls("after", "ignore"),
    "GnuTLS, doing so a second time": by_gnutls("after", "none", earlier=EARLIER),
    "GnuTLS, with a list of its own": by_gnutls("list", "none"),
    "GnuTLS, verifying in a callback": by_gnutls("callback", "none"),
    "GnuTLS, with a list in a callback": by_gnutls("list in callback", "none"),
    "GnuTLS, with a list in a thread": by_gnutls("list in thread", "none"),
    "GnuTLS, with an array of CAs": by_gnutls("array", "none"),
}
ENABLED = {
    "curl": by_command("-sS", program="curl"),
    "library": by_openssl(shim=False),
    "run": by_openssl(shim=True, unguarded=True),
    "GnuTLS": by_gnutls("auto", "none", shim=False),
    "GnuTLS under run": by_gnutls("after", "ignore"),
}


def routes_for(case, routes):
    """All but those that cannot take the case: no other may be left out."""
    left_out = set() if case.verifies else {"fetch"}
    # The system's curl cannot load a sanitized shim.
    left_out |= {"curl under run"} if SANITIZER else set()
    return [route for route in routes if route not in left_out]


def try_routes(store, clients, serve, case, routes):
    for count, route in enumerate(routes_for(case, routes), 1):
        server = serve(case.server, extra=case.extra)
        reached, said = routes[route](store, clients, case, server)
        assert reached == (not case.refusal), (route, said)
        assert reached or (case.refusal in said and server.heard_nothing()), (route, said)
        assert said.count("pinned by") == (case.refusal not in (None, ANCHORS)), (route, said)
        # The machine's guard does not wait for its line to be logged.
        until(lambda: reached or len(store.violations()) >= count)
        assert len(store.violations()) == (0 if reached else count), route
    for line in store.violations():
        assert (line["source"], "cause" in line) == (case.source, "key" not in case.refusal)


@pytest.mark.parametrize("name", CASES)
def test_every_route_gives_the_same_verdict(idle, clients, serve, name):
    prepare(idle, CASES[name])
    try_routes(idle, clients, serve, CASES[name], ROUTES)


def by_check_method(store, clients, case, path):
    app = {"app": "app"} if case.anchors else {}
    return store.check(case.host, *(each.pin for each in path), **app) != "violation"


def by_check_command(store, clients, case, path):
    result = store.cli(
        "check", case.host, "--chain", store.write("path.pem", pem(path)), status=None
    )
    assert result.returncode in (0, 1) and (case.refusal or "") in result.stderr, result.stderr
    return result.returncode == 0


def by_check_function(store, clients, case, path):
    reply = clients().check(host=case.host, chain=[each.pin for each in path])
    assert reply.result in (1, VIOLATION) and (case.refusal or "") in reply.error, reply
    return reply.result == 1


CHECKS = [by_check_method, by_check_command, by_check_function]
# The caller of a check has validated the chain, so these are the cases in which it can have.
VALID = [
    name
    for name, case in CASES.items()
    if (case.verifies or case.system) and case.refusal not in (ERROR, ANCHORS, "hostname mismatch")
]


@pytest.mark.parametrize("name", VALID)
def test_and_so_does_every_check(idle, clients, name):
    case = CASES[name]
    prepare(idle, case)
    for count, check in enumerate(CHECKS, 1):
        passes = check(idle, clients, case, case.path or case.server.chain)
        assert passes == (not case.refusal), check
        until(lambda: passes or len(idle.violations()) >= count)
        assert len(idle.violations()) == (0 if passes else count), check


def test_the_callers_system_cas_count_where_the_daemon_has_others(idle, clients):
    case = CASES["the system's override pins"]
    case.configure(idle)
    idle.start()
    assert not by_check_method(idle, clients, case, case.server.chain)
    idle.environment["SSL_CERT_FILE"] = str(idle.write("system.pem", pem(case.system)))
    assert by_check_command(idle, clients, case, case.server.chain)
    assert by_check_function(idle, clients, case, case.server.chain)
    pins = [each.pin for each in case.server.chain]
    reply = clients().note(host=case.host, header=header(pins[0], BACKUP), chain=pins)
    assert "bypasses pinning" in reply.error


@pytest.mark.root
@pytest.mark.plain
@pytest.mark.machine
@pytest.mark.parametrize(
    "name", [name for name, case in CASES.items() if case.source != "noted" and not case.anchors]
)
def test_and_so_on_an_enabled_machine(idle, clients, serve, name):
    prepare(idle, CASES[name])
    idle.cli("enable")
    try_routes(idle, clients, serve, CASES[name], ENABLED)


@pytest.mark.parametrize("name", [name for name in CASES if CASES[name].source == "admin"])
def test_a_trial_logs_what_enforcement_refuses(idle, clients, serve, name):
    case = CASES[name]
    prepare(idle, case, reportOnly=True)
    server = serve(case.server, extra=case.extra)
    reached, said = ROUTES["library under run"](idle, clients, case, server)
    # The program itself refuses a chain that it cannot verify.
    assert said == "" and reached == (not case.verifies or case.refusal in (None, KEYS))
    assert [line["reportOnly"] for line in idle.violations()] == [True] * bool(case.refusal)
