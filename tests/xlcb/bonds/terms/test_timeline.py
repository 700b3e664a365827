"""A bond on the days around each dated term, and the clauses that matter only on such a day."""

import math
from dataclasses import replace
from datetime import date
from itertools import pairwise
from random import Random

import numpy as np
import pytest
import QuantLib as ql
from pytest import approx

import xlcb
from tests.support.references import black_scholes, straight_bond
from tests.support.samples import HAZARD, RISKLESS
from xlcb import Call, Called, Convertible, Credit, Dates, InputError, MakeWhole, Market, Put, value_bond
from xlcb.bonds.desk.restating import aged
from xlcb.portfolio import CAUSES, Book, MarkedBond, Position, explain

START, MATURITY = date(2026, 3, 2), date(2029, 3, 16)
A_DAY = 0.06  # per 100 face: the most that three days' interest, or one day's time value, comes to here


def soft(start, end):
    return (Call(start, end, 1.0, 1.3),)


# A term at time t: its fields, and the fields that mean the same once t has passed
DATED_TERMS = {
    "put": lambda t: ({"puts": (Put(t, 1.04),)}, {}),
    "call on one date": lambda t: ({"calls": (Call(t, t, 1.0),)}, {}),
    "call opens": lambda t: ({"calls": soft(t, 3)}, {"calls": soft(-1, 3)}),
    "call closes": lambda t: ({"calls": soft(-1, t)}, {}),
    "notice": lambda t: ({"calls": soft(-1, t + 30 / 365), "call_notice": 30}, {}),
    "conversion opens": lambda t: ({"conversion_start": t}, {}),
    "conversion closes": lambda t: ({"conversion_end": t}, {"conversion_ratio": 0.0}),
    "free conversion": lambda t: ({"conversion_trigger": 1.6, "free_conversion": t}, {}),
    "reset": lambda t: ({"resets": ((t, 1.0, 0.8),)}, {}),
    "coupon step": lambda t: ({"coupon_steps": ((t, 0.05),)}, {"coupon_steps": ((14 / 365, 0.05),)}),
    "coupon make-whole": lambda t: ({"calls": soft(-1, 3), "coupon_make_whole": t}, {"calls": soft(-1, 3)}),
}


def drawn(seed, lag):
    draw = Random(seed)
    dates = Dates(START, MATURITY, draw.choice(["30/360", "ACT/ACT"]), "US", "following", lag)
    bond = Convertible(1, dates.years, draw.uniform(0.01, 0.05), dates=dates)
    market = Market(draw.uniform(60, 128), 0.03, draw.uniform(0.2, 0.4), draw.uniform(0, 0.08), 0.02)
    return bond, market, Credit(draw.choice(["hazard", "tf"]))


def on_day(day, bond, market, credit):
    return value_bond(*aged(bond, market, day / 365), credit).price


@pytest.mark.parametrize("lag", [0, 2])
@pytest.mark.parametrize("name", DATED_TERMS)
@pytest.mark.slow
def test_the_price_moves_by_no_more_than_the_right_that_passed(name, lag):
    for seed in range(3):
        bond, market, credit = drawn(f"{name}{seed}", lag)
        when = 14 if seed == 0 or name == "coupon step" else Random(seed).randrange(30, 150)  # 14 is a coupon date
        with_it, passed = (replace(bond, **fields) for fields in DATED_TERMS[name](when / 365))
        days = range(when - 6, when + 3)
        worth = [on_day(day, with_it, market, credit) - on_day(day, passed, market, credit) for day in days]
        assert worth[-2:] == approx([0, 0], abs=0.002), seed
        for today, tomorrow in pairwise(worth):  # only as it expires does a right gain more, by converging on its cash
            assert abs(tomorrow - today) <= abs(today) + A_DAY, (seed, worth)


@pytest.mark.parametrize("lag", [0, 2])
@pytest.mark.parametrize("fields", [{}, {"ex_coupon_days": 3}, {"ex_coupon_days": 3, "ex_coupon_business_days": True}])
def test_the_price_falls_by_each_coupon_once_and_the_clean_price_does_not(fields, lag):
    for seed in range(3):
        bond, market, credit = drawn(seed, lag)
        later = [aged(replace(bond, **fields), replace(market, div_yield=0), day / 365) for day in range(3, 18)]
        dirty = [value_bond(*pair, credit).price for pair in later]
        falls = sorted(-np.diff(dirty))
        assert falls[-1] == approx(50 * bond.coupon, abs=A_DAY) and np.abs(falls[:-1]).max() < A_DAY
        assert (
            np.abs(np.diff([pair[0].quoted(price, "clean") for pair, price in zip(later, dirty, strict=True)])).max()
            < A_DAY
        )


@pytest.mark.parametrize("lag", [0, 2])
@pytest.mark.parametrize("protection", ["none", "ratio", "pass-through"])
def test_a_share_that_goes_ex_dividend_leaves_the_holder_as_rich(protection, lag):
    for seed in range(3):
        bond, market, credit = drawn(seed, lag)
        bond = replace(bond, dividend_protection=protection, conversion_start=1.0)
        market = replace(market, div_yield=0, dividends=((40 / 365, 3.0),))
        ex = replace(market, spot=market.spot - 3)
        adjusted = replace(bond, conversion_ratio=market.spot / ex.spot) if protection == "ratio" else bond
        after = on_day(41, adjusted, ex, credit) + 3 * (protection == "pass-through")
        assert after == approx(on_day(39, bond, market, credit), abs=A_DAY)


@pytest.mark.parametrize("lag", [0, 2])
@pytest.mark.parametrize("fields", [{}, {"record_days": 15}, {"called": Called(101 / 365, 1.02)}], ids=str)
def test_the_last_days_tend_to_the_last_payment(fields, lag):
    for spot in (70, 140):
        bond, market, credit = drawn(1, lag)
        bond, market = replace(bond, **fields), replace(market, spot=spot, div_yield=0)
        interest = bond.accrued(bond.end) or 50 * bond.coupon
        kept = interest * ("record_days" in fields)
        paid = max(102 + interest if bond.called else 100 + interest, spot + kept)
        assert on_day(round(365 * bond.end) - 1 - lag, bond, market, credit) == approx(paid, abs=A_DAY)


def test_a_put_dated_before_settlement_is_the_sellers():
    bond = Convertible(0, (MATURITY - START).days / 365, 0, puts=(Put(1 / 365, 1.0),))
    prices = [
        value_bond(replace(bond, dates=Dates(START, MATURITY, settlement_days=lag)), RISKLESS).price for lag in (0, 2)
    ]
    assert prices == approx([100, 100 * math.exp(-0.03 * bond.maturity)], abs=0.02)


def test_the_holder_of_record_keeps_the_last_coupon():
    floor = straight_bond(3, 0.04, 2, lambda t: math.exp(-0.03 * t))
    price = value_bond(Convertible(1, 3, 0.04, record_days=15), RISKLESS).price
    assert price == approx(floor + black_scholes("call", 100, 100, 3, 0.03, 0.3), abs=0.001)


def test_a_called_bond_is_cash_and_a_call_up_to_that_date():
    bond = Convertible(1, 3, 0.04, called=Called(0.6, 1.01), calls=soft(0, 3), puts=(Put(1, 1.5),))
    cash = 101 + 4 * 0.1
    expected = 2 * math.exp(-0.015) + cash * math.exp(-0.018) + black_scholes("call", 100, cash, 0.6, 0.03, 0.3)
    assert value_bond(bond, RISKLESS).price == approx(expected, abs=0.001)


def test_a_gross_yield_counts_the_coupons():
    bond = Convertible(0, 3, 0.02, redemption=1.1, gross_yield=0.05, puts=(Put(1, 1.0),))
    put = sum(1 / 1.025**k for k in range(1, 5)) + 110 / 1.025**4
    expected = math.exp(-0.06) + (1 + put) * math.exp(-0.12)
    assert value_bond(bond, Market(100, 0.12, 0.3)).price == approx(expected, abs=1e-4)


@pytest.mark.parametrize("day", range(20, 32))
def test_business_days_ex_coupon_follow_quantlib(day):
    today, uk = date(2026, 3, day), ql.UnitedKingdom()
    dates = Dates(today, date(2030, 4, 9), "ACT/ACT", "UK")
    ours = Convertible(0, dates.years, 0.04, dates=dates, ex_coupon_days=7, ex_coupon_business_days=True)
    schedule = ql.MakeSchedule(ql.Date(9, 10, 2025), ql.Date(9, 4, 2030), ql.Period("6M"))
    count = ql.ActualActual(ql.ActualActual.ISMA, schedule)
    gilt = ql.FixedRateBond(0, 100, schedule, [0.04], count, ql.Unadjusted, 100, ql.Date(), uk, ql.Period("7D"), uk)
    assert ours.accrued() == approx(gilt.accruedAmount(ql.Date(day, 3, 2026)), abs=1e-10)


def test_a_reset_dated_today_applies_at_todays_share_price():
    market = replace(RISKLESS, spot=90)
    reset = value_bond(Convertible(1, 3, 0.02, resets=((0, 1.0, 0.8),)), market).price
    floor = straight_bond(3, 0.02, 2, lambda t: math.exp(-0.03 * t))
    assert reset == approx(floor + black_scholes("call", 100, 101, 3, 0.03, 0.3), abs=0.005)


def test_known_closes_say_when_the_count_can_be_full():
    """With no vol the closes to come are certain, and the bond is its shares and the coupons up to the call."""
    bond = Convertible(1, 2 + 8.5 / 252, 0.1, calls=soft(0, 2), trigger_days=(20, 30))
    market = Market(150, 0.0, 0.02)
    for closes, keeps_coupon in [
        ([140] * 18 + [120] * 3, False),  # called on the second close
        ([140] * 18 + [120] * 12, True),  # each new close pushes an old one out, until the nineteenth
        ([120] * 19 + [140] * 11, True),
        ([120] * 18 + [140] * 12, False),
    ]:
        price = value_bond(replace(bond, recent_closes=closes), market, HAZARD).price
        assert price == approx(150 + 5 * keeps_coupon, abs=0.01), closes


@pytest.mark.parametrize("fields", [{"call_notice": 40}, {"trigger_days": (20, 30)}], ids=str)
def test_chances_and_life_by_simulation(fields):
    """Without dividends or credit, a soft call far above par is used as soon as it is allowed."""
    bond = Convertible(1, 2, 0.04, frequency=1, calls=soft(0, 0.9), **fields)
    last, notice, rng = 0.9 - bond.call_notice / 365, bond.call_notice / 365, np.random.default_rng(7)
    logs = np.cumsum(rng.normal((0.03 - 0.045) / 252, 0.3 / math.sqrt(252), (30_000, int(252 * last))), axis=1)
    met = logs >= math.log(1.3) - (0.5826 * 0.3 / math.sqrt(252) if notice else 0)  # Broadie, Glasserman and Kou
    if not notice:
        total = np.cumsum(met, axis=1)
        met = total - np.pad(total, ((0, 0), (30, 0)))[:, :-30] >= 20
    is_called = met.any(axis=1)
    life = np.where(is_called, (met.argmax(axis=1) + 1) / 252 + notice, 2).mean()
    figures = MarkedBond(bond, RISKLESS, HAZARD).priced()
    assert figures.figure("call probability") == approx(is_called.mean(), abs=0.012)
    assert figures.figure("expected life") == approx(life, abs=0.02)


def test_a_split_changes_nothing_but_the_unit():
    table = MakeWhole((80, 200), (0, 3), ((0.2, 0), (0.1, 0)))
    halved = MakeWhole((40, 100), (0, 3), ((0.4, 0), (0.2, 0)))
    bond = Convertible(1, 3, 0.02, calls=soft(1, 3), make_whole=table)
    before = MarkedBond(bond, replace(RISKLESS, dividends=((0.5, 2.0),)))
    after = MarkedBond(
        replace(bond, conversion_ratio=2, make_whole=halved), Market(50, 0.03, 0.3, dividends=((0.5, 1.0),))
    )
    earlier = Book([Position("A", before, 100, stock_position=-60)])
    parts = next(explain(earlier, Book([Position("A", after, 100, split=2)]))).values
    assert [parts[cause] for cause in CAUSES] == approx([0] * len(CAUSES), abs=1e-6)
    assert "split is blank" in next(explain(earlier, Book([Position("A", after, 100)]))).failure.reason


def test_a_mandatory_has_no_put_at_par_and_two_implied_vols():
    bond, market = Convertible(0.8, 3, 0.06, maximum_ratio=1.0), Market(85, 0.03, 0.3)
    assert xlcb.takeover_ratio(bond, 50) == 1

    def price(vol):
        calls = [black_scholes("call", 85, strike, 3, 0.03, vol) for strike in (100, 125)]
        return (
            straight_bond(3, 0.06, 2, lambda t: math.exp(-0.03 * t))
            - 100 * math.exp(-0.09)
            + 85
            - calls[0]
            + 0.8 * calls[1]
        )

    for vol in (0.25, 0.9):
        assert xlcb.bond_implied_vol(price(vol), bond, replace(market, vol=vol + 0.03), HAZARD) == approx(vol, abs=1e-3)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"called": (4, 1.0)}, "after maturity"),
        ({"called": (0, 1.0)}, "repaid by settlement"),
        ({"record_days": 61}, "record_days"),
        ({"gross_yield": 0.03, "accretion": 0.03}, "keep one"),
        ({"recent_closes": (100,)}, "trigger_days is blank"),
        ({"recent_closes": (100,) * 2001, "trigger_days": (20, 30), "calls": soft(0, 3)}, "use fewer"),
        ({"ex_coupon_business_days": True}, "give maturity as a date"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_an_edge_that_cannot_be_honoured_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        Convertible(1, 3, 0.04, **fields)


def test_a_counted_call_under_notice_still_pays_its_cash():
    """The count is full, so notice is given today, and the bond is cash or shares in 45 days."""
    bond = Convertible(1, 3, 0, calls=soft(0, 3), trigger_days=(20, 30), days_above=30, call_notice=45)
    expected = 100 * math.exp(-0.03 * 45 / 365) + black_scholes("call", 131, 100, 45 / 365, 0.03, 0.6)
    assert value_bond(bond, Market(131, 0.03, 0.6), HAZARD).price == approx(expected, abs=0.01)
