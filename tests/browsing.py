"""Chromium, and a shop in virtual time whose console it can open."""

import asyncio
import os
import shutil
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress

import pytest
from playwright.sync_api import expect, sync_playwright

from fmsctl.control.events import Started
from fmsctl.history.store import Store, open_store
from fmsctl.plant.reading.folder import read_plant
from fmsctl.plant.reading.orders import read_orders
from fmsctl.plant.scenario import scenario_of
from fmsctl.twin.floor.floor import Floor
from fmsctl.twin.opening import as_the_daemon_assumes, opening_for
from fmsctl.web.server import address_of, listen, serve
from tests.plants import MONDAY
from tests.shop import Shop
from tests.virtual_time import VirtualTimeLoop

PATIENCE_MS = 60_000
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@contextmanager
def open_page():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on the path")
    expect.set_options(timeout=PATIENCE_MS)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=QUIET) as browser,
    ):
        page, faults = browser.new_page(viewport={"width": 1180, "height": 820}, timezone_id="Asia/Tokyo"), []
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
        yield page
        assert not faults


def press(scope, name, **how):
    scope.get_by_role("button", name=name, **how).click()


def go(page, name):
    page.get_by_role("link", name=name, exact=True).last.click()


def floor_of(folder, trace, without_plc=()):
    """For a plant folder's own orders."""
    plant = read_plant(folder)
    orders = read_orders(folder / "orders.csv", plant)
    scenario = scenario_of(plant, orders, min(order.due or MONDAY for order in orders))
    opening = as_the_daemon_assumes(opening_for(plant, scenario), plant, without_plc, {})
    return Floor(plant, scenario, opening, trace, without_plc=without_plc)


class Stage:
    """Plant time stands still, except in `do`. So a test can work a whole day, and look at any moment."""

    def __init__(self, shop, url, loop, worker):
        self.shop, self.url, self._loop, self._worker = shop, url, loop, worker

    def do(self, action, *arguments, **named):
        """The server waits meanwhile."""

        async def alone():
            return self._worker.submit(action, *arguments, **named).result()

        return asyncio.run_coroutine_threadsafe(alone(), self._loop).result()


@contextmanager
def staged(state_dir, floor, trace=(), plant_folder=None):
    started, loop = Started(without_plc=tuple(floor.without_plc)), asyncio.new_event_loop()
    with (
        open_store(state_dir) as made,
        closing(sqlite3.connect(made.path, check_same_thread=False)) as database,
        ThreadPoolExecutor(1) as worker,
        listen("127.0.0.1", 0) as listener,
        closing(loop),
    ):
        database.execute("PRAGMA synchronous = OFF")
        runner = asyncio.Runner(loop_factory=VirtualTimeLoop)
        shop = worker.submit(Shop, runner, floor, trace, Store(database, made.path), started=started).result()
        worker.submit(shop.run_until, lambda: shop.state.plan_request).result()
        shop.desk.plant_folder, url = plant_folder, address_of(listener)
        serving = loop.create_task(serve(shop.desk, listener))

        def run():
            with suppress(asyncio.CancelledError):
                loop.run_until_complete(serving)
            for task in (left := asyncio.all_tasks(loop)):
                task.cancel()
            if left:
                loop.run_until_complete(asyncio.wait(left))
            loop.run_until_complete(loop.shutdown_default_executor())

        (thread := threading.Thread(target=run, daemon=True)).start()
        try:
            yield Stage(shop, url, loop, worker)
        finally:
            loop.call_soon_threadsafe(serving.cancel)
            thread.join()
            worker.submit(runner.close).result()
