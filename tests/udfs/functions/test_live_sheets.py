"""Ticks that are read from a marked solve, what is kept for them, and a quote that follows the share."""

import gc
import random
import tracemalloc

import numpy as np
import pytest
from pytest import approx

import udfs
from benchmarks.term_sheets import KINDS, term_sheets
from tests.support.mixed_sheets import mixed_sheet
from tests.support.references import black_scholes
from xlcb import InputError
from xlcb.base import kept
from xlcb.base.kept import forget_all
from xlcb.bonds.desk import live
from xlcb.grid.valuation import OnGrid

GREEKS = "dirty price, delta, gamma, vega per point, theta per day, cs01"
MOVES = 1.0, 1.003, 0.988, 1.031, 0.95, 1.11


def marked(seed):
    sheet = mixed_sheet(seed)
    return sheet | {"marked_spot": sheet["spot"]}


def figures(sheet, outputs=GREEKS, **changes):
    return [row[1] for row in udfs.CB_VALUE(sheet | changes, outputs)]


@pytest.fixture
def solves(monkeypatch):
    found, solve = [], OnGrid._solve
    monkeypatch.setattr(OnGrid, "_solve", lambda *args, **named: found.append(1) or solve(*args, **named))
    forget_all()
    return found


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))])
def test_a_result_does_not_depend_on_what_was_priced_before(seed):
    sheet = marked(seed)
    sheet |= {"quoted_spot": sheet["spot"], "market_price": udfs.CB_VALUE(sheet) + 0.3}
    asked = [
        ({"spot": sheet["spot"] * move} | change, outputs)
        for move in MOVES[:5]
        for change, outputs in (({}, GREEKS), ({}, "implied vol, nuked price, expected life"), ({"rate": 0.05}, GREEKS))
    ]
    alone = [forget_all() or figures(sheet, outputs, **changes) for changes, outputs in asked]
    for k in random.Random(seed).sample([*range(len(asked))] * 2, 2 * len(asked)):
        assert figures(sheet, asked[k][1], **asked[k][0]) == alone[k]


def test_cells_that_compare_equal_are_not_mistaken_for_each_other():
    rows = [["spot", 75.0], ["conversion_ratio", 1.0], ["maturity", 5], ["coupon", 0.06], ["rate", 0.07]]
    rows += [["spread", 0.03], ["vol", 0.2], ["frequency", 1]]
    udfs.CB_VALUE(rows)
    with pytest.raises(InputError, match="frequency"):
        udfs.CB_VALUE([*rows[:-1], ["frequency", True]])


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 12))])
def test_a_tick_agrees_with_a_solve_of_its_own(seed, monkeypatch):
    sheet = marked(seed)
    ticks = [figures(sheet, spot=sheet["spot"] * move) for move in MOVES]
    monkeypatch.setattr(live, "_anchor", lambda *inputs: type("NoSlice", (), {"valuation_in": lambda market: None}))
    for move, tick in zip(MOVES, ticks, strict=True):
        moved = sheet | {"spot": sheet["spot"] * move}
        stated = udfs.CB_TABLE("inputs", moved)[-1][1]
        assert tick[0] == approx(figures(moved)[0], abs=stated + 0.0005)
        assert np.all(np.abs(np.subtract(tick, figures(moved)))[1:] < [0.002, 0.0005, 0.005, 0.002, 0.0005])


def test_ticks_and_every_cell_of_a_sheet_share_one_solve(solves):
    sheet = {"conversion_price": 100, "maturity": 4, "coupon": 0.02, "rate": 0.03, "spread": 0.02, "vol": 0.3}
    for spot in np.linspace(87, 93, 25):
        for output in GREEKS.split(","):
            udfs.CB_VALUE(sheet | {"spot": spot, "marked_spot": 90}, output)
    assert len(solves) == 1


def test_a_tick_across_a_call_is_not_smoothed_over():
    sheet = {"conversion_price": 100, "maturity": 4, "coupon": 0.05, "rate": 0.03, "spread": 0.02, "vol": 0.3}
    sheet |= {"call": [[0, 4, 100, 130]], "marked_spot": 129}
    assert figures(sheet, "price, delta, gamma", spot=130.01) == approx([130.01, 1, 0], abs=1e-9)
    below = sheet | {"spot": 129.99}
    assert figures(below, "price, delta") == approx(figures(below, "price, delta", marked_spot=None), abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("vol_model", ["flat", "net"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_size_that_is_foretold_for_a_solve_is_near_its_true_one(kind, vol_model):
    def price_each():
        for sheet in term_sheets(kind, 4):
            changes = {"marked_spot": sheet[0][1] * 1.01, "vol_model": vol_model, "spread": 0.005}
            udfs.CB_VALUE(sheet, "all", changes)

    def held():
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    price_each(), forget_all(), tracemalloc.start()
    try:
        price_each()
        for others in set(kept._ALL) - {live._anchor}:
            others.clear()
        foretold, with_them = live._anchor.size, held()
        forget_all()
        assert 0.6 < (with_them - held()) / foretold < 1.25
    finally:
        tracemalloc.stop()


# Without a coupon, a spread or a yield, the bond is its face and 20 European calls.
QUOTED = {
    "spot": 46, "conversion_price": 50, "face": 1000, "maturity": 3, "coupon": 0, "rate": 0.03, "spread": 0,
    "vol": 0.35, "quote": "percent", "market_price": 112, "quoted_spot": 44,
}  # fmt: skip


def points(spot=46, vol=0.35, years=3):
    return 100 * np.exp(-0.03 * years) + 2 * black_scholes("call", spot, 50, years, 0.03, vol)


@pytest.mark.parametrize("marks", [{}, {"marked_spot": 44}])
def test_a_quote_is_nuked_by_the_model(marks):
    nuked = 112 + points(46) - points(44)
    found = figures(QUOTED | marks, "nuked price, premium points, cheapness")
    assert found == approx([nuked, nuked - 92, points(46) - nuked], abs=0.001)


@pytest.mark.parametrize("delta", [60, "60%", 0.6])
def test_a_quote_is_nuked_on_an_agreed_delta(delta):
    assert figures(QUOTED, "nuked price, premium points", quoted_delta=delta) == approx([114.4, 22.4])
    in_currency = QUOTED | {"quoted_delta": delta, "quote": "dirty", "market_price": 1120}
    assert udfs.CB_VALUE(in_currency, "nuked price") == approx(1144)


def test_a_books_delta_in_percent_may_be_small():
    table = [[*QUOTED, "Quoted delta (%)"], [*QUOTED.values(), 1.5]]
    assert udfs.CB_BOOK(table, "nuked price")[1][1] == approx(112 + 0.015 * 4)


def test_greeks_in_points():
    def delta(spot):
        return 100 * (points(spot + 0.01) - points(spot - 0.01)) / 0.02 / 2

    vega, theta = (points(vol=0.351) - points(vol=0.349)) / 0.2, (points(years=2.999) - points(years=3.001)) / 0.73
    gamma = (delta(46 * 1.001) - delta(46 * 0.999)) * 5
    assert figures(QUOTED, "gamma points, vega points, theta points") == approx([gamma, vega, theta], rel=0.002)
    cs01, in_points = figures(QUOTED, "cs01, cs01 points")
    assert in_points == approx(cs01 / 10) and in_points < 0


def test_a_doubtful_delta_is_flagged_and_an_impossible_one_refused():
    assert "read as 5.0% of parity" in udfs.CB_TABLE("checks", QUOTED | {"quoted_delta": 5})[0][0]
    assert "quoted_spot" in udfs.CB_TABLE("checks", QUOTED | {"quoted_delta": 60, "quoted_spot": None})[0][0]
    with pytest.raises(InputError, match="quoted_delta is 600% of parity"):
        udfs.CB_VALUE(QUOTED | {"quoted_delta": 600})
    with pytest.raises(InputError, match="market_price is blank"):
        udfs.CB_VALUE(QUOTED | {"market_price": None}, "nuked price")
