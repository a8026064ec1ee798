"""verify against real servers of each protocol that begins in the clear."""
import pytest
from harness.nginx import free_port
from harness.pki import IMPOSTOR, SITE
from machine import execute

DOVECOT = """
base_dir = {folder}/dovecot
log_path = /dev/stderr
protocols = {name}
listen = 127.0.0.1
ssl_cert = <{chain}
ssl_key = <{key}
passdb {{
  driver = static
}}
service {name}-login {{
  inet_listener {name} {{
    port = {port}
  }}
  inet_listener {name}s {{
    port = 0
  }}
}}
"""
DOVECOT_2_4 = "dovecot_config_version = 2.4.0\ndovecot_storage_version = 2.4.0" + DOVECOT.replace(
    "ssl_cert = <", "ssl_server_cert_file = "
).replace("ssl_key = <", "ssl_server_key_file = ").replace("passdb", "passdb static")
SLAPD = "TLSCertificateFile {chain}\nTLSCertificateKeyFile {key}\n"
VSFTPD = """listen=YES
listen_port={port}
local_enable=YES
secure_chroot_dir=/usr/share/empty
ftpd_banner=ready
ssl_enable=YES
ssl_ciphers=HIGH
rsa_cert_file={chain}
rsa_private_key_file={key}
"""
MARIADB = """[mariadbd]
port={port}
user=nobody
datadir={folder}
socket={folder}/mariadb.sock
skip-grant-tables
default-storage-engine=MyISAM
skip-innodb
ssl-cert={chain}
ssl-key={key}
"""
PROSODY = """
run_as_root = true
data_path = "{folder}"
modules_enabled = {{ "tls", "saslauth", "dialback" }}
c2s_ports, s2s_ports = {{}}, {{}}
{name}_ports = {{ {port} }}
ssl = {{ certificate = "{chain}", key = "{key}" }}
VirtualHost "site.example"
"""
if execute("dovecot", "--version").stdout >= "2.4":
    DOVECOT = DOVECOT_2_4

# Each protocol's config, the name that it has there, and the command.
SERVERS = {
    "imap": (DOVECOT, "imap", "dovecot -F -c {config}"),
    "pop3": (DOVECOT, "pop3", "dovecot -F -c {config}"),
    "ldap": (SLAPD, "", "slapd -d0 -f {config} -h ldap://127.0.0.1:{port}"),
    "ftp": (VSFTPD, "", "vsftpd {config}"),
    "mysql": (MARIADB, "", "mariadbd --defaults-file={config}"),
    "xmpp": (PROSODY, "c2s", "prosody -F --config {config}"),
    "xmpp-server": (PROSODY, "s2s", "prosody -F --config {config}"),
}


@pytest.mark.parametrize("protocol", SERVERS)
@pytest.mark.parametrize(
    "certificate, status", [(SITE, 0), (IMPOSTOR, 1)], ids=["site", "impostor"]
)
def test_a_real_server(machine, protocol, certificate, status):
    text, name, command = SERVERS[protocol]
    port = free_port()
    values = {"folder": machine.folder, "name": name, "port": port}
    values["chain"] = machine.write("chain.pem", certificate.chain_pem)
    values["key"] = machine.write("key.pem", certificate.key_pem)
    config = machine.write("server.cfg.lua", text.format(**values))
    execute("mkdir", "-p", "/usr/share/empty")
    machine.spawn(port, *command.format(config=config, port=port).split())

    resolve = ["--resolve", f"site.example:{port}:127.0.0.1", "--json"]
    by_scheme = [f"{protocol}://site.example:{port}"]
    by_option = [f"site.example:{port}", "--starttls", protocol]
    machine.cli("set", "site.example", "--pin", SITE.chain[-1].pin, "--port", f"{port}/{protocol}")
    for words in (by_scheme, by_option, ["--all"]):
        line = machine.cli("verify", *words, *resolve, status=status).json
        assert line["errors"] == [] and line["chains"][0]["keys"][0]["pin"] == certificate.pin
