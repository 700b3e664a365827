"""A term sheet says what it took each input to be, and where that came from."""

from datetime import date

import pandas as pd
import pytest
from pytest import approx

import udfs
from udfs.inputs.term_sheet import LABELS
from xlcb import InputError, __version__

SHEET = {"spot": 92, "conversion_price": 100, "maturity": 4, "coupon": 0.02, "rate": 0.03, "spread": 0.01, "vol": 0.35}


def inputs_of(sheet):
    return {label: rest for label, *rest in udfs.CB_TABLE("inputs", sheet)[1:]}


def test_the_table_of_inputs_gives_each_with_its_unit_and_source():
    rows = inputs_of(SHEET | {"model": "hazard", "put": [[2, 100], [3, 100]], "rate": {1: 0.02, 5: 0.03}})
    assert rows["spot"] == [92, "per share", "typed"] and rows["recovery"] == [0.4, "fraction", "default"]
    assert rows["redemption"] == [100, "% of face", "default"] and rows["put"][:2] == [2, "rows"]
    assert rows["rate"][:2] == [2, "tenors"] and not rows.keys() & {"call_notice", "day_count", "tree"}
    assert list(rows)[-2:] == ["xlcb version", "error estimate"] and rows["xlcb version"][0] == __version__
    assert 0 < rows["error estimate"][0] < 0.01 and "recovery" not in inputs_of(SHEET)


@pytest.mark.parametrize("name", ["Green Plains", "Bank of America", "Euronext"])
def test_typing_the_defaults_that_are_shown_changes_nothing(name):
    sheet = udfs.example_terms(name)
    defaults = {label: value for label, (value, _, source) in inputs_of(sheet).items() if source == "default"}
    typed = {label: value for label, value in defaults.items() if not (isinstance(value, str) and value in LABELS)}
    typed.pop("trigger_days", None)
    assert len(typed) > 5 and udfs.CB_VALUE(sheet, "price", typed) == approx(udfs.CB_VALUE(sheet), abs=1e-9)


def test_none_takes_a_clause_out_with_what_belongs_to_it():
    clauses = {"call": [1, 4, 100, 130], "call_notice": 30, "trigger_days": "20 of 30", "days_above": 0}
    assert udfs.CB_VALUE(SHEET | clauses, "price", {"call": "none"}) == udfs.CB_VALUE(SHEET)
    assert udfs.CB_VALUE(SHEET | clauses, "price", {"call": None}) == udfs.CB_VALUE(SHEET | clauses)
    assert udfs.CB_VALUE(SHEET, "price", {"cds": "none"}) == udfs.CB_VALUE(SHEET)


@pytest.mark.parametrize(
    ("corner", "strikes", "spot", "vol", "source"),
    [
        ("% of spot", [73.3, 95.29, 131.94], 116, 0.3 - 0.1 * 4.71 / 36.65, "typed"),
        ("strike", [80, 100, 120], 92, 0.3, "assumed"),
        ("strike", [80, 100, 120], 300, 0.3, "typed"),
        ("strike", [100, 400, 550], 400, 0.3, "typed"),
    ],
)
def test_the_unit_of_strikes(corner, strikes, spot, vol, source):
    surface = [[corner, *strikes], [1, 0.4, 0.3, 0.2], [5, 0.4, 0.3, 0.2]]
    sheet = SHEET | {"spot": spot, "conversion_price": spot}
    assert udfs.CB_VALUE(sheet | {"vol": surface}) == approx(udfs.CB_VALUE(sheet | {"vol": vol}))
    assert inputs_of(sheet | {"vol": surface})["vol"][2] == source
    assert ("in cash" in udfs.CB_TABLE("checks", sheet | {"vol": surface})[0][0]) == (source == "assumed")


def test_uneven_strikes_that_fit_both_units_are_refused():
    with pytest.raises(InputError, match="in % of spot or in cash"):
        udfs.CB_VALUE(SHEET | {"vol": [["strike", 73.3, 96.2, 131.9], [1, 0.4, 0.3, 0.2], [5, 0.4, 0.3, 0.2]]})


def test_a_table_in_a_dict_of_terms_is_read_by_its_headings():
    puts, steps = pd.DataFrame({"Price": [115], "Time": [2]}), {"Rate": [0.05], "Time": [2]}
    expected = udfs.CB_VALUE(SHEET | {"put": [2, 115], "coupon_step": [2, 0.05]})
    assert udfs.CB_VALUE(SHEET | {"put": puts, "coupon_step": steps}) == expected


def test_a_sheet_takes_a_books_dates_and_names_and_outputs():
    sheet = SHEET | {"valuation_date": date(2025, 12, 31), "day_count": "30E/360", "Quantity": 10}
    del sheet["maturity"]
    assert udfs.CB_VALUE(sheet | {"Maturity Date": "1-Jul-31"}, "accrued") == approx(2 * 179 / 360)
    assert udfs.CB_VALUE(SHEET | {"position": 10}, "position value") == approx(10 * udfs.CB_VALUE(SHEET))


def test_a_hedge_of_0_percent_is_none():
    before = SHEET | {"position": 10, "stock_position": -6}
    hedges = [dict(udfs.CB_PNL(before, before | {"spot": 93}, None, given))["hedge"] for given in (None, "0%")]
    assert hedges == [-6, 0]
