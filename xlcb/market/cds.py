"""Spread curves from credit default swaps: par spreads, or points upfront on standard contracts."""

from collections.abc import Callable
from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from xlcb.base import limits
from xlcb.base.errors import InputError, check_between, check_rate
from xlcb.market.bootstrap import FLAT_FORWARD, LINEAR, bootstrapped, periods, quoted_points
from xlcb.market.calendars import WEEKENDS, rolled
from xlcb.market.curves import Curve, Term, as_term, integrals, values_of
from xlcb.market.day_counts import as_date, day_at, months_on, years_between

_IMM_DAY = 20
_PER_PERIOD = 14  # times at which survival is read, about a week apart


def _legs(paid: np.ndarray, rate: Term, recovery: float) -> Callable[[Curve], tuple[float, float]]:
    """From a spread curve: the protection's value, and that of a premium of 1 a year on ACT/360.

    `paid` starts with the time from which the first premium accrues. What has accrued before today is refunded.
    """
    times = np.linspace(np.maximum(paid[:-1], 0.0), paid[1:], _PER_PERIOD, axis=1)
    middles = (times[:, 1:] + times[:, :-1]) / 2
    on_default, on_survival = np.exp(-integrals(rate, middles)), np.diff(paid) * np.exp(-integrals(rate, paid[1:]))
    accrued = on_default * (middles - paid[:-1, None])

    def legs(curve: Curve) -> tuple[float, float]:
        alive = np.exp(integrals(curve.as_spreads(), times) / (recovery - 1))
        defaults = alive[:, :-1] - alive[:, 1:]
        premium = on_survival @ alive[:, -1] + np.vdot(defaults, accrued) + paid[0]
        return float((1 - recovery) * np.vdot(defaults, on_default)), float(premium * 365 / 360)

    return legs


def _last_imm_date(day: date) -> date:
    """On or before `day`."""
    this_quarter = months_on(day, -(day.month % 3), _IMM_DAY)
    return this_quarter if this_quarter <= day else months_on(this_quarter, -3)


def standard_end(today: date, tenor: float) -> date:
    """Standard contracts roll on 20 March and 20 September, to end in the June or December after their tenor."""
    roll = _last_imm_date(today)
    return months_on(roll, 3 * round(4 * tenor) + (3 if roll.month in (3, 9) else 0))


@lru_cache(maxsize=512)
def standard_payments(today: date, end: date) -> np.ndarray:
    """As `paid` of _legs. Accrual counts today, and the last day too."""
    days = [_last_imm_date(today + timedelta(1))]
    while months_on(days[-1], 3) < end:
        days.append(months_on(days[-1], 3))
    days = [rolled(day, WEEKENDS, "following") - timedelta(1) for day in days]
    if days[0] > today:
        days.insert(0, rolled(_last_imm_date(today - timedelta(7)), WEEKENDS, "following") - timedelta(1))
    return np.array([years_between(today, day) for day in (*days, end)])


def at_contract_ends(points: list[tuple[float, float]], today: date) -> list[tuple[float, float]]:
    """A tenor of whole quarters names a standard contract. Any other is taken as the day on which one ends."""
    ends = [standard_end(today, t) if abs(4 * t - round(4 * t)) < 1e-9 else day_at(today, t) for t, _ in points]
    for (tenor, _), end, last in zip(points, ends, [today, *ends], strict=False):
        if end <= last:
            raise InputError(f"quotes at {tenor:.6g} years ends on {end}, which is not after {last}; remove it.")
    return [(years_between(today, end), quote) for end, (_, quote) in zip(ends, points, strict=True)]


def cds_curve(
    quotes: Term, rate: Term, recovery: float = 0.4, coupon: float | None = None, valuation_date: date | None = None,
    interpolation: str | None = None,
) -> Curve:  # fmt: skip
    """(1 − recovery) × the average rate of default. Premiums are quarterly, on ACT/360, and accrue until default.

    The quotes are par spreads, and the curve is linear. With a running `coupon` they are clean upfronts on standard
    contracts, as fractions of the notional, and the hazard is flat between them.
    """
    check_between("recovery", recovery, 0, 0.99)
    rate, points = as_term("rate", rate), quoted_points(quotes)
    for value in values_of(rate):
        check_rate("rate", value)
    if coupon is None:
        today = None if valuation_date is None else as_date("valuation_date", valuation_date)
        return _from_par_spreads("quotes", points, rate, recovery, interpolation or LINEAR, today)
    check_rate("coupon", coupon, 0.5)
    if valuation_date is None:
        raise InputError("valuation_date is blank, and standard contracts end on fixed dates; give it with coupon.")
    today = as_date("valuation_date", valuation_date)

    def miss_of(tenor: float, upfront: float) -> Callable[[Curve], float]:
        legs = _legs(standard_payments(today, day_at(today, tenor)), rate, recovery)
        return lambda curve: float(np.dot(legs(curve), (1, -coupon))) - upfront

    return bootstrapped("quotes", at_contract_ends(points, today), miss_of, interpolation or FLAT_FORWARD)


def _from_par_spreads(
    name: str, points: list[tuple[float, float]], rate: Term, recovery: float, interpolation: str,
    today: date | None = None,
) -> Curve:  # fmt: skip
    """With `today`, they are those of standard contracts."""

    def miss_of(tenor: float, spread: float) -> Callable[[Curve], float]:
        legs = _legs(standard_payments(today, day_at(today, tenor)) if today else periods(tenor, 4), rate, recovery)
        return lambda curve: float(np.dot(legs(curve), (1, -spread)))

    return bootstrapped(name, at_contract_ends(points, today) if today else points, miss_of, interpolation)


@lru_cache(maxsize=8192)
def spread_of(quotes: Term, rate: Term, recovery: float) -> Term:
    """The spread that a bond takes from par quotes, with a flat hazard between them. One number is for five years."""
    points = quoted_points(quotes, "cds") if isinstance(quotes, Curve) else [(5.0, quotes)]
    limits.check_size("cds: the count of quotes", len(points), limits.QUOTES, "keep fewer")
    curve = _from_par_spreads("cds", points, rate, recovery, FLAT_FORWARD)
    return curve.as_flat_forward() if isinstance(quotes, Curve) else curve.values[0]
