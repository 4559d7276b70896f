"""Seeded planning problems, for the tests and the benchmarks."""

import random
from dataclasses import replace

from fmsctl.planning.capacity import whole_day
from fmsctl.planning.problem import Demand, Problem, demands_for
from fmsctl.plant.model import Machine, Part, Tool, ToolUse
from fmsctl.plant.reading.folder import TORINO
from fmsctl.plant.reading.orders import read_orders
from tests.planning.checks import anywhere, last_plan
from tests.plants import MONDAY


def torino_day(torino, down=()):
    demands = demands_for(torino, read_orders(TORINO / "orders.csv", torino), MONDAY)
    return Problem(torino, demands, {}, whole_day(torino, down))


def varied_orders(torino, draw, scale):
    demands = torino_day(torino).demands
    return tuple(replace(d, quantity=round(d.quantity * scale * draw.uniform(0.6, 1.4))) for d in demands)


def breakdown(torino, seed):
    """A day is planned and tooled, and then one or two machines stop."""
    draw = random.Random(seed)
    day = Problem(torino, varied_orders(torino, draw, 1), {}, whole_day(torino))
    magazines = {name: machine.magazine for name, machine in last_plan(day).machines.items()}
    down = draw.sample(list(torino.machines), draw.choice((1, 1, 2)))
    return replace(day, minutes=whole_day(torino, down), magazines=magazines)


def torino_sized(torino, seed):
    """Any orders, magazines and machines down. One plant in four has tools and minutes of its own."""
    draw = random.Random(seed)
    plant = torino if seed % 4 else _with_other_tools(torino, draw)
    demands = varied_orders(torino, draw, draw.choice((0.7, 1, 1, 1.15, 1.4)))
    # How likely a magazine is to hold a part's tools, to have kept each of them, and to be filled up.
    parts, kept, filled = draw.choice(((0.8, 1, 0), (0.8, 1, 0), (0.8, 0.85, 1), (0, 1, 1), (0, 1, 0)))
    magazines = {}
    for machine in plant.machines:
        tools = set()
        for part in draw.sample(list(plant.parts), len(plant.parts)):
            if plant.slots(tools | plant.needs[part]) <= 120 and draw.random() < parts:
                tools |= plant.needs[part]
        tools = {tool for tool in sorted(tools) if draw.random() < kept}
        for tool in draw.sample(list(plant.tools), len(plant.tools) * filled):
            if plant.slots(tools | {tool}) <= 115:
                tools.add(tool)
        magazines[machine] = anywhere(tools)
    down = draw.sample(list(plant.machines), draw.choice((0, 1, 1, 1, 2, 2, 3)))
    return Problem(plant, demands, {}, whole_day(plant, down), magazines)


def _with_other_tools(torino, draw):
    tools = {f"t{n}": Tool(tool=f"t{n}", slots=3 if draw.random() < 0.29 else 1) for n in range(141)}
    families = [draw.sample(list(tools), draw.randint(12, 40)) for _ in range(draw.randint(4, 7))]
    uses = []
    for part in torino.parts:
        own = {tool for tool in draw.choice(families) if draw.random() < 0.85}
        own.update(draw.sample(list(tools), draw.randint(0, 6)))
        uses += [ToolUse(part=part, tool=tool) for tool in sorted(own)]
    parts = {part: Part(part=part, minutes=draw.randint(14, 52)) for part in torino.parts}
    return replace(torino, tools=tools, parts=parts, tool_uses=tuple(uses))


def large_plant(torino, seed, times):
    """So many plants like Torino under one roof, each with its own tools, and more orders than time."""
    draw = random.Random(seed)
    tools, parts, uses, products, machines, demands = {}, {}, [], {}, {}, []
    for n in range(times):
        like = _with_other_tools(torino, draw) if n % 2 else torino
        tools |= {
            f"{name}.{n}": Tool(tool=f"{name}.{n}", slots=tool.slots) for name, tool in like.tools.items()
        }
        for name, part in like.parts.items():
            parts[f"{name}.{n}"] = Part(
                part=f"{name}.{n}", minutes=round(part.minutes * draw.uniform(0.8, 1.2))
            )
        uses += [ToolUse(part=f"{use.part}.{n}", tool=f"{use.tool}.{n}") for use in like.tool_uses]
        for name, needs in like.products.items():
            products[f"{name}.{n}"] = {f"{part}.{n}": each for part, each in needs.items()}
        for name, machine in like.machines.items():
            machines[f"{name}.{n}"] = Machine(id=f"{name}.{n}", cell=f"{machine.cell}{n}", magazine_slots=120)
        demands += [Demand(f"{d.product}.{n}", d.quantity) for d in varied_orders(torino, draw, 1.4)]
    plant = replace(
        torino, tools=tools, parts=parts, tool_uses=tuple(uses), products=products, machines=machines
    )
    return Problem(plant, tuple(demands), {}, whole_day(plant))
