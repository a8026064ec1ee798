"""Servers that prove themselves with a key and no CA, or with no key at all."""
import base64

import pytest
from harness.cases import DEVICE, OTHER_DEVICE
from harness.odd import tool_server
from harness.pki import ROOT, Certificate
from harness.store import noted_entry, until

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


KEY = ["-psk", "1a2b3c4d" * 8]


@pytest.mark.parametrize("version", ["-tls1_2", "-tls1_3"])
def test_a_pre_shared_key_proves_no_pinned_host(store, version):
    store.pin("site.example", ROOT.pin)
    command = ["openssl", "s_server", "-accept", "127.0.0.1:PORT", "-nocert", "-www", version, *KEY]
    with tool_server(store, *command) as (port, _):
        assert "200 ok" in s_client(store, port, *KEY, host="other.example").stdout
        result = s_client(store, port, *KEY)
    assert "200 ok" not in result.stdout and result.returncode != 0
    assert [line["cause"] for line in store.violations()] == ["no certificate was verified"]


def test_a_trial_logs_a_pre_shared_key(store):
    store.pin("site.example", ROOT.pin, reportOnly=True)
    command = ["openssl", "s_server", "-accept", "127.0.0.1:PORT", "-nocert", "-www", *KEY]
    with tool_server(store, *command) as (port, _):
        assert "200 ok" in s_client(store, port, *KEY).stdout
    assert [line["reportOnly"] for line in store.violations()] == [True]


def der(tag, contents):
    return bytes([tag, len(contents)]) + contents


def test_no_early_data_goes_under_a_pre_shared_key(store):
    # An SSL_SESSION for TLS 1.3 with TLS_AES_128_GCM_SHA256, a key, and a limit on early data.
    fields = der(2, b"\1") + der(2, b"\3\4") + der(4, b"\x13\1") + der(4, b"") + der(4, b"k" * 32)
    session = base64.encodebytes(der(0x30, fields + der(0xAF, der(2, b"\x40\0")))).decode()
    label = "SSL SESSION PARAMETERS-----\n"
    key = ["-psk_session", store.write("key.pem", f"-----BEGIN {label}{session}-----END {label}")]
    key += ["-ciphersuites", "TLS_AES_128_GCM_SHA256"]
    command = ["openssl", "s_server", "-accept", "127.0.0.1:PORT", "-nocert", "-early_data", *key]
    store.pin("site.example", ROOT.pin)
    with tool_server(store, *command) as (port, output):
        for host in ("site.example", "other.example"):
            early = ["-early_data", store.write("early", f"secret of {host}"), "-no_ign_eof"]
            s_client(store, port, *key, *early, host=host)
        until(lambda: "secret of other.example" in output.read_text())
        assert "secret of site.example" not in output.read_text()
    assert len(store.violations()) == 1
