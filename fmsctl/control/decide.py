"""What to do now. Reads the state, and changes nothing."""

from operator import gt
from typing import Any

from fmsctl.control import events
from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.decision import Decision
from fmsctl.control.dispatch.rules import (
    checking,
    feeding,
    filling,
    loading_ahead,
    parking,
    part_input,
    replanning,
    routing,
    setups,
    starting,
    stoppages,
    tooling,
    uncuttable,
)
from fmsctl.control.dispatch.transport import awaited_places
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.commands import Command, Phase
from fmsctl.control.state.model import Mode, State
from fmsctl.devices.kinds import CART, PALLET_SENSORS

_NEVER_NEWS = frozenset({"accepted", "acknowledged", "revision", "setups", "loaded", "tool"})  # Signals.


def decide(state: State, now: float, *, preview: bool = False) -> Decision:
    """An earlier rule gets the carts and stations first, and its reason for a wait is the one shown."""
    board = Board(state, now, preview=preview)
    work = Workload.of(board)
    replanning.request_plan(board, work)
    stoppages.explain(board)
    running = state.mode is Mode.RUN
    if board.on_shift and state.mode is not Mode.PAUSE:
        checking.check_the_rack(board)
        tooling.change_tools(board, work)
        starting.start_work(board, work)
        if running and state.plant.named_pallets:
            filling.fill_faces(board, work)
        unfed = feeding.feed_machines(board, work)
        if running and state.attendance.minutes_alone:
            loading_ahead.load_ahead(board, work)
        routing.route_pallets(board, work)
        if running:
            setups.phase_setups(board, work, urgent=True)
            part_input.release_parts(board, work, unfed)
            setups.phase_setups(board, work)
        uncuttable.give_up_pieces(board, work)
        parking.clear_tables(board, work)
        parking.clear_stations(board, work)
    if board.held_up:
        board.decision.awaited = awaited_places(board)
    if not running:
        stoppages.explain_mode(board)
    return board.decision


def proposals(state: State, now: float) -> dict[str, Command]:
    """What the devices in shadow would be told."""
    issued = (
        e.command for e in decide(state, now, preview=True).events if isinstance(e, events.CommandIssued)
    )
    return {command.device: command for command in issued if state.shadowed(command.device)}


def is_news(state: State, last: Decision, event: events.Event) -> bool:
    """Whether an event, not yet applied, may change the last decision. A command's start seldom does."""
    if isinstance(event, events.SignalsRead):
        if state.devices[event.device].offline:
            return True
        for signal, value in event.changed.items():
            if signal not in _NEVER_NEWS and _is_news(state, last, event.device, signal, value):
                return True
        return False
    if isinstance(event, events.CommandAdvanced):
        if event.phase is not Phase.RUNNING or state.devices[event.device].written_off:
            return True
        machine = state.plant.machines.get(event.device)
        return bool(machine and machine.loads_while_cutting)  # Its magazine is free again.
    return not isinstance(event, events.CommandIssued)


def _is_news(state: State, last: Decision, name: str, signal: str, value: Any) -> bool:
    before = state.devices[name]
    if signal in PALLET_SENSORS:
        if state.layout[name].is_a(CART):  # A cart that is unloaded by hand is free again.
            return not (value or before.command)
        if (machine := state.plant.machines.get(name)) and machine.pallets < 3:
            return True
        return signal != "pallet_on_table" and (bool(value) or name in last.awaited)
    if signal in ("pallets", "parts"):
        return not {"", *before.table(signal)}.issuperset(value)
    if signal == "castings":
        return any(map(gt, value, before.table(signal)))
    return True
