"""`fmsctl mock`, whose OPC UA server is on port 4840, and wants encryption and a password."""

import sys
import tempfile
from functools import partial
from pathlib import Path

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole

from fmsctl.cli.app import main
from fmsctl_drivers.opcua.certificates import CERTIFICATE, PRIVATE_KEY, make_own
from fmsctl_drivers.sim import opcua_server, servers


class OneUser:
    def get_user(self, iserver, username=None, password=None, certificate=None):
        return User(UserRole.User) if (username, password) == ("fmsctl", "plc-secret") else None


class SecureServer(Server):
    def __init__(self):
        super().__init__(user_manager=OneUser())

    async def init(self):
        await super().init()
        with tempfile.TemporaryDirectory() as folder:
            make_own(Path(folder))
            await self.load_certificate(Path(folder, CERTIFICATE))
            await self.load_private_key(Path(folder, PRIVATE_KEY))

    def set_security_policy(self, _):
        super().set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])


if __name__ == "__main__":
    opcua_server.Server = SecureServer
    servers.serve_opcua = partial(opcua_server.serve_opcua, port=4840)
    sys.argv.insert(1, "mock")
    main()
