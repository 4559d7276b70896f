"""Where messages go, and whether they arrive. No URL is ever shown."""

from pydantic import BaseModel

from fmsctl.plant.errors import InputError
from fmsctl.web.accounts import Role
from fmsctl.web.routing import TheCaller, TheDesk, routes_for

viewer, operator = routes_for(Role.VIEWER), routes_for(Role.OPERATOR)
ROUTERS = (viewer, operator)


class DestinationView(BaseModel):
    name: str
    waiting: int  # Messages.
    fault: str  # Why the latest try failed.


class Notifications(BaseModel):
    destinations: list[DestinationView]
    quiet_hours: list[str]
    wake_for: list[str]


@viewer.get("/notifications")
async def read_notifications(desk: TheDesk) -> Notifications:
    if not (notifier := desk.notifier):
        return Notifications(destinations=[], quiet_hours=[], wake_for=[])
    return Notifications(
        destinations=[
            DestinationView(name=route.destination.name, waiting=len(route.waiting), fault=route.fault)
            for route in notifier.post.routes
        ],
        quiet_hours=list(notifier.settings.quiet_hours),
        wake_for=list(notifier.settings.wake_for),
    )


@operator.post("/notifications/test")
async def send_a_test(desk: TheDesk, caller: TheCaller) -> Notifications:
    """Send a message to each destination, also in quiet hours. It may take a minute."""
    if not desk.notifier:
        raise InputError("No messages are set up. Add notify to the settings.")
    caller.asks("sent a test message", record=True)
    await desk.notifier.test(caller.name)
    return await read_notifications(desk)
