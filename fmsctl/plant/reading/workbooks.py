"""A workbook's sheets, as rows of cells.

A few kB can unfold to many GB, and calamine aborts when memory runs out. So another process reads the file.
"""

import pickle
import signal
import subprocess
import sys
import threading
from dataclasses import dataclass

from fmsctl.plant.errors import InputError
from fmsctl.plant.reading.files import Source

READER = (sys.executable, "-P", "-m", "fmsctl.plant.reading.workbook_main")
MOST_MEMORY, MOST_SECONDS = 1536 * 1024 * 1024, 60
ZIP, OLD_EXCEL = b"PK\3\4", b"\xd0\xcf\x11\xe0"

Cell = object  # Text; from a workbook also a number, a date, a time, or `Uncalculated`.

_one_reader = threading.Lock()  # One reader at a time: each reader may use the full memory limit.


@dataclass(frozen=True)
class Uncalculated:
    """A formula that was saved with no value, as scripts do."""

    formula: str

    def __str__(self) -> str:
        return f"={self.formula}"


def is_workbook(content: bytes) -> bool:
    return content.startswith((ZIP, OLD_EXCEL))


def sheets_of(source: Source, content: bytes) -> dict[str, list[list[Cell]]]:
    """The visible sheets, by name. Rows count from the sheet's first row, and a blank row has no cells."""
    answer = pickle.loads(_read_apart(source, content))
    if isinstance(answer, str):
        raise InputError(f"{source}: {answer}")
    sheets = {}
    for name, filled in answer.items():
        blank: list[Cell] = []
        sheets[name] = rows = [blank] * (max(filled, default=-1) + 1)
        while filled:
            number, row = filled.popitem()
            rows[number] = [Uncalculated(*cell) if isinstance(cell, tuple) else cell for cell in row]
    return sheets


def _read_apart(source: Source, content: bytes) -> bytes:
    try:
        with _one_reader:
            return subprocess.run(
                (*READER, str(MOST_MEMORY), str(MOST_SECONDS)),
                input=content,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                timeout=MOST_SECONDS,
                start_new_session=True,  # So that Ctrl-C does not reach the reader.
                check=True,
            ).stdout
    except subprocess.TimeoutExpired:
        cause = f"reading it takes more than {MOST_SECONDS} seconds. Save the one sheet as CSV."
    except subprocess.CalledProcessError as error:
        cause = f"the workbook reader stopped with status {error.returncode}. Save the one sheet as CSV."
        if error.returncode == -signal.SIGABRT:
            cause = (
                f"reading it takes more than {MOST_MEMORY >> 20} MB of memory, as it has too much text or "
                "a cell far from the table. Delete such cells, or save the one sheet as CSV."
            )
    except OSError as error:
        cause = f"the workbook reader could not start: {error.strerror}. Try again, or save it as CSV."
    raise InputError(f"{source}: {cause}")
