"""Which pallet stands where in a device: by its sensors, or with no PLC by our records."""

from fmsctl.control.state.model import State
from fmsctl.control.state.pallets import Step
from fmsctl.devices.kinds import PALLET_SENSORS


def positions_in(state: State, place: str) -> dict[str, str]:
    """By the name of each sensor; blank where there is no pallet."""
    device = state.devices[place]
    shown = {
        s.name: device.text(s.name) for s in state.layout[place].kind.reports if s.name in PALLET_SENSORS
    }
    if place not in state.without_plc or not shown:
        return shown
    # A pallet that is being fetched counts until its move has ended.
    here = [name for name in state.plant.pallets if state.pallets[name].place == place]
    machine = state.plant.machines.get(place)
    if machine is None or machine.pallets == 1:
        return shown | {"pallet_on_table" if machine else "pallet_here": next(iter(here), "")}
    cutting = [name for name in here if device.command and device.command.text("pallet") == name]
    queued = [name for name in here if name not in cutting and state.pallets[name].step == Step.CUT]
    leaving = [name for name in here if name not in cutting + queued]
    if machine.pallets == 2 and queued:  # The changer has only one place outside.
        leaving.insert(0, "")
    places = {"pallet_in": queued, "pallet_on_table": cutting + leaving[1:], "pallet_out": leaving}
    return {sensor: next(iter(names), "") for sensor, names in places.items()}
