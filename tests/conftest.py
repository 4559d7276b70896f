import asyncio
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import structlog

from fmsctl.control.events import Started
from fmsctl.history.store import open_store
from fmsctl.plant.reading.folder import TORINO, read_plant
from tests.plants import SMALL, floor_for, pallet_system, small_floor, write_folder
from tests.shop import Shop
from tests.virtual_time import VirtualTimeLoop

REFEREE = Path(__file__).parents[2] / "shared" / "referee.py"


@pytest.fixture(autouse=True)
def _isolated(monkeypatch):
    for name in [name for name in os.environ if name.startswith("FMSCTL_")]:
        monkeypatch.delenv(name)
    yield
    structlog.reset_defaults()


@pytest.fixture(scope="session")
def torino():
    return read_plant(TORINO)


@pytest.fixture
def small_folder(tmp_path):
    return write_folder(tmp_path / "small", SMALL)


@pytest.fixture
def small(small_folder):
    return read_plant(small_folder)


@pytest.fixture
def virtual():
    with asyncio.Runner(loop_factory=VirtualTimeLoop) as runner:
        yield runner


@pytest.fixture
def open_shop(small, virtual, tmp_path):
    def open_shop(orders, tooled, *, manual=False, plant=small, **more):
        trace = []
        floor = small_floor(plant, orders, tooled, trace.append, manual=manual)
        return Shop(virtual, floor, trace, history, **more)

    with open_store(tmp_path) as history:
        yield open_shop


@pytest.fixture
def open_system(virtual, tmp_path):
    """A shop of another shape than Torino's: see `pallet_system`."""

    def open_system(orders, *, without_plc=(), journal=None, options=(), watch=None, **shape):
        trace, plant = [], pallet_system(tmp_path / "system", **shape)
        floor = floor_for(plant, orders, trace.append, without_plc)
        withdrawing = tuple(name for name in floor.plcs if "withdraw" in options and name not in without_plc)
        started = Started(
            without_plc=without_plc, watched=watch.names if watch else (), withdrawing=withdrawing
        )
        return Shop(virtual, floor, trace, history, journal, started=started, options=options, watch=watch)

    with open_store(tmp_path) as history:
        yield open_system


@pytest.fixture
def page():
    from tests.browsing import open_page

    with open_page() as page:
        yield page


@pytest.fixture
def referee():
    """An independent judge of plans and traces, where the reference material is at hand."""
    if not REFEREE.exists():
        pytest.skip("the reference referee is not beside this checkout")

    def judge(*arguments):
        result = subprocess.run(
            [sys.executable, REFEREE, *arguments], capture_output=True, text=True, check=False
        )
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    return judge
