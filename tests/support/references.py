"""Independent methods. They share no code with xlcb."""

import math

import numpy as np
from scipy.linalg.lapack import dgtsv
from scipy.special import ndtr


def black_scholes(kind, spot, strike, years, rate, vol, div_yield=0.0):
    sign, deviation = (1 if kind == "call" else -1), vol * math.sqrt(years)
    d1 = (math.log(spot / strike) + (rate - div_yield) * years) / deviation + deviation / 2
    shares = spot * math.exp(-div_yield * years) * ndtr(sign * d1)
    return sign * (shares - strike * math.exp(-rate * years) * ndtr(sign * (d1 - deviation)))


def coupon_times(maturity, frequency):
    return [t for k in range(2000) if (t := maturity - k / frequency) > 1e-9]


def straight_bond(maturity, coupon, frequency, discount, face=100):
    coupons = sum(face * coupon / frequency * discount(t) for t in coupon_times(maturity, frequency))
    return coupons + face * discount(maturity)


def solve_tridiagonal(down, middle, up, right):
    """Each band is by row, so the first of `down` and the last of `up` are not used."""
    *_, solution, failure = dgtsv(down[1:], middle, up[:-1], right)
    assert not failure
    return solution


def finite_difference_bond(
    spot, ratio, maturity, coupon, frequency, rate, spread, vol, div_yield=0.0, model="blended", recovery=0.4,
    equity_drop=1.0, k_factor=0.0, call=None, puts=(), dividends=(), forced=None, per_year=400, spacing=0.004,
    skew=lambda time, shares: 1.0,
):  # fmt: skip
    """Crank-Nicolson on a fixed log grid, for face 100. Events must fall on time steps.

    `rate`, `spread` and `vol` may be functions of time that give forwards, and `skew(time, shares)` multiplies the vol.
    `call` is (start, price, share price of the trigger). The trigger or `forced` is a node, held as a boundary.
    """
    rate, spread, vol = ((f if callable(f) else lambda t, f=f: f) for f in (rate, spread, vol))
    final, steps = 100 + 100 * coupon / frequency, round(maturity * per_year)
    level = forced or (call[2] if call else None)
    if level:  # a node on the level, and the final kink halfway between two
        gap = math.log(level * ratio / final)
        spacing = gap / (round(gap / spacing) + 0.5)
    logs = math.log(final / ratio) + spacing * (np.arange(-round(4 / spacing), round(3 / spacing)) + 0.5)
    shares, dt = np.exp(logs), maturity / steps
    parity = ratio * shares
    value = np.maximum(parity, final)
    other = np.where(parity > final, 0.0, final if model == "tf" else 1.0)  # the cash part, or the chance of cash

    def step(layer, drift, variance, discount, source, held, at_held, weight, dt):
        up = variance / (2 * spacing**2) + (drift - variance / 2) / (2 * spacing) + 0 * shares
        down = variance / spacing**2 - up
        middle = -variance / spacing**2 - discount + 0 * shares
        up[0] = down[0] = up[-1] = 0.0
        middle[0] = -(discount + 0 * shares)[0]
        top_drift = (drift + 0 * shares)[-1] / (1 - math.exp(-spacing))
        down[-1], middle[-1] = -top_drift, top_drift - (discount + 0 * shares)[-1]
        change = middle * layer
        change[:-1] += up[:-1] * layer[1:]
        change[1:] += down[1:] * layer[:-1]
        right = np.where(held, at_held, layer + dt * ((1 - weight) * change + source))
        up, middle, down = (np.where(held, 0.0, -weight * dt * band) for band in (up, middle, down))
        return solve_tridiagonal(down, 1 + middle, up, right)

    since_event, coupons = 0, coupon_times(maturity, frequency)
    for i in range(steps - 1, -1, -1):
        time, mid = i * dt, (i + 0.5) * dt
        r, variance = rate(mid), (vol(mid) * skew(mid, shares)) ** 2
        k = np.minimum(spread(mid) * (shares / spot) ** -k_factor, 1.0)
        held = shares > level * 0.99999 if forced or (call and mid > call[0]) else np.zeros(len(shares), bool)
        damped = since_event < 2  # Rannacher's implicit half steps
        for weight, length in [(1.0, dt / 2)] * 2 if damped else [(0.5, dt)]:
            common = (weight, length)
            if model == "hazard":
                hazard = k / (1 - recovery)
                recovered = hazard * np.maximum(parity * (1 - equity_drop), 100 * recovery)
                value = step(
                    value, r - div_yield + hazard * equity_drop, variance, r + hazard, recovered, held, parity, *common
                )
                continue
            earlier = step(other, r - div_yield, variance, r + k if model == "tf" else 0.0, 0.0, held, 0.0, *common)
            mean, other = weight * earlier + (1 - weight) * other, earlier
            discount, source = (r, -k * mean) if model == "tf" else (r + k * mean, 0.0)
            value = step(value, r - div_yield, variance, discount, source, held, parity, *common)
        since_event += 1
        for when, price in puts:
            if abs(when - time) < dt / 2:
                other = np.where(price > value, price if model == "tf" else 1.0, other)
                value, since_event = np.maximum(value, price), 0
        other, value = np.where(parity > value, 0.0, other), np.maximum(value, parity)
        if i and any(abs(t - time) < dt / 2 for t in coupons):
            value, since_event = value + final - 100, 0
            other = other + (final - 100) * (model == "tf")
        for when, amount in dividends:
            if abs(when - time) < dt / 2:
                value, other = (np.interp(shares - amount, shares, layer) for layer in (value, other))
                other, value, since_event = np.where(parity > value, 0.0, other), np.maximum(value, parity), 0
    near = np.argsort(np.abs(shares - spot) + 1e9 * (shares > (level or np.inf) * 1.00001))[:4]
    return float(np.polyval(np.polyfit(shares[near] - spot, value[near], 3), 0.0))
