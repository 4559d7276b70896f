"""Chooses, by a seed, where the connection fails and when a PLC restarts."""

from collections import Counter
from enum import StrEnum
from itertools import product
from typing import NamedTuple

from tests.drivers.proxy import REPLY_TO, Fault, Step

MOST_QUIET_STEPS = 24  # Between two mishaps. A command that is left alone has six.


class Moment(StrEnum):
    """Where a PLC is when it restarts."""

    IDLE = "idle"
    WRITTEN_TO = "written to"  # It has yet to take the command.
    AT_WORK = "at work"
    FINISHED = "finished"  # And fmsctl has yet to learn of it.


class Mishap(NamedTuple):
    step: Step | None  # None for any.
    fault: Fault | None
    restart: Moment | None = None
    retentive: bool = False


LINK_FAULTS = [
    *(Mishap(*pair) for pair in product(Step, (Fault.CUT, Fault.FREEZE, Fault.DELAY))),
    *(Mishap(step, Fault.OVERTAKE) for step in REPLY_TO),
]
RESTARTS = [
    *(Mishap(None, *rest) for rest in product((None, Fault.CUT), Moment, (True, False))),
    *(Mishap(s, Fault.OVERTAKE, Moment.WRITTEN_TO, kept) for s, kept in product(REPLY_TO, (True, False))),
]


class Saboteur:
    """Causes every mishap once, in a shuffled order, before it repeats any."""

    def __init__(self, floor, ledger, draw):
        self.faults = Counter()  # By step and fault. The proxy counts those that it has carried out.
        self.restarts = Counter()  # By mishap.
        self.at_large = True
        self._floor, self._ledger, self._draw = floor, ledger, draw
        self._deck, self._pause = [], 0

    def missed(self):
        """The mishaps that have not happened yet."""
        faults = [mishap for mishap in LINK_FAULTS if not self.faults[mishap.step, mishap.fault]]
        return faults + [mishap for mishap in RESTARTS if not self.restarts[mishap]]

    def choose(self, step, device):
        self._pause -= 1
        if self._pause > 0 or not self.at_large:
            return None
        if not self._deck:
            self._deck = self.missed() or LINK_FAULTS + RESTARTS
            self._draw.shuffle(self._deck)
        mishap = self._deck[-1]
        if mishap.step not in (step, None):
            return None
        if mishap.restart:
            names = list(self._floor.plcs) if mishap.restart is Moment.IDLE else [device]
            if not (ready := [name for name in names if self._moment(name) is mishap.restart]):
                return None
            self._floor.restart(self._draw.choice(ready), retentive=mishap.retentive)
            self.restarts[mishap] += 1
        self._deck.pop()
        self._pause = self._draw.choice((0, self._draw.randrange(MOST_QUIET_STEPS)))
        return mishap.fault

    def _moment(self, device):
        if (entry := self._ledger.open.get(device)) is None:
            return Moment.IDLE
        if not entry.taken:
            return Moment.WRITTEN_TO
        return Moment.FINISHED if entry.result else Moment.AT_WORK
