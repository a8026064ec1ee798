"""Each program of the table runs unguarded, and then on an enabled machine in five states."""
import dataclasses

import pytest
from clients import COVERED
from harness.pki import ROOT
from machine import GUARD

from . import table
from .program import GNUTLS, OPENSSL
from .sites import GENUINE, IMPOSTOR, MISNAMED, OTHER, OTHER_UNTRUSTED, PINNED, UNTRUSTED
from .visit import prepare, visit

UNKNOWN_PORT = 0
LOST_SIGHT = "pinstore: warning: this program has lost sight of"


class Subject:
    """A program, with what it does unguarded."""

    def __init__(self, program, built):
        assert not GUARD.exists()
        self.program, self.built = program, built
        self.unlogged = program.uncovered
        self.unlearned = self.unlogged or program.unlearned
        prepare(program, built)
        sites = (GENUINE, IMPOSTOR, UNTRUSTED, MISNAMED, OTHER, OTHER_UNTRUSTED)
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

    def assert_unchanged(self, site, but_for=""):
        outcome = self.visit(site)
        expected = self.baseline[site]
        if site in (UNTRUSTED, MISNAMED, OTHER_UNTRUSTED):
            unsteady = {name: getattr(outcome, name) for name in self.program.unsteady}
            expected = dataclasses.replace(expected, **unsteady)
        assert outcome == expected, f"{outcome}\nUnguarded: {self.baseline[site]}"
        output = outcome.output.replace(but_for, "")
        assert "pinstore:" not in output and "ld.so" not in output, str(outcome)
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


def count_violations(machine):
    """The daemon finishes what it has been told before it stops."""
    return len(machine.restart().violations())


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

    logged = count_violations(enabled)
    if subject.program.nameless:
        outcome = subject.assert_unchanged(MISNAMED)
        assert outcome.heard, f"the table says that {subject.program.nameless}: {outcome}"
        assert count_violations(enabled) == logged
        return
    outcome = subject.assert_refuses(MISNAMED)
    # A program that refuses it unguarded may do so before the guard is asked.
    if subject.baseline[MISNAMED].heard and not subject.unlogged:
        assert count_violations(enabled) > logged, f"the refusal was not logged: {outcome}"


def test_no_daemon(subject, enabled):
    enabled.pin(PINNED, ROOT.pin)
    enabled.stop()
    # With no syslog either, a program in a chroot says so on its stderr.
    subject.assert_unchanged(GENUINE, but_for=LOST_SIGHT)
    subject.assert_unchanged(OTHER, but_for=LOST_SIGHT)
    subject.assert_refuses(IMPOSTOR)


def test_the_table_has_lost_no_program():
    names = {program.name for program in table.ALL}
    assert len(names) == len(table.ALL) == 92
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
        "mariadb-unverified",
        "redis-cli",
        "php-ldap",
    }


def test_a_program_on_another_tls_library_says_that_it_is_uncovered():
    assert all(program.tls in (OPENSSL, GNUTLS) or program.uncovered for program in table.ALL)
