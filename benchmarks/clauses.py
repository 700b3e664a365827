"""What each clause costs: price and six Greeks beside the same bond without it."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.bonds import FIGURES
from benchmarks.timing import Row, fresh, race, shown

_BOND = {"conversion_ratio": 2, "maturity": "2030-06-15", "coupon": 0.02, "rate": 0.03, "spread": 0.02, "vol": 0.35}
_BOND |= {"valuation_date": "2025-03-10", "calls": [[2, 5.3, 100, 130]], "dividends": [[k + 0.4, 1] for k in range(5)]}
_MODELS = "hazard", "tf", "blended"
_TABLE = [["", 40, 50, 65, 80, 120], [0, 0.5, 0.36, 0.24, 0.17, 0.07], [5.3, 0.5, 0, 0, 0, 0]]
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
}


def _figures(model: str, rows: list[list[Any]]) -> list[float]:
    spot = fresh(47)
    return [function(spot, **_BOND, options=[["model", model], *rows]) for function in FIGURES]


def costs() -> Iterator[Row]:
    work = (partial(_figures, model, rows) for rows in ([], *_CLAUSES.values()) for model in _MODELS)
    times = np.reshape(race(*work, rounds=10, burst=2), (-1, len(_MODELS)))
    plain = ", ".join(map(shown, times[0]))
    for name, seconds in zip(_CLAUSES, times[1:], strict=True):
        ratios = ", ".join(f"{ratio:.3g}×" for ratio in seconds / times[0])
        yield Row(name, ", ".join(map(shown, seconds)), f"{plain}, without", f"{ratios} the time")
