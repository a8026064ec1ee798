"""Check, Note and CheckReportOnly from certificates alone."""
import base64

import pytest
from harness.cases import CROSS, MOVED
from harness.pki import BACKUP, IMPOSTOR, INTERMEDIATE, ROOT, SITE, header
from harness.store import CallError

HOST, HEADER = "site.example", header(ROOT.pin, BACKUP)


def pems(*certificates):
    return [each.pem for each in certificates]


def pins(*certificates):
    return [each.pin for each in certificates]


def on_one_line(each):
    text = base64.b64encode(each.der).decode()
    return f"-----BEGIN CERTIFICATE-----\n{text}\n-----END CERTIFICATE-----"


@pytest.mark.parametrize(
    "write",
    [lambda each: each.pem, lambda each: each.pem.replace("\n", "\r\n"), on_one_line],
    ids=["plain", "CRLF", "one line"],
)
def test_a_client_needs_no_pins(store, write):
    def call(method, server, **more):
        chain = [write(each) for each in server.chain]
        return store.call(method, host=HOST, validatedChain=chain, **more)

    assert call("CheckReportOnly", SITE, header=HEADER)["verdict"] == "pass"
    assert call("CheckReportOnly", IMPOSTOR, header=HEADER)["verdict"] == "violation"
    assert call("Note", IMPOSTOR, header=HEADER)["outcome"] == "ignored"
    assert call("Note", SITE, header=HEADER)["outcome"] == "noted"
    assert call("Check", SITE, chainPins=None)["verdict"] == "pass"
    assert call("Check", SITE, chainPins=pins(*SITE.chain))["verdict"] == "pass"
    assert call("Check", IMPOSTOR)["verdict"] == "violation"
    assert store.violations()[-1]["presented"] == pins(*IMPOSTOR.chain)
    assert store.call("Check", host=HOST, validatedChain=[])["verdict"] == "violation"


def test_further_paths_may_be_certificates_too(store):
    chains = {
        "validatedChain": pems(*MOVED.chain),
        "otherChains": [{"certificates": pems(*MOVED.chain[:2], CROSS, ROOT)}],
    }
    assert store.call("Note", host=HOST, header=HEADER, **chains)["outcome"] == "noted"
    assert store.call("Check", host=HOST, **chains)["verdict"] == "pass"
    assert store.check(HOST, *pins(*MOVED.chain)) == "violation"


BAD = {
    "neither": ({}, "is missing"),
    "other pins": ({"chainPins": [ROOT.pin], "validatedChain": pems(IMPOSTOR)}, "disagree"),
    "more pins": ({"chainPins": pins(SITE, ROOT), "validatedChain": pems(SITE)}, "disagree"),
    "no pins": ({"chainPins": [], "validatedChain": pems(SITE)}, "disagree"),
    "reversed": ({"chainPins": pins(ROOT, SITE), "validatedChain": pems(SITE, ROOT)}, "disagree"),
    "joined": ({"validatedChain": [SITE.chain_pem]}, "several PEM blocks"),
    "cut short": ({"validatedChain": [SITE.pem, INTERMEDIATE.pem[:200]]}, "item 2 is not"),
    "a key": ({"validatedChain": [SITE.public_pem]}, "PEM certificates"),
    "too long": ({"validatedChain": [SITE.pem] * 17}, "the limit is 16"),
    "another path": (
        {"chainPins": [], "otherChains": [{"pins": [ROOT.pin], "certificates": pems(SITE)}]},
        "not its certificates",
    ),
    "a number": ({"chainPins": [], "otherChains": [{"certificates": [1]}]}, "PEM certificates"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_doubtful_chain_is_an_error(store, name):
    chains, words = BAD[name]
    for method in ("Check", "Note", "CheckReportOnly"):
        more = {} if method == "Check" else {"header": HEADER}
        with pytest.raises(CallError, match=words):
            store.call(method, host=HOST, **chains, **more)
    assert store.hosts() == store.violations() == []
