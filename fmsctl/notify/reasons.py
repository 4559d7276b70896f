"""What is worth a message. Each reason has a key, which stays the same for as long as its cause lasts."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from fmsctl.control.alarms import Rank
from fmsctl.control.dispatch.board import Board
from fmsctl.control.dispatch.night import runs_ahead
from fmsctl.control.dispatch.workload import Workload
from fmsctl.control.state.model import Mode, State
from fmsctl.history.alarm_book import Standing
from fmsctl.supervisor.settings import Topic
from fmsctl.twin.studies.forecast import Forecast

Key = tuple[Topic, str]
QUESTIONS = ("in_doubt", "cycle_unseen", "approval")  # Causes of alarms.
OF_THE_SERVICE = ("files", "inbox", "outbox", "refused_file", "history")
NO_LINK_MINUTES = 2  # A shorter break is not worth a message.


@dataclass(frozen=True)
class Reason:
    title: str
    text: str
    all_clear: str


def from_alarms(alarms: Iterable[Standing], now: float) -> Iterator[tuple[Key, Reason]]:
    for standing in alarms:
        alarm, text = standing.alarm, f"{standing.alarm.text} {standing.alarm.remedy}"
        name, first = alarm.subject, alarm.subject.partition(", ")[0]
        if alarm.cause in QUESTIONS:
            yield (
                ("question", first),
                Reason(f"A question waits: {name}", text, f"The question about {name} is settled"),
            )
        elif alarm.cause in OF_THE_SERVICE:
            yield ("service", name), Reason(f"A fault: {name}", text, f"The fault has ended: {name}")
        elif alarm.rank is Rank.STOP and (
            alarm.cause != "no_link" or now >= standing.raised + NO_LINK_MINUTES
        ):
            name = (
                f"The {name}" if alarm.cause in ("journal", "console", "storage") or name == "cell" else name
            )
            title = f"{name} is down" if alarm.cause == "down" else f"{name} needs a person"
            yield ("down", first), Reason(title, text, f"{name} is in order again")


def from_the_night(state: State, now: float, notice: float) -> Iterator[tuple[Key, Reason]]:
    """With nobody there: each cell that stops within `notice` minutes, and for at least as long."""
    if now >= state.attendance.span_at(now)[0] or now < state.day_span[0] or state.mode is not Mode.RUN:
        return
    board, calendar = Board(state, now), state.plant.calendar
    work, needed = Workload(board), calendar.working_minutes(now, board.people_from)
    runs = runs_ahead(board, work, notice + 1, fresh_tools=False)
    for cell in state.plant.cells:
        own = [run.minutes for machine, run in runs.items() if board.cell_of(machine) == cell]
        if own and max(own) <= min(notice, needed - notice):
            name = f"Cell {cell}" if len(state.plant.cells) > 1 else "The cell"
            stops, back = (
                calendar.moment(m) for m in (calendar.after_working(now, max(own)), board.people_from)
            )
            remedy = (
                "The Night page says what would help." if work.to_load else "No more work may be begun yet."
            )
            text = f"Its last machine stops at about {stops:%a %H:%M}. People are back on {back:%a at %H:%M}."
            yield (
                ("run_dry", cell),
                Reason(f"{name} is about to run out of work", f"{text} {remedy}", f"{name} is cutting again"),
            )


def from_the_forecast(forecast: Forecast) -> Iterator[tuple[Key, Reason]]:
    for order in (order for order in forecast.orders if order.status in ("at_risk", "late")):
        finish = (
            f"It will be ready at about {order.finish:%a %d %b %H:%M}."
            if order.finish
            else "It cannot be finished."
        )
        title = f"Order {order.id} {'will be late' if order.status == 'late' else 'is at risk'}"
        text = f"{order.quantity} of {order.product}, due on {order.due:%a %d %b}. {finish}"
        yield ("order_at_risk", order.id), Reason(title, text, f"Order {order.id} is no longer at risk")


def not_over(state: State, called: Collection[Key]) -> Iterator[Key]:
    """An alarm also ends when its device is taken out of service, and a night when people come."""
    for topic, name in called:
        if topic == "down" and name in state.layout:
            if state.devices[name].down or state.devices[name].offline:
                yield topic, name
        elif topic == "run_dry":
            machines = [
                state.devices[m] for m, machine in state.plant.machines.items() if machine.cell == name
            ]
            if machines and not any(machine.command for machine in machines):
                yield topic, name
