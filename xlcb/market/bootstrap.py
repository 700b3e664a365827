"""Curves from quotes. Each is solved point by point under the interpolation that it carries, so it reprices them."""

import math
from collections.abc import Callable, Sequence
from datetime import date
from itertools import pairwise

import numpy as np

from xlcb.base.errors import OutOfRange, check_between, check_choice, check_count, check_rate
from xlcb.market.curves import Curve, Term, as_term, integrals
from xlcb.market.day_counts import DAY_COUNTS, as_date, day_at, months_on, year_fraction, years_between

QUOTE_KINDS = ("discount", "zero", "par")
INTERPOLATIONS = LINEAR, FLAT_FORWARD = "linear", "flat forward"
_HIGHEST = 0.999  # per year


def quoted_points(quotes: Term, name: str = "quotes") -> list[tuple[float, float]]:
    curve = as_term(name, quotes)
    if not isinstance(curve, Curve):
        raise OutOfRange(f"{name} is one number; give tenors and quotes side by side.")
    check_between(f"{name}: the last tenor in years", curve.tenors[-1], 1e-6, 100)
    return [(tenor, value) for tenor, value in curve.points if tenor > 0]


def bootstrapped(
    name: str, points: Sequence[tuple[float, float]], miss_of: Callable[[float, float], Callable[[Curve], float]],
    interpolation: str, lowest: float | None = None,
) -> Curve:  # fmt: skip
    """`miss_of` gives, for a tenor and its quote, what a curve misses it by. By default no forward is under 0."""
    from scipy.optimize import brentq

    check_choice("interpolation", interpolation, INTERPOLATIONS)
    tenors: list[float] = []
    values: list[float] = []

    def ending_in(value: float) -> Curve:
        spans = range(1, len(tenors) if interpolation == FLAT_FORWARD else 0)
        return Curve(tuple(tenors), (*values, value), frozenset(spans))

    for tenor, quote in points:
        check_rate(f"{name} at {tenor:.6g} years", quote)
        least = lowest if lowest is not None else values[-1] * tenors[-1] / tenor if values else 0.0
        tenors.append(tenor)
        miss = miss_of(tenor, quote)
        try:
            value = brentq(lambda value, miss=miss: miss(ending_in(value)), least, _HIGHEST, xtol=1e-15)
        except ValueError:
            raise OutOfRange(
                f"{name} at {tenor:.6g} years is {quote:.10g}, which the earlier quotes rule out; check it."
            ) from None
        curve = ending_in(value)
        values.append(value)
    return curve


def periods(tenor: float, frequency: int) -> np.ndarray:
    """Payment times back from `tenor`, after a 0."""
    return np.r_[0.0, tenor - np.arange(math.ceil(tenor * frequency - 1e-6))[::-1] / frequency]


def _fixed_leg(
    tenor: float, frequency: int, day_count: str | None, today: date | None
) -> tuple[np.ndarray, np.ndarray]:
    """The time of each payment, and the fraction of a year's rate that it is."""
    if not (day_count and today) or 12 % frequency or day_count == "ACT/ACT":
        times = periods(tenor, frequency)
        return times[1:], np.diff(times) * (365 / 360 if day_count == "ACT/360" else 1.0)
    end = day_at(today, tenor)
    back = (months_on(end, -k * 12 // frequency) for k in range(math.ceil(tenor * frequency), 0, -1))
    days = [today, *(day for day in back if day > today), end]
    fractions = [year_fraction(day_count, start, stop) for start, stop in pairwise(days)]
    return np.array([years_between(today, day) for day in days[1:]]), np.array(fractions)


def _on_the_calendar(tenor: float, today: date) -> float:
    months = round(12 * tenor)
    return years_between(today, months_on(today, months)) if abs(12 * tenor - months) < 1e-9 else tenor


def rate_curve(
    quotes: Term, kind: str, frequency: int = 1, day_count: str | None = None, valuation_date: date | None = None,
    interpolation: str = LINEAR,
) -> Curve:  # fmt: skip
    """Continuous zero rates from discount factors, or from zero or par rates that compound `frequency` times a year.

    `day_count` is that of par rates. With `valuation_date` too, their tenors and periods follow the calendar.
    """
    check_choice("kind", kind, QUOTE_KINDS)
    check_count("frequency", frequency, 1, 365)
    points, today = quoted_points(quotes), valuation_date and as_date("valuation_date", valuation_date)
    if day_count is not None:
        check_choice("day_count", day_count, DAY_COUNTS)
        if kind != "par":
            raise OutOfRange(f"day_count is for par quotes, but kind is {kind}; leave it blank.")
        if today:
            points = [(_on_the_calendar(tenor, today), quote) for tenor, quote in points]
    if kind == "par":

        def miss_of(tenor: float, rate: float) -> Callable[[Curve], float]:
            times, paid = _fixed_leg(tenor, frequency, day_count, today)
            paid = rate * paid + (times == times[-1])
            return lambda curve: float(paid @ np.exp(-integrals(curve, times)) - 1)

        return bootstrapped("quotes", points, miss_of, interpolation, -0.5)
    check_choice("interpolation", interpolation, INTERPOLATIONS)
    rates = []
    for tenor, value in points:
        name = f"quotes at {tenor:.6g} years"
        if kind == "zero":
            check_rate(name, value)
        elif not math.exp(-0.5 * tenor - 0.01) < value < math.exp(0.1 * tenor + 0.01):
            raise OutOfRange(f"{name} is {value:.10g}, which is no discount factor; give one such as 0.97.")
        rates.append(frequency * math.log1p(value / frequency) if kind == "zero" else -math.log(value) / tenor)
    spans = range(1, len(points) if interpolation == FLAT_FORWARD else 0)
    return Curve(tuple(tenor for tenor, _ in points), tuple(rates), frozenset(spans))
