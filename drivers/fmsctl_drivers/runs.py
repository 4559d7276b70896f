"""Follows the runs of a watched machine's programs, whatever the protocol."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum, auto

from fmsctl.devices.driver import PlantClock
from fmsctl.devices.kinds import Condition, Value
from fmsctl.devices.watched import BETWEEN_PROGRAMS, TEXT_BYTES, Activity, Ending

MOST_PROGRAMS = 32  # Of one run.
MOST_ENDINGS = 100  # Endings that wait to be read.


class Motion(Enum):
    """The state of a program."""

    RUNNING = auto()
    PAUSED = auto()
    COMPLETED = auto()
    ABORTED = auto()
    IDLE = auto()


@dataclass(frozen=True)
class Panel:
    """What a machine shows at one moment."""

    motion: Motion
    automatic: bool
    faults: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    program: str = ""
    tool: str = ""

    @property
    def activity(self) -> Activity:
        if self.faults or not self.automatic:
            return Activity.FAULT if self.faults else Activity.MANUAL
        return {Motion.RUNNING: Activity.RUNNING, Motion.PAUSED: Activity.PAUSED}.get(
            self.motion, Activity.IDLE
        )

    @property
    def condition(self) -> int:
        return int(Condition.READY if self.activity in (Activity.RUNNING, Activity.IDLE) else Condition.DOWN)


@dataclass
class _Run:
    programs: dict[str, None] = field(default_factory=dict)
    main: str = ""  # The first main program that it showed,
    latest: str = ""  # and the last.
    seconds: float = 0
    faulted: bool = False  # Since it last began to move.


class Runs:
    def __init__(self, clock: PlantClock) -> None:
        self._clock = clock
        self._run: _Run | None = None
        self._motion: Motion | None = None
        self._stamp: float | None = None  # When that motion began: in seconds by the machine's clock,
        self._seen_at: float | None = None  # and in plant time, if the link has been up ever since.
        self._read_at: float | None = None  # In plant time. What we see next has happened after this,
        self._earliest: float | None = None  # so that motion began no earlier than this.
        self._endings = deque[dict[str, Value]](maxlen=MOST_ENDINGS)
        self._ended: dict[str, Value] = {"ended": "", "ending": "", "ended_programs": "", "ended_seconds": 0}
        self._count = 0

    def see(self, panel: Panel, stamp: float | None = None, subprograms: Iterable[str] = ()) -> None:
        """Call this for each change of the panel, in the order of the changes."""
        before, self._motion = self._motion, panel.motion
        if self._run and before is Motion.PAUSED and _is_something_else(self._run, panel):
            self._end(Ending.ABORTED)
        if panel.motion is not before:
            if self._run:
                self._run.seconds += self._seconds_until(stamp) if before is Motion.RUNNING else 0
                self._run.faulted = self._run.faulted and panel.motion is not Motion.RUNNING
            elif panel.motion is Motion.RUNNING and panel.automatic:  # A line that is typed in is no cycle.
                self._run = _Run()
            self._stamp, self._seen_at, self._earliest = stamp, self._clock.now(), self._read_at
        if not (run := self._run):
            return
        run.faulted = run.faulted or bool(panel.faults)
        run.main, run.latest = run.main or panel.program, panel.program or run.latest
        if panel.motion in (Motion.RUNNING, Motion.PAUSED):
            if len(run.programs) < MOST_PROGRAMS:
                run.programs |= dict.fromkeys(filter(None, (panel.program, *subprograms)))
            return
        clean = not run.faulted
        if run.latest != run.main:  # The name at its start may have been left over from the run before.
            if run.latest in run.programs:
                run.programs.pop(run.main, None)
            else:
                clean = False
        if clean and panel.motion is Motion.COMPLETED:
            self._end(Ending.COMPLETED)
        else:
            clean = clean and panel.motion is Motion.IDLE and before is Motion.RUNNING
            self._end(Ending.UNCONFIRMED if clean else Ending.ABORTED)

    def look_away(self) -> None:
        """The link is lost, but the changes during the gap may still be read later."""
        self._seen_at = None

    def lose_track(self) -> None:
        """Changes may have been missed, so the end of the current run is unknown."""
        self._motion = self._read_at = None
        if self._run:
            self._end(Ending.UNSEEN)

    def reading(self, panel: Panel) -> dict[str, Value]:
        """Each reading reports at most one new ending. The next run appears only in a later reading."""
        self._read_at, under_way = self._clock.now(), bool(self._run and not self._endings)
        if self._endings:
            self._ended = self._endings.popleft()
        alarms = [*panel.faults, *(f"warning: {text}" for text in panel.warnings)]
        return self._ended | {
            "condition": panel.condition,
            "activity": str(panel.activity),
            "alarm": "; ".join(alarms)[:TEXT_BYTES],
            "program": panel.program[:TEXT_BYTES],
            "tool": panel.tool[:TEXT_BYTES],
            "under_way": int(under_way),
            "programs": _joined(self._run),
        }

    def _seconds_until(self, stamp: float | None) -> float:
        by_its_clock = stamp - self._stamp if stamp is not None and self._stamp is not None else 0
        if self._earliest is not None:  # The machine's clock may have been changed meanwhile.
            by_its_clock = min(by_its_clock, (self._clock.now() - self._earliest) * 60)
        by_ours = (self._clock.now() - self._seen_at) * 60 if self._seen_at is not None else 0
        return max(0, by_its_clock, by_ours)

    def _end(self, ending: Ending) -> None:
        assert self._run is not None
        self._count += 1
        ended: dict[str, Value] = {
            "ended": f"{self._clock.now():.2f}-{self._count}",  # The count restarts with the daemon.
            "ending": str(ending),
            "ended_programs": _joined(self._run),
            "ended_seconds": round(self._run.seconds),
        }
        self._endings.append(ended)
        self._run = None


def _is_something_else(paused: _Run, panel: Panel) -> bool:
    """Some controls show a reset as a pause. What runs next is then another program, or a typed line."""
    other = bool(paused.latest) and panel.program not in ("", paused.latest)
    return other or (panel.motion is not Motion.PAUSED and not panel.automatic)


def _joined(run: _Run | None) -> str:
    return BETWEEN_PROGRAMS.join(name[:TEXT_BYTES] for name in run.programs) if run else ""
