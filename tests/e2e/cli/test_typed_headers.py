"""Headers as clients print them and as servers' configs hold them."""
import pytest
from harness.pki import BACKUP, ROOT, SITE, header

VALUE = header(ROOT.pin, BACKUP, extra='; includeSubDomains; report-uri="https://r.example/a%20b"')
ESCAPED = VALUE.replace('"', '\\"')
APACHE = ESCAPED.replace("%", "%%")
FOLDED = VALUE.replace("; ", ";\r\n  ")
CONTINUED = APACHE.replace("; ", "; \\\n    ")

FORMS = {
    "named": f"NAME: {VALUE}",
    "named, with CR": f"NAME:{VALUE}\r",
    "folded": f"NAME: {FOLDED}\r\nServer: nginx\r\n",
    "wrapped": "NAME: " + VALUE.replace("; ", ";\n"),
    "on the next line": f"NAME:\n{VALUE}",
    "curl -v": f"< NAME: {VALUE}\r\n",
    "all of curl -v": f"* Connected\n> Host: a\r\n< HTTP/2 200\r\n< NAME: {VALUE}\r\n< \r\n{{ [5 b]",
    "curl -IL": f"HTTP/1.1 301 Moved\r\nNAME: {VALUE}\r\n\r\nHTTP/2 200\r\nNAME: {VALUE}\r\n\r\n",
    "wget -S": f"  HTTP/1.1 200 OK\n  NAME: {VALUE}\n  Server: nginx\nLength: 6",
    "nginx": f"    add_header NAME '{VALUE}';",
    "nginx, always": f'add_header "NAME" "{ESCAPED}" always; # pins',
    "nginx, on lines": f"add_header NAME\n  '{FOLDED}'\n  always;",
    "nginx block": f"server {{\n# add_header NAME 'max-age=0';\nadd_header NAME '{VALUE}';\n"
    "add_header X-Frame-Options DENY;\n}",
    "headers-more": f"more_set_headers 'NAME: {VALUE}';",
    "Apache": f'Header set NAME "{APACHE}"',
    "Apache, always": f'header always set NAME: "{APACHE}" env=HTTPS',
    "Apache, continued": f'Header always set NAME \\\r\n  "{CONTINUED}"',
}


@pytest.fixture
def chain(idle):
    return idle.write("chain.pem", SITE.chain_pem)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["public-key-pins", "Public-Key-Pins-Report-Only"])
def test_a_header_means_what_its_value_does(idle, form, name):
    flags = ["--report-only"] if "Report" in name else []
    typed = idle.cli("lint", "--json", "--header", FORMS[form].replace("NAME", name))
    assert typed.json == idle.cli("lint", "--json", "--header", VALUE, *flags).json
    assert typed.stderr == ""


@pytest.mark.parametrize("typed", [VALUE + "\r", f"'{VALUE}'", f'"{ESCAPED}" always;'])
def test_a_value_may_be_quoted(idle, typed):
    assert idle.cli("lint", "--json", "--header", typed).json["pins"] == [ROOT.pin, BACKUP]


@pytest.mark.parametrize(
    "typed, cause",
    [
        ("Strict-Transport-Security: max-age=0", "only Strict-Transport-Security"),
        ("add_header Strict-Transport-Security 'max-age=0';", "only Strict-Transport-Security"),
        (f"Public-Key-Pin: {VALUE}", "only Public-Key-Pin"),
        (f"Public-Key-Pins: {VALUE}\nPublic-Key-Pins: max-age=0", "two Public-Key-Pins headers"),
        (f'Header set Public-Key-Pins "{VALUE}"', "backslash before each"),
        (f"add_header Public-Key-Pins {VALUE};", "whole value in quotes"),
        (f"add_header Public-Key-Pins '{VALUE};", "never closed"),
        ("add_header Public-Key-Pins 'max-age=0; $pins';", "variable"),
        ('Header set Public-Key-Pins "max-age=0; ${PINS}"', "variable"),
        (f"# add_header Public-Key-Pins '{VALUE}';", "commented out"),
    ],
    ids=range(10),
)
def test_an_unclear_header_is_refused(store, chain, typed, cause):
    assert cause in store.cli("lint", "--header", typed, status=2).stderr
    said = store.cli("note", "site.example", "--chain", chain, "--header", typed, status=2).stderr
    assert cause in said and store.hosts() == []


def test_the_name_says_whether_it_is_noted(store, chain):
    note = ["note", "site.example", "--chain", chain, "--header"]
    trial, enforcing = f"Public-Key-Pins-Report-Only: {VALUE}", f"Public-Key-Pins: {VALUE}"
    assert "pass" in store.cli(*note, trial).stdout
    assert "not Report-Only" in store.cli(*note, enforcing, "--report-only", status=2).stderr
    assert "left out" in store.cli(*note, f"{trial}\n{enforcing}", "--report-only").stderr
    assert store.note("site.example", enforcing, [ROOT.pin]) == "ignored"
    assert store.hosts() == []
    assert "left out" in store.cli(*note, f"{trial}\n{enforcing}").stderr
    assert store.hosts() == ["site.example"]


def test_lint_points_into_the_value(idle):
    lines = idle.cli("lint", "--header", "< public-key-pins: max-age=x", status=1).stdout
    assert lines.splitlines()[1:3] == ["  max-age=x", "          ^"]
    assert "a colon after a name" in idle.cli("lint", "--header", "max-age: 5", status=1).stdout


def test_nginx_does_not_join_lines(idle):
    typed = "add_header Public-Key-Pins '" + VALUE.replace("; ", "; \\\n") + "';"
    assert "nginx does not join" in idle.cli("lint", "--header", typed).stderr
