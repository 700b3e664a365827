"""Seeded term sheets of the four kinds that desks hold, each some way through its life, as CB_VALUE takes them."""

import math
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from typing import Any

import numpy as np

Rows = list[list[Any]]
Draw = Callable[[float, float], float]
_TODAY = date(2025, 6, 30)
_SOFT_CALL = 100, 130  # price and trigger


def _day(years: float) -> str:
    return (_TODAY + timedelta(round(365 * years))).isoformat()


def _american(left: float, draw: Draw) -> Iterator[list[Any]]:
    yield from (["coupon", draw(0, 0.04)], ["day_count", "30/360"], ["calendar", "US"], ["settlement_days", 1])
    yield from (["call", _day(left - 3), _day(left - 0.06), *_SOFT_CALL], ["call_notice", 45])
    yield from (["trigger_days", "20 of 30"], ["dividend_protection", "ratio"])
    yield from (["conversion_trigger", 130], ["free_conversion", _day(left - 0.25)])
    yield ["make_whole", "price", 38, 45, 50, 65, 80, 120, 250]
    at_issue, at_maturity = np.array([6.3, 4.6, 3.8, 2.3, 1.5, 0.6, 0]), np.array([6.3, 2.2, 0, 0, 0, 0, 0])
    for before in range(6, -1, -1):
        yield [
            "make_whole",
            _day(left - before),
            *(at_maturity + math.sqrt(before / 6) * (at_issue - at_maturity)).tolist(),
        ]


def _european(left: float, draw: Draw) -> Iterator[list[Any]]:
    yield from (["coupon", draw(0, 0.03)], ["calendar", "TARGET"], ["settlement_days", 2], ["put", _day(left - 2), 100])
    yield from (["call", _day(left - 3), _day(left), *_SOFT_CALL], ["call_notice", 30], ["trigger_days", "20 of 30"])
    yield from (["dividend_protection", "ratio"], ["dividend_threshold", 0.8])
    yield from (["dividend", _day(year + 0.85), 1.2] for year in range(7))


def _resettable(left: float, draw: Draw) -> Iterator[list[Any]]:
    yield from (["coupon", 0], ["div_yield", 0.02], ["put", _day(left - 2), 100])
    yield from (["call", _day(left - 2), _day(left), *_SOFT_CALL], ["call_notice", 30], ["trigger_days", "20 of 20"])
    yield from (["reset", _day(left - before), 100, 80] for before in range(1, 5))


def _mandatory(left: float, draw: Draw) -> Iterator[list[Any]]:
    yield from (["coupon", 0.06], ["frequency", 4], ["maximum_ratio", 24], ["div_yield", 0.01])


KINDS = {
    "American": (6, _american),
    "European": (7, _european),
    "Resettable": (5, _resettable),
    "Mandatory": (3, _mandatory),
}
"""Each with its life at issue, in years."""


def term_sheets(kind: str, count: int, seed: int = 1) -> list[Rows]:
    """The spot is the first row, and the vol the second."""
    draw, (life, clauses), sheets = np.random.default_rng(seed).uniform, KINDS[kind], []
    for _ in range(count):
        left, spot, vol, spread = (
            life * draw(0.1, 1),
            50 * math.exp(draw(-0.8, 0.35)),
            draw(0.25, 0.6),
            draw(0.005, 0.05),
        )
        terms = {"spot": spot, "vol": vol, "spread": spread, "borrow": 0.004, "model": "hazard", "quote": "percent"}
        terms |= {"face": 1000, "conversion_price": 50, "valuation_date": _day(0), "maturity": _day(left)}
        curve = [["rate", years, 0.03 + years / 1000] for years in (1, 2, 3, 5, 7, 10)]
        rows = [*map(list, terms.items()), *curve, *clauses(left, draw)]
        sheets.append([row + [None] * (9 - len(row)) for row in rows])
    return sheets
