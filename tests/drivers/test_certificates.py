"""Which servers are trusted, and `fmsctl certificate`."""

import asyncio
import hashlib
import stat
import tomllib
from contextlib import nullcontext

import pytest
from asyncua.crypto.validator import CertificateValidator, CertificateValidatorOptions

from tests.drivers.hurry import hurried
from tests.drivers.links import connected, dead
from tests.drivers.opcua_plc import opcua_plc
from tests.drivers.pki import DER, EXPIRED, NOT_YET, PEM, certificate, key_file, revocation, secure_plc

UNKNOWN = "is not in .*, nor signed by an authority there"


def root(**how):
    return certificate("root", authority=True, **how)


def branch():
    return certificate("branch", "root", authority=True)


def plc_s(issuer=None, **how):
    return certificate("plc", issuer, **how)


# The server's certificate, the folder's files, and why it is not trusted. A list is one PEM file.
FOLDERS = {
    "self-signed": lambda: (plc_s(), [plc_s()], None),
    "signed by an authority": lambda: (plc_s("root"), [root()], None),
    "by the second of a bundle": lambda: (plc_s("branch"), [[root(), branch()]], None),
    "another is revoked": lambda: (plc_s("root"), [root(), revocation("root", branch())], None),
    "a stranger": lambda: (plc_s(), [root()], UNKNOWN),
    "only in an authority's name": lambda: (plc_s("root", signer="plc"), [root()], UNKNOWN),
    "signed by a peer": lambda: (plc_s("root"), [certificate("root")], UNKNOWN),
    "the authority has expired": lambda: (plc_s("root"), [root(days=EXPIRED)], UNKNOWN),
    "expired": lambda: (plc_s(days=EXPIRED), [plc_s(days=EXPIRED)], "is valid only from"),
    "not yet valid": lambda: (plc_s("root", days=NOT_YET), [root()], "is valid only from"),
    "revoked": lambda: (plc_s("root"), [root(), revocation("root", plc_s("root"))], "has been revoked"),
    "the authority is revoked": lambda: (
        plc_s("branch"),
        [root(), branch(), revocation("root", branch())],
        "an authority that has been revoked",
    ),
    "wrong host": lambda: (plc_s("root", host="127.0.0.2"), [root()], "is for 127.0.0.2, not 127.0.0.1"),
}


def own_files(folder):
    (folder / "own.der").write_bytes(certificate("fmsctl").public_bytes(DER))
    (folder / "own.pem").write_bytes(key_file("fmsctl"))
    return {"security": "sign_and_encrypt", "certificate": "own.der", "private_key": "own.pem"}


@pytest.mark.parametrize("case", FOLDERS.values(), ids=FOLDERS)
@hurried
async def test_a_trusted_folder(small, tmp_path, case):
    theirs, files, fault = case()
    (trusted := tmp_path / "trusted").mkdir()
    for number, content in enumerate(files):
        if isinstance(content, list):
            (trusted / f"{number}.pem").write_bytes(b"".join(each.public_bytes(PEM) for each in content))
        else:
            suffix = "der" if hasattr(content, "subject") else "crl"
            (trusted / f"{number}.{suffix}").write_bytes(content.public_bytes(DER))
    async with secure_plc(small, theirs).serving() as plc:
        with pytest.raises(ConnectionError, match=fault) if fault else nullcontext():
            async with connected(small, plc.link(**own_files(tmp_path), trusted_folder="trusted"), tmp_path):
                pass
    assert len(plc.sessions) == (0 if fault else 1)


@hurried
async def test_a_pinned_certificate_is_accepted_whatever_its_dates_and_host(small, tmp_path):
    theirs = plc_s(days=EXPIRED, host="127.0.0.2")
    (tmp_path / "plc.pem").write_bytes(theirs.public_bytes(PEM))
    async with secure_plc(small, theirs).serving() as plc:
        settings = plc.link(**own_files(tmp_path), server_certificate="plc.pem")
        async with connected(small, settings, tmp_path) as link:
            assert await link.value("wash", "condition") == 1


@hurried
async def test_a_server_that_shows_the_pinned_certificate_without_its_key_gets_no_session(small, tmp_path):
    (tmp_path / "plc.pem").write_bytes(root().public_bytes(PEM))
    async with secure_plc(small, root()).serving() as plc:
        with pytest.raises(ConnectionError):
            async with connected(
                small, plc.link(**own_files(tmp_path), server_certificate="plc.pem"), tmp_path
            ):
                pass
    assert plc.sessions == []


async def test_the_lines_that_the_command_prints_connect_to_a_strict_server(small, tmp_path, fmsctl):
    folder = tmp_path / "new" / "pki"
    async with secure_plc(small, plc_s()).serving() as plc:
        plc.server.set_certificate_validator(
            CertificateValidator(
                CertificateValidatorOptions.EXT_VALIDATION | CertificateValidatorOptions.PEER_CLIENT
            )
        )
        made = fmsctl("certificate", folder)
        fetched = await asyncio.to_thread(fmsctl, "certificate", folder, "--fetch", plc.url)
        assert (made[0], fetched[0], plc.sessions) == (0, 0, [])
        keys = tomllib.loads(made[1] + fetched[1])
        async with connected(
            small, plc.link(security="sign_and_encrypt", timeout_seconds=60, **keys)
        ) as link:
            assert await link.value("wash", "condition") == 1
        assert (await asyncio.to_thread(fmsctl, "certificate", folder, "--fetch", plc.url))[0] == 2
    assert stat.S_IMODE((folder / "fmsctl-key.pem").stat().st_mode) == 0o600
    assert hashlib.sha1((folder / "fmsctl.der").read_bytes()).hexdigest().upper() in made[1]
    assert hashlib.sha1(plc_s().public_bytes(DER)).hexdigest().upper() in fetched[1]


@pytest.mark.parametrize("name", ["fmsctl.der", "fmsctl-key.pem"])
def test_the_command_overwrites_nothing_and_makes_no_half_of_a_pair(tmp_path, fmsctl, name):
    (tmp_path / name).write_text("trusted by a PLC")
    code, _, err = fmsctl("certificate", tmp_path)
    assert (code, f"{name} is there already" in err) == (2, True)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {name: "trusted by a PLC"}


async def test_a_fetch_that_fails_says_why_and_saves_nothing(small, tmp_path, fmsctl):
    async def fetch(url):
        return await asyncio.to_thread(fmsctl, "certificate", tmp_path / "pki", "--fetch", url)

    plc = opcua_plc(small)
    async with plc.serving():
        assert "has no certificate" in (await fetch(plc.url))[0]
    async with dead() as port:
        assert "does not answer" in (await fetch(f"opc.tcp://127.0.0.1:{port}/"))[0]
    code, _, err = await fetch(plc.url.replace("//", "//me:s3cret@"))
    assert (code, "may not hold a login" in err, "s3cret" in err) == (2, True, False)
    assert not (tmp_path / "pki").exists()
