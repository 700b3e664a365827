"""Where the nodes and steps of a claim's grid go. No bump changes them, and they move smoothly with the inputs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xlcb.grid.claim import Claim
from xlcb.grid.dynamics import Dynamics, Scenario
from xlcb.grid.stepping import FEWEST_STEPS, TimeStepping
from xlcb.jit.decorators import brief
from xlcb.market.curves import SAME_TIME, value_at, values_of, vol_at
from xlcb.market.surfaces import widest_vol

# The tunings were set on the bonds of benchmarks/, as the least work that meets the errors of docs/accuracy.md.
# A deviation is that of the log price at maturity.

# The range of the nodes
_BAND = 4.0  # deviations on each side, at an effort of 1
_BAND_POWER = 0.4  # of the effort: a finer grid needs a little more range, or the ends would set its error
_LEAST_BAND_EFFORT = 0.7  # and a coarser one can do with only so much less
_FARTHEST = 13.0  # in log price: the chance of getting there, or what is left to lose, is 2e-6
_LOWEST_DEVIATION = 1e-3  # so that nodes stay apart at a vol of 0
_LEAST_LEFT = 1e-2  # of a path's price after its dividends, which may be more than all of it
_CARRIED = 5.0  # deviations of drift that fixed nodes can take; the nodes move with the rest
_CENTRE_REACH = 2.0  # deviations, at most, from the spot to where the nodes are closest

# Their spacing. Each cause of error asks for a *closeness*, and the greatest divides _SPACING.
_SPACING = 0.055  # of the coarsest grid, before the sinh
_CENTRE_WIDTH = 0.55  # deviations over which the nodes stay evenly spaced
_WIDEST_CENTRE = 0.6  # the same in log price, since a kink is no wider for a high vol
_FOR_AN_EARLY_KINK = 0.2  # times √(life / time to the first kink), which is the deviation over the kink's width today
_MOST_FOR_AN_EARLY_KINK = 12.0  # bounds the work on the day before a date
_FOR_A_CLOSE_TODAY = 1.45  # each counted close leaves a jump, which shows in gamma if it is soon
_CLOSE_FADING = 3.0  # per year until the first close
_CLOSE_REACH = 0.65  # vols, in log price, over which that fades with the way to the trigger: two deviations of 5 weeks
_USUAL_KINKS = 64  # their errors add up, so more than these ask for the square root of the excess
_USUAL_DRIFT = 2.0  # deviations; more would need the added variance of operator.weights, which is of first order
_MOST_DRIFT = 30.0  # deviations; bounds the work at a vol near 0
_USUAL_DEVIATION = 2.0  # beyond it, a cell spans too large a ratio of prices
_MOST_FOR_DEVIATION = 3.0  # by then _FARTHEST has cut the range

# The time steps, as in TimeStepping
_STEPS_FROM_TODAY = 8.0  # over the whole life, evenly in √time
_STEPS_PER_ROUGH_DATE = 8.0
_STEPS_PER_SQUARED_YIELD = 3000.0  # per year; after each payment, a high yield soon makes exercise pay again
_MOST_STEPS_FOR_YIELD = 25.0  # per year
_STEPS_PER_DRIFT = 2.0  # per deviation, so that a kink crosses few nodes in one step
_STEPS_PER_DISCOUNT = 4.0  # per unit of rate × years, which bounds the explicit part of scheme.py
_RELEASE_STEPS = 4.0  # per year, to find when a boosted ceiling lets go; see release.py


@brief
def _node_prices(centre: float, width: float, spacing: float, first: int, last: int) -> np.ndarray:
    prices = np.empty(last - first + 1)
    for k in range(first, last + 1):
        prices[k - first] = centre * math.exp(width * math.sinh(k * spacing))
    return prices


class Mesh(NamedTuple):
    """Node k of the coarsest grid is priced centre × exp(width × sinh(k × spacing)), for k from first to last."""

    centre: float
    width: float
    spacing: float
    first: int
    last: int
    stepping: TimeStepping
    follows: float  # as in Dynamics
    deviation: float  # of the log price at maturity
    reach: float  # in log price from the centre: any spot within it would get these nodes
    frames: np.ndarray | None = None  # each date's, if the nodes move with cash dividends

    def prices(self, fineness: int, packing: int) -> np.ndarray:
        """Of `fineness` times as many nodes, which are also `packing` times as close at the centre."""
        first, last = self.first, self.last
        if packing > 1:
            first, last = (
                round(math.asinh(packing * math.sinh(k * self.spacing)) / self.spacing) for k in (first, last)
            )
        width, spacing = self.width / packing, self.spacing / fineness
        return _node_prices(self.centre, width, spacing, first * fineness, last * fineness)

    def suits(self, spot: float) -> bool:
        return abs(math.log(spot / self.centre)) <= self.reach


@brief
def _dividend_drops(dates: np.ndarray, spot: float, power: float, drift: float, band: float) -> np.ndarray:
    """By path and date: how far, in log price, the dividends so far take the band's top, middle and bottom."""
    drops = np.empty((3, len(dates)))
    for path, side in enumerate((band, 0.0, -band)):
        left = 1.0
        for i, date in enumerate(dates):
            passed = date.time / dates[-1].time
            left -= date.dividend / (spot * math.exp(drift * passed + side * math.sqrt(passed))) ** (1 / power)
            drops[path, i] = -power * math.log(max(left, _LEAST_LEFT))
    return drops


def _for_closes(closes: np.ndarray, spots: Sequence[float], vol: float) -> float:
    """The closeness that counted closes ask for, if they come soon and the share is not far under their trigger."""
    if not len(closes):
        return 0.0
    way = max(math.log(closes["level"].item(0) / max(spots)), 0.0) / (_CLOSE_REACH * vol)
    return 1 + (_FOR_A_CLOSE_TODAY / (1 + _CLOSE_FADING * closes["time"].item(0)) - 1) * math.exp(-(way**2))


@brief
def _closeness(dates: np.ndarray, deviation: float, drift_in_deviations: float, effort: float) -> float:
    """Nodes are closer if a kink has little time to spread before today, if kinks are many, or if drift outruns vol."""
    kinks, first_kink = 0, dates[-1].time
    for date in dates:
        if date.roughness > 0:
            kinks, first_kink = kinks + 1, min(first_kink, date.time)
    for_early_kink = _FOR_AN_EARLY_KINK * math.sqrt(dates[-1].time / max(first_kink, SAME_TIME))
    return max(
        1.0,
        min(for_early_kink, _MOST_FOR_AN_EARLY_KINK * min(effort, 1.0)),
        math.sqrt(kinks / _USUAL_KINKS),
        drift_in_deviations / _USUAL_DRIFT,
        min(deviation / _USUAL_DEVIATION, _MOST_FOR_DEVIATION),
    )


def _stepping(
    claim: Claim, div_yield: float, discount: float, drift_in_deviations: float, effort: float
) -> TimeStepping:
    """`discount` is the largest of the rate, the yield and the hazard."""
    years = claim.dates["time"].item(-1)
    per_year = 1 + min(_STEPS_PER_SQUARED_YIELD * max(div_yield, 0.0) ** 2, _MOST_STEPS_FOR_YIELD)
    per_year += _STEPS_PER_DRIFT * drift_in_deviations / years
    per_year += _STEPS_PER_DISCOUNT * discount
    if len(claim.boost.times) and len(claim.marks) > 1:
        per_year += _RELEASE_STEPS
    per_root_year = _STEPS_FROM_TODAY / math.sqrt(years)
    return TimeStepping(
        per_year * effort, per_root_year * effort, _STEPS_PER_ROUGH_DATE * effort, FEWEST_STEPS, fineness=1
    )


def mesh_for(
    claim: Claim, dynamics: Dynamics, lanes: Sequence[Scenario], spots: Sequence[float], centre: float, effort: float
) -> Mesh:
    """Nodes that are packed around `centre` and cover `spots`, for the first lane and the first spot."""
    power, base = dynamics.power, lanes[0]
    years, log_spot = claim.dates["time"].item(-1), math.log(spots[0])
    deviation = max(power * vol_at(base.vol, years) * math.sqrt(years), _LOWEST_DEVIATION)
    widest = max(power * max([widest_vol(lane.vol, years) for lane in lanes]) * math.sqrt(years), _LOWEST_DEVIATION)
    rate, div_yield, spread = (value_at(term, years) for term in (base.rate, base.div_yield, base.spread))
    drift = power * (rate - div_yield + dynamics.drop * spread / dynamics.loss) * years
    drift += deviation**2 * (1 - 1 / power) / 2
    band = min(_BAND * max(effort, _LEAST_BAND_EFFORT) ** _BAND_POWER * widest + widest**2 / 2, _FARTHEST * power)

    top_drop = middle_drop = bottom_drop = 0.0
    if has_dividends := np.count_nonzero(claim.dates["dividend"]):
        drops = _dividend_drops(claim.dates, float(spots[0]), float(power), drift, band)
        top_drop, middle_drop, bottom_drop = drops[:, -1].tolist()

    # The nodes move with the drift that they cannot take. A steady state needs them still.
    travel = max(abs(drift), top_drop)
    follows = 1 - _CARRIED * deviation / travel if travel > _CARRIED * deviation and not claim.is_perpetual else 0.0
    frames = -follows * drops[0] if follows and has_dividends else None
    log_centre = math.log(centre) - follows * (drift - top_drop) if 0 < centre < math.inf else log_spot
    drift *= 1 - follows
    middle_drop -= follows * top_drop
    bottom_drop -= follows * top_drop
    # Under a k-factor the drift differs from node to node, by about this much.
    stray = dynamics.drop * max(values_of(base.spread)) * years / dynamics.loss if dynamics.k_factor else 0.0

    lowest = math.log(min(spots)) + min(drift, 0.0) - band - stray - bottom_drop
    highest = math.log(max(spots)) + max(drift, 0.0) + band
    reach = _CENTRE_REACH * deviation + abs(drift) + middle_drop
    log_centre = min(max(log_centre, log_spot - reach), log_spot + reach)

    drift_in_deviations = min((max(abs(drift), middle_drop) + stray) / deviation, _MOST_DRIFT)
    for_closes = _for_closes(claim.counting.closes, spots, deviation / math.sqrt(years))
    closeness = max(_closeness(claim.dates, deviation, drift_in_deviations, float(effort)), for_closes)
    spacing = _SPACING / (effort * closeness)
    width = min(_CENTRE_WIDTH * deviation, _WIDEST_CENTRE)
    discount = max(abs(rate), abs(div_yield), abs(spread) / dynamics.loss)
    return Mesh(
        centre=math.exp(log_centre),
        width=width,
        spacing=spacing,
        first=math.floor(math.asinh((lowest - log_centre) / width) / spacing),
        last=math.ceil(math.asinh((highest - log_centre) / width) / spacing),
        stepping=_stepping(claim, div_yield, discount, drift_in_deviations, effort),
        follows=follows,
        deviation=deviation,
        reach=reach if frames is None else 0.0,
        frames=frames,
    )
