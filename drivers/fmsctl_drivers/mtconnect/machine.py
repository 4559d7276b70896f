"""One machine's state, from its observations."""

from collections.abc import Mapping, Sequence
from itertools import groupby

from fmsctl.devices.driver import DeviceError, PlantClock
from fmsctl.devices.kinds import Value
from fmsctl_drivers.mtconnect.streams import CONDITION, UNAVAILABLE, Observation
from fmsctl_drivers.runs import Motion, Panel, Runs

# Between runs, a machine with several paths is in the first of these states that any path shows.
EXECUTIONS = {
    **dict.fromkeys(("ACTIVE", "WAIT"), Motion.RUNNING),
    **dict.fromkeys(
        ("INTERRUPTED", "FEED_HOLD", "PROGRAM_STOPPED", "OPTIONAL_STOP", "PROGRAM_OPTIONAL_STOP"),
        Motion.PAUSED,
    ),
    "PROGRAM_COMPLETED": Motion.COMPLETED,
    "READY": Motion.IDLE,
    "STOPPED": Motion.PAUSED,
}
# During a run, the machine is in the first of these states that any path of the run shows.
IN_A_RUN = (Motion.RUNNING, Motion.PAUSED, Motion.ABORTED, Motion.IDLE, Motion.COMPLETED)
NEEDED = ("Execution", "ControllerMode", "EmergencyStop")  # Required after their first value.
AUTOMATIC = ("AUTOMATIC", "SEMI_AUTOMATIC", "FEED_HOLD")
CONTROL = ("Path", "Controller")  # A bar feeder or a loader may have an execution of its own.
MOST_ALARMS = 20  # Of one condition item.
NOT_AVAILABLE = "its agent says UNAVAILABLE. Check that the machine and its adapter are on"


class Machine:
    def __init__(self, clock: PlantClock, executions: Mapping[str, Motion]) -> None:
        """`executions` is for a machine whose execution values differ in meaning from the standard."""
        self.asset_changes = 0
        self._runs, self._executions = Runs(clock), EXECUTIONS | dict(executions)
        self._items: dict[str, dict[str, Observation]] = {}  # The latest, by kind and item.
        self._alarms: dict[str, dict[str, Observation]] = {}  # The active ones, by item and code.
        self._ever_known: set[str] = set()  # Items.
        self._paths: dict[str, Motion] = {}  # By execution item: those that have moved in this run.
        self._say_completed: set[str] = set()  # Paths that report "completed": any other end is an abort.
        self._panel: Panel | str = "nothing has been read yet"  # Or why there is none.

    @property
    def cutting(self) -> bool:
        return isinstance(self._panel, Panel) and self._panel.motion in (Motion.RUNNING, Motion.PAUSED)

    def panel(self) -> Panel:
        if isinstance(self._panel, str):
            raise DeviceError(self._panel)
        return self._panel

    def reading(self) -> dict[str, Value]:
        return self._runs.reading(self.panel())

    def look_away(self) -> None:
        self._runs.look_away()

    def start_from(self, current: Sequence[Observation], *, same_agent: bool) -> None:
        """After a gap. If no execution has changed meanwhile, the run under way is still the same."""
        before, self._items = self._items.get("Execution"), {}
        unknown = {observation.item for observation in current if observation.value == UNAVAILABLE}
        self._alarms = {item: standing for item, standing in self._alarms.items() if item in unknown}
        for observation in current:
            self._note(observation)
        if not (same_agent and before == self._items.get("Execution")):
            self._runs.lose_track()
        self.asset_changes += 1
        self._look(())

    def follow(self, sample: Sequence[Observation]) -> None:
        """An adapter sends its values one after another, so those of one instant are taken together."""
        for _, together in groupby(_with_instants(sample), key=lambda pair: pair[0]):
            observations = [observation for _, observation in together]
            for observation in observations:
                self._note(observation)
            self._look([o.value for o in observations if o.kind == "Program" and o.value != UNAVAILABLE])

    def _note(self, observation: Observation) -> None:
        if observation.kind != CONDITION:
            self._items.setdefault(observation.kind, {})[observation.item] = observation
            self.asset_changes += observation.kind.startswith("Asset")
            if observation.value not in ("", UNAVAILABLE):
                self._ever_known.add(observation.item)
            return
        standing = self._alarms.setdefault(observation.item, {})
        if observation.value == UNAVAILABLE:  # Its faults stay active until it has a value again.
            faults = {code: alarm for code, alarm in standing.items() if alarm.value == "FAULT"}
            self._alarms[observation.item] = faults | {UNAVAILABLE: observation}
            return
        if UNAVAILABLE in standing:
            standing.clear()
        if observation.value in ("FAULT", "WARNING"):
            if observation.value == "FAULT" or len(standing) < MOST_ALARMS:
                standing[observation.code] = observation
        elif observation.code and observation.value == "NORMAL":
            standing.pop(observation.code, None)
        else:
            standing.clear()

    def _look(self, programs: Sequence[str]) -> None:
        self._panel = self._panel_now()
        if isinstance(self._panel, str):
            self._runs.lose_track()
        else:
            latest = max(self._known("Execution"), key=lambda observation: observation.sequence)
            self._runs.see(self._panel, latest.stamp, programs)

    def _panel_now(self) -> Panel | str:
        if not (executions := self._known("Execution")):
            if "Execution" not in self._items:
                return "the agent has no EXECUTION item for it. Check the machine's name, and its Devices.xml"
            return NOT_AVAILABLE
        # Some machines never send their availability, so it counts only if newer than the execution.
        said_at = max(observation.sequence for observation in executions)
        for said in self._items.get("Availability", {}).values():
            if said.component == "Device" and said.value == UNAVAILABLE and said.sequence > said_at:
                return NOT_AVAILABLE
        for kind in NEEDED:
            if any(o.item in self._ever_known and o.value in ("", UNAVAILABLE) for o in self._own(kind)):
                return f"its agent says UNAVAILABLE for {kind}, which had a value before. Check the adapter"
        shown = {observation.value.upper() for observation in executions}
        if strange := shown - self._executions.keys():
            return f'its execution is "{min(strange)[:40]}", which is not standard. Add it to executions'
        alarms = [alarm for standing in self._alarms.values() for alarm in standing.values()]
        stopped = any(stop.value != "ARMED" for stop in self._known("EmergencyStop"))
        modes = [mode.value for mode in self._known("ControllerMode")]
        programs = sorted(self._known("Program"), key=lambda program: program.sub_type not in ("", "MAIN"))
        return Panel(
            self._motion(executions),
            all(mode in AUTOMATIC for mode in modes),
            (*["emergency stop"] * stopped, *dict.fromkeys(a.text for a in alarms if a.value == "FAULT")),
            tuple(dict.fromkeys(a.text for a in alarms if a.value == "WARNING")),
            next((program.value for program in programs), ""),
            next((tool.value for tool in self._known("ToolNumber")), ""),
        )

    def _motion(self, executions: Sequence[Observation]) -> Motion:
        """A path that takes no part in a run must not hide what the others do."""
        paths = {}
        for execution in executions:
            item, motion = execution.item, self._executions[execution.value.upper()]
            if motion is Motion.COMPLETED:
                self._say_completed.add(item)
            elif motion is not Motion.RUNNING and self._paths.get(item) is Motion.COMPLETED:
                motion = Motion.COMPLETED  # It waits for the other paths.
            elif motion is Motion.IDLE and item in self._say_completed:
                motion = Motion.ABORTED
            if motion is Motion.RUNNING or item in self._paths:
                paths[item] = motion
        shown = {execution.value.upper() for execution in executions}
        at_rest = next(motion for name, motion in self._executions.items() if name in shown)
        motion = min(paths.values(), key=IN_A_RUN.index, default=at_rest)
        self._paths = paths if motion in (Motion.RUNNING, Motion.PAUSED) else {}
        return motion

    def _own(self, kind: str) -> list[Observation]:
        items = [observation for _, observation in sorted(self._items.get(kind, {}).items())]
        return [observation for observation in items if observation.component in CONTROL] or items

    def _known(self, kind: str) -> list[Observation]:
        return [observation for observation in self._own(kind) if observation.value not in ("", UNAVAILABLE)]


def _with_instants(sample: Sequence[Observation]) -> list[tuple[int, Observation]]:
    """An instant ends when the time moves on, or an item comes a second time."""
    numbered, instant, stamp, items = [], 0, None, set[str]()
    for observation in sample:
        if observation.stamp != stamp or observation.item in items:
            instant, stamp, items = instant + 1, observation.stamp, set()
        items.add(observation.item)
        numbered.append((instant, observation))
    return numbered
