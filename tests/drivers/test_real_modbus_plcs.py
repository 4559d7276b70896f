"""What is reported to go wrong at real Modbus PLCs and gateways, each against a server that behaves so."""

import pytest

from fmsctl.devices.driver import DeviceError
from fmsctl.devices.kinds import WASH
from tests.drivers.hurry import hurried, until
from tests.drivers.links import connected, running
from tests.drivers.modbus_plc import NO_ANSWER_FROM_UNIT, modbus_plc, words

STATIONS = ("wash", "measure", "setup")


@hurried
async def test_words_arrive_swapped(small):
    wide = {"type": "uint32", "address_base": 0}
    signals = {"signature": wide | {"address": 50}, "sequence": wide | {"address": 50}}
    async with modbus_plc(small, "wash", "measure") as plc:
        plc.put(1, "input", 50, 0xF507, 0)
        plc.put(2, "input", 50, 0, 0xF508)
        for unit in (1, 2):
            plc.put(unit, "holding", 50, 0, 0)
        async with running(small, plc.link(map={"*": signals})) as reports:
            assert "with its words swapped: change word_order" in await reports.lost("wash")
            await reports.shows("measure")
        assert {write.unit for write in plc.writes} == {2}

        async with connected(
            small, plc.link(map={"*": signals, "wash": {"word_order": "low_first"}})
        ) as link:
            assert await link.value("wash", "signature") == WASH.signature
            await link.write("wash", sequence=7)
            await link.write("measure", sequence=7)
        assert (plc.get(1, "holding", 50, 2), plc.get(2, "holding", 50, 2)) == ((7, 0), (0, 7))


@pytest.mark.parametrize("padded", [False, True], ids=["refusing its neighbours", "among other registers"])
@pytest.mark.parametrize(("error", "hint"), [(1, "one address up"), (-1, "one address down")])
@hurried
async def test_registers_are_off_by_one(small, error, hint, padded):
    async with modbus_plc(small) as plc:
        for table in ("input", "holding") * padded:
            plc.put(1, table, 0, *[0] * 200)
        plc.add("wash", shift=100 + error)
        async with running(small, plc.link(map={"wash": {"shift": 100}})) as reports:
            assert f"The signature is there, {hint}" in await reports.lost("wash")
            reports.link.owe("wash", ({"sequence": 1},))
            await until(lambda: len(reports.faults("wash")) > 3)
        assert plc.writes == []


@hurried
async def test_unit_id_0_is_one_device_s_address_and_another_gateway_s_broadcast(small):
    async with modbus_plc(small, *STATIONS) as gateway, running(small, gateway.link()) as reports:
        for name in STATIONS:
            await reports.shows(name)
    assert {request.unit for request in gateway.requests} == {1, 2, 3}

    async with modbus_plc(small) as plc:
        plc.add("wash", unit=0)
        async with connected(small, plc.link(units={"wash": 0})) as link:
            await link.write("wash", sequence=3)
            assert await link.value("wash", "sequence") == 3
    assert {request.unit for request in plc.requests} == {0}


@hurried
async def test_a_late_reply_is_taken_for_the_next_request_s(small):
    async with modbus_plc(small, "wash", "measure") as plc, connected(small, plc.link()) as link:
        plc.put(1, "input", 4, 44, 55)
        plc.late = lambda request: request.address == 4
        with pytest.raises(DeviceError, match="unit 1 does not answer"):
            await link.read("wash", "accepted")
        assert await link.value("wash", "done") == 55
    assert plc.connections == 1


@pytest.mark.parametrize(("devices", "error"), [(STATIONS[:1], ConnectionError), (STATIONS, DeviceError)])
@hurried
async def test_a_write_that_is_answered_late_is_not_sent_again(small, devices, error):
    async with modbus_plc(small, *devices) as plc, connected(small, plc.link()) as link:
        plc.late = lambda request: request.function == 16
        with pytest.raises(error):
            await link.write("wash", sequence=1)
    assert plc.writes == [(1, 16, 1, 1)]


@pytest.mark.parametrize("silent", [{1}, {2}, {1, 2}, {1, 3}], ids=str)
@hurried
async def test_the_other_units_of_a_gateway_go_on_while_some_are_silent(small, silent):
    async with modbus_plc(small, *STATIONS) as plc, running(small, plc.link(poll_seconds=0.5)) as reports:
        units = dict(enumerate(STATIONS, start=1))
        for name in STATIONS:
            await reports.shows(name)
        plc.silent = silent
        for unit, name in units.items():
            if unit in silent:
                assert f"unit {unit} does not answer" in await reports.lost(name)
            else:
                plc.put(unit, "input", 3, 2)
                await reports.shows(name, condition=2)
        plc.silent = set()
        for name in STATIONS:
            await reports.shows(name)
    assert {unit for unit, name in units.items() if reports.faults(name)} == silent
    assert plc.connections == 1


@hurried
async def test_a_frozen_gateway_ends_the_connection(small):
    async with modbus_plc(small, *STATIONS) as plc, connected(small, plc.link()) as link:
        for name in STATIONS:
            await link.read(name)
        plc.silent = {1, 2, 3}
        with pytest.raises(ConnectionError, match="has stopped answering"):
            await link.read("wash")


@hurried
async def test_a_unit_that_the_gateway_has_waited_for_in_vain_is_asked_once(small):
    async with modbus_plc(small) as plc, connected(small, plc.link(devices=["wash"])) as link:
        plc.exceptions[1] = NO_ANSWER_FROM_UNIT
        with pytest.raises(DeviceError, match="the unit does not answer the gateway"):
            await link.read("wash")
    assert len(plc.requests) == 1


@hurried
async def test_contiguous_signals_take_one_request_and_a_gap_is_never_touched(small):
    async with modbus_plc(small, "A1") as plc, connected(small, plc.link()) as link:
        await link.read("A1", *(signal.name for signal in link.devices["A1"].kind.status))
        await link.write("A1", acknowledge=0, action=1, pallet="F1-1", part="body", program="O1", prepared=1)
        await link.write("A1", host_heartbeat=1, acknowledge=0)
    assert plc.requests == [(1, 4, 0, 33), (1, 16, 2, 43), (1, 16, 0, 1), (1, 16, 2, 1)]


@hurried
async def test_a_long_table_is_read_in_requests_that_the_protocol_allows(small):
    async with modbus_plc(small, "magazine-A1") as plc, connected(small, plc.link()) as link:
        plc.put(1, "input", 10_000 + 7 * 16, *words("a name that spans both requests!", 16))
        assert (await link.value("magazine-A1", "tools"))[7] == "a name that spans both requests!"
    assert [request.count for request in plc.requests] == [125, 3]
