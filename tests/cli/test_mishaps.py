"""The real daemon, through the mishaps of an ordinary installation. No PLC answers."""

import os
import pwd
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import httpx
import pytest

from fmsctl.plant.errors import InputError
from fmsctl.plant.reading.access import as_the_service_reads, checked_for_the_owner_of, give_back
from fmsctl.plant.reading.folder import BUNDLED, read_plant
from fmsctl.storage.database import StorageError
from fmsctl.supervisor.last_good import keep_plant, kept_plant
from fmsctl.supervisor.settings import Settings
from fmsctl.web.accounts import Accounts, Role
from fmsctl.web.server import listen
from tests.shapes import random_shop

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can act for another user")


class Site:
    def __init__(self, folder):
        with listen("127.0.0.1", 0) as free:
            self.port = free.getsockname()[1]
        self.folder, self.file, self.state = folder, folder / "fmsctl.toml", folder / "state"
        self.file.write_text(
            f'plant = "small"\nstate_dir = "state"\ninbox = "inbox"\nwithout_plc = ["*"]\n'
            f"http.port = {self.port}\n"
        )
        (accounts := Accounts(self.state)).add("ada", Role.ADMIN, None)
        self._headers = {"Authorization": f"Bearer {accounts.issue('ada')}"}

    def command(self, *words):
        return [sys.executable, "-m", "fmsctl", *map(str, words), "--config", self.file]

    def fmsctl(self, *words):
        return subprocess.run(self.command(*words), capture_output=True, text=True, check=False, timeout=90)

    def call(self, method, path, **body):
        url = f"http://127.0.0.1:{self.port}{path if path[0] == '/' else f'/api/v1/{path}'}"
        return httpx.request(
            method, url, json=body or None, headers=self._headers, trust_env=False, timeout=60
        )

    def until(self, condition):
        end = time.monotonic() + 60
        while True:
            with suppress(httpx.TransportError):
                if found := condition():
                    return found
            assert self.daemon.poll() is None and time.monotonic() < end, self.log  # noqa: PT018
            time.sleep(0.05)

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def alarms(self):
        return {one["cause"]: one["text"] for one in self.call("GET", "state").json()["alarms"]}

    @contextmanager
    def running(self, end=signal.SIGKILL):
        with (
            (self.folder / "log").open("w") as log,
            subprocess.Popen(self.command("run"), stderr=log) as self.daemon,
        ):
            try:
                self.until(lambda: "started" in self.log)
                yield
            finally:
                self.daemon.send_signal(end)


@pytest.fixture
def site(small_folder, tmp_path):
    return Site(tmp_path)


def test_refused_files_fail_the_reload_and_the_last_good_ones_outlast_a_crash(site, small_folder):
    good, settings = (small_folder / "parts.csv").read_text(), site.file.read_text()
    with site.running():
        (small_folder / "parts.csv").write_text(good + "cap,slow\n")
        site.file.write_text(settings + "[[[")
        refused = site.fmsctl("reload")
        assert (refused.returncode, "row 5" in refused.stderr, "TOML" in refused.stderr) == (2, True, True)
        assert "files" in site.alarms()
    with site.running(end=signal.SIGTERM):
        assert {one["subject"] for one in site.call("GET", "state").json()["alarms"]} == {
            "plant files",
            "settings",
        }
        assert [order["quantity"] for order in site.call("GET", "orders").json()] == [2]
        (small_folder / "parts.csv").write_text(good)
        site.file.write_text(settings)
        assert (site.fmsctl("reload").returncode, site.alarms()) == (0, {})
    site.file.write_text(settings + "[[[")
    assert site.fmsctl("run").returncode == 2  # After a clean stop, somebody is there.


def test_after_a_crash_a_link_that_cannot_be_made_does_not_stop_the_start_or_the_backup(site):
    settings = site.file.read_text()
    with site.running():
        site.file.write_text(settings + '[links.plc]\ndriver = "modbuss"\n')
    with site.running():
        site.until(lambda: 'no driver "modbuss"' in site.alarms()["files"])
        site.file.write_text(settings + "[[[")
        assert site.fmsctl("backup", site.folder / "backup").returncode == 0


@pytest.mark.parametrize("source", ["torino", "tombstones", "valley", "starters/line", 1, 2, 3, 4])
def test_the_last_good_plant_is_the_same_plant(source, tmp_path):
    plant = (
        read_plant(BUNDLED / source) if isinstance(source, str) else random_shop(tmp_path / "shop", source)
    )
    keep_plant(settings := Settings(state_dir=tmp_path, without_plc=["*"]), plant)
    kept = kept_plant(settings)
    assert all(
        getattr(kept, name) == getattr(plant, name)
        for name in (*plant.__dataclass_fields__, "visits", "wear")
    )
    assert kept_plant(settings.model_copy(update={"plant": tmp_path})) is None


def test_a_busy_port_a_missing_inbox_and_damaged_side_files_stop_nothing(site):
    with site.running(end=signal.SIGTERM):
        pass
    (site.state / "history.sqlite").write_bytes((site.state / "history.sqlite").read_bytes()[:10_000])
    shutil.rmtree(site.folder / "inbox", ignore_errors=True)
    (site.folder / "inbox").write_text("a file in its place")
    with socket.create_server(("127.0.0.1", site.port)) as other, site.running(end=signal.SIGABRT):
        site.until(lambda: "cannot listen" in site.log)
        other.close()
        site.until(lambda: site.alarms().keys() == {"history", "inbox"})
        (site.folder / "inbox").unlink()
        site.until(lambda: site.alarms().keys() == {"history"})
    assert len(list(site.state.glob("damaged-*-history.sqlite"))) == 1
    assert "in run_daemon" in site.log  # The watchdog's signal leaves the stacks.
    (site.state / "accounts.sqlite").write_text("x" * 1000)
    with site.running():
        site.until(lambda: "nobody can log in. The old file is" in site.log)


@pytest.mark.parametrize("lost", ["journal.sqlite-wal", "journal.*"])
def test_a_journal_that_has_lost_events_starts_paused_until_somebody_has_looked(site, lost):
    with site.running(end=signal.SIGTERM):
        pass
    with site.running():
        site.call("PUT", "orders/4711", product="lid", quantity=3).raise_for_status()
    for file in site.state.glob(lost):
        file.unlink()
    for _ in range(2):
        with site.running():
            assert ("journal" in site.alarms(), site.call("GET", "/healthz").status_code) == (True, 503)
            assert site.call("GET", "state").json()["mode"] == "pause"
    assert site.fmsctl("backup", site.folder / "backups", "--keep", 1).returncode == 2
    with site.running():
        site.call("PUT", "mode", mode="run")
        assert site.alarms() == {}


def test_dated_backups_are_pruned_and_restoring_one_is_no_loss(site):
    backups = site.folder / "backups"
    for name in ("2020-01-01-000000", "2021-01-01-000000", "mine"):
        (backups / name).mkdir(parents=True)
        (backups / name / "journal.sqlite").touch()
    with site.running(end=signal.SIGTERM):
        assert site.fmsctl("backup", backups, "--keep", 2).returncode == 0
        site.call("PUT", "orders/4711", product="lid", quantity=3).raise_for_status()
    older, new, mine = sorted(backups.iterdir())
    assert (older.name, mine.name) == ("2021-01-01-000000", "mine")
    for file in site.state.glob("*.sqlite*"):
        file.unlink()
    shutil.copytree(new, site.state, dirs_exist_ok=True)
    with site.running():
        assert "journal" not in site.alarms()


def test_people_log_in_and_out_on_a_full_disk(tmp_path, monkeypatch):
    def full(row):
        raise StorageError("database or disk is full")

    (accounts := Accounts(tmp_path)).add("ada", Role.OPERATOR, None)
    with monkeypatch.context() as disk:
        disk.setattr(accounts, "_save", full)
        kept, ended = accounts.issue("ada", 60), accounts.issue("ada", 60)
        accounts.end_login(ended)
        assert (accounts.holder(kept).name, accounts.holder(ended), accounts.holder("a guess")) == (
            "ada",
            None,
            None,
        )
    assert accounts.holder(kept) == Accounts(tmp_path).holder(kept) is not None


def test_a_secret_is_read_from_systemds_credentials(tmp_path, monkeypatch):
    (tmp_path / "fmsctl_plc_key.pem").touch()
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    folder = tmp_path / "etc" / "credentials"
    assert as_the_service_reads(folder / "plc" / "key.pem", secret=True) == tmp_path / "fmsctl_plc_key.pem"
    assert as_the_service_reads(folder / "other.pem", secret=True) == folder / "other.pem"


@as_root
def test_root_is_told_of_a_file_that_the_service_cannot_read_and_leaves_no_state_of_its_own(tmp_path):
    (state := tmp_path / "state").mkdir()
    os.chown(state, nobody := pwd.getpwnam("nobody").pw_uid, -1)
    for file in (key := tmp_path / "key.pem", state / "journal.sqlite"):
        file.touch(0o600)
    with checked_for_the_owner_of(state, tmp_path / "fmsctl.toml"):
        assert (
            as_the_service_reads(handed_over := tmp_path / "credentials" / "key.pem", secret=True)
            == handed_over
        )
        with pytest.raises(InputError, match=r"user nobody cannot. Put it in"):
            as_the_service_reads(key, secret=True)
    give_back(state)
    assert (state / "journal.sqlite").stat().st_uid == nobody
