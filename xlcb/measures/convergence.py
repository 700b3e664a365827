"""Prices by tree and step count, and how they approach the converged value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

from xlcb.base import limits
from xlcb.base.parallel import thread_map

_Method = TypeVar("_Method")


@dataclass(frozen=True)
class Convergence:
    """Tables have one row per step count and one column per tree."""

    steps: Sequence[int]
    prices: list[list[float]]
    converged: float

    @property
    def errors(self) -> list[list[float]]:
        """Each price less the converged value."""
        return [[price - self.converged for price in row] for row in self.prices]

    @property
    def error_ratios(self) -> list[list[float | None]]:
        """The previous row's error over this one's: 2 for a first-order tree when the steps double."""
        first: list[float | None] = [None] * len(self.prices[0])
        return [first] + [
            [before / now if now else None for before, now in zip(*pair, strict=True)] for pair in pairwise(self.errors)
        ]

    def steps_needed(self, tolerance: float) -> list[int | None]:
        """Per tree, the lowest step count from which every error is within `tolerance`; None if the last is not."""
        needed: list[int | None] = []
        for errors in zip(*self.errors, strict=True):
            failing = max((n for n, error in zip(self.steps, errors, strict=True) if abs(error) > tolerance), default=0)
            needed.append(min((n for n in self.steps if n > failing), default=None))
        return needed


def convergence(
    price: Callable[[_Method, int], float],
    methods: Sequence[_Method],
    steps: Sequence[int],
    converged: Callable[[], float],
) -> Convergence:
    """Tabulate `price(method, steps)`."""
    limits.check_table("steps", len(methods) * len(steps), len(methods) * sum(steps))
    deadline = limits.Deadline("steps: the table")

    def row(count: int) -> list[float]:
        prices = []
        for method in methods:
            deadline.check()
            prices.append(price(method, count))
        return prices

    return Convergence(steps, list(thread_map(row, steps)), converged())
