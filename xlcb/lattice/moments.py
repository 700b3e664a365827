"""The distribution of a plain tree's final share price."""

import math
from typing import NamedTuple

import numpy as np

from xlcb.jit.decorators import entry
from xlcb.lattice.steps import Steps

_NEGLIGIBLE = 1e-140  # about 25 standard deviations; products of two stay clear of denormals

_Weights = tuple[int, np.ndarray]  # the number of the first node kept, and the probabilities from there up


def final_nodes(steps: Steps, spot: float) -> tuple[np.ndarray, np.ndarray]:
    """The final share prices that can matter, and their probabilities.

    After n steps only about √n nodes matter, so joining two halves of the tree costs n, and so does the whole.
    """
    count, probabilities = steps.steps, np.maximum(steps.moves[:, 1:], 0)
    alike = (probabilities == probabilities[0]).all()
    first, weights = _repeated(probabilities[0], count) if alike else _joined(probabilities)
    log_lowest = math.fsum(steps.moves[:, 0]) * (count / len(steps.moves))
    logs = log_lowest + steps.spacing * np.arange(first, first + len(weights))
    return spot * np.exp(np.minimum(logs, 650)), weights


def _add(a: _Weights, b: _Weights) -> _Weights:
    weights = np.convolve(a[1], b[1])
    kept = np.flatnonzero(weights > _NEGLIGIBLE)
    return a[0] + b[0] + int(kept[0]), weights[kept[0] : kept[-1] + 1]


def _repeated(step: np.ndarray, count: int) -> _Weights:
    if count == 1:
        return 0, step
    half = _repeated(step, count // 2)
    return _add(_add(half, half), (0, step)) if count % 2 else _add(half, half)


def _joined(probabilities: np.ndarray) -> _Weights:
    if len(probabilities) <= 64:
        return _add((0, _one_by_one(probabilities)), (0, np.ones(1)))
    middle = len(probabilities) // 2
    return _add(_joined(probabilities[:middle]), _joined(probabilities[middle:]))


@entry
def _one_by_one(probabilities: np.ndarray) -> np.ndarray:
    count, branches = probabilities.shape
    weights = np.zeros(count * (branches - 1) + 1)
    weights[0] = 1.0
    for step in range(count):
        for j in range((step + 1) * (branches - 1), -1, -1):
            total = 0.0
            for b in range(min(branches, j + 1)):
                total += probabilities[step, b] * weights[j - b]
            weights[j] = total
    return weights


class Moments(NamedTuple):
    """Of the final share price over the spot."""

    mean: float
    variance: float
    lowest: float
    highest: float  # infinite if it overflows


def final_moments(steps: Steps) -> Moments:
    """Exact, because the steps are independent."""
    repeats = steps.steps / len(steps.moves)
    logs = steps.moves[:, :1] + steps.spacing * np.arange(steps.moves.shape[1] - 1)
    moves, probabilities = np.exp(logs), steps.moves[:, 1:]
    means = (probabilities * moves).sum(axis=1, keepdims=True)
    relative_variances = (probabilities * (moves / means - 1) ** 2).sum(axis=1)
    with np.errstate(over="ignore", invalid="ignore"):  # at a vol of hundreds of percent; a NaN is refused later
        mean, lowest, highest = np.exp(repeats * np.array([np.log(means).sum(), logs[:, 0].sum(), logs[:, -1].sum()]))
        variance = mean**2 * np.expm1(repeats * np.log1p(relative_variances).sum())
    return Moments(float(mean), float(variance), float(lowest), float(highest))
