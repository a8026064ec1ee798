"""The demo's world, on loopback: a site, its impostor and a report collector.

Usage: servers.py HEADER. It reads site.pem and impostor.pem, writes the three ports to the
file `ports`, and writes a report that arrives to report.json.
"""
import json
import os
import ssl
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

# Just enough for git ls-remote.
REPOSITORY = {"/info/refs": "5" * 40 + "\trefs/heads/main\n", "/HEAD": "ref: refs/heads/main\n"}


def publish(name: str, text: str) -> None:
    with open(name + ".new", "w") as file:
        file.write(text + "\n")
    os.rename(name + ".new", name)


def serve(identity: str | None, body: str, headers: dict[str, str]) -> int:
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            answer = REPOSITORY.get(self.path.partition("?")[0], body)
            self.send_response(200)
            for name, value in {**headers, "Content-Length": str(len(answer))}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(answer.encode())

        def do_POST(self) -> None:
            report = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            self.do_GET()
            publish("report.json", json.dumps(report, indent=2))

        def log_message(self, format: str, *arguments: object) -> None:
            pass

    server = HTTPServer(("127.0.0.1", 0), Handler)
    if identity:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(identity)
        server.socket = context.wrap_socket(server.socket, server_side=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server.server_port


def main() -> None:
    collector = serve(None, "", {})
    header = f'{sys.argv[1]}; report-uri="http://127.0.0.1:{collector}/"'
    site = serve("site.pem", "Welcome to the real bank.\n", {"Public-Key-Pins": header})
    impostor = serve("impostor.pem", "Welcome to the impostor.\n", {})
    publish("ports", f"{site} {impostor} {collector}")
    threading.Event().wait()


if __name__ == "__main__":
    main()
