"""A slow solver to measure errors against. It shares no code with xlcb, and no technique that matters.

It takes thousands of equal steps in the log price and BDF2 steps in time, decides node by node, iterates the credit
model to a fixed point, and extrapolates nothing. Its nodes hang from the call level and move with it. Face is 100, and
a bond converts into one share.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numba
import numpy as np


class Bond(NamedTuple):
    spot: float
    years: float
    coupon: float
    frequency: int
    rate: float
    spread: float
    vol: float
    div_yield: float
    model: str = "hazard"
    call: tuple[float, float, float] = (math.inf, 100.0, 0.0)  # from, price, and the trigger's share price
    call_dates: tuple[float, ...] = ()  # single dates, at the call's price
    put: tuple[float, float] = (math.inf, 0.0)  # time and price
    dividends: tuple[tuple[float, float], ...] = ()


@numba.njit(nogil=True, error_model="numpy")
def _solve(right, diagonal, down, up, floor, ceiling, fixed, out):
    """Thomas' algorithm, held within the bounds from the top down. Nodes where `fixed` is a number take it."""
    ratio = np.empty(len(right))
    carried = weight = 0.0
    for j in range(len(right)):
        if fixed[j] == fixed[j]:
            carried, weight = fixed[j], 0.0
        else:
            inverse = 1 / (diagonal[j] - down * weight)
            carried, weight = (right[j] + down * carried) * inverse, up * inverse
        out[j], ratio[j] = carried, weight
    for j in range(len(right) - 2, -1, -1):
        out[j] = max(min(out[j] + ratio[j] * out[j + 1], ceiling[j]), floor[j])


@numba.njit(nogil=True, error_model="numpy")
def _stretch(value, other, logs, times, levels, calls, wall, market, model):
    """From times[0] back to times[-1]. At step k the share prices are levels[k] × exp(logs)."""
    rate, spread, vol, div_yield = market
    size, spacing, ladder = len(logs), logs[1] - logs[0], np.exp(logs)
    hazard = spread / 0.6 if model == 0 else 0.0
    older, other_older, wide = value.copy(), other.copy(), np.full(size, np.inf)
    fixed, other_fixed, ceiling = np.full(size, np.nan), np.full(size, np.nan), np.full(size, np.inf)
    for k in range(1, len(times)):
        dt = times[k - 1] - times[k]
        growth = dt / (times[k - 2] - times[k - 1]) if k > 1 else 0.0
        dt *= (1 + growth) / (1 + 2 * growth)
        lag = growth * growth / (1 + 2 * growth)
        right, other_right = value + lag * (value - older), other + lag * (other - other_older) + 1e-99
        guess = other + growth * (other - other_older)
        for j in range(size):  # numba takes seconds to compile an assignment of slices
            older[j], other_older[j], other[j] = value[j], other[j], guess[j]
        moving = (math.log(levels[k - 1] / levels[k]) - lag * math.log(levels[max(k - 2, 0)] / levels[k - 1])) / dt
        drift = rate - div_yield + hazard - vol * vol / 2 - moving
        up = dt * (vol * vol / (2 * spacing**2) + drift / (2 * spacing))
        down = dt * vol * vol / spacing**2 - up
        shares = levels[k] * ladder
        for j in range(size):
            ceiling[j] = max(calls[k], shares[j]) if j >= wall else np.inf
        lost = rate + hazard + (spread if model else 0.0)
        fixed[0] = (right[0] + dt * 40 * hazard) / (1 + dt * lost)
        fixed[-1] = shares[-1]
        other_fixed[0] = other_right[0] / (1 + dt * lost * (model == 1))
        for _ in range(2 if model else 1):
            diagonal = np.full(size, 1 + up + down + dt * (rate + hazard))
            if model == 2:
                diagonal += dt * spread * other
            source = right + dt * 40 * hazard - (dt * spread * (model == 1)) * other
            _solve(source, diagonal, down, up, shares, ceiling, fixed, value)
            if model:
                for j in range(1, size):
                    is_called = value[j] >= ceiling[j]
                    is_converted = value[j] <= shares[j] * (1 + 1e-12) or j == size - 1
                    other_fixed[j] = 0.0 if is_converted else 1.0 * (model == 2) if is_called else np.nan
                diagonal[:] = 1 + up + down + dt * lost * (model == 1)
                _solve(other_right, diagonal, down, up, -wide, wide, other_fixed, other)


def _take(gain, value, other, new_value, new_other):
    """Replace where `gain` is above 0, with the second layer averaged over the cell in which that starts."""
    share = np.clip(0.5 + gain / np.maximum(np.abs(np.gradient(gain)), 1e-300), 0, 1)
    return np.where(gain > 0, new_value, value), other + share * (new_other - other)


def figures(bond: Bond, spacing: float = 0.001, steps: int = 500, vol: float = 0.0) -> np.ndarray:
    """Price, delta and gamma, on the nodes that suit `vol` or else the bond's own."""
    model, coupon = ("hazard", "tf", "blended").index(bond.model), 100 * bond.coupon / bond.frequency
    opens, call_price, trigger = bond.call
    paid = [t for k in range(2000) if (t := bond.years - k / bond.frequency) > 1e-9]
    events = {0.0, opens, bond.put[0], *paid, *bond.call_dates, *(t for t, _ in bond.dividends)}
    dates = sorted({round(t, 9) for t in events if t < bond.years + 1e-9}, reverse=True)

    def called_at(time, until):
        """With the interest of the period that holds the date `until`."""
        return call_price + coupon * (1 - (min(t for t in paid if t > until - 1e-8) - time) * bond.frequency)

    def level_at(time, until):
        return max(trigger, called_at(time, until)) if opens < until - 1e-8 else level

    deviation, level = (vol or bond.vol) * math.sqrt(bond.years), 100 + coupon
    spacing *= min(max(deviation / 0.5, 0.3), 1.5)
    reach = 4.5 * deviation + 0.05 * bond.years + abs(math.log(bond.spot / 100)) + 0.3
    logs = spacing * np.arange(-round(reach / spacing) - 200 * bool(bond.dividends), round(reach / spacing))
    level = level_at(bond.years, bond.years)
    shares, final = level * np.exp(logs), np.full(len(logs), 100 + coupon)
    value, other = _take(shares - final, final, final if model == 1 else final / final, shares, 0.0)
    for late, early in pairwise(dates):
        count = round(steps * ((late - early) / bond.years + 0.03 + 0.5 * (early == 0))) if len(dates) < 99 else 12
        times = late - (late - early) * np.linspace(0, 1, count + 1) ** 2
        levels = np.array([level_at(time, late) for time in times])
        dividend = sum(amount for time, amount in bond.dividends if abs(time - late) < 1e-8)
        later, shares = shares, levels[0] * np.exp(logs)
        value, other = (np.interp(shares - dividend, later, layer) for layer in (value, other))
        calls, wall = np.array([called_at(time, late) for time in times]), len(logs)
        if opens < late - 1e-8:
            wall = int(np.searchsorted(shares, trigger * (1 - 1e-9)))
            is_called = (np.arange(len(logs)) >= wall) & (value > np.maximum(shares, calls[0]))
            value = np.where(is_called, np.maximum(shares, calls[0]), value)
            other = np.where(is_called, (model == 2) * (shares < calls[0] * (1 - 1e-9)), other)
        if dividend:
            value, other = _take(shares - value, value, other, shares, 0.0)
        _stretch(value, other, logs, times, levels, calls, wall, bond[4:8], model)
        level = levels[-1]
        shares, is_paid = level * np.exp(logs), early > 0 and min(abs(t - early) for t in paid) < 1e-8
        interest = 0.0 if is_paid else called_at(early, late) - call_price
        if any(abs(time - early) < 1e-8 for time in bond.call_dates):
            value = np.minimum(value, np.maximum(shares, call_price + interest))
        if abs(bond.put[0] - early) < 1e-8:
            cash = bond.put[1] + interest
            value, other = _take(cash - value, value, other, cash, cash if model == 1 else 1.0)
        if is_paid:
            value, other = value + coupon, other + coupon * (model == 1)
    is_wall = opens <= 0 and bond.spot < level
    near = np.argsort(np.abs(shares - bond.spot) + 1e9 * (opens <= 0) * ((logs > 1e-9) if is_wall else logs < 0))[:6]
    fit = np.polynomial.Polynomial.fit(shares[near], value[near], 3)
    return np.array([fit.deriv(order)(bond.spot) for order in range(3)])


def greeks(bond: Bond, spacing: float, steps: int, coarsening: int) -> np.ndarray:
    """Price, delta, gamma, vega, rho and CS01. The last three take `coarsening` times fewer nodes and steps."""

    def slope(name: str, bump: float) -> float:
        moved = (bond._replace(**{name: getattr(bond, name) + shift}) for shift in (bump, -bump))
        up, down = (figures(other, coarsening * spacing, steps // coarsening, bond.vol)[0] for other in moved)
        return (up - down) / (2 * bump)

    slopes = slope("vol", 0.01 * bond.vol), slope("rate", 5e-4), slope("spread", 5e-4) / 1e4
    return np.array([*figures(bond, spacing, steps), *slopes])
