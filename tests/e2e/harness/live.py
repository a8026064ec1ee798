"""Servers for the commands that ask live hosts: several certificates, addresses and protocols."""
import concurrent.futures
import contextlib
import ctypes
import socket
import ssl
import subprocess
import tempfile
import threading

import pytest
from cryptography.hazmat.primitives.asymmetric import rsa

from .pki import NAMES, ROGUE_ROOT, Certificate

RSA_SITE = Certificate("RSA site", ROGUE_ROOT, NAMES, key=rsa.generate_private_key(65537, 2048))
DEVICE = Certificate("Device", names=NAMES)


def context_for(certificates, extra=(), tls=None):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    if tls == "1":
        context.set_ciphers("ALL:@SECLEVEL=0")
    if tls:
        version = ssl.TLSVersion["TLSv" + tls.replace(".", "_")]
        context.minimum_version = context.maximum_version = version
    for certificate in certificates:
        sent = (certificate.chain[:-1] or [certificate]) + list(extra)
        with tempfile.NamedTemporaryFile("w") as file:
            file.write(certificate.key_pem + "".join(each.pem for each in sent))
            file.flush()
            context.load_cert_chain(file.name)
    return context


def smtp(peer, consent=b"220 go on\r\n", hello=b"EHLO [127."):
    peer.sendall(b"220-site.example\r\n220 ready\r\n")
    assert peer.recv(999).startswith(hello)
    peer.sendall(b"250-site.example\r\n250-STARTTLS\r\n250 8BITMIME\r\n")
    assert peer.recv(999) == b"STARTTLS\r\n"
    peer.sendall(consent)


def imap(peer, consent=b"OK go on"):
    peer.sendall(b"* OK [CAPABILITY IMAP4rev1 STARTTLS] ready\r\n")
    tag, command = peer.recv(999).split()
    assert command == b"STARTTLS"
    peer.sendall(b"* OK by the way\r\n" + tag + b" " + consent + b"\r\n")


def postgres(peer, consent=b"S"):
    assert peer.recv(999) == bytes.fromhex("0000000804d2162f")
    peer.sendall(consent)


def pop3(peer, consent=b"+OK go on\r\n"):
    peer.sendall(b"+OK ready\r\n")
    assert peer.recv(999) == b"STLS\r\n"
    peer.sendall(consent)


def ftp(peer, consent=b"234 go on\r\n"):
    peer.sendall(b"120 soon\r\n220-Welcome\r\n  no code\r\n500 is no end\r\n220 ready\r\n")
    assert peer.recv(999) == b"AUTH TLS\r\n"
    peer.sendall(consent)


def ldap(peer, consent=0):
    assert peer.recv(999).endswith(b"1.3.6.1.4.1.1466.20037")
    # With lengths as long as Active Directory writes them.
    peer.sendall(bytes.fromhex("308400000010 020101 788400000007 0a01%02x 0400 0400" % consent))


def mysql(peer, consent=b"\x0a8.0.0\0" + bytes(13) + b"\xff\xff"):
    peer.sendall(len(consent).to_bytes(4, "little") + consent)
    peer.recv(36, socket.MSG_WAITALL)


def xmpp(peer, consent=b"<t:proceed></t:proceed>"):
    assert b"to='site.example'" in peer.recv(999)
    peer.sendall(
        b'<s:stream xmlns:s="http://etherx.jabber.org/streams" id="a>b" '
        b'xmlns:t="urn:ietf:params:xml:ns:xmpp-tls"> <s:features><t:starttls/></s:features>'
    )
    assert peer.recv(999).startswith(b"<starttls ")
    peer.sendall(consent)


def silence(peer):
    while peer.recv(999):
        pass


class TlsServer:
    """It runs `before` on each connection, shakes hands, and keeps whatever comes after."""

    def __init__(self, *certificates, address="127.0.0.1", port=0, before=None, **options):
        self.context = context_for(certificates, **options)
        self.before = before
        self.received = b""
        self.threads = []
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        self.listener = socket.create_server((address, port), family=family, backlog=128)
        self.port = self.listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def target(self, host="site.example", scheme="", addresses="127.0.0.1"):
        return [f"{scheme}{host}:{self.port}", "--resolve", f"{host}:{self.port}:{addresses}"]

    def heard_nothing(self):
        for thread in list(self.threads):
            thread.join(10)
        return self.received == b""

    def close(self):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                peer = self.listener.accept()[0]
                thread = threading.Thread(target=self._serve, args=(peer,), daemon=True)
                thread.start()
                self.threads.append(thread)

    def _serve(self, peer):
        with contextlib.suppress(OSError), peer:
            if self.before:
                self.before(peer)
            with self.context.wrap_socket(peer, server_side=True) as secure:
                self.received += secure.recv(999)


@pytest.fixture(name="listen")
def listen_fixture():
    with contextlib.ExitStack() as stack:
        yield lambda *args, **options: stack.enter_context(
            contextlib.closing(TlsServer(*args, **options))
        )


def offline(function):
    """Runs it, and whatever it starts, on a network that has loopback alone. It needs root."""

    def run():
        if ctypes.CDLL(None).unshare(0x40000000) != 0:
            pytest.skip("it needs a network namespace")
        subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
        return function()

    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        return pool.submit(run).result()
