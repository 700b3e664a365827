"""A plain tree fitted to a market: the times, moves and probabilities of its steps."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xlcb.base import limits
from xlcb.base.errors import OutOfRange
from xlcb.lattice import curves as term_structures
from xlcb.lattice.layout import table
from xlcb.lattice.trees import TREES, Moves, Step, Tree
from xlcb.market.curves import Curve
from xlcb.market.inputs import Market

_NO_VARIANCE = 1e-24


class TooFewSteps(OutOfRange):
    """A tree whose probabilities or moves are not valid at this step count."""


class Steps(NamedTuple):
    maturity: float  # years
    steps: int
    equal_variance: bool  # or else equal length
    spacing: float  # ln of the ratio between neighbouring nodes
    moves: np.ndarray  # per step, or once if all are alike: the lowest log move, then the probabilities
    curves: np.ndarray  # the packed market
    default_drift: float

    @property
    def times(self) -> np.ndarray:
        return term_structures.step_times(self.curves, self.maturity, self.steps, self.equal_variance)


def fit(tree: Tree, market: Market, maturity: float, strike: float, default_drift: float = 0.0) -> Steps:
    """Lay `tree` out for `market`, or say how many steps would give valid probabilities."""
    maturity = float(maturity)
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
    family, count, vol = TREES[tree.name], tree.step_count, market.vol_until(maturity)
    curves, equal_variance = term_structures.pack(market, vol), isinstance(vol, Curve) and not family.equal_times
    log_strike = math.log(strike / market.spot) if 0 < strike < math.inf else 0.0
    try:
        if curves.shape[2] == 1:
            rate, div_yield, spread, level = curves.ravel().tolist()[1::3]
            drift, variance = (rate - div_yield + default_drift * spread) * maturity, level * level * maturity
            steps = [_moves(Step(drift / count, variance / count, variance / count, count, log_strike, tree))]
        else:
            times = term_structures.step_times(curves, maturity, count, equal_variance)
            steps = _moves_along(tree, log_strike, *term_structures.step_moments(curves, default_drift, times).tolist())
    except (ValueError, ArithmeticError):  # the move's formula has no real value
        return None
    lines = []
    for down, _, probabilities in steps:
        if not min(probabilities) >= -1e-14:
            return None
        lines.append((down, *probabilities))
    moves = table(lines, 1 + family.branches)
    return Steps(maturity, count, equal_variance, steps[0].spacing, moves, curves, default_drift)


def _moves(step: Step) -> Moves:
    family = TREES[step.tree.name]
    if step.widest < _NO_VARIANCE:
        return Moves(step.drift, 0.0, (1 / family.branches,) * family.branches)
    return family.moves(step)


def _moves_along(tree: Tree, log_strike: float, drifts: list[float], variances: list[float]) -> list[Moves]:
    """Of steps that differ."""
    family, count = TREES[tree.name], len(drifts)
    if not family.equal_times:
        variances = [math.fsum(variances) / count] * count
    widest = max(variances)
    if family.drift == "own":
        return [_moves(Step(*step, widest, count, log_strike, tree)) for step in zip(drifts, variances, strict=True)]
    base = drifts[0] if family.drift == "first" else math.fsum(drifts) / count
    down, spacing, probabilities = _moves(Step(base, widest, widest, count, log_strike, tree))
    return [Moves(down + drift - base, spacing, probabilities) for drift in drifts]
