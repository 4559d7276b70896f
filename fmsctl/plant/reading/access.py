"""Reading a file as the service does: from systemd's credentials, and with the rights of its own user."""

import os
import pwd
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from fmsctl.plant.errors import InputError

CREDENTIALS, PREFIX = "credentials", "fmsctl"  # The unit has LoadCredential=fmsctl:/etc/fmsctl/credentials.
_service_user: ContextVar[pwd.struct_passwd | None] = ContextVar("service_user", default=None)
_handed_over: ContextVar[Path] = ContextVar("handed_over")  # The folder that the unit loads.


@contextmanager
def checked_for_the_owner_of(state_dir: Path, settings_file: Path) -> Iterator[None]:
    """Root can read every file. In here, a file that the service's user could not read is refused."""
    user = None
    with suppress(OSError, KeyError):
        if os.geteuid() == 0 and (owner := state_dir.stat().st_uid):
            user = pwd.getpwuid(owner)
    token = _service_user.set(user)
    _handed_over.set((settings_file.parent / CREDENTIALS).absolute())
    try:
        yield
    finally:
        _service_user.reset(token)


def as_the_service_reads(path: Path, *, secret: bool = False) -> Path:
    """Where to read it from. systemd hands over a `secret` that lies in the folder for credentials."""
    if secret and CREDENTIALS in path.parent.parts and (folder := os.environ.get("CREDENTIALS_DIRECTORY")):
        inside = path.parts[len(path.parts) - path.parts[::-1].index(CREDENTIALS) :]
        if (copy := Path(folder, "_".join([PREFIX, *inside]))).exists():
            return copy
    user = _service_user.get()
    if not user or (secret and path.absolute().is_relative_to(_handed_over.get())):
        return path
    if path.exists() and not _may_read(user, path):
        remedy = f"Put it in the folder {CREDENTIALS}/." if secret else "Give that user the right to read it."
        raise InputError(f"{path}: root can read it, but the service's user {user.pw_name} cannot. {remedy}")
    return path


def _may_read(user: pwd.struct_passwd, path: Path) -> bool:
    """By the usual permissions. A file with an access control list counts as readable."""
    groups, path = os.getgrouplist(user.pw_name, user.pw_gid), path.resolve()

    def allows(one: Path, right: int) -> bool:
        status = one.stat()
        shift = 6 if status.st_uid == user.pw_uid else 3 if status.st_gid in groups else 0
        return bool(status.st_mode >> shift & right) or "system.posix_acl_access" in os.listxattr(one)

    return allows(path, os.R_OK) and all(allows(folder, os.X_OK) for folder in path.parents)


def give_back(state_dir: Path) -> None:
    """The files that root has made there go to the folder's owner, so that the service can open them."""
    with suppress(OSError):
        status = state_dir.stat()
        for path in state_dir.rglob("*") if os.geteuid() == 0 and status.st_uid else ():
            if (own := path.lstat()).st_uid == 0 and (own.st_nlink == 1 or path.is_dir()):
                os.lchown(path, status.st_uid, status.st_gid)
