"""The planner's figures in `docs/measurements.md`. Name sections as arguments to run only those."""

import statistics
import sys
import tempfile
import time
from pathlib import Path

import tomli_w

from fmsctl.planning.day.allocation import score
from fmsctl.planning.day.optimal import Optimiser
from fmsctl.planning.day.report import make_plan, report_of
from fmsctl.planning.methods import OPTIMAL
from fmsctl.planning.solvers.budget import Budget
from fmsctl.plant.reading.folder import TORINO, read_plant
from tests.bench.command import measured
from tests.bench.textbook import textbook
from tests.planning.checks import assert_valid
from tests.planning.generated import breakdown, large_plant, torino_sized
from tests.plants import write_folder

KMWE = Path(__file__).parents[3] / "shared" / "kmwe"


def timed(work, *arguments):
    start = time.perf_counter()
    return work(*arguments), time.perf_counter() - start


def products_and_loads(problem, budget):
    optimiser = Optimiser(problem, budget)
    [*optimiser.products(budget), *optimiser.tool_loads(budget)]
    products, loads, _ = score(problem, optimiser.best)
    return products, -loads


def whole_plan(problem, budget):
    *_, allocation = OPTIMAL.allocations(problem, budget)
    return report_of(problem, make_plan(problem, allocation, budget))


def replan(torino):
    print("The re-plan after a breakdown: the most products, then the fewest tool loads")
    times = []
    for seed in range(20):
        problem = breakdown(torino, seed)
        theirs, their_seconds = timed(textbook, problem, Budget.of(120))
        ours, our_seconds = timed(products_and_loads, problem, Budget.of(10))
        assert ours[0] >= theirs[0]
        assert ours[0] > theirs[0] or ours[1] <= theirs[1]
        times.append((their_seconds, our_seconds))
        print(f"  {seed:2}: textbook {theirs} in {their_seconds:.2f} s, fmsctl {ours} in {our_seconds:.2f} s")
    ratios, (theirs, ours) = sorted(a / b for a, b in times), map(sum, zip(*times, strict=True))
    print(f"  In all {theirs:.1f} s against {ours:.1f} s: {theirs / ours:.1f} times as fast")
    print(f"  Case by case: median {statistics.median(ratios):.1f}, from {ratios[0]:.1f} to {ratios[-1]:.1f}")


def unseen(torino):
    print("Torino-sized plants with any magazines, orders and machines down, within 10 s")
    seconds, products, loads = [], 0, 0
    for seed in range(1000, 1100):
        problem = torino_sized(torino, seed)
        plan, taken = timed(whole_plan, problem, Budget.of(9))  # The command needs a second for itself.
        assert_valid(problem, plan)
        seconds.append(taken)
        products += plan.status == "optimal"
        loads += plan.tool_loads == plan.fewest_tool_loads
        if plan.status != "optimal" or plan.tool_loads > plan.fewest_tool_loads:
            gap = f"{plan.tool_loads} loads, bound {plan.fewest_tool_loads}"
            print(f"  {seed}: {plan.planned} products, bound {plan.bound}; {gap}")
    median = statistics.median(seconds)
    print(f"  Proven in 100 cases: products {products}, loads {loads}. Median {median:.2f} s")


def command(folder, seconds):
    plan, taken, megabytes = measured("plan", folder, "--time-limit", seconds)
    cost = f"{taken:.1f} s and {megabytes} MB"
    result = f"{plan['worth']}, bound {plan['bound']} ({1 - plan['worth'] / plan['bound']:.1%} gap)"
    print(f"  {folder.name}, limit {seconds} s: {result}, in {cost}")


def job_shop(_):
    print("Real tool lists from KMWE" if KMWE.exists() else f"Skipped: {KMWE} is not there")
    for name, seconds in (("2M376", 10), ("6M1201", 2), ("6M1201", 10)) if KMWE.exists() else ():
        command(KMWE / name, seconds)


def large(torino):
    print("Ten times Torino: 60 machines, 120 parts")
    for seed in range(3):
        problem = large_plant(torino, seed, times=10)
        plant = problem.plant
        tables = {
            "tools.csv": [("tool", "slots"), *((name, tool.slots) for name, tool in plant.tools.items())],
            "parts.csv": [("part", "minutes"), *((name, int(p.minutes)) for name, p in plant.parts.items())],
            "part_tools.csv": [("part", "tool"), *((use.part, use.tool) for use in plant.tool_uses)],
            "products.csv": [("product", "part", "quantity")]
            + [(name, *need) for name, needs in plant.products.items() for need in needs.items()],
            "orders.csv": [("product", "quantity"), *((d.product, d.quantity) for d in problem.demands)],
        }
        files = {name: "\n".join(",".join(map(str, row)) for row in rows) for name, rows in tables.items()}
        files["plant.toml"] = tomli_w.dumps({"machines": [m.model_dump() for m in plant.machines.values()]})
        with tempfile.TemporaryDirectory() as folder:
            command(write_folder(Path(folder, f"seed-{seed}"), files), 10)


if __name__ == "__main__":
    # A child process inherits our size, so those that measure memory come first.
    for section in (job_shop, large, replan, unseen):
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            section(read_plant(TORINO))
