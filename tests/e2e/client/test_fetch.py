"""pinstore fetch, and the libcurl header that it shares with any program."""
import os
import pty
import subprocess

import pytest
from harness.pki import BACKUP, IMPOSTOR, OTHER, ROGUE_ROOT, ROOT, SITE, UNTRUSTED, header
from harness.store import BUILD, VIOLATION

PKP, REPORT_ONLY = "Public-Key-Pins", "Public-Key-Pins-Report-Only"
GOOD = header(ROOT.pin, BACKUP)


def test_it_notes_and_then_refuses_with_an_explanation(store, serve, fetch, tls):
    assert fetch(serve(SITE, [(PKP, GOOD + "; includeSubDomains")], tls=tls)).stdout == "hello\n"
    impostor = serve(IMPOSTOR, tls=tls)
    lines = fetch(impostor, host="a.site.example", status=1).stderr.splitlines()
    entry = store.lookup("site.example")
    assert impostor.heard_nothing() and lines == [
        "pinstore: a.site.example presented none of its pinned keys",
        f"  pinned by   site.example (includeSubDomains), noted {entry['effectivePinDate'][:10]}, "
        f"expires {entry['effectiveExpirationDate'][:10]}",
        f"  expected    {ROOT.pin}",
        f"              {BACKUP}",
        f"  presented   {IMPOSTOR.pin}  CN=site.example",
        f"              {ROGUE_ROOT.pin}  CN=Rogue Root",
        "The connection may be intercepted. If you know that the site changed its keys:",
        "  pinstore expire site.example",
    ]
    assert store.violations()[0]["port"] == impostor.port


def test_only_the_first_header_counts(store, serve, fetch):
    notes = fetch(serve(SITE, [(PKP.lower(), "max-age=x"), (PKP, GOOD)]), "--json").json["notes"]
    assert [note["outcome"] for note in notes] == ["ignored"]
    headers = [(REPORT_ONLY, header(OTHER)), (PKP, GOOD), (PKP, "max-age=0"), (REPORT_ONLY, GOOD)]
    notes = fetch(serve(SITE, headers), "--json").json["notes"]
    assert [note["outcome"] for note in notes] == ["noted", "violation"]
    assert store.lookup("site.example")["pins"] == [ROOT.pin, BACKUP]


def test_a_folded_header_is_noted(store, serve, fetch):
    fetch(serve(SITE, [(PKP, GOOD.replace("; ", ";\r\n\t"))]))
    assert store.hosts() == ["site.example"]


def test_a_header_anywhere_else_is_not_heeded(store, serve, fetch):
    plain = serve(headers=[(PKP, GOOD), (REPORT_ONLY, header(OTHER))])
    assert [note["outcome"] for note in fetch(plain, "--json").json["notes"]] == ["ignored"] * 2
    server = serve(SITE)
    server.prelude = f"HTTP/1.1 103 Early Hints\r\n{PKP}: {GOOD}\r\n\r\n".encode()
    server.body = f"<meta http-equiv='{PKP}' content='{GOOD}'>".encode()
    fetch(server)
    assert "IP address" in fetch(serve(SITE, [(PKP, GOOD)]), host="127.0.0.1").stderr
    assert store.hosts() == [] and store.violations() == []


def test_each_hop_is_checked_against_its_own_host(store, serve, fetch, tls):
    last = serve(IMPOSTOR, [(PKP, header(ROGUE_ROOT.pin, BACKUP))], tls=tls)
    first = serve(SITE, [(PKP, GOOD), ("Location", last.url("other.example"))], tls=tls)
    first.status = "302 Found"
    options = ["-L", "--resolve", last.resolve("other.example")]
    fetch(first, *options)
    assert store.lookup("site.example")["pins"][0] == ROOT.pin
    assert store.lookup("other.example")["pins"][0] == ROGUE_ROOT.pin
    store.pin("other.example", ROOT.pin)
    assert "other.example presented" in fetch(first, *options, status=1).stderr
    assert len(last.requests) == 1


@pytest.mark.parametrize("secure", [False, True], ids=["http proxy", "https proxy"])
def test_a_proxys_certificate_is_never_taken_for_the_origins(store, serve, fetch, tls, secure):
    # The proxy's certificate is valid for the origin's name too, and it adds a header of its own.
    proxy = serve(IMPOSTOR if secure else None, [(PKP, header(ROGUE_ROOT.pin, OTHER))], tls=tls)
    options = ["--proxy", proxy.url("localhost")]
    fetch(serve(), *options)
    fetch(serve(SITE, tls=tls), *options)
    assert store.hosts() == []
    fetch(serve(SITE, [(PKP, GOOD)], tls=tls), *options)
    fetch(serve(SITE, tls=tls), *options)
    assert store.lookup("site.example")["pins"] == [ROOT.pin, BACKUP]
    store.pin("site.example", ROGUE_ROOT.pin)
    fetch(serve(SITE, tls=tls), *options, status=1)


@pytest.mark.parametrize(
    "typed, ascii",
    [("SITE.example.", "site.example."), ("bücher.example", "xn--bcher-kva.example")],
)
def test_a_url_may_spell_the_host_in_any_way(store, serve, fetch, typed, ascii):
    site, impostor = serve(SITE, [(PKP, GOOD)]), serve(IMPOSTOR)
    for server, status in ((site, 0), (impostor, 1)):
        store.cli(
            "fetch",
            server.url(typed),
            "--resolve",
            server.resolve(ascii),
            "--cacert",
            store.trust,
            status=status,
        )
    assert store.hosts() == [ascii.rstrip(".")]


def test_trouble_is_not_a_violation(store, serve, fetch):
    assert "certificate" in fetch(serve(UNTRUSTED), status=2).stderr
    store.stop()
    server = serve(SITE)
    assert str(store.socket) in fetch(server, status=2).stderr and server.heard_nothing()


def test_a_refusal_leaves_the_output_file_alone(store, serve, fetch):
    output = store.write("out", "before")
    store.pin("site.example", ROOT.pin)
    assert fetch(serve(IMPOSTOR), "-o", output, "--json", status=1).json["status"] is None
    assert output.read_text() == "before"
    assert fetch(serve(SITE), "-o", output, "--json").json["status"] == 200
    assert output.read_text() == "hello\n"


def test_a_body_cannot_control_a_terminal(store, serve):
    server = serve()
    server.body = b"a\x1b[2Jb"
    master, slave = pty.openpty()
    subprocess.run(
        [BUILD / "pinstore", "fetch", server.url("127.0.0.1")],
        stdout=slave,
        env=store.environment,
        check=True,
    )
    assert os.read(master, 100) == b"a\\x1b[2Jb"


@pytest.mark.parametrize("fresh", [False, True], ids=["reused", "resumed"])
def test_a_libcurl_program_meets_new_pins_on_an_old_connection(store, client, serve, tls, fresh):
    server = serve(IMPOSTOR, tls=tls)
    order = {"url": server.url(), "resolve": server.resolve(), "trust": store.trust}
    assert client.curl(**order).result == 0
    server.headers = [(PKP, header(ROGUE_ROOT.pin, BACKUP))]
    reply = client.curl(**order, fresh=fresh)
    assert (reply.result, reply.connections, store.hosts()) == (0, fresh, ["site.example"])
    store.pin("site.example", ROOT.pin)
    reply = client.curl(**order, fresh=fresh)
    assert reply.result != 0 and reply.code == VIOLATION and len(server.requests) == 2
