import pytest

from fmsctl.planning.methods import OPTIMAL
from fmsctl.plant.orders import Order
from fmsctl.plant.scenario import Breakdown, scenario_of, with_drawn_breakdowns
from fmsctl.twin.studies.comparison import CUTTING, DOWN, HANDLING, NO_WORK, Case, run_case
from tests.plants import MONDAY, calendar


def test_every_working_minute_of_every_machine_is_accounted_for(small):
    start = small.calendar.span(MONDAY)[0]
    scenario = scenario_of(
        small, [Order("b", "body", 30)], MONDAY, [Breakdown("A1", start + 1000, start + 1200)]
    )
    run = run_case(Case("variant", "scenario", None, small, scenario, OPTIMAL))
    assert [sum(uses.values()) for uses in run.minutes.values()] == pytest.approx([1440] * 3)
    totals = {use: sum(uses[use] for uses in run.minutes.values()) for use in run.minutes["A1"]}
    assert (totals[CUTTING], totals[DOWN]) == pytest.approx((900, 200))
    assert totals[NO_WORK] > 2900 > 10 * totals[HANDLING] > 0
    assert run.workload[MONDAY] == pytest.approx((900, 0.9 * (3 * 1440 - 200)))
    assert run.bars["A1"][DOWN, ""] == [pytest.approx((1000 / 1440, 1200 / 1440))]


def test_drawn_breakdowns_have_the_means_that_were_asked_for_in_working_hours(small):
    plant = calendar(small, shifts=2)
    days = [day for day, _ in zip(plant.calendar.days_from(MONDAY), range(500), strict=False)]
    scenario = scenario_of(plant, [Order(str(day), "body", 0, day) for day in days], MONDAY)
    breakdowns = with_drawn_breakdowns(scenario, plant, 1, 20, 5).breakdowns
    hours = sum(plant.calendar.working_minutes(b.start, b.end) for b in breakdowns) / 60
    assert (len(breakdowns), hours / len(breakdowns)) == pytest.approx((3 * 500 * 16 / 25, 5), rel=0.1)
