"""Pins as people paste them."""
import base64
import hashlib
import json

import pytest
from harness.pki import SITE, pin_of

# The first begins with a slash, and both need the characters that URL-safe base64 changes.
PINS = [pin_of(str(number).encode()) for number in range(2000)]
A = next(pin for pin in PINS if pin[0] == "/" and "+" in pin)
B = next(pin for pin in PINS if pin[0].isalpha() and "+" in pin and "/" in pin)
HEX = hashlib.sha256(b"certificate").hexdigest()
SHA1 = base64.b64encode(hashlib.sha1(b"key").digest()).decode()


def url_safe(pin):
    return pin.replace("+", "-").replace("/", "_")


def filled(form):
    return form.replace("<A>", A).replace("<B>", B)


SINGLE = [B[:-1], url_safe(B), url_safe(B)[:-1], f'"{B}"', f"'{B}',", f"\u201c{B}\u201d", B + "\r"]


@pytest.mark.parametrize(
    "form",
    [
        *SINGLE,
        'sha256/"<B>"',
        "sha256//" + B[:-1] + ";",
        B.replace("/", "\\/").replace("=", "\\u003d"),
        B.replace("+", "%2B").replace("/", "%2F").replace("=", "%3D"),
        "Pin SHA256: <B>",
        "Pin SHA256:\u00a0<B> RSA 2048 bits (e 65537) / SHA256withRSA",
        "Public Key PIN:\n\tpin-sha256:<B>",
        "SPKI SHA-256 (base64): <B>",
        " Host cert SPKI   <B>",
        "*  public key hash: sha256//<B>",
        "- subject `CN=d1abc2d3.example', serial 0x0fd078dd48f1a2bd4d0f2ba96b6038fe, EC/ECDSA key "
        '256 bits, signed using ECDSA-SHA384, expires `2030-01-31 12:00:00 UTC\', pin-sha256="<B>"',
        '<pin digest="SHA-256"><B></pin>',
        '<pin digest="SHA-256">\n  <B>\n</pin> <!-- ISRG Root X1 -->',
        "<key>SPKI-SHA256-BASE64</key>\n<string><B></string>",
        '.add("localhost", "sha256/<B>")',
        "sha256/<B>: CN=Test Root, O=Example Ltd, C=GB",
        "<B>  expires 2030-01-31  CN=Test Root",
        "pin-sha256=&quot;<B>&quot;",
        "<B> # the backup",
    ],
    ids=lambda form: repr(form)[:50],
)
def test_one_pin_in_what_surrounds_it(store, form):
    store.cli("set", "site.example", "--pin=" + filled(form))
    assert store.lookup("site.example")["pins"] == [B]


@pytest.mark.parametrize(
    "form",
    [
        "sha256//<A>;sha256//<B>",
        "--pinnedpubkey 'sha256//<A>;sha256//<B>'",
        "static_spki_hashes: sha256/<A>,sha256/<B>",
        "<A> <B>",
        "Live: <A>\nBackup: <B>",
        "<A>,\r\n<B>,\r\n",
        f"{A[:-1]},{B[:-1]}",
        '["<A>", "<B>"]',
        'kTSKPublicKeyHashes: @[@"<A>", @"<B>"]',
        'pin-sha256=\\"<A>\\"; pin-sha256=\\"<B>\\";',
        'CertificatePinner.Builder()\n  .add("*.site.example", "sha256/<A>") // live\n'
        '  .add(hostname, "sha256/<B>")\n  .build();',
        '<pin-set><pin digest="SHA-256"><A></pin><pin digest="SHA-256"><B></pin></pin-set>',
        "<key>NSPinnedCAIdentities</key><array><dict><key>SPKI-SHA256-BASE64</key><string><A>"
        "</string></dict><dict><key>SPKI-SHA256-BASE64</key><string><B></string></dict></array>",
    ],
)
def test_several_pins_in_one_value(store, form):
    assert store.cli("set", "site.example", "--pin=" + filled(form)).stderr == ""
    assert store.lookup("site.example")["pins"] == [A, B]


@pytest.mark.parametrize(
    "form, cause",
    [
        ("sha256//<A>;sha256//" + B[:20], "not a pin"),
        ("sha256//<A>;sha256//" + B[:-2], "cut short"),
        ("sha256//<A>;sha256//", "no pin follows"),
        ("sha256//;sha256//<A>", "no pin follows"),
        ('pin-sha256=""; pin-sha256="<A>"', "no pin follows"),
        ('pin-sha256="<A>"; pin-sha256="abc"', '"abc" is not a pin'),
        ("<A>,abc", '"abc" is not a pin'),
        ("abc,<A>", '"abc" is not a pin'),
        ("<A> abc <B>", '"abc" is not a pin'),
        ('["abc", "<A>"]', '"abc" is not a pin'),
        ("<A> abc\u2026", '"abc" is not a pin'),
        (B[:20] + " <A>", "not a pin"),
        (B[-8:] + " <A>", "not a pin"),
        (B[:30] + "\n" + B[30:], "not a pin"),
        ("x<B>", "not a pin"),
        ("Xk3Q <A>", "not a pin"),
        ("<pin><A></pin><pin>abc</pin>", "not a pin"),
        ("<string><A></string><string>abc</string>", '"abc" is not a pin'),
        ('<pin digest="SHA-256"><A></pin><pin digest="SHA-256">abc</pin>', '"abc" is not a pin'),
        (f"sha256/<A>,sha1/{SHA1}", "only SHA-256"),
        ('<pin digest="SHA-1"><A></pin>', "only SHA-256"),
        (f"<A> {SHA1}", "not a pin"),
        (f"Fingerprint SHA256: {HEX}\nPin SHA256: <A>", "fingerprint"),
        ("<A> (" + ":".join(["AB"] * 20) + ")", "fingerprint"),
        (" ".join(["AB"] * 32), "fingerprint"),
        ('<pin digest="SHA-256"><A></pin><!-- <pin digest="SHA-256"><B></pin> -->', "comment"),
        ('"<A>",\n// "<B>",', "comment"),
        (SITE.public_pem, "--key"),
        ("root.pem", '"root.pem" is not a pin'),
        ("", "not a pin"),
    ],
    ids=lambda form: repr(form)[:50],
)
def test_nothing_like_a_pin_is_dropped(store, form, cause):
    assert cause in store.cli("set", "site.example", "--pin=" + filled(form), status=2).stderr
    assert store.hosts() == []


@pytest.mark.parametrize(
    "form, setting",
    [
        ('Public-Key-Pins: pin-sha256="<A>"; pin-sha256="<B>"; max-age=60', "max-age"),
        ('pin-sha256="<A>"; pin-sha256="<B>"; includeSubDomains', "includeSubDomains"),
        ('<pin-set expiration="2030-01-31"><pin><A></pin><pin><B></pin></pin-set>', "expiration"),
    ],
)
def test_a_setting_beside_the_pins_is_pointed_out(store, form, setting):
    assert setting in store.cli("set", "site.example", "--pin", filled(form)).stderr
    assert store.lookup("site.example")["pins"] == [A, B]


def test_a_file_takes_one_pin_in_any_form_but_a_header_does_not(store):
    store.cli("import", "-", input=json.dumps({"host": "site.example", "pins": SINGLE}))
    assert store.lookup("site.example")["pins"] == [B]
    for pin in (B[:-1], url_safe(B)):
        store.cli("lint", "--header", f'max-age=1; pin-sha256="{A}"; pin-sha256="{pin}"', status=1)
