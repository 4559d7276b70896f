"""The real daemon, a real mail server and a webhook."""

import asyncio
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import httpx
import pytest
import tomli_w
from pydantic import SecretStr

from fmsctl.notify import post, sending
from fmsctl.notify.sending import Message, destinations, send
from fmsctl.plant.errors import InputError
from fmsctl.supervisor.settings import read_settings
from fmsctl.web.accounts import Accounts, Role
from fmsctl.web.server import listen
from tests.cell import running_cell
from tests.notify.conftest import PASSWORD
from tests.plants import pallet_system


def until(condition):
    end = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < end, "it did not happen"
        time.sleep(0.05)


def test_a_message_arrives_once_though_the_daemon_is_killed_and_the_mail_server_is_down(
    tmp_path, mail, webhook
):
    """The cause is a machine whose PLC does not answer."""
    pallet_system(tmp_path / "plant", name="Shop")
    with listen("127.0.0.1", 0) as free:
        port = free.getsockname()[1]
    clock = {"real_instant": time.strftime("%FT%TZ", time.gmtime()), "plant_instant": "2027-01-04 06:00"}
    settings = {"plant": "plant", "state_dir": "state", "without_plc": ["*"], "http": {"port": port}}
    settings |= {
        "notify": [mail.url, webhook.url],
        "clock": clock | {"speed": 120},
        "log": {"level": "debug"},
    }
    settings["links"] = {"plc": {"driver": "modbus", "host": "127.0.0.1", "units": {"M1": 1}}}
    with socket.socket() as dead:
        dead.bind(("127.0.0.1", 0))  # It is kept, and never listens: M1 has no link.
        settings["links"]["plc"] |= {"port": dead.getsockname()[1], "devices": ["M1"]}
        (file := tmp_path / "fmsctl.toml").write_text(tomli_w.dumps(settings))
        accounts = Accounts(tmp_path / "state")
        accounts.add("ada", Role.OPERATOR, None)
        headers = {"Authorization": f"Bearer {accounts.issue('ada')}"}
        http = httpx.Client(
            base_url=f"http://127.0.0.1:{port}/api/v1/", headers=headers, trust_env=False, timeout=90
        )

        @contextmanager
        def daemon():
            with (tmp_path / "log").open("a") as log:
                process = subprocess.Popen(
                    [sys.executable, "-m", "fmsctl", "run", "--config", file], stderr=log
                )
            try:
                yield
            finally:
                process.kill()
                process.wait()

        def shown(path):
            with suppress(httpx.TransportError):
                return http.get(path).text
            return ""

        with http:
            with daemon():
                until(lambda: "Messages cannot be sent there: nothing listens" in shown("state"))
                until(lambda: '"waiting":0' in shown("notifications"))
                pages = shown("state") + shown("notifications")
            mail.start()
            with daemon():
                until(lambda: mail.titles)
            with daemon():
                until(lambda: shown("notifications").count('"waiting":0') == 2)
                tested = http.post("notifications/test").json()["destinations"]
    assert [one["fault"] for one in tested] == ["", ""]
    assert mail.titles == webhook.titles == ["Shop: M1 needs a person", "Shop: Test"]
    stored = b"".join(path.read_bytes() for path in (tmp_path / "state").glob("*.sqlite*"))
    assert PASSWORD not in pages + (tmp_path / "log").read_text() + stored.decode(errors="replace")


async def test_the_floor_works_on_while_a_mail_server_keeps_a_message_waiting(
    small_folder, webhook, monkeypatch
):
    monkeypatch.setattr(post, "STOP_SECONDS", 0)
    with listen("127.0.0.1", 0) as mute:
        urls = [
            f"mailto://127.0.0.1:{mute.getsockname()[1]}?from=a@shop.invalid&to=b@shop.invalid&cto=60",
            webhook.url,
        ]
        async with running_cell(small_folder, {"body": 4}, {"A1": "body", "A2": "body"}, notify=urls) as cell:
            await cell.until(lambda state: state["plan"])
            cell.floor.set_down("B1", True)
            await cell.until(lambda state: webhook.titles and state["stock"].get("body") == 4)
            waiting = (await cell.http.get("/api/v1/notifications")).json()["destinations"][0]["waiting"]
    assert (webhook.titles, waiting) == (["Small: B1 is down"], 1)


def test_a_mail_keeps_markup_as_text_and_a_wrong_password_is_named_but_not_shown(mail, tmp_path, capfd):
    mail.start()
    (destination,) = destinations([SecretStr(mail.url)], "test")
    message = Message("Order <b>1</b>", "<img src=x onerror=alert(1)>", "warning", 0)
    assert asyncio.run(send(destination, message, tmp_path / "none")) == ""
    parts = {
        part.get_content_subtype(): part.get_content()
        for part in mail.mails[0].walk()
        if not part.is_multipart()
    }
    assert ("<img src=x" in parts["plain"], "<img" in parts.get("html", "")) == (True, False)
    mail.password = "another"
    fault = asyncio.run(send(destination, message, tmp_path / "none"))
    assert fault == "the server has refused the name or the password"
    assert PASSWORD not in "".join(capfd.readouterr())


def test_a_recipient_who_is_gone_does_not_fail_the_others(mail, tmp_path):
    mail.start()
    both = destinations([SecretStr(f"{mail.url},gone@shop.invalid")], "test")
    faults = [asyncio.run(send(one, Message("a", "b", "info", 0), tmp_path / "none")) for one in both]
    assert (sorted(map(bool, faults)), [one["To"] for one in mail.mails]) == (
        [False, True],
        ["ada@shop.invalid"],
    )


def test_a_url_under_the_wrong_key_is_not_repeated(tmp_path):
    (file := tmp_path / "fmsctl.toml").write_text(f'state_dir = "."\nnotifications = "json://a:{PASSWORD}@b"')
    with pytest.raises(InputError, match="notifications") as refusal:
        read_settings(file)
    assert PASSWORD not in str(refusal.value)


def test_a_server_that_never_answers_is_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr(sending, "SEND_SECONDS", 1)
    with listen("127.0.0.1", 0) as mute:
        (destination,) = destinations(
            [SecretStr(f"json://127.0.0.1:{mute.getsockname()[1]}/?rto=60")], "test"
        )
        fault = asyncio.run(send(destination, Message("a", "b", "info", 0), tmp_path / "none"))
    assert fault == "the server did not answer in time"


@pytest.mark.parametrize("notify", [f"mialto://a:{PASSWORD}@127.0.0.1", [f"a:{PASSWORD}"], {"url": PASSWORD}])
def test_a_wrong_url_is_refused_by_its_number(notify, small_folder):
    settings = {"plant": ".", "state_dir": "state", "without_plc": ["*"], "notify": notify}
    (file := small_folder / "fmsctl.toml").write_text(tomli_w.dumps(settings))
    done = subprocess.run(
        [sys.executable, "-m", "fmsctl", "check", "--config", file], capture_output=True, text=True
    )
    assert (done.returncode, "notify" in done.stdout, PASSWORD in done.stdout + done.stderr) == (
        2,
        True,
        False,
    )
