"""The system's nginx, on loopback, as one process with a folder of its own."""
import shutil
import socket
import subprocess

from .store import ENVIRONMENT, until

NGINX = shutil.which("nginx", path=ENVIRONMENT["PATH"])

CONFIG = """
daemon off;
master_process off;
pid {folder}/pid;
events {{}}
http {{
    log_format plain '$server_protocol $connection';
    access_log {folder}/requests plain;
    client_body_temp_path {folder}; proxy_temp_path {folder}; fastcgi_temp_path {folder};
    uwsgi_temp_path {folder}; scgi_temp_path {folder};
    server {{ {server} }}
}}
"""


def free_port():
    """One that is free for TCP and for UDP."""
    while True:
        with socket.create_server(("127.0.0.1", 0)) as stream:
            with socket.socket(type=socket.SOCK_DGRAM) as datagrams:
                try:
                    datagrams.bind(stream.getsockname())
                    return stream.getsockname()[1]
                except OSError:
                    pass


class Nginx:
    """In `server`, PORT stands for its port."""

    def __init__(self, folder, server, port=None, prefix=(), env=ENVIRONMENT):
        self.folder, self.port = folder, port or free_port()
        folder.mkdir(exist_ok=True)
        config = CONFIG.format(folder=folder, server=server.replace("PORT", str(self.port)))
        (folder / "config").write_text(config)
        self.process = subprocess.Popen(
            [*prefix, NGINX, "-c", folder / "config", "-e", folder / "errors"], env=env
        )
        until(lambda: (folder / "pid").exists() or self.process.poll() is not None)
        assert self.process.poll() is None, (folder / "errors").read_text()

    @classmethod
    def site(cls, folder, certificate, listen, header=None, **options):
        folder.mkdir(exist_ok=True)
        key = folder / "key.pem"
        key.write_text(certificate.key_pem + "".join(each.pem for each in certificate.chain[:-1]))
        server = f"""
            listen 127.0.0.1:PORT {listen};
            ssl_certificate {key}; ssl_certificate_key {key}; ssl_protocols TLSv1.3;
            {f"add_header Public-Key-Pins '{header}';" if header else ""}
            return 200 "hello\\n";
        """
        return cls(folder, server, **options)

    def url(self, host="site.example"):
        return f"https://{host}:{self.port}/"

    def resolve(self, host="site.example"):
        return f"{host}:{self.port}:127.0.0.1"

    def requests(self):
        """Stops it, so that the answer is final. The protocol of each request."""
        self.close()
        return [line.split()[0] for line in (self.folder / "requests").read_text().splitlines()]

    def close(self):
        self.process.terminate()
        self.process.wait(60)
