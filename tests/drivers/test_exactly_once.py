"""Every command runs once with its own arguments, or is settled truly, whatever befalls link and PLC.

For a longer run, with its counts: COMMANDS=1000 SEEDS=1,2,3 pytest -s tests/drivers/test_exactly_once.py
"""

import os

import pytest

from fmsctl.plant.reading.folder import read_plant
from fmsctl.supervisor.logs import configure_logs
from fmsctl.twin import live
from fmsctl_drivers.opcua import session
from tests.drivers.exactly_once import BUSY, SPEED, TIMEOUT_SECONDS, Campaign
from tests.plants import write_folder

COMMANDS = int(os.environ.get("COMMANDS", "50"))
SEEDS = os.environ.get("SEEDS", "1").split(",")


@pytest.mark.timeout(300 + 2 * COMMANDS)
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("protocol", TIMEOUT_SECONDS)
async def test_commands_run_exactly_once_through_link_faults_and_restarts(
    tmp_path, monkeypatch, protocol, seed
):
    monkeypatch.setattr(live, "HEARTBEAT_SECONDS", live.HEARTBEAT_SECONDS / SPEED)
    monkeypatch.setattr(session, "CLOSING_SECONDS", session.CLOSING_SECONDS / SPEED)
    configure_logs("critical")
    campaign = Campaign(read_plant(write_folder(tmp_path, BUSY)), protocol, seed)
    await campaign.run(COMMANDS)
    print(f"{protocol}, seed {seed}: {campaign.summary()}")

    ledger = campaign.ledger
    assert not campaign.saboteur.missed()
    assert all(entry.ending for entry in ledger.entries[:COMMANDS])
    assert not ledger.breaches
    assert not campaign.floor.fouls
    assert campaign.supervisor.state.stock + ledger.shipped == ledger.good_pieces()
