"""One solve's figures at share prices around its own, and those between two of them, by Hermite's cubic."""

import math
from bisect import bisect
from typing import NamedTuple

import numpy as np

from xlcb.grid.readout import DELTA, GAMMA, STATE, VALUE
from xlcb.grid.solver import Solution
from xlcb.jit.decorators import brief

_STEP = 0.005  # in log price; a quarter of a usual day's move, which is the narrowest bend that a count leaves
_SIDE = 8  # steps on each side
WIDTH = 2 * _SIDE * _STEP
"""Of a slice, in log price."""

# A cell between two prices is read only if it is smooth, and its ends are nearly as well converged as the middle.
_VALUE_MISFIT = 2e-6  # of the claim's size: the value's rise, less what the deltas at the two ends predict
_DELTA_MISFIT = 1e-4  # likewise for delta and the gammas, in value per unit of log price
_GAMMA_CHANGE = 0.25  # of gamma, across the cell; a larger one may be a jump, as at the edge of an arrival
_LEAST_GAMMA = 0.5  # of the size, per unit of log price squared; the digits of a smaller one do not count
_ERROR_RATIO = 2.0  # of what is allowed, or of the middle's; from there a solve of its own takes a finer grid in full


def spots_around(middle: float) -> list[float]:
    """The other prices of its slice, rising."""
    return [middle * math.exp(k * _STEP) for k in range(-_SIDE, _SIDE + 1) if k]


# A solution's rows in order of price; row 0 is the middle.
_RISING = [*range(1, _SIDE + 1), 0, *range(_SIDE + 1, 2 * _SIDE + 1)]


def _misfit(figures: np.ndarray, figure: int, widths: np.ndarray) -> np.ndarray:
    """By cell: how far a figure's rise is from what its slope, the next figure, gives by the trapezoid rule."""
    slopes = figures[:, figure + 1]
    return np.asarray(np.diff(figures[:, figure]) - widths * (slopes[:-1] + slopes[1:]) / 2)


def _is_smooth(figures: np.ndarray, prices: np.ndarray, size: float) -> np.ndarray:
    """By cell, of one lane's figures by price."""
    widths, gammas = np.diff(prices), figures[:, GAMMA]
    value_misfit = _misfit(figures, VALUE, widths) + widths**2 * np.diff(gammas) / 12
    is_smooth = np.abs(value_misfit) < _VALUE_MISFIT * size
    is_smooth &= np.abs(_misfit(figures, DELTA, widths)) * prices[1:] < _DELTA_MISFIT * size
    gamma_scale = np.maximum(np.abs(gammas[1:]), _LEAST_GAMMA * size / prices[1:] ** 2)
    return np.asarray(is_smooth & (np.abs(np.diff(gammas)) < _GAMMA_CHANGE * gamma_scale))


@brief
def _on_a_cubic(figures: np.ndarray, low: int, high: int, weight: float, width: float) -> np.ndarray:
    """One row between two, of figures by spot, figure and lane. The value and delta meet their slopes at both ends."""
    row = np.empty((1, figures.shape[1], figures.shape[2]))
    for figure in range(figures.shape[1]):
        for lane in range(figures.shape[2]):
            rise = figures[high, figure, lane] - figures[low, figure, lane]
            row[0, figure, lane] = figures[low, figure, lane] + weight * rise
            if figure <= DELTA:
                slopes = (1 - weight) * figures[low, figure + 1, lane] - weight * figures[high, figure + 1, lane]
                row[0, figure, lane] += weight * (1 - weight) * (width * slopes + (2 * weight - 1) * rise)
    return row


class Place(NamedTuple):
    """Where a share price lies between two rows of a slice's solution."""

    low: int
    high: int
    weight: float  # of the higher
    width: float  # in price

    def on_a_line(self, rows: np.ndarray) -> np.ndarray:
        """One row, from those by spot."""
        if rows.ndim == 1:  # plain floats are several times as quick
            low = rows.item(self.low)
            return np.array([low + self.weight * (rows.item(self.high) - low)])
        low = rows[self.low : self.low + 1]
        return np.asarray(low + self.weight * (rows[self.high] - low))

    def solution(self, whole: Solution) -> Solution:
        return Solution(
            _on_a_cubic(whole.figures, *self),
            self.on_a_line(whole.error_ratios),
            self.on_a_line(whole.errors),
            None if whole.soon is None else _on_a_cubic(whole.soon.reshape(*whole.soon.shape, 1), *self)[:, :, 0],
            self.on_a_line(whole.first_pair_values),
        )


class Slice:
    """Of a solution at `middle` and then at the spots around it. `size` is the claim's."""

    def __init__(self, middle: float, solution: Solution, size: float) -> None:
        prices = np.array([middle, *spots_around(middle)])[_RISING]
        figures, ratios = solution.figures[_RISING], solution.error_ratios[_RISING]
        is_converged = ratios < _ERROR_RATIO * max(solution.error_ratios.item(0), 1.0)
        is_sound = is_converged[:-1] & is_converged[1:] & _is_smooth(figures[:, :, 0], prices, size)
        is_sound &= (figures[:-1, STATE] == figures[1:, STATE]).all(axis=1)
        if solution.soon is not None:  # which jumps at the trigger of a count
            is_sound &= _is_smooth(solution.soon[_RISING], prices, size)
        self._prices, self._is_sound = prices.tolist(), is_sound.tolist()

    def place_of(self, spot: float) -> Place | None:
        """None if the spot needs a solve of its own."""
        cell = min(max(bisect(self._prices, spot), 1), len(self._is_sound)) - 1
        if not self._is_sound[cell]:
            return None
        low, high = self._prices[cell : cell + 2]
        return Place(_RISING[cell], _RISING[cell + 1], (spot - low) / (high - low), high - low)
