"""`fmsctl backup`: a checked copy of the state folder, made while the daemon runs."""

import os
import shutil
import sqlite3
import tempfile
from contextlib import closing
from datetime import datetime
from pathlib import Path

from fmsctl.control.events import Restored
from fmsctl.history.store import HISTORY
from fmsctl.plant.errors import InputError
from fmsctl.storage.database import StorageError
from fmsctl.storage.journal import JOURNAL, SqliteJournal, read_journal
from fmsctl.supervisor.last_good import PLANT, plant_in_use, settings_in_use
from fmsctl.web.accounts import ACCOUNTS


def run_dated_backup(file: Path, folder: Path, keep: int) -> None:
    """The older ones are removed only after the new one has been checked."""
    run_backup(file, new := folder / f"{datetime.now():%Y-%m-%d-%H%M%S}", only_if_whole=True)
    others = sorted(path for path in folder.glob("????-??-??-??????") if (path / JOURNAL.file).is_file())
    others.remove(new)
    for old in others[: max(0, len(others) + 1 - keep)]:
        try:
            shutil.rmtree(old)
        except OSError as error:
            raise InputError(f"{old}: this old backup cannot be removed: {error.strerror}.") from None


def run_backup(file: Path, target: Path, *, only_if_whole: bool = False) -> None:
    """The folder appears whole, or not at all."""
    settings = settings_in_use(file)
    plant, state_dir = plant_in_use(settings), settings.state_dir
    if target.exists():
        raise InputError(f"{target} is there already. Name a new folder.")
    with read_journal(state_dir):
        pass
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = Path(tempfile.mkdtemp(prefix=f".{target.name}.", dir=target.parent))
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror}.") from None
    try:
        for kind in (k for k in (HISTORY, JOURNAL, ACCOUNTS) if (state_dir / k.file).exists()):
            with kind.open(state_dir, writing=False) as source, kind.explained(state_dir):
                (partial / kind.file).touch(0o600)
                with closing(sqlite3.connect(partial / kind.file)) as copy:
                    source.backup(copy)
                    if (verdict := copy.execute("PRAGMA quick_check").fetchone()[0]) != "ok":
                        raise kind.damaged(state_dir, verdict)
                    copy.execute("PRAGMA journal_mode = DELETE")
                    if kind is JOURNAL:  # In a way that suits any format, so the copy keeps that of the file.
                        state, last = SqliteJournal(copy, state_dir).recover(plant)
                        if only_if_whole and state.lost_journal:
                            raise InputError(
                                f"{state.lost_journal} No backup is made now, so that the good ones stay."
                            )
                        with copy:
                            row = last + 1e-6, Restored.__name__
                            copy.execute("INSERT INTO events (minute, kind, fields) VALUES (?, ?, '{}')", row)
        if (state_dir / PLANT).exists():  # So that a restored state starts even if the files are refused.
            shutil.copy(state_dir / PLANT, partial)
        partial.rename(target)
        os.sync()
    except (OSError, StorageError) as error:
        raise StorageError(f"The backup to {target} failed: {error}") from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    print(f"Backed up {state_dir} to {target}.")
