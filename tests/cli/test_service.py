"""The daemon as systemd and an administrator meet it."""

import asyncio
import json
import os
import re
import select
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from fmsctl.storage.journal import open_journal
from fmsctl.supervisor.systemd import keep_pulse

ROOT = Path(__file__).parents[2]
FMSCTL = [sys.executable, "-m", "fmsctl"]
SETTINGS = """\
plant = "small"
state_dir = "state"
http.port = 0
links.plc = { driver = "modbus", host = "127.0.0.1", port = %d }
"""


@pytest.fixture
def config(small_folder, tmp_path):
    with socket.socket() as nobody:
        nobody.bind(("127.0.0.1", 0))
        (tmp_path / "fmsctl.toml").write_text(SETTINGS % nobody.getsockname()[1])
        yield ["--config", tmp_path / "fmsctl.toml"]


@pytest.fixture
def systemd(monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("")
        listener.settimeout(60)
        monkeypatch.setenv("NOTIFY_SOCKET", "@" + listener.getsockname()[1:].decode())
        monkeypatch.setenv("WATCHDOG_USEC", "300000")
        yield listener


def fmsctl(*arguments):
    return subprocess.run([*FMSCTL, *arguments], capture_output=True, text=True, check=False)


def test_it_says_when_it_is_ready_feeds_the_watchdog_and_logs_for_journald(config, systemd, tmp_path):
    with (tmp_path / "log").open("w") as log:
        stream = os.fstat(log.fileno())
        environment = os.environ | {"JOURNAL_STREAM": f"{stream.st_dev}:{stream.st_ino}"}
        with subprocess.Popen([*FMSCTL, "run", *config], stderr=log, env=environment) as daemon:
            try:
                assert systemd.recv(999) == b"READY=1"
                assert [systemd.recv(999).split()[0] for _ in range(3)] == [b"WATCHDOG=1"] * 3
                status, second = fmsctl("status", *config), fmsctl("run", *config)
                assert fmsctl("backup", tmp_path / "copy", *config).returncode == 0
            finally:
                while select_now(systemd):
                    systemd.recv(999)
                daemon.send_signal(signal.SIGTERM)
            while systemd.recv(999) != b"STOPPING=1":
                pass
    assert (daemon.returncode, status.returncode, "ALARM" in status.stdout) == (0, 0, True)
    assert (second.returncode, "another fmsctl is running" in second.stderr) == (2, True)
    lines = (tmp_path / "log").read_text().splitlines()
    assert {line[:4] for line in lines} == {"<6>[", "<4>["}
    stopped = fmsctl("status", *config)
    assert (stopped.returncode, "NOT RUNNING" in stopped.stdout) == (1, True)


def select_now(listener):
    return select.select([listener], [], [], 0)[0]


def test_the_watchdog_goes_hungry_once_the_control_loop_stands_still(open_shop, virtual, systemd):
    def messages(seconds):
        virtual.run(asyncio.sleep(seconds))
        found = []
        while select_now(systemd):
            found.append(systemd.recv(999).split()[0])
        return found

    shop = open_shop({}, {})
    pulse = virtual.get_loop().create_task(keep_pulse(shop.supervisor))
    assert messages(0.35) == [b"READY=1", *[b"WATCHDOG=1"] * 3]
    shop.stop()
    messages(0.1)
    assert messages(5) == []
    pulse.cancel()


def test_a_bad_setting_exits_with_the_status_that_the_unit_does_not_restart(config, systemd):
    config[1].write_text("keep_dais = 3\n" + config[1].read_text())
    result = fmsctl("run", *config)
    assert f"RestartPreventExitStatus={result.returncode}\n" in (ROOT / "deploy/fmsctl.service").read_text()
    assert ('Did you mean "keep_days"' in result.stderr, select_now(systemd)) == (True, [])


def test_a_backup_is_restored_on_a_floor_that_has_moved_on(open_shop, config, tmp_path):
    with open_journal(tmp_path / "state") as journal:
        shop = open_shop({"body": 9}, {"A1": "body"}, journal=journal)
        shop.run(minutes=100)
        stock = dict(shop.state.stock)
        assert fmsctl("backup", tmp_path / "copy", *config).returncode == 0
        assert "is there already" in fmsctl("backup", tmp_path / "copy", *config).stderr
        shop.run(minutes=77)
        shop.stop()
    past = json.loads(fmsctl("replay", "--at", "2027-01-04 07:40", "--json", *config).stdout)
    assert past["stock"] == stock != shop.state.stock
    assert past["devices"]["A1"] == "Cut body"
    with open_journal(tmp_path / "copy") as journal:
        shop.restart(journal)
        assert shop.state.stock == stock
        shop.run_until(lambda: shop.state.stock == {"body": 9})
        assert shop.events("unload", good=False)
        assert not shop.alarms()
        shop.stop()


def test_the_alert_rules_use_only_metrics_that_are_served(open_shop):
    shop = open_shop({"body": 2}, {"A1": "body"})
    shop.run(minutes=60)
    shop.break_down("A2")
    shop.run(minutes=1)
    families = text_string_to_metric_families(shop.call("GET", "/metrics").text)
    served = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    assert served["fmsctl_device_status", "A2", "down"] == served["fmsctl_stock_parts", "body"] == 1
    (group,) = yaml.safe_load((ROOT / "deploy/alerts.yml").read_text())["groups"]
    used = {name for rule in group["rules"] for name in re.findall(r"(?:fmsctl|process)_\w+", rule["expr"])}
    assert len(used) > 5
    assert used <= {name for name, *_ in served}


def test_the_runbook_has_every_alarm():
    source = "".join(text for file in ROOT.glob("fmsctl/**/*.py") if "Alarm(" in (text := file.read_text()))
    causes = set(re.findall(r'(?:Alarm\(|return \(?)\s*"(\w+)",', source))
    assert len(causes) >= 15
    assert [
        cause for cause in causes if f"`{cause}`" not in (ROOT / "docs/administrator.md").read_text()
    ] == []


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
@pytest.mark.parametrize("unit", ["fmsctl.service", "fmsctl-backup.service", "fmsctl-training.service"])
def test_a_unit_is_valid_and_hardened(unit, tmp_path):
    text = (ROOT / "deploy" / unit).read_text()
    (tmp_path / unit).write_text(text.replace("/opt/fmsctl/bin", str(Path(sys.executable).parent)))
    for check in (["verify", "--recursive-errors=no"], ["security", "--offline=true", "--threshold=20"]):
        result = subprocess.run(
            ["systemd-analyze", *check, tmp_path / unit], capture_output=True, text=True, check=False
        )
        assert result.returncode == 0, result.stdout + result.stderr
