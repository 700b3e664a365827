"""Resets on the grid: the bond is solved at several conversion prices, which are joined on each reset date.

Each has its nodes at the same parities. At a given parity the value is smooth in the conversion price between two
floors, and is read from a polynomial there.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from xlcb.bonds.terms.timeline import Reset
from xlcb.grid.solver import Grids
from xlcb.grid.work import Work

_LOWEST = 0.05  # of today's conversion price; under it, the value is taken to depend on parity alone
_GAP = 0.12  # in the log of the conversion price, between two that are solved


def _spans(resets: Sequence[Reset]) -> list[np.ndarray]:
    """Conversion prices as fractions of today's: Chebyshev points from each floor to the next."""
    spans = []
    for low, high in pairwise(sorted({1.0, *(max(reset.floor, _LOWEST) for reset in resets)})):
        width = math.log(high / low)
        degree = min(math.ceil(width / _GAP) + 1 + (width > 0.05), 10)
        inner = low * np.exp(width * (1 - np.cos(np.arange(1, degree) * np.pi / degree)) / 2)
        spans.append(np.array([low, *inner, high]))
    return spans


def _lagrange(knots: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Weights by knot and place. `knots` is one column for all places, or a column for each."""
    others = ~np.eye(len(knots), dtype=bool)[..., None]
    return np.asarray(np.where(others, (places - knots) / np.where(others, knots[:, None] - knots, 1), 1).prod(axis=1))


def _read(work: Work, prices: np.ndarray) -> np.ndarray:
    """Values at `prices`, by plane, layer, price and lane: cubic, and linear beyond the ends."""
    nodes = work.nodes["price"]
    inside = prices.clip(nodes[0], nodes[-1])
    near = (np.searchsorted(nodes, inside) - 2).clip(0, len(nodes) - 4) + np.arange(4)[:, None]
    weights, beyond = _lagrange(nodes[near], inside), (prices - inside).clip(0) / (nodes[-1] - nodes[-2])
    weights[2:] += [-beyond, beyond]
    return np.asarray(np.einsum("kj,plkjw->pljw", weights, work.values[:, :, near]))


class ResetGrids:
    """Stands in for Grids. `grids_at` gives those of a conversion price, as a fraction of today's."""

    def __init__(self, grids_at: Callable[[float], Grids], resets: Sequence[Reset], conversion_price: float) -> None:
        self._spans, self._resets, self._conversion_price = _spans(resets), list(resets), conversion_price
        self._grids = {price: grids_at(price) for price in sorted({1.0, *np.concatenate(self._spans).tolist()})}
        self.claim, self.dynamics = self._grids[1.0].claim, self._grids[1.0].dynamics

    def roll_to(self, time: float, spots: Sequence[float] = ()) -> np.ndarray:
        while self._resets and self._resets[-1].time > time:
            reset = self._resets.pop()
            for grids in self._grids.values():
                grids.roll_to(reset.time)
            earlier = self._grids if self._resets else {1.0: self._grids[1.0]}
            for level in range(len(self._grids[1.0].works)):
                self._join(reset, level, [price for price in earlier if price > reset.floor])
            self._grids = earlier
        return self._grids[1.0].roll_to(time, spots)

    def _later(self, level: int, conversion_prices: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """Values after the reset, at pairs of a conversion price and a node price."""
        solved, total = np.maximum(conversion_prices, self._spans[0][0]), 0.0
        span_of = np.searchsorted([span[-1] for span in self._spans[:-1]], solved)
        weights = {price: np.zeros(len(prices)) for price in self._grids}
        for k, span in enumerate(self._spans):
            for price, weight in zip(span.tolist(), _lagrange(np.log(span)[:, None], np.log(solved)), strict=True):
                weights[price] += weight * (span_of == k)
        for price, weight in weights.items():
            if weight.any():
                total += _read(self._grids[price].works[level], prices * price / conversion_prices) * weight[:, None]
        return np.asarray(total)

    def _join(self, reset: Reset, level: int, conversion_prices: Sequence[float]) -> None:
        """Take the grids of these conversion prices back across a reset."""
        # What a node's price is multiplied by to give the conversion price that it resets to
        rate, floor = reset.level * self._grids[1.0].scale / self._conversion_price, max(reset.floor, 1e-9)
        works, pairs, cells = [self._grids[price].works[level] for price in conversion_prices], [], []
        for price, work in zip(conversion_prices, works, strict=True):
            nodes = work.nodes["price"]
            low, high = (np.searchsorted(nodes, np.array([floor, price]) / rate) - 1).clip(1, len(nodes) - 3).tolist()
            # Beside each kink, the branch that is not taken too
            beside = nodes[[low, low + 1, high, high + 1]]
            others = [beside[0] * rate, floor, price, beside[3] * rate]
            pairs.append([[*(nodes * rate).clip(floor, price), *others], [*nodes, *beside]])
            cells.append((low, high))
        joined = np.split(self._later(level, *np.concatenate(pairs, axis=1)), len(works), axis=2) if works else []
        for price, work, values, kinks in zip(conversion_prices, works, joined, cells, strict=True):
            nodes, size = work.nodes["price"], len(work.nodes)
            work.values[:] = values[:, :, :size]
            for k, (j, kink) in enumerate(zip(kinks, (floor / rate, price / rate), strict=True)):
                if nodes[j] <= kink <= nodes[j + 1]:
                    bend = (
                        values[:, :, j]
                        + values[:, :, j + 1]
                        - values[:, :, size + 2 * k : size + 2 * k + 2].sum(axis=2)
                    )
                    _spread_kink(work, j, kink, bend)


def _spread_kink(work: Work, j: int, price: float, bend: np.ndarray) -> None:
    """As `spread_break` in grid/nodes.py, for a slope that rises by `bend` per cell."""
    before, low, high, after = work.nodes["price"][j - 1 : j + 3].tolist()
    place = (price - low) / (high - low)
    for node, rest, span in ((j, 1 - place, high - before), (j + 1, place, after - low)):
        work.values[:, :, node] += bend * (rest * (rest * rest / 3 - 1 / 12) * (high - low) / span)
