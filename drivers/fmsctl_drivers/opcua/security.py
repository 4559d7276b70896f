"""How fmsctl identifies itself to an OPC UA server, and how it verifies the server."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, Self
from urllib.parse import urlsplit

from asyncua import Client, ua
from asyncua.crypto import security_policies, uacrypto
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
from pydantic import model_validator

from fmsctl.plant.errors import InputError
from fmsctl.plant.fields import Section
from fmsctl.plant.reading.access import as_the_service_reads
from fmsctl.supervisor.logs import log
from fmsctl_drivers.opcua import certificates
from fmsctl_drivers.opcua.login import PlcClient, Token, endpoints_of, policy_of, token_for
from fmsctl_drivers.opcua.session import Limits

POLICIES: dict[str, Any] = {  # The strongest first.
    "Aes256_Sha256_RsaPss": security_policies.SecurityPolicyAes256Sha256RsaPss,
    "Aes128_Sha256_RsaOaep": security_policies.SecurityPolicyAes128Sha256RsaOaep,
    "Basic256Sha256": security_policies.SecurityPolicyBasic256Sha256,
}
MODES = {
    "sign_and_encrypt": ua.MessageSecurityMode.SignAndEncrypt,
    "sign": ua.MessageSecurityMode.Sign,
    "none": ua.MessageSecurityMode.None_,
}


class SecurityOptions(Section):
    security: Literal["sign_and_encrypt", "sign", "none"] = "sign_and_encrypt"
    policy: Literal["Aes256_Sha256_RsaPss", "Aes128_Sha256_RsaOaep", "Basic256Sha256"] | None = None
    certificate: Path | None = None
    private_key: Path | None = None
    server_certificate: Path | None = None
    trusted_folder: Path | None = None
    verify_server: bool = True
    user: str | None = None
    password_file: Path | None = None
    password_env: str | None = None
    user_certificate: Path | None = None
    user_private_key: Path | None = None
    key_password_file: Path | None = None
    key_password_env: str | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        checks = [self.server_certificate, self.trusted_folder]
        if self.security == "none":
            if any([*checks, self.policy, self.certificate, self.private_key, self.user_certificate]):
                raise ValueError('with security = "none", no policy or certificate is used. Leave them out')
        elif not (self.certificate and self.private_key):
            raise ValueError(
                'give certificate and private_key, from `fmsctl certificate`, or set security = "none"'
            )
        elif sum(map(bool, [*checks, not self.verify_server])) != 1:
            raise ValueError("give one of server_certificate, trusted_folder and verify_server = false")
        if bool(self.password_file) + bool(self.password_env) != bool(self.user):
            raise ValueError("user goes with one of password_file and password_env")
        if bool(self.user_certificate) != bool(self.user_private_key) or (
            self.user and self.user_certificate
        ):
            raise ValueError("user_certificate goes with user_private_key, and without user")
        return self


class Security:
    """Reads its files at once, so that a bad one stops the start."""

    def __init__(self, options: SecurityOptions, url: str, folder: Path, where: str) -> None:
        self._options, self._url, self._folder, self._where = options, url, folder, where
        self._password = self._secret("password", options.password_file, options.password_env)
        self._own = self._pair(options.certificate, options.private_key)
        self._user = self._pair(options.user_certificate, options.user_private_key)
        pinned = options.server_certificate
        self._pinned = certificates.read_certificate(folder / pinned) if pinned else None
        if options.trusted_folder:
            certificates.read_trusted(folder / options.trusted_folder)
        elif not pinned:
            log.warning("the server is not verified", url=url, security=options.security)

    async def client(self, timeout_seconds: float, limits: Limits) -> Client:
        """Ready to connect. The certificate is judged first: a wrong one would show only as a time-out."""
        client = PlcClient(self._url, timeout_seconds, limits)
        client.name = client.description = "fmsctl"
        client.application_uri = client.product_uri = "urn:fmsctl"
        if self._own:
            client.endpoints = await endpoints_of(self._url, timeout_seconds)
            policy, theirs = self._choose(client.endpoints)
            if fault := self._distrust(theirs):
                raise ConnectionError(
                    f"its certificate (thumbprint {certificates.thumbprint(theirs)}) {fault}"
                )
            uris = certificates.names_in(self._own[0], x509.UniformResourceIdentifier)
            client.application_uri = next(iter(uris), client.application_uri)
            client.security_policy = POLICIES[policy](theirs, *self._own, MODES[self._options.security])
            client.uaclient.set_security(client.security_policy)
        if self._user:
            client.user_certificate, client.user_private_key = self._user
        elif self._options.user and self._password:
            client.set_user(self._options.user)
            client.set_password(self._password)
        return client

    def _choose(self, endpoints: list[ua.EndpointDescription]) -> tuple[str, x509.Certificate]:
        """The strongest policy under which our user can log in. If none, the login will say why."""
        options, modes = self._options, {mode: name for name, mode in MODES.items()}
        offers: dict[tuple[str | None, str], list[ua.EndpointDescription]] = {}
        for endpoint in endpoints:
            key = modes.get(endpoint.SecurityMode), policy_of(endpoint.SecurityPolicyUri)
            offers.setdefault(key, []).append(endpoint)
        usable = {
            policy: own
            for policy in ([options.policy] if options.policy else POLICIES)
            if (own := [e for e in offers.get((options.security, policy), ()) if e.ServerCertificate])
        }
        login = Token.Certificate if self._user else Token.UserName if options.user else Token.Anonymous
        for policy, own in usable.items():
            with suppress(ConnectionError):
                token_for(login, own)
                return policy, certificate_of(own[0])
        for policy, own in usable.items():
            return policy, certificate_of(own[0])
        offered = ", ".join(f"{mode} with {policy}" for mode, policy in offers)
        raise ConnectionError(
            f"it offers only {offered}. Set security and policy to match, or change the server's"
        )

    def _distrust(self, certificate: x509.Certificate) -> str:
        if folder := self._options.trusted_folder:
            return certificates.distrust(
                certificate, self._folder / folder, urlsplit(self._url).hostname or ""
            )
        if self._pinned and certificate != self._pinned:
            return f"is not the pinned {self._options.server_certificate}. If the PLC has a new one, pin that"
        return ""

    def _pair(self, file: Path | None, key: Path | None) -> tuple[x509.Certificate, RSAPrivateKey] | None:
        if not (file and key):
            return None
        password = self._secret(
            "key_password", self._options.key_password_file, self._options.key_password_env
        )
        certificate = certificates.read_certificate(self._folder / file)
        return certificate, certificates.read_key(self._folder / key, password, certificate)

    def _secret(self, key: str, file: Path | None, variable: str | None) -> str | None:
        """No message repeats the setting's value, in case someone has put the password itself there."""
        if not (file or variable):
            return None
        try:
            path = file and as_the_service_reads(self._folder / file, secret=True)
            text = path.read_text("utf-8-sig") if path else os.environ.get(str(variable), "")
        except (OSError, ValueError):
            raise InputError(f"{self._where}: {key}_file names no text file that fmsctl can read.") from None
        if not (secret := text.rstrip("\r\n")):
            source = "file names an empty file" if file else "env names a variable that is not set"
            raise InputError(f"{self._where}: {key}_{source}.")
        return secret


def certificate_of(endpoint: ua.EndpointDescription) -> x509.Certificate:
    """The first, if the server sends its whole chain."""
    first: x509.Certificate = uacrypto.x509_from_der(endpoint.ServerCertificate)  # type: ignore[no-untyped-call]
    return first
