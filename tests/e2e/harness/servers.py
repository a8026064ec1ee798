"""HTTP and HTTPS servers on loopback, which keep all that they are sent."""
import contextlib
import select
import socket
import ssl
import tempfile
import threading


class Server:
    """A site, a report collector or, for CONNECT, a proxy."""

    def __init__(self, certificate=None, headers=(), extra=(), ciphers=None, tls=None, port=0):
        self.headers = list(headers)
        self.status = "200 OK"
        self.prelude = b""
        self.body = b"hello\n"
        self.requests = []
        self.bodies = []
        self.received = b""
        self.answering = threading.Event()
        self.answering.set()
        self.context = None
        if certificate or ciphers:
            self.present(certificate, extra, ciphers, tls)
        self.listener = socket.create_server(("127.0.0.1", port), backlog=128)
        self.port = self.listener.getsockname()[1]
        self.threads = []
        threading.Thread(target=self._accept, daemon=True).start()

    def present(self, certificate, extra=(), ciphers=None, tls=None, alone=False):
        """It sends the chain without its root, or its own `alone`, and then any extra ones."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        if tls == "1.2":
            context.maximum_version = ssl.TLSVersion.TLSv1_2
        if ciphers:
            context.set_ciphers(ciphers)
        if certificate:
            sent = [certificate, *([] if alone else certificate.chain[1:-1]), *extra]
            with tempfile.NamedTemporaryFile("w") as file:
                file.write(certificate.key_pem + "".join(each.pem for each in sent))
                file.flush()
                context.load_cert_chain(file.name)
        self.context = context

    def url(self, host="site.example"):
        return f"{'https' if self.context else 'http'}://{host}:{self.port}/"

    def resolve(self, host="site.example"):
        return f"{host}:{self.port}:127.0.0.1"

    def heard_nothing(self):
        """Waits for every connection to end, so that the answer is final."""
        for thread in list(self.threads):
            thread.join(10)
        return self.received == b""

    def close(self):
        self.answering.set()
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def _accept(self):
        try:
            while True:
                peer = self.listener.accept()[0]
                peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                thread = threading.Thread(target=self._serve, args=(peer,), daemon=True)
                thread.start()
                self.threads.append(thread)
        except OSError:
            pass

    def _serve(self, peer):
        try:
            if self.context:
                peer = self.context.wrap_socket(peer, server_side=True)
            while self._answer(peer):
                pass
        except OSError:
            pass
        finally:
            peer.close()

    def _read(self, peer, size):
        data = peer.recv(size)
        if not data:
            raise ConnectionError
        self.received += data
        return data

    def _answer(self, peer):
        data = b""
        while b"\r\n\r\n" not in data:
            data += self._read(peer, 65536)
        head, body = data.split(b"\r\n\r\n", 1)
        lines = head.decode("latin-1").split("\r\n")
        fields = {name.lower(): value for name, _, value in (l.partition(": ") for l in lines[1:])}
        while len(body) < int(fields.get("content-length", 0)):
            body += self._read(peer, 65536)
        self.requests.append((lines[0], fields))
        self.bodies.append(body)
        self.answering.wait()
        extra = "".join(f"{name}: {value}\r\n" for name, value in self.headers)
        if lines[0].startswith("CONNECT"):
            peer.sendall(f"HTTP/1.1 200 OK\r\n{extra}\r\n".encode())
            self._tunnel(peer, int(lines[0].split()[1].rsplit(":")[-1]))
            return False
        head = f"HTTP/1.1 {self.status}\r\nContent-Length: {len(self.body)}\r\n{extra}\r\n"
        peer.sendall(self.prelude + head.encode("latin-1") + self.body)
        return fields.get("connection") != "close"

    @staticmethod
    def _tunnel(peer, port):
        with socket.create_connection(("127.0.0.1", port)) as origin:
            while True:
                for ready in select.select([peer, origin], [], [])[0]:
                    data = ready.recv(65536)
                    if not data:
                        return
                    (origin if ready is peer else peer).sendall(data)


class Pop3Server(Server):
    """It offers STLS if it has a certificate, and keeps apart what came before TLS began."""

    cleartext = b""

    def url(self, host="site.example"):
        return f"pop3://{host}:{self.port}/"

    def _serve(self, peer):
        try:
            peer.sendall(b"+OK ready\r\n")
            while True:
                line = self._read(peer, 65536)
                secure = isinstance(peer, ssl.SSLSocket)
                self.cleartext += b"" if secure else line
                offer = b"STLS\r\n" if self.context and not secure else b""
                lists = {b"CAPA": offer + b"USER\r\n.\r\n", b"LIST": b"1 6\r\n.\r\n"}
                self.requests += [line] if line[:4] == b"LIST" else []
                peer.sendall(b"+OK\r\n" + lists.get(line[:4], b""))
                if line[:4] == b"STLS":
                    peer = self.context.wrap_socket(peer, server_side=True)
        except OSError:
            pass
        finally:
            peer.close()


class SmtpServer(Server):
    """It has no TLS, greets with an unusual code, and asks for a password."""

    def url(self, host="site.example"):
        return f"smtp://{host}:{self.port}/"

    def _serve(self, peer):
        replies = {b"EHLO": b"250-hello\r\n250 AUTH PLAIN", b"AUTH": b"235 in"}
        with peer, contextlib.suppress(OSError):
            peer.sendall(b"250 ready\r\n")
            while True:
                peer.sendall(replies.get(self._read(peer, 65536)[:4], b"250 done") + b"\r\n")
