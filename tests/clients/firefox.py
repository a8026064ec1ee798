"""Debian's Firefox, headless, driven by its Marionette protocol; and servers of HTTP/2 and 3."""
import contextlib
import itertools
import json
import pathlib
import shutil
import socket
import subprocess
import tempfile

import h2.config
import h2.connection
import h2.events
from harness.nginx import free_port
from harness.servers import Server
from harness.store import until
from machine import USER, execute

HOME = pathlib.Path("/usr/lib/firefox-esr")
REFUSAL = "MOZILLA_PKIX_ERROR_KEY_PINNING_FAILURE"
PREFERENCES = {
    "marionette.port": 0,
    "browser.cache.disk.enable": False,
    "browser.cache.memory.enable": False,
    "dom.ipc.processPrelaunch.enabled": False,
    "network.http.http3.disable_when_third_party_roots_found": False,
}
ERROR_CODE = """
const channel = window.docShell.failedChannel;
return channel ? channel.securityInfo?.errorCodeString || `status ${channel.status}` : null;
"""
OVERRIDE = """
const [host, port, base64] = arguments;
const store = Cc["@mozilla.org/security/x509certdb;1"].getService(Ci.nsIX509CertDB);
Cc["@mozilla.org/security/certoverride;1"].getService(Ci.nsICertOverrideService)
  .rememberValidityOverride(host, port, {}, store.constructX509FromBase64(base64), true);
"""


class Firefox:
    """It trusts `roots`. A member is in the daemon's client group."""

    def __init__(self, machine, roots, member=True, preferences=()):
        self.profile = pathlib.Path(tempfile.mkdtemp(dir=machine.folder))
        settings = {**PREFERENCES, **dict(preferences)}
        lines = [f"user_pref({json.dumps(k)}, {json.dumps(v)});\n" for k, v in settings.items()]
        (self.profile / "user.js").write_text("".join(lines))
        certutil = ["certutil", "-d", f"sql:{self.profile}"]
        execute(*certutil, "-N", "--empty-password")
        for number, root in enumerate(roots):
            execute(*certutil, "-A", "-a", "-n", number, "-t", "C,,", input=root.pem)
        execute("chown", "-R", USER, self.profile)
        groups = "--groups=pinstore" if member else "--clear-groups"
        words = ["setpriv", f"--reuid={USER}", f"--regid={USER}", groups, "firefox-esr"]
        words += ["--headless", "--marionette", "--remote-allow-system-access"]
        with open(self.profile / "output", "w") as output:
            self.process = subprocess.Popen(
                [*words, "--profile", self.profile],
                env={**machine.environment, "HOME": str(self.profile)},
                stdout=output,
                stderr=output,
            )
        self.numbers = itertools.count()

    def connect(self):
        port = self.profile / "MarionetteActivePort"
        until(lambda: port.exists() and port.read_text() or self.process.poll() is not None, 120)
        assert self.process.poll() is None, (self.profile / "output").read_text()
        with socket.create_connection(("127.0.0.1", int(port.read_text())), 120) as peer:
            self.stream = peer.makefile("rwb")
        self._receive()
        self.call("WebDriver:NewSession", timeouts={"pageLoad": 30000})
        return self

    def _receive(self):
        length = b"".join(iter(lambda: self.stream.read(1) or b":", b":"))
        return json.loads(self.stream.read(int(length)))

    def call(self, command, may_fail=False, **parameters):
        message = json.dumps([0, next(self.numbers), command, parameters]).encode()
        self.stream.write(b"%d:%s" % (len(message), message))
        self.stream.flush()
        _, _, error, result = self._receive()
        assert not error or (may_fail and error["error"] != "timeout"), error
        return result

    def script(self, text, *arguments, context="content"):
        self.call("Marionette:SetContext", value=context)
        result = self.call("WebDriver:ExecuteScript", script=text, args=arguments, sandbox="system")
        self.call("Marionette:SetContext", value="content")
        return result["value"]

    def visit(self, server, host="site.example"):
        """Returns the page's text, or the code on Firefox's error page."""
        self.call(
            "WebDriver:Navigate", may_fail=True, url=f"{server.url(host)}{next(self.numbers)}"
        )
        return self.script(ERROR_CODE) or self.script("return document.body.textContent").strip()

    def hang_up(self):
        notify = "Services.obs.notifyObservers(null, 'net:cancel-all-connections')"
        self.script(notify, context="chrome")

    def wave_through(self, server, certificate, host="site.example"):
        base64 = "".join(certificate.pem.splitlines()[1:-1])
        self.script(OVERRIDE, host, server.port, base64, context="chrome")

    def go_private(self):
        window = self.call("WebDriver:NewWindow", type="window", private=True)
        self.call("WebDriver:SwitchToWindow", handle=window["handle"])
        return window["handle"]

    def close(self):
        self.process.kill()
        self.process.wait(60)
        shutil.rmtree(self.profile, ignore_errors=True)


class Http2Server(Server):
    """Its requests are their hosts. With `claims`, it sends an ORIGIN frame (RFC 8336) for each."""

    claims = ()

    def present(self, *arguments, **options):
        super().present(*arguments, **options)
        self.context.set_alpn_protocols(["h2", "http/1.1"])

    def _origin_frame(self):
        origins = [self.url(host).rstrip("/").encode() for host in self.claims]
        payload = b"".join(len(each).to_bytes(2) + each for each in origins)
        return len(payload).to_bytes(3) + b"\x0c\0\0\0\0\0" + payload if payload else b""

    def _answer(self, peer):
        if peer.selected_alpn_protocol() != "h2":
            return super()._answer(peer)
        connection = h2.connection.H2Connection(h2.config.H2Configuration(client_side=False))
        connection.initiate_connection()
        peer.sendall(connection.data_to_send() + self._origin_frame())
        while True:
            for event in connection.receive_data(self._read(peer, 65536)):
                if isinstance(event, h2.events.RequestReceived):
                    host = dict(event.headers)[b":authority"].decode()
                    self.requests.append(("GET / HTTP/2", {"host": host}))
                    headers = [(name.lower(), value) for name, value in self.headers]
                    connection.send_headers(event.stream_id, [(":status", "200"), *headers])
                    connection.send_data(event.stream_id, self.body, end_stream=True)
            peer.sendall(connection.data_to_send())


class Http3Server:
    """Caddy. With `mapping()`, Firefox tries HTTP/3 first."""

    def __init__(self, machine, certificate, headers=()):
        self.port = free_port()
        folder = pathlib.Path(tempfile.mkdtemp(dir=machine.folder))
        self.log = folder / "log"
        chain = "".join(each.pem for each in certificate.chain[:-1])
        answer = {"handler": "static_response", "body": "hello\n"}
        site = {
            "listen": [f"127.0.0.1:{self.port}"],
            "automatic_https": {"disable": True},
            "tls_connection_policies": [{}],
            "logs": {},
            "routes": [{"handle": [{**answer, "headers": {k: [v] for k, v in headers}}]}],
        }
        keys = {"load_pem": [{"certificate": chain, "key": certificate.key_pem}]}
        apps = {"http": {"servers": {"site": site}}, "tls": {"certificates": keys}}
        (folder / "config").write_text(json.dumps({"admin": {"disabled": True}, "apps": apps}))
        with open(self.log, "w") as log:
            command = ["/usr/bin/caddy", "run", "--config", folder / "config"]
            self.process = subprocess.Popen(command, stderr=log, env={"HOME": str(folder)})
        machine.servers.enter_context(contextlib.closing(self))
        until(lambda: "serving initial" in self.log.read_text() or self.process.poll() is not None)
        assert self.process.poll() is None, self.log.read_text()

    def url(self, host="site.example"):
        return f"https://{host}:{self.port}/"

    def mapping(self, *hosts):
        value = ",".join(f"{host};h3=:{self.port}" for host in hosts or ["site.example"])
        return {
            "network.http.http3.alt-svc-mapping-for-testing": value,
            "network.http.http3.force-use-alt-svc-mapping-for-testing": True,
        }

    @property
    def requests(self):
        lines = [json.loads(line) for line in self.log.read_text().splitlines()]
        asked = [line["request"] for line in lines if "request" in line]
        return [(f"GET / {each['proto']}", {"host": each["host"]}) for each in asked]

    def close(self):
        self.process.kill()
        self.process.wait(60)
