"""What makes a plan valid, checked with none of the planner's code."""

from collections import Counter

from fmsctl.planning.day.report import make_plan, report_of
from fmsctl.planning.methods import OPTIMAL
from fmsctl.planning.solvers.budget import Budget
from fmsctl.plant.model import Pocketed


def best(problem, method=OPTIMAL):
    """The method's last plan. Every one on the way must be valid too."""
    for allocation in method.allocations(problem, Budget()):
        assert_valid(problem, plan := report_of(problem, make_plan(problem, allocation, Budget(0))))
    return plan


def last_plan(problem):
    """With its tools placed in full, which `best` skips."""
    *_, allocation = OPTIMAL.allocations(problem, Budget())
    return report_of(problem, make_plan(problem, allocation, Budget()))


def anywhere(tools):
    return tuple(Pocketed(0, tool) for tool in sorted(tools))


def assert_valid(problem, plan):
    plant, cut = problem.plant, Counter()
    for name, machine in plan.machines.items():
        before = (problem.magazines or {}).get(name, ())
        tools, held = Counter(machine.tools), Counter(tool for _, tool in before)
        assert sum(plant.tools[tool].slots for tool in machine.tools) <= plant.magazine_slots.get(name, 0)
        assert (Counter(machine.load), Counter(machine.unload)) == (tools - held, held - tools)
        assert all(
            count > 0 and name in plant.allowed_machines[part] for part, count in machine.parts.items()
        )
        assert name not in plant.magazine_slots or all(
            plant.needs[part] <= tools.keys() for part in machine.parts
        )
        minutes = sum(plant.parts[part].minutes * count for part, count in machine.parts.items())
        minutes += problem.tool_change_minutes * len(machine.load)
        assert minutes <= problem.minutes.get(name, 0) + 1e-4
        for tool, count in tools.items():
            uses = [use for use in plant.tool_uses if use.tool == tool and use.cutting_minutes]
            cutting = sum(use.cutting_minutes * count_for(plant, use, machine.parts) for use in uses)
            assert (
                not plant.tools[tool].life_minutes or cutting <= count * plant.tools[tool].life_minutes + 1e-3
            )
        if all(pocket for pocket, _ in before):
            assert_placed(plant, plant.magazine_slots.get(name, 0), before, machine)
        cut.update(machine.parts)
    for name, tool in plant.tools.items():
        assert tool.copies is None or sum(m.tools.count(name) for m in plan.machines.values()) <= tool.copies
    used = Counter()
    for name, product in plan.products.items():
        assert 0 <= product.planned <= product.ordered
        used.update(
            {key: plant.products[name].get(row.part, 0) * product.planned for key, row in plant.parts.items()}
        )
    for part in plant.parts:
        assert cut[part] % problem.lot == 0
        assert 0 <= cut[part] - max(0, used[part] - problem.stock.get(part, 0)) < problem.lot
    assert plan.worth <= plan.bound
    assert plan.fewest_tool_loads <= plan.tool_loads


def count_for(plant, use, pieces):
    rows = ((plant.parts[key], count) for key, count in pieces.items())
    return sum(count for row, count in rows if row.part == use.part and use.operation in ("", row.operation))


def assert_placed(plant, size, before, machine):
    taken = [pocket + n for pocket, tool in machine.pockets.items() for n in range(plant.tools[tool].slots)]
    assert len(set(taken)) == len(taken)
    assert set(taken) <= set(range(1, size + 1))
    assert sorted(machine.pockets.values()) == machine.tools
    stayed = [tool for pocket, tool in before if machine.pockets.get(pocket) == tool]
    assert sorted(stayed + [move.tool for move in machine.moves] + machine.load) == machine.tools
    for move in machine.moves:
        assert (move.from_pocket, move.tool) in before
        assert machine.pockets[move.to_pocket] == move.tool
