"""Settlement over an observation period: its error beside a simulation of the true rule, and what it costs."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.timing import Row, fresh, race, slower
from tests.support import settlement_simulation as S
from udfs import CB_VALUE
from udfs.inputs.examples import example_terms
from xlcb import Convertible, Credit, Market, value_bond

_BONDS = 60  # in each row of the table of errors
_KINDS = "net share", "cash", "mandatory"
_STAGES = {  # the least and the most trading days to maturity
    "One to six years out": (252, 1512),
    "In the last year, before the period": (43, 251),
    "Inside the period": (3, 41),
}
_OUTPUTS = "price, delta, gamma, vega, theta, rho, cs01"
_SETTLED = [["settlement", "net share"], ["averaging_days", 40, 2]]
_PLAIN: list[list[Any]] = [
    ["conversion_price", 40], ["maturity", "2030-03-15"], ["valuation_date", "2025-06-30"], ["coupon", 0.02],
    ["rate", 0.04], ["spread", 0.03], ["vol", 0.4], ["model", "hazard"],
]  # fmt: skip
_SOFT = [*_PLAIN, ["call", "2028-03-20", "2030-03-15", 100, 130]]
_SHEETS = {
    "No call": _PLAIN,
    "A soft call": _SOFT,
    "A soft call on 20 of 30 days, with 60 days' notice": [*_SOFT, ["trigger_days", 20, 30], ["call_notice", 60]],
    "Green Plains, with its make-whole": example_terms("Green Plains"),
    "Green Plains, on a fitted vol": [*example_terms("Green Plains"), ["vol_model", "net"]],
}


def _error(kind: str, days: int, random: np.random.Generator) -> float:
    world = S.World(*random.uniform((0.01, 0.005, 0.25), (0.05, 0.05, 0.7)))
    end, spot, passed = days / 252, 100 * np.exp(random.normal(0, 0.12)), max(42 - days, 0)
    walk = np.cumsum(random.normal(0, world.vol / 252**0.5, passed))
    known, times = tuple(spot * np.exp(walk - walk[-1:].sum())), S.closes_until(end, gap=2)
    terms: dict[str, Any] = {"averaging_days": 40, "averaging_gap": 2, "recent_closes": known}
    if kind == "mandatory":
        bond = Convertible(100 / 120, end, 0.0, maximum_ratio=1.0, **terms)
        expected = S.mandatory(world, spot, times, end, 100 / 120, 1.0, known)
    else:
        bond = Convertible(1, end, 0.02, settled_in=kind, **terms)
        expected = S.settled(kind, world, spot, times, end, 101, known) + S.coupons(world, 2, end)
    market = Market(spot, world.rate, world.vol, 0.0, world.spread)
    return float(abs(value_bond(bond, market, Credit("hazard")).price - expected))


def errors() -> Iterator[str]:
    """In points, on seeded bonds near the money, where the error is largest."""
    random = np.random.default_rng(1)
    yield "| Time to maturity | Settlement | Median | Worst |\n|---|---|---|---|"
    for stage, (least, most) in _STAGES.items():
        for kind in _KINDS:
            found = [_error(kind, int(days), random) for days in random.integers(least, most + 1, _BONDS)]
            yield f"| {stage} | {kind} | {np.median(found):.3f} | {max(found):.3f} |"


def _figures(sheet: list[list[Any]], rows: list[list[Any]]) -> object:
    return CB_VALUE(sheet, _OUTPUTS, [["spot", fresh(34.0)], *rows])


def costs() -> Iterator[Row]:
    """A price and six Greeks, with nothing kept."""
    for name, sheet in _SHEETS.items():
        averaged, plain = race(partial(_figures, sheet, _SETTLED), partial(_figures, sheet, []), rounds=40)
        yield slower(f"{name}: net shares over 40 days", averaged, plain, "settled in shares")
