"""What each clause costs: price and six Greeks beside the same bond without it."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.bonds import FIGURES
from benchmarks.timing import Row, race, shown, unseen

_BOND: dict[str, Any] = {"conversion_ratio": 2, "coupon": 0.02, "rate": 0.03, "spread": 0.02, "vol": 0.35}
_BOND |= {"maturity": "2030-06-15", "valuation_date": "2025-03-10", "calls": [[2, 5.3, 100, 130]]}
_BOND["dividends"] = [[k + 0.4, 1] for k in range(5)]
_YIELDING = {"dividends": None, "div_yield": 0.02}
_PREFERRED = _YIELDING | {"coupon": 0.06, "frequency": 4, "calls": [[2, "perpetual", 100, 130]]}
_MODELS = "hazard", "tf", "blended"
_TABLE = [["", 40, 50, 65, 80, 120], [0, 0.5, 0.36, 0.24, 0.17, 0.07], [5.3, 0.5, 0, 0, 0, 0]]
_GRANTED = [["reset_trigger", 85], ["reset_delay", 1]]
_FLOORED = [["reset_trigger", 85, 70], ["reset_delay", 1]]
_CLAUSES: dict[str, list[list[Any]]] = {
    "Calendar, business days and settlement": [
        ["calendar", "US"],
        ["business_day", "following"],
        ["settlement_days", 2],
    ],
    "Step-ups and accretion": [["coupon_step", 2, 0.03], ["accretion", 0.02]],
    "Accrued interest kept on conversion": [["interest_on_conversion", "accrued"]],
    "Notice of 45 days": [["call_notice", 45]],
    "Make-whole table": [["make_whole", *row] for row in _TABLE],
    "Coupon make-whole": [["coupon_make_whole", 4]],
    "Dividends passed through": [["dividend_protection", "pass-through"]],
    "Contingent conversion": [["conversion_trigger", 130], ["free_conversion", 4.8]],
    "Mandatory": [["maximum_ratio", 2.4]],
    "Secured exchangeable in another currency": [["exchangeable", "secured"], ["fx", 1.1], ["fx_vol", 0.1]],
    "20 of 30 days": [["trigger_days", 20, 30]],
    "Two resets": [["reset", 1, 100, 80], ["reset", 2, 100, 70]],
    "A call that is six months late": [["call_delay", "6M"]],
    "A takeover": [["takeover_rate", 0.05]],
    "A put window under 70%": [["put_window", 3.3, 5.3, 100, 70]],
    "A floating coupon": [["floating_margin", -0.005]],
    "A step in the conversion price": [["conversion_step", 3, 55]],
    "A granted reset": _GRANTED,
    "A granted reset with a floor": _FLOORED,
}


def _figures(model: str, rows: list[list[Any]], changes: dict[str, Any]) -> list[float]:
    spot = unseen(47)
    return [function(spot, **_BOND | changes, options=[["model", model], *rows]) for function in FIGURES]


def _rows(
    clauses: dict[str, list[list[Any]]], plain: dict[str, Any], changes: dict[str, Any], beside: str = "without",
    models: tuple[str, ...] = _MODELS,
) -> Iterator[Row]:  # fmt: skip
    """`plain` changes the bond on both sides, and `changes` only on the side of the clauses."""
    bonds = ([], plain), *((rows, plain | changes) for rows in clauses.values())
    work = (partial(_figures, model, *bond) for bond in bonds for model in models)
    times = np.reshape(race(*work, rounds=10, burst=2), (-1, len(models)))
    for name, seconds in zip(clauses, times[1:], strict=True):
        ratios = ", ".join(f"{ratio:.3g}×" for ratio in seconds / times[0])
        yield Row(
            name, ", ".join(map(shown, seconds)), f"{', '.join(map(shown, times[0]))}, {beside}", f"{ratios} the time"
        )


def costs() -> Iterator[Row]:
    yield from _rows(_CLAUSES, {}, {})
    yield from _rows(
        {"A granted reset, on a dividend yield": _GRANTED, "The same with a floor": _FLOORED}, _YIELDING, {}
    )
    for name, terms in (("with a soft call", _PREFERRED), ("with no call", _PREFERRED | {"calls": None})):
        ten_years, rows = (
            terms | {"maturity": "2035-06-15"},
            {f"A quarterly perpetual {name}": [["first_coupon", "2024-12-15"]]},
        )
        yield from _rows(rows, ten_years, {"maturity": "perpetual"}, "for ten years", _MODELS[:2])
