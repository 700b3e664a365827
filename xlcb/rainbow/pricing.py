"""The value of a rainbow option, and one time slice of its tree."""

import math
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from xlcb.base import limits
from xlcb.base.errors import InputError, OutOfRange
from xlcb.lattice.steps import fewest_steps
from xlcb.rainbow import kernel
from xlcb.rainbow.closed_form import closed_form
from xlcb.rainbow.contract import Basket, Rainbow
from xlcb.rainbow.methods import DECOUPLED, STRETCHED, Lattice, Method, lattice

# By asset count: the finer step count behind a converged European and American value
_CONVERGED_STEPS = {2: (1000, 400), 3: (160, 80), 4: (48, 32), 5: (22, 16)}


def rainbow_price(option: Rainbow, basket: Basket, method: Method | None = None) -> float:
    """The value on `method`; without one, by closed form if there is one and otherwise extrapolated."""
    deviation = basket.per_asset("vols", basket.vols).max() * math.sqrt(option.maturity)
    limits.check_size("vols × √maturity", deviation, limits.TOTAL_VOL / 3, "lower vols or maturity")
    if option.maturity < 1e-8:
        return _exercised(option, basket)
    if method is None:
        return _converged(option, basket)
    check_size(option, basket, method)
    return _value(option, basket, lattice(method, basket, option.maturity))


def check_size(option: Rainbow, basket: Basket, method: Method) -> None:
    """Refuse a tree past the node limits, and say how many steps would fit."""
    last_slice_only = option.exercise == "european" and method.name in DECOUPLED
    count, cubes = len(basket.spots), 2 if method.name in STRETCHED else 1

    def too_large(steps: int) -> bool:
        last = float(steps + 1) ** count * cubes
        if last_slice_only:
            return last > limits.RAINBOW_NODES / 3
        return last > limits.SLICE_NODES or last * (steps + 1) / (count + 1) > limits.RAINBOW_NODES

    if too_large(method.steps):
        most = (fewest_steps(too_large, 1, method.steps) or method.steps) - 1
        raise OutOfRange(
            f"steps is {method.steps:,}, which takes {method.name} on {count} assets past the node limit "
            f"({limits.SLICE_NODES:,} in a slice, {limits.RAINBOW_NODES:,} in all); use {most:,} steps or fewer."
        )


def _payoff(option: Rainbow, basket: Basket, tree: Lattice) -> kernel.Payoff:
    origins, loadings, weights = tree.origins, tree.loadings, np.ones(len(basket.spots))
    kind = {"max": kernel.HIGHEST, "min": kernel.LOWEST, "digital": kernel.DIGITAL}.get(option.payoff, kernel.WEIGHTED)
    if option.payoff == "product":  # the geometric mean is itself lognormal
        origins, loadings = origins.mean(axis=1, keepdims=True), loadings.mean(axis=0, keepdims=True)
    elif kind == kernel.WEIGHTED:
        weights = option.signed_weights(basket)
    if np.abs(origins).max() + np.abs(loadings).sum(axis=1).max() * 2 * len(origins) > 650:
        raise OutOfRange("steps and vols take the outer share prices past what a number can hold; use fewer steps.")
    ladders = np.exp(2 * np.outer(loadings[:, -1], np.arange(len(origins))))
    strikes = basket.per_asset("strike", option.strike).copy()
    origins, loadings = np.ascontiguousarray(origins), np.ascontiguousarray(loadings)
    return kernel.Payoff(kind, option.sign, strikes, weights, float(option.cash), origins, loadings, ladders)


def _roll(option: Rainbow, basket: Basket, tree: Lattice, until: int) -> np.ndarray:
    cubes = 2 if tree.probabilities.size and tree.probabilities[:, -1].any() else 1
    american = option.exercise == "american"
    return kernel.roll(_payoff(option, basket, tree), tree.discounts, tree.probabilities, cubes, american, until)


def _value(option: Rainbow, basket: Basket, tree: Lattice) -> float:
    if option.exercise == "european" and not tree.probabilities.size:
        steps = len(tree.discounts)
        ways = [math.lgamma(steps + 1) - math.lgamma(k + 1) - math.lgamma(steps - k + 1) for k in range(steps + 1)]
        chances = np.exp(np.maximum(np.array(ways) - steps * math.log(2), -400))
        value = float(tree.discounts.prod()) * kernel.final_mean(_payoff(option, basket, tree), chances / chances.sum())
    else:
        value = float(_roll(option, basket, tree, 0)[0, 0])
    return value if value > 1e-150 else 0.0


def _exercised(option: Rainbow, basket: Basket) -> float:
    count = len(basket.spots)
    now = Lattice(np.log([basket.spots]), np.zeros((count, count)), np.empty(0), np.empty((0, 0)))
    return _value(replace(option, exercise="european"), basket, now)


def _converged(option: Rainbow, basket: Basket) -> float:
    european = replace(option, exercise="european")
    exact = closed_form(european, basket)
    is_american = option.exercise == "american"
    if exact is not None and not is_american:
        return exact
    count = len(basket.spots)
    steps = _CONVERGED_STEPS[count][is_american]

    def mean_value(contract: Rainbow, steps: int) -> float:
        trees = (lattice(Method("spectral", n), basket, option.maturity) for n in (steps, steps + 1))
        return sum(_value(contract, basket, t._replace(loadings=t.loadings @ _askew(count))) for t in trees) / 2

    def limit(contract: Rainbow, order: float = 1.0) -> float:
        fine, coarse = mean_value(contract, steps), mean_value(contract, steps // 2)
        return fine + (fine - coarse) / (((steps + 0.5) / (steps // 2 + 0.5)) ** order - 1)

    if not is_american:
        return max(limit(option), 0.0)
    if option.payoff == "digital":  # exercise at a barrier converges as 1/√steps
        return min(max(limit(option, 0.5), exact or 0.0, _exercised(option, basket)), _highest_cash(option, basket))
    value = limit(option) + (0.0 if exact is None else exact - limit(european))
    return max(value, exact or 0.0, _exercised(option, basket))


def _highest_cash(option: Rainbow, basket: Basket) -> float:
    discounts = lattice(Method("spectral", 100), basket, option.maturity).discounts
    return option.cash * max(float(discounts.cumprod().max()), 1.0)


def _askew(count: int) -> np.ndarray:
    """A rotation that leaves no axis along a payoff's kink, where it would make the error oscillate."""
    rotation = np.eye(count)
    for turn, (i, j) in enumerate(combinations(range(count), 2), start=1):
        cos, sin = math.cos(0.5536 * turn), math.sin(0.5536 * turn)
        rotation[:, [i, j]] = rotation[:, [i, j]] @ [[cos, -sin], [sin, cos]]
    return rotation


class RainbowSlice(NamedTuple):
    """Share prices rise along both axes. A pair of prices that the tree cannot reach has the value NaN."""

    first_prices: np.ndarray
    second_prices: np.ndarray
    values: np.ndarray


def rainbow_slice(step: int, option: Rainbow, basket: Basket, method: Method) -> RainbowSlice:
    """The values at `step` of a two-asset tree."""
    if len(basket.spots) != 2:
        raise InputError(f"spots holds {len(basket.spots)} prices, but a slice shows two assets; give two.")
    if method.name in DECOUPLED:
        raise InputError(
            f"method is {method.name}, whose axes mix the two shares, so no price belongs to a whole row or column; "
            "use beg, kamrad-ritchken, herath-kumar or luenberger."
        )
    if not 0 <= step <= method.steps:
        raise OutOfRange(f"step is {step}; give a whole number from 0 to steps, which is {method.steps}.")
    if option.maturity < 1e-8:
        raise OutOfRange("maturity is 0, which leaves no tree to show; give a later one.")
    limits.check_steps(method.steps, limits.GRID_STEPS // 2)
    tree = lattice(method, basket, option.maturity)
    cubes = _roll(option, basket, tree, step).reshape(-1, method.steps + 1, method.steps + 1)
    stride = len(cubes)
    values = np.full((step * stride + 1,) * 2, np.nan)
    for cube, nodes in enumerate(cubes):
        values[cube::stride, cube::stride] = nodes[: step + 1 - cube, : step + 1 - cube]
    moves = np.arange(-step, step + 1, 2 // stride)
    first, second = (np.exp(tree.origins[step, a] + tree.loadings[a, a] * moves) for a in range(2))
    return RainbowSlice(first, second, np.where(values < 1e-150, 0.0, values))
