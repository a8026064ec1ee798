"""systemd's varlinkctl, which reads an interface more strictly than other clients do."""
import json
import re
import shutil
import subprocess

import pytest
from harness.pki import BACKUP, LIVE, header
from harness.store import ENVIRONMENT, SOURCE

INTERFACES = ["io.pinstore", "org.varlink.service"]

pytestmark = pytest.mark.skipif(
    not shutil.which("varlinkctl", path=ENVIRONMENT["PATH"]), reason="it needs varlinkctl"
)


def varlinkctl(*arguments, status=0):
    result = subprocess.run(
        ["varlinkctl", *arguments], capture_output=True, text=True, env=ENVIRONMENT, timeout=60
    )
    assert result.returncode == status, result.stderr
    return result


def call(store, method, **parameters):
    return json.loads(
        varlinkctl("call", store.socket, f"io.pinstore.{method}", json.dumps(parameters)).stdout
    )


def declarations(text):
    return sorted(re.findall(r"^(?:type|method|error) \w+", text, re.M))


@pytest.mark.parametrize("interface", INTERFACES)
def test_the_interface_file_is_valid(interface):
    varlinkctl("validate-idl", SOURCE / f"schema/{interface}.varlink")


@pytest.mark.parametrize("interface", INTERFACES)
def test_the_daemon_can_be_introspected(store, interface):
    result = varlinkctl("introspect", store.socket, interface)
    written = (SOURCE / f"schema/{interface}.varlink").read_text()
    # It warns of a description that it cannot parse, and prints it all the same.
    assert result.stderr == "" and declarations(result.stdout) == declarations(written)


def test_a_note_is_looked_up_and_listed(store):
    note = call(store, "Note", host="site.example", header=header(LIVE, BACKUP), chainPins=[LIVE])
    assert note["outcome"] == "noted"
    assert call(store, "Lookup", host="site.example")["entry"]["pins"] == [LIVE, BACKUP]
    assert LIVE in varlinkctl("call", "--more", store.socket, "io.pinstore.List", "{}").stdout


def test_a_policys_trust_anchors_are_an_object_of_sources_and_origin(idle):
    shutil.copytree(SOURCE / "tests/fixtures/config/apps", idle.config / "apps")
    anchors = call(idle.start(), "GetPolicy", app="app")["policy"]["trustAnchors"]
    assert set(anchors) == {"sources", "origin"}
    assert set(anchors["sources"][0]) == {"src", "overridePins", "origin", "certificates"}
