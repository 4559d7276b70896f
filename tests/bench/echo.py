"""The least that a client can do: copy each station's `done` to its `host_heartbeat` when it changes."""

import asyncio
import json
import sys

from asyncua import Client, ua
from pymodbus.client import AsyncModbusTcpClient

from fmsctl_drivers.opcua.mapping import NAMESPACE

DONE, HOST_HEARTBEAT = 5, 0


async def modbus(link, stations):
    client, loop, seen = AsyncModbusTcpClient(link["host"], port=link["port"]), asyncio.get_running_loop(), {}
    await client.connect()
    while True:
        next_poll = loop.time() + link["poll_seconds"]
        for unit in (link["devices"].index(station) + 1 for station in stations):
            done = (await client.read_input_registers(DONE, device_id=unit)).registers
            if done != seen.get(unit):
                seen[unit] = done
                await client.write_registers(HOST_HEARTBEAT, done, device_id=unit)
        await asyncio.sleep(next_poll - loop.time())


async def opcua(link, stations):
    class Echo:
        async def datachange_notification(self, node, value, data):
            await echoes[node].write_value(ua.DataValue(ua.Variant(value, ua.VariantType.UInt16)))

    async with Client(link["url"]) as client:
        index, milliseconds = await client.get_namespace_index(NAMESPACE), 1000 * link["publish_seconds"]
        echoes = {
            client.get_node(f"ns={index};s={name}.done"): client.get_node(
                f"ns={index};s={name}.host_heartbeat"
            )
            for name in stations
        }
        subscription = await client.create_subscription(milliseconds, Echo())
        await subscription.subscribe_data_change(list(echoes), sampling_interval=milliseconds)
        await asyncio.Event().wait()


if __name__ == "__main__":
    link = json.loads(sys.argv[1])
    asyncio.run({"modbus": modbus, "opcua": opcua}[link["driver"]](link, sys.argv[2:]))
