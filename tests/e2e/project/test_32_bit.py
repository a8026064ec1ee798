"""Dates past 2038 where glibc's time_t has 32 bits unless a program asks for 64."""
import json
import pathlib
import re
import shlex
import subprocess

import pytest
from harness.store import BUILD, SOURCE, seconds

pytestmark = pytest.mark.plain
PRODUCT = ["pinstored", "pinstore", "libpinstore-shim.so", "client/libpinstore.so"]
HEADERS = ["openssl/*.h", "curl/*.h", "*/curl/*.h", "uv.h", "sqlite3.h", "libpsl.h", "jansson.h"]


def output(*command, **options):
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, **options).stdout


@pytest.fixture(scope="module")
def macros(tmp_path_factory):
    """The -D options with which meson compiles each file."""
    probe = subprocess.run(
        ["cc", "-m32", "-x", "c", "-", "-o", tmp_path_factory.mktemp("m32") / "probe"],
        input=b"#include <errno.h>\nint main(void) { return errno; }",
        capture_output=True,
    )
    if probe.returncode != 0:
        pytest.skip("it needs gcc-multilib")
    return {
        (BUILD / unit["file"]).resolve(): tuple(
            word for word in shlex.split(unit["command"]) if word.startswith("-D")
        )
        for unit in json.loads((BUILD / "compile_commands.json").read_text())
    }


def test_dates_are_read_and_written_in_a_32_bit_program(macros, tmp_path):
    code, program = SOURCE / "common/date.c", tmp_path / "dates"
    main = SOURCE / "tests/tools/dates.c"
    output("cc", "-m32", *macros[code], "-I", SOURCE, code, main, "-o", program)
    for date in ("2038-01-19T03:14:08Z", "2106-02-07T06:28:16Z", "9999-12-31T23:59:59Z"):
        assert output(program, date) == f"{seconds(date)} {date}\n"


def test_every_file_gets_wide_times_and_offsets(macros):
    check = '#include <sys/types.h>\n_Static_assert(sizeof(time_t) + sizeof(off_t) == 16, "");'
    for options in set(macros.values()):
        output("cc", "-m32", *options, "-fsyntax-only", "-x", "c", "-", input=check)


def test_no_time_passes_to_a_library_that_may_have_a_narrower_one():
    include = pathlib.Path("/usr/include")
    text = "".join(
        path.read_text(errors="replace") for pattern in HEADERS for path in include.glob(pattern)
    )
    text = re.sub(r"/\*.*?\*/", "", text, flags=re.S)
    wide = r"\b(?:time_t|timeval|timespec)\b"
    unsafe = {
        *re.findall(rf"(\w+)\([^;()]*{wide}", text),
        *re.findall(rf"{wide}[\s*]+(\w+)\(", text),
    }
    assert {"X509_cmp_time", "ASN1_TIME_set", "curl_getdate"} <= unsafe
    imports = output("nm", "-D", "--undefined-only", *(BUILD / name for name in PRODUCT))
    imported = set(re.findall(r" U (\w+)", imports))
    assert "X509_verify_cert" in imported and not imported & unsafe
