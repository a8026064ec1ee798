"""PKCS#7 bundles, wherever certificates are read."""
import pytest
from harness.pki import DER, IMPOSTOR, INTERMEDIATE, OTHER, PEM, ROGUE_ROOT, ROOT, SITE, bundle

PEM_BUNDLE, DER_BUNDLE = (bundle(SITE.chain, encoding) for encoding in (PEM, DER))


@pytest.mark.parametrize(
    "content",
    [
        PEM_BUNDLE,
        DER_BUNDLE,
        PEM_BUNDLE.replace(b"PKCS7", b"CERTIFICATE").replace(b"\n", b"\r\n"),
        PEM_BUNDLE.replace(b"PKCS7", b"CMS"),
        PEM_BUNDLE.replace(b"PKCS7", b"PKCS #7 SIGNED DATA"),
        b"\x30\x80" + DER_BUNDLE[4:] + b"\0\0",
        SITE.pem.encode() + bundle([ROOT, INTERMEDIATE], PEM),
    ],
    ids=["PEM", "DER", "Windows", "CMS", "long label", "BER", "beside a certificate"],
)
def test_a_bundle_gives_all_its_pins(idle, content):
    pins = idle.cli("pin", idle.write("chain.p7b", content)).stdout.split()
    assert sorted(pins) == sorted(each.pin for each in SITE.chain)


@pytest.mark.parametrize(
    "content, cause",
    [
        (DER_BUNDLE[:-9], "no valid DER"),
        (PEM_BUNDLE.replace(b"\nMII", b"\nAAA"), "does not hold a valid PKCS7"),
        (bytes.fromhex("300b06092a864886f70d010702"), "no certificate"),
    ],
    ids=range(3),
)
def test_a_damaged_bundle_is_refused(idle, content, cause):
    assert cause in idle.cli("pin", idle.write("chain.p7b", content), status=2).stderr


def test_a_bundle_serves_as_cacert(idle, serve):
    server, trust = serve(SITE), idle.write("ca.p7b", bundle([ROGUE_ROOT, ROOT], DER))
    said = idle.cli("pin", server.url(), "--resolve", server.resolve(), "--cacert", trust)
    assert ROOT.pin in said.stdout


def test_a_bundle_serves_as_a_bypass_ca_unless_set_aside(idle):
    idle.write("config/bypass-ca/proxy.p7b", bundle([ROGUE_ROOT], DER))
    idle.write("config/bypass-ca/proxy.p7b.2031", bundle([ROOT], DER))
    idle.start().pin("site.example", OTHER)
    assert idle.check("site.example", IMPOSTOR.pin, ROGUE_ROOT.pin) == "pass"
    assert idle.check("site.example", SITE.pin, ROOT.pin) == "violation"
