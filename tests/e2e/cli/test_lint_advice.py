"""What lint says of a header besides its outcome."""
import pytest
from harness.pki import BACKUP, INTERMEDIATE, ROGUE_ROOT, ROOT, SITE, header

SUBDOMAINS = "; includeSubDomains"


@pytest.mark.parametrize(
    "uri, more, covered",
    [
        ("https://site.example/r", "", True),
        ("HTTPS://me@Site.Example.:8443/r", "", True),
        ("https://a.b.site.example/r", SUBDOMAINS, True),
        ("https://a.site.example/r", "", False),
        ("https://notsite.example/r", SUBDOMAINS, False),
        ("https://site.example@reports.example/r", SUBDOMAINS, False),
        ("http://site.example/r", SUBDOMAINS, False),
    ],
)
def test_a_report_uri_under_the_same_pins(idle, uri, more, covered):
    lint = ["lint", "--header", header(ROOT.pin, BACKUP, extra=f'; report-uri="{uri}"{more}')]
    chain = ["--chain", idle.write("chain.pem", SITE.chain_pem)]
    for given in (["site.example"], chain):
        assert ("cover the report-uri" in idle.cli(*lint, *given).stdout) == covered
    for given in ([], ["other.example", *chain], ["site.example", "--report-only"]):
        assert "cover the report-uri" not in idle.cli(*lint, *given).stdout


def test_pins_are_named_from_the_chain_and_the_system(idle):
    value = header(INTERMEDIATE.pin, ROGUE_ROOT.pin, BACKUP)
    chain = idle.write("chain.pem", SITE.chain_pem)
    said = idle.cli("lint", "--header", value, "--chain", chain, env={"SSL_CERT_FILE": idle.trust})
    assert said.stdout.splitlines()[1:4] == [
        f"  pins        {INTERMEDIATE.pin}  CN=Test Intermediate",
        f"              {ROGUE_ROOT.pin}  CN=Rogue Root",
        f"              {BACKUP}",
    ]
