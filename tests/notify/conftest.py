import json
import threading
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from fmsctl.web.server import listen

PASSWORD = "s3cret-Pa55"


class MailServer:
    def __init__(self):
        with listen("127.0.0.1", 0) as free:
            self.port = free.getsockname()[1]
        self.url = (
            f"mailto://cell:{PASSWORD}@127.0.0.1:{self.port}?from=cell@shop.invalid&to=ada@shop.invalid"
        )
        self.mails, self.password, self._server = [], PASSWORD, None

    def start(self):
        def check(server, session, envelope, mechanism, given):
            return AuthResult(success=given.password.decode() == self.password, handled=False)

        self._server = Controller(self, "127.0.0.1", self.port, authenticator=check, auth_require_tls=False)
        self._server.start()

    def stop(self):
        if self._server:
            self._server.stop()

    async def handle_RCPT(self, server, session, envelope, address, options):
        envelope.rcpt_tos.append(address)
        return "550 No such user" if address.startswith("gone@") else "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"

    @property
    def titles(self):
        return [mail["Subject"] for mail in self.mails]


@pytest.fixture
def mail():
    """It does not listen until it is started."""
    yield (server := MailServer())
    server.stop()


@pytest.fixture
def webhook():
    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            server.titles.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["title"])
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        server.titles, server.url = [], f"json://127.0.0.1:{server.server_port}/hook"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()
