"""`fmsctl user`: who may use the console and the API. Changes take effect at once."""

import sys
from datetime import datetime
from getpass import getpass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Argument, Option

from fmsctl.cli.flags import ConfigFile

if TYPE_CHECKING:
    from fmsctl.web.accounts import Accounts

app = typer.Typer(
    help="Manage users, their roles and their tokens.", no_args_is_help=True, rich_markup_mode=None
)

Name = Annotated[str, Argument(metavar="NAME")]
RoleName = Literal["viewer", "operator", "planner", "admin"]


@app.command()
def add(
    name: Name,
    role: Annotated[RoleName, Option(help="Each may do all that those before it may.")],
    config: ConfigFile,
    program: Annotated[bool, Option("--program", help="No password. Print a token instead.")] = False,
) -> None:
    """Add a user. The password is asked for, or else read from standard input."""
    from fmsctl.web.accounts import Role

    accounts = _accounts(config)
    accounts.add(name, Role(role), None if program else _new_password())
    print(accounts.issue(name) if program else f"Added {name}, as {role}.")


@app.command("list")
def list_users(config: ConfigFile) -> None:
    """List the users, and the numbers of their tokens."""
    from fmsctl.cli.tables import show, table

    accounts = _accounts(config)
    rows = [
        (
            u.name,
            u.role,
            ", ".join(f"{n} of {datetime.fromtimestamp(made):%F}" for n, made in accounts.tokens(u.name)),
        )
        for u in accounts.users()
    ]
    show(table(["User", "Role", "Tokens"], rows) if rows else "There are no users yet.")


@app.command()
def password(name: Name, config: ConfigFile) -> None:
    """Set a new password, and end the user's logins."""
    _accounts(config).set_password(name, _new_password())


@app.command()
def role(name: Name, role: Annotated[RoleName, Argument()], config: ConfigFile) -> None:
    """Change a user's role."""
    from fmsctl.web.accounts import Role

    _accounts(config).set_role(name, Role(role))


@app.command()
def token(name: Name, config: ConfigFile) -> None:
    """Print a new token, for a program to act as that user. It is shown only once."""
    print(_accounts(config).issue(name))


@app.command()
def revoke(
    name: Name,
    config: ConfigFile,
    number: Annotated[
        int | None, Option("--token", metavar="N", min=1, max=2**53, help="Only this token.")
    ] = None,
) -> None:
    """End a user's tokens and logins."""
    _accounts(config).revoke(name, number)


@app.command()
def remove(name: Name, config: ConfigFile) -> None:
    """Remove a user. The journal keeps what they did."""
    _accounts(config).remove(name)


def _accounts(file: Path) -> "Accounts":
    from fmsctl.supervisor.settings import read_settings
    from fmsctl.web.accounts import Accounts

    return Accounts(read_settings(file).state_dir)


def _new_password() -> str:
    from fmsctl.plant.errors import InputError

    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    if (first := getpass("Password: ")) != getpass("Again: "):
        raise InputError("The two passwords differ. Nothing was changed.")
    return first
