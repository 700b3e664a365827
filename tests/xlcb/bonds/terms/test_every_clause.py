"""Every clause with every model, Greek and engine: at its neutral setting, and by the way it moves the value."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import xlcb
from tests.support import lattice as L
from tests.support.clause_cases import EACH_CLAUSE, HAZARD, MARKET, PLAIN, SOFT, TABLE, YIELDING, price
from xlcb import Credit, InputError, MakeWhole, Tree, bond_grid, value_bond
from xlcb.bonds.desk.restating import aged
from xlcb.market.credit import ONE_FACTOR_MODELS

GRID_ONLY = {
    "trigger_days", "call_notice", "make_whole", "coupon_make_whole", "conversion_trigger", "resets", "call_delay",
    "takeover_rate", "reset_trigger", "put_windows", "floating_margin", "conversion_steps", "averaging_days",
}  # fmt: skip


@EACH_CLAUSE
@pytest.mark.slow
def test_the_neutral_setting_and_the_direction(bond, market, fields, neutral, way):
    for credit in map(Credit, ONE_FACTOR_MODELS):
        assert price(replace(bond, **neutral), market, credit) == approx(price(bond, market, credit), abs=0.001)
    assert (price(replace(bond, **fields), market) - price(bond, market)) * way > 0.02


@EACH_CLAUSE
def test_the_models_agree_at_zero_spread(bond, market, fields, neutral, way):
    prices = [price(replace(bond, **fields), replace(market, spread=0.0), Credit(model)) for model in ONE_FACTOR_MODELS]
    assert np.ptp(prices) < 1e-4


@EACH_CLAUSE
@pytest.mark.parametrize("model", ONE_FACTOR_MODELS)
@pytest.mark.slow
def test_greeks_implied_inputs_and_scenarios_follow(model, bond, market, fields, neutral, way):
    market = replace(market, spot=80, borrow=0.01, fx=1.2, fx_vol=0.1, fx_correlation=0.3, compounding="annual")
    bond, credit = replace(bond, **fields), Credit(model)
    ours = value_bond(bond, market, credit)

    def slope(name, step):
        up, down = (price(bond, market.moved(**{name: shift}), credit) for shift in (step, -step))
        return (up - down) / (2 * step)

    # Where the issuer chooses the price at which to call, tf and blended settle slowly; see docs/accuracy.md.
    is_rough = model != "hazard" and fields.keys() & {"make_whole", "call_notice"}
    error = 0.15 if model == "blended" and "make_whole" in fields else 0.02 if is_rough else 0.01
    assert ours.delta == approx(slope("spot", 0.01) / 80, abs=0.001)
    assert [ours.vega, ours.rho, 1e4 * ours.cs01] == approx(
        [slope("vol", 0.01), slope("rate", 0.003), slope("spread", 0.003)], rel=error, abs=0.15
    )
    assert xlcb.scenarios(ours, [-0.1], [0.02])[0][0] == approx(
        price(bond, market.moved(spot=-0.1, vol=0.02), credit), abs=0.01 if is_rough else 0.003
    )
    if model == "tf":
        assert xlcb.bond_implied_spread(ours.price, bond, market, credit) == approx(L.SPREAD, abs=1e-5)


@EACH_CLAUSE
def test_theta_follows(bond, market, fields, neutral, way):
    bond, market = aged(replace(bond, **fields), market, 0.2)
    after, before = (price(*aged(bond, market, years)) for years in (6 / 252, -6 / 252))
    assert value_bond(bond, market, HAZARD).theta == approx((after - before) * 21, abs=0.03)


@pytest.mark.parametrize(
    "fields", [{"call_notice": 30}, {"make_whole": TABLE}, {"trigger_days": (20, 30), "days_above": 8}], ids=str
)
def test_theta_above_an_open_trigger(fields):
    bond, market = aged(replace(SOFT, **fields), replace(MARKET, spot=135), 1.6)
    later, moved = aged(bond, market, 1 / 252)
    if bond.days_above:  # the next close is one more, and a day's change is then known to a fiftieth of a point
        later = replace(later, days_above=9)
    expected = (price(later, moved) - price(bond, market)) * 252
    assert value_bond(bond, market, HAZARD).theta == approx(expected, abs=5 if bond.days_above else 0.1)


@EACH_CLAUSE
@pytest.mark.parametrize("model", ONE_FACTOR_MODELS)
@pytest.mark.slow
def test_a_plain_tree_follows_the_clause_or_refuses_it(model, bond, market, fields, neutral, way):
    with_it, credit = replace(bond, **fields), Credit(model, equity_drop=0.5)
    if fields.keys() & GRID_ONLY:
        with pytest.raises(InputError, match="a plain tree cannot follow; leave steps blank"):
            price(with_it, market, credit, Tree("crr", 50))
        return
    assert price(with_it, market, credit, Tree("crr", 37)) == approx(
        bond_grid("value", with_it, market, Tree("crr", 37), credit)[0][0], rel=1e-10
    )
    steps = 6 * round(
        3 * (21 * L.VOL / math.log(1.3)) ** 2 / 6 - 0.5
    )  # nodes on the coupons, and just over the trigger
    assert price(with_it, market, credit, Tree("crr", steps)) == approx(price(with_it, market, credit), abs=0.08)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"trigger_days": (20, 30)}, "no call has a trigger"),
        ({"trigger_days": (30, 20)}, "needed first"),
        ({"trigger_days": (20, 30), "calls": ((0, 2, 1, 1.3), (1, 3, 1, 1.5))}, "overlap"),
        ({"days_above": 3}, "trigger_days is blank"),
        ({"call_notice": 30}, "calls is blank"),
        ({"ratchet": 0.3}, "needs issue_date"),
        ({"first_coupon": 0.3}, "depends on issue_date"),
        ({"dividend_threshold": 1}, "without dividend_protection"),
        ({"maximum_ratio": 0.9}, "the most as maximum_ratio"),
        ({"maximum_ratio": 1.2, "resets": ((1, 1, 0.8),)}, "reset cannot be honoured"),
        ({"resets": ((1, 1, 0.8), (1, 1, 0.7))}, "two rows"),
        ({"make_whole": MakeWhole((80, 100), (0,), ((2.5, 1.8),))}, "per bond of face 100"),
    ],
    ids=str,
)
def test_a_term_that_cannot_be_honoured_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        replace(PLAIN, **fields)


def test_a_market_that_cannot_be_honoured_is_refused():
    with pytest.raises(InputError, match="dividend_threshold is cash"):
        price(replace(PLAIN, dividend_protection="ratio", dividend_threshold=1), YIELDING)
    with pytest.raises(InputError, match="the hung-wang model cannot follow"):
        price(replace(PLAIN, maximum_ratio=1.2), credit=Credit("hung-wang", rate_vol=0.1))
    with pytest.raises(InputError, match="for convertibles"):
        xlcb.value_option(xlcb.Option("call", 100, 1), replace(MARKET, borrow=0.01))
