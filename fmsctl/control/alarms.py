"""What needs a person now. Each alarm is read off the state, so it clears with its cause."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from fmsctl.control.observe import pallets_seen
from fmsctl.control.state import DeviceState, Phase, State

REFUSAL_MINUTES = 10  # A refusal lapses after this long, if the device has been asked nothing since.
COUNTS_AS_DOWN = " It has lasted so long that it counts as a breakdown."


@dataclass(frozen=True)
class Alarm:
    subject: str
    text: str


def alarms(state: State, now: float) -> Iterator[Alarm]:
    offline = defaultdict(list)
    for name in state.layout:
        device = state.devices[name]
        if device.offline:
            offline[device.offline, device.written_off].append(name)
            continue
        if device.reports_down:
            yield Alarm(name, "It is down. Work goes round it until it reports ready.")
        if trouble := _command_trouble(device, now, shadowed=state.shadowed(name)):
            yield Alarm(name, trouble + COUNTS_AS_DOWN * device.written_off)
        for stranger in sorted(pallets_seen(device) - state.plant.pallets.keys()):
            yield Alarm(name, f'The plant has no pallet "{stranger}". Take it out, or add it to [fixtures].')
    for (cause, written_off), names in offline.items():
        text = f"No link: {cause}. No commands go there until it answers."
        yield Alarm(", ".join(names), text + COUNTS_AS_DOWN * written_off)
    if not offline and (lost := [name for name in state.plant.pallets if not state.pallets[name].place]):
        yield Alarm(", ".join(lost), "No device has reported this pallet. Put it in the rack.")
    if state.plan and state.plan.trouble:
        yield Alarm("solver", f"{state.plan.trouble}. A simpler plan is in use until the next one.")


def _command_trouble(device: DeviceState, now: float, *, shadowed: bool) -> str:
    what = f"{device.command.action} (number {device.command.sequence})" if device.command else ""
    if device.phase is Phase.IN_DOUBT:
        return f"Its {what} failed or was forgotten. Go and look, and then say how it ended."
    if device.overdue and device.phase is Phase.SENT:
        return f"It has not taken its {what}. Check that its PLC runs the handshake, or restart that."
    if device.overdue:
        return f"Its {what} is overdue. Have it finished, or abort it at the PLC and then say how it ended."
    if device.down or shadowed:
        return ""
    if device.refusals and now < device.since + REFUSAL_MINUTES:
        count = f"{device.refusals} commands in a row" if device.refusals > 1 else "a command"
        return f"It has refused {count}. Look at its panel. In manual mode, work goes round it."
    if not device.command and device.number("accepted") != device.number("done"):
        return "Its PLC is at work on a command that fmsctl does not know. Let it finish, or abort it there."
    return ""
