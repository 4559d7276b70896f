"""What to do now. Reads the state, and changes nothing."""

from fmsctl.control import events
from fmsctl.control.dispatch.board import Board, Decision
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
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.commands import Command, Phase
from fmsctl.control.state.model import Mode, State
from fmsctl.devices.kinds import CART


def decide(state: State, now: float, *, preview: bool = False) -> Decision:
    """An earlier rule has first call on the carts and stations, and its reason for a wait stands."""
    board = Board(state, now, preview=preview)
    work = Workload.of(board)
    replanning.request_plan(board, work)
    stoppages.explain(board)
    if board.on_shift and state.mode is not Mode.PAUSE:
        checking.check_the_rack(board)
        tooling.change_tools(board, work)
        starting.start_work(board, work)
        if state.mode is Mode.RUN:
            filling.fill_faces(board, work)
        unfed = feeding.feed_machines(board, work)
        if state.mode is Mode.RUN:
            loading_ahead.load_ahead(board, work)
        routing.route_pallets(board, work)
        if state.mode is Mode.RUN:
            setups.phase_setups(board, work, urgent=True)
            part_input.release_parts(board, work, unfed)
            setups.phase_setups(board, work)
        uncuttable.free_fixtures(board, work)
        parking.clear_tables(board, work)
        parking.clear_stations(board, work)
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
    if isinstance(event, events.CommandAdvanced):
        machine = state.plant.machines.get(event.device)
        frees_the_magazine = bool(machine and machine.loads_while_cutting)
        return (
            event.phase is not Phase.RUNNING or state.devices[event.device].written_off or frees_the_magazine
        )
    if not isinstance(event, events.SignalsRead):
        return not isinstance(event, events.CommandIssued)
    before = state.devices[event.device]
    if before.offline:
        return True
    machine = state.plant.machines.get(event.device)
    for signal, value in event.changed.items():
        match signal, value:
            case "pallet_in" | "pallet_on_table" | "pallet_out", _ if machine and machine.pallets < 3:
                news = True
            case "accepted" | "acknowledged" | "revision" | "setups" | "loaded" | "pallet_on_table", _:
                news = False
            case "pallet_here" | "pallet_in" | "pallet_out", _:
                if state.layout[event.device].is_a(CART):  # One that is unloaded by hand is free again.
                    news = not (value or before.command)
                else:
                    news = bool(value) or event.device in last.awaited
            case "pallets" | "parts", tuple(names):
                news = not {"", *before.table(signal)}.issuperset(names)
            case "castings", tuple(counts):
                news = any(new > old for new, old in zip(counts, before.table(signal), strict=True))
            case _:
                news = True
        if news:
            return True
    return False
