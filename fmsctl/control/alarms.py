"""What needs a person now. Each alarm is read off the state, so it clears with its cause."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from fmsctl.control.observe import pallets_seen
from fmsctl.control.state import Phase, State

REFUSALS_FOR_ALARM = 2  # One refusal is normal: a machine can stop just as its command is on the way.


@dataclass(frozen=True)
class Alarm:
    subject: str
    text: str


def alarms(state: State) -> Iterator[Alarm]:
    offline = defaultdict(list)
    for name in state.layout:
        device = state.devices[name]
        if device.offline:
            offline[device.offline].append(name)
            continue
        if device.down:
            yield Alarm(name, "It is down. Work goes round it until it reports ready.")
        if device.command and device.phase is Phase.IN_DOUBT:
            what = f"{device.command.action} (number {device.command.sequence})"
            yield Alarm(
                name, f"Its {what} failed or was forgotten. Finish or undo it, and end it at the PLC."
            )
        if device.refusals >= REFUSALS_FOR_ALARM:
            yield Alarm(name, f"It has refused {device.refusals} commands in a row. Look at its panel.")
        for stranger in sorted(pallets_seen(device) - state.plant.pallets.keys()):
            yield Alarm(name, f'The plant has no pallet "{stranger}". Take it out, or add it to [fixtures].')
    for cause, names in offline.items():
        yield Alarm(", ".join(names), f"No link: {cause}. No commands go there until it answers.")
    if not offline and (lost := [name for name in state.plant.pallets if not state.pallets[name].place]):
        yield Alarm(", ".join(lost), "No device has reported this pallet. Put it in the rack.")
    if state.plan and state.plan.trouble:
        yield Alarm("solver", f"{state.plan.trouble}. A simpler plan is in use until the next one.")
