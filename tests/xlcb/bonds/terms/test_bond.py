"""Faults that other pricers have shipped, and properties that every bond has."""

import math
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx
from scipy.stats import norm

import xlcb
from tests.support.references import black_scholes, straight_bond
from xlcb import Call, Convertible, Credit, Curve, Dates, Market, OutOfRange, Put, Tree, value_bond
from xlcb.market.credit import ONE_FACTOR_MODELS

MARKET = Market(100, 0.03, 0.3, 0.01, 0.02)
BOND = Convertible(0.9, 5, 0.06)
DAY = 1 / 365
engines = pytest.mark.parametrize("tree", [None, Tree("crr", 203)], ids=["converged", "crr"])
models = pytest.mark.parametrize("model", ONE_FACTOR_MODELS)


def price(bond, market=MARKET, model="blended", tree=None):
    return value_bond(bond, market, Credit(model), tree).price


@engines
@models
def test_a_called_holder_still_converts(model, tree):
    bond = Convertible(1, 3, 0, calls=(Call(1, 1, 1.0),), conversion_start=1)
    assert price(bond, Market(200, 0.03, 0.2), model, tree) == approx(200, abs=0.02)


@engines
@pytest.mark.parametrize("days", [-3, 0, 3])
@pytest.mark.parametrize("right", ["call", "put"])
def test_redemption_near_a_coupon_pays_it_or_the_accrued_but_not_both(right, days, tree):
    time, level = 2 + days * DAY, 0.8 if right == "call" else 1.3  # certain to be used
    terms = {"calls": (Call(time, time, level),)} if right == "call" else {"puts": (Put(time, level),)}
    paid = [t for t in (0.5, 1, 1.5, 2) if t <= time]
    expected = sum(3 * math.exp(-0.05 * t) for t in paid) + (100 * level + 6 * (time - paid[-1])) * math.exp(
        -0.05 * time
    )
    assert price(Convertible(0, 5, 0.06, **terms), tree=tree) == approx(expected, abs=1e-8)


@pytest.mark.parametrize("tree", [None, Tree("crr", 1999)], ids=["converged", "crr"])  # steps shorter than a day
@pytest.mark.parametrize("event", ["put", "dividend", "call"])
def test_price_moves_sensibly_as_an_event_crosses_a_coupon_date(event, tree):
    def at(days):
        time = 2 + days * DAY
        bond = replace(
            BOND, puts=(Put(time, 1.1),) * (event == "put"), calls=(Call(time, time, 1.1),) * (event == "call")
        )
        return price(bond, replace(MARKET, dividends=((time, 3.0),) * (event == "dividend")), "hazard", tree)

    changes = np.diff([at(days) for days in range(-3, 4)])
    if (
        event == "call"
    ):  # a holder called just before the coupon converts and forfeits it; one called on the day does not
        assert 0 < changes[2] < 3
        changes = np.delete(changes, 2)
    assert np.abs(changes).max() < 0.03


@engines
def test_clean_price_is_steady_as_valuation_crosses_a_coupon_date(tree):
    bonds = [
        Convertible(0.9, (d := Dates(date(2025, 8, day), date(2029, 8, 6))).years, 0.06, dates=d)
        for day in range(3, 10)
    ]
    dirty = [price(bond, model="hazard", tree=tree) for bond in bonds]
    assert np.abs(np.diff([bond.quoted(p, "clean") for bond, p in zip(bonds, dirty, strict=True)])).max() < 0.03
    assert dirty[2] - dirty[3] == approx(3, abs=0.03)


def test_dates_do_not_snap_to_steps():
    bond = Convertible(0, 4.7, 0.06, puts=(Put(2.137, 1.2),))
    assert np.ptp([price(bond, tree=Tree("crr", n)) for n in range(1, 40)]) < 1e-9
    bond = replace(bond, conversion_ratio=0.9)
    assert np.ptp([price(bond, model="hazard", tree=Tree("crr", n)) for n in range(400, 420)]) < 0.04


@engines
def test_events_outside_the_bonds_life_change_nothing(tree):
    bond = replace(
        BOND,
        calls=(Call(-2, -1, 0.5), Call(6, 7, 0.5)),
        puts=(Put(-0.1, 2), Put(5.1, 2)),
        conversion_start=-3,
        conversion_end=9,
        issue=-1,
    )
    assert price(bond, replace(MARKET, dividends=((-1, 9), (0, 9), (5.01, 9))), tree=tree) == approx(
        price(BOND, tree=tree), abs=1e-10
    )


@engines
def test_rate_risk_falls_on_the_dates_of_the_cash_flows(tree):
    curve, bumped = Curve((1, 2, 3, 5), (0.01, 0.02, 0.03, 0.04)), Curve((1, 2, 3, 5), (0.01, 0.0201, 0.03, 0.04))
    bond = Convertible(0, 5, 0, puts=(Put(2, 1.0),))
    change = price(bond, replace(MARKET, rate=bumped), tree=tree) - price(bond, replace(MARKET, rate=curve), tree=tree)
    assert change == approx(100 * math.exp(-0.08) * math.expm1(-0.0002), rel=1e-6)


@models
def test_gamma_and_theta_do_not_grow_with_the_step_count(model):
    converged = value_bond(BOND, MARKET, Credit(model))
    for count in (100, 1000, 10_000):
        assert value_bond(BOND, MARKET, Credit(model), Tree("crr", count)).theta == approx(converged.theta, abs=0.05)
    # A bump of 1% sees the jump in the discount rate as noise of about spread × spacing, which must fall.
    worst = [
        max(
            abs(value_bond(BOND, MARKET, Credit(model), Tree("crr", n + k)).gamma - converged.gamma)
            for k in range(0, n, n // 10)
        )
        for n in (400, 6400)
    ]
    assert worst[1] < worst[0]


@pytest.mark.parametrize(
    ("name", "theirs"),
    [
        ("ACT/ACT", None),
        ("30/360", ql.Thirty360(ql.Thirty360.BondBasis)),
        ("30E/360", ql.Thirty360(ql.Thirty360.European)),
        ("ACT/360", ql.Actual360()),
        ("ACT/365", ql.Actual365Fixed()),
    ],
)
@pytest.mark.parametrize(
    ("issue", "maturity"), [(date(2020, 8, 6), date(2027, 8, 6)), (date(2024, 11, 13), date(2028, 8, 31))]
)
def test_coupons_and_accrued_equal_quantlibs(name, theirs, issue, maturity):
    today = date(2024, 12, 31)
    schedule = ql.Schedule(
        ql.Date.from_date(issue), ql.Date.from_date(maturity), ql.Period(ql.Semiannual), ql.NullCalendar(),
        ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, True,
    )  # fmt: skip
    peer = ql.FixedRateBond(
        0, 100, schedule, [0.05], theirs or ql.ActualActual(ql.ActualActual.ISMA, schedule), ql.Unadjusted
    )
    flows = [((flow.date().to_date() - today).days / 365, flow.amount()) for flow in peer.cashflows()[:-1]]
    dates = Dates(today, maturity, name)
    ours = Convertible(1, dates.years, 0.05, issue=xlcb.years_between(today, issue), dates=dates)
    assert np.array(ours.coupons()) == approx(np.array([flow for flow in flows if flow[0] > 0]))
    assert ours.accrued() == approx(peer.accruedAmount(ql.Date.from_date(today)))


def test_yield_and_floor_of_a_straight_bond():
    valuation = value_bond(BOND, MARKET)
    floor = straight_bond(5, 0.06, 2, lambda t: math.exp(-0.05 * t))
    assert xlcb.bond_floor(valuation) == approx(floor, abs=1e-9)
    assert xlcb.yield_to_maturity(BOND, floor) == approx(2 * math.expm1(0.025))


def test_an_unattainable_price_gives_the_range():
    with pytest.raises(OutOfRange, match=r"attainable range is 1\d\d"):
        xlcb.bond_implied_vol(60, BOND, MARKET)
    with pytest.raises(OutOfRange, match="implies no vol"):
        xlcb.bond_implied_vol(131, Convertible(1, 3, 0, calls=(Call(0, 3, 1.0),)), replace(MARKET, spot=131))


def rounded(low, high):
    return st.floats(low, high).map(lambda x: round(x, 4))


bonds = st.builds(
    Convertible, rounded(0.5, 1.5), rounded(0.3, 8), rounded(0, 0.08), frequency=st.sampled_from([1, 2, 4])
)
markets = st.builds(
    Market, rounded(40, 160), rounded(-0.01, 0.07), rounded(0.15, 0.6), rounded(0, 0.05), rounded(0, 0.05)
)
any_model, any_engine = (
    st.sampled_from(ONE_FACTOR_MODELS),
    st.sampled_from([None, Tree("crr", 97), Tree("trinomial", 60)]),
)


@st.composite
def with_rights(draw):
    bond = draw(bonds)
    call = Call(
        draw(rounded(0, 0.9)) * bond.maturity, bond.maturity, draw(rounded(1, 1.2)), draw(st.sampled_from([0, 1.3]))
    )
    return replace(bond, calls=(call,), puts=(Put(draw(rounded(0, 0.9)) * bond.maturity, draw(rounded(0.9, 1))),))


@given(with_rights(), markets, any_model, any_engine)
def test_value_is_at_least_parity(bond, market, model, tree):
    assert price(bond, market, model, tree) >= bond.conversion_ratio * market.spot * (1 - 1e-14)


@given(with_rights(), markets, any_engine)
def test_a_call_never_raises_the_value_and_a_put_never_lowers_it(bond, market, tree):
    slack = 1e-9 if tree else 0.004  # two converged prices, each within 0.002
    both = price(bond, market, "hazard", tree)
    assert (
        price(replace(bond, puts=()), market, "hazard", tree) - slack
        <= both
        <= price(replace(bond, calls=()), market, "hazard", tree) + slack
    )


def test_where_blended_and_tf_break_that_order():
    # tf discounts called cash at the riskless rate, so a call can raise the value.
    market, straight = Market(100, 0.03, 0.3, 0, 0.05), Convertible(0, 5, 0.09)
    called = replace(straight, calls=(Call(4, 4, 1.0),))
    assert price(called, market, "tf") > price(straight, market, "tf") + 10
    # Both discount less when conversion is likely, so what forces it can add value, and what replaces it can cost.
    market, bond = Market(120, 0.03, 0.3, 0, 0.1), Convertible(1, 10, 0.05)
    assert price(replace(bond, calls=(Call(5, 5, 1.0),)), market) > price(bond, market) + 1
    market, bond = replace(market, vol=0.15), replace(bond, conversion_start=5)
    for model in ("blended", "tf"):
        assert price(replace(bond, puts=(Put(5, 1.1),)), market, model) < price(bond, market, model) - 0.1


@given(with_rights(), markets, any_model, any_engine, st.sampled_from([0.01, 10, 1000]))
def test_value_scales_with_face(bond, market, model, tree, factor):
    scaled = replace(bond, face=100 * factor, conversion_ratio=bond.conversion_ratio * factor)
    assert price(scaled, market, model, tree) == approx(factor * price(bond, market, model, tree), rel=1e-7)


@given(with_rights(), markets, any_engine)
def test_the_models_agree_at_zero_spread(bond, market, tree):
    assert np.ptp([price(bond, replace(market, spread=0), model, tree) for model in ONE_FACTOR_MODELS]) < 1e-8


@given(bonds, markets, st.sampled_from(["blended", "tf"]), any_engine)
def test_a_ratio_of_zero_gives_the_straight_bond(bond, market, model, tree):
    expected = straight_bond(
        bond.maturity, bond.coupon, bond.frequency, lambda t: math.exp(-(market.rate + market.spread) * t)
    )
    assert price(replace(bond, conversion_ratio=0), market, model, tree) == approx(expected, abs=1e-8)


@given(bonds, markets)
def test_european_conversion_matches_its_closed_form(bond, market):
    years, ratio, last = bond.maturity, bond.conversion_ratio, 100 + 100 * bond.coupon / bond.frequency
    spot, rate, vol, div_yield, spread = market.spot, market.rate, market.vol, market.div_yield, market.spread
    european = replace(bond, conversion_start=years)

    hazard = spread / 0.6
    risky = straight_bond(years, bond.coupon, bond.frequency, lambda t: math.exp(-(rate + hazard) * t))
    recovered = 40 * hazard * years * (-math.expm1(-x) / x if (x := (rate + hazard) * years) else 1)
    option = ratio * black_scholes("call", spot, last / ratio, years, rate + hazard, vol, div_yield)
    assert price(european, market, "hazard") == approx(risky + recovered + option, abs=0.002)

    d2 = (math.log(ratio * spot / last) + (rate - div_yield - vol * vol / 2) * years) / (vol * math.sqrt(years))
    cash = straight_bond(years, bond.coupon, bond.frequency, lambda t: math.exp(-(rate + spread) * t))
    cash -= last * math.exp(-(rate + spread) * years) * norm.cdf(d2)
    shares = ratio * spot * math.exp(-div_yield * years) * norm.cdf(d2 + vol * math.sqrt(years))
    assert price(european, market, "tf") == approx(cash + shares, abs=0.002)


@given(bonds, markets, any_model)
def test_implied_inputs_round_trip(bond, market, model):
    valuation = value_bond(bond, market, Credit(model))
    assume(valuation.vega > 5 and valuation.cs01 < -0.002)
    assert xlcb.bond_implied_vol(valuation.price, bond, market, Credit(model)) == approx(market.vol, abs=1e-4)
    assert xlcb.bond_implied_spread(valuation.price, bond, market, Credit(model)) == approx(market.spread, abs=1e-5)
