"""Where the time steps fall."""

import math
from typing import Final, NamedTuple

from xlcb.jit.decorators import inlined

ONE_DAY: Final = 1 / 250  # years; a little over the time between two closes
FEWEST_STEPS: Final = 2  # in a stretch; near a kink, the error of a single step is too irregular to extrapolate
_SETTLED: Final = 1.1  # lengths of a stretch, past which a rough date no longer shapes its steps


class TimeStepping(NamedTuple):
    """Steps between two dates: the sum of these three parts, rounded up, times the fineness."""

    per_year: float
    per_root_year: float  # per unit of √time, which makes the steps near today short
    per_rough_date: float  # per unit of √(time to the next rough date / time of that date)
    fewest: int  # before the fineness
    fineness: int


class Stretch(NamedTuple):
    """A span of time with no date and no close inside it. Times are years from today."""

    date: int  # the last one at or before its start
    start: float
    end: float
    rough: float  # the time of the next date that leaves a kink or a jump in the values
    steps: int
    may_snap: bool  # whether the floor's boundary may be snapped to a node: see counts.py
    delivery: float  # the time at which an average is delivered, or UNBOUNDED


@inlined
def step_count(stepping: TimeStepping, origin: float, start: float, end: float, rough: float, roughness: float) -> int:
    """From `start` to `end`. The values are read at `origin`, and the next rough date is at `rough`."""
    count = stepping.per_year * (end - start)
    count += stepping.per_root_year * (math.sqrt(end - origin) - math.sqrt(start - origin))
    towards_rough = math.sqrt(rough - start) - math.sqrt(rough - end)
    count += stepping.per_rough_date * roughness * towards_rough / math.sqrt(rough - origin)
    return max(math.ceil(count), stepping.fewest) * stepping.fineness


@inlined
def step_time(stretch: Stretch, taken: int) -> float:
    """The time that lies `taken` steps back from its end.

    Steps are short next to a rough date. Far from one they are equal, and share their factors.
    """
    start, end = stretch.start, stretch.end
    done = taken / stretch.steps
    if stretch.rough - end > _SETTLED * (end - start):
        return end + done * (start - end)
    near, far = math.sqrt(stretch.rough - end), math.sqrt(stretch.rough - start)
    return stretch.rough - (near + done * (far - near)) ** 2 if done < 1 else start
