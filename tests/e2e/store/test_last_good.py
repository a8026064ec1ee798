"""A bad config file neither stops the daemon nor drops pins."""
import os
import shutil
import signal
import subprocess

import pytest
from harness.pki import LIVE, OTHER, ROGUE_ROOT, ROOT
from harness.store import ENVIRONMENT, SOURCE, json_lines, until

POLICY = f"""<network-security-config>
<base-config cleartextTrafficPermitted="true"/>
<domain-config><domain includeSubdomains="true">site.example</domain>
  <pin-set expiration="2999-01-01"><pin digest="SHA-256">{LIVE}</pin></pin-set>
  <domain-config cleartextTrafficPermitted="false"><domain>a.site.example</domain>
    <trust-anchors><certificates src="@raw/ca" overridePins="true"/><certificates src="user"/>
    </trust-anchors>
    <domain-config><domain>b.site.example</domain></domain-config>
  </domain-config>
</domain-config>
<debug-overrides><trust-anchors><certificates src="@raw/ca"/></trust-anchors></debug-overrides>
</network-security-config>"""
MANIFEST = """<manifest xmlns:android="http://schemas.android.com/apk/res/android">
<uses-sdk android:targetSdkVersion="23"/>
<application android:debuggable="true" android:networkSecurityConfig="@xml/net"/></manifest>"""


def listing(store, *hosts):
    entries = [{"host": host, "pins": [LIVE], "reportUri": "https://r.example/"} for host in hosts]
    store.write("config/preload.d/a.jsonl", json_lines(entries))


def many(count):
    return sorted(f"h{number}.example" for number in range(count))


def spoil(store):
    return store.write("config/preload.d/bad.jsonl", "\nnonsense\n")


@pytest.fixture
def store(idle):
    idle.copy = idle.database.with_name("pins.db.last-good-config")
    idle.published = idle.folder / "public/config.1"
    idle.options += ["--publish-dir", idle.published.parent, "--no-reports"]
    listing(idle, "listed.example")
    return idle


def in_force(store):
    status = store.call("Status")
    hosts = [None, "site.example", "a.site.example", "b.site.example", "c.site.example"]
    return (
        store.stream("List"),
        [status[key] for key in ("preloadLists", "bypassCas", "apps", "entries")],
        [store.call("GetPolicy", app=app, host=host) for app in status["apps"] for host in hosts],
        [store.check("listed.example", pin) for pin in (LIVE, OTHER, ROGUE_ROOT.pin)],
    )


@pytest.mark.parametrize(
    "name, place",
    [
        ("preload.d/a.jsonl", "a.jsonl:1"),
        ("bypass-ca/proxy.pem", "proxy.pem"),
        ("user-ca/user.pem", "user.pem"),
        ("apps/nested/res/xml/net.xml", "net.xml:1"),
        ("apps/nested/res/raw/ca.pem", "ca.pem"),
        ("apps/nested/AndroidManifest.xml", "AndroidManifest.xml:1"),
    ],
)
def test_the_last_good_config_stays_in_force_across_restarts(store, name, place):
    shutil.copytree(SOURCE / "tests/fixtures/config/apps", store.config / "apps")
    store.write("config/bypass-ca/proxy.pem", ROGUE_ROOT.pem)
    store.write("config/user-ca/user.pem", ROGUE_ROOT.pem)
    store.write("config/apps/nested/res/raw/ca.pem", ROOT.pem)
    store.write("config/apps/nested/res/xml/net.xml", POLICY)
    store.write("config/apps/nested/AndroidManifest.xml", MANIFEST)
    before = in_force(store.start())
    good = (store.config / name).read_bytes()
    store.write("config/" + name, "nonsense\n")
    for _ in range(2):
        store.kill()
        store.published.unlink()
        assert in_force(store.start()) == before
        assert b"listed.example" in store.published.read_bytes()
        status = store.cli("status", "--json").json
        assert place in status["configError"] and status["configError"] in status["warnings"]
        assert place in store.cli("status").stdout and place in store.log
    check = store.cli(*store.command()[1:], "--check", program=store.command()[0], status=2)
    assert place in check.stderr
    store.write("config/" + name, good)
    store.cli("reload")
    assert "configError" not in store.call("Status")


def test_the_copy_follows_reloads_and_status_names_a_failed_one(store):
    store.write("config/bypass-ca/proxy.pem", ROGUE_ROOT.pem)
    store.start()
    listing(store, "newer.example")
    (store.config / "bypass-ca/proxy.pem").unlink()
    store.call("Reload")
    spoil(store)
    store.process.send_signal(signal.SIGHUP)
    assert "bad.jsonl:2" in until(lambda: store.call("Status").get("configError"))
    store.kill()
    assert store.start().hosts() == ["newer.example"]
    assert store.check("newer.example", ROGUE_ROOT.pin) == "violation"


def test_no_config_at_all_is_a_good_one(idle):
    spoil(idle.start())
    assert "bad.jsonl:2" in idle.restart().call("Status")["configError"]


@pytest.mark.parametrize(
    "harm",
    [
        lambda data: None,
        lambda data: b"",
        lambda data: data[:-8],
        lambda data: data.replace(b"listed", b"lasted"),
    ],
    ids=["missing", "empty", "short", "altered"],
)
def test_with_no_sound_copy_it_does_not_start_on_part_of_the_config(store, harm):
    store.start().stop()
    published, data = store.published.read_bytes(), harm(store.copy.read_bytes())
    store.copy.unlink()
    if data is not None:
        store.copy.write_bytes(data)
    bad = spoil(store)
    said = store.refusal()
    assert "bad.jsonl:2" in said and "no last good config" in said
    assert store.published.read_bytes() == published
    bad.unlink()
    spoil(store.start())
    assert store.restart().hosts() == ["listed.example"]


def test_an_unchanged_config_is_not_written_again(store):
    store.start()
    os.link(store.copy, store.folder / "first")
    store.restart().call("Reload")
    assert store.copy.samefile(store.folder / "first")


def test_a_daemon_that_is_refused_the_database_leaves_the_copy_alone(store):
    before = store.start().copy.read_bytes()
    listing(store, "other.example")
    store.options += ["--socket", store.folder / "second"]
    assert "in use" in store.refusal() and store.copy.read_bytes() == before


@pytest.mark.plain
@pytest.mark.parametrize("call, host", [("write", "listed"), ("fsync", "listed"), ("", "newer")])
def test_a_crash_while_keeping_leaves_a_whole_copy(store, call, host):
    store.start().stop()
    listing(store, "newer.example")
    # With no call named, it dies after the rename, as it syncs the folder.
    where = f"{store.copy}.new" if call else store.copy.parent
    inject = f"inject={call or 'fsync'}:signal=KILL"
    assert not store.launch(["strace", "-f", "-o", "/dev/null", "-P", where, "-e", inject])
    store.process = None
    bad = spoil(store)
    assert store.start().hosts() == [f"{host}.example"]
    bad.unlink()
    store.call("Reload")
    assert not any(name.endswith(".new") for name in store.files())


@pytest.fixture
def mount(store):
    """Runs mount in a namespace that only the daemon shares, where its state is a small tmpfs."""
    store.database.parent.mkdir()
    with subprocess.Popen(
        ["unshare", "--mount", "sh", "-c", "echo; read _"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=ENVIRONMENT,
    ) as holder:
        if not holder.stdout.readline():
            pytest.skip("it needs mount namespaces")
        enter = ["nsenter", "--mount", "--root", "--wd", "--target", str(holder.pid)]
        command = store.command
        store.command = lambda: [*enter, *command()]

        def run(*arguments):
            subprocess.run([*enter, "mount", *arguments], env=ENVIRONMENT, check=True)

        run("-t", "tmpfs", "-o", "size=1m", "state", store.database.parent)
        yield run


@pytest.mark.root
def test_a_full_disk_gets_a_warning_and_keeps_no_outdated_copy(mount, store):
    store.start()
    listing(store, *many(20000))
    (warning,) = store.call("Reload")["warnings"]
    assert "No space left" in warning and "stop the next start" in warning
    assert store.restart().call("Status")["warnings"] == [warning]
    assert store.lookup("h1.example") and store.note("noted.example") == "noted"
    store.stop()
    spoil(store)
    assert "no last good config" in store.refusal()
    assert b"h1.example" in store.published.read_bytes()


@pytest.mark.root
def test_room_for_one_copy_is_enough(mount, store):
    listing(store, *many(5000))
    store.start()
    listing(store, *many(5001))
    assert store.call("Reload")["warnings"] == []
    spoil(store)
    assert store.restart().hosts() == many(5001)


@pytest.mark.root
def test_a_read_only_folder_gets_a_warning(mount, store):
    store.start()
    mount("--rbind", store.database.parent, store.database.parent)
    mount("-o", "remount,bind,ro", store.database.parent)
    assert store.call("Reload")["warnings"] == []
    listing(store, "newer.example")
    (warning,) = store.call("Reload")["warnings"]
    assert "Read-only" in warning and "bring back an older config" in warning
    assert store.hosts() == ["newer.example"]
    mount("-o", "remount,bind,rw", store.database.parent)
    assert store.call("Reload")["warnings"] == []
    spoil(store)
    assert store.restart().hosts() == ["newer.example"]
