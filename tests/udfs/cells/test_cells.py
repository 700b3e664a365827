"""Cells as people really fill them: the same result as clean input, or a refusal with the cause."""

from datetime import date, datetime
from decimal import Decimal

import numpy as np
import pytest
from pytest import approx

import udfs
from udfs.cells.numbers import number
from udfs.cells.values import error_value
from xlcb import InputError

CLEAN = {
    "spot": 75,
    "conversion_ratio": 1,
    "maturity": 5,
    "coupon": 0.06,
    "rate": 0.07,
    "spread": 0.03,
    "vol": 0.2,
    "steps": 20,
}
CURVE = [[0.5, 0.02], [2, 0.03], [5, 0.045]]
SURFACE = [[None, 80, 100, 150], [1, 0.3, 0.25, 0.22], [7, 0.27, 0.24, 0.2]]
CALLS = [[1, 3, 105, 130], [3, 5, 102, None]]
DATED = {"maturity": date(2029, 12, 31), "valuation_date": date(2024, 12, 31)}
WHOLE_COLUMNS = [["Tenor", "Rate"], *CURVE, *[[None, None]] * 1_048_572]


def price(**changes):
    return udfs.CB_PRICE(**CLEAN | changes)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (" 75 ", 75),
        ("\xa075\u202f", 75),
        ("0,2", 0.2),
        ("0,625", 0.625),
        ("12,5", 12.5),
        ("1234,567", 1234.567),
        ("6%", 0.06),
        ("6,5 %", 0.065),
        ("2,125%", 0.02125),
        ("300bp", 0.03),
        ("300 BPS", 0.03),
        ("\u22120.5%", -0.005),
        ("1e-3", 0.001),
        (".5", 0.5),
        ("1,250.5", 1250.5),
        ("1.250,5", 1250.5),
        ("1,250,000", 1.25e6),
        ("1.250.000", 1.25e6),
        ("100\xa0000", 1e5),
        ("1'250", 1250),
        ("€ 75", 75),
        ("+3", 3),
    ],
)
def test_numbers_as_text(text, expected):
    assert number("x", text) == expected


@pytest.mark.parametrize(
    "text", ["1,250", "12,345bp", "7 5", "1,2,3", "1.2.3", "nan", "inf", "1_000", "5x", "--1", "%", "1e999"]
)
def test_text_that_is_not_one_number(text):
    with pytest.raises(InputError, match=r"^x is"):
        number("x", text)


@pytest.mark.parametrize(
    ("clean", "messy"),
    [
        ({}, {"spot": [[" 75 "]], "coupon": "6%", "spread": "300bp", "vol": "0,2", "maturity": "5y", "steps": "20"}),
        ({}, {"spot": Decimal("75.0000"), "rate": np.float64(0.07), "vol": np.array([[0.2]]), "maturity": "60 months"}),
        (
            {},
            dict.fromkeys(
                ("div_yield", "face", "frequency", "tree", "calls", "puts", "dividends", "valuation_date", "options"), 0
            ),
        ),
        (
            {},
            {
                "face": "",
                "tree": " ",
                "calls": [[None] * 4] * 3,
                "puts": [["Date", "Price"], [None, None]],
                "options": [["", ""]],
            },
        ),
        ({"maturity": 1.5}, {"maturity": "1Y6M"}),
        ({}, {"tree": "Cox-Ross-Rubinstein", "frequency": "Semi-Annual"}),
        ({"tree": "jarrow-rudd", "frequency": 1}, {"tree": "JR", "frequency": "Annual"}),
        (DATED, {"maturity": 47483, "valuation_date": datetime(2024, 12, 31, 17, 30)}),
        (DATED, {"maturity": "2029-12-31", "valuation_date": "31.12.2024"}),
        (DATED, {"maturity": "31 Dec 2029", "valuation_date": "12/31/2024"}),
        (
            {"rate": CURVE},
            {
                "rate": [
                    ["EUR curve", None],
                    ["Tenor", "Rate"],
                    ["5Y", "4.5%"],
                    [None, None],
                    ["6M", "2%"],
                    [2, 0.03],
                    ["", ""],
                ]
            },
        ),
        ({"rate": CURVE}, {"rate": [[0.5, 2, 5, None], [0.02, 0.03, 0.045, None]]}),
        (
            {"rate": CURVE},
            {
                "rate": [
                    ["5Y curve of the ECB", None, None, None],
                    ["Tenor", "6m", "2y", "5y"],
                    ["Rate", 0.02, 0.03, 0.045],
                ]
            },
        ),
        ({"rate": CURVE}, {"rate": WHOLE_COLUMNS}),
        ({"rate": CURVE[1:]}, {"rate": [["Tenor", 2, 5], ["Rate", 0.03, 0.045]]}),
        ({"vol": 0.24 - 0.04 * 2 / 3 + (0.01 + 0.01 * 2 / 3) / 3}, {"vol": SURFACE}),
        (
            {"vol": SURFACE},
            {
                "vol": [
                    ["Vols", None, None, None],
                    ["Tenor", "150%", 1.0, 0.8],
                    ["7Y", 0.2, 0.24, 0.27],
                    ["1Y", 0.22, "25%", 0.3],
                ]
            },
        ),
        (
            {"calls": CALLS},
            {"calls": [["From", "To", "Price", "Trigger"], ["3Y", "5Y", "102%", 0], [0, 0, 0, 0], [1, 3, 1.05, 1.3]]},
        ),
        ({"calls": [[2, 2, 104], [3, 5, 102]]}, {"calls": [[2, 104, None], [3, 5, 102]]}),
        ({"puts": [[2, 105], [3, 106]]}, {"puts": [["Put 2", 3, 1.06], ["Put 1", "24M", "105"]]}),
        (
            {"options": [["model", "tf"], ["k_factor", 1]]},
            {
                "options": [
                    ["Option", "Value"],
                    ["K Factor", "1"],
                    ["recovery", None],
                    [" MODEL", "Tsiveriotis-Fernandes"],
                ]
            },
        ),
        ({"options": [["model", "tf"], ["quote", "clean"]]}, {"options": [["model", "quote"], ["tf", "clean"]]}),
    ],
    ids=lambda changes: "-".join(changes) or "clean",
)
def test_the_same_result_as_clean_input(clean, messy):
    assert price(**messy) == approx(price(**clean), rel=1e-13)


def test_option_names():
    assert udfs.OPTION_PRICE("P", 100, 100, 1, 0.05, 0.3, 0, "A") == udfs.OPTION_PRICE(
        "put", 100, 100, 1, 0.05, 0.3, 0, "american"
    )
    bermudan = udfs.OPTION_PRICE("put", 100, 100, 1, 0.05, 0.3, 0, [["Dates"], ["9M"], [None], [0.5]])
    assert bermudan == udfs.OPTION_PRICE("put", 100, 100, 1, 0.05, 0.3, 0, [[0.5, 0.75]])


@pytest.mark.parametrize(
    ("changes", "value", "message"),
    [
        ({"vol": 20}, "#NUM!", r"vol is 20.*0\.2 for 20%"),
        ({"spread": 300}, "#NUM!", r"spread is 300.*0\.03 for 300bp"),
        ({"coupon": 1}, "#NUM!", "coupon is 1"),
        ({"rate": [[1, 2.5], [2, 2.7]]}, "#NUM!", "rate is 2.5"),
        ({"spot": -1}, "#NUM!", "spot is -1"),
        ({"spot": float("nan")}, "#NUM!", "spot is nan"),
        ({"spot": None}, "#VALUE!", "spot is blank"),
        ({"coupon": [[""]]}, "#VALUE!", "coupon is blank"),
        ({"spot": True}, "#VALUE!", "spot is TRUE"),
        ({"steps": False}, "#VALUE!", "steps is FALSE"),
        ({"spot": [[75, 76]]}, "#VALUE!", "spot is a range of 1 by 2"),
        ({"face": "1,250"}, "#VALUE!", "face is '1,250', which is ambiguous"),
        ({"steps": 2.5}, "#NUM!", "steps is 2.5"),
        ({"steps": 1e9}, "#NUM!", "above the limit"),
        (DATED | {"maturity": "03/04/2027"}, "#VALUE!", "ambiguous.*2027-04-03 or 2027-03-04"),
        (DATED | {"maturity": "30.02.2027"}, "#VALUE!", "no day of the calendar"),
        (DATED | {"maturity": date(2024, 12, 31)}, "#NUM!", "matured"),
        ({"maturity": 0}, "#NUM!", "matured"),
        ({"maturity": 2030}, "#NUM!", "up to 100 years"),
        ({"maturity": 47483}, "#VALUE!", "valuation_date is blank"),
        ({"rate": [[1, 0.02], [2, None], [5, 0.03]]}, "#VALUE!", "rate has a hole"),
        ({"vol": [[None, 0.2], [2, 0.25], [5, 0.3]]}, "#VALUE!", "vol has a hole"),
        ({"vol": [[None, 0.8], [2, 0.75], [5, 0.7]]}, "#VALUE!", "vol has a hole"),
        ({"vol": [SURFACE[0], [None, 0.3, 0.25, 0.2], SURFACE[2]]}, "#VALUE!", "vol has a hole"),
        ({"rate": [[1, 0.02], ["12M", 0.03]]}, "#VALUE!", "tenor 1 twice"),
        ({"rate": [[1, 2, 3], [0.02, 0.03]]}, "#VALUE!", "rate has a hole"),
        ({"rate": [[0.02], [0.03]]}, "#VALUE!", "rate is a range of 2 by 1"),
        ({"rate": [["1 yaer", 0.02], [5, 0.03]]}, "#VALUE!", "not a time"),
        ({"calls": [[2, 5]]}, "#VALUE!", "looks like a time"),
        ({"calls": [[2, None, 105]]}, "#VALUE!", "blank cell"),
        ({"calls": [[4, 2, 105]]}, "#NUM!", "swap them"),
        ({"puts": "soon"}, "#VALUE!", "each row is time and price"),
        ({"puts": [["soon", "par"]]}, "#VALUE!", "puts"),
        ({"tree": "tain"}, "#VALUE!", "Did you mean tian"),
        ({"options": [["modle", "tf"]]}, "#VALUE!", "Did you mean model"),
        ({"options": [["recovery", 0.3]]}, "#VALUE!", "blended model cannot honour recovery"),
        (
            {"options": [["model", "hung-wang"], ["rate_vol", 0.1], ["rate_correlation", 0.2]]},
            "#VALUE!",
            "cannot honour",
        ),
        ({"options": [["model", "tf"], ["model", "hazard"]]}, "#VALUE!", "given twice"),
        ({"options": [["day_count", "30/360"]]}, "#VALUE!", "give maturity as a date"),
        ({"options": [["barrier", 90]]}, "#VALUE!", "not known"),
        ({"rate": [[1, 0.02], [2, "#N/A"]]}, "#N/A", "rate holds the error #N/A"),
        ({"calls": [["#REF!", None, None]]}, "#REF!", "calls holds"),
        ({"div_yield": -2146826243}, "#SPILL!", "div_yield holds"),
        ({"options": [["model", "#DIV/0!"]]}, "#DIV/0!", "options holds"),
    ],
)
def test_refused_with_the_cause(changes, value, message):
    with pytest.raises(InputError, match=message) as refusal:
        price(**changes)
    assert error_value(refusal.value) == value


def test_zero_is_a_value_inside_options():
    assert price(options=[["model", "hazard"], ["recovery", 0]]) != price(options=[["model", "hazard"]])


def test_ranges_of_unequal_length():
    with pytest.raises(InputError, match="vols holds 3 values for 2 spots"):
        udfs.RAINBOW_PRICE("max", "call", [[40, 40]], 40, 1, 0.05, [[0.2, 0.3, 0.2]], 0.5)


def test_a_labelled_triangle_of_correlations():
    labelled = [[None, "A", "B", "C"], ["A", 1, None, None], ["B", 0.5, 1, None], ["C", 0.5, "50%", 1]]
    arguments = ("max", "call", [["Spot"], [40], [41], [42]], 40, 1, 0.05, [["Vol", 0.2, 0.3, 0.2]])
    assert udfs.RAINBOW_PRICE(*arguments, labelled) == udfs.RAINBOW_PRICE(*arguments, 0.5)
