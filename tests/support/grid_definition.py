"""The grid's definition, in numpy and scipy, for one lane on fixed nodes.

Between decisions the kernel equals it to rounding. At a decision it goes node by node, where the kernel finds the
boundary inside a cell, so there the two agree only as the nodes get closer. It leaves out the k-factor, notice, boosts
and planes.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from scipy.linalg import solve_banded
from scipy.special import exprel

from xlcb.base.rights import CEILING, DEFAULT, FLOOR, NONE, PIN
from xlcb.grid.claim import Claim
from xlcb.grid.dynamics import CASH_PART, CASH_SHARE, HAZARD, Dynamics, Step
from xlcb.grid.operator import GAMMA
from xlcb.market.curves import SAME_TIME


def _offers(claim: Claim, kinds: Sequence[int], prices: np.ndarray, time: float, accrued: float) -> list[np.ndarray]:
    """What each open right of these kinds pays, by layer and node; NaN where its price condition fails."""
    offers = []
    for right in claim.rights:
        if right["kind"] in kinds and right["start"] - SAME_TIME / 4 <= time <= right["end"] + SAME_TIME / 4:
            cash = right["cash"] * np.exp(right["growth"] * time) + right["accrues"] * accrued
            extra = right["share_cash"] + right["share_accrues"] * accrued if right["shares"] else NONE
            shares = right["shares"] * prices + extra
            marks = (
                claim.marks[:, [right["outcome"], right["share_outcome"]]] if len(claim.marks) > 1 else np.zeros((1, 2))
            )
            if_cash = marks[:, 0] + claim.holds_cash * (cash * right["risky"] + right["bonus"])
            if_shares = marks[:, 1] + claim.holds_cash * (extra + right["bonus"])
            paid = np.where(shares >= cash, if_shares[:, None], if_cash[:, None])
            paid[0] = np.maximum(shares, cash) + right["bonus"]
            offers.append(np.where((right["low"] <= prices) & (prices <= right["high"]), paid, np.nan))
    return offers


def decided(claim: Claim, prices: np.ndarray, time: float, accrued: float, layers: np.ndarray) -> np.ndarray:
    """max(floors, min(ceilings, the pinned or held value)). The other layers follow the value."""
    for kind, is_taken in ((PIN, np.not_equal), (CEILING, np.less), (FLOOR, np.greater)):
        for paid in _offers(claim, [kind], prices, time, accrued):
            layers = np.where(is_taken(paid[0], layers[0]) & ~np.isnan(paid[0]), paid, layers)
    return layers


def _matrix(prices: np.ndarray, step: Step) -> np.ndarray:
    """I − γL in banded form, where L takes differences in the price itself, and is linear at the ends."""
    drift = GAMMA * (step.drift - 0.04044 * step.drift**3)
    down, up = 1 - prices[:-2] / prices[1:-1], prices[2:] / prices[1:-1] - 1
    variance = np.maximum(GAMMA * step.variance, np.maximum(drift * up, -drift * down))
    lower = np.r_[0, (variance - drift * up) / (down * (down + up)), -drift / (1 - prices[-2] / prices[-1])]
    upper = np.r_[drift / (prices[1] / prices[0] - 1), (variance + drift * down) / (up * (down + up)), 0]
    return np.array([-np.roll(upper, 1), 1 + lower + upper, -np.roll(lower, -1)])


def _solved(matrix: np.ndarray, known: np.ndarray, decide: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Policy iteration: fix the nodes at which a right is used, and solve for the rest, until those nodes settle."""
    layers, was_fixed = solve_banded((1, 1), matrix, known.T).T, np.zeros(known.shape[1], bool)
    for _ in range(known.shape[1]):
        held = known - np.roll(matrix[0] * layers, -1, axis=1) - np.roll(matrix[2] * layers, 1, axis=1)
        chosen = decide(held / matrix[1])
        is_fixed = chosen[0] != held[0] / matrix[1]
        if (is_fixed == was_fixed).all():
            break
        free, was_fixed = ~is_fixed, is_fixed
        bands = [matrix[0] * np.roll(free, 1), np.where(free, matrix[1], 1), matrix[2] * np.roll(free, -1)]
        layers = solve_banded((1, 1), bands, np.where(free, known, chosen).T).T
    return layers


def step_back(
    claim: Claim, dynamics: Dynamics, prices: np.ndarray, layers: np.ndarray, step: Step, times: Sequence[float],
    accrued: Sequence[float],
) -> np.ndarray:  # fmt: skip
    """From times[0] to times[1]; see scheme.py. `accrued` is the interest at each."""
    is_split = dynamics.credit in (CASH_PART, CASH_SHARE)
    hazard = step.spread / dynamics.loss if dynamics.credit == HAZARD else 0.0
    money = claim.holds_cash[:, None]
    rate = money * (step.rate + step.spread * is_split) + hazard
    flow = claim.flows[:, None] * (times[0] - times[1]) + money * step.income * prices
    flow = flow + hazard * sum(_offers(claim, [DEFAULT], prices, times[1], 0.0))

    def spared(values: np.ndarray) -> np.ndarray:
        """The spread, given back on the part of the value that does not bear it."""
        risky = values[1] * (values[0] if dynamics.credit == CASH_SHARE else 1) if is_split else values
        return money * step.spread * (values - risky)

    def stage(share: float, known: np.ndarray) -> np.ndarray:
        time, interest = (late + share * (early - late) for late, early in (times, accrued))
        known = known * np.exp(-rate * share) + flow * share * exprel(-rate * share)
        return _solved(_matrix(prices, step), known, lambda held: decided(claim, prices, time, interest, held))

    first = layers + GAMMA * spared(layers)
    inner, growth, delta = stage(GAMMA, first), np.exp(rate * GAMMA), 1 - 1 / (2 * GAMMA)
    diffused = (inner - flow * GAMMA * exprel(-rate * GAMMA)) * growth - first
    explicit = delta * spared(layers) + (1 - delta) * spared(inner) * growth
    return stage(1.0, layers + diffused * (1 - GAMMA) / GAMMA + explicit)


def roll_back(
    claim: Claim, dynamics: Dynamics, prices: np.ndarray, step_of: Callable[[float, float], Step], steps: int
) -> np.ndarray:
    """Today's layers, by `steps` equal steps between dates. `step_of` integrates the market between two times."""
    layers = np.zeros((len(claim.marks), len(prices)))
    for late, early in pairwise(claim.dates[::-1]):
        layers = (
            decided(claim, prices, late["time"], late["accrued"], layers) + late["cash"] * claim.holds_cash[:, None]
        )
        layers = np.array([np.interp(prices - late["dividend"], prices, layer) for layer in layers])
        layers = decided(claim, prices, late["time"] - SAME_TIME / 2, late["accrued_before"], layers)
        times = np.linspace(late["time"] - SAME_TIME / 2, early["time"] + SAME_TIME / 2, steps + 1)
        accrued = np.linspace(late["accrued_before"], early["accrued"], steps + 1)
        for span, interest in zip(pairwise(times), pairwise(accrued), strict=True):
            layers = step_back(claim, dynamics, prices, layers, step_of(span[1], span[0]), span, interest)
    return layers
