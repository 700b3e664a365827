"""A book in several currencies, with the shares that are sold against it."""

import csv
import math

import openpyxl
import pytest
from pytest import approx

import udfs
from tests.support.commands import xlcb
from tests.support.hedged_book import BASE_FX, BOOK, HELD, SHARES, SHEETS, TERMS, read
from tests.support.references import black_scholes
from xlcb import InputError

# A zero bond and a European call
CALL = {"spot": 90, "conversion_ratio": 1, "maturity": 3, "coupon": 0, "rate": 0.03, "spread": 0, "vol": 0.3}
CALL |= {"conversion_start": 3, "div_yield": 0.02, "borrow": 0.01}


def worth(spot=90, strike=100, vol=0.3, years=3):
    return 100 * math.exp(-0.03 * years) + 100 / strike * black_scholes("call", spot, strike, years, 0.03, vol, 0.03)


def test_each_bond_takes_the_nearest_terms():
    rows = udfs.CB_BOOK(BOOK, "price, base value, net delta", terms=TERMS)[1:]
    for row, sheet, held, shares, base_fx in zip(rows, SHEETS, HELD, SHARES, BASE_FX, strict=True):
        price, delta = udfs.CB_VALUE(sheet), udfs.CB_VALUE(sheet, "delta")
        assert row[1:] == [approx(price), approx(held * price * base_fx), approx(held * delta + shares), "ok"]


def test_a_row_comes_before_its_share_and_a_name_may_give_the_currency():
    book = [
        ["name", "underlying", "spot", "conversion_price", "maturity", "coupon", "vol"],
        ["A 29", "AAA", 40, 50, 4, 0.02, 0.2],
    ]
    terms = [*(row for row in TERMS if row[0] in ("*", "USD", "AAA")), ["A 29", "currency", "USD"]]
    assert udfs.CB_BOOK(book, "price", terms=terms)[1][1] == approx(udfs.CB_VALUE(SHEETS[0] | {"vol": 0.2}))


def test_one_rate_for_two_currencies_is_flagged_and_for_one_is_not():
    others = [row for row in TERMS if row[1] != "rate"]
    assert all("rate is one for JPY and USD" in row[2] for row in udfs.CB_BOOK(BOOK, "price", 0.04, terms=others)[1:])
    rows = udfs.CB_BOOK(BOOK, "price", 0.04, terms=[*others, ["JPY", "rate", 0.005]])[1:]
    assert [row[2] for row in rows] == ["ok"] * 3


def test_a_value_across_currencies_needs_base_fx():
    rows = udfs.CB_BOOK(BOOK, "price, base value", terms=[row for row in TERMS if row[:2] != ["JPY", "base_fx"]])
    assert rows[1][3] == "ok" and "base_fx is blank" in rows[3][3] and rows[3][1] == approx(udfs.CB_VALUE(SHEETS[2]))


def test_a_bonds_terms_do_not_reach_another_bond_on_a_share_of_that_name():
    book, terms = [BOOK[0], ["AAA", *BOOK[1][1:]], BOOK[2]], [*TERMS[:4], ["AAA", "put", 1, 150]]
    rows = udfs.CB_BOOK(book, "put probability", terms=terms)
    assert rows[1][1] > 0.3 and rows[2][1] == 0 and "went to the bond of that name" in rows[2][2]


def test_shares_that_each_bond_would_count_are_refused():
    with pytest.raises(InputError, match="give it by bond"):
        udfs.CB_BOOK(BOOK, terms=[*TERMS, ["AAA", "stock_position", -1200]])


def test_cash_greeks_and_carry_by_closed_form():
    sheet = CALL | {"position": 200, "stock_position": -50, "funding": 0.04}
    delta, gamma = (worth(90.01) - worth(89.99)) / 0.02, (worth(90.1) - 2 * worth() + worth(89.9)) / 0.01
    theta = (worth(years=2.999) - worth(years=3.001)) / 0.002
    carry = 200 * theta - 50 * 90 * 0.03 - 0.04 * (200 * worth() - 50 * 90)
    found = dict(udfs.CB_VALUE(sheet, "cash delta, cash gamma, net carry, net jump to default"))
    expected = [90 * (200 * delta - 50), 200 * gamma * 81, carry / 365, 200 * (40 - worth()) + 50 * 90]
    assert list(found.values()) == approx(expected, rel=1e-3)


def test_a_hedge_that_is_funded_at_the_rate_breaks_even_at_the_vol():
    assert udfs.CB_VALUE(CALL | {"funding": 0.03}, "breakeven move") == approx(0.3 / 252**0.5, rel=1e-4)


def test_a_quoted_price_is_moved_to_the_spot():
    sheet = CALL | {"market_price": worth(85, vol=0.35), "quoted_spot": 85}
    found = dict(udfs.CB_VALUE(sheet, "implied vol, cheapness, premium"))
    moved = worth(85, vol=0.35) + worth() - worth(85)
    assert list(found.values()) == approx([0.35, worth() - moved, moved / 90 - 1], abs=2e-4)
    assert udfs.CB_VALUE(sheet | {"calibrate": "vol"}) == approx(worth(vol=0.35), abs=1e-3)
    with pytest.raises(InputError, match="quoted_spot is 8500, and spot 90"):
        udfs.CB_VALUE(sheet | {"quoted_spot": 8500})


def test_a_hedge_pays_the_yield_the_fee_and_funding():
    before = CALL | {"position": 10, "stock_position": -4, "funding": 0.05}
    parts = dict(udfs.CB_PNL(before, before | {"maturity": 2.9, "conversion_start": 2.9, "spot": 91}))
    paid = 0.1 * (360 * 0.01 + 0.05 * (10 * worth() - 360))
    assert parts["time and carry"] == approx(10 * (worth(years=2.9) - worth()) - paid, abs=0.003)
    assert (parts["coupons and dividends received"], parts["hedge"]) == approx((-360 * 0.02 * 0.1, -4))


@pytest.mark.parametrize(
    ("label", "level", "target"),
    [("conversion price", 80, worth(strike=80)), ("vol", 0.45, worth(vol=0.45)), ("spot", 140, worth(140))],
)
def test_solving_by_closed_form(label, level, target):
    assert udfs.CB_SOLVE(CALL, label, target) == approx(level, rel=1e-4)


def test_solving_for_other_outputs_and_units():
    straight = CALL | {"conversion_ratio": 0, "frequency": 1}
    assert udfs.CB_SOLVE(straight, "coupon", 100) == approx(math.expm1(0.03))
    assert udfs.CB_SOLVE(straight, "redemption", 100, overrides={"rate": 0.05}) == approx(100 * math.exp(0.15))
    hedge = udfs.CB_SOLVE(CALL | {"position": 100}, "stock_position", 1e-9, "net delta")
    assert hedge == approx(-100 * (worth(90.01) - worth(89.99)) / 0.02, abs=0.01)
    with pytest.raises(InputError, match=r"target is 40, which no coupon from 0 to 0.2499 gives; .* is 91.39"):
        udfs.CB_SOLVE(straight, "coupon", 40)
    with pytest.raises(InputError, match="vol is blank"):
        udfs.CB_SOLVE({label: value for label, value in CALL.items() if label != "vol"}, "coupon", 100)


@pytest.fixture
def files(tmp_path):
    for name, rows in (("book.csv", BOOK), ("terms.csv", TERMS)):
        with (tmp_path / name).open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    return tmp_path / "book.csv", "--terms", tmp_path / "terms.csv"


def test_the_command_adds_up_in_base_and_hedges_by_share(files, tmp_path):
    run = xlcb("book", *files, "-o", tmp_path / "out.csv")
    total = sum(held * fx * udfs.CB_VALUE(sheet) for sheet, held, fx in zip(SHEETS, HELD, BASE_FX, strict=True))
    assert run.status == 0 and f"Total, all, in base: position value {total:,.0f}," in run.out
    header = read(tmp_path / "out.csv")[0]
    assert header[11:16] == ["Ccy", "Underlying", "position", "Shares held", "base value"]
    delta = sum(held * udfs.CB_VALUE(sheet, "delta") for sheet, held in zip(SHEETS[:2], HELD, strict=False))
    name, *figures = read(tmp_path / "out-hedges.csv")[1]
    assert name == "AAA" and list(map(float, figures)) == approx([2, delta, -1200, delta - 1200, 1200 - delta])


def test_the_report_ranks_in_base_or_else_within_each_currency(files, tmp_path):
    def summary():
        assert xlcb("book", *files, "-o", tmp_path / "out.xlsx", "--force").status == 0
        return [row[0] for row in openpyxl.load_workbook(tmp_path / "out.xlsx")["Summary"].values]

    assert "The largest, by base value" in summary()
    files[2].write_text("".join(line for line in files[2].read_text().splitlines(True) if "base_fx" not in line))
    assert {"The largest in JPY, by position value", "The largest in USD, by position value"} <= set(summary())


def test_a_european_export_keeps_its_thousands_in_brackets_and_its_numbers_as_numbers(tmp_path):
    (tmp_path / "book.csv").write_text(
        "name;underlying;spot;conversion_price;maturity;coupon;rate;spread;vol;position;Shares held;Desk\n"
        "A;7001;40,5;€1.050;4;0;0,03;0,02;0,3;1.000;(31.000);007\n",
        encoding="utf-8",
    )
    assert xlcb("book", tmp_path / "book.csv", "-o", tmp_path / "out.xlsx").status == 0
    header, row = list(openpyxl.load_workbook(tmp_path / "out.xlsx")["Results"].values)[3:]
    found = dict(zip(header, row, strict=True))
    assert [found[name] for name in ("underlying", "position", "Shares held", "Desk")] == ["7001", 1000, -31_000, "007"]
    assert (found["parity points"], found["net delta"]) == approx((4050 / 1050, 1000 * found["delta"] - 31_000))
