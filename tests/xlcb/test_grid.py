"""The grid's kernel against its numpy definition, and its values against a solver that shares no code with it."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import udfs
from benchmarks import bond_errors, independent, peers
from benchmarks.bond_errors import as_ours
from benchmarks.independent import Bond
from xlcb import Call, Convertible, Credit, Curve, Market, Option, Put, value_bond, value_option
from xlcb.base.rights import DEFAULT, PIN, Right
from xlcb.grid import reference
from xlcb.grid.claim import Layer, claim_of
from xlcb.grid.design import Design
from xlcb.grid.dynamics import CASH_PART, CASH_SHARE, HAZARD, Dynamics, Scenario, Step, packed
from xlcb.grid.grids import COARSEST, Grids
from xlcb.grid.pace import Pace
from xlcb.market.credit import ONE_FACTOR_MODELS

RATE = Curve((0, 3), (-0.01, 0.05))


def step_of(vol, spread, default_drift, income=0.0):
    def integrated(start, end):
        rate, years = -0.01 * (end - start) + 0.02 * (end**2 - start**2), end - start
        drift = rate + (default_drift * spread - 0.01) * years
        return Step(rate, spread * years, vol**2 * years, drift, income * years)

    return integrated


@pytest.mark.parametrize(
    ("credit", "layers"),
    [(HAZARD, []), (CASH_PART, [Layer([0], holds_cash=True)]), (CASH_SHARE, [Layer([0]), Layer([1], flow=1.0)])],
)
def test_between_decisions_every_lane_equals_the_definition(credit, layers):
    claim = claim_of(3.0, 100, [Right(PIN, 3.0, 3.0, 100.0), Right(DEFAULT, 0.0, 3.0, 40.0)], layers=layers)
    lanes = [Scenario(RATE, 0.01, 0.01 * k, 0.02 + 0.06 * k, 0.002 * k) for k in range(8)]
    loss, drop = (0.6, 0.7) if credit == HAZARD else (1.0, 0.0)
    dynamics = Dynamics(*packed(lanes), credit, loss, drop)
    design = Design(100.0, 0.3, 0.05, -50, 50, Pace(0.0, 0.0, 0.0, 1), 0.0, 1.0, 1.0)
    grids, prices = Grids(claim, dynamics, design, [COARSEST]), design.prices(1, 1)
    start = np.array([np.hypot(prices, 100), 1 / (1 + prices / 90), np.cos(np.log(prices))])[: len(claim.marks)]
    grids.time, grids.works[0].values[0] = 2.0, start[..., None]
    grids.roll_to(1.0)  # in two steps, the first a quarter of the span
    for k, lane in enumerate(lanes):
        expected, integrated = start, step_of(lane.vol, lane.spread, drop / loss, lane.income)
        for late, early in ((2.0, 1.75), (1.75, 1.0)):
            step = integrated(early, late)
            expected = reference.step_back(claim, dynamics, prices, expected, step, (late, early), (0, 0))
        assert grids.works[0].values[0, :, :, k] == approx(expected, rel=1e-10, abs=1e-10)


@pytest.mark.parametrize("model", ONE_FACTOR_MODELS)
def test_with_decisions_the_definition_tends_to_the_kernels_value(model):
    bond = Convertible(1, 3, 0.03, calls=(Call(1.25, 3, 1.0, 1.3),), puts=(Put(1.6, 1.04),))
    ours = value_bond(bond, Market(95, RATE, 0.3, 0.01, 0.02, ((0.8, 3.0),)), Credit(model, equity_drop=0.6))
    problem, prices = ours._problem, 130 * np.exp(np.arange(-1200, 400) * 0.002)
    dynamics = Dynamics(None, None, *problem.model)
    integrated = step_of(0.3, 0.02, ours.credit.default_drift)
    layers = reference.roll_back(problem.claim, dynamics, prices, integrated, 30)
    assert np.interp(95, prices, layers[0]) == approx(ours.price, abs=0.002 if model == "hazard" else 0.01)


@pytest.mark.parametrize("model", ONE_FACTOR_MODELS)
@pytest.mark.parametrize("terms", bond_errors.TERMS[:3])
def test_price_and_greeks_equal_the_independent_solvers(terms, model):
    for bond in bond_errors.random_bonds(terms, model, 2):
        assert (bond_errors.errors(bond) <= [0.001, 0.0002, 0.005, 0.003, 0.003, 0.003]).all()


@pytest.mark.parametrize(("model", "tolerance"), [("hazard", 0.001), ("tf", 0.01)])
def test_a_hard_call_equals_the_independent_solvers(model, tolerance):
    for bond in bond_errors.random_bonds("hard call", model, 4):
        assert value_bond(*as_ours(bond)).price == approx(independent.figures(bond)[0], abs=tolerance)


def test_two_coarse_grids_that_agree_by_chance_are_refined():
    """The figures are those of bond_errors.reference(bond, 8), which takes minutes."""
    *_, sixth, seventh = bond_errors.random_bonds("put and dividends", "blended", 8)
    assert value_bond(*as_ours(sixth)).vega == approx(70.411, rel=0.003)
    assert value_bond(*as_ours(seventh)).rho == approx(-25.3395, rel=0.003)


def test_an_unsettled_bond_without_a_call_is_refined_evenly():
    bond = bond_errors.random_bonds("put and dividends", "blended", 239)[-1]._replace(dividends=())
    assert value_bond(*as_ours(bond)).vega == approx(41.823, rel=0.003)  # bond_errors.reference(bond, 4)


def test_a_call_on_every_day_for_three_years():
    bond = Bond(95, 5, 0.03, 2, 0.03, 0.02, 0.3, 0.01, call=(math.inf, 103, 0))
    bond = bond._replace(call_dates=tuple(2 + day / 365 for day in range(1095)))
    assert value_bond(*as_ours(bond)).price == approx(independent.figures(bond, 0.0005)[0], abs=0.002)


@pytest.mark.parametrize(("kind", "strike"), [("put", 300), ("put", 30), ("call", 30), ("call", 300)])
def test_deep_american_options_at_a_vol_of_160_percent(kind, strike):
    expected = peers.american_option(kind, strike, 2, peers.process(100, 0.05, 1.6, 0.03))
    ours = value_option(Option(kind, strike, 2, "american"), Market(100, 0.05, 1.6, 0.03))
    assert ours.price == approx(expected, abs=5e-4)


@pytest.mark.parametrize("model", ONE_FACTOR_MODELS)
def test_the_price_does_not_jump_between_vols_that_differ_by_rounding(model):
    bond, market, credit = as_ours(Bond(95, 5, 0.02, 2, 0.03, 0.02, 0.3, 0.04, model, (2, 100, 130)))
    prices = [value_bond(bond, replace(market, vol=0.3 + k * 2e-8), credit).price for k in range(40)]
    assert np.abs(np.diff(prices, 2)).max() < 1e-8


@pytest.mark.parametrize("model", ONE_FACTOR_MODELS)
def test_scenarios_from_one_slice_equal_separate_prices(model):
    terms = {"calls": [[2, 5, 100, 130]], "options": [["model", model]]}
    spots, vols = [-0.6, -0.1, 0, 0.3, 1.5], [-0.2, 0, 0.05, 0.3]
    table = udfs.CB_SCENARIOS([spots], [vols], 95, 1, 5, 0.03, 0.03, 0.02, 0.3, 0.02, **terms)
    for spot, row in zip(spots, table[1:], strict=True):
        expected = [udfs.CB_PRICE(95 * (1 + spot), 1, 5, 0.03, 0.03, 0.02, 0.3 + v, 0.02, **terms) for v in vols]
        assert row[1:] == approx(expected, abs=0.001)
