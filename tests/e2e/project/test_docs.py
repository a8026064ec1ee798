"""The docs, the help and the manual pages say what is so, and their examples run."""
import json
import re
import subprocess

import pytest
from harness.pki import BACKUP, IMPOSTOR, LIVE, OTHER, ROOT, SITE, header
from harness.store import BUILD, ENVIRONMENT, SOURCE

PAGES = [SOURCE / "README.md", *sorted(SOURCE.glob("docs/*.md"))]


def output(*command, **options):
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, **options).stdout


def options_in(text):
    return set(re.findall(r"--[a-z][a-z0-9-]+", text))


def example(page, language):
    return re.search(f"```{language}\n(.*?)```", (SOURCE / page).read_text(), re.S)[1]


def manual(name):
    return (SOURCE / f"docs/man/{name}.scd").read_text()


def completions(*words):
    script = (
        '. "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _pinstore "$1"; echo "${COMPREPLY[@]}"'
    )
    return set(
        output(
            "bash", "-c", script, SOURCE / "packaging/completion.bash", BUILD / "pinstore", *words
        ).split()
    )


def test_commands_help_manual_and_completion_are_in_step(idle):
    overview = idle.cli("--help").stdout
    commands = re.findall(r"^  (\w+) +\w", overview.split("Commands:")[1].split("\n\n")[0], re.M)
    body, common = manual("pinstore.1").split("# COMMANDS")[1].split("# OPTIONS")
    body, live = body.split("# LIVE SERVERS")
    body = body.replace("_live option_", " ".join(options_in(live)))
    documented = dict(re.findall(r"^\*(\w+)\*(.*)$", body, re.M))
    common = options_in(common.split("\n# ")[0])
    assert commands == list(documented) and set(commands) == completions("")
    every = set().union(*map(options_in, documented.values())) - common
    for command in commands:
        usage, _ = idle.cli(command, "--help").stdout.split("Example:")
        assert options_in(usage) == completions(command, "--")
        assert options_in(usage) - common == options_in(documented[command]) - common
        for option in common - options_in(usage):
            said = idle.cli(command, option, "x", status=2).stderr
            assert "does not take" in said or "makes no difference" in said
        for option in options_in(usage) - {"--help", "--version"}:
            said = idle.cli(command, option, "x", "x", "x", "--socket=", status=2).stderr
            assert "does not take" not in said and "not an option" not in said
    source = (SOURCE / "client/cli/main.c").read_text()
    assert {
        "--" + name for name in re.findall(r'\(OPTION_\w+, "(.*?)"\)', source)
    } == every | common


def test_completion_offers_programs_to_except():
    assert "curl" in completions("enable", "--except", "cur")


def test_the_daemons_help_and_manual_are_in_step():
    accepted = re.findall(
        r'\{"([a-z-]+)", \w+_argument', (SOURCE / "daemon/process/options.c").read_text()
    )
    assert (
        {"--" + name for name in accepted}
        == options_in(output(BUILD / "pinstored", "--help"))
        == options_in(manual("pinstored.8").split("# ROLES")[0])
    )


def test_the_librarys_manual_names_every_call():
    headers = "".join(path.read_text() for path in SOURCE.glob("client/include/*.h"))
    declared = {name for name in re.findall(r"\b(pinstore_\w+)\(", headers) if "_impl_" not in name}
    assert declared == set(re.findall(r"\*(pinstore_\w+)\*", manual("libpinstore.3")))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_file_and_test_that_a_page_names_exists(page):
    text = page.read_text()
    tests = "".join(
        path.read_text()
        for path in [*SOURCE.glob("tests/e2e/**/*.py"), *SOURCE.glob("tests/unit/*.c")]
    )
    for link in re.findall(r"\]\((?!https:)([^)#]+)", text):
        assert (page.parent / link).exists()
    for path in re.findall(r"`((?:client|common|daemon|formats|schema|tests)/[\w./-]*)`", text):
        assert (SOURCE / path).exists()
    for name in re.findall(r"`((?!pinstore_|gnutls_)[a-z]+(?:_\w+){3,})`", text):
        assert f"def {name}(" in tests or f"cmocka_unit_test({name})" in tests
    assert page.name == "README.md" or f"(docs/{page.name})" in PAGES[0].read_text()


def compiled(store, page):
    source, program, library = (
        store.write("client.c", example(page, "c")),
        store.folder / "client",
        BUILD / "client",
    )
    output(
        "cc",
        "-Wall",
        "-Wextra",
        "-Werror",
        source,
        "-o",
        program,
        "-I",
        SOURCE / "client/include",
        "-L",
        library,
        f"-Wl,-rpath,{library}",
        "-lpinstore",
        "-lssl",
        "-lcrypto",
        "-lcurl",
    )
    return program


@pytest.mark.plain
def test_the_readmes_client(store, serve):
    program = compiled(store, "README.md")
    site = serve(SITE, [("Public-Key-Pins", header(ROOT.pin, BACKUP))])
    assert store.cli(site.url("localhost"), store.trust, program=program).stdout == "hello\n"
    said = store.cli(
        serve(IMPOSTOR).url("localhost"), store.trust, program=program, status=1
    ).stderr
    assert "localhost presented none of its pinned keys" in said


@pytest.mark.plain
def test_the_openssl_client(store, serve):
    program = compiled(store, "docs/programs.md")
    for certificate, status in ((SITE, 0), (IMPOSTOR, 1)):
        store.cli(
            "localhost",
            serve(certificate).port,
            store.trust,
            header(ROOT.pin, BACKUP),
            program=program,
            status=status,
        )


def test_the_python_client(store):
    script = store.write("client.py", example("docs/protocol.md", "python"))
    store.note("site.example")
    for pin, verdict in ((LIVE, "pass\n"), (OTHER, "violation\n")):
        assert (
            store.cli("-I", "-S", script, "site.example", pin, program="python3").stdout == verdict
        )
    assert (
        "InvalidParameter"
        in store.cli(script, "site.example", "x", program="python3", status=1).stderr
    )


@pytest.mark.plain
def test_varlinks_own_go_client(store):
    host, chain = {"host": "site.example"}, {"chainPins": [LIVE]}
    calls = {
        "Note": {**host, **chain, "header": header(LIVE, BACKUP)},
        "Lookup": host,
        "Check": {**host, **chain},
        "Expire": host,
    }
    lines = output(
        "go",
        "run",
        SOURCE / "tests/tools/varlink_client.go",
        store.socket,
        *(
            word
            for method, parameters in calls.items()
            for word in (method, json.dumps(parameters))
        ),
        env={
            **ENVIRONMENT,
            "GO111MODULE": "off",
            "GOPATH": "/usr/share/gocode",
            "GOCACHE": str(BUILD / "go-cache"),
        },
    )
    ours, service, note, lookup, check, expire = map(json.loads, lines.splitlines())
    methods = (SOURCE / "schema/io.pinstore.varlink").read_text().count("\nmethod ")
    assert (ours, service) == (["io.pinstore", methods], ["org.varlink.service", 2])
    assert (note["outcome"], lookup["entry"]["pins"], check["verdict"], expire) == (
        "noted",
        [LIVE, BACKUP],
        "pass",
        {"count": 1},
    )


@pytest.mark.plain
def test_the_demo():
    shown = output(
        SOURCE / "packaging/demo/run", env={"PATH": f"{BUILD}:{ENVIRONMENT['PATH']}"}, timeout=120
    )
    assert (
        shown.count("presented none of its pinned keys") == 4
        and '"noted-hostname": "bank.example"' in shown
    )
