"""The grid's kernel against its numpy definition."""

import numpy as np
import pytest
from pytest import approx

from tests.support import grid_definition
from xlcb import Call, Convertible, Credit, Curve, Market, Put, value_bond
from xlcb.base.rights import DEFAULT, PIN, Right
from xlcb.grid.claim import Layer, claim_of
from xlcb.grid.dynamics import CASH_PART, CASH_SHARE, HAZARD, Dynamics, Model, Scenario, Step, packed
from xlcb.grid.grids import COARSEST, Grids
from xlcb.grid.mesh import Mesh
from xlcb.grid.stepping import TimeStepping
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
    dynamics = Dynamics(*packed(lanes), *Model(credit, loss, drop))
    mesh = Mesh(100.0, 0.3, 0.05, -50, 50, TimeStepping(0.0, 0.0, 0.0, 2, 1), 0.0, 1.0, 1.0)
    grids, prices = Grids(claim, dynamics, mesh, [COARSEST]), mesh.prices(1, 1)
    start = np.array([np.hypot(prices, 100), 1 / (1 + prices / 90), np.cos(np.log(prices))])[: len(claim.marks)]
    grids.time, grids.works[0].values[0] = 2.0, start[..., None]
    grids.roll_to(1.0)  # in two steps, the first a quarter of the span
    for k, lane in enumerate(lanes):
        expected, integrated = start, step_of(lane.vol, lane.spread, drop / loss, lane.income)
        for late, early in ((2.0, 1.75), (1.75, 1.0)):
            step = integrated(early, late)
            expected = grid_definition.step_back(claim, dynamics, prices, expected, step, (late, early), (0, 0))
        assert grids.works[0].values[0, :, :, k] == approx(expected, rel=1e-10, abs=1e-10)


@pytest.mark.parametrize("model", ONE_FACTOR_MODELS)
@pytest.mark.slow
def test_with_decisions_the_definition_tends_to_the_kernels_value(model):
    bond = Convertible(1, 3, 0.03, calls=(Call(1.25, 3, 1.0, 1.3),), puts=(Put(1.6, 1.04),))
    ours = value_bond(bond, Market(95, RATE, 0.3, 0.01, 0.02, ((0.8, 3.0),)), Credit(model, equity_drop=0.6))
    problem, prices = ours._problem, 130 * np.exp(np.arange(-1200, 400) * 0.002)
    dynamics = Dynamics(None, None, *problem.model)
    integrated = step_of(0.3, 0.02, ours.credit.default_drift)
    layers = grid_definition.roll_back(problem.claim, dynamics, prices, integrated, 30)
    assert np.interp(95, prices, layers[0]) == approx(ours.price, abs=0.002 if model == "hazard" else 0.01)
