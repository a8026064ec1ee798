"""An Android source tree gives the policy that its build would, or names what was passed over."""
import pytest
from harness.pki import BACKUP, OTHER

HOST = "site.example"
PINS = "<pin-set>" + "".join(f'<pin digest="SHA-256">{p}</pin>' for p in (OTHER, BACKUP))
PINS += "</pin-set>"


def config(inside=""):
    return f"<network-security-config>{inside}</network-security-config>"


def scope(inside=PINS, host=HOST):
    return f"<domain-config><domain>{host}</domain>{inside}</domain-config>"


def trustkit(enforce=None):
    return f'<trustkit-config enforcePinning="{enforce}"/>' if enforce else "<trustkit-config/>"


@pytest.mark.parametrize(
    "inside, hosts",
    [
        (scope(PINS + trustkit("false")), [HOST]),
        (scope(PINS + trustkit()), [HOST]),
        (scope(PINS + trustkit("true")), []),
        (scope(trustkit("false")), []),
        (scope(trustkit("false") + scope(PINS, "a.example")), ["a.example"]),
        (scope(PINS + trustkit("true") + scope(trustkit(), "a.example")), []),
        (scope(PINS + trustkit("true") + scope(trustkit("false"), "a.example")), ["a.example"]),
        (scope(PINS + trustkit("true")) + scope(PINS, "a.example"), ["a.example"]),
    ],
    ids=range(8),
)
def test_pins_that_trustkit_only_reports_on_come_with_a_warning(idle, inside, hosts):
    path = idle.write("a.xml", config(inside))
    warnings = idle.cli("policy", HOST, "--app", path, "--json").json["warnings"]
    assert len(warnings) == len(hosts)
    for warning, host in zip(warnings, hosts):
        assert f"for {host}," in warning and "enforced here" in warning
