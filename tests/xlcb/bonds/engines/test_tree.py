"""The tree's kernel against the numpy roll-back, and against published trees."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks import peers
from tests.support.published_bonds import CREDITS, EVERYTHING, HAUG, TEN_YEAR
from xlcb import Call, Convertible, Credit, InputError, Market, Tree, bond_grid, value_bond
from xlcb.lattice.trees import TREES
from xlcb.market.credit import ONE_FACTOR_MODELS


@pytest.mark.parametrize("name", [name for name in TREES if name != "adaptive-mesh"])
@pytest.mark.slow
@pytest.mark.sampled
def test_kernel_equals_the_numpy_roll_back(name):
    for credit in CREDITS:
        for (bond, market), count in ((HAUG, 7), (EVERYTHING, 43), (TEN_YEAR, 160)):
            tree = Tree(name, count)
            valuation = value_bond(bond, market, credit, tree)
            assert valuation.price == approx(bond_grid("value", bond, market, tree, credit)[0][0], abs=1e-9)
        chance = bond_grid("probability", *EVERYTHING, Tree(name, 43), credit)[0][0]
        assert value_bond(*EVERYTHING, credit, Tree(name, 43)).conversion_probability == approx(chance, abs=1e-9)


@pytest.mark.parametrize("name", ["crr", "trinomial"])
@pytest.mark.slow
def test_so_it_does_on_short_steps_where_blended_discounts_by_a_series(name):
    tree = Tree(name, 500)
    assert value_bond(*EVERYTHING, tree=tree).price == approx(bond_grid("value", *EVERYTHING, tree)[0][0], abs=1e-9)


@pytest.mark.parametrize("model", ONE_FACTOR_MODELS)
@pytest.mark.parametrize("vol", [0.25, 0.9])
@pytest.mark.slow
def test_dropping_far_nodes_moves_no_digit(model, vol):
    bond, market, tree = TEN_YEAR[0], replace(TEN_YEAR[1], vol=vol), Tree("crr", 1000)
    root = bond_grid("value", bond, market, tree, Credit(model))[0][0]
    assert value_bond(bond, market, Credit(model), tree).price == approx(root, abs=1e-9)


def test_adaptive_mesh_refuses_a_convertible():
    with pytest.raises(InputError, match="use trinomial"):
        value_bond(*HAUG, tree=Tree("adaptive-mesh", 10)).price  # noqa: B018


@pytest.mark.parametrize(
    ("name", "expected"),
    [("crr", 100.2345655), ("tian", 102.186903), ("jarrow-rudd", 102.1601973), ("haahtela", 102.4829874)],
)
def test_haugs_five_step_bond(name, expected):
    assert value_bond(*HAUG, tree=Tree(name, 5)).price == approx(expected, abs=1e-6)


def test_giribones_worked_node():
    node = [bond_grid(show, *HAUG, Tree("crr", 5))[4][1] for show in ("stock", "value", "probability", "rate")]
    assert node[:2] == approx([111.89, 121.77], abs=0.005)
    assert node[2:] == approx([0.6302, 0.07 + 0.03 * (1 - 0.6302)], abs=5e-5)
    equity, debt = (np.concatenate(bond_grid(show, *HAUG, Tree("crr", 5))) for show in ("equity", "debt"))
    assert equity + debt == approx(np.concatenate(bond_grid("value", *HAUG, Tree("crr", 5))))


def test_hulls_three_step_trees():
    bond = Convertible(2, 0.75, 0, calls=(Call(0, 0.75, 1.13),))
    hazard = value_bond(bond, Market(50, 0.05, 0.3, 0, 0.006), Credit("hazard"), Tree("crr", 3))
    tf = value_bond(
        replace(bond, calls=(Call(0, 0.75, 1.15),)), Market(50, 0.1, 0.3, 0, 0.05), Credit("tf"), Tree("crr", 3)
    )
    assert (hazard.price, tf.price) == approx((107.44185, 104.95106), abs=1e-4)


def test_the_benchmark_bond_is_quantlibs():
    theirs = peers.convertible(100, 1, 10, 0.03, 0.025, 0.01, 0.25, 0.02, 3600)
    assert value_bond(*TEN_YEAR, tree=Tree("crr", 3600)).price == approx(theirs, abs=0.005)
