"""asyncua's client, corrected where real servers differ from what it expects."""

from collections.abc import Iterable
from dataclasses import replace

from asyncua import Client, ua

from fmsctl_drivers.opcua.session import Limits, transport_of
from fmsctl_drivers.sockets import reset

Token = ua.UserTokenType
NO_POLICY = "None"
# The policies with which asyncua can protect a password, or sign for a user. The strongest is first.
TOKEN_POLICIES = (
    "Aes256_Sha256_RsaPss",
    "Aes128_Sha256_RsaOaep",
    "Basic256Sha256",
    "Basic256",
    "Basic128Rsa15",
)
CHUNK_OVERHEAD = 128  # Bytes, for its headers, its padding and its signature.
LARGE = 1 << 20  # Bytes. No request of ours comes near a limit above this.
LOGINS = {Token.Anonymous: "no login", Token.UserName: "user", Token.Certificate: "user_certificate"}


def policy_of(uri: str | None) -> str:
    return (uri or "").rpartition("#")[2]


def token_for(kind: ua.UserTokenType, endpoints: Iterable[ua.EndpointDescription]) -> ua.UserTokenPolicy:
    """The best way to log in that these endpoints offer. All of them have the same security."""
    offers, encrypted = list[ua.UserTokenPolicy](), False
    for endpoint in endpoints:
        encrypted = endpoint.SecurityMode == ua.MessageSecurityMode.SignAndEncrypt
        for token in endpoint.UserIdentityTokens or ():
            offers.append(
                replace(token, SecurityPolicyUri=token.SecurityPolicyUri or endpoint.SecurityPolicyUri)
            )
    own = {policy_of(token.SecurityPolicyUri): token for token in offers[::-1] if token.TokenType == kind}
    if kind == Token.Anonymous and (own or not offers):
        return next(iter(own.values()), ua.UserTokenPolicy())
    if not own:
        ways = " or ".join(dict.fromkeys(LOGINS.get(token.TokenType, "an issued token") for token in offers))
        raise ConnectionError(
            f"it takes only {ways or 'no login'}, but the link has {LOGINS[kind]}. Make them match"
        )
    for policy in (*TOKEN_POLICIES, *[NO_POLICY] * (encrypted or kind == Token.Certificate)):
        if policy in own:
            return own[policy]
    if NO_POLICY in own:
        raise ConnectionError('it wants the password unencrypted. Use security = "sign_and_encrypt"')
    raise ConnectionError(
        f"it takes a login only with {', '.join(own)}, which fmsctl lacks. Allow {TOKEN_POLICIES[2]} there"
    )


class PlcClient(Client):
    def __init__(self, url: str, timeout_seconds: float, limits: Limits) -> None:
        super().__init__(url, timeout=timeout_seconds, watchdog_intervall=timeout_seconds)
        self.endpoints: list[ua.EndpointDescription] = []  # If they have been asked for beforehand.
        self._stated = limits

    async def send_hello(self) -> None:
        try:
            ack = await self.uaclient.send_hello(self.server_url.geturl(), 0, 0)
        except ConnectionError as error:
            raise ConnectionError("it hangs up. Check the port, and that it has a connection free") from error
        self._stated.request_bytes = 0
        self._keep_to(ack.MaxMessageSize, ack.MaxChunkCount * (ack.ReceiveBufferSize - CHUNK_OVERHEAD))
        # asyncua 2.1 swaps the server's two buffers, and applies the request limits to replies too.
        assert self.uaclient.protocol is not None
        ours = self.uaclient.protocol._connection._limits
        ours.max_send_buffer = ack.ReceiveBufferSize
        ours.max_recv_buffer = max(ack.SendBufferSize, ack.ReceiveBufferSize)
        ours.max_message_size, ours.max_chunk_count = 64 * LARGE, 0

    async def open_secure_channel(self, renew: bool = False) -> None:
        try:
            await super().open_secure_channel(renew)
        except (OSError, AssertionError) as error:  # asyncua asserts that the answer is no plain fault.
            if renew or not self.security_policy.host_certificate:
                raise
            # The server has just answered, so it is on. Some refuse an unknown certificate with no reason.
            raise ConnectionError(
                "it opens no channel for our certificate. Make the server trust that certificate"
            ) from error

    async def create_session(self) -> ua.CreateSessionResult:
        """A server may leave its certificate and its endpoints out of the answer."""
        create = self.uaclient.create_session

        async def completed(parameters: ua.CreateSessionParameters) -> ua.CreateSessionResult:
            result = await create(parameters)
            self._keep_to(result.MaxRequestMessageSize)
            own = self._own(result.ServerEndpoints or ()) or self._own(self.endpoints)
            own = own or self._own(await self.get_endpoints())
            self.endpoints = result.ServerEndpoints = [
                replace(e, EndpointUrl=parameters.EndpointUrl) for e in own
            ]
            if not result.ServerCertificate:
                listed = (endpoint.ServerCertificate for endpoint in own if endpoint.ServerCertificate)
                result.ServerCertificate = self.security_policy.peer_certificate or next(listed, None)
            if self._password and not result.ServerCertificate:
                listed = (e.ServerCertificate for e in await self.get_endpoints() if e.ServerCertificate)
                result.ServerCertificate = next(listed, None)
            return result

        self.uaclient.create_session = completed  # type: ignore[method-assign]
        return await super().create_session()

    def server_policy(self, token_type: ua.UserTokenType) -> ua.UserTokenPolicy:
        token = token_for(token_type, self.endpoints)
        needs_key = token_type == Token.UserName and policy_of(token.SecurityPolicyUri) != NO_POLICY
        if needs_key and not self.security_policy.peer_certificate:
            raise ConnectionError(
                "it wants the password encrypted, but shows no certificate. Give the server a certificate"
            )
        return token

    def _own(self, endpoints: Iterable[ua.EndpointDescription]) -> list[ua.EndpointDescription]:
        ours = self.security_policy.Mode, self.security_policy.URI
        return [
            endpoint for endpoint in endpoints if (endpoint.SecurityMode, endpoint.SecurityPolicyUri) == ours
        ]

    def _keep_to(self, *limits: int) -> None:
        stated = [most for most in (self._stated.request_bytes, *limits) if 0 < most < LARGE]
        self._stated.request_bytes = min(stated, default=0)


async def endpoints_of(url: str, timeout_seconds: float) -> list[ua.EndpointDescription]:
    client = PlcClient(url, timeout_seconds, Limits())
    try:
        await client.connect_socket()
        await client.send_hello()
        await client.open_secure_channel()
        return await client.get_endpoints() or []
    finally:
        reset(transport_of(client))
