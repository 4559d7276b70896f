"""`fmsctl fixtures`: throughput against the number of fixtures."""

import json
import sys
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

from fmsctl.cli.inputs import first_day
from fmsctl.cli.tables import show, table
from fmsctl.planning.analysis.fixtures import Counts, FixtureStudy
from fmsctl.plant.errors import InputError
from fmsctl.plant.model import Plant
from fmsctl.plant.orders import Order
from fmsctl.plant.reading.files import table_in
from fmsctl.plant.reading.folder import TORINO, read_plant
from fmsctl.plant.reading.orders import read_orders
from fmsctl.supervisor.logs import configure_logs
from fmsctl.twin.studies.pace import parts_a_day

BEYOND = 2  # A curve continues for this many fixtures past the numbers that matter.


def run_fixtures(folder: Path | None, orders_file: Path | None, *, simulate: bool, as_json: bool) -> None:
    configure_logs("critical")
    folder = folder or TORINO
    plant = read_plant(folder)
    orders_file = orders_file or table_in(folder, "orders")
    every_order = read_orders(orders_file, plant)
    day, daily = first_day(plant, every_order), _a_days_demand(plant, every_order)
    parts: dict[str, float] = defaultdict(int)
    for product, quantity in daily.items():
        for name, each in plant.operations_for([(product, 1)]).items():
            parts[name] += each * quantity
    if not parts:
        raise InputError(f"{orders_file}: nothing is ordered, so there is no demand to meet.")
    if bare := [part for part in parts if not plant.operations[part].fixture]:
        raise InputError(
            f'{table_in(folder, "parts")}: the part "{bare[0]}" has no fixture. Fill in that column.'
        )
    study = FixtureStudy(plant, parts)
    fewest = study.fewest()
    # If the plant has no fixture of a type yet, use the fewest that meet the demand.
    owned = {kind: study.owned(kind) or (fewest or {}).get(kind, 1) for kind in study.types}

    def case(counts: Counts) -> dict[str, Any]:
        made, met = study.parts_a_day(counts), study.demand_met(counts)
        record = {"fixtures": counts, "parts_a_day": {kind: round(n, 1) for kind, n in made.items()}}
        alone = {"hours_alone": round(study.hours_alone(counts), 1)} if plant.calendar.attended else {}
        return record | {"demand_met": round(met, 3)} | alone

    cases = {name: case(counts) for name, counts in (("plant", owned), ("fewest", fewest)) if counts}
    if simulate:
        for record in cases.values():
            pace = parts_a_day(plant, record["fixtures"], daily, day)
            record["simulated_demand_met"] = round(pace / sum(parts.values()), 3)
    curves = {
        kind: [
            study.parts_a_day(owned | {kind: n + 1})[kind]
            for n in range(max(count, (fewest or owned)[kind]) + BEYOND)
        ]
        for kind, count in owned.items()
    }
    if as_json:
        value = {
            "needed": {kind: round(n, 1) for kind, n in study.needed.items()},
            "utilisation": study.utilisation,
            "fewest": None,
            **cases,
        }
        print(
            json.dumps(
                value | {"curves": {kind: [round(n, 1) for n in curve] for kind, curve in curves.items()}}
            )
        )
    else:
        _print(plant.name, study, cases, curves)


def _a_days_demand(plant: Plant, orders: Sequence[Order]) -> dict[str, float]:
    """Each product's mean over the production days from the first due date to the last."""
    calendar, first = plant.calendar, first_day(plant, orders)
    dates = [calendar.day_by(order.due or first) for order in orders] or [first]
    days = len([*takewhile(max(dates).__ge__, calendar.days_from(min(dates)))])
    if days > 1:
        note = f"As a day's demand, fmsctl uses the mean of all orders over {days} production days."
        print(f"{note} For another demand, use --orders.", file=sys.stderr)
    totals = Counter[str]()
    for order in orders:
        totals[order.product] += order.quantity
    return {name: total / days if total % days else total // days for name, total in (+totals).items()}


def _print(
    name: str, study: FixtureStudy, cases: dict[str, dict[str, Any]], curves: dict[str, list[float]]
) -> None:
    busiest = max(study.utilisation, key=study.utilisation.__getitem__)
    total = round(sum(study.needed.values()), 1)
    load = f"{total} parts a day keep the {busiest} {study.utilisation[busiest]:.0%} busy"
    lines = [f"{name}: {load}."]
    if "fewest" not in cases:
        lines.append("No number of fixtures meets that demand.")
    for label, case in cases.items():
        floor = case.get("simulated_demand_met")
        lines.append(
            f"{'The plant has' if label == 'plant' else 'The fewest that meet demand are'} "
            f"{sum(case['fixtures'].values())} fixtures. They make {case['demand_met']:.0%} of demand"
            + ("." if floor is None else f", and {floor:.0%} on the simulated floor.")
        )
        if "hours_alone" in case:
            lines.append(
                f"  This allows for the attended hours. With every fixture loaded, the machines can work "
                f"{case['hours_alone']} hours alone."
            )
    plant, fewest = cases["plant"], cases.get("fewest", {}).get("fixtures", {})
    counts = [
        (
            kind,
            round(study.needed[kind], 1),
            plant["fixtures"][kind],
            plant["parts_a_day"][kind],
            fewest.get(kind, ""),
        )
        for kind in study.types
    ]
    points = [
        (kind, "  ".join(f"{n}:{made:.0f}" for n, made in enumerate(curve, 1)))
        for kind, curve in curves.items()
    ]
    show(
        *lines,
        table(["Type", "Parts needed>", "Fixtures>", "Parts a day>", "Fewest>"], counts),
        table(["Type", "Fixtures:parts a day, with the other types as they are"], points),
    )
