"""Converged values against a solver that shares no code with the grid."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import udfs
from benchmarks import bond_errors, independent, peers
from benchmarks.bond_errors import as_ours
from benchmarks.independent import Bond
from benchmarks.term_sheets import KINDS, term_sheets
from xlcb import Call, Convertible, Credit, Market, Option, Put, value_bond, value_option
from xlcb.grid.grids import Grids
from xlcb.market.credit import ONE_FACTOR_MODELS

# bond_errors.reference(bond, 2), which takes seconds each: price, delta, gamma, vega, rho and CS01
INDEPENDENT = {
    ("plain", "hazard", 0): [89.303951, 0.46342072, 0.012165079, 41.53158, -156.66644, -0.0098900354],
    ("plain", "hazard", 1): [98.613265, 0.28799226, 0.011437719, 26.707165, -171.7664, -0.015272886],
    ("plain", "tf", 0): [86.651859, 0.39644177, 0.012540081, 42.126396, -172.35222, -0.018838176],
    ("plain", "tf", 1): [97.786198, 0.2501848, 0.010867113, 25.204964, -180.59416, -0.018592429],
    ("plain", "blended", 0): [86.385587, 0.38503785, 0.012548472, 40.368372, -173.68291, -0.019620543],
    ("plain", "blended", 1): [97.672027, 0.24311803, 0.010708109, 24.3085, -181.14798, -0.018931835],
    ("put and dividends", "hazard", 0): [91.439697, 0.25737861, 0.013640397, 29.203646, -125.99428, -0.0098816202],
    ("put and dividends", "hazard", 1): [138.03774, 0.64472316, 0.0049928612, 52.940167, -142.54053, -0.0098349388],
    ("put and dividends", "tf", 0): [90.256757, 0.1968776, 0.012415498, 24.991685, -130.80501, -0.013782755],
    ("put and dividends", "tf", 1): [136.88235, 0.62746836, 0.0051353191, 54.196651, -147.71132, -0.015579153],
    ("put and dividends", "blended", 0): [90.154065, 0.18921384, 0.012181427, 23.722276, -130.93962, -0.014012534],
    ("put and dividends", "blended", 1): [136.57637, 0.62405103, 0.0052056356, 52.986161, -147.65257, -0.016959878],
    ("soft call", "hazard", 0): [88.91241, 0.44291036, 0.011923517, 37.860355, -157.4906, -0.010776545],
    ("soft call", "hazard", 1): [98.001933, 0.23214128, 0.0079974271, 18.995535, -173.16393, -0.015930723],
    ("soft call", "tf", 0): [86.646327, 0.39619442, 0.012546983, 41.631263, -172.25634, -0.018550143],
    ("soft call", "tf", 1): [97.52841, 0.22257464, 0.0087189395, 20.88641, -181.18486, -0.018249012],
    ("soft call", "blended", 0): [86.39364, 0.38593954, 0.012613423, 40.262696, -173.55721, -0.019307072],
    ("soft call", "blended", 1): [97.434913, 0.21746287, 0.0086848206, 20.361212, -181.70035, -0.018544106],
}


@pytest.mark.parametrize(("terms", "model", "k"), INDEPENDENT)
def test_price_and_greeks_equal_the_independent_solvers(terms, model, k):
    gaps = bond_errors.errors(bond_errors.random_bonds(terms, model, 2)[k], np.array(INDEPENDENT[terms, model, k]))
    assert (gaps <= [0.001, 0.0002, 0.005, 0.003, 0.003, 0.003]).all()


# daily_lattice.greeks, which takes half a minute each
ON_EVERY_DAY = {
    ("American", 0): [1460.9546, 17.933808, 0.097039563, 112.37459],
    ("American", 1): [1306.6316, 15.674109, 0.12154091, 301.31494],
    ("European", 0): [1398.1609, 17.579326, 0.15286695, 270.42344],
    ("European", 1): [1258.2128, 13.892541, 0.23887361, 310.82335],
    ("Resettable", 0): [1378.1181, 16.804968, 0.20839582, 337.88431],
    ("Resettable", 1): [1075.015, 9.2741948, 0.14996933, 298.03963],
    ("Mandatory", 0): [1418.6667, 18.637251, 0.050787831, 115.28276],
    ("Mandatory", 1): [862.07572, 18.909819, -0.07164355, -59.036421],
}


@pytest.mark.parametrize(("kind", "k"), ON_EVERY_DAY)
def test_a_listed_bond_equals_a_lattice_that_counts_every_day(kind, k):
    """Within a tenth of a point, which is what counted days are held to; and a hundredth of the shares."""
    rows = udfs.CB_VALUE(term_sheets(kind, 2)[k], "dirty price, delta, gamma, vega")
    price, delta, gamma, vega = ON_EVERY_DAY[kind, k]
    assert [figure for _, figure in rows] == [
        approx(price, abs=1), approx(delta, abs=0.2), approx(gamma, rel=0.05), approx(vega, rel=0.05)
    ]  # fmt: skip


@pytest.mark.parametrize("kind", KINDS)
def test_a_ladder_from_one_solve_equals_separate_values(kind):
    for sheet in term_sheets(kind, 3):
        for spot, price, _, _, delta, _ in udfs.CB_TABLE("ladder", sheet)[1::3]:
            (_, alone), (_, slope) = udfs.CB_VALUE(sheet, "price, delta", [["spot", spot]])
            assert (price, delta) == (approx(alone, abs=0.01), approx(slope, abs=0.02))


@pytest.mark.parametrize(("model", "tolerance"), [("hazard", 0.001), ("tf", 0.01)])
@pytest.mark.slow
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


@pytest.mark.slow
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


def test_what_the_sweeps_leave_unsettled_counts_in_the_error_estimate(monkeypatch):
    """Under a call with notice, contact can end in more places than three sweeps find."""
    bond = Convertible(1, 5, 0.02, calls=(Call(1, 5, 1.0, 1.3),), call_notice=30, puts=(Put(3, 1.0),))
    inputs = bond, Market(110, 0.03, 0.3, 0.01, 0.02, ((0.5, 2.0), (1.5, 2.0), (2.5, 2.0))), Credit("hazard")
    counted = value_bond(*inputs).error_estimate
    monkeypatch.setattr(Grids, "unsettled", 0.0)
    assert 0 < counted - value_bond(*inputs).error_estimate < 0.01
