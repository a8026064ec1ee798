"""One table of cases, on every route."""
import json

import pytest
from harness.cases import CASES, KEYS
from harness.pki import Certificate
from harness.store import SANITIZER, noted_entry

# A trust file may not be empty.
FILLER = Certificate("Unrelated Root")


def pem(certificates):
    return "".join(each.pem for each in certificates or [FILLER])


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


def by_libcurl(store, clients, case, server):
    reply = clients().curl(
        url=server.url(case.host),
        resolve=server.resolve(case.host),
        trust=store.trust,
        insecure=not case.verifies,
    )
    return reply.result == 0, reply.ownError


def by_command(*command):
    def route(store, clients, case, server):
        options = ["--cacert", store.trust, "--resolve", server.resolve(case.host)]
        options += [] if case.verifies else ["-k"]
        result = store.cli(*command, *options, server.url(case.host), status=None)
        return result.stdout == "hello\n", result.stderr

    return route


ROUTES = {
    "library": by_openssl(shim=False),
    "libcurl": by_libcurl,
    "fetch": by_command("fetch"),
    "run": by_openssl(shim=True, unguarded=True),
    "library under run": by_openssl(shim=True),
    "curl under run": by_command("run", "--", "curl", "-sS"),
}


def can_take(route, case):
    if route == "fetch":
        return case.verifies
    return not (SANITIZER and route == "curl under run")


def prepare(store, case, **more):
    store.write("trust.pem", pem(case.trust))
    system = store.write("system.pem", pem(case.system))
    store.environment.update(SSL_CERT_FILE=str(system), SSL_CERT_DIR=str(store.folder / "none"))
    entry = case.entry()
    if case.source == "preload":
        store.write("config/preload.d/list.jsonl", json.dumps(entry))
    store.start()
    if case.source == "admin":
        store.call("Set", entry={**entry, **more})
    elif case.source == "noted":
        store.load([noted_entry(**entry)])


@pytest.mark.parametrize("name", CASES)
def test_every_route_gives_the_same_verdict(idle, clients, serve, name):
    case = CASES[name]
    prepare(idle, case)
    routes = [route for route in ROUTES if can_take(route, case)]
    for count, route in enumerate(routes, 1):
        server = serve(case.server, extra=case.extra)
        reached, said = ROUTES[route](idle, clients, case, server)
        assert reached == (not case.refusal), (route, said)
        assert reached or (case.refusal in said and server.heard_nothing()), (route, said)
        assert len(idle.violations()) == (0 if reached else count), route
    for line in idle.violations():
        assert (line["source"], "cause" in line) == (case.source, "key" not in case.refusal)


@pytest.mark.parametrize("name", [name for name in CASES if CASES[name].source == "admin"])
def test_a_trial_logs_what_enforcement_refuses(idle, clients, serve, name):
    case = CASES[name]
    prepare(idle, case, reportOnly=True)
    server = serve(case.server, extra=case.extra)
    reached, said = ROUTES["library under run"](idle, clients, case, server)
    # The program itself refuses a chain that it cannot verify.
    assert said == "" and reached == (not case.verifies or case.refusal in (None, KEYS))
    assert [line["reportOnly"] for line in idle.violations()] == [True] * bool(case.refusal)
