"""Fitted vols against models that are known, against QuantLib, and by pricing the quotes backward."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import QuantLib as ql
from pytest import approx
from scipy.optimize import brentq

import xlcb
from benchmarks import peers
from tests.support.clause_cases import EACH_CLAUSE, HAZARD, price
from tests.support.known_models import Model
from tests.support.references import black_scholes, straight_bond
from xlcb import (
    Barrier,
    Call,
    Convertible,
    Credit,
    InputError,
    Market,
    Option,
    OutOfRange,
    Put,
    Tree,
    VolSurface,
    dax_market,
    value_bond,
    value_option,
)
from xlcb.smile.by_price import fitted_by_price
from xlcb.smile.fit import NOTED_MISS

FITTED = pytest.mark.parametrize("vol_model", ["net", "local"])
PLAIN = Convertible(0.8, 5, 0.02)
CALLABLE = replace(PLAIN, calls=(Call(2, 5, 1.0, 1.3),), puts=(Put(3, 1.0),))
CALL_AND_PUT = {"call": (2, 100, 162.5), "puts": [(3, 100)]}
STRIKES, TENORS = (30, 40, 55, 70, 85, 100, 115, 125, 150, 180, 220, 300), (0.25, 0.5, 1, 1.5, 2, 3, 4, 5)
TYPED = VolSurface(
    (0.6, 0.8, 1, 1.2, 1.6),
    (0.5, 1, 2, 3),
    [
        [None, 0.40, 0.34, 0.32, 0.31],
        [0.51, 0.405, 0.35, 0.33, 0.315],
        [0.49, 0.41, 0.365, 0.345, 0.325],
        [0.48, 0.415, 0.38, 0.355, 0.335],
    ],
)


def elastic(level, power):
    return lambda time, shares: level * np.clip(shares / 100, 0.3, 3) ** power


def smiling(time, shares):
    away = np.tanh(np.log(shares / 100))
    return (0.25 + 0.1 * math.exp(-time)) * (1 - 0.3 * away + 0.2 * away**2)


MODELS = {
    "skew": Model(elastic(0.3, -0.4), spread=0.02),
    "smile": Model(smiling, spread=0.01),
    "wide": Model(elastic(0.45, -0.2), spread=0.06),
    "half drop": Model(elastic(0.3, -0.4), spread=0.02, drop=0.5),
    "no default": Model(elastic(0.3, -0.4)),
    "by time": Model(lambda time, shares: 0.4 if time < 2 else 0.25, spread=0.03),
}


@cache
def market_of(name, vol_model="local"):
    """Ragged, as a listed surface is: short tenors have fewer strikes."""
    model, rows = MODELS[name], []
    for years in TENORS:
        strikes = [strike for strike in STRIKES if abs(math.log(strike / 100)) < 1.1 * years**0.5]
        rows.append(list(map(dict(zip(strikes, model.smile(strikes, years), strict=True)).get, STRIKES)))
    surface = VolSurface([strike / 100 for strike in STRIKES], TENORS, rows)
    return Market(100, model.rate, surface, model.div_yield, model.spread, vol_model=vol_model)


def with_quote(surface, row, column, change):
    vols = [list(own) for own in surface.vols]
    vols[row][column] += change
    return replace(surface, vols=vols)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(("bond", "terms"), [(PLAIN, {}), (CALLABLE, CALL_AND_PUT)], ids=["plain", "callable"])
@pytest.mark.slow
@pytest.mark.sampled
def test_a_bond_is_worth_what_it_is_in_the_model_that_made_the_surface(name, bond, terms):
    model = MODELS[name]
    ours = value_bond(bond, market_of(name), Credit("hazard", equity_drop=model.drop))
    assert ours.price == approx(model.bond(0.8, 5, 0.02, **terms), abs=0.003)
    assert not list(ours.fit.doubts())


@pytest.mark.slow
def test_net_finds_a_vol_that_depends_on_time_alone():
    ours = value_bond(CALLABLE, market_of("by time", "net"), HAZARD)
    assert ours.price == approx(MODELS["by time"].bond(0.8, 5, 0.02, **CALL_AND_PUT), abs=0.003)
    assert [quote.fitted_vol for quote in ours.fit.quotes] == approx([0.4] * 5 + [0.25] * 3, abs=0.001)


@pytest.mark.slow
def test_under_tf_the_share_does_not_fall_so_the_vol_is_dupires():
    expected = MODELS["no default"]._replace(spread=0.02).bond(0.8, 5, 0.02, "tf")
    assert price(PLAIN, replace(market_of("no default"), spread=0.02), Credit("tf")) == approx(expected, abs=0.003)


def test_net_on_one_quote_by_closed_form():
    """Without dividends the bond is a call on the surviving share, and cash that may default."""
    risky, bond = 0.03 + 0.02 / 0.6, Convertible(0.8, 5, 0)
    recovered = 40 * (0.02 / 0.6) * -math.expm1(-5 * risky) / risky
    expected = 100 * math.exp(-5 * risky) + recovered + 0.8 * black_scholes("call", 100, 125, 5, 0.03, 0.35)
    assert price(bond, Market(100, 0.03, 0.35, 0, 0.02, vol_model="net")) == approx(expected, abs=0.0005)


@pytest.mark.slow
def test_delta_is_that_of_the_known_model():
    model = MODELS["skew"]
    up, down = (
        model._replace(vol=lambda time, shares, by=by: model.vol(time, shares * by)).bond(0.8 * by, 5, 0.02)
        for by in (1.01, 0.99)
    )
    assert value_bond(PLAIN, market_of("skew"), HAZARD).delta == approx((up - down) / 2, abs=0.0005)


@pytest.mark.parametrize("dividends", [(), ((0.7, 3.0), (1.7, 3.0))])
@pytest.mark.slow
def test_the_quotes_are_repriced_backward(dividends):
    market = replace(market_of("no default"), dividends=dividends)
    for years, moneyness, vol in list(market.vol.quotes())[::3]:
        spot = 100 - sum(amount * math.exp(-0.02 * time) for time, amount in dividends if time < years)
        expected, higher = (
            black_scholes("call", spot, 100 * moneyness, years, 0.03, v, 0.01) for v in (vol, vol + 5e-4)
        )
        assert value_option(Option("call", 100 * moneyness, years), market).price == approx(
            expected, abs=max(higher - expected, 0.001)
        )


@pytest.mark.slow
def test_the_quotes_are_repriced_backward_under_default():
    """With no recovery, a bond that converts at maturity is risky cash and a listed call."""
    market = market_of("smile")
    for years, moneyness, vol in list(market.vol.quotes())[::3]:
        bond = Convertible(1 / moneyness, years, 0, conversion_start=years)
        value = price(bond, replace(market, spread=0.01 / 0.6), Credit("hazard", 0.0))
        expected, higher = (
            black_scholes("call", 100, 100 * moneyness, years, 0.03, v, 0.01) for v in (vol, vol + 5e-4)
        )
        call = (value - 100 * math.exp(-(0.03 + 0.01 / 0.6) * years)) * moneyness
        assert call == approx(expected, abs=max(higher - expected, 0.001))


def test_american_and_barrier_options_equal_quantlibs_on_andreasen_huge():
    market, flat = market_of("no default"), peers.process(100, 0.03, 0.3, 0.01)
    quotes = ql.CalibrationSet()
    for years, moneyness, vol in market.vol.quotes():
        option = ql.VanillaOption(
            peers.payoff("call" if moneyness > 1 else "put", 100 * moneyness), peers.exercise(years, False)
        )
        quotes.push_back((option, ql.SimpleQuote(vol)))
    curves = flat.stateVariable(), flat.dividendYield(), flat.riskFreeRate()
    fitted = ql.AndreasenHugeVolatilityInterpl(quotes, curves[0], curves[2], curves[1])
    local = ql.LocalVolTermStructureHandle(ql.AndreasenHugeLocalVolAdapter(fitted))
    process = ql.GeneralizedBlackScholesProcess(*curves, flat.blackVolatility(), local)
    grid = 400, 400, 0, ql.FdmSchemeDesc.Douglas(), True

    american = ql.VanillaOption(peers.payoff("put", 100), peers.exercise(3, True))
    expected = peers.priced(american, ql.FdBlackScholesVanillaEngine(process, *grid))
    assert value_option(Option("put", 100, 3, "american"), market).price == approx(expected, abs=0.02)
    barrier = ql.BarrierOption(ql.Barrier.DownOut, 70, 0, peers.payoff("call", 100), peers.exercise(3, False))
    expected = peers.priced(barrier, ql.FdBlackScholesBarrierEngine(process, *grid))
    ours = value_option(Option("call", 100, 3, barrier=Barrier("down-and-out", 70)), market).price
    assert ours == approx(expected, abs=0.03)


@FITTED
@pytest.mark.slow
def test_under_a_k_factor_a_straight_bond_still_earns_the_spread(vol_model):
    market, credit = replace(market_of("skew"), vol_model=vol_model), Credit("hazard", 0.0, k_factor=1.0)
    expected = straight_bond(5, 0.02, 2, lambda time: math.exp(-0.05 * time))
    assert price(Convertible(0, 5, 0.02), market, credit) == approx(expected, abs=0.003)


def test_the_fitted_vol_is_the_models_own():
    quotes = value_bond(PLAIN, market_of("skew"), HAZARD).fit.quotes
    near = [quote for quote in quotes if 0.7 <= quote.moneyness <= 1.5]
    assert [quote.fitted_vol for quote in near] == approx([0.3 * quote.moneyness**-0.4 for quote in near], abs=0.003)


def test_a_point_on_one_quote_moves_the_vol_most_there_and_only_until_the_next_tenor():
    market = market_of("skew")
    moved = replace(market, vol=with_quote(market.vol, TENORS.index(1), STRIKES.index(115), 0.01))
    pairs = zip(*(value_bond(PLAIN, own, HAZARD).fit.quotes for own in (market, moved)), strict=True)
    changes = {before[:2]: abs(after.fitted_vol - before.fitted_vol) for before, after in pairs}
    assert max(changes, key=changes.get) == (1, 1.15)
    assert max(change for (tenor, _), change in changes.items() if tenor not in (1, 1.5)) < NOTED_MISS


@pytest.mark.parametrize("ticker", dax_market().shares)
@pytest.mark.slow
def test_each_dax_surface_fits(ticker):
    share = dax_market().shares[ticker]
    market = Market(share.spot, dax_market().rate, share.vols, share.div_yield, share.cds, vol_model="local")
    quotes = value_bond(Convertible(100 / (1.2 * share.spot), 10, 0.02), market, HAZARD).fit.quotes
    assert len(quotes) == 24 and all(0.02 < quote.fitted_vol < 1.5 for quote in quotes)
    assert np.median([abs(quote.model_vol - quote.quote) for quote in quotes]) < 0.001


@EACH_CLAUSE
def test_a_fit_to_one_vol_with_no_default_changes_nothing(bond, market, fields, neutral, way):
    bond, market = replace(bond, **fields), replace(market, dividends=(), spread=0.0)
    level = VolSurface(TYPED.moneyness, TYPED.tenors, [[market.vol] * 5] * 4)
    assert price(bond, replace(market, vol=level, vol_model="local")) == approx(price(bond, market), abs=0.005)


@FITTED
@EACH_CLAUSE
@pytest.mark.slow
def test_each_clauses_greeks_equal_a_full_refit(vol_model, bond, market, fields, neutral, way):
    market = replace(market, vol=TYPED, vol_model=vol_model)
    assert price(replace(bond, **neutral), market) == approx(price(bond, market), abs=0.001)
    bond = replace(bond, **fields)
    ours = value_bond(bond, market, HAZARD)

    def slope(name, step):
        return (price(bond, market.moved(**{name: step})) - price(bond, market.moved(**{name: -step}))) / (2 * step)

    assert ours.delta == approx(slope("spot", 0.01) / 100, abs=0.001)
    assert [ours.vega, ours.rho, 1e4 * ours.cs01] == approx(
        [slope("vol", 0.01), slope("rate", 0.002), slope("spread", 0.0015)], rel=0.005, abs=0.25
    )


def test_greeks_where_short_puts_are_nearly_all_default():
    strikes, tenors = (50, 60, 80, 100, 120, 150), (0.25, 0.5, 1, 3)
    model = Model(elastic(0.25, -0.3), spread=0.01)
    surface = VolSurface([k / 100 for k in strikes], tenors, [np.round(model.smile(strikes, t), 4) for t in tenors])
    market, bond = Market(100, 0.03, surface, 0.01, 0.01, vol_model="local"), Convertible(1, 3, 0.03)
    ours = value_bond(bond, market, HAZARD)
    for greek, name, step in ((ours.vega, "vol", 0.005), (1e4 * ours.cs01, "spread", 5e-4)):
        up, down = (price(bond, market.moved(**{name: shift})) for shift in (step, -step))
        assert greek == approx((up - down) / (2 * step), rel=0.002)


@FITTED
@pytest.mark.slow
def test_theta_holds_the_fitted_model(vol_model):
    """The older bond is a shorter one, in the known model with its clock moved on."""
    model = MODELS["skew" if vol_model == "local" else "by time"]
    market = market_of("skew" if vol_model == "local" else "by time", vol_model)
    later, earlier = (
        model._replace(vol=lambda time, shares, by=by: model.vol(time + by, shares)).bond(0.8, 5 - by, 0)
        for by in (0.05, -0.05)
    )
    assert value_bond(replace(PLAIN, coupon=0), market, HAZARD).theta == approx((later - earlier) / 0.1, abs=0.02)


@FITTED
def test_implied_inputs_and_scenarios(vol_model):
    market = Market(100, 0.03, TYPED, 0.01, 0.015, vol_model=vol_model)
    level, higher = TYPED.at(1.25, 5), price(CALLABLE, market.moved(vol=0.03))
    assert xlcb.bond_implied_vol(higher, CALLABLE, market, HAZARD) == approx(level + 0.03, abs=1e-4)
    wider = price(CALLABLE, market.moved(spread=0.004))
    assert xlcb.bond_implied_spread(wider, CALLABLE, market, HAZARD) == approx(0.019, abs=2e-5)
    (value,) = xlcb.scenarios(value_bond(CALLABLE, market, HAZARD), [-0.2], [0.03])[0]
    assert value == approx(price(CALLABLE, market.moved(spot=-0.2, vol=0.03)), abs=0.003)


def test_a_second_bond_and_a_moved_spot_do_not_fit_again():
    market = replace(market_of("skew"), rate=0.0301)
    fitted_by_price.clear()
    price(PLAIN, market)
    kept = len(fitted_by_price)
    price(Convertible(1.1, 3.3, 0.04), market)
    price(PLAIN, replace(market, spot=103))
    assert len(fitted_by_price) == kept
    price(PLAIN, replace(market, rate=0.0302))
    assert len(fitted_by_price) == kept + 1


@FITTED
def test_a_quote_under_defaults_worth_is_refused_with_the_least_vol(vol_model):
    """With no vol of its own, a share that survives grows at the rate plus the hazard."""
    all_default = 100 - 125 * math.exp(-5 * (0.03 + 0.06 / 0.6))
    least = brentq(lambda vol: black_scholes("call", 100, 125, 5, 0.03, vol) - all_default, 0.01, 2)
    market = Market(100, 0.03, 0.3, 0, 0.06, vol_model=vol_model)
    with pytest.raises(OutOfRange, match="default alone is worth more") as refusal:
        price(PLAIN, market)
    named = float(str(refusal.value).split("give ")[1].split()[0])
    assert least < named < least + 0.0003 and price(PLAIN, replace(market, vol=named)) > 80


def test_a_bad_quote_is_named_and_leaves_the_price_alone():
    market = market_of("skew")
    ours = value_bond(PLAIN, replace(market, vol=with_quote(market.vol, 4, 5, -0.3)), HAZARD)
    (doubt,) = ours.fit.doubts()
    assert "at 2 years and a strike of 100%" in doubt and ours.price == approx(price(PLAIN, market), abs=0.003)


def test_a_fit_that_fails_is_an_error():
    market = market_of("skew")
    with pytest.raises(OutOfRange, match=r"vol at 5 years and a strike of 125% is .* mend or clear that quote"):
        price(PLAIN, replace(market, vol=with_quote(market.vol, 7, 7, 0.4)))


@pytest.mark.slow
def test_a_plain_tree_takes_net_and_refuses_local():
    market = market_of("by time", "net")
    on_tree = value_bond(PLAIN, market, HAZARD, Tree("crr", 2000)).price
    assert on_tree == approx(MODELS["by time"].bond(0.8, 5, 0.02), abs=0.02)
    with pytest.raises(InputError, match="vol_model is local, which a plain tree cannot follow"):
        value_bond(PLAIN, market_of("skew"), HAZARD, Tree("crr", 50))
