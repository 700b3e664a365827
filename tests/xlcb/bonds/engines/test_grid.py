"""Converged values against papers and an independent solver."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from tests.support.published_bonds import CREDITS, EVERYTHING, HAUG, TEN_YEAR
from tests.support.references import black_scholes, finite_difference_bond, straight_bond
from xlcb import Call, Convertible, Credit, Curve, Market, OutOfRange, Put, Tree, value_bond
from xlcb.market.credit import ONE_FACTOR_MODELS

AYACHE = Convertible(1, 5, 0.08, calls=(Call(2, 5, 1.1),), puts=(Put(3, 1.05),)), Market(100, 0.05, 0.2, 0, 0.02)


@pytest.mark.parametrize(
    ("case", "model", "price", "delta", "gamma", "vega"),
    [
        (HAUG, "blended", 100.6744, 0.716665, 0.0112633, 56.692),
        (TEN_YEAR, "blended", 125.5808, 0.625619, 0.0044399, 91.826),
        (TEN_YEAR, "tf", 126.0762, 0.630202, 0.0043230, 95.713),
        (TEN_YEAR, "hazard", 128.0366, 0.645765, 0.0039912, 90.890),
    ],
)
def test_converged_reference_values(case, model, price, delta, gamma, vega):
    ours = value_bond(*case, Credit(model))
    assert ours.price == approx(price, abs=0.002 if model == "hazard" else 0.01)
    assert (ours.delta, ours.gamma, ours.vega) == (
        approx(delta, abs=0.001),
        approx(gamma, rel=0.02),
        approx(vega, rel=0.01),
    )


@pytest.mark.parametrize(
    ("spread", "credit", "expected", "tolerance"),
    [
        (0, Credit(), 125.9529, 0.01),
        (0.02, Credit("tf"), 123.9705, 0.02),
        (0.02, Credit("hazard", 0, 1), 122.7316, 0.01),
        (0.02, Credit("hazard", 0, 0), 124.9178, 0.01),
    ],
)
def test_ayache_forsyth_and_vetzal(spread, credit, expected, tolerance):
    assert value_bond(AYACHE[0], replace(AYACHE[1], spread=spread), credit).price == approx(expected, abs=tolerance)


@pytest.mark.parametrize("model", ONE_FACTOR_MODELS)
@pytest.mark.parametrize("feature", ["none", "curves", "k_factor", "put and dividends", "soft call", "forced"])
@pytest.mark.slow
def test_converged_equals_crank_nicolson(model, feature):
    bond, market, credit = Convertible(1, 3, 0.03), Market(95, 0.03, 0.3, 0.01, 0.02), Credit(model, equity_drop=0.6)
    theirs = {"rate": 0.03, "spread": 0.02, "vol": 0.3, "div_yield": 0.01, "model": model, "equity_drop": 0.6}
    if feature == "curves":
        market = replace(
            market,
            rate=Curve((0, 3), (-0.01, 0.035)),
            spread=Curve((0, 3), (0.005, 0.02)),
            vol=Curve((1, 3), (0.36, 0.3)),
        )
        theirs |= {
            "rate": lambda t: -0.01 + 0.03 * t,
            "spread": lambda t: 0.005 + 0.01 * t,
            "vol": lambda t: 0.36 if t < 1 else math.sqrt((3 * 0.3**2 - 0.36**2) / 2),
        }
    elif feature == "k_factor":
        credit, theirs["k_factor"] = replace(credit, k_factor=1.2), 1.2
    elif feature == "put and dividends":
        theirs |= {"puts": ((1.5, 104),), "dividends": ((0.8, 3.0), (2.2, 4.0))}
        bond, market = replace(bond, puts=(Put(1.5, 1.04),)), replace(market, dividends=theirs["dividends"])
    elif feature == "soft call":
        bond, theirs["call"] = replace(bond, calls=(Call(1.25, 3, 1.0, 1.3),)), (1.25, 100, 130)
    elif feature == "forced":
        bond, theirs["forced"] = replace(bond, forced_conversion=140), 140
    expected = finite_difference_bond(95, 1, 3, 0.03, 2, **theirs)
    assert value_bond(bond, market, credit).price == approx(expected, abs=0.002 if model == "hazard" else 0.01)


@pytest.mark.slow
def test_haugs_bond_by_crank_nicolson():
    assert finite_difference_bond(75, 1, 5, 0.06, 1, 0.07, 0.03, 0.2) == approx(100.674, abs=0.002)


@pytest.mark.parametrize("credit", CREDITS[2:], ids=str)
def test_plain_trees_tend_to_the_converged_value(credit):
    bond = replace(EVERYTHING[0], calls=(Call(0.7, 0.7, 1.2),), forced_conversion=math.inf)
    mean = np.mean([value_bond(bond, EVERYTHING[1], credit, Tree("trinomial", n)).price for n in range(900, 1100, 25)])
    assert mean == approx(value_bond(bond, EVERYTHING[1], credit).price, abs=0.15)  # on a face of 1,000


@pytest.mark.parametrize("model", ONE_FACTOR_MODELS)
@pytest.mark.parametrize("calls", [(), (Call(3, 10, 1.0, 1.3),)])
@pytest.mark.slow
def test_greeks_are_smooth_and_are_the_prices_own_slopes(model, calls):
    bond, market, credit = replace(TEN_YEAR[0], calls=calls), TEN_YEAR[1], Credit(model)
    by_spot = [value_bond(bond, replace(market, spot=spot), credit) for spot in np.arange(95, 105, 0.25)]
    prices, deltas, gammas = (np.array([getattr(v, name) for v in by_spot]) for name in ("price", "delta", "gamma"))
    assert (prices[2:] - prices[:-2]) / 0.5 == approx(deltas[1:-1], abs=1e-4)
    assert np.diff(prices, 2) / 0.0625 == approx(gammas[1:-1], rel=0.01)
    vegas = np.array([value_bond(bond, replace(market, vol=vol), credit).vega for vol in np.arange(0.24, 0.26, 0.002)])
    assert np.abs(np.diff(vegas, 2)).max() < 0.005 * vegas.mean()


@pytest.mark.parametrize("credit", CREDITS, ids=str)
def test_theta_rho_and_cs01_are_the_prices_own_slopes(credit):
    bond, market = Convertible(1, 3.2, 0.03), Market(95, 0.03, 0.3, 0.01, 0.02)
    ours = value_bond(bond, market, credit)

    def slope(name, step):
        changed = [
            (replace(bond, maturity=3.2 - x), market) if name == "time" else (bond, market.moved(**{name: x}))
            for x in (step, -step)
        ]
        up, down = (value_bond(*case, credit).price for case in changed)
        return (up - down) / (2 * step)

    assert ours.theta == approx(slope("time", 0.1), abs=0.02)
    assert ours.rho == approx(slope("rate", 0.003), rel=0.005)
    assert ours.cs01 == approx(slope("spread", 0.003) / 1e4, rel=0.005)


def test_a_long_bond_at_a_high_vol_keeps_its_value():
    bond = Convertible(1, 30, 0.0, conversion_start=30)
    expected = straight_bond(30, 0, 1, lambda t: math.exp(-0.02 * t)) + black_scholes("call", 100, 100, 30, 0.02, 1.2)
    for tree in (None, Tree("crr", 4000)):
        assert value_bond(bond, Market(100, 0.02, 1.2), tree=tree).price == approx(expected, abs=0.002)


@pytest.mark.slow
def test_beside_and_beyond_an_open_call():
    bond, credit = Convertible(1, 3, 0.02, calls=(Call(0, 3, 1.0, 1.3),)), Credit("hazard")
    for spot in (125, 129.95):
        expected = finite_difference_bond(spot, 1, 3, 0.02, 2, 0.03, 0.02, 0.3, model="hazard", call=(0, 100, 130))
        assert value_bond(bond, Market(spot, 0.03, 0.3, 0, 0.02), credit).price == approx(expected, abs=0.002)
    called = value_bond(bond, Market(131, 0.03, 0.3, 0, 0.02), credit)
    assert (called.price, called.delta, called.gamma, called.conversion_probability) == (131, 1, 0, 1)


@pytest.mark.parametrize(
    ("market", "credit", "cause"),
    [
        (Market(250, -0.01, 0.3, 0, 0.2), Credit(), "does not settle"),
        (Market(103, -0.01, 0.05, 0.1, 0.2), Credit("hazard", k_factor=1), "too low for the drift"),
    ],
)
def test_a_value_that_would_not_be_converged_is_refused(market, credit, cause):
    with pytest.raises(OutOfRange, match=cause):
        value_bond(Convertible(1, 30, 0.07), market, credit).price  # noqa: B018


def test_blended_with_a_hard_call_is_the_limit_of_trees_that_have_a_node_on_the_call_level():
    """On other trees the node just under that level is called for cash, at any step count, and loses its equity."""
    bond, market = Convertible(1, 5, 0, calls=(Call(2, 5, 1.05),)), Market(95, 0.03, 0.3, 0.01, 0.02)

    def on_crr(moves_to_level):
        return value_bond(
            bond, market, tree=Tree("crr", int(5 * (moves_to_level * 0.3 / math.log(105 / 95)) ** 2))
        ).price

    converged = value_bond(bond, market).price
    assert [on_crr(moves) for moves in (20, 30, 40)] == approx([converged] * 3, abs=0.01)
    assert on_crr(40.1) < converged - 0.5


@pytest.mark.parametrize("model", ONE_FACTOR_MODELS)
@pytest.mark.slow
def test_a_hard_call_equals_crank_nicolson(model):
    expected = finite_difference_bond(95, 1, 5, 0, 2, 0.03, 0.02, 0.3, 0.01, model, call=(2, 105, 105))
    bond = Convertible(1, 5, 0, calls=(Call(2, 5, 1.05),))
    assert value_bond(bond, Market(95, 0.03, 0.3, 0.01, 0.02), Credit(model)).price == approx(expected, abs=0.005)
