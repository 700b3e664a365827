"""Short-rate trees."""

import math

import numpy as np
import pytest
from pytest import approx

from tests.support.samples import CURVE
from xlcb import Curve, OutOfRange, rate_tree
from xlcb.lattice.rates import RATE_MODELS


@pytest.mark.parametrize("model", RATE_MODELS)
@pytest.mark.parametrize("steps", [1, 7, 120])
def test_rate_trees_reprice_the_zero_bonds(model, steps):
    tree = rate_tree(model, CURVE, 0.25 if model == "lognormal" else 0.012, 10, steps)
    times = np.arange(steps + 1) * 10 / steps
    assert [prices.sum() for prices in tree.state_prices] == approx(
        [math.exp(-CURVE.at(t) * t) for t in times], abs=1e-10
    )
    assert all(p.min() >= 0 and p.sum(axis=0) == approx(1) for p in tree.probabilities)


def test_hull_white_matches_the_mean_and_variance_also_at_its_edge():
    tree = rate_tree("hull-white", 0.03, 0.01, 5, 5, 0.1)
    assert [len(rates) for rates in tree.rates] == [1, 3, 5, 5, 5, 5]  # 0.1835 / (1 − exp(−0.1)) = 1.93
    now, later = (rates - rates[2] for rates in tree.rates[3:5])
    for node, children in ((4, later[2:]), (3, later[2:]), (0, later[:3])):
        mean = tree.probabilities[3][:, node] @ children
        assert mean == approx(now[node] * math.exp(-0.1))
        assert tree.probabilities[3][:, node] @ (children - mean) ** 2 == approx(1e-4 * -math.expm1(-0.2) / 0.2)


def test_lognormal_refuses_a_negative_forward():
    with pytest.raises(OutOfRange, match="cannot go below 0"):
        rate_tree("lognormal", Curve((1, 2), (0.02, 0.005)), 0.2, 2)
