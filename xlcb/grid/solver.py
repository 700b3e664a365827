"""A claim's value in each lane: grids of twice the nodes and steps, extrapolated, until they agree."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xlcb.base.rights import CEILING
from xlcb.grid import readout
from xlcb.grid.claim import Claim
from xlcb.grid.dynamics import CASH_PART, LAYERED
from xlcb.grid.error import ErrorBudget, errors_of
from xlcb.grid.grids import FIRST_PAIR, Level, Rolling
from xlcb.market.curves import SAME_TIME

_MOMENT = 1e-3  # years over which an arrival's theta is read
_FIRST_ORDER = 1.0  # as readout.RICHARDSON, for an error that only halves from grid to grid
_LEAST_GAIN = 3  # by which each gap must shrink to count as of second order, which would make it 4
_FAR_FROM_SETTLED = 10  # times what is allowed
_DOUBLED = (*FIRST_PAIR, Level(4, 4), Level(8, 8))
# Where a ceiling pays cash, the boundary that the credit layer drives starts from a point, with a first-order error.
_PACKED = (Level(1, 8, 8), Level(2, 16, 8), Level(4, 32, 8), Level(8, 64, 8))


class Solution(NamedTuple):
    figures: np.ndarray  # by spot, figure (see readout.py) and lane
    error_ratios: np.ndarray  # by spot: the last estimate of the error, as a multiple of what is allowed
    errors: np.ndarray  # by spot, in currency: lane 0's last gap to a coarser answer, and what any loop left unsettled
    soon: np.ndarray | None  # by spot and figure, in lane 0, at the time that `theta_step` gives
    first_pair_values: np.ndarray  # by spot, in lane 0, from the first pair of grids


def _drives_a_boundary(grids: Rolling) -> bool:
    """Whether there is a credit layer, and a ceiling that may pay cash. Without both, packed nodes only add noise."""
    rights = grids.claim.rights
    pays_cash = (rights["low"] * rights["shares"] <= rights["cash"]) | (rights["notice"] > 0)
    is_prompt = (rights["kind"] == CEILING) & (rights["rate"] == 0)
    return grids.dynamics.credit in LAYERED and bool((pays_cash & is_prompt).any())


def _has_an_error_of_its_own(claim: Claim) -> bool:
    """Neither counted closes nor the scales of a restart grow finer with the grid, so a fourth would gain nothing."""
    return bool(len(claim.counting.closes) or np.count_nonzero(claim.rights["restart"]))


def _is_first_order(readings: Sequence[np.ndarray], spots: np.ndarray, budget: ErrorBudget) -> bool:
    """Whether three levels fail to close in on the value at second order, or leave a Greek far from settled."""
    first, second, third = (np.ascontiguousarray(reading[:1, readout.HELD]) for reading in readings)
    early, late = (second - first)[0, readout.VALUE, 0], (third - second)[0, readout.VALUE, 0]
    in_greeks = errors_of(third, second, spots[:1], budget, budget.later._replace(value=math.inf))
    is_unsettled = in_greeks.ratios[0] > _FAR_FROM_SETTLED
    return bool(is_unsettled or not early * late > _LEAST_GAIN * late**2)


def theta_step(claim: Claim) -> float:
    """The years over which theta is read from a second value, or 0 if the pricing equation gives it.

    That equation does not see a close change the count, and an arrival's term in it hangs on the whole grid.
    """
    closes, dates = claim.counting.closes, claim.dates
    close = closes["time"].item(0) if len(closes) else math.inf
    if close == claim.counting.next_close:
        dividends_before = dates["dividend"][dates["time"] < close + SAME_TIME]
        if not np.count_nonzero(dividends_before):
            return close
    return min(_MOMENT, close / 2, dates["time"].item(1) / 2) if claim.has_arrivals else 0.0


def read_today(grids: Rolling, spots: Sequence[float]) -> np.ndarray:
    """Each grid's readings at the spots, and then as many again if theta needs them."""
    if not (soon := theta_step(grids.claim)):
        return grids.roll_to(0.0, spots)
    later = grids.roll_to(soon, spots)
    return np.concatenate([grids.roll_to(0.0, spots), later], axis=1)


def converge(
    grids_of: Callable[[Sequence[Level]], Rolling], spots: Sequence[float], budget: ErrorBudget, leading: int
) -> Solution:
    """Finer grids are added while one of the `leading` spots needs them. The other spots take what comes.

    A finer level fades in as the error ratio rises from 1 to 2, so that the figures stay continuous in the inputs.
    If even the finest leaves a gap, that is the solution's error.
    """
    readings: dict[Level, np.ndarray] = {}
    prices, count = np.array(spots), len(spots)
    pairs, richardson = list(pairwise(_DOUBLED)), readout.RICHARDSON
    weight = 1.0  # of the latest pair in the result
    latest = np.empty(0)
    for coarse, fine in pairs:
        missing = [level for level in (coarse, fine) if level not in readings]
        grids = grids_of(missing)
        readings.update(zip(missing, read_today(grids, spots), strict=True))
        coarser, latest = latest, readout.extrapolated(grids.claim, readings[coarse], readings[fine], richardson)
        if (coarse, fine) == FIRST_PAIR:
            coarser = readout.extrapolated(grids.claim, readings[fine], readings[fine], 0.0)
            gaps, ratios = errors_of(latest[:count], coarser[:count], prices, budget, budget.first)
            ratios /= richardson
            result, first_pair_values = latest, latest[:count, readout.VALUE, 0].copy()
        else:
            gaps, ratios = errors_of(latest[:count], coarser[:count], prices, budget, budget.later)
            result = result + weight * (latest - result)
            result[:, readout.STATE] = latest[:, readout.STATE]
        weight *= min(max(ratios[:leading].tolist()) - 1, 1.0)
        is_third = fine == _DOUBLED[2]
        if not weight > 0 or (is_third and _has_an_error_of_its_own(grids.claim)):
            break
        if is_third and _drives_a_boundary(grids):
            has_moved = np.abs(latest - coarser)[:leading, readout.VALUE].max() > budget.later.value
            if has_moved and _is_first_order([readings[level] for level in _DOUBLED[:3]], prices, budget):
                # A share of the value that feeds on itself stays rough, and is not worth the finest.
                pairs[2:] = pairwise(_PACKED if grids.dynamics.credit == CASH_PART else _PACKED[:-1])
                richardson = _FIRST_ORDER
    soon = result[count:, :, 0].copy() if len(result) > count else None
    return Solution(result[:count].copy(), ratios, gaps + grids.unsettled, soon, first_pair_values)
