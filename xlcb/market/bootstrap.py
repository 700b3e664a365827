"""Curves from quotes. Each is solved point by point under Curve's own interpolation, so it reprices its quotes."""

import math
from collections.abc import Callable

import numpy as np

from xlcb.base.errors import OutOfRange, check_between, check_choice, check_count, check_rate
from xlcb.market.curves import Curve, Term, as_term, integrals

QUOTE_KINDS = ("discount", "zero", "par")


def _quotes(quotes: Term) -> list[tuple[float, float]]:
    curve = as_term("quotes", quotes)
    if not isinstance(curve, Curve):
        raise OutOfRange("quotes is one number; give tenors and quotes side by side.")
    check_between("quotes: the last tenor in years", curve.tenors[-1], 1e-6, 100)
    return [(tenor, value) for tenor, value in curve.points if tenor > 0]


def _bootstrapped(quotes: list[tuple[float, float]], miss: Callable[[Curve, float, float], float], low: float) -> Curve:
    from scipy.optimize import brentq

    tenors: tuple[float, ...] = ()
    values: tuple[float, ...] = ()
    for tenor, quote in quotes:
        check_rate(f"quotes at {tenor:.6g} years", quote)
        tenors += (tenor,)

        def missed(
            value: float, tenors: tuple[float, ...] = tenors, known: tuple[float, ...] = values, quote: float = quote
        ) -> float:
            return miss(Curve(tenors, (*known, value)), tenors[-1], quote)

        least = low if low or not values else values[-1] * tenors[-2] / tenor  # no chance of default is below 0
        if not missed(least) * missed(0.999) <= 0:
            raise OutOfRange(
                f"quotes at {tenor:.6g} years is {quote:.10g}, which the earlier quotes rule out; check it."
            )
        values += (brentq(missed, least, 0.999, xtol=1e-15),)
    return Curve(tenors, values)


def _periods(tenor: float, frequency: int) -> np.ndarray:
    """Payment times back from `tenor`, after a 0."""
    return np.r_[0.0, tenor - np.arange(math.ceil(tenor * frequency - 1e-6))[::-1] / frequency]


def rate_curve(quotes: Term, kind: str, frequency: int = 1) -> Curve:
    """Continuous zero rates from discount factors, or from zero or par rates that compound `frequency` times a year."""
    check_choice("kind", kind, QUOTE_KINDS)
    check_count("frequency", frequency, 1, 365)
    points = _quotes(quotes)
    if kind == "par":

        def miss(curve: Curve, tenor: float, rate: float) -> float:
            times = _periods(tenor, frequency)
            discounts = np.exp(-integrals(curve, times[1:]))
            return float(rate * np.diff(times) @ discounts + discounts[-1] - 1)

        return _bootstrapped(points, miss, -0.5)
    rates = []
    for tenor, value in points:
        name = f"quotes at {tenor:.6g} years"
        if kind == "zero":
            check_rate(name, value)
        elif not math.exp(-0.5 * tenor - 0.01) < value < math.exp(0.1 * tenor + 0.01):
            raise OutOfRange(f"{name} is {value:.10g}, which is no discount factor; give one such as 0.97.")
        rates.append(frequency * math.log1p(value / frequency) if kind == "zero" else -math.log(value) / tenor)
    return Curve(tuple(tenor for tenor, _ in points), tuple(rates))


def cds_curve(quotes: Term, rate: Term, recovery: float = 0.4) -> Curve:
    """(1 − recovery) × the average rate of default, from par spreads: quarterly, ACT/360, accrued paid on default."""
    check_between("recovery", recovery, 0, 0.99)
    rate = as_term("rate", rate)
    for value in rate.values if isinstance(rate, Curve) else (rate,):
        check_rate("rate", value)

    def miss(curve: Curve, tenor: float, spread: float) -> float:
        paid = _periods(tenor, 4)
        times = np.linspace(paid[:-1], paid[1:], 14, axis=1)  # by period, about a week apart
        alive = np.exp(-integrals(curve.as_spreads(), times) / (1 - recovery))
        middles = (times[:, 1:] + times[:, :-1]) / 2
        defaults = -np.diff(alive) * np.exp(-integrals(rate, middles))
        premiums = np.diff(paid) @ (alive[:, -1] * np.exp(-integrals(rate, paid[1:])))
        premiums += (defaults * (middles - paid[:-1, None])).sum()
        return float(spread * 365 / 360 * premiums - (1 - recovery) * defaults.sum())

    return _bootstrapped(_quotes(quotes), miss, 0.0)
