"""Surfaces as desks type them, and a fitted vol in tables, books and P&L."""

from datetime import date

import pytest
from pytest import approx

import udfs
from tests.support.references import black_scholes
from xlcb import InputError

STRIKES = [80, 90, 100, 110, 120, 150]
ROWS = [
    [1, 0.35, 0.325, 0.305, 0.292, 0.283, 0.275],
    [2, 0.345, 0.325, 0.31, 0.298, 0.29, 0.278],
    [3, 0.345, 0.327, 0.314, 0.303, 0.295, 0.282],
    [5, 0.35, 0.335, 0.323, 0.314, 0.306, 0.29],
]
SURFACE = [["", *STRIKES], *ROWS]
BOND = {"spot": 50, "conversion_price": 60, "maturity": 5, "coupon": 0.02, "rate": 0.03, "spread": 0.015}
TERMS = BOND | {"model": "hazard", "vol": SURFACE, "vol_model": "local"}
FITTED = pytest.mark.parametrize("vol_model", ["net", "local"])


def value(outputs=None, **changes):
    return udfs.CB_VALUE(TERMS | changes, outputs)


def changed(row, column, cell):
    rows = [list(own) for own in SURFACE]
    rows[row][column] = cell
    return rows


def raised(by):
    return [SURFACE[0], *([tenor, *(vol + by for vol in vols)] for tenor, *vols in ROWS)]


LISTED = [[tenor, strike, 100 * vol] for tenor, *vols in ROWS for strike, vol in zip(STRIKES, vols, strict=True)]


@pytest.mark.parametrize(
    "surface",
    [
        [["", *(strike / 100 for strike in STRIKES)], *ROWS],
        [["cash", *(strike / 2 for strike in STRIKES)], *ROWS],
        [SURFACE[0], *([f"{12 * tenor}M", *vols] for tenor, *vols in ROWS)],
        [list(column) for column in zip(*SURFACE, strict=True)],
        [["Tenor", "Strike (%)", "Vol (%)"], *reversed(LISTED)],
    ],
    ids=["fractions", "cash", "months", "transposed", "listed"],
)
def test_each_form_of_a_surface_gives_one_price(surface):
    assert value(vol=surface) == approx(value(), abs=1e-6)


def test_dates_as_tenors():
    dated = [SURFACE[0], *([date(2025 + tenor, 1, 15), *vols] for tenor, *vols in ROWS)]
    assert value(vol=dated, valuation_date=date(2025, 1, 15)) == approx(value(), abs=0.005)


@pytest.mark.parametrize("hole", [None, "", "-", "N/A"])
def test_a_hole_is_left_out(hole):
    table = udfs.CB_TABLE("calibration", TERMS | {"vol": changed(2, 2, hole)})
    assert len(table) == 24 and [2, 0.9] not in [row[:2] for row in table]
    assert value(vol=changed(2, 2, hole)) == approx(value(), abs=0.005)


def test_a_bad_quote_is_named():
    with pytest.raises(InputError, match="vol at 2 years and a strike of 100% is 31, which means 3,100%"):
        value(vol=changed(2, 3, 31))
    ((warning,),) = udfs.CB_TABLE("checks", TERMS | {"vol": changed(2, 3, 0.031)})
    assert "3.10% at 2 years and a strike of 100%" in warning


def test_the_check_says_how_much_default_counted_twice_adds():
    flat = TERMS | {"vol": 0.3, "vol_model": "flat"}
    points = udfs.CB_VALUE(flat) - udfs.CB_VALUE(flat | {"vol_model": "net"})
    ((warning,),) = udfs.CB_TABLE("checks", flat)
    assert f"adds {points:.2f} points" in warning and "vol_model to net or local" in warning
    for quiet in ({"spread": 0.0005}, {"model": "tf"}, {"vol_model": "net"}):
        assert udfs.CB_TABLE("checks", flat | quiet) == [["ok"]]


@pytest.mark.parametrize("vol_model", ["flat", "net", "local"])
def test_the_vegas_of_the_quotes_add_up(vol_model):
    header, *rows = udfs.CB_TABLE("vega", TERMS | {"vol_model": vol_model})
    assert header == ["tenor", "strike", "vega"] and len(rows) == 24
    slope = (value(vol=raised(0.005), vol_model=vol_model) - value(vol=raised(-0.005), vol_model=vol_model)) / 0.01
    assert sum(row[2] for row in rows) == approx(slope, rel=0.005)


@FITTED
def test_a_changed_surface_is_vol_in_the_pnl(vol_model):
    terms = TERMS | {"vol_model": vol_model}
    parts = dict(udfs.CB_PNL(terms, terms | {"vol": raised(0.01)}))
    change = value(vol=raised(0.01), vol_model=vol_model) - value(vol_model=vol_model)
    assert {cause: part for cause, part in parts.items() if part} == approx({"vol": change, "total": change})


@FITTED
def test_calibrate_shifts_the_surface(vol_model):
    quoted = value(vol=raised(0.04), vol_model=vol_model)
    figures = dict(value("price, implied vol, delta", market_price=quoted, calibrate="vol", vol_model=vol_model))
    expected = [quoted, 0.306 + 0.04, value("delta", vol=raised(0.04), vol_model=vol_model)]
    assert list(figures.values()) == approx(expected, abs=1e-4)


def test_a_book_takes_a_vol_model_and_a_surface_for_each_bond():
    names = "flat", "net", "local"
    book = [["name", *BOND, "model", "vol_model"], *([name, *BOND.values(), "hazard", name] for name in names)]
    surfaces = [[name, "vol", *row] for name in names for row in [["strike", *STRIKES], *ROWS]]
    rows = udfs.CB_BOOK(book, "price, vega", terms=surfaces)[1:]
    assert [row[1] for row in rows] == approx([value(vol_model=name) for name in names])
    assert [row[2] for row in rows] == approx([value("vega", vol_model=name) for name in names])


@FITTED
def test_an_option_reprices_its_quote(vol_model):
    ours = udfs.OPTION_PRICE("call", 50, 60, 3, 0.03, SURFACE, 0, "european", options=[["vol_model", vol_model]])
    assert ours == approx(black_scholes("call", 50, 60, 3, 0.03, 0.295), abs=0.005)


def test_cs01_moves_the_cds_quotes():
    def with_cds(shift, outputs=None):
        terms = {label: cell for label, cell in TERMS.items() if label != "spread"}
        return udfs.CB_VALUE(terms | {"cds": [["1Y", 0.008 + shift], ["5Y", 0.015 + shift]]}, outputs)

    assert with_cds(0, "cs01") == approx((with_cds(5e-4) - with_cds(-5e-4)) / 10, rel=0.01)


def test_overnight_tenors():
    curve = udfs.RATE_CURVE([["O/N", 0.036], ["T/N", 0.036], ["1Y", 0.036]], "par", day_count="ACT/360")
    assert [365 * tenor for tenor, _ in curve] == approx([1, 2, 365]) and curve[0][1] == approx(0.0365, abs=1e-5)
