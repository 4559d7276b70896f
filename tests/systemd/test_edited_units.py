"""What an upgrade does with a unit that the administrator has edited. These tests need no systemd."""

import subprocess
import sys
from pathlib import Path

import pytest

DEPLOY = Path(__file__).parents[2] / "deploy"
SHIPPED = """\
[Unit]
After=network-online.target

[Service]
ExecStart=/opt/fmsctl/bin/fmsctl run
ExecReload=/bin/kill -HUP $MAINPID
WatchdogSec=30
ProtectHome=yes
SystemCallFilter=@system-service
"""


@pytest.fixture
def upgrade(tmp_path):
    def run(text, shipped=SHIPPED):
        """Returns the lines of the drop-ins, and what was printed."""
        unit, old = tmp_path / "fmsctl.service", tmp_path / "shipped"
        unit.write_text(text)
        if shipped:
            old.write_text(shipped)
        command = [sys.executable, DEPLOY / "keep_edits.py", unit, old, DEPLOY / unit.name]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        assert [copy.read_text() for copy in tmp_path.glob("*.before-*")] == [text] * (text != shipped)
        lines = [line for file in tmp_path.glob("*.d/*.conf") for line in file.read_text().splitlines()]
        return [line for line in lines if line and not line.startswith("#")], printed

    return run


def test_a_unit_with_no_edits_leaves_nothing_behind(upgrade):
    assert upgrade(SHIPPED) == ([], "")


@pytest.mark.parametrize(
    ("old", "new", "kept"),
    [
        ("WatchdogSec=30", "WatchdogSec = 60", ["[Service]", "WatchdogSec=60"]),
        ("[Unit]", "[Unit]\nRequiresMountsFor=/srv", ["[Unit]", "RequiresMountsFor=/srv"]),
        ("fmsctl run", "fmsctl go", ["[Service]", "ExecStart=", "ExecStart=/opt/fmsctl/bin/fmsctl go"]),
        ("-service", "-service\nSystemCallFilter=@clock", ["[Service]", "SystemCallFilter=@clock"]),
        ("=yes", "=yes\nReadWritePaths=/a\\\n# ERP\n  /b", ["[Service]", "ReadWritePaths=/a /b"]),
        ("[Service]", "[Service]\n# Nice=5", []),
    ],
)
def test_an_edit_goes_to_a_drop_in(upgrade, old, new, kept):
    assert upgrade(SHIPPED.replace(old, new))[0] == kept


def test_a_removed_line_is_named(upgrade):
    assert "You had removed ProtectHome." in upgrade(SHIPPED.replace("ProtectHome", "#ProtectHome"))[1]


def test_the_lines_of_release_1_are_no_edits_even_if_its_package_is_gone(upgrade):
    text = "[Service]\nExecReload=/bin/kill -HUP $MAINPID\nUMask=0077\nWatchdogSec=30\nNice=5\n"
    assert upgrade(text, shipped=None)[0] == ["[Service]", "Nice=5"]
