"""`fmsctl certificate`: make our own for OPC UA, or fetch a server's."""

import asyncio
import re
import sys
from pathlib import Path
from urllib.parse import urlsplit

from fmsctl.plant.errors import InputError
from fmsctl.supervisor.logs import configure_logs
from fmsctl_drivers.opcua.certificates import CERTIFICATE, DER, PRIVATE_KEY, make_own, save, thumbprint
from fmsctl_drivers.opcua.login import endpoints_of
from fmsctl_drivers.opcua.security import certificate_of
from fmsctl_drivers.opcua.session import explained, url_fault

TIMEOUT_SECONDS = 4


def run_certificate(folder: Path, url: str | None) -> None:
    configure_logs("error")
    if url is None:
        made = make_own(folder)
        print(f'certificate = "{folder / CERTIFICATE}"\nprivate_key = "{folder / PRIVATE_KEY}"')
        print(f"# Set each server to trust {thumbprint(made)}. It is valid to {made.not_valid_after_utc:%F}.")
        return
    if fault := url_fault(url):
        raise InputError(f"--fetch: the URL {fault}.")
    try:
        with explained(url):
            endpoints = asyncio.run(endpoints_of(url, TIMEOUT_SECONDS))
    except ConnectionError as error:
        sys.exit(f"{error}.")
    offered = [e for e in sorted(endpoints, key=lambda e: -e.SecurityMode) if e.ServerCertificate]
    if not offered:
        sys.exit(f"{url} has no certificate. Switch its security on.")
    fetched = certificate_of(offered[0])
    path = folder / (re.sub(r"[^\w.-]+", "-", urlsplit(url).netloc).strip("-") + ".der")
    save({path: fetched.public_bytes(DER)})
    print(f'server_certificate = "{path}"')
    print(f"# Before you use it, check that the PLC's own tool shows the thumbprint {thumbprint(fetched)}.")
