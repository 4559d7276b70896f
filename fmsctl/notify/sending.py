"""Sends one message through Apprise, in a worker process, which is killed if a server keeps it waiting.

A URL holds a password. So no text from a URL, or from Apprise, is ever shown or logged.
"""

import hashlib
import logging
import re
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import SecretStr

from fmsctl.planning.solvers.budget import Budget
from fmsctl.plant.errors import InputError
from fmsctl.supervisor.solver.worker import politely, run_in_worker

SEND_SECONDS = 60
CAUSES = {  # By what Apprise logs.
    r"\((530|534|535),|error=40[13]\b": "the server has refused the name or the password",
    "Connection refused": "nothing listens at that address and port",
    "Name or service not known|name resolution|No address": "the server's name is not known",
    "unreachable|No route": "the network does not reach the server",
    "timed out": "the server did not answer in time",
    "CERTIFICATE_VERIFY_FAILED": "the server's certificate is not trusted",
    "SSL|STARTTLS": "the server does not use the encryption that the URL asks for",
    r"error=\d{3}\b|\(\d{3},": "the server has refused the message",
}


@dataclass(frozen=True)
class Destination:
    name: str  # Such as "notify 1 (E-Mail)".
    key: str  # It stays the same if the list is put in another order.
    url: str = field(repr=False)
    recipient: int | None = None  # Of several in that URL. One that fails must not repeat the others' mail.


@dataclass(frozen=True)
class Message:
    title: str
    body: str
    kind: str  # Apprise's: info, success, warning or failure.
    at: float
    id: int | None = None  # Its row in the history, while it waits.


def destinations(urls: Sequence[SecretStr], where: object) -> list[Destination]:
    if not urls:
        return []
    from apprise import Apprise  # It is slow to load.

    logging.getLogger("apprise").propagate = False
    found: list[Destination] = []
    for n, url in enumerate(dict.fromkeys(secret.get_secret_value() for secret in urls), start=1):
        if (service := Apprise.instantiate(url)) is None:
            raise InputError(
                f"{where}: notify {n} is not a URL that Apprise can use. Write it like json://host/path, or "
                "mailtos://user:password@host?to=ada@example.org. In a password, write @ as %40 and / as %2F."
            )
        masked = service.url(privacy=True)  # type: ignore[no-untyped-call]
        key = hashlib.sha256(masked.encode()).hexdigest()[:16]
        twins = sum(other.key.startswith(key) for other in found)
        name, targets = f"notify {n} ({service.service_name})", getattr(service, "targets", None)
        if isinstance(targets, list) and len(targets) > 1:
            found += [
                Destination(f"{name} to recipient {k + 1}", f"{key}-{twins + k}", url, k)
                for k in range(len(targets))
            ]
        else:
            found.append(Destination(name, f"{key}-{twins}", url))
    return found


async def send(destination: Destination, message: Message, history: Path) -> str:
    """Returns why it failed, or else nothing."""
    faults: list[str] = []
    job = partial(politely, partial(_send, destination, message, history))
    trouble = await run_in_worker(job, Budget.of(SEND_SECONDS), faults.append)
    return faults[0] if faults else "the sender has failed" if trouble else CAUSES["timed out"]


def _send(destination: Destination, message: Message, history: Path, _: Budget) -> Iterator[str]:
    """The worker itself notes that the message has gone, so it is not sent again if the daemon is killed."""
    from apprise import Apprise, NotifyFormat

    logging.getLogger().addHandler(logging.NullHandler())  # Or a library's warnings would be printed.
    logging.getLogger("apprise").setLevel(logging.DEBUG)
    try:
        service: Any = Apprise.instantiate(destination.url)
        if destination.recipient is not None:
            service.targets = [service.targets[destination.recipient]]
        result = Apprise(service).notify(
            message.body, message.title, message.kind, NotifyFormat.TEXT, log_level=logging.DEBUG
        )
        said = "\n".join(e.message for e in result.logs() if e.level != "DEBUG" or "Exception" in e.message)
    except Exception:
        yield "the sender has failed"
        return
    if result:
        with suppress(sqlite3.Error), closing(sqlite3.connect(history)) as database, database:
            database.execute("DELETE FROM messages WHERE id = ?", (message.id,))
    known = (cause for pattern, cause in CAUSES.items() if re.search(pattern, said))
    yield "" if result else next(known, "the message was not taken. Check its URL")
