"""Term rows as people type them."""

import math
from datetime import date

import pytest
from pytest import approx

import udfs
from xlcb import Call, Convertible, Credit, Curve, Dates, InputError, MakeWhole, Market, value_bond

BOND = {
    "spot": 45,
    "conversion_ratio": 2,
    "maturity": "2028-01-01",
    "coupon": 0.02,
    "rate": 0.03,
    "spread": 0.02,
    "vol": 0.3,
}
BOND |= {"valuation_date": "2025-01-01", "calls": [[1, 3, 100, 130]]}
TABLE = [["make_whole", "price", 40, 65, 120], ["make_whole", 0, 0.5, 0.2, 0], ["make_whole", 2, 0.4, 0.1, 0]]


def price(*rows):
    return udfs.CB_PRICE(**BOND, options=[["model", "hazard"], *rows])


def test_rows_become_the_contracts_fields():
    rows = [
        ["Day count", 0], ["calendar", "London"], ["business_day", "MF"], ["settlement_days", 2], ["call notice", 30],
        ["coupon_step", "2027-01-01", "3%"], ["reset", "1Y", "105%", 80], ["borrow", "5Y", 0.02], ["borrow", 1, "50bp"],
        ["conversion_trigger", 130], ["free_conversion", 2.5], ["fx", 1.1], ["compounding", "Annual"],
        ["convert_when_called", False], ["interest_on_conversion", "Accrued"], *TABLE,
    ]  # fmt: skip
    dates = Dates(date(2025, 1, 1), date(2028, 1, 1), "30/360 US", "UK", "modified following", 2)
    bond = Convertible(
        2, 3, 0.02, calls=(Call(1, 3, 1, 1.3),), dates=dates, call_notice=30, coupon_steps=((2, 0.03),),
        resets=((1, 1.05, 0.8),), conversion_trigger=1.3, free_conversion=2.5, convert_when_called=False,
        interest_on_conversion="accrued", make_whole=MakeWhole((40, 65, 120), (0, 2), ((0.5, 0.2, 0), (0.4, 0.1, 0))),
    )  # fmt: skip
    market = Market(45, 0.03, 0.3, 0, 0.02, borrow=Curve((1, 5), (0.005, 0.02)), fx=1.1, compounding="annual")
    assert price(*rows) == value_bond(bond, market, Credit("hazard")).price


@pytest.mark.parametrize(
    "rows",
    [
        [["make_whole", None, 40, 65, 120, ""], [*TABLE[1], None, None], TABLE[2]],
        [["make_whole", 40, 65, 120], *TABLE[1:]],
        [TABLE[2], ["fx", 1], TABLE[0], [], TABLE[1]],
        [["Make-whole", "", 120, 40, 65], ["", "2027-01-01", 0, 0.4, 0.1], [None, date(2025, 1, 1), "0", "0,5", 0.2]],
    ],
)
def test_a_ragged_unsorted_or_dated_table_reads_as_a_clean_one(rows):
    assert price(*rows) == price(*TABLE) > price() + 0.1


@pytest.mark.parametrize("typed", [["20 of 30"], ["20/30"], ["20 out of 30 trading days"], ["20", 30.0]])
def test_trigger_days(typed):
    assert price(["trigger_days", *typed]) == price(["trigger_days", 20, 30])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([*TABLE, ["make_whole", 3, 0.4, 0.1]], "make_whole, row 4 has 3 value"),
        ([*TABLE, ["make_whole", 3, 0.4, None, 0]], "make_whole, row 4 has 3 value"),
        ([*TABLE, ["make_whole", 2, 0.4, 0.1, 0]], "make_whole, row 4 has the time 2, as an earlier row"),
        ([*TABLE, ["make_whole", 3, 0.4, "x", 0]], "make_whole, row 4: extra shares at 65 is 'x'"),
        (TABLE[:1], "make_whole needs a row"),
        ([["reset", 1, 100, 80], ["reset", 2, 100]], "reset, row 2 has 2 value"),
        ([["reset", 1, 100, 120]], "reset, row 1: the floor is 120%"),
        ([["coupon_step", 1, 0.01], ["coupon_step", 2, 2]], "coupon_step, row 2: the rate is 200%"),
        ([["trigger_days", 20]], "such as 20 of 30"),
        ([["free_conversion", 2]], "conversion_trigger, which is blank"),
        ([["exchangeable", "secured"], ["equity_drop", 0.5]], "equity_drop cannot be honoured"),
        ([["calendar", "Mars"]], "calendar: 'Mars' is not known"),
        ([["day_count", 5]], "Excel's basis, 0 to 4"),
        ([["convert_when_called", "maybe"]], "convert_when_called"),
    ],
)
def test_a_wrong_row_is_named(rows, message):
    with pytest.raises(InputError, match=message):
        price(*rows)


def test_calendar_terms_need_a_maturity_date():
    with pytest.raises(InputError, match="settlement_days is 2, which counts calendar days"):
        udfs.CB_PRICE(**BOND | {"maturity": 3}, options=[["settlement_days", 2]])


def test_a_book_takes_clauses_as_columns():
    row = {name: value for name, value in BOND.items() if name != "calls"} | {"model": "hazard", "borrow": "1%"}
    row |= {"call_from": 1, "call_price": 100, "call_trigger": 130, "trigger_days": "20 of 30", "call_notice": 30}
    expected = price(["borrow", 0.01], ["trigger_days", 20, 30], ["call_notice", 30])
    assert udfs.CB_BOOK([list(row), list(row.values())], "price")[1][1:] == [approx(expected, abs=1e-9), "ok"]


def test_the_cash_flows_follow_the_clauses():
    rows = [["business_day", "following"], ["call_notice", 73], ["coupon_make_whole", 2], ["reset", 1, 100, 80], *TABLE]
    rows += [["dividend_protection", "pass-through"], ["dividend_threshold", 0.5], ["conversion_trigger", 120]]
    table = udfs.CB_CASHFLOWS(**BOND, dividends=[[0.4, 1.25]], options=rows)
    lines = {row[0]: row[1:] for row in table}
    assert lines["redemption"][2] == lines["coupon"][2] == "2028-01-03"  # the 1st is a Saturday
    assert lines["call notice"][:2] == approx([0.8, 2.8])
    assert [lines[kind][4] for kind in ("coupon make-whole", "dividend passed through", "reset")] == approx(
        [2, 1.5, 40]
    )
    assert lines["contingent conversion"][6] == approx(60)
    assert lines["takeover"][4] == approx(45 * (2 + 0.44))


def test_rows_of_behaviour_become_the_contracts_fields():
    rows = [
        ["call delay", "6M"], ["takeover_rate", "1Y", "8%"], ["takeover_rate", "2028-01-01", 0.06],
        ["takeover_premium", 25], ["reset_trigger", 85, "70%"], ["reset_delay", "73D"], ["floating_margin", "-50bp"],
        ["put_window", "2026-01-01", 3, 101, 70], ["put_window", 0, "6M", "99%"], ["conversion_step", 2, 55],
        ["dividend_protection", "ratio"], ["dividend_threshold", 0.5], ["dividend_threshold", "2027-01-01", 0.75],
    ]  # fmt: skip
    bond = Convertible(
        2, 3, 0.02, calls=(Call(1, 3, 1, 1.3),), dates=Dates(date(2025, 1, 1), date(2028, 1, 1)), call_delay=0.5,
        takeover_rate=Curve((1, 3), (0.08, 0.06)), takeover_premium=0.25, reset_trigger=0.85, reset_floor=0.7,
        reset_delay=0.2, floating_margin=-0.005, put_windows=((0, 0.5, 0.99), (1, 3, 1.01, 0.7)),
        conversion_steps=((2, 55),), dividend_protection="ratio", dividend_threshold=0.5,
        dividend_thresholds=((2, 0.75),),
    )  # fmt: skip
    market = Market(45, 0.03, 0.3, 0, 0.02, ((0.5, 1.0), (2.5, 1.0)))
    ours = udfs.CB_PRICE(**BOND, dividends=[[0.5, 1], [2.5, 1]], options=[["model", "hazard"], *rows])
    assert ours == value_bond(bond, market, Credit("hazard")).price


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["call_delay", "2026-01-01"], "call_delay is '2026-01-01', which is a date"),
        (["takeover_rate", 8], "takeover_rate is 8, which means 800% a year"),
        (["reset_trigger", 130], "reset_trigger is 130%"),
        (["reset_trigger", 85, 70, 1], "reset_trigger has 3 value"),
        (["put_window", 1, 100], "put_window, row 1 has 2 value"),
        (["conversion_step", 55], "conversion_step, row 1 has 1 value"),
        (["dividend_threshold", 1, 2, 3], "dividend_threshold, row 1 has 3 value"),
    ],
)
def test_a_wrong_row_of_behaviour_is_named(row, message):
    with pytest.raises(InputError, match=message):
        price(row)


SHEET = {label: value for label, value in BOND.items() if label != "calls"}
SHEET |= {"call": BOND["calls"], "model": "hazard"}


@pytest.mark.parametrize(("label", "level"), [("call_delay", 0.4), ("takeover_rate", 0.07)])
def test_calibrate_finds_the_behaviour_that_made_a_price(label, level):
    sheet = SHEET | {"ratchet": 30, "issue_date": "2024-01-01"}
    made, output = sheet | {label: level}, label.replace("_", " ")
    sheet |= {"market_price": udfs.CB_VALUE(made), "calibrate": label}
    found = dict(udfs.CB_VALUE(sheet, f"{output}, cheapness, delta"))
    assert found == approx({output: level, "cheapness": 0, "delta": udfs.CB_VALUE(made, "delta")}, abs=1e-6)
    with pytest.raises(InputError, match=f"which no {label} from 0 to"):
        udfs.CB_VALUE(sheet | {"market_price": 190})


@pytest.mark.slow
def test_a_book_takes_behaviour_and_perpetuals_as_columns():
    header = ["name", "spot", "ratio", "maturity", "coupon", "spread", "vol", "model", "call_price", "call_trigger"]
    header += ["Call delay (days)", "Takeover rate (%)", "reset_trigger", "reset_floor", "reset_delay"]
    row = [45, 2, "PERP", 0.06, 0.02, 0.3, "hazard", 100, 130, 73, 5, 85, 70, 2]
    found = udfs.CB_BOOK([header, ["A", *row], ["B", *row[:2], 3, *row[3:]]], "price, takeover probability", 0.03)
    terms = {"calls": ((0, 100, 1, 1.3),), "call_delay": 0.2, "takeover_rate": 0.05}
    terms |= {"reset_trigger": 0.85, "reset_floor": 0.7, "reset_delay": 2}
    for line, maturity in zip(found[1:], (math.inf, 3), strict=True):
        ours = value_bond(Convertible(2, maturity, 0.06, **terms), Market(45, 0.03, 0.3, 0, 0.02), Credit("hazard"))
        assert line[1:] == [approx(ours.price), approx(ours.fates.taken_over), "ok"]


def test_a_step_is_in_pence_where_the_shares_are():
    header = ["name", "spot (GBp)", "conversion_price (GBp)", "maturity", "coupon", "spread", "vol"]
    book, step = [header, ["A", 450, 500, 3, 0.02, 0.02, 0.3]], [["A", "conversion_step", 1, 550]]
    bond = Convertible(20, 3, 0.02, conversion_steps=((1, 5.5),))
    assert udfs.CB_BOOK(book, "price", 0.03, terms=step)[1][1] == approx(
        value_bond(bond, Market(4.5, 0.03, 0.3, 0, 0.02)).price
    )


@pytest.mark.slow
def test_every_figure_and_table_of_a_dated_perpetual():
    sheet = SHEET | {"maturity": "Perpetual", "call": [[1, "perpetual", 100, 130]], "rate": [[1, 0.03], [10, 0.04]]}
    sheet |= {"day_count": "30/360", "market_price": 104, "div_yield": 0.02, "coupon": 0.05}
    assert "first_coupon is blank" in udfs.CB_TABLE("checks", sheet)[0][0]
    sheet["first_coupon"] = "2019-04-01"
    figures = dict(udfs.CB_VALUE(sheet, "all"))
    assert figures["accrued"] == approx(1.25) and figures["ytm"] == approx(5 / 102.75, abs=1e-4)
    assert udfs.CB_VALUE(sheet | {"market_price": figures["price"]}, "implied vol") == approx(0.3, abs=1e-4)
    assert sum(row[1] for row in udfs.CB_TABLE("buckets", sheet)[1:]) == approx(figures["rho"], rel=0.005)
    for table in ("cashflows", "ladder", "takeover", "scenarios", "vega"):
        assert len(udfs.CB_TABLE(table, sheet)) > 1
    pnl = dict(udfs.CB_PNL(sheet, sheet | {"valuation_date": "2025-04-02"}))
    assert pnl["coupons and dividends received"] == pnl["total"] == approx(2.5)


def test_terms_that_were_not_split_into_cells_are_not_taken_for_a_title():
    book = [["name", "spot", "ratio", "maturity", "coupon", "spread", "vol"], ["A", 45, 2, 3, 0.02, 0.02, 0.3]]
    with pytest.raises(InputError, match="terms has 'A,conversion_step,1,55' in one cell"):
        udfs.CB_BOOK(book, "price", 0.03, terms=[["A,conversion_step,1,55"]])
