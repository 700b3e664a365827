"""Short-rate trees fitted to a zero curve."""

import math
from dataclasses import dataclass

import numpy as np

from xlcb.base import limits
from xlcb.base.errors import InputError, OutOfRange, check_between, check_choice, check_rate, check_vol
from xlcb.jit.decorators import brief, entry
from xlcb.market.curves import Term, integrals, values_of

RATE_MODELS = ("hull-white", "ho-lee", "lognormal")


@dataclass(frozen=True)
class RateTree:
    """One array per step from 0 to maturity, the lowest rate first."""

    rates: list[np.ndarray]  # continuously compounded over the next step
    state_prices: list[np.ndarray]  # today's value of 1 paid at the node
    probabilities: list[np.ndarray]  # rows: down, middle, up


def rate_tree(
    model: str, rate: Term, vol: float, maturity: float, steps: int = 5, mean_reversion: float | None = None
) -> RateTree:
    """A tree that reprices the zero bonds of `rate`. `vol` is absolute, except for lognormal, where it is relative."""
    check_choice("model", model, RATE_MODELS)
    for value in values_of(rate):
        check_rate("rate", value)
    check_vol("vol", vol)
    check_between("maturity in years", maturity, 1e-7, limits.YEARS)
    limits.check_grid(steps, 3 if model == "hull-white" else 2)
    if mean_reversion is not None and model != "hull-white":
        raise InputError(f"mean_reversion is {mean_reversion:g}, but {model} has none; blank it, or use hull-white.")
    times = np.arange(steps + 2.0) * (maturity / steps)
    if model == "lognormal":
        levels, spacings = fit_lognormal(rate, vol, times)
        rates = [np.array([lognormal_rate(levels, spacings, i, j) for j in range(i + 1)]) for i in range(steps + 1)]
        return _induct(rates, [_coin(i) for i in range(steps + 1)], times, None)
    if vol * maturity**1.5 > 30:
        raise OutOfRange(f"vol is {vol:g}, too high for {model}, whose vol is absolute; give about 0.01 for 100bp.")
    if model == "ho-lee":
        shapes = [vol * math.sqrt(times[1]) * np.arange(-i, i + 1, 2) for i in range(steps + 1)]
        return _induct(shapes, [_coin(i) for i in range(steps + 1)], times, np.exp(-integrals(rate, times)))
    reversion = 0.1 if mean_reversion is None else mean_reversion
    check_between("mean_reversion", reversion, 1e-9, 100)
    pull = -math.expm1(-reversion * times[1])
    spacing = vol * math.sqrt(3 * -math.expm1(-2 * reversion * times[1]) / (2 * reversion))
    edge = math.floor(0.1835 / pull) + 1
    nodes = [np.arange(-min(i, edge), min(i, edge) + 1) for i in range(steps + 1)]
    branching = [_hull_white_branching(j, pull, edge) for j in nodes]
    return _induct([spacing * j for j in nodes], branching, times, np.exp(-integrals(rate, times)))


_Branching = tuple[np.ndarray, np.ndarray]  # each node's three children, and their probabilities


def _coin(step: int) -> _Branching:
    nodes = np.arange(step + 1)
    return np.stack([nodes, nodes, nodes + 1]), np.outer([0.5, 0.0, 0.5], np.ones(step + 1))


def _hull_white_branching(nodes: np.ndarray, pull: float, edge: int) -> _Branching:
    middle = np.clip(nodes, 1 - edge, edge - 1)
    miss = nodes * (1 - pull) - middle  # the mean's distance from the middle child, in nodes
    probabilities = np.stack([1 / 6 + (miss**2 - miss) / 2, 2 / 3 - miss**2, 1 / 6 + (miss**2 + miss) / 2])
    return middle + min(nodes[-1] + 1, edge) + np.arange(-1, 2)[:, None], probabilities


def _induct(
    shapes: list[np.ndarray], branching: list[_Branching], times: np.ndarray, zero_bonds: np.ndarray | None
) -> RateTree:
    """Carry state prices forward, shifting each slice to reprice `zero_bonds` if they are given."""
    step = times[1]
    prices: np.ndarray = np.ones(1)
    tree = RateTree([], [], [probabilities for _, probabilities in branching])
    for i, (rates, (children, probabilities)) in enumerate(zip(shapes, branching, strict=True)):
        if zero_bonds is not None:
            rates = rates + math.log(prices @ np.exp(-rates * step) / zero_bonds[i + 1]) / step
        tree.rates.append(rates)
        tree.state_prices.append(prices)
        prices = np.bincount(children.ravel(), (probabilities * prices * np.exp(-rates * step)).ravel())
    return tree


def fit_lognormal(rate: Term, vol: float, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The central rate and log spacing of each step between `times`, for `lognormal_rate`."""
    integrated = integrals(rate, times)
    forwards = np.diff(integrated) / np.diff(times)
    if forwards.min() < -1e-12:
        worst = int(forwards.argmin())
        raise OutOfRange(
            f"rate has a forward of {forwards[worst]:.4%} at {times[worst]:.4g} years, and a lognormal rate tree "
            "cannot go below 0; use a curve with no negative forward, or a model without lognormal rates."
        )
    # With equal steps this is 2·vol·√Δt; with unequal ones it keeps the variance at vol²·t.
    spacings = 2 * vol * np.sqrt(times[:-1] / np.maximum(np.arange(len(times) - 1), 1))
    return _fit_levels(np.exp(-integrated), np.maximum(forwards, 0), times, spacings), spacings


@brief
def lognormal_rate(levels: np.ndarray, spacings: np.ndarray, step: int, node: int) -> float:
    return levels[step] * math.exp(min(max((node - step / 2) * spacings[step], -200.0), 200.0))


@entry
def _fit_levels(zero_bonds: np.ndarray, forwards: np.ndarray, times: np.ndarray, spacings: np.ndarray) -> np.ndarray:
    steps = len(spacings)
    levels, prices, shape = np.ones(steps), np.zeros(steps + 1), np.empty(steps)
    prices[0] = 1.0
    for i in range(steps):
        for j in range(i + 1):
            shape[j] = lognormal_rate(levels, spacings, i, j) * (times[i + 1] - times[i])
        level = forwards[i]
        if level > 1e-12:  # Newton's method on the log of the level, kept inside a bracket
            low, guess, high = -250.0, math.log(level), 250.0
            for _ in range(200):
                level = math.exp(guess)
                miss, slope = -zero_bonds[i + 1], 0.0
                for j in range(i + 1):
                    term = prices[j] * math.exp(-level * shape[j])
                    miss, slope = miss + term, slope + term * level * shape[j]
                if abs(miss) < 2e-14 * zero_bonds[i + 1] or high - low < 1e-14:
                    break
                low, high = (guess, high) if miss > 0 else (low, guess)
                guess = guess + miss / slope if low < guess + miss / slope < high else (low + high) / 2
        levels[i] = level
        for j in range(i, -1, -1):
            half = prices[j] * math.exp(-level * shape[j]) / 2
            prices[j + 1] += half
            prices[j] = half
    return levels
