"""The market in each lane, and what it makes of one time step."""

import math
from collections.abc import Sequence
from typing import Final, NamedTuple

import numpy as np

from xlcb.jit.decorators import inlined, kernel
from xlcb.jit.lanes import WIDTH, Lanes, broadcast, first_lane, larger, load
from xlcb.market.curves import Curve, Term

RATE, YIELD, SPREAD, VOL, INCOME, ARRIVALS = range(6)  # the curves: the fields of Scenario
_TENOR, _IS_FLAT_FORWARD = range(2)  # the columns of Dynamics.tenors

# How the spread enters
RISKLESS: Final = 0
HAZARD: Final = 1  # as a rate of default
CASH_PART: Final = 2  # on the amount in layer 1
CASH_SHARE: Final = 3  # on the fraction of the value that layer 1 gives
LAYERED: Final = CASH_PART, CASH_SHARE

SPREAD_CAP: Final = 1.0  # per year; the most that the k-factor makes of a spread
_CUBIC_ERROR: Final = 0.04044  # the scheme grows a price by e^z (1 + this × z³)
_HALVINGS: Final = 3  # of a rate, after which _TERMS terms of its series reach rounding
_TERMS: Final = 11


class Scenario(NamedTuple):
    """One lane's market."""

    rate: Term
    div_yield: Term
    spread: Term
    vol: Term
    income: Term = 0.0  # paid to the holder per year, as a fraction of the price
    arrivals: Term = 0.0  # per year, of the rights whose rate is BY_CURVE


class Model(NamedTuple):
    """How the market acts on a claim. It is the same in every lane."""

    credit: int = RISKLESS
    loss: float = 1.0  # spread over the rate of default
    drop: float = 0.0  # the fraction of the price that default takes
    k_factor: float = 0.0  # the spread is multiplied by (price / reference)^−k_factor
    reference: float = 1.0  # a share price
    power: float = 1.0  # the grid's price is the share's to this power


class Dynamics(NamedTuple):
    """The lanes' curves and a Model's fields, side by side for compiled code."""

    tenors: np.ndarray  # by curve and point: the tenor, and 1 if a flat-forward span ends there. The last may repeat.
    curves: np.ndarray  # by curve, tenor and lane
    credit: int
    loss: float
    drop: float
    k_factor: float
    reference: float
    power: float
    follows: float = 0.0  # the fraction of lane 0's drift by which the nodes move
    knots: np.ndarray = np.zeros((0, 2))  # of a local vol, if there is one: see local.py
    multiples: np.ndarray = np.zeros((0, 1, WIDTH))
    recall: np.ndarray = np.zeros((0, 2, WIDTH))  # by stretch, while there is a right to buy the claim: see recall.py
    recall_spread: float = 0.0


def packed(scenarios: Sequence[Scenario]) -> tuple[np.ndarray, np.ndarray]:
    """Tenors and curves for up to WIDTH scenarios whose curves share their tenors. Spare lanes repeat the first."""
    lanes = [*scenarios, *[scenarios[0]] * (WIDTH - len(scenarios))]
    if Curve not in map(type, lanes[0]):
        return _NO_TENORS, np.array(list(zip(*lanes, strict=True)), float).reshape(-1, 1, WIDTH)
    longest = max(len(term.tenors) for term in lanes[0] if isinstance(term, Curve))
    tenors: list[float] = []
    curves: list[float] = []
    for terms in zip(*lanes, strict=True):
        if isinstance(first := terms[0], Curve):
            for point in (min(k, len(first.tenors) - 1) for k in range(longest)):
                tenors += first.tenors[point], point in first.flat_forward
                curves += [term.values[point] for term in terms]
        else:
            tenors += (0.0, 0.0) * longest
            curves += terms * longest
    return np.array(tenors, float).reshape(-1, longest, 2), np.array(curves, float).reshape(-1, longest, WIDTH)


_NO_TENORS = np.zeros((len(Scenario._fields), 1, 2))


@kernel
def total(tenors: np.ndarray, curves: np.ndarray, which: int, time: float) -> Lanes:
    """A forward rate integrated from 0 to `time`, or the total variance, as market/curves.py defines them."""
    size = tenors.shape[1]
    low, high = 0, size - 1
    if time >= tenors[which, high, _TENOR]:
        low = high
    elif time <= tenors[which, 0, _TENOR]:
        high = 0
    while high - low > 1:
        middle = (low + high) >> 1
        if tenors[which, middle, _TENOR] < time:
            low = middle
        else:
            high = middle
    early, late = load(curves, which * size + low), load(curves, which * size + high)
    start, end = tenors[which, low, _TENOR], tenors[which, high, _TENOR]
    weight = (time - start) / (end - start) if high > low else 0.0
    if which == VOL:
        early, late = early * early, late * late
    if high > low and (which == VOL or tenors[which, high, _IS_FLAT_FORWARD]):
        return early * (start * (1 - weight)) + late * (end * weight)
    return (early + (late - early) * weight) * time


class Step(NamedTuple):
    """Each rate integrated over a span of time."""

    rate: Lanes
    spread: Lanes
    variance: Lanes
    drift: Lanes
    income: Lanes


@kernel
def totals(dynamics: Dynamics, time: float) -> Step:
    """From 0 to `time`. The drift is that of the grid's price, until default."""
    tenors, curves = dynamics.tenors, dynamics.curves
    power = dynamics.power
    rate, credit = total(tenors, curves, RATE, time), total(tenors, curves, SPREAD, time)
    variance = total(tenors, curves, VOL, time)
    drift = rate - total(tenors, curves, YIELD, time) + credit * (dynamics.drop / dynamics.loss)
    drift = drift * power + variance * (power * (power - 1) / 2)
    return Step(rate, credit, variance * (power * power), drift, total(tenors, curves, INCOME, time))


@inlined
def frame_scale(dynamics: Dynamics, until: Step, frame: float) -> float:
    """What a node's own price is multiplied by at the time of `until`."""
    return math.exp(dynamics.follows * first_lane(until.drift) + frame) if dynamics.follows else 1.0


@inlined
def between(dynamics: Dynamics, early: Step, late: Step) -> Step:
    """One step, with its drift as the moving nodes see it."""
    drift = late.drift - early.drift
    drift = drift - dynamics.follows * first_lane(drift)
    drift = drift - drift * drift * drift * _CUBIC_ERROR  # which makes linear values all but exact
    variance = larger(late.variance - early.variance, 0.0)
    return Step(late.rate - early.rate, late.spread - early.spread, variance, drift, late.income - early.income)


@kernel
def mean_discount(rate: Lanes) -> Lanes:
    """(1 − e^−rate) / rate, to rounding for rates up to about 2."""
    x = rate * (-1 / 2**_HALVINGS)
    mean = broadcast(1.0)
    for order in range(_TERMS, 1, -1):
        mean = 1.0 + mean * (x * (1 / order))
    for _ in range(_HALVINGS):
        mean = mean * (1.0 + x * mean * 0.5)
        x = x + x
    return mean
