"""The clauses that come at random: late calls, takeovers and granted resets."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from benchmarks.behaviour import KINDS, bonds, ours
from benchmarks.waiting_lattice import Bond, lattice_price
from tests.support.clause_cases import DIVIDENDS, HAZARD, MARKET, PLAIN, SOFT, TABLE, price
from tests.support.references import black_scholes
from tests.support.samples import PERPETUAL
from xlcb import Call, Convertible, Curve, InputError, Market, value_bond
from xlcb.bonds.desk.cashflows import cashflows
from xlcb.bonds.desk.restating import aged
from xlcb.market.surfaces import LocalVol
from xlcb.portfolio import Book, MarkedBond, Position, explain

BOND = Bond(90, 3, 0.03, 0.03, 0.02, 0.3, 0.02, call=(1, 100, 7))
PAYING = BOND._replace(div_yield=0.0, dividends=((0.75, 3.0), (1.75, 3.0)))


@pytest.mark.parametrize("model", ["hazard", "tf"])
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "A perpetual"])
@pytest.mark.slow
@pytest.mark.sampled
def test_each_against_a_separate_lattice(kind, model):
    bond = bonds(kind, 1)[0]._replace(model=model, maturity=2.5)
    bond = bond._replace(dividends=bond.dividends[:3], put_window=bond.put_window and (1, 2.5, *bond.put_window[2:]))
    assert ours(bond).price == approx(lattice_price(bond), abs=0.01 if bond.reset else 0.005)


@pytest.mark.parametrize("floor", [-6, None])
@pytest.mark.slow
@pytest.mark.sampled
def test_all_of_them_at_once(floor):
    bond = BOND._replace(call_delay=0.5, takeover=lambda time: 0.1, put_window=(2, 3, 100, -9), step=(1.25, 2))
    bond = bond._replace(reset=(-4, floor, 1.0))
    assert ours(bond).price == approx(lattice_price(bond), abs=0.01)


@pytest.mark.slow
def test_a_granted_reset_without_a_floor_on_cash_dividends():
    bond = PAYING._replace(maturity=2, reset=(-4, None, 0.5))
    assert ours(bond).price == approx(lattice_price(bond, 1), abs=0.01)


@pytest.mark.slow
def test_a_granted_reset_on_a_local_vol():
    knots, vols = np.log([0.5, 2.0]), np.array([0.4, 0.2])
    bond = BOND._replace(reset=(-4, -8, 0.5), vol=1.0, skew=lambda shares: np.interp(np.log(shares / 90), knots, vols))
    local = LocalVol((3.0,), (0.3,), knots=(knots,), vols=(vols,), spot=90.0, window=0.01)
    assert ours(bond, vol=local).price == approx(lattice_price(bond._replace(vol=1.0), 1), abs=0.01)


@pytest.mark.slow
@pytest.mark.sampled
def test_a_takeover_by_a_curve_with_a_table_and_a_ratchet():
    def extra_shares(time, price):
        """Those that pay the mean over each cell, since the table ends in a jump."""
        row = np.array([1 - time / 3, time / 3]) @ TABLE.shares
        cell = price[:, None] * np.exp(np.linspace(-0.495, 0.495, 100) * math.log(price[1] / price[0]))
        shares = 1 + np.interp(cell, TABLE.prices, row, left=0, right=0) + 0.2 * (3 - time) / 4
        return np.maximum(shares * price[:, None], 100 + 3 * (time % 0.5)).mean(axis=1) / price - 1

    bond = BOND._replace(takeover=lambda time: 0.2 if time < 1 else 0.23 - 0.06 * time, extra_shares=extra_shares)
    terms = {"make_whole": TABLE, "make_whole_on_call": False, "ratchet": 0.2, "issue": -1}
    found = ours(bond, takeover_rate=Curve((1, 3), (0.2, 0.14)), **terms).price
    assert found == approx(lattice_price(bond), abs=0.005)


def test_a_mandatory_that_may_be_taken_over_by_closed_form():
    def shares(years, spot):
        high, low = (black_scholes("call", spot, strike, years, 0.03, 0.3, 0.1 * 0.3) for strike in (100, 80))
        return math.exp(-0.1 * years) * (1.25 * (spot * math.exp(-0.03 * years) - low) + high)

    expected = shares(3, 70) + quad(lambda time: 0.1 * shares(time, 70 * 1.3), 0, 3)[0]
    bond = Convertible(1, 3, 0, conversion_start=3, maximum_ratio=1.25, takeover_rate=0.1)
    assert price(bond, Market(70, 0.03, 0.3)) == approx(expected, abs=0.001)


def test_a_takeover_leaves_the_forward_alone():
    """A bond that is all but sure to end as shares is worth them, whatever the jump."""
    bond = Convertible(1, 3, 0, conversion_start=3, takeover_rate=0.3, takeover_premium=0.8)
    assert price(bond, Market(5000, 0.03, 0.2)) == approx(5000, abs=0.001)


def test_the_chances_of_a_takeover_and_of_a_late_call():
    hazard = 0.02 / 0.6
    fates = value_bond(replace(PLAIN, takeover_rate=0.1), MARKET, HAZARD).fates
    life = -math.expm1(-3 * (0.1 + hazard)) / (0.1 + hazard)
    assert (fates.taken_over, fates.life, fates.put) == approx((0.1 * life, life, 0), abs=1e-4)
    dear = Convertible(0, 3, 0.15, calls=(Call(0, 3, 0.9),), call_delay=2.0)  # so that a call always pays
    called = 0.5 * -math.expm1(-3 * (0.5 + hazard)) / (0.5 + hazard)
    assert value_bond(dear, MARKET, HAZARD).fates.called == approx(called, abs=1e-4)


@pytest.mark.parametrize(
    "terms",
    [
        {}, {"calls": (Call(1.2, 3, 1.0),)}, {"conversion_start": 2.5}, {"call_notice": 30}, {"make_whole": TABLE},
        {"trigger_days": (20, 30)}, {"calls": (Call(1.2, 3, 1.0, 1.3), Call(2, 3, 1.08))},
    ],
    ids=lambda terms: str(list(terms)),
)  # fmt: skip
def test_a_longer_wait_for_a_call_is_worth_more_and_a_short_one_nothing(terms):
    bond, market = replace(SOFT, **terms), replace(MARKET, div_yield=0.02)
    prices = [price(replace(bond, call_delay=delay), market) for delay in (0, 1e-8, 1e-3, 0.1, 1, 100)]
    assert prices[1] == approx(prices[0], abs=0.005)
    assert all(np.diff(prices[1:]) > -1e-4) and prices[-1] > prices[0] + 0.05
    assert prices[-1] == approx(price(replace(PLAIN, conversion_start=bond.conversion_start), market), abs=0.1)


def test_two_late_calls_that_overlap_come_no_more_often_than_one():
    bond = replace(SOFT, call_delay=0.5)
    assert price(replace(bond, calls=(*bond.calls, Call(1.5, 2.5, 1.0, 1.6)))) == approx(price(bond), abs=0.001)


def test_a_call_on_one_date_does_not_wait():
    bond = replace(PLAIN, calls=(Call(2, 2, 1.0),))
    assert price(replace(bond, call_delay=1.0)) == price(bond)


@pytest.mark.parametrize("floor", [0.0, 0.7])
def test_a_shorter_wait_for_a_reset_is_worth_more_up_to_none(floor):
    bond = replace(SOFT, reset_trigger=0.8, reset_floor=floor)
    prices = [price(replace(bond, reset_delay=delay)) for delay in (100, 2, 0.1, 1e-8, 0)]
    assert price(SOFT) < prices[0] < price(SOFT) + 0.1 and all(np.diff(prices[:-1]) > 0.1)
    assert prices[-2] == approx(prices[-1], abs=0.002)


def test_under_the_trigger_a_reset_without_a_wait_is_granted_today():
    bond, low = replace(SOFT, reset_trigger=0.8), replace(MARKET, spot=60)
    assert price(bond, low) == approx(price(bond), abs=0.003)
    assert value_bond(bond, low, HAZARD).delta == approx(0, abs=1e-4)
    at_the_floor = replace(SOFT, conversion_ratio=1 / 0.7)
    assert price(replace(bond, reset_floor=0.7), low) == approx(price(at_the_floor, low), abs=0.003)


def test_reset_dates_and_a_granted_reset_share_their_conversion_prices():
    dated, granted = {"resets": ((1, 1.0, 0.8),)}, {"reset_trigger": 0.85, "reset_floor": 0.7, "reset_delay": 1.0}
    both = replace(SOFT, **dated, **granted)
    assert price(replace(both, resets=((1, 5.0, 0.8),))) == approx(price(replace(SOFT, **granted)), abs=0.003)
    assert price(replace(both, reset_trigger=0.1)) == approx(price(replace(SOFT, **dated)), abs=0.003)
    assert price(both) > max(price(replace(SOFT, **terms)) for terms in (dated, granted))


@pytest.mark.parametrize("floor", [0.0, 0.7])
def test_a_granted_reset_raises_the_passed_dividends_and_takes_a_table_along(floor):
    """From far under the trigger it comes at once, and is then the bond at that conversion price."""
    terms = {"make_whole": TABLE, "dividend_protection": "pass-through", "reset_trigger": 0.8, "reset_floor": floor}
    bond, market, cut = replace(SOFT, **terms), replace(MARKET, spot=75, dividends=DIVIDENDS), 0.75
    after = replace(bond.restated(1 / cut, 1 / cut), reset_floor=floor / cut)
    assert price(bond, market) == approx(price(after, market), abs=0.01)


@pytest.mark.parametrize("bond", [PERPETUAL, replace(PLAIN, floating_margin=0.01, conversion_steps=((0.6, 110),))])
def test_time_alone_explains_all_of_a_pnl(bond):
    market = replace(MARKET, div_yield=0.03)
    days = (bond, market), aged(bond, market, 0.7)
    parts = next(
        explain(*(Book([Position("A", MarkedBond(*day, HAZARD), 1, stock_position=-0.5)]) for day in days))
    ).values
    owed = 0.5 * market.spot * 0.03 * 0.7  # the yield on the shares sold
    assert parts["coupons and dividends received"] == approx((3 if bond is PERPETUAL else 2) - owed)
    assert parts["other terms"] == 0 and parts["time and carry"] != 0


def test_the_cash_flows_show_each_clause():
    bond = replace(
        SOFT, call_delay=0.5, takeover_rate=0.1, reset_trigger=0.85, reset_floor=0.7, floating_margin=0.0,
        put_windows=((2, 9, 1.01, 0.7),), conversion_steps=((1, 110),),
    )  # fmt: skip
    lines = {line.kind: line[1:] for line in cashflows(bond, MARKET)}
    assert lines["mean wait for a call"] == approx((1.2, 1.7, None, None, None))
    assert lines["takeover at the premium"] == approx((0, 3, 130, None, 130))
    assert lines["granted reset"] == approx((0, 3, 70, None, 85))
    assert lines["put window"] == approx((2, 3, 101, 0, 77))
    assert lines["conversion step"] == approx((1, 1, 110, None, None))
    assert (lines["coupon"][2], lines["call"][4]) == approx((100 * math.expm1(0.015), 143))
    kinds = {line.kind: line.amount for line in cashflows(PERPETUAL, MARKET)}
    assert "redemption" not in kinds and kinds["coupons a year, for ever"] == 6


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"call_delay": -1}, "call_delay in years"),
        ({"takeover_rate": 5}, "takeover_rate is 5, which means 500% a year"),
        ({"takeover_rate": Curve((1, 2), (0.3, 0.1))}, "give the mean rate"),
        ({"takeover_premium": 30}, "takeover_premium as a fraction"),
        ({"reset_delay": 1}, "reset_trigger is blank"),
        ({"reset_trigger": 1.2}, "reset_trigger as a fraction"),
        ({"reset_trigger": 0.99}, "give a longer wait"),
        ({"reset_trigger": 0.8, "maximum_ratio": 1.2}, "reset_trigger cannot be honoured"),
        ({"put_windows": ((2, 1, 1),)}, "swap them"),
        ({"put_windows": [(0, 1, 1)] * 101}, "above the limit of 100"),
        ({"floating_margin": 0.5}, "floating_margin, a decimal per year"),
        ({"floating_margin": 0.0, "coupon_steps": ((1, 0.05),)}, "keep one"),
        ({"conversion_steps": ((1, 1.1),)}, "give a price per share"),
        ({"dividend_thresholds": ((1, 1),)}, "without dividend_protection"),
        ({"maturity": math.inf, "redemption": 1.1}, "redemption cannot be honoured"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_honoured_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        replace(PLAIN, **fields)


def test_a_reset_today_to_just_above_the_floor_on_the_few_nodes_of_a_count():
    bond, market = replace(SOFT, trigger_days=(20, 30), reset_trigger=0.84), replace(MARKET, spot=82, vol=0.5)
    after = replace(bond, conversion_ratio=100 / 82, reset_floor=80 / 82)
    assert price(replace(bond, reset_floor=0.8), market) == approx(price(after, market), abs=0.03)
