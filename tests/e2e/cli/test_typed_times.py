"""Times as people type them."""
import time

import pytest
from harness.pki import LIVE
from harness.store import DAY, date, noted_entry, seconds


def expiry(store, when):
    # The local zone must play no part.
    store.cli("set", "site.example", "--pin", LIVE, "--expires", when, env={"TZ": "XXX-9"})
    return store.lookup("site.example")["effectiveExpirationDate"]


@pytest.mark.parametrize(
    "when",
    [
        "2090-01-05 12:00",
        "2090-01-05T12:00",
        " 2090-01-05 12:00:00.250\r",
        "2090-01-05T12:00Z",
        "2090-01-05 12:00 UTC",
        "2090-01-05T13:00:00+0100",
        "2090-01-05 13:00 +01",
        "2090-01-05 06:30:00 -05:30",
        "2090-01-05 13:00 UTC+1",
        "2090-01-05 12:00:00 +0000 UTC",
        "2090/1/5 12:00",
        "20900105T120000Z",
        "20900105120000Z",
        "notAfter=Jan  5 12:00:00 2090 GMT",
        "notAfter=2090-01-05 12:00:00Z",
        "Jan 5 12:00:00 2090 GMT",
        "Not After : Jan  5 12:00:00 2090 GMT",
        "Thu Jan  5 12:00:00 UTC 2090",
        "Thu, 05 Jan 2090 13:00:00 +0100",
        "January 5th, 2090 at 12:00 PM",
        "05-Jan-2090 1pm +0100",
        f"@{seconds('2090-01-05T12:00:00Z')}",
    ],
)
def test_a_date_in_any_clear_form(store, when):
    assert expiry(store, when) == "2090-01-05T12:00:00Z"


@pytest.mark.parametrize(
    "when, span",
    [
        ("30 days", 30 * DAY),
        ("30D", 30 * DAY),
        ("6mo", 180 * DAY),
        ("1h30m", 5400),
        ("1.5h", 5400),
        ("1 hour and 30 minutes", 5400),
        ("1 Year, 2 weeks", 379 * DAY),
        ("in 2 weeks", 14 * DAY),
        ("+90min", 5400),
        ("1000 hours from now", 3600000),
        ("31536000s", 365 * DAY),
    ],
)
def test_a_span_in_any_clear_form(store, when, span):
    assert abs(seconds(expiry(store, when)) - time.time() - span) < 60


@pytest.mark.parametrize(
    "when, cause",
    [
        ("01/02/2090", "ambiguous"),
        ("1.2.90 12:00", "ambiguous"),
        ("01-02-2090", "ambiguous"),
        ("2090-01-05 12:00 CST", "zone's name"),
        ("2090-01-05 12:00 +0100 UTC", "two time zones"),
        ("2090-01-05 12:00 +100", "offset"),
        ("2090-01-05 25:00", "no such time"),
        ("2090-01-05 13:00 PM", "from 1 to 12"),
        ("2090-02-30", "no such day"),
        ("Mon, 05 Jan 2090", "day of the week"),
        ("2090-01-05 12", "give a span"),
        ("2090-01-055", "give a span"),
        ("2090-01", "give a span"),
        ("Jan 5", "give a span"),
        ("6M", "minutes or months"),
        ("30", "needs a unit"),
        ("1h30", "needs a unit"),
        ("1m1h", "largest first"),
        ("1.000d", "give a span"),
        ("30 days later on", "give a span"),
        ("2 hours ago", "counts forward"),
        ("-2h", "counts forward"),
        ("99999999999y", "too long"),
        ("", "give a span"),
    ],
)
def test_an_unclear_time_is_refused(store, when, cause):
    said = store.cli("set", "site.example", "--pin", LIVE, "--expires=" + when, status=2).stderr
    assert "is not a time" in said and cause in said and store.hosts() == []


def test_a_span_may_count_back(store):
    store.load(
        [noted_entry("new.example"), noted_entry("old.example", effectivePinDate=date(-DAY))]
    )
    assert "counts back" in store.cli("clear", "--since", "in 2 hours", status=2).stderr
    store.cli("clear", "--since", "2 hours ago")
    assert store.hosts() == ["old.example"]
