import math

import numpy as np
import pytest
from pytest import approx

from benchmarks import peers
from tests.support.references import black_scholes
from xlcb import Curve, InputError, Market, Option, OutOfRange, Tree, option_grid, value_option
from xlcb.lattice import moments, steps
from xlcb.lattice.trees import TREES

MARKET = Market(100.0, 0.05, 0.3, 0.02)
DT, B, VARIANCE = 0.25, 0.03, 0.09 * 0.25
M, V, ALPHA = math.exp(B * DT), math.exp(VARIANCE), (B - 0.045) * DT


def one_step(name, **shape):
    fitted = steps.fit(Tree(name, 5, **shape), MARKET, 5 * DT, 90.0)
    down, *probabilities = fitted.moves[0]
    return down + fitted.spacing * np.arange(len(probabilities)), np.array(probabilities)


@pytest.mark.parametrize("name", TREES)
def test_probabilities_sum_to_one(name):
    logs, p = one_step(name)
    assert len(logs) == TREES[name].branches and p.min() > 0
    assert p.sum() == approx(1, abs=1e-14)


@pytest.mark.parametrize(
    ("name", "orders"),
    [("crr", 1), ("two-step", 1), ("tilted", 1), ("leisen-reimer", 1), ("haahtela", 2), ("crr-exact", 2), ("boyle", 2),
     ("equal-middle", 2), ("haahtela-trinomial", 2), ("tian", 3), ("tian-trinomial", 4)],
)  # fmt: skip
def test_matches_the_lognormal_moments(name, orders):
    logs, p = one_step(name)
    for k in range(1, orders + 1):
        assert p @ np.exp(k * logs) == approx(M**k * V ** (k * (k - 1) / 2), rel=1e-12)


@pytest.mark.parametrize(
    ("name", "shape", "orders"),
    [("jarrow-rudd", {}, 3), ("rendleman-bartter", {"skew": 1.7}, 2), ("trigeorgis", {}, 2), ("trinomial", {}, 5),
     ("pentanomial", {}, 5), ("hexanomial", {}, 7), ("heptanomial", {}, 7)],
)  # fmt: skip
def test_matches_the_normal_moments(name, shape, orders):
    logs, p = one_step(name, **shape)
    scores = (logs - ALPHA) / math.sqrt(VARIANCE)
    assert [p @ scores**k for k in range(1, orders + 1)] == approx([0, 1, 0, 3, 0, 15, 0][:orders], abs=1e-10)


@pytest.mark.parametrize(
    ("name", "top"), [("pentanomial", 2.738608), ("hexanomial", 3.189031), ("heptanomial", 3.594559)]
)
def test_multinomial_moves_are_van_biljons(name, top):
    assert (one_step(name)[0][-1] - ALPHA) / math.sqrt(VARIANCE) == approx(top, abs=1e-5)


def test_shapes_that_define_a_tree():
    assert one_step("crr-exact")[0].sum() == approx(0, abs=1e-15)
    logs, p = one_step("equal-middle")
    assert (logs[1], p[1]) == approx((0, 1 / 3), abs=1e-12)
    logs, p = one_step("kamrad-ritchken", stretch=1.3)
    assert (logs[2], p[1], p @ logs) == approx((1.3 * 0.15, 1 - 1 / 1.69, ALPHA))
    assert one_step("boyle")[0][2] == approx(math.sqrt(2 * VARIANCE))
    assert min(abs(s - 90) for s in option_grid("stock", Option("put", 90, 1), MARKET, Tree("tilted", 8))[-1]) < 1e-10


def test_crr_exact_keeps_its_spacing_under_a_curve():
    curve = Curve((0.5, 1, 1.5, 2), tuple(np.cumsum([0.05, 0.08, 0.12, 0.15]) / np.arange(1, 5)))
    fitted = steps.fit(Tree("crr-exact", 4), Market(10, curve, 0.3, 0.03), 2.0, 10.0)
    assert np.exp(fitted.moves[:, 0] + fitted.spacing) == approx([1.240397, 1.259143, 1.284579, 1.303993], abs=1e-6)
    assert fitted.moves[:, 2] == approx([0.469496] * 4, abs=1e-6)


def test_final_moments():
    final = moments.final_moments(steps.fit(Tree("crr", 16), Market(1, 0.01, 0.28), 5.0, 1.0))
    assert final[:2] == approx((1.0513, 0.5218), abs=5e-5)
    assert final.highest == approx(12.236167738)


def worst_error(name, counts):
    exact = black_scholes("put", 100, 90, 1, 0.05, 0.3, 0.02)
    return max(abs(value_option(Option("put", 90, 1), MARKET, Tree(name, n)).price - exact) for n in counts)


@pytest.mark.parametrize("name", TREES)
def test_order_of_convergence(name):
    # The error oscillates, so its envelope is compared at step counts 16 times apart.
    order = math.log(worst_error(name, range(50, 150, 3)) / worst_error(name, range(800, 2400, 47)), 16)
    assert order == approx(2 if name == "leisen-reimer" else 1, abs=0.25)


@pytest.mark.parametrize("name", TREES)
def test_every_tree_carries_curves(name):
    market = Market(
        100, Curve((0.5, 2), (0.01, 0.05)), Curve((0.25, 1, 2), (0.4, 0.3, 0.27)), Curve((1, 2), (0.0, 0.02))
    )
    expected = black_scholes(
        "call", 100, 105, 1.5, 0.01 + 0.04 * 2 / 3, ((0.3**2 + 2 * 0.27**2) / 2 / 1.5) ** 0.5, 0.01
    )
    assert value_option(Option("call", 105, 1.5), market, Tree(name, 800)).price == approx(expected, abs=0.01)


@pytest.mark.parametrize("american", [False, True])
@pytest.mark.parametrize(
    ("name", "theirs"), [("jarrow-rudd", "jr"), ("tian", "tian"), ("trigeorgis", "trigeorgis"), ("leisen-reimer", "lr")]
)
def test_equals_quantlibs_tree(name, theirs, american):
    expected = peers.binomial_option("put", 105, 1, peers.process(100, 0.05, 0.3, 0.02), american, theirs, 101)
    option = Option("put", 105, 1, "american" if american else "european")
    assert value_option(option, MARKET, Tree(name, 101)).price == approx(expected, abs=1e-9)


def test_a_bad_probability_names_the_fewest_steps():
    # crr needs b·Δt < σ·√Δt, so more than 5 × 0.3² / 0.021² = 1020.4 steps.
    with pytest.raises(OutOfRange, match="1,021 steps or more"):
        value_option(Option("call", 100, 5), Market(100, 0.3, 0.021), Tree("crr", 2)).price  # noqa: B018


def test_a_shape_option_of_another_tree_is_refused():
    with pytest.raises(InputError, match="crr tree has no stretch"):
        Tree("crr", 5, stretch=1.2)


def test_a_negative_forward_variance_is_refused():
    with pytest.raises(OutOfRange, match="forward variance"):
        value_option(Option("put", 100, 2), Market(100, 0.0, Curve((1, 2), (0.4, 0.2))))
