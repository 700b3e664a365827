"""Resets on the grid: the bond is solved at several conversion prices, which are joined on each reset date.

Each has its nodes at the same parities. At a given parity the value is smooth in the conversion price between two
floors, and is read from a polynomial there.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xlcb.bonds.terms.timeline import Reset
from xlcb.grid.grids import Grids
from xlcb.grid.nodes import cubic_weights, weighted
from xlcb.jit.decorators import entry, inlined, kernel
from xlcb.jit.lanes import WIDTH, load, store

_LOWEST = 0.05  # of today's conversion price; under it, the value is taken to depend on parity alone
_GAP = 0.12  # in the log of the conversion price, between two that are solved


class Later(NamedTuple):
    """The values just after a reset, on the grid of each conversion price."""

    parities: np.ndarray  # by grid and node: the share price over that grid's conversion price
    values: np.ndarray  # by grid, plane, layer, node and lane
    logs: np.ndarray  # of the conversion prices
    floors: np.ndarray  # the grids at which one polynomial ends and the next starts


def _solved_prices(resets: Sequence[Reset]) -> tuple[list[float], np.ndarray]:
    """Conversion prices as fractions of today's: Chebyshev points from each floor to the next. Also as Later.floors."""
    floors = sorted({1.0, *(max(reset.floor, _LOWEST) for reset in resets)})
    prices, places = floors[:1], [0]
    for low, high in pairwise(floors):
        width = math.log(high / low)
        degree = min(math.ceil(width / _GAP) + 1 + (width > 0.05), 10)
        prices += [*(low * math.exp(width * (1 - math.cos(k * math.pi / degree)) / 2) for k in range(1, degree)), high]
        places.append(len(prices) - 1)
    return prices, np.array(places)


@inlined
def _add_at_parity(later: Later, grid: int, parity: float, weight: float, out: np.ndarray, node: int) -> None:
    """Add `weight` times a grid's values to one node of each slice of `out`: cubic, and linear beyond the ends."""
    nodes, size = later.parities[grid], later.parities.shape[1]
    k, inside = (
        min(max(int(np.searchsorted(nodes, parity)) - 2, 0), size - 4),
        min(max(parity, nodes[0]), nodes[size - 1]),
    )
    a, b, c, d = cubic_weights(nodes[k], nodes[k + 1], nodes[k + 2], nodes[k + 3], inside)
    beyond = max(parity - inside, 0.0) / (nodes[size - 1] - nodes[size - 2])
    for own in range(len(out)):
        value = weighted(later.values, (grid * len(out) + own) * size + k, (a, b, c - beyond, d + beyond))
        store(out, own * out.shape[1] + node, load(out, own * out.shape[1] + node) + value * weight)


@kernel
def _add_later(later: Later, price: float, share: float, sign: float, out: np.ndarray, node: int) -> None:
    """Likewise for any conversion price and share price, from the polynomial through the solved prices of its span."""
    logs, span, place = later.logs, 0, max(math.log(price), later.logs[0])
    while span < len(later.floors) - 2 and logs[later.floors[span + 1]] < place:
        span += 1
    for grid in range(later.floors[span], later.floors[span + 1] + 1):
        weight = sign
        for other in range(later.floors[span], later.floors[span + 1] + 1):
            weight *= (place - logs[other]) / (logs[grid] - logs[other]) if other != grid else 1.0
        if abs(weight) > 1e-14:
            _add_at_parity(later, grid, share / price, weight, out, node)


@entry
def _join(later: Later, grid: int, price: float, rate: float, floor: float, out: np.ndarray) -> None:
    """Fill `out` with the values of conversion price `price` just before a reset, which takes it to `rate` × share."""
    shares, slices, size = later.parities[grid] * price, len(out), out.shape[1]
    for row in range(slices * size):
        store(out, row, 0.0)
    for j in range(size):
        _add_later(later, min(max(shares[j] * rate, floor), price), shares[j], 1.0, out, j)
    for kink in (floor, price):  # each is averaged over its cell, as by spread_break in grid/nodes.py
        j, bend = int(np.searchsorted(shares, kink / rate)) - 1, np.zeros((slices, 1, WIDTH))
        if not 1 <= j <= size - 3:
            continue
        for node in (j, j + 1):  # what is taken, less the branch from the kink's other side
            other = shares[node] * rate if (node == j) == (kink == floor) else kink
            _add_later(later, min(max(shares[node] * rate, floor), price), shares[node], 1.0, bend, 0)
            _add_later(later, other, shares[node], -1.0, bend, 0)
        width = shares[j + 1] - shares[j]
        for node in (j, j + 1):
            rest = 1 - abs(kink / rate - shares[node]) / width
            weight = rest * (rest * rest / 3 - 1 / 12) * width / (shares[node + 1] - shares[node - 1])
            for own in range(slices):
                store(out, own * size + node, load(out, own * size + node) + load(bend, own) * weight)


class ResetGrids:
    """Stands in for Grids. `grids_at` gives those of a conversion price, as a fraction of today's.

    If the bond `is_scale_free`, they all have today's terms and nodes, and one serves for all after the last reset.
    """

    def __init__(
        self, grids_at: Callable[[float], Grids], resets: Sequence[Reset], conversion_price: float, is_scale_free: bool
    ) -> None:
        self._prices, self._floors = _solved_prices(resets)
        self._resets, self._conversion_price, self._is_scale_free = list(resets), conversion_price, is_scale_free
        self._today = grids_at(1.0)
        self._grids = [self._today if is_scale_free or price == 1 else grids_at(price) for price in self._prices]
        self.claim, self.dynamics = self._today.claim, self._today.dynamics

    def roll_to(self, time: float, spots: Sequence[float] = ()) -> np.ndarray:
        while self._resets and self._resets[-1].time > time:
            reset = self._resets.pop()
            for grids in dict.fromkeys(self._grids):
                grids.roll_to(reset.time)
            if self._resets and self._grids[0] is self._today:
                self._grids[:-1] = (self._today.copy() for _ in self._prices[:-1])
            for level in range(len(self._today.works)):
                self._cross(reset, level)
        return self._today.roll_to(time, spots)

    def _cross(self, reset: Reset, level: int) -> None:
        works, planes = [grids.works[level] for grids in self._grids], self._today.planes
        units = [1.0 if self._is_scale_free else price for price in self._prices]
        parities = np.array([work.nodes["price"] / unit for work, unit in zip(works, units, strict=True)])
        later = Later(parities, np.array([work.values[:planes] for work in works]), np.log(self._prices), self._floors)
        rate = reset.level * self._today.scale / self._conversion_price
        for k, price in enumerate(self._prices):
            if price > reset.floor and (self._resets or price == 1):  # before the first reset, only today's is wanted
                out = works[k].values[:planes].reshape(-1, parities.shape[1], WIDTH)
                _join(later, k, price, rate, max(reset.floor, 1e-9), out)
