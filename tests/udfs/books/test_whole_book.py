"""A book with every type of line: how it is read, and what it adds up to."""

import csv
import math
from datetime import date

import pytest
from pytest import approx

import udfs
from tests.support.commands import WORKBOOKS, named, values, xlcb
from tests.support.references import black_scholes
from udfs.templates.book import fund
from xlcb import InputError

TERMS = [[*row, *[None] * (6 - len(row))] for row in fund.TERMS]
DAY = "2025-06-30"
BOND = {"name": "Oak 29", "type": "Convertible", "underlying": "OAK", "face": 1000, "conversion_price": 50}
BOND |= {"maturity": "2029-06-30", "coupon": 0, "spread": 0.02, "vol": 0.3, "position": 100, "quote": "percent"}
SHARE = {"name": "OAK", "type": "Equity", "market_price": 60, "position": -1500}
PUT = {"name": "P", "type": "Put Option", "underlying": "OAK", "strike": 55, "maturity": 1, "vol": 0.3}
PUT |= {"position": 3, "multiplier": 100, "exercise": "European"}


def table(*lines):
    header = list(dict.fromkeys(label for line in lines for label in line))
    return [header, *([line.get(label) for label in header] for line in lines)]


def by_name(rows):
    return {row[0]: dict(zip(rows[0], row, strict=True)) for row in rows[1:]}


def book(*lines, outputs="position value, net delta", terms=None):
    return by_name(udfs.CB_BOOK(table(*lines), outputs, 0.03, DAY, terms))


def pnl(before, after, later="2025-07-01"):
    return by_name(udfs.CB_BOOK_PNL(table(*before), table(*after), 0.03, DAY, later))


def test_a_line_of_shares_gives_its_price_to_the_others():
    rows = book(
        BOND, SHARE, PUT, terms=[["OAK", "div_yield", 0.02], ["*", "model", "hazard"], ["*", "vol_model", "flat"]]
    )
    assert {row["status"] for row in rows.values()} == {"ok"}
    assert rows["P"]["position value"] == approx(300 * black_scholes("put", 60, 55, 1, 0.03, 0.3, 0.02))
    assert (rows["OAK"]["position value"], rows["OAK"]["net delta"]) == (-90_000, -1500)


def test_pence_are_pounds_in_every_line():
    in_pence = SHARE | {"market_price": 6000, "currency": "GBp"}, PUT | {"strike": 5500, "currency": "GBp"}
    for ours, plain in zip(book(*in_pence).values(), book(SHARE, PUT).values(), strict=True):
        assert (ours["position value"], ours["net delta"]) == approx((plain["position value"], plain["net delta"]))


def test_an_option_without_a_vol_has_that_of_its_price():
    price = black_scholes("put", 60, 55, 1, 0.03, 0.45)
    row = book(SHARE, PUT | {"vol": None, "market_price": price}, outputs="implied vol, position value")["P"]
    assert (row["implied vol"], row["position value"]) == approx((0.45, 300 * price))


def test_a_bond_without_conversion_terms_is_its_discounted_payments():
    straight = BOND | {"type": "Corporate Bond", "conversion_price": None, "maturity": 2}
    row = book(straight, SHARE, terms=[["OAK", "dividend", 0.5, 1], ["*", "k_factor", 1, None]])["Oak 29"]
    assert (row["position value"], row["net delta"], row["status"]) == (
        approx(1e5 * math.exp(-0.1)),
        approx(0, abs=1e-6),
        "ok",
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (PUT | {"multiplier": None}, "ok; check: multiplier is blank"),
        (PUT | {"type": "Option"}, "kind is blank"),
        (PUT | {"strike": 5500}, "check that they are in one unit"),
        (PUT | {"market value": 30}, "market_value is 30 in the file"),
        (PUT | {"type": "FX Option"}, "'FX Option', which xlcb cannot value"),
        (PUT | {"type": "Widget"}, "'Widget', which xlcb cannot value"),
        (BOND | {"type": "ASCOT"}, "recall_spread is blank"),
        (BOND | {"recall_spread": 0.01}, "is held as the bond"),
        (BOND | {"type": "Bond", "conversion_price": None, "name": "Oak CV"}, "so it is a straight bond"),
        (BOND | {"type": "CDS", "coupon": 0.01}, "read as the CDS's nominal"),
        (BOND | {"type": "CDS", "coupon": 0.01, "nominal": 1e6, "side": "Long"}, "taken as protection bought"),
        (SHARE | {"name": "ELM", "market_price": None}, "market_price is blank"),
    ],
)
def test_a_doubtful_line_says_so_and_leaves_the_others_alone(line, words):
    rows = book(line, SHARE)
    assert words in rows[line["name"]]["status"] and rows["OAK"]["status"] == "ok"
    checks = udfs.CB_RISK("checks", table(line, SHARE), 0.03, DAY)
    assert words.removeprefix("ok; check: ") in by_name(checks)[line["name"]]["reason"]


def test_scenarios_reach_types_and_carried_words():
    lines = SHARE | {"Sector": "Wood"}, BOND | {"market_price": 130}, {"name": "Cash", "type": "Cash", "position": 9}
    moves = table(
        {"scenario": "Cheap", "applies to": "Convertibles", "cheapening": 2},
        {"scenario": "Sector", "applies to": "wood", "share": -0.1},
        {"scenario": "Squeeze", "applies to": "share", "borrow": 0.1, "days": 73},
    )
    rows = by_name(udfs.CB_RISK("scenarios", table(*lines), 0.03, DAY, None, moves))
    assert [row["P&L in base"] for row in rows.values()] == approx([-2000, 9000, -90_000 * 0.1 * 0.2])


def test_value_at_risk_is_the_least_of_the_worst_days():
    days = [["date", "share"], *([date(2025, 1, k), (k - 10) / 1000] for k in range(1, 21))]
    assert udfs.CB_RISK("var", table(SHARE), 0.03, DAY, None, days)[1] == approx([0.95, 900, 900])
    with pytest.raises(InputError, match="needs 20 or more"):
        udfs.CB_RISK("var", table(SHARE), 0.03, DAY, None, days[:5])


def test_a_failed_line_spoils_only_its_own_group_and_the_whole():
    rows = by_name(udfs.CB_RISK("totals", table(SHARE, PUT | {"vol": "x"}), 0.03, DAY, None, None, "type"))
    assert rows["share"]["position value"] == -90_000 and "P: vol" in str(rows["all"]["position value"].error)


MARKED = BOND | {"market_price": 125}


@pytest.mark.parametrize(
    ("before", "after", "later", "event", "total"),
    [
        ([MARKED, SHARE], [SHARE | {"market_price": 62, "position": 500}], "2025-07-01", "converted", -1000 - 3000),
        ([MARKED | {"maturity": "2025-07-15"}, SHARE], [SHARE | {"market_price": 40}], "2025-07-20", "matured", 5000),
        (
            [MARKED, SHARE],
            [MARKED | {"name": "New", "position": 120, "market_price": 105, "replaces": "Oak 29"}, SHARE],
            "2025-07-01",
            "exchanged",
            1000,
        ),
    ],
)
def test_a_bond_that_leaves_has_the_pnl_of_what_it_became(before, after, later, event, total):
    rows = pnl(before, after, later)
    assert rows["Oak 29"]["status"].startswith(event) and rows["all"]["total"] == approx(total)


def fund_value(day):
    return by_name(udfs.CB_RISK("totals", fund.export(day), None, day, TERMS))["all"]["position value"]


def test_the_causes_add_up_to_the_change_in_the_funds_value():
    """Its cash paid for its trades. What never reached that cash is the future's margin, the fees and the dividends."""
    books = [fund.export(day) for day in (fund.YESTERDAY, fund.TODAY)]
    total = by_name(udfs.CB_BOOK_PNL(*books, None, fund.YESTERDAY, fund.TODAY, TERMS))["all"]
    shorts = 102_000 * 42, 31_000 * 118.5 * 1.179, 125_000 * 7.8, 92_000 * 3150 * 0.00697, 52_000 * 5480 * 0.00697
    unpaid = 25 * 6 - (0.004 * sum(shorts) + 0.015 * shorts[1] + 0.018 * shorts[3]) / 365
    assert total["total"] == approx(fund_value(fund.TODAY) - fund_value(fund.YESTERDAY) + unpaid, abs=1)
    assert total["delta"] + total["gamma"] == approx(total["share"]) and total["status"] == "ok"
    assert named(values(WORKBOOKS / "book.xlsx"), "FundPnl") == approx(total["total"], abs=1)


STATEMENT = """Activity statement,,,,,,,,,,,
Asset Category,Currency,Symbol,Description,Underlying,Quantity,Mult,Close Price,Value,Strike,Expiry,Put/Call
Stocks,USD,OAK,OAK HOLDINGS INC,,"-1,500",1,{0},{1},,,
,,Total Stocks,,,,,,{1},,,
Equity and Index Options,USD,OAK 260116P55,OAK 16JAN26 55 P,OAK,3,100,3.10,930,55,20260116,P
Bonds,USD,OAK 0 06/30/29,OAK 0 06/30/29,OAK,"100,000",1,{2},{3},,,
Cash,USD,USD,US dollars,,"2,500",1,,2500,,,
Total,,,,,,,,38430,,,
"""
MAPS = "Asset Category=type", "Quantity=nominal", "Close Price=market_price", "Value=market_value"


def test_a_brokers_statement_loads_with_one_round_of_maps_and_its_history_holds_its_shares(tmp_path):
    (days := tmp_path / "days").mkdir()
    (days / "2025-06-30.csv").write_text(STATEMENT.format(60, -90000, 125, 125000))
    (days / "2025-07-01.csv").write_text(STATEMENT.format(61, -91500, 126.75, 126750))
    own = ("face", 1000), ("conversion_price", 50), ("maturity", "2029-06-30"), ("coupon", 0), ("spread", 0.02)
    terms = [f"OAK 0 06/30/29,{label},{value}" for label, value in (*own, ("vol", 0.3), ("quote", "percent"))]
    (tmp_path / "terms.csv").write_text("\n".join(terms))
    options = "--terms", tmp_path / "terms.csv", "--rate", "3%", *(f"--map={pair}" for pair in MAPS)
    run = xlcb("history", days, "-o", tmp_path / "h.csv", *options)
    with (tmp_path / "h.csv").open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["date"] == "2025-07-01"]
    assert run.status == 0 and {row["status"] for row in rows} == {"ok"}
    assert {row["name"]: float(row["total in base"]) for row in rows} == approx(
        {"OAK HOLDINGS INC": -1500, "OAK 16JAN26 55 P": 0, "OAK 0 06/30/29": 1750, "US dollars": 0}, abs=1e-6
    )
