"""The figures for reading tables in `docs/measurements.md`."""

import sys
import time
import tracemalloc
from datetime import timedelta

from fmsctl.plant.files import Upload
from fmsctl.plant.folder import TORINO, read_plant
from fmsctl.plant.orders import read_orders
from tests.plant.test_tables import workbook
from tests.plants import MONDAY


def cost(content, plant):
    """The least seconds of three readings, and the most bytes that Python held."""
    times = []
    for _ in range(3):
        start = time.process_time()
        read_orders(Upload("orders", content), plant)
        times.append(time.process_time() - start)
    tracemalloc.start()
    read_orders(Upload("orders", content), plant)
    _, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return min(times), most


def reading(plant):
    print("Reading 4,000 orders, and 40,000")
    savers = {
        "CSV": lambda rows: "\n".join(";".join(map(str, row)) for row in rows).encode(),
        "workbook": lambda rows: workbook(orders=rows),
    }
    rows = [["Order", "Part", "Qty", "Due"]]
    rows += [
        [f"W{n}", f"G{n % 6 + 1}", n % 50, f"{MONDAY + timedelta(n % 300):%d.%m.%Y}"] for n in range(40_000)
    ]
    for name, saved in savers.items():
        (short, small), (long, large) = (cost(saved(rows[: count + 1]), plant) for count in (4000, 40_000))
        print(f"  {name}: {long:.2f} s; {long / short:.1f} times the time, {large / small:.1f} the memory")


if __name__ == "__main__":
    if "reading" in sys.argv[1:] or not sys.argv[1:]:
        reading(read_plant(TORINO))
