import asyncio
import threading
import time
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager

import pytest

from fmsctl.web.accounts import Accounts, Role
from tests.cell import PATIENCE_SECONDS, running_cell


class Served:
    """A cell that runs in a thread of its own, for clients that block."""

    def __init__(self, cell, loop, folder):
        self.cell, self._loop, self.accounts = cell, loop, Accounts(folder / "state")
        self.url, self.authorization = str(cell.http.base_url), cell.http.headers["Authorization"]

    def add_user(self, role):
        self.accounts.add(role, Role(role), f"{role} password")

    def do(self, action, *arguments):
        async def call():
            return action(*arguments)

        return asyncio.run_coroutine_threadsafe(call(), self._loop).result(PATIENCE_SECONDS)

    def until(self, condition):
        end = time.monotonic() + PATIENCE_SECONDS
        while not (found := self.do(condition)):
            assert time.monotonic() < end, "it did not happen"
            time.sleep(0.02)
        return found


@pytest.fixture
def serve_cell(small_folder):
    @contextmanager
    def serving(*arguments, folder=small_folder, **settings):
        ready, ended = Future(), Future()

        async def run():
            async with running_cell(folder, *arguments, **settings) as cell:
                stop = asyncio.Event()
                await cell.until(lambda state: state["plan"])
                ready.set_result((Served(cell, asyncio.get_running_loop(), folder), stop))
                await stop.wait()

        def main():
            try:
                ended.set_result(asyncio.run(run()))
            except BaseException as error:
                (ended if ready.done() else ready).set_exception(error)

        threading.Thread(target=main, daemon=True).start()
        served, stop = ready.result(PATIENCE_SECONDS)
        try:
            yield served
        finally:
            served.do(stop.set)
            ended.result(PATIENCE_SECONDS)

    with ExitStack() as stack:
        yield lambda *arguments, **settings: stack.enter_context(serving(*arguments, **settings))
