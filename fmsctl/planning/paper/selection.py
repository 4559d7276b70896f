"""§4.1: part type selection and batch size determination."""

from collections.abc import Collection

from fmsctl.planning.problem import Problem


def select_batches(problem: Problem) -> dict[str, int]:
    """The batch size b_j of each component in S."""
    plant = problem.plant
    # Step 1: requirements less inventory, rounded up to whole containers if the plant works so.
    batches = dict(problem.required)
    gearboxes = [plant.product_operations[d.product].keys() & batches for d in problem.demands if d.quantity]
    # Step 2: required workload RW against available workload AW.
    work = {part: size * plant.operations[part].minutes for part, size in batches.items()}
    available = sum(problem.minutes.values())
    while (required := sum(work.values())) > available and (candidates := _next_to_drop(work, gearboxes)):
        # Step 3: leave out the component that brings RW closest to AW from below, or else the smallest.
        enough = [part for part in candidates if required - work[part] <= available]
        del work[min(enough or candidates, key=work.__getitem__)]
    return {part: batches[part] for part in work}


def _next_to_drop(selected: Collection[str], gearboxes: list[set[str]]) -> list[str]:
    """Step 4: first the components of gearboxes that already lack one. The last whole gearbox is kept."""
    whole = [parts for parts in gearboxes if parts and parts.issubset(selected)]
    of_whole = set().union(*whole)
    of_broken = set().union(*(g for g in gearboxes if g not in whole))
    spare = [part for part in selected if not whole or not all(part in parts for parts in whole)]
    orphans = [part for part in spare if part not in of_whole]
    return orphans or [part for part in spare if part in of_broken] or spare
