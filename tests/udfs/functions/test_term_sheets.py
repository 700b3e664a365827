"""CB_VALUE, CB_TABLE and CB_PNL, and what a Python caller may pass to them."""

import math
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.special import ndtr

import udfs
import xlcb
from xlcb import Convertible, InputError, Market, value_bond

TERMS = {"spot": 45, "conversion price": 50, "maturity": "2029-06-15", "coupon": 0.02, "rate": 0.03, "spread": 0.018}
TERMS |= {"vol": 0.3, "valuation date": "2025-06-10", "model": "hazard", "call": [2, 4, 100, 130]}
POSITIONAL = (
    45,
    2,
    "2029-06-15",
    0.02,
    0.03,
    0.018,
    0.3,
    0,
    100,
    2,
    "",
    "",
    [[2, 4, 100, 130]],
    "",
    "",
    "2025-06-10",
    [["model", "hazard"]],
)


def value(outputs=None, **changes):
    return udfs.CB_VALUE(TERMS, outputs, changes or None)


def without(*labels):
    return {label: cell for label, cell in TERMS.items() if label not in labels}


def test_every_label_of_cb_analytics_agrees_with_it():
    everything = dict(value("all"))
    assert {label: everything[label] for label, _ in udfs.CB_ANALYTICS(*POSITIONAL)} == dict(
        udfs.CB_ANALYTICS(*POSITIONAL)
    )
    assert value() == udfs.CB_PRICE(*POSITIONAL) and everything["implied vol"] == everything["ytp"] == ""


def test_overrides_and_trailing_arguments_replace_rows():
    expected = udfs.CB_PRICE(45, 2.5, *POSITIONAL[2:4], [[1, 0.02], [5, 0.04]], *POSITIONAL[5:])
    assert value(conversion_ratio=2.5, rate={1: 0.02, 5: 0.04}) == expected
    assert udfs.CB_VALUE(TERMS, "", {"conversion_ratio": 2.5, "rate": 0.09}, [[5, 0.04], [1, 0.02]]) == expected
    assert udfs.CB_VALUE(udfs.CB_TABLE("terms", TERMS, {"conversion_ratio": 2.5}, [[1, 0.02], [5, 0.04]])) == expected


def test_an_input_that_is_not_needed_may_be_absent():
    assert udfs.CB_VALUE({"spot": 45, "conversion price": 50}, "parity points") == 90
    assert udfs.CB_VALUE(without("spot", "vol", "rate", "spread") | {"market price": 104}, "ytm") == value(
        "ytm", market_price=104
    )
    with pytest.raises(InputError, match="spread is blank, as is vol"):
        udfs.CB_VALUE(without("vol", "spread"))


@pytest.mark.parametrize(("name", "level"), [("vol", 0.41), ("spread", 0.03)])
def test_calibration_hedges_at_the_market_price(name, level):
    terms = without(name) | {"market price": value(**{name: level}), "calibrate": name}
    figures = dict(udfs.CB_VALUE(terms, f"delta, cheapness, implied {name}"))
    assert list(figures.values()) == approx([value("delta", **{name: level}), 0, level], abs=1e-4)


def test_a_market_price_in_points_needs_its_quote():
    with pytest.raises(InputError, match="quote is blank"):
        value("cheapness", face=1000, market_price=104)
    assert value("cheapness", face=1000, market_price=104, quote="percent") == approx(value("percent price") - 104)


def test_how_and_when_the_bond_ends_by_first_passage():
    hazard, level, drift = 0.03, math.log(65 / 45), 0.06 - 0.045

    def uncalled(t):
        deviation = 0.3 * math.sqrt(t)
        return ndtr((level - drift * t) / deviation) - math.exp(2 * drift * level / 0.09) * ndtr(
            (-level - drift * t) / deviation
        )

    life = quad(lambda t: math.exp(-hazard * t) * uncalled(t), 0, 4)[0]
    figures = dict(
        value("expected life, call probability, put probability, jump to default", maturity=4, call=[0, 4, 100, 130])
    )
    called = 1 - hazard * life - math.exp(-4 * hazard) * uncalled(4)
    assert list(figures.values()) == approx([life, called, 0, 40 - value(maturity=4, call=[0, 4, 100, 130])], abs=1e-3)
    assert value("put probability", conversion_ratio=0, put=[1, 105]) == approx(math.exp(-hazard), abs=1e-6)
    assert value("call probability", spot=70, call=[0, 4, 100, 130]) == 1
    assert value("call probability", call=[1, 100]) > 0.3


def test_tables():
    header, *rungs = udfs.CB_TABLE("ladder", TERMS)
    assert len(rungs) == 17 and next(row for row in rungs if row[0] == 45)[1:] == approx(
        [value(name) for name in ("price", "parity", "bond floor", "delta", "gamma")]
    )
    assert rungs[3][header.index("price")] == approx(value(spot=rungs[3][0]))
    curves = {"rate": {1: 0.02, 3: 0.03, 5: 0.035, 10: 0.04}, "spread": {1: 0.01, 5: 0.02}}
    buckets = np.array(udfs.CB_TABLE("buckets", TERMS, curves)[1:])
    assert (
        buckets[:, 1:].sum(axis=0) == approx([value("rho", **curves), value("cs01", **curves)], rel=0.002)
        and buckets[-1, 1] == 0
    )
    offers = udfs.CB_TABLE("takeover", TERMS, {"ratchet": 0.3, "issue_date": "2021-06-05"})[1:]
    assert [offers[0][1], offers[-1][1]] == approx([100 + value("accrued"), 135 * 2 * 1.15], abs=0.1)


@pytest.mark.parametrize(
    ("changes", "word"),
    [
        ({"coupon": 0.2}, "coupon"),
        ({"div_yield": 0.3}, "div_yield"),
        ({"rate": 0.3}, "rate"),
        ({"call": [2, 4, 100, 65]}, "trigger"),
        ({"call": [2, 4, 100], "model": "blended"}, "blended"),
        ({"spread": 0.02}, "counts default twice"),
        ({"spread": 0.02, "vol_model": "net"}, "ok"),
        ({}, "ok"),
    ],
)
def test_checks(changes, word):
    [[text]] = udfs.CB_TABLE("checks", TERMS, {"spread": 0.0005} | changes)
    assert word in text


@pytest.mark.parametrize(
    "changes",
    [{"coupon": 0.25}, {"div_yield": 0.5}, {"rate": {1: 0.98, 5: 0.9}}, {"put": [2, 1000]}, {"redemption": 500}],
    ids=str,
)
def test_a_figure_that_no_bond_has_is_refused(changes):
    with pytest.raises(xlcb.OutOfRange, match=next(iter(changes))):
        value(**changes)


def test_a_hint_is_itself_a_valid_figure():
    with pytest.raises(InputError, match=r"give a decimal below 1: 0.0245 for 245bp\.$"):
        value(spread=245)


def test_pnl_adds_up_and_each_cause_stands_alone():
    changes = {
        "spot": 47,
        "vol": 0.32,
        "spread": 0.02,
        "rate": 0.031,
        "div_yield": 0.01,
        "valuation date": "2025-06-17",
    }
    before = TERMS | {"call": ["2027-06-15", "2029-06-15", 100, 130], "dividend": ["2025-06-12", 0.5]}
    parts = dict(udfs.CB_PNL(before, before | changes, 10, 14))
    change = udfs.CB_VALUE(before | changes) - udfs.CB_VALUE(before)
    assert parts.pop("total") == approx(10 * (change + 1) - 14 * 2.5) == approx(sum(parts.values()))
    assert [parts["coupons and dividends received"], parts["hedge"]] == approx([10 - 7, -28])
    causes = ("share", "vol", "spread", "rates", "other terms", "time and carry")
    for cause, (label, level) in zip(causes, changes.items(), strict=True):
        alone = dict(udfs.CB_PNL(before, before | {label: level}))
        assert alone[cause] == approx(udfs.CB_VALUE(before | {label: level}) - udfs.CB_VALUE(before), abs=1e-8)
    marked = dict(udfs.CB_PNL(before | {"market price": 110}, before | {"market price": 111, "spot": 46}))
    assert marked["total"] == approx(1)


def test_pandas_and_numpy_where_a_person_would_pass_them():
    curve, calls = (
        pd.Series({1: 0.02, 5: 0.04}),
        pd.DataFrame({"start": [2.0], "end": [4.0], "price": [100], "trigger": [np.nan]}),
    )
    expected = udfs.CB_PRICE(
        45, 2, "2029-06-15", 0.02, [[1, 0.02], [5, 0.04]], 0.018, 0.3, calls=[[2, 4, 100]], valuation_date="2025-06-10"
    )
    assert expected == udfs.CB_PRICE(
        np.float32(45),
        np.int64(2),
        pd.Timestamp("2029-06-15"),
        0.02,
        curve,
        0.018,
        0.3,
        calls=calls,
        valuation_date=np.datetime64("2025-06-10"),
        options={"conversion_start": pd.NaT},
    )
    dates = xlcb.Dates(pd.Timestamp("2025-06-10"), np.datetime64("2029-06-15"))
    bond = Convertible(2, dates.years, 0.02, calls=np.array([[2, 4, 1.0]]), dates=dates)
    assert value_bond(bond, Market(45, curve, 0.3, spread=0.018)).price == expected
    assert f"price {expected:.6g}, delta" in repr(value_bond(bond, Market(45, dict(curve), 0.3, spread=0.018)))


def test_a_book_from_and_to_a_data_frame():
    columns = {
        "spot": [45, 45],
        "conversion_price": [50, 50],
        "maturity": pd.to_datetime(["2029-06-15"] * 2),
        "coupon": [0.02, 0.02],
    }
    columns |= {"spread": [0.018] * 2, "vol": [0.3, 30], "call_from": [pd.NaT] * 2, "call_price": [np.nan] * 2}
    frame = pd.DataFrame(columns, index=["A", "B"])
    for bonds in (frame, frame.to_dict("list"), frame.to_dict("records")):
        result = pd.DataFrame(udfs.book_records(bonds, ["price"], 0.03, date(2025, 6, 10)))
        assert result["price"][0] == udfs.CB_VALUE(without("call", "model")) and result["price"].isna().tolist() == [
            False,
            True,
        ]


@pytest.mark.parametrize(
    ("name", "attempt"),
    [
        ("conversion_ratio", lambda: Convertible("2", 5, 0.02)),
        ("maturity", lambda: Convertible(2, date(2029, 1, 1), 0.02)),
        ("coupon", lambda: Convertible(2, 5, None)),
        ("calls", lambda: Convertible(2, 5, 0.02, calls=[1, 2])),
        ("dates", lambda: Convertible(2, 5, 0.02, dates="2029")),
        ("rate", lambda: Market(45, "3%", 0.3)),
        ("spot", lambda: Market(None, 0.03, 0.3)),
        ("bond", lambda: value_bond({}, Market(45, 0.03, 0.3))),
        ("valuation", lambda: xlcb.Dates("soon", "later")),
        ("credit", lambda: value_bond(Convertible(2, 5, 0.02), Market(45, 0.03, 0.3), "hazard")),
        ("recovery", lambda: xlcb.Credit("tf", "x")),
        ("tree", lambda: value_bond(Convertible(2, 5, 0.02), Market(45, 0.03, 0.3), tree="crr")),
        ("option", lambda: xlcb.value_option(None, None)),
    ],
)
def test_a_wrong_type_is_an_input_error(name, attempt):
    with pytest.raises(InputError, match=f"^{name}"):
        attempt()


def test_a_remembered_term_sheet_follows_its_cells():
    rows = [["spot", 45], ["conversion_ratio", 1], ["maturity", 4], ["coupon", 0], ["rate", 0.03], ["spread", 0]]
    first = udfs.CB_VALUE(rows, vol=0.3)
    assert udfs.CB_VALUE(rows, "", [["spot", 50]], vol=0.3) > first == udfs.CB_VALUE(rows, vol=0.3)
    rows[1][1] = True
    with pytest.raises(InputError, match="conversion_ratio is TRUE"):
        udfs.CB_VALUE(rows, vol=0.3)
