"""Deals, distress, announced calls, protected dividends and new issues, through the worksheet functions."""

import math
from dataclasses import replace

import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.stats import norm

import xlcb
from udfs import CB_BOOK, CB_PNL, CB_PRICE, CB_SOLVE, CB_TABLE, CB_VALUE
from xlcb import InputError

RATE, SPREAD, VOL = 0.04, 0.03, 0.4
BOND = {"spot": 90, "conversion_price": 100, "maturity": 3, "coupon": 0.02, "rate": RATE, "spread": SPREAD}
BOND |= {"vol": VOL, "model": "hazard"}
TABLE = [("", 80, 100, 140), (0, 0.25, 0.2, 0.1), (3, 0.25, 0, 0)]


def sheet(**changes):
    """A tuple is one row's values, a list is several rows, and None takes the label out."""
    terms = {label: value for label, value in (BOND | changes).items() if value is not None}
    rows = ((label, row) for label, value in terms.items() for row in (value if isinstance(value, list) else [value]))
    return [[label, *(row if isinstance(row, tuple) else (row,))] for label, row in rows]


def value(output="dirty price", **changes):
    return CB_VALUE(sheet(**changes), output)


def checks(**changes):
    return " ".join(row[0] for row in CB_TABLE("checks", sheet(**changes)))


def closed_form(spot, years=3, ratio=1.0, spread=SPREAD, recovery=0.4, coupon=1.0):
    """Under hazard and without dividends nobody converts early, so the bond is a straight one and a call."""
    hazard = spread / (1 - recovery)
    rate, deviation, strike = RATE + hazard, VOL * math.sqrt(years), 100 + coupon
    high = (math.log(ratio * spot / strike) + rate * years) / deviation + deviation / 2
    call = ratio * spot * norm.cdf(high) - strike * math.exp(-rate * years) * norm.cdf(high - deviation)
    coupons = sum(coupon * math.exp(-rate * (years - k / 2)) for k in range(math.ceil(2 * years)))
    return call + coupons + 100 * math.exp(-rate * years) - 100 * recovery * hazard * math.expm1(-rate * years) / rate


@pytest.mark.parametrize(("table", "paid"), [(None, 120), (TABLE, 120 * (1 + 0.15 * 0.75))])
def test_a_deal_is_the_mean_of_closing_and_breaking(table, paid):
    offer, closed = 120 * math.exp(-0.75 * RATE), math.exp(-0.5 * RATE) + paid * math.exp(-0.75 * RATE)
    chance, broken, terms = (110 - 70) / (offer - 70), closed_form(70), {"deal": (0.75, 120, 70), "make_whole": table}
    assert value(spot=110, **terms) == approx(chance * closed + (1 - chance) * broken, abs=0.002)
    assert value("delta", spot=110, **terms) == approx((closed - broken) / (offer - 70), abs=1e-4)
    assert value("takeover probability", spot=110, **terms) == approx(chance)


def test_a_deals_greeks_are_the_slopes_of_its_price():
    terms = {"spot": 80, "deal": (0.75, 90, 55)}
    for output, label, unit in (("vega", "vol", 1), ("rho", "rate", 1), ("cs01", "spread", 1e-4)):
        up, down = (value(**terms, **{label: BOND[label] + shift}) for shift in (0.002, -0.002))
        assert value(output, **terms) == approx(unit * (up - down) / 0.004, rel=0.005)
    later, earlier = (value(spot=80, maturity=2.9 - step, deal=(0.65 - step, 90, 55)) for step in (0.01, -0.01))
    assert value("theta", spot=80, maturity=2.9, deal=(0.65, 90, 55)) == approx((later - earlier) / 0.02, abs=0.01)


@pytest.mark.parametrize(
    ("spot", "chance", "said"), [(125, 1, "raised to meet spot"), (60, 0, "spot was taken for it")]
)
def test_a_spot_outside_a_deals_outcomes_is_flagged(spot, chance, said):
    terms = {"spot": spot, "deal": (0.25, 120, 70)}
    assert value(**terms) == approx(spot if chance else closed_form(spot), abs=0.003)
    assert value("takeover probability", **terms) == approx(chance)
    assert said in checks(**terms)


@pytest.mark.parametrize("table", ["ladder", "buckets", "scenarios", "boundaries", "cashflows", "inputs", "vega"])
@pytest.mark.parametrize(
    "terms", [{"deal": (0.5, 110, 70)}, {"settlement": "cash", "averaging_days": (40, 2)}], ids=str
)
def test_each_table_is_that_of_the_bond_with_its_clause(table, terms):
    ours, plain = (CB_TABLE(table, sheet(div_yield=0.05, **own)) for own in (terms, {}))
    assert (ours == plain) == (table == "boundaries" and "deal" in terms)


def test_a_distressed_spread_is_implied_and_can_be_typed_with_its_unit():
    terms = {"spot": 0.01, "maturity": 1, "recovery": 0.2}
    quoted = closed_form(0.01, 1, spread=3.0, recovery=0.2)
    assert value("implied spread", market_price=quoted, **terms) == approx(3.0, abs=0.002)
    assert value(spread="300%", **terms) == value(spread="30000bp", **terms) == approx(quoted, abs=0.003)
    book = [["name", *(BOND | terms)], ["A", *(BOND | terms | {"spread": 30_000}).values()]]
    book[0][book[0].index("spread")] = "spread (bp)"
    assert CB_BOOK(book, "dirty price")[1][1] == approx(quoted, abs=0.003)
    market = xlcb.Market(5, RATE, VOL, spread=xlcb.Distressed(3))
    assert replace(market, spot=6).spread == 3


def test_a_price_under_the_recovery_says_so():
    assert "under the recovery of 40%" in checks(spot=5, market_price=30)
    with pytest.raises(InputError, match="no implied spread: market_price is under the recovery"):
        value("implied spread", spot=1, conversion_ratio=1e-6, conversion_price=None, market_price=30)


def test_a_bond_that_trades_flat_has_the_same_value_and_no_accrued():
    terms = {"maturity": 2.8, "call": (0, 3, 100), "trading_flat": "yes"}
    assert value("accrued", **terms) == 0
    assert value("clean price", **terms) == value(**terms) == value(maturity=2.8, call=(0, 3, 100))


def test_each_jump_to_default_starts_from_the_price_that_it_names():
    for market_price, start in ((55, 55), (None, closed_form(90))):
        for output in ("market jump to default", "net jump to default"):
            assert value(output, market_price=market_price, position=1) == approx(40 - start, abs=0.003)
    for output in ("jump to default", "model jump to default"):
        assert value(output, market_price=55) == approx(40 - closed_form(90), abs=0.003)


@pytest.mark.parametrize(
    ("terms", "extra"),
    [({"notice_given": (-0.1, 120)}, 0.15), ({}, 0.175), ({"make_whole_on_call": "no"}, 0.0)],
    ids=["at the notice's price", "at spot", "for takeovers only"],
)
def test_an_announced_call_takes_its_make_whole_shares_from_the_table(terms, extra):
    terms = terms | {"spot": 110, "coupon": 0, "called": (0.1, 100), "make_whole": TABLE}
    assert value(**terms) == approx(closed_form(110, 0.1, 1 + extra, coupon=0), abs=0.003)
    slope = closed_form(110.5, 0.1, 1 + extra, coupon=0) - closed_form(109.5, 0.1, 1 + extra, coupon=0)
    assert value("delta", **terms) == approx(slope, abs=0.001)
    assert ("make_whole was read at spot" in checks(**terms)) == (extra == 0.175)


def test_a_trees_nodes_have_an_announced_calls_make_whole_shares():
    table = xlcb.MakeWhole((100, 140), (0,), ((0.2, 0.1),))
    bond, market = xlcb.Convertible(1, 3, 0, called=(0.1, 1), make_whole=table), xlcb.Market(110, RATE, VOL, 0, SPREAD)
    root = xlcb.bond_grid("value", bond, market, xlcb.Tree("crr", 200), xlcb.Credit("hazard"))[0][0]
    assert root == approx(closed_form(110, 0.1, 1.175, coupon=0), abs=0.003)


PROTECTED = {"spot": 100, "dividend_protection": "ratio", "call": (1, 3, 100, 130), "make_whole": TABLE}
RESTATED = [("", 64, 80, 112), (0, 0.3125, 0.25, 0.125), (3, 0.3125, 0, 0)]


@pytest.mark.parametrize(
    "later",
    [{"conversion_price": 80, "make_whole": RESTATED}, {"conversion_price": 80}, {}],
    ids=["both", "ratio", "no"],
)
def test_a_protected_special_dividend_makes_no_pnl(later):
    before = sheet(**PROTECTED, dividend=(5e-6, 20), maturity=2.9)
    after = sheet(**PROTECTED | {"spot": 80, "maturity": 2.9 - 1e-5} | later)
    parts = dict(CB_PNL(before, after, 10, 7))
    assert (parts.pop("hedge"), parts.pop("coupons and dividends received")) == approx((140, -140))
    assert list(parts.values()) == approx([0] * len(parts), abs=0.02)


def test_a_close_of_the_observation_period_is_time_and_share_in_the_pnl():
    terms = {"settlement": "net share", "averaging_days": 40, "maturity": "2030-03-15"}
    before = terms | {"valuation_date": "2030-02-14", "spot": 120, "recent_closes": (118,) * 18 + (120,)}
    after = before | {"valuation_date": "2030-02-15", "spot": 123, "recent_closes": (*before["recent_closes"], 123)}
    parts = dict(CB_PNL(sheet(**before), sheet(**after)))
    assert parts["other terms"] == approx(0, abs=1e-9)
    assert parts["share"] == approx(3 * value("delta", **before), abs=0.01)
    assert parts["time and carry"] == approx(value("theta per day", **before), abs=0.002)


def test_a_books_settlement_column_is_read_only_beside_averaging_days():
    def priced(**columns):
        return CB_BOOK([["name", *BOND, *columns], ["A", *BOND.values(), *columns.values()]], "dirty price")[1][1]

    assert priced(Settlement="T+2") == approx(closed_form(90), abs=0.003)
    assert priced(Settlement="cash", averaging_days=40) == value(settlement="cash", averaging_days=40)


def test_a_make_whole_table_gives_back_the_value_over_parity_and_can_be_typed_in():
    header, *rows = table = CB_TABLE("make whole", sheet(share_prices=(140, 90), make_whole=TABLE))
    assert header == ["share price", 90, 140]
    expected = [[time, *(closed_form(spot, 3 - time) / spot - 1 for spot in (90, 140))] for time in (0, 1, 2)]
    for row, wanted in zip(rows, [*expected, [3, 100 / 90 - 1, 0]], strict=True):
        assert row == approx(wanted, abs=1e-4)
    offered = CB_TABLE("takeover", sheet(make_whole=list(map(tuple, table))))[2]
    assert offered[:2] == approx([90, closed_form(90)], abs=0.01)


def test_a_dated_make_whole_table_has_a_row_for_each_anniversary():
    table = CB_TABLE("make whole", sheet(valuation_date="2027-03-01", maturity="2030-03-15"))
    assert [row[0] for row in table[1:]] == ["2027-03-01", "2028-03-01", "2029-03-01", "2030-03-15"]
    assert (table[0][1], table[0][3]) == (90, 100)


def test_the_ladder_takes_share_prices():
    rungs = CB_TABLE("ladder", sheet(share_prices=(120, 60)))[1:]
    assert [cell for row in rungs for cell in row[:2]] == approx(
        [60, closed_form(60), 120, closed_form(120)], abs=0.005
    )


def test_a_coupon_is_fixed_until_it_floats():
    terms = {"conversion_ratio": 0, "conversion_price": None, "model": "tf", "floating_margin": (1.5, 0.01)}
    coupons = [1.0] * 3 + [100 * math.expm1(RATE / 2) + 0.5] * 3
    expected = sum(cash * math.exp(-0.035 * (k + 1)) for k, cash in enumerate(coupons)) + 100 * math.exp(-0.21)
    assert value(**terms) == approx(expected, abs=0.001)
    assert CB_SOLVE(sheet(**terms | {"floating_margin": (1.5, 0.03)}), "floating_margin", expected) == approx(
        0.01, 1e-3
    )


@pytest.mark.parametrize("model", ["tf", "blended", "hazard"])
def test_a_straight_yield_prices_the_straight_bond_at_that_yield(model):
    expected = sum(1 / 1.06**k for k in range(1, 7)) + 100 / 1.06**6
    terms = {"spread": None, "straight_yield": 0.12, "model": model, "rate": [(1, 0.02), (5, 0.05)]}
    assert value("bond floor", **terms) == approx(expected, abs=0.001)
    options = [["straight_yield", "12%"], ["model", model]]
    assert CB_PRICE(90, 0, 3, 0.02, RATE, None, VOL, options=options) == approx(expected, abs=0.001)


@pytest.mark.parametrize(("accounting", "is_split"), [("IFRS", True), ("ASC 470-20", False)])
def test_issue_costs_are_amortised_with_the_debt(accounting, is_split):
    def worth(rate):
        return sum((1 + rate / 2) ** -k for k in range(1, 7)) + 100 * (1 + rate / 2) ** -6

    terms = {"spread": None, "straight_yield": 0.08, "market_price": 100, "issue_costs": "2%", "accounting": accounting}
    _, first, *_, last = CB_TABLE("amortisation", sheet(**terms))
    debt = 0.98 * (worth(0.08) if is_split else 100)
    assert first[5:] == approx([debt, 98 - debt, brentq(lambda rate: worth(rate) - debt, 0, 1)], abs=1e-5)
    assert last[5] == approx(100)


@pytest.mark.parametrize(
    ("near", "far", "said"),
    [
        ({"reset": (0.1, 100, 80)}, {"reset": (1, 100, 80)}, "reset is 36 days away"),
        ({"reset": (0.1, 100, 80)}, {"reset": (0.1, 100, 80), "spot": 140}, "reset is 36 days away"),
        ({"put_window": (0, 3, 100, 85)}, {"put_window": (0, 3, 100, 50)}, "put_window is taken"),
        ({"conversion_trigger": 100, "div_yield": 0.05}, {"conversion_trigger": 100}, "once a quarter"),
        ({"settlement": "cash"}, {"settlement": "cash", "averaging_days": 40}, "averaging_days is blank"),
        (
            {"settlement": "cash", "averaging_days": 40, "maturity": 0.1, "recent_closes": (90,) * 10},
            {"settlement": "cash", "averaging_days": 40, "maturity": 0.1, "recent_closes": (90,) * 14},
            "recent_closes lacks 4 of the 14",
        ),
        (
            {"settlement": "cash", "averaging_days": 40, "call": (1, 3, 100, 130), "call_notice": 30},
            {"settlement": "cash", "averaging_days": 40, "call": (1, 3, 100, 130), "call_notice": 60},
            "call_notice is shorter",
        ),
    ],
    ids=str,
)
def test_the_checks_say_what_is_approximated_once_it_matters(near, far, said):
    assert said in checks(**near)
    assert said not in checks(**far)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"deal": (0.5, 110)}, "deal has 2 value"),
        ({"deal": (0.5, 70, 110)}, "then the lower price"),
        ({"deal": (-0.1, 110, 70)}, "deal was to close 36 days ago"),
        ({"deal": (4, 110, 70)}, "when the bond has been repaid"),
        ({"deal": (0.5, 110, 70), "steps": 50}, "a plain tree cannot follow"),
        ({"spread": 2.5}, "type it as text, 25000bp"),
        ({"spread": "1100%"}, "from 0 to 10"),
        ({"straight_yield": 0.1}, "straight_yield and spread are both given"),
        ({"notice_given": (-0.1, 90)}, "called is blank"),
        ({"share_prices": tuple(range(1, 102))}, "above the limit of 100"),
        ({"issue_costs": 2}, "from 0 to 0.2"),
    ],
    ids=lambda given: str(given)[:40],
)
def test_what_cannot_be_honoured_is_refused(terms, message):
    with pytest.raises(InputError, match=message):
        CB_TABLE("amortisation", sheet(**terms))
