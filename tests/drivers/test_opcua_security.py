import asyncio
import logging
import re

import pytest
from asyncua import ua
from asyncua.server.binary_server_asyncio import OPCUAProtocol
from asyncua.server.uaprocessor import UaProcessor
from structlog.testing import capture_logs

from fmsctl.devices.layout import devices_of
from fmsctl.plant.errors import InputError
from tests.drivers.hurry import hurried
from tests.drivers.links import connected, example, link_to, settings_file
from tests.drivers.opcua_plc import refusal, status
from tests.drivers.pki import (
    DER,
    KEY_PASSWORD,
    PASSWORD,
    PEM,
    POLICIES,
    certificate,
    key_file,
    secure_plc,
)

Policy = ua.SecurityPolicyType
LOGIN = {"user": "fmsctl", "password_file": "credentials/cnc-password"}
OPERATOR = {"user_certificate": "operator.pem", "user_private_key": "operator-key.der"}
OPEN = {"security": "none", "certificate": None, "private_key": None, "server_certificate": None}


@pytest.fixture
def folder(tmp_path):
    """With the files of the manual's example."""
    (tmp_path / "credentials").mkdir()
    for name, content in {
        "credentials/fmsctl.der": certificate("fmsctl").public_bytes(DER),
        "credentials/fmsctl-key.pem": key_file("fmsctl"),
        "credentials/cnc.der": certificate("plc").public_bytes(DER),
        "credentials/cnc-password": f"{PASSWORD}\r\n".encode("utf-8-sig"),
        "operator.pem": certificate("operator").public_bytes(PEM),
        "operator-key.der": key_file("operator", KEY_PASSWORD, DER),
        "key-password": KEY_PASSWORD.encode(),
        "wrong-password": b"wrong-s3cret",
        "empty": b"\n",
    }.items():
        (tmp_path / name).write_bytes(content)
    return tmp_path


@pytest.fixture
def wire(monkeypatch):
    """All that reaches the server."""
    received, receive = bytearray(), OPCUAProtocol.data_received
    monkeypatch.setattr(
        OPCUAProtocol, "data_received", lambda p, data: (received.extend(data), receive(p, data))
    )
    return received


def settings(url="opc.tcp://127.0.0.1:4840/", **changes):
    """The manual's example, less its login."""
    link = example("private_key") | {"url": url, "devices": ["wash"]} | dict.fromkeys(LOGIN) | changes
    return {key: value for key, value in link.items() if value is not None}


@pytest.mark.parametrize(
    ("changes", "policy"),
    [
        ({}, "Aes256_Sha256_RsaPss"),
        ({"security": "sign"}, "Aes256_Sha256_RsaPss"),
        ({"policy": "Aes128_Sha256_RsaOaep"}, "Aes128_Sha256_RsaOaep"),
        ({"policy": "Basic256Sha256"}, "Basic256Sha256"),
        ({"policy": "Basic256Sha256", "security": "sign"}, "Basic256Sha256"),
    ],
    ids=str,
)
@hurried
async def test_the_channel_is_as_secure_as_asked_and_never_shows_the_password(
    small, folder, wire, changes, policy
):
    login = {key: example("private_key")[key] for key in LOGIN}
    async with secure_plc(small).serving() as plc:
        async with connected(small, settings(plc.url, **login, **changes), folder) as link:
            await link.write("wash", part="in-plain-sight")
            (client,) = (c for c in plc.server.bserver.clients if c.processor.session)
            assert client.processor._connection.security_policy.URI.endswith(f"#{policy}")
        assert (plc.get("wash.part"), plc.sessions[0].user.name) == ("in-plain-sight", "fmsctl")
    assert (b"in-plain-sight" in wire) == (changes.get("security") == "sign")
    assert PASSWORD.encode() not in wire


@pytest.mark.parametrize(
    ("changes", "user"),
    [
        ({}, "anonymous"),
        ({"user": "night", "password_env": "PLC_PASSWORD"}, "night"),
        (OPERATOR | {"key_password_file": "key-password"}, "operator"),
        (OPERATOR | {"key_password_env": "KEY_PASSWORD", "security": "sign"}, "operator"),
        (OPEN | LOGIN, "fmsctl"),
    ],
    ids=["anonymous", "variable", "certificate", "certificate, signed", "open channel"],
)
@hurried
async def test_a_user_logs_in(small, folder, wire, monkeypatch, changes, user):
    monkeypatch.setenv("PLC_PASSWORD", PASSWORD)
    monkeypatch.setenv("KEY_PASSWORD", KEY_PASSWORD)
    plc = secure_plc(small, policies=[Policy.NoSecurity, *POLICIES])
    async with plc.serving(), connected(small, settings(plc.url, **changes), folder):
        assert [session.user.name for session in plc.open_sessions] == [user]
    assert PASSWORD.encode() not in wire


@pytest.mark.parametrize(
    ("policies", "changes", "cause"),
    [
        (POLICIES, LOGIN | {"password_file": "wrong-password"}, "it refuses the user"),
        (POLICIES, {"server_certificate": "operator.pem"}, "is not the pinned operator.pem"),
        (POLICIES, OPEN, "Check security and policy"),
        ([Policy.NoSecurity], LOGIN, "it offers only none with None"),
        ([Policy.NoSecurity], OPEN | LOGIN, "it wants the password unencrypted"),
        ([Policy.Basic256Sha256_Sign], LOGIN, "it offers only sign with Basic256Sha256"),
        ([Policy.Basic256Sha256_SignAndEncrypt], {"policy": "Aes128_Sha256_RsaOaep"}, "it offers only"),
    ],
)
@hurried
async def test_a_connection_that_cannot_be_as_asked_is_not_made(
    small, folder, wire, policies, changes, cause
):
    async with secure_plc(small, policies=policies).serving() as plc:
        with pytest.raises(ConnectionError, match=cause):
            async with connected(small, settings(plc.url, **changes), folder):
                pass
        assert (plc.reads, plc.open_sessions) == (0, [])
    assert b"s3cret" not in wire


@pytest.mark.parametrize("how", ["with a status", "with a plain fault", "by hanging up", "by silence"])
@hurried
async def test_a_server_that_does_not_trust_us_yet(small, folder, monkeypatch, how):
    async def distrust(certificate, client):
        raise refusal("BadCertificateUntrusted")

    def open_channel(processor, header, *rest, usual=UaProcessor.open_secure_channel):
        if not header.SenderCertificate:
            usual(processor, header, *rest)
        elif how == "with a plain fault":
            fault = ua.ServiceFault(
                ResponseHeader=ua.ResponseHeader(ServiceResult=status("BadSecurityChecksFailed"))
            )
            processor._connection.select_policy(header.SecurityPolicyURI, header.SenderCertificate)
            processor.send_response(1, rest[0], fault, ua.MessageType.SecureOpen)
        elif how == "by hanging up":
            plc.drop_connections()

    async with secure_plc(small).serving() as plc:
        plc.server.set_certificate_validator(distrust)
        if how != "with a status":
            monkeypatch.setattr(UaProcessor, "open_secure_channel", open_channel)
        with pytest.raises(
            ConnectionError, match=r"our certificate\. Make the server trust that certificate"
        ):
            async with connected(small, settings(plc.url), folder):
                pass


@pytest.mark.parametrize(
    ("changes", "logged"),
    [({}, False), ({"server_certificate": None, "verify_server": False}, True), (OPEN, True)],
    ids=["pinned", "any", "none"],
)
@hurried
async def test_an_unverified_server_is_accepted_and_logged(small, folder, changes, logged):
    async with secure_plc(small, policies=[Policy.NoSecurity, *POLICIES]).serving() as plc:
        with capture_logs() as entries:
            async with connected(small, settings(plc.url, **changes), folder) as link:
                assert await link.value("wash", "condition") == 1
    warning = ("warning", "the server is not verified", plc.url)
    assert [(entry["log_level"], entry["event"], entry["url"]) for entry in entries] == [warning] * logged


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"certificate": None}, "give certificate and private_key"),
        ({"server_certificate": None}, "give one of server_certificate, trusted_folder and verify_server"),
        ({"verify_server": False}, "give one of"),
        ({"security": "none"}, "no policy or certificate is used"),
        ({"policy": "Basic128Rsa15"}, "policy is"),
        ({"user": "fmsctl"}, "user goes with one of password_file and password_env"),
        (LOGIN | OPERATOR, "and without user"),
        (LOGIN | {"password": PASSWORD}, 'no setting "password"'),
        (LOGIN | {"password_file": PASSWORD}, "password_file names no text file"),
        (LOGIN | {"password_file": "empty"}, "names an empty file"),
        ({"user": "fmsctl", "password_env": PASSWORD}, "a variable that is not set"),
        ({"url": f"opc.tcp://fmsctl:{PASSWORD}@127.0.0.1:4840/"}, "url may not hold a login"),
        ({"url": "127.0.0.1:4840"}, "url must be like"),
        ({"certificate": "operator.pem"}, "fmsctl-key.pem: this is not the RSA key of its certificate"),
        ({"certificate": "credentials/cnc-password"}, "cnc-password: this is not a certificate"),
        ({"server_certificate": "lost.der"}, "lost.der: cannot be read"),
        ({"server_certificate": None, "trusted_folder": "lost"}, "there is no certificate here"),
        (OPERATOR, "opens with no password"),
        (OPERATOR | {"key_password_file": "wrong-password"}, "opens with that password"),
    ],
)
def test_settings_that_cannot_work_are_refused_and_no_secret_is_repeated(small, folder, changes, fault):
    with pytest.raises(InputError, match=re.escape(fault)) as caught:
        link_to(small, settings(**changes), folder)
    assert "s3cret" not in str(caught.value)


@pytest.mark.parametrize(("password", "code"), [("credentials/cnc-password", 0), ("wrong-password", 1)])
async def test_no_secret_reaches_the_log_even_at_debug_level(
    small, small_folder, folder, fmsctl, caplog, password, code
):
    for logger in (None, "asyncua"):
        caplog.set_level(logging.DEBUG, logger)
    async with secure_plc(small, devices=devices_of(small)).serving() as plc:
        link = settings(plc.url, user="fmsctl", password_file=password, timeout_seconds=60)
        file = settings_file(small_folder, link, log={"level": "debug"})
        ended, out, err = await asyncio.to_thread(fmsctl, "probe", "--config", file)
    assert ended == code
    assert caplog.records
    assert "s3cret" not in out + err + caplog.text


def token(policy, kind=ua.UserTokenType.UserName):
    return ua.UserTokenPolicy(
        policy, kind, SecurityPolicyUri=f"http://opcfoundation.org/UA/SecurityPolicy#{policy}"
    )


def offer(plc, tokens_of):
    for endpoint in plc.server.iserver.endpoints:
        endpoint.UserIdentityTokens = tokens_of(endpoint.SecurityPolicyUri.rpartition("#")[2])


@pytest.mark.parametrize(
    ("changes", "tokens_of"),
    [
        (OPEN, lambda _: [token("None"), token("ECC_nistP256"), token("Basic256Sha256")]),
        (OPEN, lambda _: [token("Aes256_Sha256_RsaPss")]),
        ({"security": "sign"}, lambda _: [token("None"), token("Aes128_Sha256_RsaOaep")]),
        (
            {},
            lambda own: (
                [token("None")] if own == "Basic256Sha256" else [token("None", ua.UserTokenType.Anonymous)]
            ),
        ),
    ],
    ids=["not the first", "the newest", "signed", "on one endpoint only"],
)
@hurried
async def test_the_login_takes_whichever_policy_can_be_used(small, folder, wire, changes, tokens_of):
    async with secure_plc(small, policies=[Policy.NoSecurity, *POLICIES]).serving() as plc:
        offer(plc, tokens_of)
        async with connected(small, settings(plc.url, **LOGIN, **changes), folder):
            assert [session.user.name for session in plc.open_sessions] == ["fmsctl"]
    assert PASSWORD.encode() not in wire


@pytest.mark.parametrize(
    ("changes", "tokens", "cause"),
    [
        ({}, [token("Basic256Sha256")], "it takes only user, but the link has no login"),
        (LOGIN, [token("None", ua.UserTokenType.Anonymous)], "it takes only no login, but the link has user"),
        (LOGIN, [token("ECC_nistP256")], "only with ECC_nistP256, which fmsctl lacks"),
    ],
)
@hurried
async def test_a_login_that_the_server_does_not_offer_is_named(small, folder, changes, tokens, cause):
    async with secure_plc(small).serving() as plc:
        offer(plc, lambda _: tokens)
        with pytest.raises(ConnectionError, match=cause):
            async with connected(small, settings(plc.url, **changes), folder):
                pass


@pytest.mark.parametrize("changes", [OPEN, {}], ids=["open", "encrypted"])
@pytest.mark.parametrize("field", ["ServerCertificate", "ServerEndpoints"])
@hurried
async def test_a_server_may_leave_things_out_of_its_new_session(small, folder, monkeypatch, changes, field):
    def send(processor, handle, header, response, *rest, usual=UaProcessor.send_response):
        if isinstance(response, ua.CreateSessionResponse):
            setattr(response.Parameters, field, None)
        usual(processor, handle, header, response, *rest)

    monkeypatch.setattr(UaProcessor, "send_response", send)
    plc = secure_plc(small, policies=[Policy.NoSecurity, *POLICIES])
    async with plc.serving(), connected(small, settings(plc.url, **LOGIN, **changes), folder):
        assert [session.user.name for session in plc.open_sessions] == ["fmsctl"]
