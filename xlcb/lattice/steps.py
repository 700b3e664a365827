"""A plain tree fitted to a market: the times, moves and probabilities of its steps."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xlcb import limits
from xlcb.errors import OutOfRange
from xlcb.lattice import curves as term_structures
from xlcb.market import Curve, Market
from xlcb.trees import TREES, Moves, Step, Tree

_NO_VARIANCE = 1e-24


class TooFewSteps(OutOfRange):
    """A tree whose probabilities or moves are not valid at this step count."""


class Steps(NamedTuple):
    times: np.ndarray  # years, from 0 to maturity
    spacing: float  # ln of the ratio between neighbouring nodes
    moves: np.ndarray  # per step, or once if all are alike: the lowest log move, then the probabilities
    curves: np.ndarray  # the packed market
    default_drift: float


def fit(tree: Tree, market: Market, maturity: float, strike: float, default_drift: float = 0.0) -> Steps:
    """Lay `tree` out for `market`, or say how many steps would give valid probabilities."""
    fitted = _try_fit(tree, market, maturity, strike, default_drift)
    if fitted is not None:
        return fitted
    enough = fewest_steps(
        lambda n: _try_fit(replace(tree, steps=n), market, maturity, strike, default_drift) is not None,
        tree.step_count,
        limits.STEPS if market.is_flat else 10_000,
    )
    mend = f"use {enough:,} steps or more" if enough else "choose another tree, such as jarrow-rudd"
    raise TooFewSteps(
        f"steps is {tree.steps}, which puts a probability of the {tree.name} tree outside [0, 1] or a move below 0 "
        f"at this rate and vol; {mend}, or leave steps blank."
    )


def step_times(curves: np.ndarray, maturity: float, count: int, equal_variance: bool) -> np.ndarray:
    """The times of `count` steps of equal length, or of equal variance."""
    if equal_variance:
        return term_structures.equal_variance_times(curves, float(maturity), count)
    return np.arange(count + 1.0) * (maturity / count)


def fewest_steps(works: Callable[[int], bool], failing: int, most: int) -> int | None:
    """The lowest count above `failing` that works, or None if `most` does not."""
    enough = failing
    while True:
        if enough >= most:
            return None
        failing, enough = enough, min(2 * enough, most)
        if works(enough):
            break
    while enough - failing > 1:
        middle = (failing + enough) // 2
        failing, enough = (failing, middle) if works(middle) else (middle, enough)
    return enough


def _try_fit(tree: Tree, market: Market, maturity: float, strike: float, default_drift: float) -> Steps | None:
    family, count = TREES[tree.name], tree.step_count
    vol = market.vol_until(maturity)
    curves = term_structures.pack(market, vol)
    log_strike = math.log(strike / market.spot) if 0 < strike < math.inf else 0.0
    times = step_times(curves, maturity, count, isinstance(vol, Curve) and not family.equal_times)
    flat = curves.shape[2] == 1
    drifts, variances = term_structures.step_moments(curves, default_drift, times[:2] if flat else times).tolist()
    if not (flat or family.equal_times):
        variances = [math.fsum(variances) / count] * count
    widest = max(variances)

    def moves_for(drift: float, variance: float) -> Moves:
        if widest < _NO_VARIANCE:
            return Moves(drift, 0.0, (1 / family.branches,) * family.branches)
        return family.moves(Step(drift, variance, widest, count, log_strike, tree))

    try:
        if flat or family.drift == "own":
            steps = list(map(moves_for, drifts, variances))
        else:
            base = drifts[0] if family.drift == "first" else math.fsum(drifts) / count
            down, spacing, probabilities = moves_for(base, widest)
            steps = [Moves(down + drift - base, spacing, probabilities) for drift in drifts]
    except (ValueError, ArithmeticError):  # the move's formula has no real value
        return None
    if not all(min(step.probabilities) >= -1e-14 for step in steps):
        return None
    moves = np.array([(step.down, *step.probabilities) for step in steps])
    return Steps(times, steps[0].spacing, moves, curves, default_drift)
