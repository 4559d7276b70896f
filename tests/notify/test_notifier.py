"""Which messages are made, and when. None is sent here."""

import pytest
from pydantic import SecretStr

from fmsctl.control.alarms import Alarm
from fmsctl.notify.notifier import Notifier
from fmsctl.notify.sending import destinations
from fmsctl.planning.methods import OPTIMAL
from fmsctl.supervisor.settings import NotificationSettings
from fmsctl.twin.studies.forecast import forecast


class Phone:
    def __init__(self, shop, **settings):
        self.shop, self._settings = shop, NotificationSettings(**settings)
        self.restart()

    def restart(self):
        shop, addressees = self.shop, destinations([SecretStr("json://127.0.0.1:1/")], "test")
        self.notifier = Notifier(
            shop.supervisor, shop.keeper.alarms, shop.desk.history, addressees, self._settings
        )

    def after(self, minutes, step=1):
        """All titles so far."""
        for _ in range(minutes // step):
            self.shop.run(step)
            self.notifier.look()
        return [message.title.partition(": ")[2] for message in self.messages]

    @property
    def messages(self):
        return self.notifier.post.routes[0].waiting

    def forecast(self):
        self.notifier.take_forecast(forecast(self.shop.state, self.shop.floor.now, OPTIMAL))


@pytest.fixture
def shop(open_shop):
    shop = open_shop({"body": 30}, {"A1": "body", "A2": "body", "B1": "body"})
    shop.run(10)
    return shop


def test_a_breakdown_that_flickers_loses_its_link_and_is_serviced_is_one_cause(shop):
    phone = Phone(shop)
    shop.break_down("A1")
    assert phone.after(1) == ["A1 is down"]
    shop.repair("A1")
    phone.after(1)
    shop.break_down("A1")
    phone.after(1)
    shop.cut_link("A1")
    phone.restart()
    phone.after(5)
    shop.mend_link("A1")
    shop.tell("PUT", "devices/A1/service", out_of_service=True)
    shop.repair("A1")
    assert phone.after(10) == ["A1 is down"]
    shop.tell("PUT", "devices/A1/service", out_of_service=False)
    assert phone.after(10) == ["A1 is down", "All clear: A1 is in order again"]


def test_in_quiet_hours_a_message_waits_and_is_dropped_if_its_cause_ends(shop):
    phone = Phone(shop, quiet_hours=["22:00-06:30"])
    shop.break_down("A1")
    shop.break_down("A2")
    phone.after(5)
    shop.repair("A2")
    assert phone.after(14) == []
    assert phone.after(2) == ["A1 is down"]


def test_what_is_urgent_is_sent_in_quiet_hours_too(shop):
    phone = Phone(shop, quiet_hours=["22:00-07:00"], wake_for=["down"])
    shop.break_down("A1")
    assert phone.after(1) == ["A1 is down"]


def test_a_fault_of_the_service_is_told_of(shop):
    phone = Phone(shop)
    shop.supervisor.troubles.report(Alarm("inbox", "inbox", "No orders are taken.", "Look."))
    assert phone.after(2) == ["A fault: inbox"]


def test_a_question_is_told_of_until_it_is_settled(shop):
    phone = Phone(shop)
    shop.run_until(lambda: shop.state.devices["A1"].command)
    shop.run(5)
    shop.floor.abort("A1")
    assert phone.after(3) == ["A question waits: A1"]
    assert '"Cut body on F1-' in phone.messages[0].body
    shop.settle("scrap")
    assert phone.after(4)[-1] == "All clear: The question about A1 is settled"


def test_a_cell_that_runs_dry_at_night_calls_once_and_before_it_stops(open_system):
    shop = open_system(
        {"hub": 30},
        parts="part,minutes,fixture\nhub,200,first\n",
        calendar={"attended": {"hours": ["06:00-14:00"]}},
    )
    phone = Phone(shop)
    assert phone.after(23 * 60, step=10) == ["The cell is about to run out of work"]
    assert 50 <= shop.floor.scenario.start + shop.events("cycle")[-1]["end"] - phone.messages[0].at <= 62
    assert phone.after(90, step=5)[1:] == ["All clear: The cell is cutting again"]


def test_orders_that_are_newly_at_risk_share_one_message(shop):
    phone = Phone(shop)
    phone.forecast()
    assert phone.after(1) == []
    for name in ("x", "y"):
        shop.tell("PUT", f"orders/{name}", product="body", quantity=150)
    phone.forecast()
    assert phone.after(1) == ["2 orders are late or at risk"]
    assert "Order y will be late: 150 of body, due on Mon 04 Jan." in phone.messages[0].body
    phone.restart()
    assert len(phone.after(200, step=20)) == 1  # With no forecast yet, nothing is known to be over.
    shop.call("DELETE", "/api/v1/orders/y")
    phone.forecast()
    assert phone.after(220, step=20)[1:] == ["All clear: Order y has been cancelled"]
