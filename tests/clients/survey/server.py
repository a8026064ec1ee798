"""A server for any protocol, which keeps what it is sent inside TLS."""
import contextlib
import socket
import ssl
import threading

from harness.servers import Server

# packaging/clients puts it on loopback. Some programs treat 127.0.0.1 specially: libcups then
# calls the server "localhost", and getaddrinfo() with AI_ADDRCONFIG takes IPv4 to be absent.
ADDRESS = "192.0.2.1"


class Link:
    """One connection, as the functions of protocols.py see it. A read at its end raises OSError.

    TLS runs in memory, since some protocols carry its records inside packets of their own."""

    # Whether the server turns away a client that has not started TLS.
    demands_tls = True

    def __init__(self, server, peer):
        self.server, self.peer = server, peer
        self.offers_tls = server.context is not None
        self.tls = None
        self.incoming, self.outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self.held = b""
        self.frame(self.receive_plain, peer.sendall)

    def frame(self, receive, send):
        """Sets the functions that carry TLS records."""
        self.receive_records, self.send_records = receive, send

    def receive_plain(self, size=None):
        """Exactly `size` bytes from the socket, or without a size whatever has come."""
        data = self.peer.recv(size, socket.MSG_WAITALL) if size else self.peer.recv(65536)
        if len(data) < (size or 1):
            raise ConnectionError
        return data

    def start_tls(self, *application_protocols):
        self.server.context.set_alpn_protocols(application_protocols)
        self.tls = self.server.context.wrap_bio(self.incoming, self.outgoing, server_side=True)
        self.incoming.write(self.held)
        self.held = b""
        self._complete(self.tls.do_handshake)

    def read(self, size=None):
        """Exactly `size` bytes, or without a size whatever has come."""
        while len(self.held) < (1 if size is None else size):
            self._fill()
        size = len(self.held) if size is None else size
        data, self.held = self.held[:size], self.held[size:]
        return data

    def read_number(self, size, order="big"):
        return int.from_bytes(self.read(size), order)

    def read_until(self, end):
        while end not in self.held:
            self._fill()
        data, self.held = self.held.split(end, 1)
        return data

    def read_line(self):
        return self.read_until(b"\n").decode("latin-1").rstrip("\r")

    def send(self, data):
        if self.tls:
            self._complete(self.tls.write, data)
        else:
            self.peer.sendall(data)

    def send_lines(self, *lines):
        self.send("".join(f"{line}\r\n" for line in lines).encode("latin-1"))

    def note_secret(self):
        """The client has just sent what TLS is there to protect: its login, or its message."""
        if not self.tls:
            self.server.exposed = True

    def end(self):
        """Ends TLS in good order, and waits for the client, which a reset would rob of data."""
        if self.tls:
            with contextlib.suppress(ssl.SSLError):
                self.tls.unwrap()
            self._flush()
        self.peer.shutdown(socket.SHUT_WR)
        while self.peer.recv(65536):
            pass

    def _fill(self):
        if not self.tls:
            self.held += self.receive_plain()
            return
        data = self._complete(self.tls.read, 65536)
        if not data:
            raise ConnectionError
        self.server.received += data
        self.held += data

    def _flush(self):
        if self.outgoing.pending:
            self.send_records(self.outgoing.read())

    def _complete(self, step, *arguments):
        while True:
            try:
                return step(*arguments)
            except ssl.SSLWantReadError:
                pass
            finally:
                # A client may have sent its request and gone, so reading must go on.
                with contextlib.suppress(ConnectionError):
                    self._flush()
            self.incoming.write(self.receive_records())


class NotTls(OSError):
    pass


class LenientLink(Link):
    """It serves plaintext too, and goes back to that if the client gives TLS up."""

    demands_tls = False
    RECORD_TYPES = range(20, 24)

    def __init__(self, server, peer):
        super().__init__(server, peer)
        self.frame(self._receive_record, peer.sendall)

    def start_tls(self, *application_protocols):
        # A client may ask for TLS although it was not offered.
        if not self.offers_tls:
            raise ConnectionError
        try:
            super().start_tls(*application_protocols)
        except (ssl.SSLError, NotTls):
            self.tls = None

    def _fill(self):
        try:
            super()._fill()
        except NotTls:
            self.tls = None

    def _receive_record(self):
        first = self.peer.recv(1, socket.MSG_PEEK)
        if first and first[0] not in self.RECORD_TYPES:
            raise NotTls
        head = self.receive_plain(5)
        return head + self.receive_plain(int.from_bytes(head[3:], "big"))


class ProtocolServer(Server):
    """With no certificate it offers no TLS.

    `served` is set once it has nothing more to say on some connection, and `exposed` once it has
    been sent a secret in plaintext."""

    def __init__(self, certificate, protocol, port, link_class):
        self.protocol, self.link_class = protocol, link_class
        self.exposed = False
        self.served = threading.Event()
        self.received = b""
        self.threads = []
        self.context = None
        if certificate:
            self.present(certificate)
        self.listener = socket.create_server((ADDRESS, port))
        self.port = self.listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def _serve(self, peer):
        link = self.link_class(self, peer)
        with peer:
            with contextlib.suppress(OSError):
                self.protocol(link)
            self.served.set()
            with contextlib.suppress(OSError):
                link.end()
