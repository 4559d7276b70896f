"""OPC UA security against node-opcua, which reports how each session was really secured."""

import json
from pathlib import Path

import pytest

from tests.interop.commissioning import assert_makes_the_orders, probe, probed_values
from tests.interop.peers import PASSWORD, node_opcua
from tests.interop.programs import FMSCTL, output_of

STRONGEST = "Aes256_Sha256_RsaPss"


def make_certificate(folder):
    output_of(*FMSCTL, "certificate", folder)
    return {"certificate": str(folder / "fmsctl.der"), "private_key": str(folder / "fmsctl-key.pem")}


def as_user(keys):
    return {f"user_{key}": path for key, path in keys.items()}


def with_password(folder, password):
    (folder / "password").write_text(password + "\n")
    return {"user": "cell", "password_file": "password"}


@pytest.fixture(scope="module")
def user(tmp_path_factory):
    return make_certificate(tmp_path_factory.mktemp("user"))


@pytest.fixture(scope="module")
def stranger(tmp_path_factory):
    return make_certificate(tmp_path_factory.mktemp("stranger"))


@pytest.fixture(scope="module")
def secured(tmp_path_factory, user):
    """A server that trusts our certificate, and a link that pins the server's."""
    folder = tmp_path_factory.mktemp("secured")
    own = make_certificate(folder / "own")
    flags = "--trust", own["certificate"], "--trust-user", user["certificate"], "--user", "cell"
    with node_opcua(folder, *flags) as (server, link):
        output_of(*FMSCTL, "certificate", folder / "fetched", "--fetch", link["url"])
        [pinned] = (folder / "fetched").iterdir()
        yield server, link | own | {"server_certificate": str(pinned)}


@pytest.fixture
def session_with(secured, tmp_path):
    """Probes with these keys changed, and gives the server's account of the session."""
    server, link = secured

    def session_with(keys):
        earlier = len(server.records("session"))
        probed_values(tmp_path, {key: value for key, value in (link | keys).items() if value is not None})
        [session] = server.records("session")[earlier:]
        return session

    return session_with


@pytest.fixture
def fault_with(secured, tmp_path):
    """Probes with these keys changed, and gives the fault that kept it from having a session."""
    server, link = secured

    def fault_with(keys):
        earlier = server.records("session")
        finished = probe(tmp_path, link | keys, "--json")
        assert finished.returncode == 1, finished.stderr
        assert "Traceback" not in finished.stderr
        assert PASSWORD not in finished.stdout + finished.stderr
        assert server.records("session") == earlier
        [fault] = {row["fault"] for row in json.loads(finished.stdout)["signals"]}
        return fault

    return fault_with


@pytest.mark.parametrize("policy", [STRONGEST, "Aes128_Sha256_RsaOaep", "Basic256Sha256"])
def test_each_policy_signs_and_encrypts(session_with, policy):
    assert session_with({"policy": policy}) == ["SignAndEncrypt", policy, "AnonymousIdentityToken"]


def test_signing_alone(session_with):
    assert session_with({"security": "sign"}) == ["Sign", STRONGEST, "AnonymousIdentityToken"]


def test_a_trusted_folder_stands_in_for_the_pin(session_with, secured):
    _, link = secured
    keys = {"server_certificate": None, "trusted_folder": str(Path(link["server_certificate"]).parent)}
    assert session_with(keys) == ["SignAndEncrypt", STRONGEST, "AnonymousIdentityToken"]


@pytest.mark.parametrize("policy", [STRONGEST, "Basic256Sha256"])
def test_logging_in_by_name(session_with, tmp_path, policy):
    keys = with_password(tmp_path, PASSWORD) | {"policy": policy}
    assert session_with(keys) == ["SignAndEncrypt", policy, "UserNameIdentityToken"]


@pytest.mark.parametrize("policy", [STRONGEST, "Basic256Sha256"])
def test_logging_in_by_certificate(session_with, user, policy):
    assert session_with(as_user(user) | {"policy": policy}) == ["SignAndEncrypt", policy, "X509IdentityToken"]


def test_a_wrong_pin_is_explained(fault_with, stranger):
    pinned = stranger["certificate"]
    assert f"is not the pinned {pinned}" in fault_with({"server_certificate": pinned})


def test_a_wrong_password_is_explained(fault_with, tmp_path):
    assert "password" in fault_with(with_password(tmp_path, PASSWORD + "?"))


def test_a_certificate_that_the_server_does_not_trust_is_explained(fault_with, stranger):
    assert "trust" in fault_with(stranger).lower()


def test_the_daemon_makes_the_parts_over_one_encrypted_session(secured, tmp_path):
    server, link = secured
    earlier = len(server.records("session"))
    log = assert_makes_the_orders(tmp_path, server, link | with_password(tmp_path, PASSWORD))
    assert server.records("session")[earlier:] == [["SignAndEncrypt", STRONGEST, "UserNameIdentityToken"]]
    assert PASSWORD not in log
