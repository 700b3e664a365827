"""A ceiling that holds the value at one edge alone, and lets go of it within a step.

While it holds, it drains the following layers there. A stage is either in contact or not, so the time of release would
be wrong by part of a step, and the value with it. That time is found between the stages, from the ceiling's pressure on
the value, and what was drained too much or too little is made good.
"""

from typing import Final

import numpy as np

from xlcb.grid.operator import GAMMA, Operator, weights_at
from xlcb.grid.work import FLOORED, PRESSURE, Work
from xlcb.jit.decorators import inlined, kernel
from xlcb.jit.lanes import Lanes, any_lane, larger, load, square_root, store, where

_LEAST_PRESSURE: Final = 1e-300  # above 0, which marks a node that is held
_FADED: Final = 1e-9  # of a layer; a smaller mend is not passed on to the next node


@inlined
def _taken(work: Work, values: np.ndarray, row: int, on_lower: Lanes, on_upper: Lanes) -> Lanes:
    """What a stage's solve took from a node, beyond what its equation does."""
    value = load(values, row)
    from_lower, from_upper = load(values, row - 1) - value, load(values, row + 1) - value
    return load(work.rhs, row) - value + on_lower * from_lower + on_upper * from_upper


@kernel
def _mend(
    work: Work, values: np.ndarray, operator: Operator, j: int, length: float, is_inner: bool, tolerance: float
) -> None:
    """Note the pressure at node j. If the ceiling has just let go there, mend the following layers around it."""
    size, scratch = len(work.nodes), work.scratch
    on_lower, on_upper = weights_at(work, operator, j, operator.drift)
    stiffness = square_root(1.0 + 2.0 * (on_lower + on_upper))  # what it takes to move this node alone by 1
    gap = load(work.ceiling, j) - load(values, j)
    is_held = (gap < tolerance) & (load(work.ceiling, j + 1) - load(values, j + 1) > tolerance)
    pressure = where(gap < tolerance, _taken(work, values, j, on_lower, on_upper), -gap * stiffness) * (1 / length)
    before = load(scratch, PRESSURE * size + j)
    lets_go = (before > 0.0) & (gap >= tolerance)
    store(scratch, PRESSURE * size + j, where(is_held, larger(pressure, _LEAST_PRESSURE), 0.0))
    held = before / larger(before - pressure, _LEAST_PRESSURE)  # of the time since the last stage
    # The stages count an inner contact as 1 − γ of the step.
    missed = held * GAMMA if is_inner else GAMMA + held * (1 - GAMMA) - (1 - GAMMA)
    missed = where(lets_go, missed, 0.0) * (length / GAMMA)  # in years
    ratio = (stiffness - 1.0) / (stiffness + 1.0)  # by which a mend fades from node to node
    for layer in range(1, len(values)):
        row, kept = layer * size, (PRESSURE + layer) * size + j
        if any_lane(lets_go):
            # An inner stage's change reaches the final one 1/γ − 1 times over.
            reaching = GAMMA / (1 - GAMMA) if is_inner else 1.0
            part = where(lets_go, missed * load(scratch, kept), 0.0) * reaching / stiffness
            store(values, row + j, load(values, row + j) - part)
            for side in (1, -1):
                fading, k = part * ratio, j + side
                while 0 <= k < size and work.flags[k].touch != FLOORED and any_lane(abs(fading) > _FADED):
                    store(values, row + k, load(values, row + k) - fading)
                    fading, k = fading * ratio, k + side
        store(scratch, kept, _taken(work, values, row + j, on_lower, on_upper) * (1 / length))


@kernel
def mend_releases(
    work: Work, values: np.ndarray, operator: Operator, length: float, is_inner: bool, is_first: bool, tolerance: float
) -> None:
    """After a stage of `length` years. The first after a date has no earlier pressure to go by, nor has a new edge."""
    progress, size = work.progress[0], len(work.nodes)
    for j in range(size):
        is_watched = work.flags[j].is_edge and max(progress.capped, progress.low + 1) <= j < progress.high - 1
        if is_first or not is_watched:
            store(work.scratch, PRESSURE * size + j, 0.0)
        if is_watched:
            _mend(work, values, operator, j, length, is_inner, tolerance)
