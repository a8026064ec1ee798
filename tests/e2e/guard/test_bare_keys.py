"""Servers that prove themselves with a key and no CA, or with no key at all."""
import base64

import pytest
from harness.cases import DEVICE, OTHER_DEVICE
from harness.odd import tool_server
from harness.pki import ROOT, Certificate
from harness.store import noted_entry

pytestmark = pytest.mark.plain

REQUEST = "GET / HTTP/1.1\r\nConnection: close\r\n\r\n"


def s_client(store, port, *options, host="site.example"):
    words = ["-connect", f"127.0.0.1:{port}", "-servername", host, "-quiet", *options]
    return store.cli("run", "openssl", "s_client", *words, input=REQUEST, status=None)


PRIVATE_CA = Certificate("Private CA")
UNDER_IT = Certificate("site.example", PRIVATE_CA, ["site.example"])


@pytest.mark.parametrize(
    "server, record, pinned, passes",
    [
        (DEVICE, f"3 1 1 {base64.b64decode(DEVICE.pin).hex()}", DEVICE, True),
        (OTHER_DEVICE, f"3 1 1 {base64.b64decode(OTHER_DEVICE.pin).hex()}", DEVICE, False),
        (UNDER_IT, f"2 1 0 {PRIVATE_CA.spki.hex()}", UNDER_IT, True),
        (UNDER_IT, f"2 1 0 {PRIVATE_CA.spki.hex()}", ROOT, False),
    ],
    ids=["DANE-EE", "DANE-EE, and another key", "DANE-TA", "DANE-TA, and another CA"],
)
def test_dane(store, serve, server, record, pinned, passes):
    store.pin("site.example", pinned.pin)
    dane = [
        "-dane_tlsa_domain",
        "site.example",
        "-dane_tlsa_rrdata",
        record,
        "-dane_ee_no_namechecks",
    ]
    result = s_client(store, serve(server).port, *dane, "-verify", "5", "-verify_return_error")
    assert ("hello" in result.stdout, len(store.violations())) == (passes, not passes), result


@pytest.mark.gnutls
@pytest.mark.parametrize("version", ["1.2", "1.3"])
@pytest.mark.parametrize(
    "key, source, passes",
    [(DEVICE, "admin", True), (OTHER_DEVICE, "admin", False), (DEVICE, "noted", False)],
    ids=["pinned", "another", "only noted"],
)
def test_a_raw_public_key(store, version, key, source, passes):
    if source == "admin":
        store.pin("site.example", DEVICE.pin)
    else:
        store.load([noted_entry(host="site.example", pins=[DEVICE.pin])])
    priority = f"--priority=NORMAL:-VERS-ALL:+VERS-TLS{version}:-CTYPE-ALL:+CTYPE-SRV-RAWPK"
    files = [
        f"--rawpkkeyfile={store.write('key.pem', key.key_pem)}",
        f"--rawpkfile={store.write('public.pem', key.public_pem)}",
    ]
    with tool_server(store, "gnutls-serv", "-a", "--port=PORT", priority, *files) as (port, _):
        words = [priority, "--insecure", "--sni-hostname=site.example", f"-p{port}", "127.0.0.1"]
        result = store.cli("run", "gnutls-cli", *words, input=REQUEST, status=None)
    assert ("200 OK" in result.stdout, len(store.violations())) == (passes, not passes), result
