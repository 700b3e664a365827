"""The one estimate of a grid's error, and how large it may be.

Two grids can agree at one price by chance. So their gap counts in the slope as well as in the value, which measures it
over the prices around the spot. It counts for the value itself, and for each Greek that a pair of lanes gives.
"""

import math
from typing import NamedTuple

import numpy as np

from xlcb.base.rights import FLOOR
from xlcb.grid.claim import Claim
from xlcb.grid.dynamics import CASH_SHARE, LAYERED, SPREAD, Dynamics
from xlcb.grid.readout import DELTA, VALUE
from xlcb.jit.decorators import brief

_VALUE_GAP = 1.5e-4  # of the claim's size, between the first two grids; extrapolation takes off nearly all of it
_FED_VALUE_GAP = 6e-5  # likewise, with a credit layer
_LATER_GAP = 0.25  # of those
_FULL_FEEDBACK = 0.002  # the spread from which that layer counts in full; without one, all models are refined alike
_GREEK_GAP = 0.002  # of the Greek
# With arrivals, or without an end, two grids differ by much more than extrapolation leaves.
_WIDE_VALUE_GAP = 3.5e-4
_WIDE_GREEK_GAP = 0.006  # on top of _GREEK_GAP
_AROUND = 0.3  # deviations of the price, on each side of the spot
_OWN_ERROR = 6e-5  # of the size: what is left at worst, at an effort of 1
_EFFORT_WITH_RESTARTS = 0.5  # with less, the price steps by a cent when another node takes over a reset's trigger
_GREEK_PER_VALUE = 80  # a claim's own error is this many times as large a share of a Greek as of its value
_TIMING_NOISE = 0.022  # of a Greek: what it moves by when a call's best time falls on another step
_HIDDEN_BY_JUMPS = 0.8  # of _GREEK_GAP

BUMPED_LANES = {"vol": 1, "rate": 3, "spread": 5}
"""The lane in which each input is bumped up. In the next it is bumped down, and lane 0 is the market itself."""


class Gaps(NamedTuple):
    value: float  # in currency
    greek: float  # as a share of each


class ErrorBudget(NamedTuple):
    """How far two answers may be apart before a finer grid is needed."""

    first: Gaps  # between the first two grids
    later: Gaps  # between two extrapolations
    around: float  # in log price: a gap in slope counts as over this distance
    least: tuple[float, ...] = ()  # for each of BUMPED_LANES, if they are bumped: the least difference worth resolving


def effort_for(claim: Claim) -> float:
    """A factor on the nodes and steps. Errors fall with its square, and need not go far under the claim's own."""
    if not claim.counting.error:
        return 1.0
    least = _EFFORT_WITH_RESTARTS if np.count_nonzero(claim.rights["restart"]) else 0.0
    return min(max(math.sqrt(_OWN_ERROR / claim.counting.error), least), 1.0)


def budget_for(claim: Claim, dynamics: Dynamics, size: float, effort: float, deviation: float) -> ErrorBudget:
    """A credit layer follows the value's decisions and feeds back into it, which makes the error less regular."""
    rights, feedback = claim.rights, 0.0
    greek = first = _GREEK_GAP + _GREEK_PER_VALUE * claim.counting.error
    if dynamics.credit in LAYERED:
        feedback = min(max(map(abs, dynamics.curves[SPREAD, :, 0].tolist())) / _FULL_FEEDBACK, 1.0)
        if np.count_nonzero((rights["notice"] > 0) | rights["is_boosted"] | (rights["bonus"] > 0)):
            # Under a ceiling that pays more than plain shares, the issuer picks a time to call, which falls on a step.
            first += feedback * _TIMING_NOISE
            greek += feedback * _TIMING_NOISE / 2
        elif dynamics.credit == CASH_SHARE and _has_jumps(claim):
            # The discount rate then jumps too, and two grids show only a part of the error.
            first -= feedback * _HIDDEN_BY_JUMPS * _GREEK_GAP
    value = _VALUE_GAP + feedback * (_FED_VALUE_GAP - _VALUE_GAP)
    if (claim.has_arrivals or claim.is_perpetual) and not claim.counting.error:  # which has widened them already
        value = _WIDE_VALUE_GAP
        first += _WIDE_GREEK_GAP
        greek += _WIDE_GREEK_GAP / 2
    value *= size / effort**2
    return ErrorBudget(Gaps(value, first), Gaps(_LATER_GAP * value, greek), _AROUND * min(deviation, 1.0))


def _has_jumps(claim: Claim) -> bool:
    """Whether the holder decides on some single date before maturity."""
    rights, dates = claim.rights, claim.dates
    is_dated = (rights["kind"] == FLOOR) & (rights["start"] == rights["end"]) & (rights["end"] < dates["time"][-1])
    return bool(np.count_nonzero(is_dated) or np.count_nonzero(dates["dividend"]))


@brief
def _fill_errors(
    ours: np.ndarray, theirs: np.ndarray, reaches: np.ndarray, allowed: Gaps, least: np.ndarray, out: np.ndarray
) -> None:
    """By spot, write the two fields of Errors. A gap in delta counts as over `reaches`, a distance in the price."""
    lanes = ours.shape[2]
    in_value, in_slope = np.empty(lanes), np.empty(lanes)
    unbumped = 1 if len(least) else lanes  # each is held to the gap in value
    for s in range(len(ours)):
        for lane in range(lanes):
            in_value[lane] = ours[s, VALUE, lane] - theirs[s, VALUE, lane]
            in_slope[lane] = reaches[s] * (ours[s, DELTA, lane] - theirs[s, DELTA, lane])
        gap = math.hypot(in_value[0], in_slope[0])
        worst = gap / allowed.value
        for lane in range(1, unbumped):
            worst = max(worst, math.hypot(in_value[lane], in_slope[lane]) / allowed.value)
        for pair in range(len(least)):
            up, down = 1 + 2 * pair, 2 + 2 * pair
            difference = max(abs(ours[s, VALUE, up] - ours[s, VALUE, down]), least[pair])
            gap_in_greek = math.hypot(in_value[up] - in_value[down], in_slope[up] - in_slope[down])
            worst = max(worst, gap_in_greek / (allowed.greek * difference))
        out[0, s], out[1, s] = gap, worst


class Errors(NamedTuple):
    """By spot, between two tables of figures."""

    gaps: np.ndarray  # in currency, in lane 0
    ratios: np.ndarray  # the worst gap in any lane, or in any Greek if the lanes are bumped, over what is allowed


def errors_of(ours: np.ndarray, theirs: np.ndarray, spots: np.ndarray, budget: ErrorBudget, allowed: Gaps) -> Errors:
    out = np.empty((2, len(ours)))
    _fill_errors(ours, theirs, budget.around * spots, allowed, np.array(budget.least, float), out)
    return Errors(out[0], out[1])
