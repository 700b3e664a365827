"""A claim's value in each lane: grids of twice the nodes and steps, extrapolated, until they agree."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xlcb.base.rights import CEILING
from xlcb.grid import readout
from xlcb.grid.claim import Claim
from xlcb.grid.dynamics import CASH_PART, CASH_SHARE
from xlcb.grid.error import Tolerance, misfits
from xlcb.grid.grids import FIRST_PAIR, Level, Rolling
from xlcb.market.curves import SAME_TIME

_MOMENT = 1e-3  # years
_DOUBLED = (*FIRST_PAIR, Level(4, 4), Level(8, 8))
# Where a ceiling pays cash, the boundary that the credit layer drives starts from a point, with a first-order error.
_PACKED = (Level(1, 8, 8), Level(2, 16, 8), Level(4, 32, 8), Level(8, 64, 8))


class Solution(NamedTuple):
    figures: np.ndarray  # by spot, figure (see readout.py) and lane
    misfits: np.ndarray  # by spot: the last estimate of the error, as a multiple of what is allowed
    soon: float | None  # the value in lane 0 at the first spot, at the time that `theta_step` gives
    first: float  # that value today, from the first pair of grids
    error: float  # of that value: its last gap to a coarser answer, counted with the gap in slope as in `misfits`


def _drives_a_boundary(grids: Rolling) -> bool:
    """Whether there is a credit layer, and a ceiling that may pay cash. Without both, packed nodes only add noise."""
    rights = grids.claim.rights
    pays_cash = (rights["low"] * rights["shares"] <= rights["cash"]) | (rights["notice"] > 0)
    is_prompt = (rights["kind"] == CEILING) & (rights["rate"] == 0)
    return grids.dynamics.credit in (CASH_PART, CASH_SHARE) and bool((pays_cash & is_prompt).any())


def _has_an_error_of_its_own(claim: Claim) -> bool:
    """Neither counted closes nor the scales of a restart grow finer with the grid, so a fourth would gain nothing."""
    return bool(len(claim.counting.closes) or np.count_nonzero(claim.rights["restart"]))


def _is_first_order(readings: Sequence[np.ndarray], spots: np.ndarray, tolerance: Tolerance) -> bool:
    """Whether three levels fail to close in on the value at second order, or leave a Greek far from settled."""
    first, second, third = (reading[:1, readout.HELD] for reading in readings)
    early, late = (second - first)[0, readout.VALUE, 0], (third - second)[0, readout.VALUE, 0]
    is_unsettled = misfits(third, second, spots[:1], tolerance, tolerance.later._replace(value=math.inf))[0] > 10
    return bool(is_unsettled or not early * late > 3 * late**2)


def theta_step(claim: Claim) -> float:
    """The years over which theta is read from a second value, or 0 if the pricing equation gives it.

    That equation does not see a close change the count, and an arrival's term in it hangs on the whole grid.
    """
    closes, dates = claim.counting.closes, claim.dates
    close = closes["time"].item(0) if len(closes) else math.inf
    if close == claim.counting.next_close and not np.count_nonzero(
        dates["dividend"][dates["time"] < close + SAME_TIME]
    ):
        return close
    return min(_MOMENT, close / 2, dates["time"].item(1) / 2) if claim.has_arrivals else 0.0


def read_today(grids: Rolling, spots: Sequence[float]) -> np.ndarray:
    """Each grid's readings at the spots, and then any that theta needs."""
    if not (soon := theta_step(grids.claim)):
        return grids.roll_to(0.0, spots)
    later = grids.roll_to(soon, spots[:1])
    return np.concatenate([grids.roll_to(0.0, spots), later], axis=1)


def converge(
    grids_of: Callable[[Sequence[Level]], Rolling], spots: Sequence[float], tolerance: Tolerance, leading: int
) -> Solution:
    """Finer grids are added while one of the `leading` spots needs them. The other spots take what comes.

    A finer level fades in as the misfit rises from 1 to 2, so that the figures stay continuous in the inputs.
    """
    readings: dict[Level, np.ndarray] = {}
    prices, count = np.array(spots), len(spots)
    result = earlier = misfit = np.empty(0)
    weight, share, first, pairs = 1.0, 1 / 3, math.nan, list(pairwise(_DOUBLED))
    for levels in pairs:
        missing = [level for level in levels if level not in readings]
        grids = grids_of(missing)
        readings.update(zip(missing, read_today(grids, spots), strict=True))
        coarse, fine, tie = readings[levels[0]], readings[levels[1]], 100 * grids.claim.tie
        latest = readout.concluded(coarse, fine, share, tie)
        if len(earlier):
            coarser = earlier
            misfit = misfits(latest[:count], earlier[:count], prices, tolerance, tolerance.later)
            result = result + weight * (latest - result)
            result[:, readout.STATE] = latest[:, readout.STATE]
        else:
            coarser = readout.concluded(fine, fine, 0.0, tie)
            misfit = misfits(latest[:count], coarser[:count], prices, tolerance, tolerance.first) / share
            result, first = latest, latest.item(0, readout.VALUE, 0)
        weight *= min(max(misfit[:leading].tolist()) - 1, 1.0)
        if not weight > 0 or (levels[1] == _DOUBLED[2] and _has_an_error_of_its_own(grids.claim)):
            break
        if levels[1] == _DOUBLED[2] and _drives_a_boundary(grids):
            has_moved = np.abs(latest - earlier)[:, readout.VALUE].max() > tolerance.later.value
            if has_moved and _is_first_order([readings[level] for level in _DOUBLED[:3]], prices, tolerance):
                # A share of the value that feeds on itself stays rough, and is not worth the finest.
                share, pairs[2:] = 1.0, pairwise(_PACKED if grids.dynamics.credit == CASH_PART else _PACKED[:-1])
        earlier = latest
    soon = result.item(count, readout.VALUE, 0) if len(result) > count else None
    value_gap, slope_gap = (latest.item(0, own, 0) - coarser.item(0, own, 0) for own in (readout.VALUE, readout.DELTA))
    return Solution(result[:count], misfit, soon, first, math.hypot(value_gap, tolerance.around * spots[0] * slope_gap))
