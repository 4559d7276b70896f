"""How long a method may work."""

import math
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Budget:
    """With no deadline, each step is bounded by its work instead, and gives the same plan on any computer."""

    deadline: float = math.inf  # By `time.monotonic`, which all processes share.

    @classmethod
    def of(cls, seconds: float) -> "Budget":
        return cls(time.monotonic() + seconds)

    @property
    def timed(self) -> bool:
        return self.deadline < math.inf

    @property
    def seconds(self) -> float:
        return max(0, self.deadline - time.monotonic())

    @property
    def spent(self) -> bool:
        return not self.seconds

    def share(self, fraction: float) -> "Budget":
        """A part of what is left."""
        return Budget.of(self.seconds * fraction)

    def overtime(self, seconds: float) -> "Budget":
        """A budget of `seconds` from now. It ends at most `seconds` after this budget's deadline."""
        return Budget(min(time.monotonic(), self.deadline) + seconds)

    def work(self, steps: int) -> int | None:
        """The limit for a step that should go on for as long as there is time."""
        return None if self.timed else steps


UNTIMED = Budget()
