"""The traffic of open consoles: each follows the event stream, and fetches its page again and again."""

import asyncio
import socket
import sys
from itertools import cycle

import httpx

PAGES = (  # What each fetches, and its rest in seconds, as in the console's scripts.
    {},
    {"stations": 1},
    {"plan": 1.5},
    {"orders": 1.5, "stock": 1.5},
    {"night": 3},
    {"tools": 5},
    {"history/parts": 4},
    {"history/alarms": 30, "notifications": 5},
    {"history/report": 10, "history/weeks": 300},
    {"history/spans": 4, "history/shifts": 4},
)


async def follow(http):
    async with http.stream("GET", "events") as stream:
        async for _ in stream.raise_for_status().aiter_raw():
            pass


async def refetch(http, path, seconds):
    while True:
        (await http.get(path)).raise_for_status()
        await asyncio.sleep(seconds)


async def main(port, authorization, count):
    address, headers = f"http://127.0.0.1:{port}/api/v1/", {"Authorization": authorization}
    limits = httpx.Limits(max_connections=None, max_keepalive_connections=None)
    with socket.create_connection(("127.0.0.1", port)) as stalled:
        stalled.sendall(
            f"GET /api/v1/events HTTP/1.1\r\nHost: x\r\nAuthorization: {authorization}\r\n\r\n".encode()
        )
        async with (
            httpx.AsyncClient(base_url=address, headers=headers, limits=limits, trust_env=False) as http,
            asyncio.TaskGroup() as tasks,
        ):
            for _, page in zip(range(count), cycle(PAGES), strict=False):
                tasks.create_task(follow(http))
                for path, seconds in page.items():
                    tasks.create_task(refetch(http, path, seconds))
                await asyncio.sleep(0.037)


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1]), sys.argv[2], int(sys.argv[3])))
