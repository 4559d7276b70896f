"""Notices that the cell stands still though it has work and a free machine, whatever the cause."""

from collections.abc import Iterator, Mapping

from fmsctl.control.alarms import Alarm
from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.decision import Cause, Wait
from fmsctl.control.dispatch.sequence import loaded_pallets
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.model import Mode, State
from fmsctl.devices.layout import cart_of
from fmsctl.plant.errors import some_of

STILL_MINUTES = 15  # With no command open anywhere.
AWAITED_MINUTES = 60  # For one and the same pallet, while other things move.
MOST_NAMED = 4
# A person has chosen these, or another alarm tells of them.
KNOWN = {Cause.OFF_SHIFT, Cause.UNATTENDED, Cause.APPROVAL, Cause.NO_CASTINGS, Cause.DOWN, Cause.OFFLINE}
FOR_ONE_PALLET = {Cause.PALLET_COMING, Cause.OUTPUT_FULL}
REMEDY = (
    "Look at what it waits for. If a pallet is not where the Floor page shows it, correct its place. "
    "If something is out of service, put it back."
)


class StallWatch:
    def __init__(self) -> None:
        self._since: dict[object, float] = {}  # For each suspicion.
        self._minute = 0
        self._found: list[Alarm] = []

    def alarms(self, state: State, waits: Mapping[str, Wait], now: float) -> list[Alarm]:
        """It looks once in each plant minute. Only time in which it has looked counts."""
        if int(now) != self._minute:
            skipped = now - self._minute - 1
            if not -1 < skipped < STILL_MINUTES:
                self._since = {key: since + skipped for key, since in self._since.items()}
            self._minute, self._found = int(now), list(self._look(state, waits, now))
        return self._found

    def _look(self, state: State, waits: Mapping[str, Wait], now: float) -> Iterator[Alarm]:
        before, self._since = self._since, {}
        in_shadow = any(map(state.shadowed, state.layout))  # Then the other controller does the work.
        if state.mode is Mode.PAUSE or in_shadow or state.day is None or now < state.day_span[0]:
            return
        board = Board(state, now)
        free = {m: waits.get(m) for m in board.plant.machines if _is_free(board, m, waits.get(m))}
        stalled = []
        for machine, wait in free.items():
            if wait and wait.cause in FOR_ONE_PALLET and board.attended:
                key = machine, wait, state.devices[machine].since
                self._since[key] = before.get(key, now)
                stalled += [machine] * (now >= self._since[key] + AWAITED_MINUTES)
        if free and all(name in board.unusable for name in board.commands) and _has_work(board, list(free)):
            self._since[state.last_command_id] = since = before.get(state.last_command_id, now)
            if now >= since + STILL_MINUTES:
                moment = board.plant.calendar.moment(since)
                text = f"There is work, but nothing has moved since {moment:%a %H:%M}."
                yield Alarm("stalled", "cell", f"{text} {_who_waits(board, free)}", REMEDY)
                return
        for machine in stalled:
            text = f"It has waited for over {AWAITED_MINUTES} minutes: {waits[machine].text}."
            yield Alarm("stalled", machine, text, REMEDY)


def _is_free(board: Board, machine: str, wait: Wait | None) -> bool:
    cart = board.state.devices[cart_of(board.cell_of(machine))]
    cart_has_alarm = (cart.down or cart.offline) and not cart.out_of_service
    idle = board.working(machine) and machine not in board.commands
    return idle and not cart_has_alarm and not (wait and wait.cause in KNOWN)


def _has_work(board: Board, machines: list[str]) -> bool:
    """With nobody there, only a loaded pallet that could be cut counts. Work for stock may wait."""
    work = Workload(board)
    loaded = [pallet for pallet in loaded_pallets(board) if not pallet.out_of_service]
    if not board.attended:
        alone = filter(board.state.works_alone, machines)
        return any(work.can_cut(machine, pallet.to_cut) for machine in alone for pallet in loaded)
    if board.state.mode is not Mode.RUN:
        return bool(loaded)
    tooled = any(not work.runs_out(machine) for machine in machines)
    return bool(loaded) or tooled or any(map(work.due, work.ready))


def _who_waits(board: Board, free: Mapping[str, Wait | None]) -> str:
    lines = [f"{m} waits: {wait.text if wait else 'the reason is not known'}." for m, wait in free.items()]
    pallets = [
        f"{p.name} (at {p.place or 'no known place'}, next step: {p.step})"
        for p in board.uncut + board.machined
    ]
    out = [name for name in board.state.layout if board.state.devices[name].out_of_service]
    return " ".join(
        lines[:MOST_NAMED]
        + [f"Loaded pallets: {some_of(pallets)}."] * bool(pallets)
        + [f"Out of service: {some_of(out)}."] * bool(out)
    )
