import stat
import subprocess
import sys

from fmsctl.web.accounts import Accounts, Role, User


def test_users_and_tokens_are_managed_from_the_command_line(tmp_path):
    file = tmp_path / "fmsctl.toml"
    file.write_text('state_dir = "state"\n[links.plc]\ndriver = "modbus"\n')

    def user(*arguments, typed=""):
        command = [sys.executable, "-m", "fmsctl", "user", *arguments, "--config", file]
        return subprocess.run(command, input=typed, capture_output=True, text=True, check=False)

    short = user("add", "Ada", "--role", "operator", typed="short\n")
    assert (short.returncode, short.stderr) == (2, "A password needs 10 to 1000 characters.\n")
    assert user("add", "Ada", "--role", "operator", typed="long enough\r\n").returncode == 0
    token = user("add", "mes", "--role", "planner", "--program").stdout.strip()
    accounts = Accounts(tmp_path / "state")
    assert accounts.verify("ada", "long enough") == User("Ada", Role.OPERATOR)
    assert accounts.holder(token) == User("mes", Role.PLANNER)
    assert stat.S_IMODE((tmp_path / "state" / "accounts.sqlite").stat().st_mode) == 0o600
    assert "1 of 20" in user("list").stdout
    assert 'Did you mean "mes"' in user("revoke", "mess").stderr
    assert user("revoke", "mes", "--token", "1").returncode == 0
    assert accounts.holder(token) is None
