"""The condition on a reset date, which joins the grids of several conversion prices.

Each has its nodes at the same parities. At a given parity the value is smooth in the conversion price between two
floors, and is read from a polynomial there.
"""

import math
from typing import NamedTuple

import numpy as np

from xlcb.grid.nodes import SMOOTH_PART, cubic_weights, weighted
from xlcb.jit.decorators import entry, inlined, kernel
from xlcb.jit.lanes import WIDTH, load, store

_NO_WEIGHT = 1e-14  # but for rounding


class Later(NamedTuple):
    """The values just after a reset, on the grid of each conversion price."""

    parities: np.ndarray  # by grid and node: the share price over that grid's conversion price
    values: np.ndarray  # by grid, plane, layer, node and lane
    logs: np.ndarray  # of the conversion prices
    floors: np.ndarray  # the grids at which one polynomial ends and the next starts


@inlined
def _add_at_parity(later: Later, grid: int, parity: float, weight: float, out: np.ndarray, node: int) -> None:
    """Add `weight` times a grid's values to one node of each slice of `out`: cubic, and linear beyond the ends."""
    nodes, size = later.parities[grid], later.parities.shape[1]
    k = min(max(int(np.searchsorted(nodes, parity)) - 2, 0), size - 4)
    inside = min(max(parity, nodes[0]), nodes[size - 1])
    a, b, c, d = cubic_weights(nodes[k], nodes[k + 1], nodes[k + 2], nodes[k + 3], inside)
    beyond = max(parity - inside, 0.0) / (nodes[size - 1] - nodes[size - 2])
    for piece in range(len(out)):
        value = weighted(later.values, (grid * len(out) + piece) * size + k, (a, b, c - beyond, d + beyond))
        store(out, piece * out.shape[1] + node, load(out, piece * out.shape[1] + node) + value * weight)


@kernel
def _add_later(later: Later, price: float, share: float, sign: float, out: np.ndarray, node: int) -> None:
    """Likewise for any conversion price and share price, from the polynomial through the solved prices of its span."""
    logs, span = later.logs, 0
    place = max(math.log(price), logs[0])
    while span < len(later.floors) - 2 and logs[later.floors[span + 1]] < place:
        span += 1
    for grid in range(later.floors[span], later.floors[span + 1] + 1):
        weight = sign
        for other in range(later.floors[span], later.floors[span + 1] + 1):
            weight *= (place - logs[other]) / (logs[grid] - logs[other]) if other != grid else 1.0
        if abs(weight) > _NO_WEIGHT:
            _add_at_parity(later, grid, share / price, weight, out, node)


@entry
def join(later: Later, grid: int, price: float, rate: float, floor: float, out: np.ndarray) -> None:
    """Fill `out` with the values of conversion price `price` just before a reset, which takes it to `rate` × share."""
    shares = later.parities[grid] * price
    slices, size = len(out), out.shape[1]
    for row in range(slices * size):
        store(out, row, 0.0)
    for j in range(size):
        _add_later(later, min(max(shares[j] * rate, floor), price), shares[j], 1.0, out, j)
    for kink in (floor, price):  # each is averaged over its cell, as by average_break in grid/nodes.py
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
            weight = rest * (rest * rest / 3 - SMOOTH_PART) * width / (shares[node + 1] - shares[node - 1])
            for piece in range(slices):
                store(out, piece * size + node, load(out, piece * size + node) + load(bend, piece) * weight)
