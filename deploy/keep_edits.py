"""Before `install` replaces a unit, this moves the administrator's edits of that unit into a drop-in.

Arguments: the installed unit, that unit as it was shipped (the file may be missing), and the new unit.
"""

import re
import shutil
import sys
from datetime import datetime
from pathlib import Path

Settings = dict[tuple[str, str], list[str]]  # The values, by section and key.

# A drop-in adds to these lists. To replace one, it must first give an empty value.
LISTS = re.compile(
    r"Exec\w+|On\w+|\w+Paths|\w+ExitStatus|IPAddress\w+|\w+Credential|StateDirectory"
    r"|RestrictAddressFamilies|SystemCall(Filter|Architectures)"
)
# Release 1 shipped these lines. They are not edits, even if its package is gone and cannot show that.
RELEASE_1: Settings = {("Service", "ExecReload"): ["/bin/kill -HUP $MAINPID"], ("Service", "UMask"): ["0077"]}


def settings_of(unit: Path) -> Settings:
    lines = (line.strip() for line in unit.read_text(errors="surrogateescape").splitlines())
    text = "\n".join(line for line in lines if not line.startswith(("#", ";")))
    settings: Settings = {}
    section = ""
    for line in text.replace("\\\n", " ").splitlines():
        key, equals, value = line.partition("=")
        if line.startswith("["):
            section = line.strip("[]")
        elif equals:
            settings.setdefault((section, key.strip()), []).append(value.strip())
    return settings


def drop_in(edited: Settings, shipped: Settings) -> str:
    sections: dict[str, str] = {}
    for (section, key), values in edited.items():
        before = shipped.get((section, key), [])
        if values == before:
            continue
        if values[: len(before)] == before:
            values = values[len(before) :]
        elif LISTS.fullmatch(key):
            values = ["", *values]
        sections[section] = sections.get(section, "") + "".join(f"{key}={value}\n" for value in values)
    return "\n".join(f"[{section}]\n{lines}" for section, lines in sections.items())


def keep_edits(installed: Path, old: Path, new: Path) -> None:
    original = old if old.exists() else new
    if not installed.is_file() or installed.read_bytes() in (original.read_bytes(), new.read_bytes()):
        return
    stamp = f"{datetime.now():%Y%m%d-%H%M%S}"
    copy = shutil.copy2(installed, f"{installed}.before-{stamp}")
    print(f"{installed} is replaced. The old file is kept as {copy}.")

    edited, shipped = settings_of(installed), settings_of(original)
    shipped |= {key: values for key, values in RELEASE_1.items() if edited.get(key) == values}
    if text := drop_in(edited, shipped):
        # "00" comes first, so the administrator's own drop-ins still have the last word.
        file = Path(f"{installed}.d", f"00-kept-{stamp}.conf")
        file.parent.mkdir(exist_ok=True)
        shutil.copy2(installed, file)  # For its mode: an edit may hold a password.
        file.write_text(
            f"# The edits that were found in {Path(copy).name}.\n{text}", errors="surrogateescape"
        )
        print(f"Your edits are now in {file}. Please read that file.")
    if "\nExecStart=" in text and installed.name == "fmsctl.service":
        print(
            "You changed ExecStart=. If it names other settings, name them for the reload and the backup too."
        )
    if old.exists() and (removed := [key for section, key in shipped if (section, key) not in edited]):
        print(
            f"You had removed {', '.join(removed)}. A drop-in cannot remove a line: set another value there."
        )


if __name__ == "__main__":
    keep_edits(*map(Path, sys.argv[1:]))
