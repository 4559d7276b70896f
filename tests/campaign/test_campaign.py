import re
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace

import pytest

from fmsctl.control.decide import decide
from fmsctl.control.dispatch.rules import feeding
from fmsctl.control.dispatch.transport import move
from fmsctl.control.events import CommandIssued
from fmsctl.control.state.commands import Phase
from fmsctl.storage.journal import SqliteJournal, open_journal
from fmsctl.supervisor import controller
from fmsctl.supervisor.logs import configure_logs
from fmsctl.supervisor.tasks import first_cause
from tests.campaign import daemon
from tests.campaign.campaign import FAULTS, OF_TORINOS_KIND, run_seed
from tests.campaign.daemon import Daemon


@pytest.fixture(autouse=True)
def _quiet():
    configure_logs("critical")


def breaches(tmp_path, monkeypatch, seeds=range(OF_TORINOS_KIND, 41, OF_TORINOS_KIND)):
    """On the floor. Comparing the states at a restart would give either bug away sooner."""
    monkeypatch.setattr(Daemon, "recover", lambda daemon, plant: daemon._journal.recover(plant))
    for seed in seeds:
        try:
            run_seed(seed, tmp_path / str(seed))
        except Exception as error:
            yield repr(first_cause(error))


def first_breach(*arguments):
    return next(breaches(*arguments), "none")


def test_a_few_seeds_pass_and_meet_every_fault(tmp_path):
    tallies = [run_seed(seed, tmp_path / str(seed)) for seed in range(1, 12)]
    assert sum(tallies, Counter()).keys() >= {*FAULTS, "late writes", "lost writes", "lost replies"}
    assert sum(name.startswith("plants with") for name in sum(tallies, Counter())) == 10
    assert run_seed(3, tmp_path / "again") == tallies[2]


def test_a_scarce_tool_that_went_into_a_lost_magazine_is_not_asked_for_elsewhere(tmp_path):
    assert run_seed(92, tmp_path)["lost_link"]


def test_a_pallet_that_waits_for_castings_at_a_load_station_keeps_its_setup(tmp_path):
    assert run_seed(318, tmp_path)["commands"]


def test_it_catches_a_command_that_is_sent_before_its_commit(tmp_path, monkeypatch):
    """Commands are committed with the next events, so only a crash between the two can show it."""

    def late(journal, events, at, before=None):
        held, journal.held = getattr(journal, "held", []), []
        if any(isinstance(event, CommandIssued) for event in events):
            events, journal.held = [], list(events)
        if held or events:
            append(journal, [*held, *events], at)

    append = SqliteJournal.append
    monkeypatch.setattr(SqliteJournal, "append", late)
    assert any("lost: Entry" in breach for breach in breaches(tmp_path, monkeypatch))


def test_it_catches_a_resend_under_a_new_number(tmp_path, monkeypatch):
    def resending(state, name, reading):
        device = state.devices[name]
        if device.offline and device.phase is Phase.SENT and device.command.boots == reading["boots"]:
            device.command = replace(device.command, sequence=reading["accepted"] + 1)
        return observe(state, name, reading)

    observe = controller.observe
    monkeypatch.setattr(controller, "observe", resending)
    breach = first_breach(tmp_path, monkeypatch)
    assert "twice" in breach or "cannot" in breach


def test_it_catches_a_pallet_that_is_sent_to_a_machine_without_its_tools(tmp_path, monkeypatch):
    """The pallet would be taken away again before any cut, so only the move itself can show it."""

    def send_anywhere(board, work, pallet, machines):
        allowed = [
            m for m in machines if all(m in board.plant.allowed_machines[name] for name in pallet.to_cut)
        ]
        return next((machine for machine in allowed if move(board, pallet, machine)), None)

    monkeypatch.setattr(feeding, "_send", send_anywhere)
    assert re.search(r"cannot move .* has no t\d", first_breach(tmp_path, monkeypatch, range(1, 13)))


def test_it_catches_a_journal_that_does_not_wait_for_the_disk(tmp_path, monkeypatch):
    @contextmanager
    def unsynced(folder):
        with open_journal(folder) as journal:
            journal.database.execute("PRAGMA synchronous = OFF")
            yield journal

    monkeypatch.setattr(daemon, "open_journal", unsynced)
    assert "lost" in first_breach(tmp_path, monkeypatch, range(1, 13))


def test_what_decide_keeps_between_turns_changes_no_decision(tmp_path, monkeypatch):
    def checked(state, now):
        decision = decide(state, now)
        assert decision == decide(replace(state), now)
        return decision

    monkeypatch.setattr(controller, "decide", checked)
    assert all(run_seed(seed, tmp_path / str(seed))["commands"] for seed in range(12, 22))


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(90, id="a tool change that a lost link held up waits for the tool setter"),
        pytest.param(386, id="loading ahead and an idle machine do not take a bay from each other for ever"),
        pytest.param(486, id="a pallet that is scrapped on its way to a machine takes its entrance"),
        pytest.param(677, id="a pallet that left the rack and came back while it had no link is found"),
        pytest.param(839, id="a first reading that is older than a move does not undo that move"),
    ],
)
def test_a_seed_that_needs_a_rare_rule_passes(tmp_path, seed):
    assert run_seed(seed, tmp_path)["commands"]
