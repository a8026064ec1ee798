"""Fetches an HTTPS URL, obeying pinstore's pins and noting the site's own.

Usage: python3 get.py URL [CA-FILE]
"""

import http.client
import json
import os
import socket
import ssl
import sys
import urllib.parse
from typing import Any

HEADERS = {"Public-Key-Pins": "Note", "Public-Key-Pins-Report-Only": "CheckReportOnly"}


class StoreError(Exception):
    pass


def call(method: str, **parameters: object) -> dict[str, Any]:
    """Makes one Varlink call. A failure never means "not pinned"."""
    parameters["partition"] = os.environ.get("PINSTORE_PARTITION") or None
    message = json.dumps({"method": "io.pinstore." + method, "parameters": parameters})
    try:
        with socket.socket(socket.AF_UNIX) as store:
            store.settimeout(5)
            store.connect(os.environ.get("PINSTORE_SOCKET") or "/run/pinstore/pinstore.sock")
            store.sendall(message.encode() + b"\0")
            data = b""
            while not data.endswith(b"\0"):
                if not (chunk := store.recv(65536)):
                    raise ConnectionError("it hung up")
                data += chunk
        reply = json.loads(data[:-1])
    except (OSError, ValueError) as error:
        raise StoreError(f"no answer from pinstored: {error}") from error
    if "error" in reply:
        raise StoreError(f"pinstored replied {reply['error']}: {reply.get('parameters')}")
    return dict(reply.get("parameters", {}))


def validated_chain(tls: ssl.SSLSocket) -> list[str]:
    """The path that OpenSSL built, in PEM, from the leaf to the trust anchor."""
    if sys.version_info >= (3, 13):
        return [ssl.DER_cert_to_PEM_cert(der) for der in tls.get_verified_chain()]
    else:  # The method is there from 3.10, but private.
        return [each.public_bytes() for each in getattr(tls, "_sslobj").get_verified_chain()]


class PinnedConnection(http.client.HTTPSConnection):
    def connect(self) -> None:
        """http.client calls this before it sends a request, and whenever it connects again."""
        super().connect()
        try:
            # server_hostname is the ASCII name that the certificate was verified for.
            host = self.sock.server_hostname
            self.peer = {"host": host, "validatedChain": validated_chain(self.sock)}
            verdict = call("Check", port=self.port, **self.peer).get("verdict")
            if verdict == "violation":
                raise StoreError(f"{host} presented none of its pinned keys; see pinstore log")
            if verdict not in ("pass", "unpinned"):
                raise StoreError(f"pinstored gave an unknown verdict: {verdict}")
        except BaseException:
            self.close()
            raise

    def note(self, response: http.client.HTTPResponse) -> None:
        for name, method in HEADERS.items():
            # Only the first counts (RFC 7469, 2.3.1), and getheader() would join them all.
            if values := response.headers.get_all(name):
                port = {} if method == "Note" else {"port": self.port}
                try:
                    call(method, header=values[0], **port, **self.peer)
                except StoreError as error:  # The connection has passed, so the response stands.
                    print(f"get: {name} was not heeded: {error}", file=sys.stderr)


def get(url: str, context: ssl.SSLContext) -> bytes:
    """Each hop of a redirect has a connection of its own, and so a check of its own."""
    for _ in range(10):
        parts = urllib.parse.urlsplit(url)
        if parts.scheme != "https" or not parts.hostname:
            raise ValueError(f"{url!r} is not an https URL")
        target = urllib.parse.urlunsplit(("", "", parts.path or "/", parts.query, ""))
        connection = PinnedConnection(
            parts.hostname, parts.port or 443, timeout=30, context=context
        )
        try:
            connection.request("GET", target)
            response = connection.getresponse()
            connection.note(response)
            location = response.headers["Location"]
            if response.status not in (301, 302, 303, 307, 308) or not location:
                return response.read()
        finally:
            connection.close()
        url = urllib.parse.urljoin(url, location)
    raise ValueError("too many redirects")


def main() -> None:
    if len(sys.argv) not in (2, 3):
        sys.exit("Usage: get.py URL [CA-FILE]")
    try:
        context = ssl.create_default_context(cafile=sys.argv[2] if len(sys.argv) > 2 else None)
        sys.stdout.buffer.write(get(sys.argv[1], context))
    except (StoreError, OSError, ValueError, http.client.HTTPException) as error:
        sys.exit(f"get: {error}")


if __name__ == "__main__":
    main()
