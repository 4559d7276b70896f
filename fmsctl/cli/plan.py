"""`fmsctl plan`: one day's plan, as tables or JSON."""

import asyncio
import json
import sys
from dataclasses import asdict
from datetime import date
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Column, Table

from fmsctl.planning.plan import Plan
from fmsctl.planning.problem import Problem, demands_for, whole_day
from fmsctl.plant.errors import InputError, unknown
from fmsctl.plant.folder import TORINO, optional_table, read_magazines, read_plant, read_stock
from fmsctl.plant.orders import read_orders
from fmsctl.supervisor.clock import Clock
from fmsctl.supervisor.solver import solve_in_worker


def read_problem(
    folder: Path | None,
    orders_file: Path | None,
    stock_file: Path | None,
    magazines_file: Path | None,
    down_lists: list[str],
    day: date | None,
) -> Problem:
    folder = folder or TORINO
    plant = read_plant(folder)
    down = [name.strip() for names in down_lists for name in names.split(",") if name.strip()]
    for name in down:
        if name not in plant.machines:
            raise InputError(f"--down: {unknown('machine', name, plant.machines)}")
    orders = read_orders(orders_file or folder / "orders.csv", plant)
    today = plant.calendar.day_at(Clock().now())
    day = day or max(today, min((order.due or today for order in orders), default=today))
    demands = demands_for(plant, orders, day)
    if later := sum(order.quantity for order in orders) - sum(demand.quantity for demand in demands):
        print(f"Planning {day}. {later} products are due too far ahead to be built yet.", file=sys.stderr)
    stock = read_stock(stock_file or optional_table(folder, "stock.csv"), plant)
    magazines_file = magazines_file or optional_table(folder, "magazines.csv")
    magazines = read_magazines(magazines_file, plant) if magazines_file else None
    return Problem(plant, demands, stock, whole_day(plant, down), magazines)


def run_plan(problem: Problem, seconds: float, *, as_json: bool) -> None:
    with Console(stderr=True).status("Planning"):
        solution = asyncio.run(solve_in_worker(problem, seconds))
    if solution.trouble:
        print(f"{solution.trouble}, so this is a simpler plan.", file=sys.stderr)
    if as_json:
        print(json.dumps(asdict(solution.plan)))
        return
    plan, console = solution.plan, Console(markup=False, highlight=False, emoji=False)
    verdict = "proven best" if plan.status == "optimal" else "not proven best"
    products = f"{plan.planned} of {plan.ordered} products ({verdict})"
    console.print(f"{problem.plant.name}: {products}, {plan.tool_loads} tool loads")
    for table in (_products(plan), _machines(problem, plan), _tool_changes(plan)):
        if table.rows:
            console.print(table)


def _table(*headers: str, numbers: range = range(0)) -> Table:
    columns = (
        Column(h, justify="right" if n in numbers else "left", overflow="fold") for n, h in enumerate(headers)
    )
    return Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False)


def _products(plan: Plan) -> Table:
    table = _table("Product", "Ordered", "Planned", "Short", numbers=range(1, 4))
    for name, product in plan.products.items():
        table.add_row(
            name, str(product.ordered), str(product.planned), str(product.ordered - product.planned or "")
        )
    return table


def _machines(problem: Problem, plan: Plan) -> Table:
    plant = problem.plant
    table = _table("Machine", "Minutes", "Slots", "Cuts", "Also tooled for", numbers=range(1, 3))
    for name, machine in plan.machines.items():
        minutes = sum(plant.parts[part].minutes * count for part, count in machine.parts.items())
        table.add_row(
            name,
            f"{minutes:g}/{problem.minutes[name]:g}" if name in problem.minutes else "down",
            f"{plant.slots(machine.tools)}/{plant.machines[name].magazine_slots}",
            ", ".join(f"{part}:{count}" for part, count in machine.parts.items()),
            " ".join(part for part in plant.tooled_parts(machine.tools) if part not in machine.parts),
        )
    return table


def _tool_changes(plan: Plan) -> Table:
    table = _table("Machine", "Change", "Tools")
    for name, machine in plan.machines.items():
        for verb, tools in (("take out", machine.unload), ("put in", machine.load)):
            if tools:
                table.add_row(name, f"{verb} {len(tools)}", " ".join(tools))
    return table
