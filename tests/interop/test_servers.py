"""Our drivers against each independent server, by the default maps."""

import pytest

from tests.interop.commissioning import assert_makes_the_orders, probed_values
from tests.interop.peers import libmodbus, node_opcua


@pytest.fixture(params=[(libmodbus, {}), (node_opcua, {"security": "none"})], ids=["libmodbus", "node-opcua"])
def peer(request, tmp_path):
    start, keys = request.param
    with start(tmp_path) as (server, link):
        yield server, link | keys


def test_probe_reads_every_device_and_commands_none(peer, tmp_path):
    server, link = peer
    values = probed_values(tmp_path, link)
    assert values["A1", "signature"] == 0xF501
    assert values["rack", "pallets"] == ["F1-1", "F1-2"]
    assert values["magazine-A1", "tools"] == [""] * 6
    assert server.records("ran") == server.records("refused") == []


def test_the_daemon_loads_the_tools_and_makes_the_parts(peer, tmp_path):
    assert_makes_the_orders(tmp_path, *peer)
