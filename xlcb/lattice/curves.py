"""Term structures in the form that compiled code reads."""

from struct import Struct

import numpy as np

from xlcb.compiled import brief, entry, inlined, kernel
from xlcb.market import Curve, Market, Term

RATES, YIELDS, SPREADS, VOLS = range(4)
_FLAT = Struct(4 * "8xd")  # each curve is one tenor of 0, and its value


def pack(market: Market, vol: Term) -> np.ndarray:
    """[curve, 0] holds tenors and [curve, 1] values. Short curves repeat their last point."""
    terms = (market.rate, market.div_yield, market.spread, vol)
    if Curve not in map(type, terms):
        return np.ndarray((4, 2, 1), float, bytearray(_FLAT.pack(*terms)))
    curves = [term if isinstance(term, Curve) else Curve((0.0,), (term,)) for term in terms]
    longest = max(len(curve.tenors) for curve in curves)
    return np.array([[row + row[-1:] * (longest - len(row)) for row in (c.tenors, c.values)] for c in curves])


@kernel
def _segment_end(curves: np.ndarray, which: int, time: float) -> int:
    """The first knot at or after `time`, which lies inside the curve."""
    low, high = 0, curves.shape[2] - 1
    while high - low > 1:
        middle = (low + high) // 2
        if curves[which, 0, middle] < time:
            low = middle
        else:
            high = middle
    return high


@kernel
def _value(curves: np.ndarray, which: int, time: float) -> float:
    last = curves.shape[2] - 1
    if time >= curves[which, 0, last]:
        return curves[which, 1, last]
    if time <= curves[which, 0, 0]:
        return curves[which, 1, 0]
    k = _segment_end(curves, which, time)
    weight = (time - curves[which, 0, k - 1]) / (curves[which, 0, k] - curves[which, 0, k - 1])
    return curves[which, 1, k - 1] + weight * (curves[which, 1, k] - curves[which, 1, k - 1])


@inlined
def integral(curves: np.ndarray, which: int, time: float) -> float:
    """The forward rate integrated from 0 to `time`."""
    return time * (curves[which, 1, 0] if curves.shape[2] == 1 else _value(curves, which, time))


@inlined
def growth(curves: np.ndarray, default_drift: float, time: float) -> float:
    """ln(forward / spot). `default_drift` is the share's extra drift per unit of spread."""
    carry = integral(curves, RATES, time) - integral(curves, YIELDS, time)
    return carry + default_drift * integral(curves, SPREADS, time)


@inlined
def variance(curves: np.ndarray, time: float) -> float:
    """σ²t, with σ linear in time; where that would dip between two tenors, σ²t itself is linear."""
    if curves.shape[2] == 1:
        return curves[VOLS, 1, 0] ** 2 * time
    if curves[VOLS, 0, 0] < time < curves[VOLS, 0, curves.shape[2] - 1]:
        k = _segment_end(curves, VOLS, time)
        t0, t1 = curves[VOLS, 0, k - 1], curves[VOLS, 0, k]
        v0, v1 = curves[VOLS, 1, k - 1], curves[VOLS, 1, k]
        if v1 + 2 * t1 * (v1 - v0) / (t1 - t0) < 0:
            return v0 * v0 * t0 + (v1 * v1 * t1 - v0 * v0 * t0) * (time - t0) / (t1 - t0)
    vol = _value(curves, VOLS, time)
    return vol * vol * time


@brief
def step_moments(curves: np.ndarray, default_drift: float, times: np.ndarray) -> np.ndarray:
    """The drift bΔt (row 0) and variance σ²Δt (row 1) of each step between `times`."""
    moments = np.empty((2, len(times) - 1))
    for i in range(len(times) - 1):
        moments[0, i] = growth(curves, default_drift, times[i + 1]) - growth(curves, default_drift, times[i])
        moments[1, i] = max(variance(curves, times[i + 1]) - variance(curves, times[i]), 0.0)
    return moments


@entry
def step_times(curves: np.ndarray, maturity: float, steps: int, equal_variance: bool) -> np.ndarray:
    """Steps of equal length, or of equal variance so that a tree recombines under a vol curve."""
    times, total = np.empty(steps + 1), variance(curves, maturity)
    for i in range(steps + 1):
        times[i] = i * (maturity / steps)
    if equal_variance:
        for i in range(1, steps):
            low, high = times[i - 1], maturity
            for _ in range(52):
                middle = (low + high) / 2
                if variance(curves, middle) < total * i / steps:
                    low = middle
                else:
                    high = middle
            times[i] = high
        times[steps] = maturity
    return times
