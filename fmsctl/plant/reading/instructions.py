"""`instructions/` in a plant folder: what a person should see while they load or unload an operation."""

from contextlib import suppress
from pathlib import Path, PurePosixPath

from fmsctl.plant.routes import Operation, is_same_operation

FOLDER = "instructions"
TEXT = ".md"
PICTURES = {".png": "image/png", ".jpg": "image/jpeg", ".jpeg": "image/jpeg"}
MEDIA_TYPES = PICTURES | {".pdf": "application/pdf", TEXT: "text/plain; charset=utf-8"}


def file_named(plant_folder: Path, name: str) -> Path | None:
    """None unless it is a file of a known kind inside the folder, after any links have been followed."""
    with suppress(OSError, ValueError, RuntimeError):
        root = (plant_folder / FOLDER).resolve()
        path = (root / name).resolve()
        kinds = {PurePosixPath(name).suffix.lower(), path.suffix.lower()}
        if path.is_relative_to(root) and kinds <= MEDIA_TYPES.keys() and path.is_file():
            return path
    return None


def names_in(plant_folder: Path) -> list[str]:
    """Raises `OSError` if the folder is there, but cannot be read."""
    with suppress(FileNotFoundError, NotADirectoryError):
        return sorted(
            path.name for path in (plant_folder / FOLDER).iterdir() if not path.name.startswith(".")
        )
    return []


def names_for(row: Operation, names: list[str]) -> list[str]:
    """The operation's files come first, and then the part's files. Text comes before pictures."""
    part = row.part.casefold().replace("/", "-")  # No file's name can have a slash.
    found = []
    for name in names:
        stem, suffix = PurePosixPath(name.casefold()).stem, PurePosixPath(name.casefold()).suffix
        own = stem.startswith(f"{part}-") and is_same_operation(stem[len(part) + 1 :], row.operation)
        if suffix in MEDIA_TYPES and (stem == part or (own and row.operation)):
            found.append((stem == part, suffix != TEXT, name))
    return [name for *_, name in sorted(found)]
