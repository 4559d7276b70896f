"""The plant and the settings that the daemon last ran with, for a start at which the files are refused."""

import json
import logging
import os
import re
from contextlib import suppress
from pathlib import Path

from pydantic import TypeAdapter

from fmsctl.plant.errors import InputError
from fmsctl.plant.model import Plant
from fmsctl.plant.reading.files import content_of, write_whole
from fmsctl.plant.reading.folder import read_plant
from fmsctl.plant.reading.text import decoded
from fmsctl.supervisor.logs import log
from fmsctl.supervisor.settings import Settings, read_settings

PLANT, SETTINGS = "last-good-plant.json", "last-good-settings.toml"
STOPPED = "stopped"  # After a clean stop, this file names the computer's boot.
BOOT_ID = Path("/proc/sys/kernel/random/boot_id")


def keep_plant(settings: Settings, plant: Plant) -> None:
    stored = TypeAdapter(Plant).dump_python(plant, mode="json", exclude_unset=True)
    _keep(settings.state_dir / PLANT, json.dumps({"folder": str(settings.plant.resolve()), "plant": stored}))


def kept_plant(settings: Settings) -> Plant | None:
    """Only if it came from the folder that the settings name."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        stored = json.loads((settings.state_dir / PLANT).read_bytes())
        if stored["folder"] == str(settings.plant.resolve()):
            return TypeAdapter(Plant).validate_python(stored["plant"])
    return None


def plant_in_use(settings: Settings) -> Plant:
    """For a command that reads the daemon's state."""
    try:
        return read_plant(settings.plant)
    except InputError as error:
        if not (plant := kept_plant(settings)):
            raise
        logging.getLogger("fmsctl").warning(
            f"{error}\nThe plant that the daemon last accepted is used instead."
        )
        return plant


def note_start(settings: Settings, file: Path) -> None:
    with suppress(InputError):
        if read_settings(file) == settings:
            _keep(settings.state_dir / SETTINGS, decoded(file, content_of(file)))
    with suppress(OSError):
        (settings.state_dir / STOPPED).unlink()


def note_clean_stop(settings: Settings) -> None:
    _keep(settings.state_dir / STOPPED, _boot())


def settings_to_run(file: Path) -> tuple[Settings, InputError | None]:
    """And why the file was refused, if these are the last good ones."""
    try:
        return read_settings(file), None
    except InputError as refusal:
        if settings := kept_settings(file):
            return settings, refusal
        raise


def settings_in_use(file: Path) -> Settings:
    """For a command that reads the daemon's state."""
    settings, refusal = settings_to_run(file)
    if refusal:
        logging.getLogger("fmsctl").warning(f"{refusal}\nThe last good settings are used instead.")
    return settings


def kept_settings(file: Path) -> Settings | None:
    """Only after a crash or a reboot. After a clean stop, somebody is there to correct the file."""
    state_dir = Path(os.environ.get("STATE_DIRECTORY", "").partition(":")[0] or _state_dir_in(file))
    with suppress(OSError):
        if (state_dir / STOPPED).read_text() == _boot():
            return None
    with suppress(InputError):
        settings = read_settings(state_dir / SETTINGS, file.parent)
        return settings if settings.state_dir.resolve() == state_dir.resolve() else None
    return None


def _state_dir_in(file: Path) -> Path:
    """The file may not be valid TOML."""
    with suppress(OSError):
        if found := re.search(
            r"""^\s*state_dir\s*=\s*["']([^"'\0]+)""", file.read_text(errors="replace"), re.M
        ):
            return file.parent / found[1]
    return file


def _boot() -> str:
    with suppress(OSError):
        return BOOT_ID.read_text()
    return ""


def _keep(file: Path, text: str) -> None:
    """Only its owner may read it: the settings may hold a password."""
    with suppress(OSError, ValueError):
        if file.read_text("utf-8") == text:
            return
    try:
        write_whole(file, text, mode=0o600)
    except InputError as error:
        log.error("a copy for the next start cannot be kept", cause=str(error))
