"""What an admin needs in order to mend a machine, and the servers on it."""
import contextlib
import pathlib
import ssl
import urllib.request

import pytest
from clients import COVERED, Client
from harness.nginx import Nginx, free_port
from harness.pki import IMPOSTOR, SITE
from machine import USER, execute

both_ways = pytest.mark.parametrize("route", ["enable", "openssl-only"])


def key_file(machine, certificate):
    return machine.write(f"key-{free_port()}.pem", certificate.key_pem + certificate.chain_pem)


@both_ways
@pytest.mark.parametrize("started", ["before", "after"])
def test_an_ssh_login(machine, route, started):
    port, folder = free_port(), machine.folder
    for name in ("host", "user"):
        execute("ssh-keygen", "-q", "-t", "ecdsa", "-N", "", "-f", folder / name)
    machine.write("known", f"[127.0.0.1]:{port} {(folder / 'host.pub').read_text()}")
    config = machine.write(
        "sshd_config",
        f"ListenAddress 127.0.0.1:{port}\nHostKey {folder}/host\nPidFile none\nUsePAM yes\n"
        f"AuthorizedKeysFile {folder}/user.pub\nStrictModes no\n",
    )
    pathlib.Path("/run/sshd").mkdir(exist_ok=True)
    if started == "after":
        machine.guard(route)
    machine.spawn(port, "/usr/sbin/sshd", "-D", "-e", "-f", config)
    if started == "before":
        machine.guard(route)
    ssh = ["ssh", "-F", "none", "-oBatchMode=yes", "-oUserKnownHostsFile=known", "-i", "user"]
    ssh += ["-p", port, f"{USER}@127.0.0.1"]
    result = machine.execute(*ssh, "id -un")
    assert (result.stdout, result.stderr) == (f"{USER}\n", "")
    Client(*ssh, "curl -sS URL", program="curl").assert_guarded(machine)


@both_ways
def test_sudo(machine, request, route):
    rule = pathlib.Path("/etc/sudoers.d/pinstore-visitor")
    rule.write_text(f"{USER} ALL=(ALL) NOPASSWD: ALL\n")
    request.addfinalizer(rule.unlink)
    machine.guard(route)
    result = machine.execute("sudo", "id", "-un", user=USER)
    assert (result.stdout, result.stderr) == ("root\n", "")
    Client("sudo", *COVERED["curl"].words, program="curl").assert_guarded(machine, user=USER)


@pytest.mark.parametrize("seccomp", ["false", "true"])
def test_apt_get_update(machine, route, seccomp):
    repository = machine.write("repository/Packages", "Package: greeting\nVersion: 1\n\n").parent
    (repository / "Release").write_text(execute("apt-ftparchive", "release", repository).stdout)

    def update(certificate):
        key = key_file(machine, certificate)
        settings = f"ssl_certificate {key}; ssl_certificate_key {key}; root {repository};"
        folder = key.with_suffix("")
        with contextlib.closing(Nginx(folder, f"listen 127.0.0.1:PORT ssl; {settings}")) as server:
            (folder / "lists").mkdir()
            (folder / "sources.list").write_text(f"deb [trusted=yes] {server.url()} ./\n")
            options = {
                "Dir::Etc::SourceList": folder / "sources.list",
                "Dir::Etc::SourceParts": "-",
                "Dir::State::Lists": folder / "lists",
                "Dir::Cache": folder,
                "Acquire::https::Proxy": "DIRECT",
                "Acquire::Retries": 0,
                "APT::Sandbox::Seccomp": seccomp,
            }
            words = [f"-o{name}={value}" for name, value in options.items()]
            result = machine.execute("apt-get", *words, "--error-on=any", "update", status=None)
            fetched = any((folder / "lists").glob("*Packages*"))
            return result.returncode, fetched, bool(server.requests()), result.stderr

    assert update(IMPOSTOR) == (0, True, True, "")
    machine.guard(route)
    assert update(SITE) == (0, True, True, "")
    assert update(IMPOSTOR)[:3] == (100, False, False)
    assert machine.culprits() == {"https"}


def nginx(machine, port, key):
    config = machine.write(
        "nginx.conf",
        f"""
        daemon off; pid {machine.folder}/pid; events {{}}
        http {{ access_log off; server {{
            listen 127.0.0.1:{port} ssl; ssl_certificate {key}; ssl_certificate_key {key};
            ssl_verify_client on; ssl_client_certificate {machine.trust}; return 200;
        }} }}
        """,
    )
    return ["nginx", "-e", "stderr", "-c", config]


def gnutls_serv(machine, port, key):
    files = ["--x509keyfile", key, "--x509certfile", key, "--x509cafile", machine.trust]
    return ["gnutls-serv", "--port", port, "--require-client-cert", "--verify-client-cert", *files]


@pytest.mark.parametrize("command", [nginx, gnutls_serv])
def test_a_server_is_left_alone(machine, route, command):
    """Its certificate and its client's both fail the pins, which bind only a client."""
    port, key = free_port(), key_file(machine, IMPOSTOR)
    machine.guard(route)
    output = machine.spawn(port, *command(machine, port, key))
    # This process started before the guard did.
    context = ssl.create_default_context(cafile=machine.trust)
    context.load_cert_chain(key)
    with urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
    ).open(f"https://site.example:{port}/", timeout=60) as response:
        assert response.status == 200
    assert "pinstore:" not in output.read_text() and machine.violations() == []
