"""Convertibles under stochastic rates."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from tests.support.references import straight_bond
from tests.support.samples import CURVE
from xlcb import Call, Convertible, Credit, Curve, Market, Put, Tree, bond_grid, value_bond

THREE_PERIODS = Convertible(3, 3, 0, calls=(Call(1, 3, 1.05),)), Market(30, 0.1, 0.23, 0, 0.05)
TERMS = Convertible(1, 5.2, 0.04, calls=(Call(3, 5.2, 1.0, 1.3),), puts=(Put(2.1, 1.0),), conversion_start=0.5)
MARKET = Market(95, CURVE, Curve((1, 5), (0.33, 0.3)), 0.01, Curve((1, 5), (0.01, 0.02)), ((1.3, 2.0),))
RATE_MODEL_NAMES = ("chambers-lu", "hung-wang", "quadrinomial")


def test_chambers_and_lus_three_periods():
    credit, tree = Credit("chambers-lu", 0.32, rate_vol=0.1, rate_correlation=-0.1), Tree("crr", 3)
    assert value_bond(*THREE_PERIODS, credit, tree).price == approx(93.1535, abs=1e-3)
    assert value_bond(*THREE_PERIODS, Credit("hung-wang", 0.32, rate_vol=0.1), tree).price == approx(93.1887, abs=1e-3)
    assert [column[0] for column in bond_grid("default", *THREE_PERIODS, tree, credit)[:3]] == approx(
        [0.0717, 0.0774, 0.0844], abs=1e-4
    )


@pytest.mark.parametrize("model", RATE_MODEL_NAMES)
@pytest.mark.parametrize("tree", [None, Tree("crr", 150)], ids=["converged", "crr"])
@pytest.mark.slow
def test_without_rate_vol_and_recovery_they_are_the_hazard_model(model, tree):
    ours = value_bond(TERMS, MARKET, Credit(model, 0.0, rate_vol=1e-6, rate_correlation=0.3), tree)
    hazard = value_bond(
        TERMS,
        MARKET,
        Credit("hazard", 0.0),
        tree and replace(tree, name="haahtela" if model == "quadrinomial" else "crr"),
    )
    assert ours.price == approx(hazard.price, abs=0.02 if tree else 0.002)
    if not tree:
        for name in ("delta", "gamma", "vega", "theta", "rho", "cs01"):
            assert getattr(ours, name) == approx(getattr(hazard, name), rel=0.01)


@pytest.mark.parametrize("model", RATE_MODEL_NAMES)
@pytest.mark.parametrize("tree", [None, Tree("crr", 40)], ids=["converged", "crr"])
def test_a_zero_bond_yields_the_rate_plus_the_spread(model, tree):
    expected = straight_bond(5, 0, 1, lambda t: math.exp(-0.055 * t))
    market = replace(MARKET, dividends=())  # one that splits a step late moves the discounting by up to 2e-4
    assert value_bond(Convertible(0, 5, 0), market, Credit(model, rate_vol=0.3), tree).price == approx(
        expected, abs=2e-3 if tree is None else 1e-9
    )


@pytest.mark.parametrize("model", ["chambers-lu", "quadrinomial"])
@pytest.mark.slow
def test_blank_steps_is_the_limit_of_the_two_factor_tree(model):
    bond, credit = replace(TERMS, calls=()), Credit(model, rate_vol=0.25, rate_correlation=0.4)
    mean = np.mean([value_bond(bond, MARKET, credit, Tree("crr", n)).price for n in (400, 401, 430, 431)])
    assert value_bond(bond, MARKET, credit).price == approx(mean, abs=0.02)


def test_extreme_rate_nodes_do_not_stop_a_ten_year_bond():
    bond, market = Convertible(1, 10, 0.03), Market(100, 0.04, 0.25, 0.02, 0.01)
    prices = [
        value_bond(bond, market, Credit("chambers-lu", rate_vol=0.3, rate_correlation=rho), Tree("crr", 200)).price
        for rho in (-1, 0, 1)
    ]
    # Shares that rise with rates make conversion a hedge for the bond, and so worth more.
    assert 110 < prices[0] < prices[1] < prices[2] < 135
