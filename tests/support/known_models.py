"""Shares whose true vol is known, and the surfaces that their options would be quoted on. No code is xlcb's."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from tests.support.references import black_scholes, finite_difference_bond, solve_tridiagonal

SPOT, RECOVERY, _SPACING = 100.0, 0.4, 0.005


class Model(NamedTuple):
    vol: Callable  # of time and share prices
    rate: float = 0.03
    div_yield: float = 0.01
    spread: float = 0.0
    drop: float = 1.0

    def calls(self, strikes, years):
        """Backward, by Crank-Nicolson. What default leaves of the share goes on with the vol of its new price."""
        logs = _SPACING * np.arange(-1000, 701)
        shares, hazard, steps = SPOT * np.exp(logs), self.spread / (1 - RECOVERY), 150
        within_cell = np.exp(_SPACING * (np.arange(20) - 9.5) / 20)
        alive = dead = np.maximum(shares[:, None, None] * within_cell - np.array(strikes)[:, None], 0).mean(axis=2)

        def step(values, time, dt, weight, drift, discount, source):
            variance = self.vol(time, shares) ** 2 + 0 * shares
            up = variance / (2 * _SPACING**2) + (drift - variance / 2) / (2 * _SPACING)
            down = variance / _SPACING**2 - up
            up[0] = down[0] = up[-1] = 0.0
            down[-1] = -drift / (1 - math.exp(-_SPACING))
            middle = -up - down - discount
            change = middle[:, None] * values
            change[:-1] += up[:-1, None] * values[1:]
            change[1:] += down[1:, None] * values[:-1]
            down, middle, up = (-weight * dt * band for band in (down, middle, up))
            return solve_tridiagonal(down, 1 + middle, up, values + dt * ((1 - weight) * change + source))

        time, growth = years, self.rate - self.div_yield
        for weight, dt in [(1.0, years / steps / 4)] * 4 + [(0.5, years / steps)] * (steps - 1):
            common, source = (time - dt / 2, dt, weight), 0.0
            if hazard and self.drop < 1:
                later, dead = dead, step(dead, *common, growth, self.rate, 0.0)
                mean = weight * dead + (1 - weight) * later
                source = hazard * np.array([np.interp(shares * (1 - self.drop), shares, own) for own in mean.T]).T
            alive, time = step(alive, *common, growth + hazard * self.drop, self.rate + hazard, source), time - dt
        return alive[1000]

    def smile(self, strikes, years):
        def miss(vol, strike, call):
            return black_scholes("call", SPOT, strike, years, self.rate, vol, self.div_yield) - call

        return [brentq(miss, 0.01, 4, pair) for pair in zip(strikes, self.calls(strikes, years), strict=True)]

    def bond(self, ratio, maturity, coupon, model="hazard", **terms):
        market = self.rate, self.spread, 1.0, self.div_yield, model, RECOVERY, self.drop
        return finite_difference_bond(SPOT, ratio, maturity, coupon, 2, *market, skew=self.vol, **terms)
