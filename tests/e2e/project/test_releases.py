"""With the earlier releases themselves, which `packaging/bootstrap releases` builds."""
import os
import pathlib
import re
import shutil

import pytest
from harness.pki import BACKUP, IMPOSTOR, LIVE, OTHER, ROOT, SITE
from harness.store import BUILD, DAY, SOURCE, date

RELEASES = os.environ.get("PINSTORE_RELEASES")
pytestmark = pytest.mark.skipif(not RELEASES, reason="packaging/bootstrap releases runs it")


@pytest.fixture(params=[1, 2])
def release(request):
    return request.param


@pytest.fixture
def earlier(release):
    return pathlib.Path(RELEASES) / f"format-{release}/build"


def fill(store):
    store.pin("a.example", ROOT.pin, includeSubDomains=True, reportUri="http://127.0.0.1:1/")
    store.pin("a.example", OTHER, reportOnly=True, effectiveExpirationDate=date(DAY))
    store.pin("free.example", exempt=True)
    store.note("noted.example", partition="work")
    store.check("a.example", OTHER)
    assert store.hosts()


@pytest.mark.parametrize("crashed", [False, True])
def test_what_it_stored_opens_whole(idle, earlier, crashed):
    idle.build = earlier
    fill(idle.start("--no-reports"))
    before = idle.cli("export", program=earlier / "pinstore").stdout
    idle.kill() if crashed else idle.stop()
    idle.build = BUILD
    assert idle.start().cli("export").stdout == before
    assert [line["host"] for line in idle.violations()] == ["a.example"]
    assert idle.cli("export", program=earlier / "pinstore").stdout == before


@pytest.mark.root
def test_its_command_works_for_an_outsider(store, earlier):
    fill(store)
    for program in [earlier / "pinstore", *earlier.glob("libpinstore.so*")]:
        if program.is_file():
            shutil.copy(program, store.folder)
    nobody = ["--reuid=65534", "--regid=65534", "--clear-groups", store.folder / "pinstore"]
    shown = store.cli(*nobody, "lookup", "a.example", program="setpriv").stdout
    assert ROOT.pin in shown and "127.0.0.1" not in shown


def manual_steps():
    section = (SOURCE / "docs/man/pinstored.8.scd").read_text().split("# GOING BACK")[1]
    return [block.strip().splitlines() for block in re.findall("```(.*?)```", section, re.S)[:2]]


@pytest.mark.root
@pytest.mark.plain
@pytest.mark.machine
def test_going_back_as_the_manual_says(store, earlier, release, serve):
    def follow(steps):
        for step in steps:
            if step.startswith("systemctl"):
                store.stop() if " stop " in step else store.start()
                continue
            if release == 1:
                step = step.replace("jsonl-2", "jsonl-1")
            line = f"cd {store.folder}; PATH=/run/kit:$PATH; {step}"
            said.append(store.cli("-c", line, program="sh").stderr)

    def reaches(certificate):
        server = serve(certificate)
        options = ["--cacert", store.trust, "--resolve", server.resolve("site.example")]
        command = ["curl"] if release > 1 else [store.pinstore, "run", "--", "curl"]
        words = [*command[1:], *options, server.url("site.example")]
        return store.cli(*words, program=command[0], status=None).returncode == 0

    fill(store.restart("--no-reports"))
    store.cli("set", "site.example", "--key", store.write("root.pem", ROOT.pem))
    store.pin("suspended.example", LIVE, BACKUP, ports=[25], operators=["acme"])
    store.pin("suspended.example", exempt=True)
    store.cli("enable", "--except", "/usr/bin/true")
    expected, said = store.stream("List"), []
    leaving, arriving = manual_steps()

    follow(leaving)
    install = f"rm /run/kit/*; cp {earlier}/pinstore {earlier}/libpinstore-*.so /run/kit"
    store.cli("-ec", install, program="sh")
    store.build = earlier
    follow(arriving + ["pinstore enable"] * (release > 1))

    assert store.call("Status")["schemaVersion"] == release
    for each in expected:
        each.pop("ports", None)
        each.pop("operators", None)
    if release == 1:
        assert "left out the pins of suspended.example" in "".join(said)
        expected = [
            each for each in expected if each["pins"] != [LIVE, BACKUP] or each["partition"]
        ]
        for each in expected:
            each.pop("pinNames", None)
    assert store.stream("List") == expected
    assert reaches(SITE) and not reaches(IMPOSTOR)


def test_its_daemon_is_not_taken_to_have_dropped_nothing(idle, earlier):
    idle.build = earlier
    assert "earlier release" in idle.start().cli("set", "a.example", "--pin", LIVE).stderr
