"""The time value of a right to buy the claim at a recall price, as layer 1 of a claim under hazard.

With K for that price, s for its spread and D for what default pays, the time value T gains λ (K − D) − s K a year: the
right's holder is spared a default, and pays the spread. T is 0 once the claim is called. It is never under 0 or under
K − V, since the right may be used at once, or dropped. Its holder may wait where the claim's own would convert, so
V + T does not follow V onto the floor.
"""

from typing import Final

import numpy as np

from xlcb.base.rights import CEILING, UNBOUNDED
from xlcb.grid.claim import Claim
from xlcb.grid.dynamics import Dynamics, Step
from xlcb.grid.operator import factor_rows
from xlcb.grid.work import Work
from xlcb.jit.decorators import inlined, kernel
from xlcb.jit.lanes import Lanes, broadcast, first_lane, larger, load, smaller, store, where

JUST_AFTER: Final = 0  # the rows of Dynamics.recall for one stretch: K just after its first date,
JUST_BEFORE: Final = 1  # and just before its last


@inlined
def _recall_price(claim: Claim, dynamics: Dynamics, i: int, time: float) -> Lanes:
    """At `time`, which lies between date i and the next."""
    start, end = claim.dates[i].time, claim.dates[i + 1].time
    early, late = load(dynamics.recall, 2 * i + JUST_AFTER), load(dynamics.recall, 2 * i + JUST_BEFORE)
    return early + (late - early) * ((time - start) / (end - start))


@kernel
def set_gains(claim: Claim, dynamics: Dynamics, work: Work, i: int, step: Step, time: float, years: float) -> Lanes:
    """For a step of so many `years` about `time`. Returns the gain that is the same at every node.

    The rest is written as what default pays. That is shared by the lanes, so it takes lane 0's recall price.
    """
    if i >= len(dynamics.recall):  # the right has ended
        work.recovered[1][:] = 0.0
        return broadcast(0.0)
    price = _recall_price(claim, dynamics, i, time)
    for j in range(1 if work.progress[0].is_flat_default else len(work.nodes)):
        work.recovered[1, j] = first_lane(price) - work.recovered[0, j]
    return step.spread * (1 / dynamics.loss) * (price - first_lane(price)) - price * (dynamics.recall_spread * years)


@kernel
def use_or_drop(claim: Claim, dynamics: Dynamics, work: Work, i: int, planes: int, time: float) -> None:
    """Raise the time value to its two floors."""
    if i < len(dynamics.recall):
        price, size = _recall_price(claim, dynamics, i, time), len(work.nodes)
        for plane in range(planes):
            values = work.values[plane]
            for j in range(size):
                store(values, size + j, larger(load(values, size + j), larger(price - load(values, j), 0.0)))


@kernel
def wait_in_stage(work: Work, values: np.ndarray, low: int, high: int, capped: int, tolerance: float) -> None:
    """Solve a stage again for V + T, with V as its floor. The factors are those of an upward sweep from `low`.

    A lane in which the issuer calls at a free node keeps the time value that it has, which knows that boundary.
    """
    rhs, scratch, size = work.rhs, work.scratch, len(work.nodes)
    rows = factor_rows(0, size)
    both = load(values, low - 1) if low else broadcast(0.0)
    nearest = broadcast(UNBOUNDED)  # of V to the ceiling
    for j in range(low, high):
        eliminated = (load(rhs, j) + load(rhs, size + j)) * load(scratch, rows.inverse_pivot + j)
        both = eliminated + load(scratch, rows.on_behind + j) * both
        store(rhs, size + j, both)
        if j >= capped:
            nearest = smaller(nearest, load(work.ceiling, j) - load(values, j))
    both = load(values, high) if high < size else broadcast(0.0)
    for j in range(high - 1, low - 1, -1):
        both = larger(load(rhs, size + j) + load(scratch, rows.on_ahead + j) * both, load(values, j))
        store(values, size + j, where(nearest > tolerance, both - load(values, j), load(values, size + j)))


@kernel
def wait_at_date(work: Work, count: int, plane: int) -> None:
    """Likewise after a decision among the first `count` offers, which leaves the earlier values in `work.rhs`."""
    values, size = work.values[plane], len(work.nodes)
    least_rise = -UNBOUNDED
    for k in range(count):
        if work.offers[k].kind == CEILING:
            least_rise = 0.0
    for j in range(size):
        rise = load(values, j) - load(work.rhs, j)
        left = larger(load(work.rhs, size + j) - rise, 0.0)
        store(values, size + j, where(rise > least_rise, left, load(values, size + j)))
