"""Whether orders are late only because `build_ahead_days` or `firm_days` lets work on them begin too late."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

from fmsctl.planning.capacity import minutes_on_offer, shared_by_machines
from fmsctl.planning.methods import Method
from fmsctl.plant.model import Plant
from fmsctl.plant.scenario import Scenario
from fmsctl.twin.floor.floor import Floor
from fmsctl.twin.floor.trace import Trace
from fmsctl.twin.opening import opening_for
from fmsctl.twin.simulation import simulate

MOST_DAYS = 365  # The most that the two settings allow.
WORTH_TRYING = 0.5  # More days are simulated only if the sums say that at most this share stays late.


@dataclass(frozen=True)
class BetterSettings:
    build_ahead_days: int
    firm_days: int
    late_days: int  # The late days of the same run with these settings.

    @property
    def advice(self) -> str:
        return (
            "Orders are late because work on them may not begin early enough. "
            f"With build_ahead_days = {self.build_ahead_days} and firm_days = {self.firm_days} under "
            f"[planning] in plant.toml, the same run has {self.late_days} late days."
        )


def better_settings(
    plant: Plant, scenario: Scenario, method: Method, late_days: float
) -> BetterSettings | None:
    """Sums of minutes find the fewest days that should be enough. A second run checks the result."""
    now = plant.planning.days_ahead
    longest = min(MOST_DAYS, len(scenario.days) - 1)
    if not late_days or now >= longest:
        return None
    sums = _Sums(scenario.with_its_days(plant), scenario)
    least = sums.late_minutes(longest)
    if least >= WORTH_TRYING * sums.late_minutes(now):
        return None
    days = bisect_left(range(longest), True, lo=now, key=lambda days: sums.late_minutes(days) <= least + 1)
    settings = {"build_ahead_days": days, "firm_days": max(days, plant.planning.firm_days)}
    plant = replace(plant, planning=plant.planning.model_copy(update=settings))
    trace = Trace(plant, scenario)
    simulate(Floor(plant, scenario, opening_for(plant, scenario, method), trace), method)
    fewer = int(trace.figures()["late_days"])
    return BetterSettings(**settings, late_days=fewer) if fewer <= WORTH_TRYING * late_days else None


class _Sums:
    """For each set of machines, and each thing that they share: the work due on each day, and its time."""

    def __init__(self, plant: Plant, scenario: Scenario) -> None:
        self._calendar, self._days = plant.calendar, list(scenario.days)
        due = [Counter[str]() for _ in self._days]
        for order in scenario.orders:
            day = max(0, bisect_right(self._days, order.due or self._days[0]) - 1)
            due[day] += plant.operations_for([(order.product, order.quantity)])
        resources: list[tuple[int, bool, Mapping[str, float]]] = [
            (one.count, one.by_hand, one.minutes) for one in shared_by_machines(plant)
        ]
        for machines in {frozenset(plant.machines), *plant.allowed_machines.values()}:
            confined = {
                n: row.minutes for n, row in plant.operations.items() if plant.allowed_machines[n] <= machines
            }
            resources.append((len(machines), False, confined))
        self._loads = []
        for count, by_hand, minutes in resources:
            lengths = (
                plant.calendar.attended_minutes(*span) if by_hand else span[1] - span[0]
                for span in scenario.spans
            )
            work = [sum(minutes.get(name, 0) * n for name, n in pieces.items()) / count for pieces in due]
            self._loads.append((work, [minutes_on_offer(plant, length) for length in lengths]))

    def late_minutes(self, days_ahead: int) -> float:
        """The late minutes of the worst resource, summed over the days' ends.

        What is due first is done first.
        """
        reach = [
            bisect_right(self._days, self._calendar.regular_day_after(day, days_ahead)) for day in self._days
        ]
        worst = 0.0
        for work, offered in self._loads:
            done = late = 0.0
            for day, minutes in enumerate(offered):
                done = min(done + minutes, sum(work[: reach[day]]))
                late += max(0, sum(work[: day + 1]) - done)
            worst = max(worst, late)
        return worst
