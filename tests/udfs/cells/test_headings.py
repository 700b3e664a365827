"""A unit or a word in a heading is honoured or refused, and never dropped."""

import csv
import math

import pytest
from pytest import approx

import udfs
from tests.support.commands import xlcb
from tests.support.references import black_scholes
from xlcb import InputError

BOND = {"spot": 45, "conversion_ratio": 2, "maturity": 4, "coupon": 0.02, "rate": 0.03, "spread": 0.02, "vol": 0.3}
PLAIN_CURVE = [[1, 0.02], [5, 0.035]]


def price(**inputs):
    return udfs.CB_PRICE(**BOND | inputs)


@pytest.mark.parametrize(
    "curve",
    [
        [["Tenor", "Rate (%)"], [1, 2], [5, 3.5]],
        [["Tenor", "Zero rate, bp"], [1, 200], [5, 350]],
        [["Term (months)", "Rate in percent"], [12, 2], [60, 3.5]],
        [["Days", "Yield [bps]"], [365, 200], [1825, 350]],
        [["Rate %", "Tenor"], [2, "1Y"], [3.5, "5Y"]],
        [["Ccy", "Tenor", "Discount factor", "Zero rate (%)"], ["EUR", "1Y", 0.5, 2], ["EUR", "5Y", 0.4, 3.5]],
        [["Tenor", "Rate"], ["months", "%"], [12, 2], [60, 3.5]],
        [["EUR zero curve (%)", None], ["Tenor", "Rate"], [1, 2], [5, 3.5]],
        [["Tenor", 1, 5], ["Rate (%)", 2, 3.5]],
        [["Tenor", "Rate（％）"], ["１Y", "２"], ["５Y", "３.５"]],
        [["Tenor", "Discount factor"], [1, math.exp(-0.02)], [5, math.exp(-0.175)]],
    ],
    ids=lambda curve: str(curve[0]),
)
def test_a_curves_headings_pick_its_columns_and_units(curve):
    bond = {"conversion_ratio": 0, "coupon": 0, "spread": 0}
    assert [price(**bond, rate=curve, maturity=years) for years in (1, 5)] == approx(
        [100 * math.exp(-0.02), 100 * math.exp(-0.175)]
    )


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("spread", ["Tenor", "Upfront (%)"]),
        ("spread", ["Tenor", "Hazard rate"]),
        ("rate", ["Tenor", "Swap rate"]),
        ("rate", ["Tenor", "Forward rate"]),
        ("rate", ["Tenor", "Rate (per mille)"]),
        ("rate", ["Tenor (business days)", "Rate"]),
        ("rate", ["Tenor (fortnights)", "Rate"]),
        ("rate", ["Tenor", "Rate (%)"]),  # 0.02 may be a cell that shows 2%
        ("vol", ["Tenor", "Variance"]),
    ],
    ids=str,
)
def test_a_heading_that_cannot_be_honoured_is_refused_by_name(name, header):
    with pytest.raises(InputError, match=f"^{name} is headed"):
        price(**{name: [header, *PLAIN_CURVE]})


@pytest.mark.parametrize(
    "surface",
    [
        [[None, 80, 100, 120], [1, 0.36, 0.3, 0.27], [2, 0.36, 0.3, 0.27]],
        [[None, 3200, 4000, 4800], [1, 0.36, 0.3, 0.27], [2, 0.36, 0.3, 0.27]],
        [["Months \\ Strike (EUR)", 3200, 4000, 4800], [12, 0.36, 0.3, 0.27], [24, 0.36, 0.3, 0.27]],
        [["Vol (%)", "80%", "100%", "120%"], ["1Y", 36, 30, 27], ["2Y", 36, 30, 27]],
        [["Strike \\ Tenor", "1Y", "2Y"], [80, 0.36, 0.36], [100, 0.3, 0.3], [120, 0.27, 0.27]],
    ],
    ids=lambda surface: str(surface[0]),
)
def test_a_surface_is_read_by_moneyness_or_in_cash(surface):
    found = udfs.OPTION_PRICE("call", 4000, 4800, 1, 0.03, surface)
    assert found == approx(black_scholes("call", 4000, 4800, 1, 0.03, 0.27), abs=1e-4)


def test_a_surface_by_delta_is_refused():
    with pytest.raises(InputError, match="give vols by strike"):
        price(vol=[["Delta", 25, 50, 75], [1, 0.36, 0.3, 0.27], [2, 0.36, 0.3, 0.27]])


def test_a_schedules_headings_count():
    plain = price(calls=[[1, 3, 101, 130]], puts=[[2, 100]])
    calls = [["Trigger (%)", "Price", "From (months)", "To (months)"], [130, 101, 12, 36]]
    assert price(calls=calls, puts=[["Put price", "Days"], [100, 730]]) == approx(plain, abs=1e-9)
    with pytest.raises(InputError, match="headed"):
        price(dividends=[["Date", "Amount (pence)"], [1, 50]])
    with pytest.raises(InputError, match="heading"):
        price(options=[["Term", "Value (bp)"], ["borrow", 50]])


HEADER, ROW = ["maturity", "coupon", "spread", "vol", "face"], [4, 0.02, 0.02, 0.3, 1000]


def book(header, row, outputs, *more):
    return udfs.CB_BOOK([[*HEADER, *header], *more, [*ROW, *row]], outputs, 0.03)[-1]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (["Stock price (GBp)", "Conv price (GBp)"], [450, 500]),
        (["Stock price (GBX)", "Conv price (GBP)"], [450, 5]),
        (["Stock price", "Conv price", "Ccy"], [450, 500, "GBp"]),
    ],
    ids=str,
)
def test_a_share_in_pence_is_hedged_as_one_in_pounds(header, row):
    outputs = "price, position hedge shares"
    in_pounds = book(["spot", "conversion_price", "position"], [4.5, 5, 10], outputs)
    assert book([*header, "position"], [*row, 10], outputs)[1:3] == approx(in_pounds[1:3])


def test_a_nominal_is_the_face_held():
    terms = ["spot", "conversion_price"]
    short = book([*terms, "position"], [45, 50, -5000], "position value")[1]
    assert book([*terms, "nominal"], [45, 50, "(5,000,000)"], "position value")[1] == approx(short)
    assert "nominal" in book([*terms, "position"], [45, 50, 5e6], "position value")[-1]


def test_two_currencies_without_fx_are_flagged():
    assert "fx is blank" in book(["Stock price (HKD)", "Conv price (USD)"], [45, 50], "price")[-1]


def test_a_row_of_units_and_a_terminals_names_are_read():
    table = [
        ["SECURITY_DES", "CPN", "maturity", "Spread", "Vol", "spot", "CV_CNVS_PX"],
        [None, "%", "months", "bp", "%", None, None],
        ["Alpha", 0.5, 48, 200, 30, 45, 50],
    ]
    assert udfs.CB_BOOK(table, "price", 0.03)[1][:2] == ["Alpha", approx(price(coupon=0.005))]


def test_the_rows_of_the_newest_clauses():
    def value(*rows, **terms):
        return price(**terms, options=[["model", "hazard"], *rows])

    assert value(["called", "6M", 100], ["interest_on_conversion", "none"]) == approx(value(maturity=0.5), abs=1e-9)
    sheet = {key: cell for key, cell in BOND.items() if key != "conversion_ratio"} | {"conversion_price": 400}
    rows = [[key, cell] for key, cell in sheet.items()] + [["fx", 0.13], ["fixed_fx", 0.125]]
    assert udfs.CB_VALUE(rows, "conversion ratio") == approx(2)
    with pytest.raises(InputError) as refusal:
        value(["record_day", 15], ["recrd dys", 15])
    assert "record_days" in str(refusal.value) and str(refusal.value).count(",") < 6


@pytest.mark.parametrize("face", [[], ["100"], ["1000"]], ids=str)
def test_a_vendors_market_price_is_clean_whatever_the_face(tmp_path, face):
    header = "Name,Stock Price,Conv Px,Maturity,Coupon (%),Spread (bp),Vol (%),Mkt Price" + ",Par Amt" * len(face)
    (tmp_path / "book.csv").write_text(f"{header}\nAlpha,45,50,15/03/2029,4,200,30,{','.join(['104', *face])}\n")
    (tmp_path / "rates.csv").write_text("Date,Rate (%)\n02/01/2026,3\n02/01/2030,3\n")
    flags = "--day-first", "--valuation-date", "03/02/2025", "--rate", tmp_path / "rates.csv"
    run = xlcb("book", tmp_path / "book.csv", *flags, "--outputs", "current yield", "-o", tmp_path / "out.csv")
    assert run.status == 0, run.err
    with (tmp_path / "out.csv").open(encoding="utf-8-sig") as file:
        assert float(next(csv.DictReader(file))["current yield"]) == approx(4 / 104)


def test_foreign_headings_get_the_hint_to_map_them(tmp_path):
    (tmp_path / "book.csv").write_text("Anleihe;Kurs;Wandelpreis;Laufzeit;Kupon\nAlpha;45;50;4;2%\n")
    run = xlcb("book", tmp_path / "book.csv", "--rate", "3%", "-o", tmp_path / "out.csv")
    assert run.status == 2 and "--map" in run.err
