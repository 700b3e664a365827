"""Where the time steps fall."""

import math
from typing import Final, NamedTuple

from xlcb.jit.decorators import inlined

ONE_DAY: Final = 1 / 250  # years; a little over the time between two closes
_SETTLED: Final = 1.1  # lengths of a stretch, past which a rough date no longer shapes its steps


class Pace(NamedTuple):
    """Steps between two dates: the sum of these three parts, rounded up, times the fineness."""

    even: float  # per year
    early: float  # per unit of √time
    fresh: float  # per unit of √(time to the next rough date / time of that date)
    fineness: int


class Stretch(NamedTuple):
    """A span of time with no date and no close inside it."""

    date: int  # the last one at or before its start
    start: float
    end: float
    rough: float  # the time of the next date that leaves a kink or a jump in the values
    steps: int


@inlined
def step_count(pace: Pace, origin: float, start: float, end: float, rough: float, roughness: float) -> int:
    count = pace.even * (end - start) + pace.early * (math.sqrt(end - origin) - math.sqrt(start - origin))
    count += pace.fresh * roughness * (math.sqrt(rough - start) - math.sqrt(rough - end)) / math.sqrt(rough - origin)
    return max(math.ceil(count), 2) * pace.fineness


@inlined
def step_time(stretch: Stretch, taken: int) -> float:
    """The time that lies `taken` steps back from its end.

    Steps are short next to a rough date. Far from one they are equal, and share their factors.
    """
    start, end, rough, done = stretch.start, stretch.end, stretch.rough, taken / stretch.steps
    if rough - end > _SETTLED * (end - start):
        return end + done * (start - end)
    near, far = math.sqrt(rough - end), math.sqrt(rough - start)
    return rough - (near + done * (far - near)) ** 2 if done < 1 else start
