"""Each program of the table runs unguarded, and then on an enabled machine in five states."""
import collections
import dataclasses

import pytest
from clients import COVERED
from harness.pki import INTERMEDIATE, ROGUE_ROOT, ROOT, Certificate
from machine import GUARD

from . import table
from .program import GNUTLS, OPENSSL
from .visit import prepare, visit

PINNED, UNPINNED = "pinned.example", "unpinned.example"
UNKNOWN_ROOT = Certificate("Unknown Root")
Site = collections.namedtuple("Site", "host certificate")


def site(host, issuer):
    """With one name, since a program that names no host must meet the pins of them all."""
    return Site(host, Certificate(host, issuer, [host]))


GENUINE = site(PINNED, INTERMEDIATE)
IMPOSTOR = site(PINNED, ROGUE_ROOT)
UNTRUSTED = site(PINNED, UNKNOWN_ROOT)
OTHER = site(UNPINNED, ROGUE_ROOT)
OTHER_UNTRUSTED = site(UNPINNED, UNKNOWN_ROOT)
UNKNOWN_PORT = 0


class Subject:
    """A program, with what it does unguarded."""

    def __init__(self, program, built):
        assert not GUARD.exists()
        self.program, self.built = program, built
        self.unlogged = program.uncovered or program.unlogged
        self.unlearned = self.unlogged or program.unlearned
        prepare(program, built)
        sites = (GENUINE, IMPOSTOR, UNTRUSTED, OTHER, OTHER_UNTRUSTED)
        self.baseline = {}
        for each in sites:
            outcome = self.baseline[each] = self.visit(each)
            if each in (GENUINE, IMPOSTOR, OTHER):
                assert outcome.heard, f"unguarded, it does not reach the server: {outcome}"
                assert outcome.shown == program.shows_answer, f"unguarded: {outcome}"

    def visit(self, site):
        outcome = visit(self.program, self.built, *site)
        assert outcome.status is not None, f"it hung: {outcome}"
        assert outcome.faults == [], f"it crashed: {outcome}"
        assert outcome.connected, f"it did not connect: {outcome}"
        return outcome

    def assert_unchanged(self, site):
        outcome = self.visit(site)
        expected = self.baseline[site]
        if site in (UNTRUSTED, OTHER_UNTRUSTED):
            unsteady = {name: getattr(outcome, name) for name in self.program.unsteady}
            expected = dataclasses.replace(expected, **unsteady)
        assert outcome == expected, f"{outcome}\nUnguarded: {self.baseline[site]}"
        assert "pinstore:" not in outcome.output and "ld.so" not in outcome.output, str(outcome)
        return outcome

    def assert_refuses(self, site):
        if self.program.uncovered:
            return self.assert_unchanged(site)
        outcome = self.visit(site)
        assert not outcome.heard and not outcome.shown, f"it did not refuse: {outcome}"
        # A daemon may end by the SIGTERM that stops it.
        statuses = {each.status for each in self.baseline.values()}
        assert outcome.status >= 0 or outcome.status in statuses, f"a signal ended it: {outcome}"
        return outcome


def assert_records(machine, method, outcome, absent, **fields):
    """The daemon's records are all of this visit, and have `fields`. If `absent`, it has none."""
    # The daemon finishes what it has been told before it stops.
    records = machine.restart().stream(method)
    if absent:
        assert records == [], f"the table says that {absent}"
        return
    assert records, f"{method} has no record of it: {outcome}"
    for record in records:
        assert {name: record[name] for name in ("host", *fields)} == {"host": PINNED, **fields}
        assert record["port"] in (outcome.port, UNKNOWN_PORT), f"{record}\n{outcome}"


@pytest.fixture(scope="module", params=table.CHOSEN, ids=lambda program: program.name)
def subject(request, built):
    return Subject(request.param, built)


@pytest.fixture
def enabled(subject, machine):
    """It has no pins."""
    machine.call("Unset", host="site.example")
    machine.guard("enable")
    return machine


def test_no_pins(subject, enabled):
    subject.assert_unchanged(GENUINE)
    subject.assert_unchanged(UNTRUSTED)
    assert enabled.violations() == []


def test_learning(subject, enabled):
    enabled.cli("learn", "--for", "1h")
    outcome = subject.assert_unchanged(GENUINE)
    assert_records(enabled, "ListSightings", outcome, subject.unlearned)
    subject.assert_unchanged(UNTRUSTED)
    assert enabled.violations() == []


def test_a_failing_trial(subject, enabled):
    enabled.cli("set", PINNED, "--pin", ROOT.pin, "--report-only")
    subject.assert_unchanged(OTHER)
    outcome = subject.assert_unchanged(IMPOSTOR)
    assert_records(enabled, "Log", outcome, subject.unlogged, reportOnly=True)
    subject.assert_unchanged(UNTRUSTED)


def test_a_refusal(subject, enabled):
    enabled.pin(PINNED, ROOT.pin)
    for each in (GENUINE, OTHER, OTHER_UNTRUSTED):
        subject.assert_unchanged(each)
    assert enabled.violations() == []
    outcome = subject.assert_refuses(IMPOSTOR)
    assert_records(enabled, "Log", outcome, subject.unlogged, reportOnly=False)
    subject.assert_refuses(UNTRUSTED)


def test_no_daemon(subject, enabled):
    enabled.pin(PINNED, ROOT.pin)
    enabled.stop()
    subject.assert_unchanged(GENUINE)
    subject.assert_unchanged(OTHER)
    subject.assert_refuses(IMPOSTOR)


def test_the_table_has_lost_no_program():
    names = {program.name for program in table.ALL}
    assert len(names) == len(table.ALL) == 90
    assert not names & COVERED.keys()
    assert len([program for program in table.ALL if not program.uncovered]) >= 60


def test_every_layer_that_has_failed_is_a_regression():
    names = {program.name for program in table.REGRESSIONS}
    assert names == {
        "pyqt5",
        "pyqt6",
        "nextcloudcmd",
        "emacs",
        "grpc",
        "ipptool",
        "mutt",
        "chronyd",
    }


def test_a_program_on_another_tls_library_says_that_it_is_uncovered():
    assert all(program.tls in (OPENSSL, GNUTLS) or program.uncovered for program in table.ALL)
