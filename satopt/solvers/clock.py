"""The time limit that all steps of one solve share."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from formulations.support.callbacks import BETWEEN_CALLS


@dataclass
class Clock:
    """A deadline in wall-clock time, so that it means the same in every worker process.

    Attributes
    ----------
    whole : Clock or None
        The clock that this one is a part of.
    cut_short : bool
        Whether some work found this clock, or a part of it, expired.
    """

    deadline: float = math.inf
    whole: "Clock | None" = None
    cut_short: bool = False

    @classmethod
    def after(cls, seconds: float) -> "Clock":
        """Return one that runs out in so many seconds."""
        return cls(time.time() + seconds)

    @property
    def left(self) -> float:
        """The seconds left; infinite if there is no limit."""
        return max(self.deadline - time.time(), 0.0)

    @property
    def expired(self) -> bool:
        """Whether the time is up. Work stops on a yes, so ``cut_short`` records it."""
        late, clock = time.time() >= self.deadline, self
        while late and not clock.cut_short:
            clock.cut_short, clock = True, clock.whole or clock
        return late

    def check(self) -> None:
        """Raise `OutOfTime` if the time is up."""
        if self.expired:
            raise OutOfTime

    @contextmanager
    def interrupting(self) -> Iterator[None]:
        """Leave the block early if `check` fails, there or inside a finite-difference gradient."""
        token = BETWEEN_CALLS.set(self.check)
        try:
            with suppress(OutOfTime):
                yield
        finally:
            BETWEEN_CALLS.reset(token)

    def extend(self, seconds: float) -> None:
        """Give back time that should not count."""
        self.deadline += seconds
        if self.whole:
            self.whole.extend(seconds)

    def part(self, share: float) -> "Clock":
        """Return one that runs out after this share of the time left."""
        return Clock(time.time() + share * self.left, self)


class OutOfTime(Exception):
    """Stops a routine that has no time limit of its own."""
