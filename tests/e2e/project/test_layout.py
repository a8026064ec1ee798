"""packaging/check-layout, which the lint task runs, on copies of the source."""
import shutil
import subprocess

import pytest
from harness.store import SOURCE


def check(folder):
    return subprocess.run(
        [SOURCE / "packaging/check-layout", folder], capture_output=True, text=True
    )


@pytest.fixture
def copy(tmp_path):
    for folder in ("client", "common", "daemon", "formats", "schema"):
        shutil.copytree(SOURCE / folder, tmp_path / folder)
    assert check(tmp_path).returncode == 0
    return tmp_path


@pytest.mark.parametrize(
    "path, line",
    [
        ("daemon/store/new.c", '#include "daemon/socket/call.h"'),
        ("daemon/socket/new.h", '#include "daemon/methods/methods.h"'),
        ("daemon/process/new.c", '#include "../store/sql.h"'),
        ("common/new.c", '#include "formats/file.h"'),
        ("client/core/new.c", '#include "client/openssl/evidence.h"'),
        ("client/core/new.c", "#include <openssl/ssl.h>"),
        ("client/core/new.c", '#include "common/openssl/certificate.h"'),
        ("daemon/methods/new.c", 'sql_run(sql, "DELETE FROM entries");'),
    ],
)
def test_a_line_in_the_wrong_place_is_named(copy, path, line):
    (copy / path).write_text(f"\n{line}\n")
    result = check(copy)
    assert result.returncode == 1 and f"{path}:2:" in result.stderr


@pytest.mark.parametrize("folder, count", [("daemon", 4), ("daemon/store", 20), ("client/new", 1)])
def test_a_crowded_or_unknown_folder_is_named(copy, folder, count):
    (copy / folder).mkdir(exist_ok=True)
    for number in range(count):
        (copy / folder / f"new{number}.c").touch()
    result = check(copy)
    assert result.returncode == 1 and f"{folder}: " in result.stderr


def test_files_that_use_each_other_are_named(copy):
    (copy / "client/core/one.c").write_text('#include "client/core/two.h"\n')
    (copy / "client/core/two.c").write_text('#include "client/core/one.h"\n')
    result = check(copy)
    assert result.returncode == 1
    assert "circle" in result.stderr and "client/core/two" in result.stderr


def test_two_types_of_one_name_are_named(copy):
    (copy / "daemon/store/new.c").write_text("static enum pin {\n};\n")
    result = check(copy)
    assert result.returncode == 1 and "pin is defined more than once" in result.stderr
    assert "daemon/store/new.c" in result.stderr and "common/pin.h" in result.stderr
