"""pinstore learn and suggest: from what programs see to entries."""
import base64
import json
import signal

import pytest
from harness.pki import IMPOSTOR, LIVE, NAMES, OTHER, ROGUE_ROOT, ROOT, SITE, UNTRUSTED
from harness.pki import Certificate, pin_of
from harness.store import DAY, CallError, date, lifetime, until

FIRST = Certificate("Trusty 1", organization="Trusty, Inc.")
SECOND = Certificate("Trusty 2", organization="TRUSTY Inc")
ENDED = Certificate("Trusty 0", organization="Trusty, Inc.", days=-1)
STRANGER = Certificate("Trusty 3", organization="Trusty Rivals")
SERVER = Certificate("site.example", Certificate("Trusty Issuer", FIRST), NAMES)
CHAIN = [each.pin for each in SERVER.chain]


@pytest.fixture
def store(idle):
    roots = (ROOT, ROGUE_ROOT, FIRST, SECOND, ENDED, STRANGER)
    idle.trust = idle.write("trust.pem", "".join(each.pem for each in roots))
    idle.environment["SSL_CERT_FILE"] = str(idle.trust)
    idle.start().cli("learn", "--for", "1h")
    return idle


def record(store):
    return store.stream("ListSightings")


def visit(store, server, program="curl", *options, prefix=("run", "--")):
    url = server.url("localhost")
    command = {
        "curl": ["curl", "-s", "--cacert", store.trust, *options, url],
        "git": ["git", "-c", f"http.sslCAInfo={store.trust}", "ls-remote", url],
    }[program]
    return store.cli(*prefix, *command, status=None)


def suggested(store, *arguments, status=0):
    result = store.cli("suggest", *arguments, status=status)
    return {
        each["host"]: each for each in map(json.loads, result.stdout.splitlines())
    }, result.stderr


@pytest.mark.plain
@pytest.mark.parametrize("program", ["curl", pytest.param("git", marks=pytest.mark.gnutls)])
def test_it_records_who_saw_which_valid_chain(store, serve, program):
    server = serve(SERVER)
    for each in (server, serve(UNTRUSTED)):
        visit(store, each, program)
    (seen,) = record(store.restart())
    visit(store, server, program)
    (later,) = store.cli("learn", "--json").json_lines
    assert (seen["host"], seen["port"], seen["chainPins"]) == ("localhost", server.port, CHAIN)
    assert seen["program"].startswith(program) and later["count"] == 2 * seen["count"]
    assert later["first"] == seen["first"] <= later["last"]
    assert f"{FIRST.pin}  CN=Trusty 1" in store.cli("learn").stdout


@pytest.mark.plain
def test_what_proves_nothing_is_not_learned(store, serve, fetch):
    visit(store, serve(UNTRUSTED), "curl", "-k")
    visit(store, serve(Certificate("other", FIRST, ["other.example"])), "curl", "-k")
    store.pin("site.example", ROOT.pin)
    fetch(serve(IMPOSTOR), status=1)
    store.cli("check", "site.example", "--chain", store.write("chain.pem", SITE.chain_pem))
    store.cli("verify", serve(SITE).url("localhost"))
    store.check("site.example", ROOT.pin, dryRun=True)
    assert record(store) == []
    store.check("site.example", ROOT.pin)
    fetch(serve(SITE))
    assert len(record(store)) == 2


def test_it_is_off_by_default_and_ends_by_itself_or_when_told(idle, serve, fetch):
    store, server = idle.start(), serve(SITE)
    fetch(server)
    assert "learning is off" in store.cli("learn").stdout and record(store) == []
    store.cli("learn", "--for", "1h")
    assert store.restart().call("Status")["learnUntil"]
    assert store.cli("learn", "--stop", "--json").json == {"until": None}
    fetch(server)
    store.cli("learn", "--for", "2s")
    until(lambda: not store.call("Status")["learnUntil"])
    fetch(server)
    store.call("Observe", host="a.example", chainPins=[LIVE])
    assert record(store) == []
    for span in ("2y", "2001-01-01"):
        assert "366 days" in store.cli("learn", "--for", span, status=2).stderr


def test_a_paused_daemon_holds_up_no_handshake(store, serve, client):
    server = serve(SITE)
    order = {"port": server.port, "sni": "site.example", "trust": store.trust}
    assert client.connect(**order).result == 1
    store.process.send_signal(signal.SIGSTOP)
    try:
        assert all(client.connect(**order).result == 1 for _ in range(20))
    finally:
        store.process.send_signal(signal.SIGCONT)
    until(lambda: sum(each["count"] for each in record(store)) == 21)


@pytest.mark.root
@pytest.mark.plain
@pytest.mark.machine
def test_every_user_of_an_enabled_machine_feeds_it_once(store, serve):
    server = serve(SERVER)
    store.cli("enable")
    nobody = ["--reuid=65534", "--regid=65534", "--clear-groups"]
    visit(store, server)
    store.cli(
        *nobody, "curl", "-s", "--cacert", store.trust, server.url("localhost"), program="setpriv"
    )
    assert [(each["uid"], each["outsider"], each["count"]) for each in record(store)] == [
        (0, False, 1),
        (65534, True, 1),
    ]


def test_clear_erases_it_from_the_files(store):
    for host in ("secret.example", "other.example"):
        store.call("Observe", host=host, chainPins=[LIVE])
    store.cli("clear", "--domain", "secret.example")
    assert [each["host"] for each in record(store)] == ["other.example"]
    assert not any(b"secret.example" in content for content in store.files().values())


@pytest.mark.root
def test_it_is_bounded_and_an_outsider_crowds_out_nobody(store):
    with store.connect_as(61001) as outsider:
        with pytest.raises(CallError, match="PermissionDenied"):
            outsider.stream("ListSightings")
        for i in range(5200):
            outsider.call("Observe", host=f"h{i}.example", chainPins=[LIVE])
            if i % 1000 == 0:
                record(store)
    store.call("Observe", host="site.example", chainPins=[LIVE])
    result = store.cli("learn", "--json")
    assert len(result.json_lines) == 5001 and "no room for 200 handshakes" in result.stderr


def test_suggest_pins_the_root_and_its_operators_other_roots(store):
    store.call("Observe", host="a.example", chainPins=CHAIN)
    store.call("Observe", host="b.example", chainPins=[LIVE, ROOT.pin])
    store.call("Observe", host="c.example", chainPins=CHAIN)
    store.call("Observe", host="c.example", chainPins=[LIVE, ROOT.pin])
    entries, said = suggested(store)
    assert entries["a.example"]["pins"] == [FIRST.pin, SECOND.pin]
    assert entries["a.example"]["pinNames"][SECOND.pin].startswith("CN=Trusty 2")
    assert set(entries["c.example"]["pins"]) == {FIRST.pin, SECOND.pin, ROOT.pin}
    assert lifetime(entries["b.example"]) == 365 * DAY and "a.example" not in said
    assert "b.example has no backup" in said and "c.example was seen under several CAs" in said
    assert suggested(store, "--expires", "never")[0]["a.example"]["effectiveExpirationDate"] is None


@pytest.mark.root
def test_an_outsiders_word_alone_is_left_out_or_marked(store):
    with store.connect_as(61001) as outsider:
        for host in ("a.example", "b.example"):
            outsider.call("Observe", host=host, chainPins=[OTHER, ROGUE_ROOT.pin])
        outsider.call("Observe", host="a.example", chainPins=CHAIN)
    store.call("Observe", host="a.example", chainPins=CHAIN)
    entries, said = suggested(store)
    assert entries["a.example"]["pins"] == [FIRST.pin, SECOND.pin]
    assert "UNCONFIRMED" not in str(entries["a.example"])
    assert entries["b.example"]["pinNames"][ROGUE_ROOT.pin].startswith("UNCONFIRMED")
    assert "a.example: left out a root that only an outsider (uid 61001)" in said
    assert "b.example: UNCONFIRMED" in said


def test_a_proxys_ca_is_not_suggested(store):
    store.write("config/bypass-ca/proxy.pem", ROGUE_ROOT.pem)
    store.cli("reload")
    store.call("Observe", host="a.example", chainPins=[pin_of(b"leaf"), ROGUE_ROOT.pin])
    entries, said = suggested(store, status=1)
    assert not entries and "bypass CA" in said and "nothing has been learned" in said


def test_suggest_from_live_hosts_needs_no_daemon(store, serve):
    store.stop()
    servers = {"site.example": serve(SERVER), "other.example": serve(UNTRUSTED)}
    arguments = [w for h, s in servers.items() for w in (s.url(h), "--resolve", s.resolve(h))]
    entries, said = suggested(store, *arguments, status=2)
    assert {host: each["pins"] for host, each in entries.items()} == {
        "site.example": [FIRST.pin, SECOND.pin]
    }
    assert "other.example is left out" in said
    assert entries["site.example"]["ports"] == [servers["site.example"].port]


def test_the_record_says_that_a_port_is_unknown(store):
    store.call("Observe", host="site.example", chainPins=CHAIN, port=0)
    assert store.cli("learn", "--json").json["port"] == 0
    assert "on an unknown port, 1 time" in store.cli("learn").stdout


@pytest.mark.parametrize(
    "seen, ports, advice",
    [
        ([0], None, "is unknown"),
        ([0, 8443], [8443], "at once on site.example:8443"),
        ([587, 0, 443, 993], [443, 587, 993], None),
    ],
    ids=str,
)
def test_suggest_fills_in_every_port_that_was_seen(store, seen, ports, advice):
    for port in seen:
        store.call("Observe", host="site.example", chainPins=CHAIN, port=port)
    entries, said = suggested(store)
    assert entries["site.example"].get("ports") == ports
    assert advice in said if advice else said == ""


@pytest.mark.root
def test_no_claim_of_an_outsiders_spoils_the_suggestions(store):
    empty = "47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU="
    store.cli("learn", "--for", "1d")
    store.call("Observe", host="db.example", chainPins=[ROOT.pin], port=5432)
    with store.connect_as(61001) as outsider:
        outsider.call("Observe", host="db.example", chainPins=[ROOT.pin], port=443)
        for host in ("db.example", "other.example"):
            outsider.call("Observe", host=host, chainPins=[empty])
        outsider.call("Observe", host="mail.example", chainPins=[ROOT.pin], port=25)
    result = store.cli("suggest")
    assert "db.example: left out ports that only outsiders saw: 443" in result.stderr
    assert "other.example: left out a root that uid 61001" in result.stderr
    store.cli("apply", "-", input=result.stdout)
    ports = {each["host"]: each["starttls"] for each in store.stream("List")}
    assert ports == {"db.example": {"5432": "postgres"}, "mail.example": {"25": "smtp"}}


def test_a_sighting_costs_the_same_however_many_its_host_has(faulty):
    def reads_for(first, count):
        before = faulty.faults.reads
        with faulty.connect() as connection:
            for number in range(first, first + count):
                pin = base64.b64encode(number.to_bytes(32, "big")).decode()
                connection.call("Observe", host="a.example", chainPins=[pin] * 16)
            connection.send("ListSightings", {}, more=True, oneway=True)
            connection.call("Status")
        return faulty.faults.reads - before

    faulty.call("Learn", until=date(DAY))
    reads_for(0, 1900)
    listing = reads_for(0, 0)
    # One that went through its host's rows would cost about as much as the listing.
    assert reads_for(2000, 50) < 5 * listing


@pytest.mark.root
def test_a_flood_of_claims_buries_no_warning_and_loses_no_mark(store):
    store.cli("learn", "--for", "1d")
    with store.connect_as(61001) as outsider:
        for number in range(20, 220):
            outsider.call("Observe", host="a.example", chainPins=[pin_of(bytes([number]))])
    result = store.cli("suggest")
    assert "192 more roots" in result.stderr and len(result.stderr.splitlines()) < 25
    store.cli("apply", "-", input=result.stdout)
    entry = store.lookup("a.example")
    assert all("UNCONFIRMED" in entry["pinNames"][pin] for pin in entry["pins"])


@pytest.mark.root
def test_confirm_asks_the_hosts_that_only_outsiders_saw(store, serve):
    real, shady = serve(SERVER), serve(UNTRUSTED)
    claims = [
        ("localhost", real.port, FIRST.pin),
        ("localhost", real.port, ROGUE_ROOT.pin),
        ("site.example", shady.port, ROOT.pin),
    ]
    with store.connect_as(61001) as outsider:
        for host, port, root in claims:
            outsider.call("Observe", host=host, port=port, chainPins=[root])
    store.call("Observe", host="known.example", port=1, chainPins=[ROOT.pin])
    entries, said = suggested(store, "--confirm", "--resolve", shady.resolve(), status=2)
    assert set(entries["localhost"]["pins"]) == {FIRST.pin, SECOND.pin}
    assert "UNCONFIRMED" not in json.dumps(entries["localhost"])
    assert entries["localhost"]["ports"] == [real.port] and "localhost: left out a root" in said
    assert "UNCONFIRMED" in entries["site.example"]["pinNames"][ROOT.pin]
    assert said.count("could not be confirmed") == 1 and "suggest --confirm" not in said
    store.cli("suggest", "--confirm", "localhost", status=2)


@pytest.mark.plain
@pytest.mark.parametrize(
    "line",
    [
        "curl -sk https://localhost:$0",
        "openssl s_client -cipher DEFAULT@SECLEVEL=0 -servername localhost localhost:$0",
        pytest.param("gnutls-cli --insecure localhost:$0", marks=pytest.mark.gnutls),
    ],
    ids=range(3),
)
def test_a_program_that_verifies_nothing_is_learned_from_too(store, serve, line):
    store.cli("run", "--", "sh", "-c", line, serve(SERVER).port, input="", status=None)
    assert [each["chainPins"] for each in until(lambda: record(store))] == [CHAIN]


@pytest.mark.root
def test_confirm_asks_the_ports_that_only_outsiders_saw(store, serve):
    real = serve(SERVER)
    store.call("Observe", host="localhost", chainPins=CHAIN)
    with store.connect_as(61001) as outsider:
        for port in (real.port, 1):
            outsider.call("Observe", host="localhost", port=port, chainPins=CHAIN)
    entries, said = suggested(store, "--confirm", status=2)
    assert entries["localhost"]["ports"] == [443, real.port] and "localhost:1 could not" in said


@pytest.mark.plain
@pytest.mark.parametrize("program", ["curl", pytest.param("git", marks=pytest.mark.gnutls)])
@pytest.mark.parametrize("knows_new_root", [True, False])
def test_the_record_and_the_live_server_give_one_answer(store, serve, program, knows_new_root):
    old, sibling = (Certificate(name, organization="Elder") for name in ("Old", "Sibling"))
    cross = Certificate("Trusty 1", old, key=FIRST.key, organization="Trusty, Inc.")
    system = store.write("system.pem", FIRST.pem + SECOND.pem + old.pem + sibling.pem)
    store.environment["SSL_CERT_FILE"] = str(system)
    store.trust = system if knows_new_root else store.write("old.pem", old.pem)
    server = serve(SERVER, extra=[cross])
    visit(store, server, program)
    until(lambda: record(store))
    for words in ([], [server.url("localhost")]):
        entries, said = suggested(store, *words)
        assert entries["localhost"]["pins"] == [FIRST.pin, old.pin, SECOND.pin]
        assert entries["localhost"]["operators"] == ["trusty"] and "several CAs" not in said


@pytest.mark.plain
@pytest.mark.parametrize("program", ["curl", pytest.param("git", marks=pytest.mark.gnutls)])
def test_a_program_that_names_no_host_is_named(store, serve, program):
    server = serve(SERVER)
    words = {"curl": ["curl", "-s"], "git": ["git", "-c", "http.sslVerify=false", "ls-remote"]}
    store.cli("run", "--", *words[program], server.url("127.0.0.1"), status=None)
    until(lambda: "named no host" in store.cli("learn").stderr)
    said = store.cli("suggest", status=1).stderr
    assert f" of {program}" in said and f"on port {server.port}" in said and record(store) == []
    store.cli("clear", "--all")
    assert store.cli("learn").stderr == ""


@pytest.mark.plain
def test_a_pinned_intermediate_that_is_sent_hides_no_root(store, serve):
    store.pin("localhost", SERVER.issuer.pin)
    store.cli("run", "--", "curl", "-sk", serve(SERVER).url("localhost"))
    assert [each["chainPins"] for each in until(lambda: record(store))] == [CHAIN]


@pytest.mark.parametrize("control, transfers", [(21, 1), (990, 2), (2121, 45)])
def test_the_ports_of_ftps_transfers_are_left_out(store, control, transfers):
    for port in [control, control, *range(40000, 40000 + transfers)]:
        store.call("Observe", host="a.example", chainPins=CHAIN, port=port)
    store.call("Observe", host="a.example", chainPins=CHAIN, port=5432)
    entries, said = suggested(store)
    assert entries["a.example"]["ports"] == [control, 5432] and "as in FTP: 40000" in said
