"""An explicit lattice for bonds whose issuer waits, is taken over or grants a reset. It shares no code with xlcb.

The face and today's conversion price are 100. Share prices and conversion prices lie on one ladder, so a reset lands on
a node and needs no interpolation. Each time step is short, and in it each event arrives with its own small chance.
"""

import math
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

RUNG = 0.04  # in log price; triggers, floors and steps are whole rungs from 100
RECOVERY = 0.4
_LOWEST_RUNGS = 60  # a reset without a floor is followed this far down
_FOREVER = 16.0  # discount rate times years, at which a perpetual is cut off


def at_rung(rungs: float) -> float:
    """As a fraction of the conversion price."""
    return math.exp(rungs * RUNG)


class Bond(NamedTuple):
    spot: float
    maturity: float  # in whole coupon periods, or infinite
    coupon: float
    rate: float
    spread: float
    vol: float
    div_yield: float = 0.0
    frequency: int = 2
    model: str = "hazard"  # or tf
    call: tuple[float, float, int | None] | None = None  # from, price, and the trigger's rung
    call_delay: float = 0.0
    takeover: Callable[[float], float] | None = None  # the rate at each time
    premium: float = 0.3
    extra_shares: Callable[[float, np.ndarray], np.ndarray | float] = lambda time, price: 0.0  # on a takeover
    put_window: tuple[float, float, float, int | None] | None = None  # from, to, price, and the trigger's rung
    reset: tuple[int, int | None, float] | None = None  # the rungs of the trigger and the floor, and the delay
    dividends: tuple[tuple[float, float], ...] = ()
    step: tuple[float, int] | None = None  # from this time on, the conversion price is at this rung
    skew: Callable[[np.ndarray], np.ndarray | float] = lambda shares: 1.0  # multiplies the vol


def _larger(state: np.ndarray, value: np.ndarray | float, cash: np.ndarray | float) -> np.ndarray:
    """The cash part is averaged over the cell in which the choice changes."""
    best = np.maximum(state, value)
    if len(state) > 1:
        gain = value - state[0]
        share = np.clip(0.5 + gain / np.maximum(np.abs(np.gradient(gain, axis=-1)), 1e-300), 0, 1)
        best[1] = state[1] + share * (cash - state[1])
    return best


class _Lattice:
    """A state is the value, and under tf its cash part too, by conversion price and by share price."""

    def __init__(self, bond: Bond, years: float, per_rung: int) -> None:
        self.bond, self.years, self.per_rung, self.gap = bond, years, per_rung, RUNG / per_rung
        floor = bond.reset[1] if bond.reset else 0
        self.is_scale_free = floor is None and not bond.dividends and np.ndim(bond.skew(np.ones(2))) == 0
        lowest = 0 if self.is_scale_free else per_rung * (-_LOWEST_RUNGS if floor is None else floor)
        reach = round(min(5 * bond.vol * years**0.5 + 0.5, 9) / self.gap)
        self.places, self.rows = np.arange(lowest - reach, reach), np.arange(lowest, 1)[:, None]
        self.shares = 100 * np.exp(self.gap * self.places)
        self.hazard = bond.spread / (1 - RECOVERY) if bond.model == "hazard" else 0.0
        self.variance = (bond.vol * bond.skew(self.shares)) ** 2
        self.over, self.parity = cache(self._over), cache(self._parity)  # each is asked for at every step
        self.chance, self.landings = cache(self._chance), cache(self._landings)

    def stepped(self, time: float) -> int:
        """The rung of a conversion price that was never reset. Each level follows the conversion price."""
        return self.bond.step[1] if self.bond.step and time > self.bond.step[0] else 0

    def _over(self, rung: int) -> np.ndarray:
        """The sign of each share price less a level."""
        return np.sign(self.places - self.rows - rung * self.per_rung)

    def _parity(self, step: int) -> np.ndarray:
        return self.shares / np.exp(self.gap * self.rows) / at_rung(step)

    def _chance(self, rung: int | None, step: int, side: int, delay: float, dt: float) -> np.ndarray:
        """Of an event that needs the share on one side of a trigger. A node on the trigger is half inside it."""
        inside = 1.0 if rung is None else (1 + side * self.over(rung + step)) / 2
        return -np.expm1(-dt / delay * inside) if delay else np.ceil(inside)

    def _landings(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        """For each share price, the row and the column that hold its value after a reset."""
        at_parity, lowest = self.places[np.argmin(np.abs(self.over(step)[-1]))], self.rows[0, 0]
        rows, columns = np.clip(self.places - at_parity, lowest, 0), np.arange(len(self.places))
        if self.bond.reset and self.bond.reset[1] is None:  # under the lowest, only parity is taken to count
            columns[self.places - at_parity < lowest] = at_parity + lowest - self.places[0]
        return rows - lowest, columns

    def accrued(self, time: float) -> float:
        return 100 * self.bond.coupon * (time % (1 / self.bond.frequency))

    def diffuse(self, state: np.ndarray, time: float, dt: float) -> np.ndarray:
        """The mean and the variance of the price itself are matched."""
        bond, rise, fall = self.bond, math.expm1(self.gap), math.expm1(-self.gap)
        drift = bond.rate - bond.div_yield + self.hazard - (bond.takeover(time) * bond.premium if bond.takeover else 0)
        mean = math.expm1(drift * dt)
        square = (1 + mean) ** 2 * np.exp(self.variance * dt) - 1 - 2 * mean
        up, down = (square - mean * fall) / (rise * (rise - fall)), (square - mean * rise) / (fall * (fall - rise))
        steps = state[..., 1:] - state[..., :-1]
        above = np.concatenate([steps, steps[..., -1:] * (1 + rise)], axis=-1)
        below = np.concatenate([steps[..., :1] * (1 + fall), steps], axis=-1)
        state = (state + up * above - down * below) * math.exp(-(bond.rate + self.hazard) * dt)
        if bond.model == "tf":
            return state - state[1] * -math.expm1(-bond.spread * dt)
        return state + 100 * RECOVERY * self.hazard * dt

    def arrive(self, state: np.ndarray, time: float, dt: float) -> np.ndarray:
        bond, step, owed = self.bond, self.stepped(time), self.accrued(time)
        parity = self.parity(step)
        if bond.takeover:
            price = self.shares * (1 + bond.premium)
            in_shares = parity * (1 + bond.premium) + bond.extra_shares(time, price) * price
            paid = _larger(np.full_like(state, 100 + owed), in_shares, 0.0)
            state = state + (paid - state) * -math.expm1(-bond.takeover(time) * dt)
        if bond.reset and dt:
            after = state[:, *self.landings(step)][:, None]
            state = state + (after - state) * self.chance(bond.reset[0], step, -1, bond.reset[2], dt)
        if bond.call and time > bond.call[0]:
            called = -_larger(-state, -np.maximum(parity, bond.call[1] + owed), 0.0)
            state = state + (called - state) * self.chance(bond.call[2], step, 1, bond.call_delay, dt)
        if bond.put_window and bond.put_window[0] - 1e-8 < time < bond.put_window[1]:
            put = _larger(state, bond.put_window[2] + owed, bond.put_window[2] + owed)
            state = np.where(self.chance(bond.put_window[3], step, -1, 0.0, dt), put, state)
        state[1:] *= parity <= state[0]
        state[0] = np.maximum(state[0], parity)
        return state

    def price(self) -> float:
        bond, years, coupon = self.bond, self.years, 100 * self.bond.coupon / self.bond.frequency
        coupons = {k / bond.frequency for k in range(1, round(years * bond.frequency))}
        cuts = {*(bond.call or (0,))[:1], *(bond.put_window or ())[:2], *(bond.step or ())[:1], *dict(bond.dividends)}
        final = coupon + 100 * (1 if bond.maturity < math.inf else bond.coupon / (bond.rate + bond.spread))
        parity = self.parity(self.stepped(years))
        within = parity[..., None] * np.exp(self.gap * np.linspace(-0.495, 0.495, 100))
        value, cash = np.maximum(final - within, 0).mean(-1) + parity, final * (within < final).mean(-1)
        state = np.array([value, cash] if bond.model == "tf" else [value])
        for late, early in pairwise(sorted({0.0, years, *coupons, *cuts}, reverse=True)):
            if paid := dict(bond.dividends).get(late):
                state = CubicSpline(self.shares, state, axis=-1)(np.maximum(self.shares - paid, self.shares[0]))
            state = self.arrive(state + coupon * (late in coupons), late - 1e-9, 0.0) if late < years else state
            count = math.ceil((late - early) * 1.5 * np.max(self.variance) / RUNG**2) * self.per_rung**2
            dt = (late - early) / count
            for time in np.linspace(late, early, count + 1)[1:]:
                state = self.arrive(self.diffuse(state, time + dt / 2, dt), time + 1e-9, dt)
        levels = [rung for term in (bond.call, bond.put_window) if term and (rung := term[-1]) is not None]
        levels = [100 * at_rung(rung) for rung in (*levels, *(bond.reset or ())[:1])]
        side = self.shares > max((level for level in levels if level < bond.spot), default=0) * (1 - 1e-9)
        side &= self.shares < min((level for level in levels if level > bond.spot), default=math.inf) * (1 + 1e-9)
        return float(CubicSpline(self.shares[side], state[0, -1, side])(bond.spot))


def lattice_price(bond: Bond, per_rung: int = 2) -> float:
    """Extrapolated from `per_rung` nodes to a rung, and twice as many."""
    years = bond.maturity if bond.maturity < math.inf else math.ceil(_FOREVER / (bond.rate + bond.spread))
    coarse, fine = (_Lattice(bond, years, count).price() for count in (per_rung, 2 * per_rung))
    return fine + (fine - coarse) / 3
