"""The cases that the campaign of `test_exactly_once.py` has found, each on its own and in virtual time."""

import pytest

from fmsctl.control import events
from fmsctl.control.recovery.commands_in_doubt import by_operator
from fmsctl.control.state.commands import Outcome, Phase


def hold_back(shop, device, signal):
    """The network keeps the device's writes of this signal. Returns them, and a way round it."""
    held, deliver = [], shop.floor.write

    def write(name, values):
        if name == device and signal in values:
            held.append(values)
        else:
            deliver(name, values)

    shop.floor.write = write
    return held, deliver


def test_a_command_that_was_settled_as_not_done_is_not_started_by_a_late_write(open_shop):
    shop = open_shop({"body": 1}, {"A1": "body"})
    held, deliver = hold_back(shop, "wash", "sequence")
    shop.run_until(lambda: held)
    shop.floor.restart("wash")
    shop.run_until(lambda: shop.state.devices["wash"].phase is Phase.IN_DOUBT)
    shop.supervisor.change(*by_operator(shop.state, shop.state.devices["wash"].command.id, Outcome.NOT_DONE))
    deliver("wash", held[0])
    assert not shop.floor.plcs["wash"].job


@pytest.mark.parametrize("retentive", [True, False])
def test_arguments_from_before_a_restart_do_not_run_under_the_next_commands_number(open_shop, retentive):
    shop = open_shop({"body": 1}, {"A1": "body"})
    arguments, deliver = hold_back(shop, "cart-A", "prepared")
    sequences, _ = hold_back(shop, "cart-A", "sequence")
    shop.run_until(lambda: sequences)
    cart, late = shop.state.devices["cart-A"], arguments[0]
    first = cart.command
    shop.floor.restart("cart-A", retentive=retentive)
    shop.floor.move_by_hand(first.text("pallet"), "setup")
    shop.run_until(lambda: cart.command and cart.command.arguments != first.arguments)
    for values in (arguments[-1], late, sequences[-1]):
        deliver("cart-A", values)
    assert not shop.floor.fouls
    assert not shop.floor.plcs["cart-A"].job


def test_a_pallet_is_not_lost_when_its_move_is_settled_while_its_place_has_no_link(open_shop):
    shop = open_shop({"body": 1}, {"A1": "body"})
    pallet = shop.run_until(lambda: shop.shows("cart-A", "pallet_here"))
    shop.floor.abort("cart-A")
    shop.floor.move_by_hand(pallet, "rack")
    cart = shop.state.devices["cart-A"]
    shop.run_until(lambda: cart.phase is Phase.IN_DOUBT)
    shop.supervisor.change(events.LinkLost("rack", "cut"))
    shop.supervisor.change(*by_operator(shop.state, cart.command.id, Outcome.NOT_DONE))
    assert shop.state.pallets[pallet].place == "rack"
