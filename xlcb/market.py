"""Market data: curves, the volatility surface, and the market of one share."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from numbers import Real
from typing import NamedTuple

import numpy as np

from xlcb import limits
from xlcb.errors import InputError, OutOfRange, check_amount, check_between, check_choice, check_rate, check_vol
from xlcb.frozen import frozen
from xlcb.rows import rows_of

SAME_TIME = 1e-9  # years; events closer than this fall on one date
COMPOUNDING = {"continuous": 0, "annual": 1, "semiannual": 2, "quarterly": 4}


def _interpolate(knots: Sequence[float], values: Sequence[float], x: float) -> float:
    right = bisect_right(knots, x)
    if right == 0:
        return values[0]
    if right == len(knots):
        return values[-1]
    weight = (x - knots[right - 1]) / (knots[right] - knots[right - 1])
    return values[right - 1] + weight * (values[right] - values[right - 1])


def _check_rising(name: str, knots: Sequence[float]) -> None:
    if not knots or not all(a < b for a, b in pairwise(knots)) or not 0 <= knots[0] <= knots[-1] < math.inf:
        raise InputError(f"{name} are {list(knots)[:12]}; give one or more, rising from 0 or above, each once.")


@dataclass(frozen=True)
class Curve:
    """Zero rates by tenor in years: linear between tenors, flat beyond the ends. For vols, see `vol_at`."""

    tenors: tuple[float, ...]
    values: tuple[float, ...]
    flat_forward: frozenset[int] = field(default=frozenset(), repr=False)
    """The positions of the tenors that end a span over which the forward rate is constant instead."""

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "tenors", tuple(map(float, self.tenors)))
            object.__setattr__(self, "values", tuple(map(float, self.values)))
        except (TypeError, ValueError):
            raise InputError("the curve's tenors and values must be lists of numbers; tenors are years.") from None
        limits.check_size("the curve's length", len(self.tenors), limits.CURVE_POINTS, "use fewer tenors")
        _check_rising("the curve's tenors", self.tenors)
        if len(self.tenors) != len(self.values):
            raise InputError(f"the curve has {len(self.tenors)} tenors and {len(self.values)} values; pair them up.")

    @property
    def points(self) -> list[list[float]]:
        """Rows of tenor and value."""
        return [list(point) for point in zip(self.tenors, self.values, strict=True)]

    def at(self, time: float) -> float:
        """The value at `time` years."""
        if self.flat_forward and time > 0 and (k := bisect_right(self.tenors, time)) in self.flat_forward:
            tenors = self.tenors[k - 1 : k + 1]
            return _interpolate(tenors, (tenors[0] * self.values[k - 1], tenors[1] * self.values[k]), time) / time
        return _interpolate(self.tenors, self.values, time)

    def with_values(self, values: Iterable[float]) -> "Curve":
        """Each span is read as before, so that a bump for a Greek cannot change the way."""
        return Curve(self.tenors, tuple(values), self.flat_forward)

    def as_spreads(self) -> "Curve":
        """Flat-forward over each span where a straight line would fall so fast that survival rises."""
        spans = enumerate(pairwise(zip(self.tenors, self.values, strict=True)), start=1)
        steep = {k for k, ((t0, s0), (t1, s1)) in spans if 0 <= s1 < t1 * (s0 - s1) / (t1 - t0)}
        return Curve(self.tenors, self.values, self.flat_forward | steep) if steep else self


@dataclass(frozen=True)
class VolSurface:
    """Implied vols, one row per tenor (years) and one column per moneyness (strike over spot)."""

    moneyness: tuple[float, ...]
    tenors: tuple[float, ...]
    vols: tuple[tuple[float, ...], ...]

    def __post_init__(self) -> None:
        _check_rising("the surface's strikes", self.moneyness)
        _check_rising("the surface's tenors", self.tenors)
        if len(self.vols) != len(self.tenors) or any(len(row) != len(self.moneyness) for row in self.vols):
            raise InputError("vol: the surface needs one vol for each tenor and strike; fill it in.")
        for row in self.vols:
            for vol in row:
                check_vol("vol", vol)

    def at(self, moneyness: float, time: float) -> float:
        """The vol read bilinearly, and flat outside the surface."""
        return _interpolate(self.tenors, [_interpolate(self.moneyness, row, moneyness) for row in self.vols], time)


Term = float | Curve
"""A flat value or a term structure."""


def as_term(name: str, value: object) -> Term:
    """A number or a Curve as it is, and a dict, Series, DataFrame or pairs as a Curve."""
    if isinstance(value, Curve):
        return value
    if isinstance(value, Real):
        return float(value)
    points = sorted(rows_of(f"{name} is no number, so it", value, lambda tenor, level: (tenor, level)))
    return Curve(tuple(tenor for tenor, _ in points), tuple(level for _, level in points))


def value_at(term: Term, time: float) -> float:
    """The zero rate to `time` years."""
    return term.at(time) if isinstance(term, Curve) else term


def vol_at(term: Term, time: float) -> float:
    """The implied vol to `time` years. Between two tenors the total variance, vol² × time, is linear."""
    if not isinstance(term, Curve) or not term.tenors[0] < time < term.tenors[-1]:
        return value_at(term, time)
    k = bisect_right(term.tenors, time)
    tenors, vols = term.tenors[k - 1 : k + 1], term.values[k - 1 : k + 1]
    if vols[0] == vols[1] or time == tenors[0]:
        return vols[0]
    return math.sqrt(_interpolate(tenors, [v * v * t for t, v in zip(tenors, vols, strict=True)], time) / time)


def values_of(term: Term) -> tuple[float, ...]:
    """Every value that the term structure was given."""
    return term.values if isinstance(term, Curve) else (term,)


def mapped(term: Term, change: Callable[[float], float]) -> Term:
    """The term structure with each value changed."""
    return term.with_values(map(change, term.values)) if isinstance(term, Curve) else change(term)


def scaled(term: Term, factor: float) -> Term:
    return mapped(term, lambda value: value * factor)


def added(term: Term, other: Term) -> Term:
    if not isinstance(other, Curve):
        return shifted(term, other)
    tenors = sorted({*other.tenors, *(term.tenors if isinstance(term, Curve) else ())})
    return Curve(tuple(tenors), tuple(value_at(term, tenor) + other.at(tenor) for tenor in tenors))


def shifted(term: Term, shift: float) -> Term:
    """The term structure moved in parallel."""
    return term.with_values(v + shift for v in term.values) if isinstance(term, Curve) else term + shift


def integrals(term: Term, times: np.ndarray) -> np.ndarray:
    """The forward rate integrated from 0 to each of `times`."""
    if not isinstance(term, Curve):
        return times * term
    totals = times * np.interp(times, term.tenors, term.values)
    if term.flat_forward:
        is_flat = np.isin(np.searchsorted(term.tenors, times), list(term.flat_forward))
        totals = np.where(is_flat, np.interp(times, term.tenors, np.multiply(term.tenors, term.values)), totals)
    return totals


class Dividend(NamedTuple):
    """Cash per share, going ex at `time` years."""

    time: float
    amount: float


_TERM_CHECKS: dict[str, Callable[[str, float], None]] = {
    "rate": check_rate, "div_yield": check_rate, "spread": check_rate, "vol": check_vol, "borrow": check_rate,
}  # fmt: skip


@frozen
class Market:
    """One share and its issuer. Rates are decimals per year. The fields from `borrow` on are for convertibles."""

    spot: float
    rate: Term
    vol: Term
    div_yield: Term = 0.0
    spread: Term = 0.0
    dividends: tuple[Dividend, ...] = ()
    borrow: Term = 0.0  # the stock-lending fee
    fx: float = 1.0  # the bond's currency per unit of the share's
    fx_vol: float = 0.0
    fx_correlation: float = 0.0  # with the share
    compounding: str = "continuous"  # of `rate`; every other rate is continuous

    def __post_init__(self) -> None:
        check_amount("spot", self.spot)
        for name, check in _TERM_CHECKS.items():
            if type(term := getattr(self, name)) is float:
                check(name, term)
                continue
            term = as_term(name, term)
            object.__setattr__(self, name, term.as_spreads() if name == "spread" and isinstance(term, Curve) else term)
            for value in values_of(term):
                check(name, value)
        if not self.is_simple:
            check_amount("fx", self.fx)
            check_vol("fx_vol", self.fx_vol)
            check_between("fx_correlation", self.fx_correlation, -1, 1)
            check_choice("compounding", self.compounding, COMPOUNDING)
        if type(self.dividends) is not tuple or self.dividends:
            object.__setattr__(self, "dividends", rows_of("dividends", self.dividends, Dividend))
            limits.check_size("dividends: the row count", len(self.dividends), limits.SCHEDULE_ROWS, "use fewer")
            for time, amount in self.dividends:
                check_between("dividends: an ex-date in years", time, -1e4, 1e4)
                check_between("dividends: an amount", amount, 0, 1e15)

    @property
    def is_simple(self) -> bool:
        """Whether it uses none of the fields that are for convertibles."""
        return (
            not (self.borrow or self.fx_vol or self.fx_correlation)
            and self.fx == 1
            and self.compounding == "continuous"
        )

    def simplified(self) -> "Market":
        """The simple market of a share that moves as this one does in the bond's currency, from the same spot."""
        if self.is_simple:
            return self
        periods, cross = COMPOUNDING[self.compounding], 2 * self.fx_correlation * self.fx_vol
        return self.unchecked(
            rate=mapped(self.rate, lambda rate: periods * math.log1p(rate / periods)) if periods else self.rate,
            vol=mapped(self.vol, lambda vol: math.sqrt(max(vol * vol + self.fx_vol**2 + cross * vol, 0.0))),
            div_yield=added(self.div_yield, self.borrow),
            borrow=0.0, fx=1.0, fx_vol=0.0, fx_correlation=0.0, compounding="continuous",
        )  # fmt: skip

    @property
    def is_flat(self) -> bool:
        """Whether no input has a term structure."""
        return Curve not in (type(self.rate), type(self.vol), type(self.div_yield), type(self.spread))

    def moved(self, *, spot: float = 0.0, vol: float = 0.0, rate: float = 0.0, spread: float = 0.0) -> "Market":
        """The market after a relative move of the spot and parallel moves of the rest."""
        return self.unchecked(
            spot=self.spot * (1 + spot),
            vol=shifted(self.vol, vol) if vol else self.vol,
            rate=shifted(self.rate, rate) if rate else self.rate,
            spread=shifted(self.spread, spread) if spread else self.spread,
        )

    def unchecked(self, **changes: object) -> "Market":
        """A changed copy that is not checked again, because a bump for a Greek may step just past an input's range."""
        market = object.__new__(Market)
        vars(market).update(vars(self), **changes)
        return market

    def dividends_until(self, maturity: float) -> list[Dividend]:
        """The dividends still to come. One that goes ex today is already out of the spot."""
        return [d for d in self.dividends if d.amount > 0 and SAME_TIME < d.time <= maturity + SAME_TIME]

    def vol_until(self, maturity: float) -> Term:
        """The vol with any curve cut off at `maturity`, after checking that a lattice can carry it."""
        vol = self.vol
        total_vol = vol_at(vol, maturity) * math.sqrt(maturity)
        if total_vol > limits.TOTAL_VOL:
            limits.check_size("vol × √maturity", total_vol, limits.TOTAL_VOL, "lower vol or maturity")
        if not isinstance(vol, Curve):
            return vol
        tenors = [t for t in vol.tenors if t < maturity - SAME_TIME] + [maturity]
        vols = [vol_at(vol, t) for t in tenors]
        for (t0, v0), (t1, v1) in pairwise(zip(tenors, vols, strict=True)):
            if v1 * v1 * t1 < v0 * v0 * t0 - 1e-14:
                raise OutOfRange(
                    f"vol falls from {v0:.4g} at {t0:.4g} years to {v1:.4g} at {t1:.4g}, which makes the forward "
                    f"variance negative; raise the later vol to {v0 * math.sqrt(t0 / t1):.4g} or more."
                )
        return vols[0] if min(vols) == max(vols) else Curve(tuple(tenors), tuple(vols))
