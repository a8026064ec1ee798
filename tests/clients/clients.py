"""How each real client fetches a URL, verifying the server against the system's CAs."""
import contextlib
import dataclasses
import http.client

from harness.nginx import Nginx
from harness.pki import IMPOSTOR, SITE
from harness.servers import Server
from machine import PROGRAMS, as_user

SYSTEM_CAS = "/etc/ssl/certs/ca-certificates.crt"
REQUEST = "GET / HTTP/1.1\r\nHost: site.example\r\nConnection: close\r\n\r\n"
# git wants a list of refs, and the others take anything.
BODY = b"1" * 40 + b"\trefs/heads/hello\n"


class Site(Server):
    """It answers once and ends TLS in good order, since some clients read to the end."""

    def _answer(self, peer):
        super()._answer(peer)
        peer.unwrap()
        return False


@dataclasses.dataclass
class Visit:
    """`reached` means that the client printed the answer, and `heard` that it sent anything."""

    reached: bool
    heard: bool
    status: int
    errors: str


class Client:
    """In its words URL, HOST and PORT stand for the server's. `program` is its name in the log."""

    def __init__(self, *words, program=None, input=""):
        self.words, self.input = list(map(str, words)), input
        self.program = program or self.words[0].rsplit("/", 1)[-1]

    def fetch(self, machine, server, host, **options):
        words = [
            word.replace("HOST", host)
            .replace("PORT", str(server.port))
            .replace("URL", server.url(host))
            for word in self.words
        ]
        result = machine.execute(*words, input=self.input, status=None, timeout=30, **options)
        saved = machine.folder / "saved"
        text = saved.read_text() if saved.exists() else result.stdout
        saved.unlink(missing_ok=True)
        return text, result.returncode, result.stderr

    def visit(self, machine, certificate, host="site.example", tls=None, **options):
        with contextlib.closing(Site(certificate, [("Connection", "close")], tls=tls)) as server:
            server.body = BODY
            text, status, errors = self.fetch(machine, server, host, **options)
            return Visit("hello" in text, not server.heard_nothing(), status, errors)

    def assert_reaches(self, machine, certificate, **options):
        visit = self.visit(machine, certificate, **options)
        assert visit.reached and visit.heard and visit.status == 0, visit
        return visit.errors

    def assert_unharmed(self, machine, **options):
        """It reaches the genuine server, with no word from the guard or the loader."""
        errors = self.assert_reaches(machine, SITE, **options)
        assert "pinstore:" not in errors and "ld.so" not in errors, errors

    def assert_refuses(self, machine, **options):
        visit = self.visit(machine, IMPOSTOR, **options)
        assert not visit.reached and not visit.heard, visit
        assert visit.status >= 0, f"a signal ended it: {visit}"

    def assert_guarded(self, machine, **options):
        self.assert_unharmed(machine, **options)
        assert machine.violations() == []
        self.assert_refuses(machine, **options)
        assert machine.culprits() == {self.program}


class Proxy(Client):
    """nginx, with these settings for the connection to its upstream."""

    def __init__(self, settings):
        super().__init__("nginx")
        self.settings = settings

    def fetch(self, machine, server, host, user=None):
        folder = machine.folder / f"nginx-{server.port}"
        folder.mkdir()
        folder.chmod(0o777)
        proxy = Nginx(
            folder,
            f"listen 127.0.0.1:PORT; {self.settings}"
            f"location / {{ proxy_pass {server.url(host)}; }}",
            prefix=[*(as_user(user) if user else []), *machine.prefix],
        )
        with contextlib.closing(proxy):
            with contextlib.closing(http.client.HTTPConnection("127.0.0.1", proxy.port)) as link:
                link.request("GET", "/")
                response = link.getresponse()
                text = response.read().decode()
        return text, int(response.status != 200), (folder / "errors").read_text()


def python(code):
    return Client("/usr/bin/python3", "-c", code)


def script(interpreter, name, *words):
    return Client(interpreter, PROGRAMS / name, "URL", *words)


OPENSSL = {
    "curl": Client("curl", "-sS", "URL"),
    "socat": Client("socat", "-t", "10", "-", "OPENSSL:HOST:PORT", input=REQUEST),
    "s_client": Client(
        *"openssl s_client -quiet -verify_return_error -verify_hostname HOST HOST:PORT".split(),
        input=REQUEST,
    ),
    "nginx": Proxy(
        "proxy_ssl_server_name on; proxy_ssl_verify on; proxy_ssl_verify_depth 2; "
        f"proxy_ssl_trusted_certificate {SYSTEM_CAS};",
    ),
    "urllib": python("import urllib.request; print(urllib.request.urlopen('URL').read())"),
    "requests": python("import requests; print(requests.get('URL').text)"),
    "aiohttp": script("/usr/bin/python3", "get_aiohttp.py"),
    "httpx": python("import httpx; print(httpx.get('URL').text)"),
    "ruby": Client("ruby", "-rnet/http", "-e", "puts Net::HTTP.get(URI('URL'))"),
    "php-curl": Client("php", "-r", "exit(curl_exec(curl_init('URL')) ? 0 : 1);"),
    "php-streams": Client("php", "-r", "exit(readfile('URL') ? 0 : 1);"),
    "lwp": Client("perl", "-MLWP::Simple", "-e", "print(get('URL') // die)"),
    "node": script("node", "get.js", SYSTEM_CAS),
}
GNUTLS = {
    "wget": Client("wget", "-nv", "--tries=1", "-O", "-", "URL"),
    "wget2": Client("wget2", "--tries=1", "-O", "saved", "URL"),
    "lynx": Client("lynx", "-source", "URL"),
    "gnutls-cli": Client("gnutls-cli", "-p", "PORT", "HOST", input=REQUEST),
    "git": Client("git", "ls-remote", "URL", program="git-remote-http"),
    "apt": Client(
        *"/usr/lib/apt/apt-helper -oAcquire::Retries=0 download-file URL saved".split(),
        program="https",
    ),
    "aria2c": Client("aria2c", "--async-dns=false", "--max-tries=1", "-o", "saved", "URL"),
    "libsoup": script("/usr/bin/python3", "get_soup.py"),
    # GIO then gives GnuTLS no CAs, and verifies after the handshake.
    "libsoup-own-cas": script("/usr/bin/python3", "get_soup.py", "trust.pem"),
}
COVERED = {**OPENSSL, **GNUTLS}
