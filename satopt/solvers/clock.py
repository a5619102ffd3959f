"""The time limit that all steps of one solve share."""

import math
import time
from dataclasses import dataclass


@dataclass
class Clock:
    """A deadline in wall-clock time, so that it means the same in every worker process."""

    deadline: float = math.inf

    @classmethod
    def after(cls, seconds: float | None) -> "Clock":
        """Return one that runs out in so many seconds, or never."""
        return cls() if seconds is None else cls(time.time() + seconds)

    @property
    def left(self) -> float:
        """The seconds left; infinite if there is no limit."""
        return max(self.deadline - time.time(), 0.0)

    @property
    def expired(self) -> bool:
        """Whether the time is up."""
        return time.time() >= self.deadline

    def part(self, share: float) -> "Clock":
        """Return one that runs out after this share of the time left."""
        return Clock(time.time() + share * self.left)


class OutOfTime(Exception):
    """Stops a routine that has no time limit of its own."""
