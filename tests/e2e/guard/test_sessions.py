"""What travels with a stored OpenSSL session is checked before it is believed."""
import base64

import pytest
from harness.pki import IMPOSTOR, ROGUE_ROOT, ROOT, SITE
from harness.store import BUILD

pytestmark = pytest.mark.plain


@pytest.fixture
def s_client(store, tls):
    def run(server, *options):
        return store.cli(
            *"run -- openssl s_client -ign_eof -servername site.example".split(),
            *["-tls" + tls.replace(".", "_"), "-CAfile", store.trust],
            *["-connect", f"127.0.0.1:{server.port}", *options],
            input="GET / HTTP/1.1\r\nConnection: close\r\n\r\n",
            status=None,
        ).stdout

    return run


def test_another_process_resumes_by_validating_again(store, serve, s_client):
    store.pin("site.example", ROOT.pin)
    server, file = serve(SITE), store.folder / "session"
    assert "\nNew, " in s_client(server, "-sess_out", file)
    assert "\nReused, " in s_client(server, "-sess_in", file)
    store.pin("site.example", ROGUE_ROOT.pin)
    assert "hello" not in s_client(server, "-sess_in", file)


def test_a_pin_that_is_written_into_a_stored_session_proves_nothing(store, serve, s_client):
    impostor, file = serve(IMPOSTOR), store.folder / "session"
    assert "hello" in s_client(impostor, "-sess_out", file)
    begin, *lines, end = file.read_text().splitlines()
    stored = base64.b64decode("".join(lines))
    forged = stored.replace(base64.b64decode(ROGUE_ROOT.pin), base64.b64decode(ROOT.pin))
    assert forged != stored
    file.write_text(f"{begin}\n{base64.encodebytes(forged).decode()}{end}\n")
    assert "\nReused, " in s_client(impostor, "-sess_in", file)
    store.pin("site.example", ROOT.pin)
    assert "hello" not in s_client(impostor, "-sess_in", file)


def test_ticket_data_of_the_programs_own_is_left_alone(store, serve):
    store.pin("site.example", ROOT.pin)
    store.cli("run", "--", BUILD / "tests/guest", "ticket data", serve(SITE).port, store.trust)
