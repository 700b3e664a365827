"""An ASCOT is an American option on its bond."""

import pytest
from pytest import approx

import udfs
from tests.support.ascot_lattice import ascot_on_lattice

MARKET = {"coupon": 0.029, "rate": 0.03, "spread": 0.017, "vol": 0.395}
SHEET = MARKET | {"spot": 100, "maturity": 5, "conversion_price": 100, "model": "hazard", "recall_spread": 0.007}


def figures(sheet):
    return [value for _, value in udfs.CB_VALUE(sheet, "ascot price, price, recall price")]


@pytest.mark.parametrize(
    ("lattice", "labels"),
    [
        ({"spot": 110, "recall_spread": 0.003, "div_yield": 0.03}, {}),
        ({"spot": 101, "recall_spread": 0.005, "call": (2, 100, 130)}, {"call": [[2, 5, 100, 130]]}),
        ({"spot": 100, "recall_spread": 0.01, "div_yield": 0.02, "k_factor": 1, "put": (3, 100)}, {"put": [[3, 100]]}),
        ({"spot": 70, "recall_spread": 0.012, "end": 2.25}, {"ascot_end": 2.25}),
        ({"spot": 90, "recall_spread": 0.005, "equity_drop": 0.3}, {}),
        ({"spot": 120, "recall_spread": 0.003, "dividends": [(0.3, 5), (1.3, 5)]}, {"dividend": [[0.3, 5], [1.3, 5]]}),
    ],
)
def test_against_a_lattice(lattice, labels):
    expected, _, recall = ascot_on_lattice(years=5, **MARKET, **lattice)
    sheet = SHEET | {name: value for name, value in lattice.items() if name not in ("end", "dividends")} | labels
    ascot, _, recall_price = figures(sheet)
    assert ascot == approx(expected, abs=0.02) and recall_price == approx(recall, abs=1e-6)


@pytest.mark.parametrize(
    "clauses",
    [
        {"call": [[2, 5, 100, 130]], "trigger_days": "20 of 30", "call_notice": 30},
        {"call": [[1, 5, 100, 130]], "call_delay": 0.5},
        {"reset": [[1, 100, 80]]},
        {"takeover_rate": 0.05, "takeover_premium": 30},
        {"conversion_trigger": 130},
        {"floating_margin": 0.002},
        {"maturity": "perpetual", "ascot_end": 5, "coupon": 0.05},
        {"model": "tf", "put": [[3, 100]]},
        {"model": "blended"},
        {"vol_model": "local"},
    ],
    ids=lambda clauses: next(iter(clauses)),
)
def test_with_any_clause_it_lies_between_exercise_now_and_its_bond(clauses):
    ascot, bond, recall = figures(SHEET | clauses)
    assert max(bond - recall, 0) - 1e-6 <= ascot < bond - 50
    assert figures(SHEET | clauses | {"recall_spread": 0.02})[0] > ascot  # a lower strike
