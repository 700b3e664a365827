"""An explicit trinomial lattice whose contract is given as functions. It shares no code with xlcb."""

import math
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

RATE, SPREAD, VOL, RECOVERY = 0.03, 0.02, 0.3, 0.4
SPACING = 0.008
SHARES = 130 * np.exp(SPACING * np.arange(-420, 300))  # a node lies on the trigger
NEVER = np.inf


def lattice_price(spot, years, final, decide, on_dates=(), model="hazard", div_yield=0.0, income=0.0):
    """`final` and the states are the value and tf's cash part, by node.

    `decide(time, state)` uses the rights; `on_dates` pairs times with functions that take a state back across them.
    """
    hazard = SPREAD / (1 - RECOVERY) if model == "hazard" else 0.0
    state, dates = np.array(final, float), dict(on_dates)
    for late, early in pairwise(sorted({0.0, years, *dates}, reverse=True)):
        steps = math.ceil((late - early) * 1.5 * (VOL / SPACING) ** 2)
        dt = (late - early) / steps
        # The mean and variance of the price itself are matched.
        mean, moves = math.exp((RATE - div_yield + hazard) * dt), np.exp(SPACING * np.arange(-1, 2))
        odds = np.linalg.solve([moves**0, moves, moves**2], [1, mean, mean**2 * math.exp(VOL**2 * dt)])
        state = decide(late - 1e-9, dates.get(late, lambda same: same)(state))
        for time in np.linspace(late, early, steps + 1)[1:]:
            beyond = state[:, -1:] + (state[:, -1:] - state[:, -2:-1]) * moves[2]
            wide = np.concatenate([state[:, :1], state, beyond], axis=1)
            value, cash = (odds[0] * wide[:, :-2] + odds[1] * wide[:, 1:-1] + odds[2] * wide[:, 2:]) * math.exp(
                -(RATE + hazard) * dt
            )
            lost = cash * -math.expm1(-SPREAD * dt) * (model == "tf")
            paid = income * SHARES * dt
            state = decide(
                time + 1e-9, np.array([value - lost + 100 * RECOVERY * hazard * dt + paid, cash - lost + paid])
            )
    return cubic(spot, state[0])


def cubic(prices, values):
    return CubicSpline(SHARES, values)(np.clip(prices, SHARES[0], SHARES[-1]))


def larger(state, value, cash=0.0):
    """The cash part is averaged over the cell in which the choice changes."""
    gain = np.nan_to_num(value - state[0], neginf=-1e9)
    share = np.clip(0.5 + gain / np.maximum(np.abs(np.gradient(gain)), 1e-300), 0, 1)
    return np.array([np.maximum(state[0], value), state[1] + share * (cash - state[1])])


def floored(state, value, cash=0.0):
    return np.where(value > state[0], np.broadcast_arrays(value, cash, SHARES)[:2], state)


def capped(state, value, cash=0.0):
    return np.where(value <= state[0], np.broadcast_arrays(value, cash, SHARES)[:2], state)


def held_until(years, shares, cash, model="hazard"):
    """The value and cash part of the larger of `shares` and `cash`, paid in `years`, with no dividend on the way."""
    hazard, spread = (SPREAD / (1 - RECOVERY), 0.0) if model == "hazard" else (0.0, SPREAD)
    rate, deviation = RATE + hazard, VOL * math.sqrt(years)
    d = (np.log(shares / cash) + rate * years) / deviation + deviation / 2
    in_cash = cash * math.exp(-(rate + spread) * years) * ndtr(deviation - d)
    return shares * ndtr(d) + in_cash - 100 * RECOVERY * hazard * math.expm1(-rate * years) / rate, in_cash
