"""Requests about orders that are repeated, out of date, or odd."""

import pytest

from fmsctl.storage.journal import open_journal

TOOLED = {"A1": "body lid", "A2": "body", "B1": "lid"}


@pytest.fixture
def shop(open_shop):
    return open_shop({"body": 6, "lid": 4}, TOOLED)


def test_a_repeated_request_acts_once_even_after_a_restart(open_shop, tmp_path):
    def hold(key="k1", held=True):
        return shop.call(
            "PATCH", "/api/v1/orders/body", json={"held": held}, headers={"Idempotency-Key": key}
        )

    with open_journal(tmp_path / "state") as journal:
        shop = open_shop({"body": 6}, TOOLED, journal=journal)
        first = hold().json()
        hold("k2", held=False)
        assert hold().json() == first
        shop.restart(journal)
        assert hold().status_code == 204
        assert not shop.state.orders["body"].held
        assert hold(held=False).status_code == 409
        asked = [(event.user, event.what) for event, _ in journal.replay() if type(event).__name__ == "Asked"]
        assert asked == [
            ("demo", "changed order body: held"),
            ("demo", "changed order body: released"),
        ]
        shop.stop()


def test_an_order_changed_on_an_old_screen_is_refused_with_the_reason(shop):
    seen = shop.get("orders")[0]["version"]
    assert shop.tell("PATCH", f"orders/body?version={seen}", quantity=7).status_code == 200
    assert shop.tell("PATCH", f"orders/body?version={seen}", quantity=7).status_code == 200
    for refused in (
        shop.tell("PATCH", f"orders/body?version={seen}", quantity=2),
        shop.tell("DELETE", f"orders/body?version={seen}"),
    ):
        assert (refused.status_code, "It is now 7 of body" in refused.json()["detail"]) == (409, True)
    assert "exists already" in shop.tell("PUT", "orders/body?version=new", product="lid", quantity=1).text


@pytest.mark.parametrize("order_id", ["x" * 201, ".."])
def test_an_order_that_no_request_could_name_is_refused(shop, order_id):
    table = f"id,product,quantity\n{order_id},body,1\n"
    assert shop.call("POST", "/api/v1/uploads", content=table).status_code == 400


def test_an_id_over_two_lines_is_read_as_one_line_that_a_request_can_name(shop):
    shop.call("POST", "/api/v1/uploads", content='id,product,quantity\n"two\nlines",body,1\n')
    assert shop.tell("DELETE", "orders/two lines").status_code == 204


def test_an_uploaded_row_with_no_date_leaves_its_order_the_date_it_has(shop):
    shop.tell("PUT", "orders/4711", product="body", quantity=1, due="2027-03-01")
    shop.call("POST", "/api/v1/uploads", content="id,product,quantity\n4711,body,2\n4712,body,1\n")
    dates = {order["id"]: order["due"] for order in shop.get("orders")}
    assert (dates["4711"], dates["4712"]) == ("2027-03-01", "2027-01-04")
