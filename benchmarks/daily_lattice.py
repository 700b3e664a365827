"""A slow solver for the term sheets of term_sheets.py, under hazard. Of xlcb it takes only the terms and the coupons.

Each trading day is one exact Gaussian step on equal nodes, and has a counted close. Other events fall on the nearest
day. The count is the daily chain that docs/accuracy.md describes, which is exact for days in a row.
"""

import math

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import correlate1d

from xlcb import Convertible, Market

_DAYS = 252
_RECOVERY = 0.4
_RESET_PRICES = 7


class _Lattice:
    """Values are by conversion price, count and node. A node is a parity, as a share price on today's ratio."""

    def __init__(self, bond: Convertible, market: Market, spacing: float) -> None:
        self.bond, self.market, self.spacing = bond, market, spacing
        self.trigger = bond.conversion_price * (bond.calls[0].trigger if bond.calls else 1.0)
        reach = round((5 * spacing * 4 * math.sqrt(_DAYS * bond.maturity) + 1.5) / spacing)
        self.logs = spacing * (np.arange(-reach, reach) + 0.5)
        self.shares = self.trigger * np.exp(self.logs)
        self.parity = bond.conversion_ratio * self.shares

    def step(self, values: np.ndarray, early: float, late: float) -> np.ndarray:
        market, years = self.market, late - early
        rate = market.rate.at(late) * late - market.rate.at(early) * early
        hazard, variance = market.spread / (1 - _RECOVERY) * years, market.vol**2 * years
        drift = rate + hazard - (market.borrow + market.div_yield) * years - variance / 2
        taps = math.ceil(6 * math.sqrt(variance) / self.spacing)
        weights = np.exp(-((np.arange(-taps, taps + 1) * self.spacing - drift) ** 2) / (2 * variance))
        held = correlate1d(values, weights * (math.exp(-rate - hazard) / weights.sum()), mode="nearest")
        claim = 0.0 if self.bond.maximum_ratio else _RECOVERY * self.bond.face
        return held + claim * hazard * math.exp(-(rate + hazard) / 2)

    def back(self, values: np.ndarray, times: list[float], k: int, floor: np.ndarray, paid_until: float) -> np.ndarray:
        """From just after times[k] to just after times[k - 1], with the coupons and dividends nearest to it."""
        since, until = (times[k - 1] + times[k]) / 2 if k > 1 else times[0], np.mean(times[k : k + 2])
        values = np.maximum(values, floor) + sum(
            cash for t, cash in self.bond.schedule.due if since < t <= min(until, paid_until)
        )
        for time, amount in self.market.dividends:
            if since < time <= until:
                fallen = np.maximum(self.shares - min(amount, self.bond.dividend_threshold), self.shares[0])
                values = CubicSpline(self.shares, values, axis=-1)(fallen)
        return self.step(np.maximum(values, floor), times[k - 1], times[k])

    def called(self, time: float) -> np.ndarray:
        """The value on the day of notice."""
        bond, notice = self.bond, self.bond.call_notice / 365
        times = np.linspace(time, time + notice, round(notice * _DAYS) + 1).tolist()
        values = np.full(len(self.shares), bond.face * bond.calls[0].price + bond.accrued(time + notice))
        for k in range(len(times) - 1, 0, -1):
            values = self.back(values, times, k, self.parity, bond.maturity - 1e-6)
        if not (table := bond.make_whole):
            return values
        row = [np.interp(time, table.times, column) for column in zip(*table.shares, strict=True)]
        extra = np.interp(self.shares, table.prices, row, left=0, right=0) / bond.conversion_ratio
        return np.interp(self.shares * (1 + extra), self.shares, values)

    def counted(self, values: np.ndarray, time: float, opens: float) -> np.ndarray:
        needed, span = map(int, self.bond.trigger_days)
        values = np.broadcast_to(values, (len(values), needed + 1, len(self.shares))).copy()
        if time >= opens:
            values[:, needed] = np.minimum(values[:, needed], self.called(time))
        kept = 1.2 * (span - needed) * (span / needed) ** 0.4
        loss = np.r_[[1 / (1 + kept)] * needed, 1 / (1 + 0.75 * kept)][:, None]
        risen = values[:, [*range(1, needed + 1), needed]]
        return np.where(self.logs > 0, risen, values + (values[:, :1] - values) * loss)

    def reset(self, values: np.ndarray, floor: float) -> np.ndarray:
        prices = np.linspace(floor, 1, _RESET_PRICES)
        values = np.broadcast_to(values, (_RESET_PRICES, *values.shape[1:]))
        by_parity, strike = CubicSpline(self.shares, values, axis=-1), self.bond.conversion_price
        at_the_money, joined = CubicSpline(prices, by_parity(strike)), []
        for own, price in zip(values, prices, strict=True):
            wanted = self.shares * price / strike
            at_floor = CubicSpline(self.shares, values[0], axis=-1)(
                np.minimum(self.shares * price / floor, self.shares[-1])
            )
            joined.append(np.where(wanted >= price, own, np.where(wanted <= floor, at_floor, at_the_money(wanted).T)))
        return np.array(joined)

    def figures(self) -> np.ndarray:
        """Price, delta and gamma."""
        bond, notice = self.bond, self.bond.call_notice / 365
        times = [*(day / _DAYS for day in range(round(bond.maturity * _DAYS))), bond.maturity]
        coupon = sum(cash for time, cash in bond.schedule.due if time > bond.maturity - 1e-6)
        values = np.full((1, 1, len(self.shares)), bond.face + coupon)
        if bond.maximum_ratio:
            values[:] = np.clip(bond.face, self.parity, bond.maximum_ratio * self.shares) + coupon
        opens, closes = (time - notice for time in bond.calls[0][:2]) if bond.calls else (math.inf, 0.0)
        for k in range(len(times) - 1, 0, -1):
            time = times[k]
            if opens - 90 / _DAYS < time <= closes:
                values = self.counted(values, time, opens - 0.5 / _DAYS)
            elif time < opens:
                values = values[:, :1]
            for when, price in bond.live_puts():
                if max(round(when * _DAYS), 1) == k:
                    values = np.maximum(values, price * bond.face + bond.accrued(when))
            for when, _, floor in bond.resets:
                if when >= 0 and max(round(when * _DAYS), 1) == k:
                    values = self.reset(values, floor)
            is_free = not bond.conversion_trigger or time >= bond.free_conversion
            floor = self.parity * (is_free | (self.shares >= bond.conversion_trigger * bond.conversion_price))
            values = self.back(values, times, k, floor, bond.maturity - 1e-6)
        carried = values[-1, 0] * math.exp(self.market.rate.at(bond.settlement) * bond.settlement)
        return np.array([CubicSpline(self.shares, carried)(self.market.spot, order) for order in range(3)])


def greeks(bond: Convertible, market: Market) -> np.ndarray:
    """Price, delta, gamma, vega, rho and CS01, with four nodes to a day's deviation."""
    spacing = market.vol / math.sqrt(_DAYS) / 4

    def slope(name: str, bump: float) -> float:
        up, down = (_Lattice(bond, market.moved(**{name: shift}), spacing).figures()[0] for shift in (bump, -bump))
        return (up - down) / (2 * bump)

    slopes = slope("vol", 0.01 * market.vol), slope("rate", 5e-4), slope("spread", 5e-4) / 1e4
    return np.array([*_Lattice(bond, market, spacing).figures(), *slopes])
