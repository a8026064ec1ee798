"""On NIST's PKITS, the guard finds no path that OpenSSL would refuse."""
import pathlib
import types

import cryptography_vectors
import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import pkcs12
from cryptography.x509 import load_der_x509_certificate, load_der_x509_crl
from harness.pki import DER, PEM, pin_of
from harness.store import BUILD, SOAK

pytestmark = [pytest.mark.plain, pytest.mark.filterwarnings("ignore:Parsed a")]

DATA = pathlib.Path(cryptography_vectors.__file__).parent / "x509/PKITS_data"
# What the guard leaves to the program, of a program that checks revocation.
FORGIVEN = ("unable to get certificate CRL", "CRL has expired")


def load(folder, parse):
    """Leaves out what is too malformed for Python."""
    for path in sorted((DATA / folder).iterdir()):
        try:
            item = parse(path.read_bytes())
            yield path.stem, item, item.issuer
        except ValueError:
            pass


def issuers_of(leaf, authorities):
    found, names = [], [leaf.issuer]
    for name in names:
        for each in authorities:
            if each.subject == name and each not in found:
                found.append(each)
                names.append(each.issuer)
    return found


def servers(root):
    """The suite's end entities that have an RSA key, each with the CAs that are named above it."""
    certificates = {name: each for name, each, _ in load("certs", load_der_x509_certificate)}
    authorities = [each for name, each in certificates.items() if not name.endswith("EE")]
    names = [name for name in certificates if name.endswith("EE") and "DSA" not in name]
    for name in names[:: 1 if SOAK else 15]:
        leaf = certificates[name]
        key = pkcs12.load_key_and_certificates(
            (DATA / f"pkcs12/{name}.p12").read_bytes(), b"password"
        )[0]
        assert isinstance(key, rsa.RSAPrivateKey)
        sent = [leaf, *(each for each in issuers_of(leaf, authorities) if each != root)]
        key_pem = key.private_bytes(
            PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        pem = b"".join(each.public_bytes(PEM) for each in sent)
        yield name, types.SimpleNamespace(key_pem=key_pem.decode(), pem=pem.decode(), chain=[])


@pytest.mark.soak
@pytest.mark.parametrize("with_lists", [False, True], ids=["paths", "revocation"])
def test_the_guard_accepts_no_chain_that_the_library_refuses(store, serve, with_lists):
    root = load_der_x509_certificate((DATA / "certs/TrustAnchorRootCertificate.crt").read_bytes())
    key = root.public_key().public_bytes(DER, serialization.PublicFormat.SubjectPublicKeyInfo)
    store.pin("site.example", pin_of(key))
    trust = store.write("root.pem", root.public_bytes(PEM))
    lists = b"".join(each.public_bytes(PEM) for _, each, _ in load("crls", load_der_x509_crl))
    settings = ["sni=site.example", *[f"crl={store.write('lists.pem', lists)}"] * with_lists]
    accepted, refused = [], []
    for name, certificate in servers(root):
        words = [BUILD / "tests/odd-client", serve(certificate).port, trust, *settings]
        library = store.cli(*words[1:], "go", program=words[0])
        guard = store.cli("run", *words, "lenient", "go")
        # No certificate of the suite has a host's name, which is judged only after the path.
        assert guard.stdout == "0", name
        if "hostname mismatch" not in guard.stderr:
            refused.append(name)
            continue
        accepted.append(name)
        assert library.stdout == "1" or any(each in library.stderr for each in FORGIVEN), name
    print(f"the guard finds a path for {len(accepted)}, and none for {len(refused)}")
    assert accepted and refused
