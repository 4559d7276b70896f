import asyncio
import re
import socket
import ssl

import httpx
import pytest

from fmsctl.plant.errors import InputError
from fmsctl.web import accounts as accounts_module
from fmsctl.web.accounts import Accounts, Role
from fmsctl.web.api import make_api
from fmsctl.web.routes import live
from fmsctl.web.server import address_of, listen, serve, tls_context
from fmsctl_drivers.opcua.certificates import DER, PRIVATE_KEY, make_own

PASSWORD = "correct horse"
PUBLIC = {"GET /healthz", "GET /metrics", "POST /api/v1/login"}
# Every other GET is a viewer's. A new route that changes anything must be listed here.
LEAST_ROLE = {
    "viewer": ["POST logout"],
    "operator": [
        *("POST tasks/1/acknowledge", "POST commands/1/settle", "POST alarms/1/acknowledge", "PUT mode"),
        *("PUT devices/1/estimate", "PUT devices/1/service", "PUT pallets/1/service", "POST pallets/1/scrap"),
        *(
            "PATCH pallets/1",
            "PUT machines/1/pockets/1",
            "PUT machines/1/pockets/1/tool",
            "PUT castings/1",
            "PUT stock/1",
        ),
        *("PUT pieces/1/label", "POST pieces/1/quarantine", "POST pieces/1/decision"),
        *("POST notes", "POST notifications/test"),
    ],
    "planner": [
        *("PUT orders/1", "PATCH orders/1", "DELETE orders/1", "POST uploads/preview", "POST uploads"),
        *("POST plan/approve", "POST reload"),
    ],
    "admin": ["PUT devices/1/control"],
}


@pytest.fixture
def accounts(tmp_path):
    return Accounts(tmp_path)


@pytest.fixture
def shop(open_shop, accounts):
    shop = open_shop({"body": 1}, {"A1": "body"})
    shop.desk.accounts = accounts
    return shop


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def log_in(shop, name="ada", password=PASSWORD, **more):
    return shop.call("POST", "/api/v1/login", json={"name": name, "password": password}, **more)


def test_every_route_against_every_role(shop, accounts):
    shop.desk.stopping.set()  # So that the event stream ends.
    paths = shop.call("GET", "/openapi.json").json()["paths"]
    routes = {
        f"{method.upper()} {re.sub('{.*?}', '1', path)}": paths[path][method]
        for path in paths
        for method in paths[path]
    }
    least = {route.replace(" ", " /api/v1/"): Role(role) for role, own in LEAST_ROLE.items() for route in own}
    assert {route for route in routes if not route.startswith("GET")} - PUBLIC == least.keys()
    tokens = {}
    for role in Role:
        accounts.add(role, role, None)
        tokens[role] = accounts.issue(role)
    for route in routes.keys() - PUBLIC:
        needed = least.get(route, Role.VIEWER)
        assert routes[route]["x-role"] == needed
        for headers in (
            {},
            bearer("wrong"),
            {"Cookie": "fmsctl-8080=wrong", "Origin": "http://elsewhere.example"},
        ):
            assert shop.call(*route.split(), headers=headers, content=b"{" * 100_000).status_code == 401, (
                route
            )
        for n, role in enumerate(Role):
            status = shop.call(*route.split(), headers=bearer(tokens[role]), content=b"{").status_code
            allowed = n >= list(Role).index(needed)
            assert status in ((200, 204, 400, 404, 409, 422) if allowed else (403,)), (route, role)


def test_there_is_no_default_login_and_the_refusal_says_what_to_do(shop):
    refusal = log_in(shop, "admin", "admin")
    assert (refusal.status_code, "fmsctl user add" in refusal.text) == (401, True)


def test_a_login_works_until_it_ends_and_its_actions_bear_its_name(shop, accounts, tmp_path):
    accounts.add("Ada", Role.OPERATOR, PASSWORD)
    assert log_in(shop, password="wrong").text == log_in(shop, "nobody").text
    response = log_in(shop)
    cookie, *flags = response.headers["set-cookie"].split("; ")
    assert {"HttpOnly", "SameSite=strict", "Max-Age=43200"} <= set(flags)
    browser = {"Cookie": cookie}
    pause = {"json": {"mode": "pause"}}
    for foreign in ({"Origin": "http://127.0.0.1:9"}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}):
        assert shop.call("PUT", "/api/v1/mode", headers=browser | foreign, **pause).status_code == 403
    assert shop.call("PUT", "/api/v1/mode", headers=browser, **pause).status_code == 204
    (action,) = shop.call("GET", "/api/v1/history/actions", headers=browser).json()
    assert (action["user"], action["what"]) == ("Ada", "set the mode to pause")
    stored = (tmp_path / "accounts.sqlite").read_bytes()
    assert b"$argon2id$" in stored
    assert not [secret for secret in (PASSWORD, response.json()["token"]) if secret.encode() in stored]
    shop.call("POST", "/api/v1/logout", headers=browser)
    assert shop.call("GET", "/api/v1/me", headers=browser).status_code == 401


def test_a_login_expires_and_a_token_lasts_until_it_is_revoked(accounts, monkeypatch):
    accounts.add("mes", Role.PLANNER, None)
    login, first, second = accounts.issue("mes", 60), accounts.issue("mes"), accounts.issue("mes")
    later = accounts_module.time.time() + 61
    monkeypatch.setattr(accounts_module.time, "time", lambda: later)
    accounts.revoke("mes", accounts.tokens("mes")[0][0])
    accounts.set_role("mes", Role.VIEWER)
    assert [(user := accounts.holder(token)) and user.role for token in (login, first, second)] == [
        None,
        None,
        "viewer",
    ]
    assert accounts.verify("mes", "") is None
    accounts.remove("mes")
    accounts.add("mes", Role.ADMIN, None)
    assert accounts.holder(second) is None


def test_guessing_a_password_is_stopped_but_others_still_log_in(shop, accounts):
    accounts.add("ada", Role.VIEWER, PASSWORD)
    accounts.add("bob", Role.VIEWER, PASSWORD)
    assert [log_in(shop, password=str(n)).status_code for n in range(6)] == [401] * 5 + [429]
    assert int(log_in(shop, "ADA").headers["retry-after"]) > 0
    assert log_in(shop, "bob").status_code == 200


def test_a_body_that_is_too_large_or_malformed_is_refused_without_being_repeated(shop):
    assert log_in(shop, password="x" * 70_000).status_code == 413
    refusal = shop.call("POST", "/api/v1/login", json={"password": "secret"})
    assert (refusal.status_code, refusal.json()) == (422, {"detail": "name: Field required."})


def test_over_tls_a_reader_that_stalls_holds_nobody_up_and_a_revoked_one_is_cut_off(
    shop, accounts, tmp_path, monkeypatch
):
    monkeypatch.setattr(live, "REFRESH_SECONDS", 0.001)
    certificate = tmp_path / "certificate.pem"
    certificate.write_text(ssl.DER_cert_to_PEM_cert(make_own(tmp_path).public_bytes(DER)))
    with pytest.raises(InputError, match="matching pair"):
        tls_context(certificate, certificate)
    accounts.add("ada", Role.VIEWER, PASSWORD)
    trust = ssl.create_default_context(cafile=certificate)

    async def run():
        with listen("127.0.0.1", 0) as listener:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
            serving = asyncio.create_task(
                serve(shop.desk, listener, tls_context(certificate, tmp_path / PRIVATE_KEY))
            )
            named = {"sni_hostname": socket.gethostname()}
            async with httpx.AsyncClient(
                base_url=address_of(listener, tls=True), verify=trust, trust_env=False
            ) as http:
                login = await http.post(
                    "/api/v1/login", json={"name": "ada", "password": PASSWORD}, extensions=named
                )
                assert "Secure" in login.headers["set-cookie"]
                async with (
                    http.stream("GET", "/api/v1/events", extensions=named),
                    http.stream("GET", "/api/v1/events", extensions=named) as stream,
                ):
                    frames = 0
                    async for line in stream.aiter_lines():
                        frames += line.startswith("data:")
                        if frames == 1000:  # Megabytes, so the other's buffers have long been full.
                            accounts.revoke("ada")
            serving.cancel()
            await asyncio.wait([serving])
        return frames

    assert 1000 <= asyncio.run(run()) < 2000


def test_the_description_needs_no_login_and_names_the_token(shop):
    described = make_api(shop.desk).openapi()
    assert shop.call("GET", "/openapi.json").json() == described
    assert described["paths"]["/api/v1/state"]["get"]["security"] == [{"HTTPBearer": []}]
