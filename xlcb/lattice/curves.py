"""Term structures in the form that compiled code reads."""

from struct import Struct

import numpy as np

from xlcb.jit.decorators import brief, entry, inlined, kernel
from xlcb.market.curves import Curve, Term
from xlcb.market.inputs import Market

RATES, YIELDS, SPREADS, VOLS = range(4)
_TENORS, _VALUES, _FLAT_FORWARD = range(3)
_FLAT = Struct(4 * "8xd8x")  # each curve is one tenor of 0, and its value


def pack(market: Market, vol: Term) -> np.ndarray:
    """By curve: its tenors, its values, and 1 where a flat-forward span ends. Short curves repeat their last point."""
    terms = (market.rate, market.div_yield, market.spread, vol)
    if Curve not in map(type, terms):
        return np.ndarray((4, 3, 1), float, bytearray(_FLAT.pack(*terms)))
    curves = [term if isinstance(term, Curve) else Curve((0.0,), (term,)) for term in terms]
    longest = max(len(curve.tenors) for curve in curves)
    rows = ((c.tenors, c.values, tuple(k in c.flat_forward for k in range(longest))) for c in curves)
    return np.array([[row + row[-1:] * (longest - len(row)) for row in curve] for curve in rows])


@kernel
def _segment_end(curves: np.ndarray, which: int, time: float) -> int:
    """The first knot at or after `time`, which lies inside the curve."""
    low, high = 0, curves.shape[2] - 1
    while high - low > 1:
        middle = (low + high) // 2
        if curves[which, _TENORS, middle] < time:
            low = middle
        else:
            high = middle
    return high


@kernel
def _total(curves: np.ndarray, which: int, time: float) -> float:
    """As `integrals` and `vol_at` in market/curves.py: the value × time, where a vol counts squared."""
    low = high = 0 if time <= curves[which, _TENORS, 0] else curves.shape[2] - 1
    if curves[which, _TENORS, 0] < time < curves[which, _TENORS, high]:
        high = _segment_end(curves, which, time)
        low = high - 1
    start, end = curves[which, _TENORS, low], curves[which, _TENORS, high]
    early, late = curves[which, _VALUES, low], curves[which, _VALUES, high]
    if which == VOLS:
        early, late = early * early, late * late
    if low == high:
        return early * time
    weight = (time - start) / (end - start)
    if which == VOLS or curves[which, _FLAT_FORWARD, high]:
        return early * start + weight * (late * end - early * start)
    return (early + weight * (late - early)) * time


@inlined
def integral(curves: np.ndarray, which: int, time: float) -> float:
    """The forward rate integrated from 0 to `time`."""
    return time * curves[which, _VALUES, 0] if curves.shape[2] == 1 else _total(curves, which, time)


@inlined
def growth(curves: np.ndarray, default_drift: float, time: float) -> float:
    """ln(forward / spot). `default_drift` is the share's extra drift per unit of spread."""
    carry = integral(curves, RATES, time) - integral(curves, YIELDS, time)
    return carry + default_drift * integral(curves, SPREADS, time)


@inlined
def variance(curves: np.ndarray, time: float) -> float:
    """σ²t."""
    return curves[VOLS, _VALUES, 0] ** 2 * time if curves.shape[2] == 1 else _total(curves, VOLS, time)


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
