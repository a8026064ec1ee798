"""Advice acts on the store that is in the way."""
import shlex

import pytest
from harness.pki import IMPOSTOR, LIVE, ROGUE_ROOT, ROOT


@pytest.mark.plain
@pytest.mark.parametrize("way", ["--user", "--socket"])
def test_a_refusals_command_lifts_that_refusal(idle, serve, way):
    del idle.environment["PINSTORE_SOCKET"]
    idle.environment["XDG_RUNTIME_DIR"] = str(idle.folder)
    idle.socket = idle.folder / ("pinstore/pinstore.sock" if way == "--user" else "it's a socket")
    server, option = serve(IMPOSTOR), [way, idle.socket][: 1 + (way == "--socket")]
    idle.start().pin("site.example", ROOT.pin)
    curl = ["curl", "-s", "--cacert", idle.trust, "--resolve", server.resolve(), server.url()]
    said = idle.cli("run", *option, "--", *curl, status=60).stderr
    advice = said.split("changed its keys:\n")[1].splitlines()[0]
    advice = advice.replace("NEW-PIN", ROGUE_ROOT.pin).replace("BACKUP-PIN", LIVE)
    assert shlex.split(advice)[-len(option) :] == list(map(str, option))
    idle.cli(*shlex.split(advice)[1:])
    idle.cli("run", *option, "--", *curl)


def test_a_remark_repeats_the_option_that_chose_the_store(idle):
    idle.socket = idle.folder / "it's the admins' socket"
    idle.start().pin("a.example", LIVE)
    said = idle.cli("exempt", "a.example", "--socket", idle.socket).stderr
    advice = shlex.split(said.split("pinstore unset ")[1].splitlines()[0])
    assert advice[:4] == ["a.example", "--exemption", "--socket", str(idle.socket)]


@pytest.mark.root
@pytest.mark.plain
@pytest.mark.machine
@pytest.mark.parametrize("is_enabled", [False, True])
def test_with_the_systems_units_masked_root_is_not_sent_to_another_store(store, is_enabled):
    if is_enabled:
        store.cli("enable")
    store.stop()
    gone = ["/run/pinstore", *["/var/lib/pinstore"] * is_enabled]
    store.cli("-r", *gone, program="rm")
    said = store.cli("exempt", "site.example", status=2).stderr
    assert "/run/pinstore/pinstore.sock" in said and "unmask" in said and "--user" not in said


def test_so_does_each_pointer_to_another_command(store):
    option = ["--socket", store.socket]
    store.cli("pause", "--for", "1h")
    for words in (["status"], ["set", "a.example", "--pin", LIVE, "--report-only"], ["suggest"]):
        result = store.cli(*words, *option, status=None)
        assert f"--socket '{store.socket}'" in result.stdout + result.stderr
