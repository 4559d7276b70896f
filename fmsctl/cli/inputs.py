"""What several commands read from their flags."""

import sys
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import product
from pathlib import Path
from typing import get_args

from fmsctl.devices.layout import devices_of, magazine_of, obstacles_to_running
from fmsctl.planning.capacity import shared_in_a_day, whole_day
from fmsctl.planning.methods import Method, MethodName
from fmsctl.planning.paper.chain import CellLoading, MachineLoading
from fmsctl.planning.problem import TODAY, Problem, demands_for
from fmsctl.plant.errors import InputError, unknown
from fmsctl.plant.model import Magazine, Plant
from fmsctl.plant.orders import Order
from fmsctl.plant.reading.files import optional_table, table_in
from fmsctl.plant.reading.folder import TORINO, read_plant
from fmsctl.plant.reading.holdings import read_magazines, read_stock
from fmsctl.plant.reading.orders import read_orders
from fmsctl.plant.reading.scenario import read_own_files, read_scenario
from fmsctl.plant.scenario import Breakdown, Scenario, with_drawn_breakdowns
from fmsctl.supervisor.clock import Clock


def names_in(lists: list[str], flag: str, what: str, known: Collection[str]) -> list[str]:
    """The names in a flag. The flag may be repeated, and may hold several names with commas between them."""
    names = list(dict.fromkeys(name.strip() for text in lists for name in text.split(",") if name.strip()))
    for name in names:
        if name not in known:
            raise InputError(f"{flag}: {unknown(what, name, known)}")
    return names


def method_of(name: MethodName, cells: CellLoading | None, machines: MachineLoading | None) -> Method:
    if name != "paper" and (cells or machines):
        raise InputError(
            f"--{'cell' if cells else 'machine'}-loading: it is an option of --method paper. Add that flag."
        )
    return Method(name, cells or Method.cell_loading, machines or Method.machine_loading)


def methods_in(lists: list[str]) -> list[Method]:
    """The paper's variants have names like `paper:p3:iii`."""
    methods = [*map(Method, get_args(MethodName))]
    methods += [
        Method("paper", *variant) for variant in product(get_args(CellLoading), get_args(MachineLoading))
    ]
    known = {method.title: method for method in methods}
    known |= {f"paper:{m.cell_loading}:{m.machine_loading}": m for m in methods if m.name == "paper"}
    known |= {f"paper:{cells}": Method("paper", cells) for cells in get_args(CellLoading)}
    if not (names := names_in(lists, "--method", "method", known)):
        raise InputError("--method: name at least one.")
    return list(dict.fromkeys(known[name] for name in names))


@dataclass(frozen=True)
class Draws:
    """Random breakdowns that replace a scenario's own. With no seeds, the scenario keeps its own."""

    seeds: Sequence[int]
    hours_to_failure: float | None
    hours_to_repair: float | None

    def applied_to(self, scenario: Scenario, plant: Plant) -> dict[int | None, Scenario]:
        if not self.seeds and (self.hours_to_failure or self.hours_to_repair):
            raise InputError("--mtbf and --mttr are for random breakdowns. Give a seed as well.")
        hours = self.hours_to_failure or 100, self.hours_to_repair or 4
        return {s: with_drawn_breakdowns(scenario, plant, s, *hours) for s in self.seeds} or {None: scenario}


def scenario_for(folder: Path, plant: Plant) -> Scenario:
    scenario = read_scenario(folder, plant, devices_of(plant))
    if off := scenario.days_off(plant):
        more = f" or {len(off) - 1} later working days" if len(off) > 1 else ""
        print(
            f"{table_in(folder, 'orders')}: no order names {off[0]}{more}, so the plant does not work then. "
            "To work on a day, give it a row with quantity 0. "
            "Or leave out --scenario: a plant's own orders are run on every working day.",
            file=sys.stderr,
        )
    return scenario


def own_scenario(folder: Path, plant: Plant, first: date | None = None) -> Scenario:
    scenario = read_own_files(folder, plant, devices_of(plant)).scenario(plant, first_day(plant, ()), first)
    if out_of_reach := scenario.days_out_of_reach(plant):
        print(
            f"On {len(out_of_reach)} of {len(scenario.days)} days, nothing is due soon enough to be begun. "
            "To begin sooner, raise build_ahead_days and firm_days under [planning] in plant.toml.",
            file=sys.stderr,
        )
    return scenario


def first_day(plant: Plant, orders: Collection[Order]) -> date:
    """Today, or else the first day on which anything is due."""
    today = plant.calendar.day_at(Clock().now())
    return max(today, plant.calendar.day_by(min((order.due or today for order in orders), default=today)))


def magazines_without_plc(folder: Path, plant: Plant, without_plc: Collection[str]) -> dict[str, Magazine]:
    """The tools in magazines with no PLC at the first start, from the plant's magazines table."""
    machines = [name for name in plant.magazine_slots if magazine_of(name) in without_plc]
    if not (machines and (file := optional_table(folder, "magazines"))):
        return {}
    listed = read_magazines(file, plant)
    for machine in machines:
        if unplaced := [tool for pocket, tool in listed[machine] if not pocket]:
            raise InputError(
                f'{file}: the magazine of {machine} has no PLC, so "{unplaced[0]}" needs its pocket. '
                'Fill in the column "pocket".'
            )
    return {machine: listed[machine] for machine in machines}


def read_problem(
    folder: Path | None,
    orders_file: Path | None,
    stock_file: Path | None,
    magazines_file: Path | None,
    down_lists: list[str],
    day: date | None,
) -> tuple[Problem, Scenario | None, date]:
    """Also returns the same day as a scenario, if the plant can run on the simulated floor."""
    folder = folder or TORINO
    plant = read_plant(folder)
    down = names_in(down_lists, "--down", "machine", plant.machines)
    orders = read_orders(orders_file or table_in(folder, "orders"), plant)
    day = day or first_day(plant, orders)
    if not plant.calendar.shifts_on(day):
        print(f"{day} is not a working day. It is planned like one.", file=sys.stderr)
    demands = demands_for(plant, orders, day)
    if later := sum(order.quantity for order in orders) - sum(demand.quantity for demand in demands):
        print(f"Planning {day}. {later} products are due too far ahead to be built yet.", file=sys.stderr)
    if ahead := sum(demand.quantity for demand in demands if demand.rank > TODAY):
        due = sum(demand.quantity for demand in demands) - ahead
        print(f"{due} products are due by {day}. The other {ahead} only fill spare time.", file=sys.stderr)
    stock = read_stock(stock_file or optional_table(folder, "stock"), plant)
    magazines_file = magazines_file or optional_table(folder, "magazines")
    magazines = read_magazines(magazines_file, plant) if magazines_file else None
    lot = (
        plant.castings.container_size if plant.castings.whole_containers and plant.castings.containers else 1
    )
    if plant.calendar.attended:
        print(
            f"This plan has what can be finished on {day} before people leave. For nights, run simulate.",
            file=sys.stderr,
        )
    minutes, shared = whole_day(plant, down, day), shared_in_a_day(plant, day)
    problem = Problem(
        plant, demands, plant.operations_done(stock), minutes, magazines, lot=lot, shared=shared
    )
    if any(obstacles_to_running(plant)) or not (plant.calendar.shifts_on(day) and demands and minutes):
        return problem, None, day
    start, end = plant.calendar.span(day)
    dated = tuple(replace(order, due=order.due or day) for order in orders)
    breakdowns = tuple(Breakdown(machine, start, end) for machine in down)
    return problem, Scenario(dated, breakdowns, {day: (start, end)}, stock), day
