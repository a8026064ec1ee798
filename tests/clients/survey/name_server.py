"""A DNS server on loopback, for programs that have a resolver of their own."""
import contextlib
import pathlib
import socket
import socketserver
import struct
import threading

from machine import is_throwaway

from .server import ADDRESS

SETTINGS = pathlib.Path("/etc/resolv.conf")
TYPE_A = b"\0\x01"


class Handler(socketserver.BaseRequestHandler):
    """Every name has the survey's address, and no other record."""

    def handle(self):
        query, link = self.request
        question = query[12 : query.index(b"\0", 12) + 5]
        records = []
        if question[-4:-2] == TYPE_A:
            records.append(struct.pack(">HHHIH4s", 0xC00C, 1, 1, 60, 4, socket.inet_aton(ADDRESS)))
        head = query[:2] + struct.pack(">5H", 0x8180, 1, len(records), 0, 0)
        link.sendto(head + question + b"".join(records), self.client_address)


@contextlib.contextmanager
def name_server():
    assert is_throwaway()
    before = SETTINGS.read_text()
    with socketserver.UDPServer(("127.0.0.1", 53), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            SETTINGS.write_text("nameserver 127.0.0.1\n")
            yield
        finally:
            SETTINGS.write_text(before)
            server.shutdown()
