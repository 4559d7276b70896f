"""Takes orders from a folder that an ERP writes to: each file whole or not at all, and never twice."""

import asyncio
import fcntl
import hashlib
import signal
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from fmsctl.control import events
from fmsctl.control.alarms import Alarm
from fmsctl.control.requests.planner import uploaded
from fmsctl.plant.errors import InputError, Problems, some_of
from fmsctl.plant.reading.ending import Ending
from fmsctl.plant.reading.files import OTHER_WORKBOOKS, TABLE_SUFFIXES, Upload, content_of, write_whole
from fmsctl.plant.reading.orders import read_upload
from fmsctl.storage.database import StorageError
from fmsctl.supervisor.logs import log
from fmsctl.supervisor.loop import Supervisor

LOOK_SECONDS, STILL_LOOKS = 2, 5  # A file is taken once it has not changed for so many looks.
HUNG_SECONDS = 120
MOST_ALARMS, REASON = 10, ".reason.txt"
USER = "(inbox)"  # No account can have this name.


class Inbox:
    def __init__(self, folder: Path, supervisor: Supervisor) -> None:
        self._folder, self._supervisor, self._was_there = folder, supervisor, False
        self._seen: dict[Path, tuple[tuple[int, int], int]] = {}  # Size and time, and for how many looks.

    async def run(self) -> None:
        while True:
            late = asyncio.get_running_loop().call_later(HUNG_SECONDS, self._complain, "it does not answer")
            try:
                await self.look()
            finally:
                late.cancel()
            await asyncio.sleep(LOOK_SECONDS)

    async def look(self) -> None:
        """The folder is touched only from a thread: it may be on a network, and hang."""
        try:
            for path in await asyncio.to_thread(self._finished):
                await self._take(path)
            if (reasons := await asyncio.to_thread(self._refused)) != self._supervisor.state.refused_files:
                self._supervisor.change(events.InboxRefused(reasons))
            self._supervisor.troubles.clear("inbox", "inbox")
        except StorageError:  # The supervisor raises the alarm for that. The file stays, for the next look.
            pass
        except (OSError, InputError) as error:
            self._complain((isinstance(error, OSError) and error.strerror) or str(error).rstrip("."))

    def _complain(self, cause: str) -> None:
        text = f"No orders are taken from {self._folder}: {cause}."
        remedy = (
            "Check that this folder exists, and that fmsctl may write to it. fmsctl then goes on by itself."
        )
        self._supervisor.troubles.report(Alarm("inbox", "inbox", text, remedy))

    def _finished(self) -> list[Path]:
        """The oldest first. Hidden and temporary files are someone's work in hand."""
        before, self._seen = self._seen, {}
        for name in ("taken", "refused"):  # An inbox that vanishes may be on a share that is gone.
            (self._folder / name).mkdir(parents=not self._was_there, exist_ok=True)
        self._was_there = True
        for path in self._folder.iterdir():
            is_table = path.suffix.lower() in (*TABLE_SUFFIXES, ".txt", *OTHER_WORKBOOKS)
            if is_table and not path.name.startswith((".", "~")) and path.is_file():
                mark = _mark(path)
                old_mark, looks = before.get(path, (None, 0))
                self._seen[path] = mark, looks + 1 if mark == old_mark else 0
        still = [
            path
            for path, (_, looks) in self._seen.items()
            if looks >= STILL_LOOKS and not _being_written(path)
        ]
        return sorted(still, key=lambda path: (self._seen[path][0][1], path))

    def _refused(self) -> dict[str, str]:
        """A file whose reasons are still there, but which is gone itself, has been seen to."""
        files = sorted(self._folder.glob("refused/*"))
        reasons = [
            path
            for path in files
            if path.name.endswith(REASON) and _reasoned(path).exists() and not path.is_symlink()
        ]
        return {
            _printable(_reasoned(path)): path.read_text("utf-8", "replace").partition("\n")[0]
            for path in reasons[-MOST_ALARMS:]
        }

    async def _take(self, path: Path) -> None:
        name, mark = _printable(path), self._seen[path][0]
        refusal = ""
        try:
            content = await asyncio.to_thread(_content, path)
            if await asyncio.to_thread(_mark, path) != mark:
                return
            await self._record(Upload(name, content), identity=f"{name} {mark[1]}")
        except InputError as error:
            refusal = str(error)
            log.warning("order file refused", file=name, cause=refusal.partition("\n")[0])
        await asyncio.to_thread(self._put_away, path, refusal)

    async def _record(self, file: Upload, identity: str) -> None:
        state, key = self._supervisor.state, hashlib.sha256(file.content).hexdigest()
        if first := state.requests.get((USER, key)):
            if first == identity:  # fmsctl was stopped between taking this very file and moving it.
                return
            name = first.rpartition(" ")[0]
            raise InputError(f"{file}: it is the same as {name}, which was taken. Give new ids or dates.")
        read = await asyncio.to_thread(read_upload, file, state.plant, state.day)
        Problems(read.doubts).raise_any()  # Nobody is here to read a warning.
        if read.ending is Ending.UNSURE and await asyncio.to_thread(self._files_end_their_lines):
            raise InputError(
                f"{file}: its last row has no line break, unlike the file before it, so it may be cut off. "
                "Export it again."
            )
        changed = tuple(order for order in uploaded(state, read) if order != state.orders.get(order.id))
        replaced = [order.id for order in changed if order.id in read.without_id and order.id in state.orders]
        if replaced and state.plant.habits.rows_without_id == "refuse":
            raise InputError(
                f"{file}: a row with no id has the product and date of the order {some_of(replaced)}. Give "
                'the rows ids, or put rows_without_id = "replace" or "add" under [tables] in plant.toml.'
            )
        new = sum(order.id not in state.orders for order in changed)
        what = ". ".join([f"took {file}: {new} new, {len(changed) - new} changed", *read.warnings[:3]])
        asked = events.Asked(USER, what.replace(".. ", ". "), key, identity)
        if changed:
            self._supervisor.change(asked, events.OrdersChanged(changed))
        else:
            self._supervisor.change(asked)

    def _files_end_their_lines(self) -> bool:
        """By the latest text file that was taken."""
        texts = [path for path in self._folder.glob("taken/*") if path.suffix.lower() in (".csv", ".txt")]
        return bool(texts) and max(texts).read_bytes().rstrip(b"\0\x1a ").endswith((b"\n", b"\r"))

    def _put_away(self, path: Path, refusal: str) -> None:
        folder = self._folder / ("refused" if refusal else "taken")
        target = folder / f"{datetime.now():%Y%m%d-%H%M%S-%f}-{path.stem[:50]}{path.suffix}"
        if refusal:
            write_whole(target.with_name(target.name + REASON), f"{refusal}\n")
        path.rename(target)


def _content(path: Path) -> bytes:
    """The ERP's user must not get the daemon to read a private file for it."""
    if path.lstat().st_uid not in (0, path.stat().st_uid):
        raise InputError(f"{_printable(path)}: it is a link to another user's file. Copy the file instead.")
    return content_of(path)


def _printable(path: Path) -> str:
    return path.name.encode(errors="replace").decode()


def _reasoned(reason: Path) -> Path:
    return reason.with_name(reason.name.removesuffix(REASON))


def _mark(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _being_written(path: Path) -> bool:
    """Linux refuses a read lease on a file that is open for writing. It tells only the file's owner."""
    with suppress(OSError), path.open("rb") as file:
        fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # The default, if a writer comes now, would kill us.
        try:
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        except BlockingIOError:
            return True
    return False
