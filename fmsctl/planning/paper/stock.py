"""§4.5: what to build for stock in the spare time at the end of a day."""

from collections import Counter
from collections.abc import Collection, Mapping

from fmsctl.planning.problem import TODAY, Demand, Problem


def select_stock(
    problem: Problem, spare: Mapping[str, float], tooling: Mapping[str, Collection[str]]
) -> list[Demand]:
    """Whole requirements, gearbox by gearbox. Time that is left after them goes to single components."""
    plant = problem.plant
    slack: dict[str, float] = {}  # SW, by cell.
    tooled: dict[str, set[str]] = {}
    for machine, minutes in spare.items():
        cell = plant.machines[machine].cell
        slack[cell] = slack.get(cell, 0) + minutes
        tooled.setdefault(cell, set()).update(tooling[machine])
    chosen = [demand for demand in problem.demands if demand.rank <= TODAY]
    due = len(chosen)

    def still_to_cut(demand: Demand) -> Counter[str]:
        def parts(demands: list[Demand]) -> Counter[str]:
            return plant.operations_for((d.product, d.quantity) for d in demands) - Counter(problem.stock)

        return parts([*chosen, demand]) - parts(chosen)

    def slack_after(demand: Demand) -> dict[str, float] | None:
        """The slack that is left.

        None unless the whole demand fits the cells that are tooled for its components.
        """
        left = dict(slack)
        for part, units in still_to_cut(demand).items():
            minutes = units * plant.operations[part].minutes
            for cell in sorted((c for c in left if part in tooled[c]), key=lambda c: -left[c]):
                taken = max(0, min(minutes, left[cell]))
                left[cell], minutes = left[cell] - taken, minutes - taken
            if minutes:
                return None
        return left

    for rank in (rank for rank in problem.ranks if rank > TODAY):
        waiting = [demand for demand in problem.demands if demand.rank == rank]
        day_after = {demand.product for demand in problem.demands if demand.rank == rank + 1}
        while fitting := [(d, left) for d in waiting if (left := slack_after(d)) is not None]:
            # Prefer a product that is not required the day after, and then the one that uses the most slack.
            demand, slack = min(fitting, key=lambda fit: (fit[0].product in day_after, sum(fit[1].values())))
            chosen.append(demand)
            waiting.remove(demand)
        if waiting:  # The day after begins only when the next day is complete.
            break
    return chosen[due:]
