"""What is reported to go wrong at real OPC UA PLCs, each against a server that behaves so."""

import asyncio
from contextlib import AsyncExitStack
from dataclasses import replace
from itertools import pairwise

import pytest
from asyncua import ua

from fmsctl.devices.driver import DeviceError
from fmsctl.supervisor.link import Timing
from tests.drivers.hurry import hurried, now, until
from tests.drivers.links import connected, running
from tests.drivers.opcua_plc import CELL, OBJECTS, Services, Type, opcua_plc, refusal, status

COMMAND = {"action": 1, "pallet": "F1-1", "part": "body", "prepared": 40_000}
# Once a device is up, only the driver's own news has it read again.
NO_SWEEP = Timing(stale=600, prove_alive=False, sweep=600)


@hurried
async def test_a_siemens_s7_1500_refuses_writes_that_carry_a_timestamp(small):
    class S7(Services):
        async def write(self, params):
            values = [write.Value for write in params.NodesToWrite]
            if any(value.SourceTimestamp or value.ServerTimestamp for value in values):
                return [status("BadWriteNotSupported")] * len(values)
            return await super().write(params)

    async with opcua_plc(small, "wash", services=S7).serving() as plc, connected(small, plc.link()) as link:
        await link.write("wash", **COMMAND)
    assert {name: plc.get(f"wash.{name}") for name in COMMAND} == COMMAND


@pytest.mark.parametrize("numbers", ["Int16", "Int32", "UInt32", "Int64", "UInt64", "Float", "Double"])
@hurried
async def test_codesys_refuses_a_write_of_the_wrong_numeric_type(small, numbers):
    plc = opcua_plc(small)  # So does asyncua's server.
    plc.add("wash", numbers=Type[numbers])
    async with plc.serving(), connected(small, plc.link()) as link:
        await link.write("wash", **COMMAND)
        assert await link.read("wash", "signature", *COMMAND) == {"signature": 0xF507, **COMMAND}
    assert plc.get("wash.prepared") == (40_000 - 0x10000 if numbers == "Int16" else 40_000)


@hurried
async def test_sessions_run_out_also_after_network_drops(small):
    refused_at = []

    class OneSession(Services):
        async def create_session(self, params, sockname=None):
            if self.plc.open_sessions:
                refused_at.append(now())
                raise refusal("BadTooManySessions")
            return await super().create_session(params, sockname)

    async with opcua_plc(small, "wash", "measure", services=OneSession).serving() as plc:
        async with running(small, plc.link()) as reports:
            await reports.shows("wash")
            await reports.shows("measure")
            assert len(plc.sessions) == 1
            plc.drop_connections()
            dropped_at = now()
            await until(lambda: any("it has no session free" in fault for fault in reports.faults("wash")))
            await reports.shows("wash")
            assert now() - dropped_at < 30
        assert plc.open_sessions == []
    rests = [later - earlier for earlier, later in pairwise(refused_at)]
    assert len(rests) > 1
    assert all(later > earlier for earlier, later in pairwise(rests))


class Lazy(Services):
    """It knows only the nodes that it has listed."""

    def __init__(self, *arguments, **keywords):
        super().__init__(*arguments, **keywords)
        self.listed = set()

    async def browse(self, params):
        results = await super().browse(params)
        self.listed |= {child.NodeId for result in results for child in result.References}
        return results

    async def read(self, params):
        unknown = ua.DataValue(StatusCode=status("BadNodeIdUnknown"))
        answers = zip(params.NodesToRead, await super().read(params), strict=True)
        return [
            data if item.NodeId in self.listed or not item.NodeId.NamespaceIndex else unknown
            for item, data in answers
        ]


@hurried
async def test_a_node_is_unknown_until_its_parent_is_browsed(small):
    async with (
        opcua_plc(small, "wash", services=Lazy).serving() as plc,
        running(small, plc.link()) as reports,
    ):
        await reports.shows("wash", signature=0xF507)
        assert reports.faults("wash") == []
        plc.sessions[0].listed.clear()  # A new program is loaded.
        assert "BadNodeIdUnknown" in await reports.lost("wash")
        await reports.shows("wash", signature=0xF507)


@hurried
async def test_a_node_that_is_really_missing_has_the_server_browsed_once(small):
    browsed = []

    class Counting(Services):
        async def browse(self, params):
            browsed.extend(item.NodeId for item in params.NodesToBrowse)
            return await super().browse(params)

    plc = opcua_plc(small, "measure", services=Counting)
    plc.add("wash", without=["done"])
    async with plc.serving(), running(small, plc.link()) as reports:
        await until(lambda: len(reports.faults("wash")) > 3)
        await reports.shows("measure")
    assert "done: BadNodeIdUnknown" in reports.faults("wash")[-1]
    assert browsed.count(OBJECTS) == 1


@pytest.mark.parametrize("stated", [True, False], ids=["within limits that it states", "with none stated"])
@hurried
async def test_a_large_subscription_is_refused(small, stated):
    refused, monitored = [], []

    def limit(items):
        if len(items) > 4:
            refused.append(items)
            raise refusal("BadTooManyOperations")

    class Small(Services):
        async def create_monitored_items(self, params):
            limit(params.ItemsToCreate)
            monitored.extend(item.ItemToMonitor.NodeId for item in params.ItemsToCreate)
            return await super().create_monitored_items(params)

        async def read(self, params):
            limit(params.NodesToRead)
            return await super().read(params)

        async def write(self, params):
            limit(params.NodesToWrite)
            return await super().write(params)

    plc = opcua_plc(small, "wash", "measure", services=Small)
    for name in ("MaxMonitoredItemsPerCall", "MaxNodesPerRead", "MaxNodesPerWrite") * stated:
        plc.standard(f"Server_ServerCapabilities_OperationLimits_{name}", ua.Variant(4, Type.UInt32))
    async with plc.serving(), connected(small, plc.link()) as link:
        await link.write("wash", acknowledge=0, **COMMAND)
        assert (await link.read("wash")).items() >= COMMAND.items()
    assert bool(refused) != stated
    assert len(plc.writes) == len(COMMAND) + 1
    assert {plc.nodes["wash.done"], plc.nodes["measure.pallet_here"]} <= set(monitored)


@pytest.mark.parametrize(
    "namespaces",
    [(CELL, "urn:other"), ("urn:other", CELL)],
    ids=["subscriptions_are_dead_after_a_server_restart", "namespace_indexes_move"],
)
@hurried
async def test_after_a_restart(small, namespaces):
    old = opcua_plc(small, "wash", namespaces=(CELL, "urn:other"))
    new = opcua_plc(small, namespaces=namespaces)
    new.add("wash", namespace="urn:other", pallet_here=ua.Variant("another's"))
    new.add("wash", pallet_here=ua.Variant("F1-1"))
    async with AsyncExitStack() as link:
        async with old.serving():
            reports = await link.enter_async_context(running(small, old.link(), NO_SWEEP))
            await reports.shows("wash", pallet_here="")
        await reports.lost("wash")
        async with new.serving(old.port):
            await reports.shows("wash", pallet_here="F1-1")
            await new.set("wash.done", 5)
            await reports.shows("wash", done=5)
    assert {write.NodeId for write in new.writes} == {new.nodes["wash.host_heartbeat"]}


@hurried
async def test_a_subscription_that_dies_in_a_live_session_is_made_again(small):
    async with opcua_plc(small, "wash").serving() as plc, running(small, plc.link(), NO_SWEEP) as reports:
        await reports.shows("wash")
        subscriptions = plc.server.iserver.subscription_service
        await subscriptions.delete_subscriptions(list(subscriptions.subscriptions))
        await plc.set("wash.done", 5)
        await reports.shows("wash", done=5)
    assert "its subscription has fallen silent" in reports.faults("wash")[0]


@pytest.mark.parametrize("quality", ["BadDeviceFailure", "UncertainLastUsableValue"])
@hurried
async def test_a_device_with_bad_quality_gets_no_commands_and_the_others_go_on(small, quality):
    async with opcua_plc(small, "wash", "measure").serving() as plc, running(small, plc.link()) as reports:
        await reports.shows("wash")
        await plc.set("wash.pallet_here", "", quality)
        assert await reports.lost("wash") == f"pallet_here has bad quality: {quality}"
        await reports.shows("measure")
        for name in plc.devices:
            reports.link.owe(name, ({"sequence": 1},))
        await until(lambda: plc.get("measure.sequence"))
        await plc.set("wash.pallet_here", "F1-1")
        await reports.shows("wash", pallet_here="F1-1")
    assert (plc.get("wash.sequence"), reports.faults("measure")) == (0, [])


async def refusing_each_item(self, params):
    refused = ua.MonitoredItemCreateResult(status("BadTooManyMonitoredItems"))
    return [refused] * len(params.ItemsToCreate)


async def refusing_the_last_item(self, params):
    taken = await Services.create_monitored_items(
        self, replace(params, ItemsToCreate=params.ItemsToCreate[:-1])
    )
    return [*taken, ua.MonitoredItemCreateResult(status("BadOutOfMemory"))]


def raising(name):
    async def service(*arguments, **keywords):
        raise refusal(name)

    return service


REFUSALS = {
    "each item": {"create_monitored_items": refusing_each_item},
    "the last item": {"create_monitored_items": refusing_the_last_item},
    "so many items": {"create_monitored_items": raising("BadTooManyMonitoredItems")},
    "a call of any size": {"create_monitored_items": raising("BadTooManyOperations")},
    "the service": {"create_monitored_items": raising("BadServiceUnsupported")},
    "the subscription": {"create_subscription": raising("BadTooManySubscriptions")},
}


@pytest.mark.parametrize("services", REFUSALS.values(), ids=REFUSALS)
@hurried
async def test_what_the_server_will_not_monitor_is_polled(small, services):
    plc = opcua_plc(small, "wash", services=type("Refusing", (Services,), services))
    async with plc.serving(), running(small, plc.link(), NO_SWEEP) as reports:
        for pallet in ("F1-1", "F1-2", "F1-3"):
            await plc.set("wash.pallet_here", pallet)
            await reports.shows("wash", pallet_here=pallet)
    assert reports.faults("wash") == []


@pytest.mark.parametrize("answer", [None, "BadNotWritable"], ids=["unanswered", "refused"])
@hurried
async def test_a_write_that_fails_is_an_error_and_is_not_sent_again(small, answer):
    class Failing(Services):
        async def write(self, params):
            await super().write(params)
            return [status(answer)] if answer else await asyncio.Future()

    plc = opcua_plc(small, "wash", services=Failing)
    async with plc.serving(), connected(small, plc.link()) as link:
        with pytest.raises(DeviceError if answer else ConnectionError, match=answer or "does not answer"):
            await link.write("wash", sequence=1)
    assert len(plc.writes) == 1
