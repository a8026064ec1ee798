"""The Nth allocation fails, in the library and the parsers: see tests/tools/starve.c."""
import subprocess

from harness.pki import IMPOSTOR, ROOT
from harness.store import BUILD, SOURCE


def test_every_allocation_may_fail(idle, serve):
    idle.write("config/apps/app/res/raw/ca.pem", IMPOSTOR.issuer.pem)
    idle.write(
        "config/apps/app/res/xml/network_security_config.xml",
        f"""
        <network-security-config><domain-config><domain>site.example</domain>
          <trust-anchors><certificates src="@raw/ca"/></trust-anchors>
          <pin-set><pin digest="SHA-256">{ROOT.pin}</pin></pin-set>
        </domain-config></network-security-config>""",
    )
    result = subprocess.run(
        [BUILD / "tests/starve", SOURCE / "tests/fixtures", str(serve(IMPOSTOR).port)],
        env=idle.start().environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert result.returncode == 0 and "3 test(s)" in result.stderr, result.stdout + result.stderr
