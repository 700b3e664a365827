"""European options on a share whose vol depends on time alone, and which falls by `drop` on default.

Strikes and values are over the forward. A `deviation` is vol × √time, and a `hazard` is integrated to expiry. Each
value is that of the option that is out of the money, which keeps its digits.
"""

import math

import numpy as np

from xlcb.jit.decorators import brief, kernel

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(12)  # over the time of default
_WIDEST = 40.0  # the deviation at which an option is worth all that it can be
_LEAST_GUESS = 1e-3
_SETTLED = 1e-13  # of a deviation
_MOST_TRIES = 100  # halving alone would settle in half as many


@kernel
def _black(forward: float, strike: float, deviation: float) -> tuple[float, float]:
    """The value, and its slope in the deviation. Whether it is a call goes by the strike alone."""
    sign = 1.0 if strike >= 1 else -1.0
    if forward <= 0 or deviation <= 0:
        return max(sign * (forward - strike), 0.0), 0.0
    d = math.log(forward / strike) / deviation + deviation / 2
    above, exercised = math.erfc(-sign * d * 0.5**0.5) / 2, math.erfc(-sign * (d - deviation) * 0.5**0.5) / 2
    return sign * (forward * above - strike * exercised), forward * math.exp(-d * d / 2) / math.sqrt(2 * math.pi)


@kernel
def _with_default(strike: float, deviation: float, hazard: float, drop: float) -> tuple[float, float]:
    """Likewise. What is left of the share after a default goes on with the same vol."""
    if not hazard * drop:
        return _black(1.0, strike, deviation)
    value, slope = _black(math.exp(drop * hazard), strike, deviation)
    value, slope = value * math.exp(-hazard), slope * math.exp(-hazard)
    if drop == 1:
        return value - math.expm1(-hazard) * _black(0.0, strike, 0.0)[0], slope
    for k in range(len(_POINTS)):
        passed = hazard * (_POINTS[k] + 1) / 2
        defaulted, defaulted_slope = _black((1 - drop) * math.exp(drop * passed), strike, deviation)
        chance = math.exp(-passed) * hazard * _WEIGHTS[k] / 2
        value, slope = value + chance * defaulted, slope + chance * defaulted_slope
    return value, slope


@brief
def _values(strikes: np.ndarray, deviations: np.ndarray, hazards: np.ndarray, drop: float, out: np.ndarray) -> None:
    for k in range(len(strikes)):
        out[0, k], out[1, k] = _with_default(strikes[k], deviations[k], hazards[k], drop)


@brief
def _solve(strikes: np.ndarray, worth: np.ndarray, hazards: np.ndarray, drop: float, deviations: np.ndarray) -> None:
    for k in range(len(strikes)):
        least = _with_default(strikes[k], 0.0, hazards[k], drop)[0]
        if not worth[k] > least:
            deviations[k] = 0.0
            continue
        low, high = 0.0, _WIDEST
        deviation = max(deviations[k], _LEAST_GUESS)
        for _ in range(_MOST_TRIES):  # Newton's method on the log of the time value, kept in a bracket
            value, slope = _with_default(strikes[k], deviation, hazards[k], drop)
            low, high = (low, deviation) if value > worth[k] else (deviation, high)
            step = math.log((value - least) / (worth[k] - least)) * (value - least) / slope if value > least else -high
            if abs(step) < _SETTLED * deviation or high - low < _SETTLED:
                break
            deviation = deviation - step if low < deviation - step < high else min((low + high) / 2, 2 * deviation)
        deviations[k] = deviation


def option_values(strikes: np.ndarray, deviations: np.ndarray, hazards: np.ndarray, drop: float) -> np.ndarray:
    """Two rows: the values, and their slopes in the deviation."""
    out = np.empty((2, len(strikes)))
    _values(strikes, deviations, hazards, drop, out)
    return out


def deviations_at(
    strikes: np.ndarray, worth: np.ndarray, hazards: np.ndarray, drop: float, guess: np.ndarray
) -> np.ndarray:
    """At which the options have this worth; 0 where default alone is worth as much."""
    _solve(strikes, worth, hazards, drop, deviations := guess.copy())
    return deviations
