"""How readings and commands change the devices and the pallets. Only `apply` calls these."""

from collections.abc import Mapping

from fmsctl.control.state import magazines, pieces, tool_wear
from fmsctl.control.state.commands import Command, Phase
from fmsctl.control.state.devices import DeviceState, Run
from fmsctl.control.state.health import Health
from fmsctl.control.state.model import State
from fmsctl.control.state.pallets import Pallet, Step
from fmsctl.devices.kinds import Action, Value
from fmsctl.devices.layout import magazine_of
from fmsctl.devices.watched import Activity
from fmsctl.plant.stations import RACK

MOST_RUNS = 500  # At most this many program runs are kept for one task.
LATE_START_MINUTES = 1  # A command that is taken later than this is timed from then.
_RARE_SIGNALS = frozenset({"condition", "tools", "wear", "activity", "under_way", "ended"})
_TOOL_CHANGES = frozenset({Action.TOOL_IN, Action.TOOL_OUT})
_WITH_WEAR = frozenset({Action.CUT, Action.REPLACE})
_TAKING_OFF = frozenset({Action.UNLOAD, Action.SCRAP})
# Python 3.11 is slow to look up a member of an enum, and these are needed for every command.
_SENT, _RUNNING, _DONE, _WORKING = Phase.SENT, Phase.RUNNING, Phase.DONE, Health.WORKING
_MOVE, _CUT, _SET_UP, _IDENTIFY = Action.MOVE, Action.CUT, Action.SET_UP, Step.IDENTIFY


def read(state: State, name: str, changed: Mapping[str, Value], at: float) -> None:
    device = state.devices[name]
    if not device.offline and _RARE_SIGNALS.isdisjoint(changed):
        device.signals.update(changed)
        return
    state.memo.clear()
    before = DeviceState(dict(device.signals)) if "tools" in changed or "wear" in changed else None
    sign, was_offline = device.sign, device.offline
    device.signals.update(changed)
    if device.offline or "condition" in changed or ("activity" in changed and device.sign is not sign):
        device.offline = ""
        device.note_change(at)
    if "activity" in device.signals:
        if device.command:
            _note_runs(device, at, ended=bool(changed.get("ended")))
        elif changed.get("under_way") and not was_offline:
            device.started_for = _pallets_at(state, name)
        if changed.get("ended") or not device.number("under_way"):
            device.started_for, device.earlier_run = (), False
    if before:
        tool_wear.note_reading(state, device, before)
        for machine in state.plant.machines:
            if magazine_of(machine) == name:
                state.tooling[machine] = magazines.tooled(state, machine)


def issue(state: State, command: Command, at: float) -> None:
    device, action = state.devices[command.device], command.action
    device.command, device.phase, device.since, device.acknowledged = command, _SENT, at, False
    device.changed_at, state.last_command_id = at, command.id
    if action in _TOOL_CHANGES:
        state.last_tooled, state.memo.work = command.device, None
    elif load := command.work.load:
        pallet = state.pallet(command.text("pallet"))
        pieces.put_on(state, pallet, command.work.face, load)
        pallet.find_step()
        state.loads_made[load.operation] += 1
        state.memo.work = None
        if command.work.forklift in state.without_plc:
            _take_castings(state.devices[command.work.forklift], int(command.arguments["bay"]), load.good)
    elif action is _CUT:
        _count_cut(state, command, 1)
    elif action is _SET_UP:
        state.memo.clear()
    # With no PLC to accept it, the task runs once it is on the console.
    if command.device in state.without_plc:
        advance(state, command.device, _RUNNING, at, bad_part=False)
        _begin_watching(device, command, at)


def _pallets_at(state: State, machine: str) -> tuple[str, ...]:
    """Includes a pallet that a person is bringing: they may start the cycle before they report the move."""
    tasks = filter(None, (state.devices[name].command for name in sorted(state.without_plc)))
    brought = (task.text("pallet") for task in tasks if task.text("destination") == machine)
    return (*(name for name, pallet in state.pallets.items() if pallet.place == machine), *brought)


def _begin_watching(device: DeviceState, task: Command, at: float) -> None:
    """A run that is under way counts if it began with this pallet there, and after the task before."""
    device.earlier_run = bool(device.number("under_way")) and task.text("pallet") not in device.started_for
    device.started_for = ()
    pockets = zip(device.table("tools"), device.table("wear"), strict=True)
    device.runs, device.listed_before = (), tuple(wear for tool, wear in pockets if tool == task.text("tool"))
    _note_runs(device, at, ended=False)


def _note_runs(device: DeviceState, at: float, *, ended: bool) -> None:
    if device.earlier_run:
        return
    if ended:
        run = Run(device.text("ended_programs"), device.text("ending"), device.number("ended_seconds"))
        device.runs = (*device.runs[-MOST_RUNS:], run)
    elif not device.runs and device.text("activity") == Activity.RUNNING:
        device.runs, device.since = (Run(),), at


def advance(state: State, name: str, phase: Phase, at: float, *, bad_part: bool) -> None:
    device = state.devices[name]
    command = device.command
    assert command is not None
    running, done = phase is _RUNNING, phase is _DONE
    refused = not (running or done) and phase is Phase.REFUSED
    begun = device.phase is _SENT and not refused
    if command.action in _WITH_WEAR:
        tool_wear.note_command(state, command, begun=begun, done=done)
    device.phase, device.overdue, device.changed_at = phase, False, at
    if device.health is not _WORKING or not (running or done) or bad_part:
        state.memo.clear()
        if device.health is not _WORKING or phase is Phase.IN_DOUBT:
            device.note_change(at)
    unasked = refused and not device.withdrawn
    device.refusals, device.refused = (device.refusals + 1, command) if unasked else (0, None)
    if command.action is _CUT:
        pallet = state.pallet(command.text("pallet"))
        pallet.refusals = pallet.refusals + 1 if unasked else 0
    if not (done or refused):
        if begun and at - device.since > LATE_START_MINUTES:
            device.since = at
        return
    device.command, device.since, device.withdrawn = None, at, False
    if refused:
        _count_cut(state, command, -1)
    elif command.work.pallets:
        _checked(state, command)
    if name := command.text("pallet"):
        pallet = state.pallet(name)
        if done and command.action is _MOVE:
            pallet.place, pallet.vouched = command.text("destination"), False
        elif done:
            _work_done(state, pallet, command, bad_part, at)
        elif command.action is Action.LOAD:
            pieces.keep_only(state, pallet, command.work.face, 0, at)
        if pallet.step != _IDENTIFY:
            pallet.find_step()


def _take_castings(forklift: DeviceState, bay: int, count: int) -> None:
    """They are not put back if the loading fails: at worst, a container leaves with some still in it."""
    bays = enumerate(forklift.table("castings"), start=1)
    forklift.signals["castings"] = tuple(max(0, left - count * (n == bay)) for n, left in bays)


def _count_cut(state: State, command: Command, sign: int) -> None:
    for request in (state.plan_request, state.pending_request):
        if request:
            for operation, count in command.work.pieces.items():
                key = command.device, operation
                request.cuts[key] = max(0, request.cuts[key] + sign * count)


def _checked(state: State, command: Command) -> None:
    """The checked pallets are empty and in the rack, unless a sensor or an operator has said otherwise."""
    state.memo.clear()
    for pallet in map(state.pallet, command.work.pallets):
        if pallet.step == Step.IDENTIFY and pallet.place in ("", RACK):
            pallet.place, pallet.step = RACK, Step.LOAD


def _work_done(state: State, pallet: Pallet, command: Command, bad_part: bool, at: float) -> None:
    work = command.work
    if command.action is _SET_UP:
        pallet.set_setup(work.face, command.text("setup"))
        state.memo.clear()
    elif command.action in _TAKING_OFF:
        scrap = command.action is Action.SCRAP
        pieces.take_off(state, pallet, work.face, at, as_scrap=bad_part or scrap)
        if scrap or state.plant.operation_before:  # Else a piece counts the same in stock as on its pallet.
            state.memo.work = None
    else:
        for face, load in pallet.loads.items():
            if load.steps[0] == work.step:
                done = load.after_step()
                pallet.set_load(face, done.all_spoilt() if bad_part else done)
                if state.quarantine or state.to_rework:
                    pieces.note_step(state, load, failed=bad_part)
