"""What makes a plan valid, checked with none of the planner's code."""

from collections import Counter


def assert_valid(problem, plan):
    plant, made = problem.plant, Counter(problem.stock)
    for name, machine in plan.machines.items():
        tools, held = set(machine.tools), set((problem.magazines or {}).get(name, ()))
        assert sum(plant.tools[tool].slots for tool in tools) <= plant.machines[name].magazine_slots
        assert (set(machine.load), set(machine.unload)) == (tools - held, held - tools)
        assert all(count > 0 and plant.needs[part] <= tools for part, count in machine.parts.items())
        minutes = sum(plant.parts[part].minutes * count for part, count in machine.parts.items())
        minutes += problem.tool_change_minutes * len(machine.load)
        assert minutes <= problem.minutes.get(name, 0) + 1e-6
        made.update(machine.parts)
    for name, tool in plant.tools.items():
        assert tool.copies is None or sum(name in m.tools for m in plan.machines.values()) <= tool.copies
    for name, product in plan.products.items():
        assert 0 <= product.planned <= product.ordered
        made.subtract({part: each * product.planned for part, each in plant.products[name].items()})
    assert all(0 <= left <= problem.stock.get(part, 0) for part, left in made.items())
