"""Certificates and pins, made without any of the product's code."""
import base64
import datetime
import hashlib
import ipaddress
import random

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519
from cryptography.hazmat.primitives.serialization import pkcs7

PEM, DER = serialization.Encoding.PEM, serialization.Encoding.DER
# Seeded, so that a test whose name holds a pin has the same name in every run.
KEYS = random.Random(7469)
CA_USAGE = x509.KeyUsage(
    digital_signature=True,
    content_commitment=False,
    key_encipherment=False,
    data_encipherment=False,
    key_agreement=False,
    key_cert_sign=True,
    crl_sign=True,
    encipher_only=False,
    decipher_only=False,
)


def pin_of(data):
    return base64.b64encode(hashlib.sha256(data).digest()).decode()


LIVE, BACKUP, OTHER = pin_of(b"live"), pin_of(b"backup"), pin_of(b"other")


def header(*pins, max_age=3600, extra=""):
    return f"max-age={max_age}" + "".join(f'; pin-sha256="{pin}"' for pin in pins) + extra


def general_name(name):
    try:
        return x509.IPAddress(ipaddress.ip_address(name))
    except ValueError:
        return x509.DNSName(name)


class Certificate:
    """With names it is a server's, and with none a CA's. With no issuer it signs itself.

    One that is `like` another has that one's key identifier, and a key of its own."""

    def __init__(
        self,
        subject,
        issuer=None,
        names=(),
        key=None,
        days=30,
        like=None,
        organization=None,
        issuer_url=None,
        permitted=None,
    ):
        self.key = key or ec.derive_private_key(KEYS.getrandbits(250) + 1, ec.SECP256R1())
        self.issuer = issuer
        self.identity = (like or self).key.public_key()
        fields = {x509.NameOID.ORGANIZATION_NAME: organization, x509.NameOID.COMMON_NAME: subject}
        self.name = x509.Name(x509.NameAttribute(*each) for each in fields.items() if each[1])
        signer = issuer or self
        now = datetime.datetime.now(datetime.timezone.utc)
        builder = (
            x509.CertificateBuilder()
            .subject_name(self.name)
            .issuer_name(signer.name)
            .public_key(self.key.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(now - datetime.timedelta(days=10))
            .not_valid_after(now + datetime.timedelta(days=days))
            .add_extension(x509.BasicConstraints(ca=not names, path_length=None), True)
            # Strict verification, which is Python's default from 3.13, needs these and CA_USAGE.
            .add_extension(x509.SubjectKeyIdentifier.from_public_key(self.identity), False)
            .add_extension(
                x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.identity), False
            )
        )
        if names:
            builder = builder.add_extension(
                x509.SubjectAlternativeName([general_name(name) for name in names]), False
            )
        else:
            builder = builder.add_extension(CA_USAGE, True)
        if permitted:
            builder = builder.add_extension(
                x509.NameConstraints([x509.DNSName(permitted)], None), True
            )
        if issuer_url:
            place = x509.AccessDescription(
                x509.oid.AuthorityInformationAccessOID.CA_ISSUERS,
                x509.UniformResourceIdentifier(issuer_url),
            )
            builder = builder.add_extension(x509.AuthorityInformationAccess([place]), False)
        digest = None if isinstance(signer.key, ed25519.Ed25519PrivateKey) else hashes.SHA256()
        certificate = builder.sign(signer.key, digest)
        self.serial = certificate.serial_number
        self.pem = certificate.public_bytes(PEM).decode()
        self.der = certificate.public_bytes(DER)
        public = self.key.public_key()
        self.spki = public.public_bytes(DER, serialization.PublicFormat.SubjectPublicKeyInfo)
        self.public_pem = public.public_bytes(
            PEM, serialization.PublicFormat.SubjectPublicKeyInfo
        ).decode()
        self.key_pem = self.key.private_bytes(
            PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        ).decode()
        self.pin = pin_of(self.spki)

    def revoke(self, *certificates, extension=None, signer=None, starts=-1):
        """A revocation list in PEM, which is in force from `starts` days after now."""
        now = datetime.datetime.now(datetime.timezone.utc)
        day = datetime.timedelta(days=1)
        builder = x509.CertificateRevocationListBuilder(
            self.name, now + starts * day, now + 2 * day
        )
        if extension:
            builder = builder.add_extension(extension, True)
        for each in certificates:
            entry = x509.RevokedCertificateBuilder(each.serial, now - day).build()
            builder = builder.add_revoked_certificate(entry)
        return builder.sign((signer or self).key, hashes.SHA256()).public_bytes(PEM).decode()

    @property
    def chain(self):
        return [self] + (self.issuer.chain if self.issuer else [])

    @property
    def chain_pem(self):
        return "".join(certificate.pem for certificate in self.chain)


def bundle(certificates, encoding):
    """PKCS#7, as in a .p7b file."""
    loaded = [x509.load_der_x509_certificate(each.der) for each in certificates]
    return pkcs7.serialize_certificates(loaded, encoding)


NAMES = [
    "site.example",
    "*.site.example",
    "other.example",
    "xn--bcher-kva.example",
    "localhost",
    "127.0.0.1",
]
ROOT = Certificate("Test Root")
INTERMEDIATE = Certificate("Test Intermediate", ROOT)
SITE = Certificate("site.example", INTERMEDIATE, NAMES)
# Just as trusted, and it has issued a certificate for the same names.
ROGUE_ROOT = Certificate("Rogue Root")
IMPOSTOR = Certificate("site.example", ROGUE_ROOT, NAMES)
UNTRUSTED = Certificate("site.example", Certificate("Unknown Root"), NAMES)
