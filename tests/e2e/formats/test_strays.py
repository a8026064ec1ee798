"""What lies about in the config dir: backups, notes, empty folders and broken links."""
import json

import pytest
from harness.pki import LIVE, ROGUE_ROOT, ROOT

POLICY = """<network-security-config><base-config><trust-anchors>
<certificates src="@raw/ca"/><certificates src="user"/>
</trust-anchors></base-config></network-security-config>"""
CA_FILES = ["bypass-ca/ca.pem", "user-ca/ca.pem", "apps/shop/res/raw/ca.pem"]
BACKUPS = """~ .~1~ ,v .save .save.1 .swp .tmp .orig .rej .dpkg-old .dpkg-dist .ucf-old .rpmnew
.rpmsave .pacnew .pacsave.2 .apk-new .bak .BAK .bak2 .bak-2031-01-02 .backup .old .new .disabled
""".split()


@pytest.fixture
def store(idle):
    for name in CA_FILES:
        idle.write("config/" + name, ROOT.pem)
    idle.write("config/apps/shop/res/xml/network_security_config.xml", POLICY)
    idle.write("config/preload.d/a.jsonl", json.dumps({"host": "a.example", "pins": [LIVE]}))
    return idle


def warnings_of_unchanged(store):
    """Starts it, sees that the fixture's config alone is in force, and returns the warnings."""
    status = store.start("--no-reports").call("Status")
    sources = store.call("GetPolicy", app="shop")["policy"]["trustAnchors"]["sources"]
    assert [[ca["pin"] for ca in each["certificates"]] for each in sources] == [[ROOT.pin]] * 2
    assert [ca["pin"] for ca in status["bypassCas"]] == [ROOT.pin]
    assert (status["apps"], store.hosts()) == (["shop"], ["a.example"])
    assert store.check("a.example", ROGUE_ROOT.pin) == "violation"
    return status["warnings"]


def test_backups_are_passed_over_in_every_folder(store):
    for ending in BACKUPS:
        for name in [*CA_FILES, "bypass-ca/proxy", "preload.d/a.jsonl", "apps/shop"]:
            store.write("config/" + name + ending, ROGUE_ROOT.pem)
    assert warnings_of_unchanged(store) == []


@pytest.mark.parametrize("ending", [".1", ".2031-01-02", "-retired", "_old", " (copy)", ".txt"])
def test_a_certificate_that_was_set_aside_is_not_loaded(store, ending):
    paths = [store.write("config/" + name + ending, ROGUE_ROOT.pem) for name in CA_FILES]
    assert warnings_of_unchanged(store) == [
        f"{path} is ignored: it is named like a backup" for path in paths
    ]


@pytest.mark.parametrize(
    "name, content",
    [
        ("bypass-ca/README", "Put the proxy's CA here.\n"),
        ("bypass-ca/README.txt", "We used to have:\n" + ROGUE_ROOT.pem),
        ("bypass-ca/notes", ""),
        ("bypass-ca/proxy.key", ROGUE_ROOT.key_pem),
        ("bypass-ca/retired/proxy.pem", ROGUE_ROOT.pem),
        ("user-ca/Thumbs.db", b"\0\1\2\xff"),
        ("preload.d/README", "Lists.\n"),
        ("apps/README", "Apps.\n"),
        ("apps/shop.bak/res/xml/network_security_config.xml", "<"),
        ("apps/new/", None),
        ("apps/new/res/xml/", None),
    ],
    ids=range(11),
)
def test_what_is_no_config_gets_a_warning(store, name, content):
    if content is None:
        (store.config / name).mkdir(parents=True)
    else:
        store.write("config/" + name, content)
    (warning,) = warnings_of_unchanged(store)
    assert "/".join(name.split("/")[:2]) in warning and "ignored" in warning
    assert warning in store.log


@pytest.mark.parametrize("target", ["gone", "itself"])
def test_a_link_that_leads_nowhere_gets_a_warning(store, target):
    names = "preload.d/b.jsonl bypass-ca/b.pem user-ca/b.pem apps/b apps/shop/res/raw/ca.der"
    links = [store.config / name for name in names.split()]
    for link in links:
        link.symlink_to(link.name if target == "itself" else target)
    assert warnings_of_unchanged(store) == [
        f"{link} is ignored: it is a link that leads nowhere" for link in links
    ]


def test_a_folder_that_is_a_link_to_nowhere_gets_a_warning(idle):
    idle.config.mkdir()
    (idle.config / "bypass-ca").symlink_to("gone")
    (warning,) = idle.start().call("Status")["warnings"]
    assert "bypass-ca is ignored" in warning


@pytest.mark.parametrize("content", ["", "nonsense\n", ROOT.pem[:200]], ids=range(3))
def test_a_file_named_as_a_certificate_must_hold_one(store, content):
    store.write("config/bypass-ca/proxy.crt", content)
    assert "bypass-ca/proxy.crt" in store.refusal()


@pytest.mark.parametrize("name", ["proxy", "1a2b3c4d.0", "proxy.old.pem", "a.pem.der", "a.CRT"])
def test_status_lists_the_bypass_cas_in_force(idle, name):
    path = idle.write("config/bypass-ca/" + name, ROOT.pem + ROGUE_ROOT.pem)
    store = idle.start()
    listed = store.cli("status", "--json").json["bypassCas"]
    assert [(ca["file"], ca["pin"]) for ca in listed] == [
        (str(path), ROOT.pin),
        (str(path), ROGUE_ROOT.pin),
    ]
    text = store.cli("status").stdout
    assert all("CN" in ca["subject"] for ca in listed)
    assert all(f"{path}: {ca['subject']}, {ca['pin']}" in text for ca in listed)
    path.rename(f"{path}.bak")
    store.call("Reload")
    assert store.call("Status")["bypassCas"] == [] and "bypass" not in store.cli("status").stdout
