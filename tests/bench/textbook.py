"""The loading problem as it is usually written, with one binary for each tool and machine."""

from pulp import lpSum

from fmsctl.planning.solvers.milp import Program


def textbook(problem, budget):
    """The most products, then the fewest tool loads. Returns both, as far as it got."""
    plant, program = problem.plant, Program()
    made = {demand.product: program.variable(demand.quantity) for demand in problem.demands}
    cut = {(p, m): program.variable(problem.most(p, m)) for p in problem.required for m in problem.minutes}
    holds = {(tool, m): program.variable(1) for tool in plant.tools for m in problem.minutes}
    for part in problem.required:
        used = lpSum(plant.products[product].get(part, 0) * units for product, units in made.items())
        program.require(used <= lpSum(cut[part, m] for m in problem.minutes))
    for machine, minutes in problem.minutes.items():
        program.require(lpSum(plant.parts[p].minutes * cut[p, machine] for p in problem.required) <= minutes)
        slots = lpSum(tool.slots * holds[name, machine] for name, tool in plant.tools.items())
        program.require(slots <= plant.machines[machine].magazine_slots)
    for (part, machine), units in cut.items():
        for tool in sorted(plant.needs[part]):
            program.require(units <= units.upBound * holds[tool, machine])
    products = lpSum(made.values())
    loads = lpSum(held for (tool, machine), held in holds.items() if not problem.held[machine][tool])
    program.maximise_in_turn([products, -loads], budget, None)
    return products.value(), loads.value()
