"""Each command in words, for the person who does it or looks at it."""

from collections.abc import Sequence

from fmsctl.control.state.commands import Command
from fmsctl.control.state.model import State
from fmsctl.control.state.pallets import Load
from fmsctl.devices.kinds import Action
from fmsctl.plant.errors import some_of

PLAIN = {
    Action.TOOL_IN: "Put in tool {tool}",
    Action.TOOL_OUT: "Take out tool {tool}",
    Action.REPLACE: "Replace tool {tool} with a fresh one",
    Action.MOVE: "Move {pallet} from {source} to {destination}",
    Action.BRING: "Bring a container of {part} to bay {bay}",
    Action.PASS_OUT: "Bring {pallet} out from the table",
}


def wording(state: State, command: Command) -> str:
    action, work, name = command.action, command.work, command.text("pallet")
    if action in PLAIN:
        return plain_text(action, **command.arguments)
    if action is Action.CHECK:
        which = "every pallet" if len(work.pallets) == len(state.plant.pallets) else ", ".join(work.pallets)
        return f"Take off any parts, and put in the rack: {which}"
    if action is Action.SET_UP:
        return setup_text(state, name, work.face, command.text("setup"))
    loads = state.pallets[name].loads if name in state.pallets else {}
    if action is Action.LOAD and work.load:
        return _load_text(state, command, loads.get(work.face, work.load))
    if action in (Action.UNLOAD, Action.SCRAP):
        return unload_text(state, name, work.face)
    worked_on = " and ".join(pieces_text(load) for load in loads.values() if load.steps[0] == work.step)
    text = f"{work.step.replace('_', ' ').capitalize()} {worked_on or name}"
    if action is Action.CUT and command.device in state.without_plc:
        programs = (str(value) for key, value in command.arguments.items() if key.startswith("program"))
        end = (
            "The machine reports the end"
            if command.device in state.watched
            else "Press Done when the cycle has ended"
        )
        return f"{text} on {name}, with program {' and '.join(programs)}. {end}"
    by_hand = command.device in state.layout and state.needs_a_person(command.device)
    return f"{text} on {name}" if worked_on and by_hand else text


def plain_text(action: Action, **arguments: int | str) -> str:
    text = PLAIN[action].format(**arguments)
    return f"{text}, pocket {pocket}" if (pocket := arguments.get("pocket")) else text


def pieces_text(load: Load) -> str:
    return f"{len(load.serials)} of {load.operation}" if len(load.serials) > 1 else load.operation


def setup_text(state: State, pallet: str, face: int, setup: str) -> str:
    old = state.pallets[pallet].setup(face) if pallet in state.pallets else ""
    change = f"{f'from setup {old} ' if old else ''}to {f'setup {setup}' if setup else 'its plain setup'}"
    return f"Change {_face_text(state, pallet, face)} {change}"


def unload_text(state: State, pallet: str, face: int) -> str:
    load, where = (
        state.pallets[pallet].loads.get(face) if pallet in state.pallets else None,
        _face_text(state, pallet, face),
    )
    if not (load and load.good):
        several = load and len(load.serials) > 1
        what, them = ("the parts", "them") if several else ("the part", "it")
        return f"Take {what} off {where}, and set {them} aside" + (_not_good(state, load) if load else "")
    text = f"Unload {pieces_text(load)} from {where}{_not_good(state, load)}"
    good = [serial for serial in load.serials if serial not in load.spoilt]
    return text if load.last else f"{text}. Keep for the next operation: {_serials_text(state, good)}"


def _not_good(state: State, load: Load) -> str:
    """A face that has only scrap needs no list."""
    aside = [serial for serial in load.spoilt if serial in state.quarantine]
    scrap = [serial for serial in load.spoilt if serial not in aside and (load.good or aside)]
    return "".join(
        f". {what}: position "
        + ", ".join(
            f"{load.serials.index(serial) + 1} (serial {state.name_of(serial)})" for serial in serials
        )
        for what, serials in (("Set aside as scrap", scrap), ("Put in quarantine", aside))
        if serials
    )


def _load_text(state: State, command: Command, load: Load) -> str:
    text = f"Load {pieces_text(load)} on {_face_text(state, command.text('pallet'), command.work.face)}"
    if load.before:
        text += f": {_serials_text(state, load.serials)}, from {load.before}"
    elif bay := command.arguments.get("bay"):
        text += f" from bay {bay}"
    if again := [serial for serial in load.serials if serial in state.to_rework]:
        text += f". Among them, for rework: {_serials_text(state, again)}"
    if load.spoilt and load.good:
        what = "Scrap" if state.quarantine.keys().isdisjoint(load.spoilt) else "Not to be used"
        names = ", ".join(map(state.name_of, load.spoilt))
        text += f". {what}: serial {names}. If you load only the others, say that you loaded {load.good}"
    return text


def _serials_text(state: State, serials: Sequence[int]) -> str:
    in_a_row = len(serials) > 2 and list(serials) == list(range(serials[0], serials[-1] + 1))
    if in_a_row and state.labels.keys().isdisjoint(serials):
        return f"serials {serials[0]} to {serials[-1]}"
    return f"serial{'s' * (len(serials) > 1)} {some_of(list(map(state.name_of, serials)))}"


def _face_text(state: State, pallet: str, face: int) -> str:
    return f"face {face} of {pallet}" if len(state.plant.faces.get(pallet, ())) > 1 else pallet
