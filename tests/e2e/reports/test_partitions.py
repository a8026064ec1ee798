"""A report belongs to the partition of its violation."""
import pytest
from harness.pki import BACKUP, IMPOSTOR, LIVE, OTHER, ROOT, SITE, header
from harness.store import until


@pytest.mark.parametrize(
    "noted_in, sent_from, certificate, fate",
    [
        ("work", "work", IMPOSTOR, "failed"),
        ("work", "work", SITE, "sent"),
        ("work", "home", IMPOSTOR, "sent"),
        ("work", None, IMPOSTOR, "sent"),
        (None, "work", IMPOSTOR, "sent"),
        (None, None, IMPOSTOR, "failed"),
    ],
    ids=range(6),
)
def test_a_collector_meets_the_pins_of_the_reports_partition(
    idle, serve, noted_in, sent_from, certificate, fate
):
    idle.environment["SSL_CERT_FILE"] = str(idle.trust)
    store = idle.start("--report-allow", "127.0.0.0/8")
    collector = serve(certificate)
    pins = header(ROOT.pin, BACKUP)
    assert store.note("localhost", pins, [ROOT.pin], partition=noted_in) == "noted"
    pins = header(LIVE, BACKUP, extra=f'; report-uri="{collector.url("localhost")}"')
    assert store.note("site.example", pins, partition=sent_from) == "noted"
    assert store.check("site.example", OTHER, partition=sent_from) == "violation"
    (line,) = until(lambda: [line for line in store.violations() if line["report"] != "queued"])
    assert line["report"] == fate
    assert collector.heard_nothing() == (fate == "failed")
