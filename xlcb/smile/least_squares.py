"""The log vols at one tenor's knots that best meet its quotes, and stay smooth where the quotes cannot all hold."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# Each penalty is weight × z × (1 + (z / scale)^power), in vol: next to nothing for a usual smile, and firm beyond one.
_BEND = 1e-4, 0.35, 2  # z is the change in slope at a knot, over a deviation of the price or over _BEND_SPAN if less
_LEVEL = 2e-5, 0.8, 8  # z is the distance from the tenor's usual log vol
_BEND_SPAN = 0.2
_BUMP = 1e-5  # in log vol, for the slopes
_SETTLED = 2e-7  # in vol
_MOST_TURNS = 60  # fit.py then measures what is still missed, and reports or refuses it
_LONGEST_STEP = 1.0  # in log vol
_SHORTEST_STEP = 1e-6  # likewise; a rise in cost after a shorter one is noise
_SETTLED_SHARE = 1e-8  # of the cost, where the quotes cannot all be met
_BACKING_OFF = 3  # divides a step that raised the cost


class Penalty(NamedTuple):
    rows: np.ndarray  # by penalty and knot
    centres: np.ndarray
    weights: np.ndarray
    scales: np.ndarray
    powers: np.ndarray

    @classmethod
    def of(cls, knots: np.ndarray, usual: float, deviation: float) -> "Penalty":
        levels = np.eye(len(knots))
        bends = np.diff(np.diff(levels, axis=0) / np.diff(knots)[:, None], axis=0) * min(deviation, _BEND_SPAN)
        settings = np.array([(0.0, *_BEND)] * len(bends) + [(usual, *_LEVEL)] * len(knots))
        return cls(np.vstack([bends, levels]), *settings.T)

    def at(self, logs: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Half the sum of squares, its gradient and its Hessian."""
        z = self.rows @ logs - self.centres
        excess, powers = (z / self.scales) ** self.powers, self.powers
        size, slope = self.weights * z * (1 + excess), self.weights * (1 + (powers + 1) * excess)
        curvature = slope**2 + self.weights**2 * powers * (powers + 1) * excess * (1 + excess)
        return float(size @ size) / 2, (size * slope) @ self.rows, (self.rows.T * curvature) @ self.rows


def best_logs(
    misses_at: Callable[[np.ndarray], np.ndarray], guess: np.ndarray, penalty: Penalty
) -> tuple[np.ndarray, np.ndarray]:
    """By Gauss-Newton steps. Returns the log vols, and how they respond to a change in each miss.

    `misses_at` takes a row of log vols per trial. Its last call has the result as its first trial.
    """
    bumps = _BUMP * np.eye(len(guess) + 1, len(guess), -1)
    logs, step = guess, np.zeros_like(guess)
    least = np.inf  # the cost so far
    for _ in range(_MOST_TURNS):
        trials = misses_at(logs + step + bumps)
        misses = trials[0]
        cost, gradient, hessian = penalty.at(logs + step)
        cost += misses @ misses / 2
        if not cost <= least and np.abs(step).max() > _SHORTEST_STEP:
            step = step / _BACKING_OFF
            continue
        logs, least = logs + step, cost
        slopes = (trials[1:] - misses) / _BUMP
        inverse, gradient = np.linalg.inv(slopes @ slopes.T + hessian), gradient + slopes @ misses
        step = -inverse @ gradient
        if not -step @ gradient > _SETTLED**2 + _SETTLED_SHARE * cost:
            break
        step /= max(np.abs(step).max() / _LONGEST_STEP, 1.0)
    else:
        misses_at(logs[None])
    return logs, -inverse @ slopes


def bounded_steps(response: np.ndarray, misses: np.ndarray) -> np.ndarray:
    """The change in the log vols for each row of misses.

    A quote that is nearly all default would need a vast one. So each independent shape of change has its own bound.
    """
    shapes, gains, mixes = np.linalg.svd(response, full_matrices=False)
    return np.asarray((misses @ mixes.T * gains).clip(-_LONGEST_STEP, _LONGEST_STEP) @ shapes.T)
