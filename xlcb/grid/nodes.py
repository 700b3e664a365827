"""Compiled work on the nodes: their differences, interpolation, and the nodes that ride on the edges of rights."""

from typing import Final

import numpy as np

from xlcb.grid.work import Work
from xlcb.jit.decorators import inlined, kernel
from xlcb.jit.lanes import Lanes, entry_of, load, store

SAME_EDGE: Final = 1e-7  # of the price: edges this close share a node
_UNMOVED: Final = 1e-13  # of the price: a move this small is rounding
SMOOTH_PART: Final = 1 / 12  # of a bend: what the hat's average would add to a smooth value too, and so is left out


@kernel
def cell_of(nodes: np.ndarray, price: float) -> int:
    """The last node at or under `price`, from 0 to the last but one."""
    low, high = 0, len(nodes) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if nodes[middle].price <= price:
            low = middle
        else:
            high = middle
    return low


@kernel
def set_differences(nodes: np.ndarray, start: int, end: int) -> None:
    """Differences are taken in the price itself, so that linear values are exact. They are linear beyond the ends."""
    last = len(nodes) - 1
    for j in range(max(start, 0), min(end, last + 1)):
        node = nodes[j]
        node.down = 1 - nodes[j - 1].price / node.price if j > 0 else 0.0
        node.up = nodes[j + 1].price / node.price - 1 if j < last else 0.0
        if 0 < j < last:
            weight = 1 / (node.down * node.up * (node.down + node.up))
            node.on_lower, node.on_upper = node.up * weight, node.down * weight


@inlined
def cubic_weights(a: float, b: float, c: float, d: float, x: float) -> tuple[float, float, float, float]:
    """The weights that give the value at x from those at a, b, c and d."""
    unit = 1 / (d - a)
    p, q, r, s = (x - a) * unit, (x - b) * unit, (x - c) * unit, (x - d) * unit
    pq, pr, ps, qr, qs, rs = q - p, r - p, s - p, r - q, s - q, s - r
    inverse = 1 / (pq * pr * ps * qr * qs * rs)  # one division serves all four
    return (
        q * r * s * (qr * qs * rs) * inverse,
        -p * r * s * (pr * ps * rs) * inverse,
        p * q * s * (pq * ps * qs) * inverse,
        -p * q * r * (pq * pr * qr) * inverse,
    )


@inlined
def weighted(rows: np.ndarray, row: int, weights: tuple[float, float, float, float]) -> Lanes:
    """The sum of four rows from `row` on, by these weights."""
    a, b, c, d = weights
    return load(rows, row) * a + load(rows, row + 1) * b + load(rows, row + 2) * c + load(rows, row + 3) * d


@kernel
def stencil(work: Work, price: float) -> tuple[int, tuple[float, float, float, float]]:
    """The first of four nodes, and their weights at `price`. They span no edge, and are linear beyond the ends."""
    nodes, flags = work.nodes, work.flags
    j, last = cell_of(nodes, price), len(nodes) - 1
    low, high = j, j + 1
    while low > max(j - 2, 0) and not flags[low].is_edge:
        low -= 1
    while high < min(j + 3, last) and not flags[high].is_edge:
        high += 1
    if high - low >= 3 and nodes[0].price <= price <= nodes[last].price:
        k = min(max(j - 1, low), high - 3)
        return k, cubic_weights(nodes[k].price, nodes[k + 1].price, nodes[k + 2].price, nodes[k + 3].price, price)
    weight = (price - nodes[j].price) / (nodes[j + 1].price - nodes[j].price)
    if j + 3 <= last:
        return j, (1 - weight, weight, 0.0, 0.0)
    return j - 2, (0.0, 0.0, 1 - weight, weight)


@kernel
def _move(work: Work, slices: int, j: int, price: float) -> None:
    """Put node j at `price`, with its values interpolated in each of the first `slices` layers of the planes."""
    start, weights = stencil(work, price)
    for row in range(0, slices * len(work.nodes), len(work.nodes)):
        store(work.values, row + j, weighted(work.values, row + start, weights))
        store(work.staged, row + j, weighted(work.staged, row + start, weights))
    work.nodes[j].price = price
    set_differences(work.nodes, j - 1, j + 2)


@kernel
def ride(work: Work, slices: int, count: int) -> int:
    """Put the nearest node on each of the first `count` edges, and the rest at home.

    A barrier or a kink in a bound then lies on a node, wherever it is and however it moves. Returns the lowest node
    that moved, or the node count.
    """
    nodes, flags = work.nodes, work.flags
    taken = 1  # the highest node that has an edge so far
    moved = len(nodes)
    for k in range(count):
        edge = entry_of(work.edges, k)
        j = cell_of(nodes, edge)
        if 2 * edge > nodes[j].home + nodes[j + 1].home:
            j += 1
        j = max(j, taken + 1)
        if j < len(nodes) - 2 and nodes[1].home < edge < nodes[j + 1].home:
            nodes[j].goal, taken = edge, j
    for j in range(2, len(nodes) - 2):  # these go first, so that no two nodes meet
        if flags[j].is_edge and not nodes[j].goal:
            if nodes[j].price != nodes[j].home:
                _move(work, slices, j, nodes[j].home)
                moved = min(moved, j)
            flags[j].is_edge = False
    for j in range(taken, 1, -1):
        if nodes[j].goal:
            if abs(nodes[j].goal - nodes[j].price) > _UNMOVED * nodes[j].price:
                _move(work, slices, j, nodes[j].goal)
                moved = min(moved, j)
            flags[j].is_edge, nodes[j].goal = True, 0.0
            count -= 1
            if not count:
                break
    return moved


@kernel
def average_break(
    nodes: np.ndarray, rows: np.ndarray, row: int, j: int, place: Lanes, jump: Lanes, bend: Lanes
) -> None:
    """Add what averages a break in the values, so that it is felt wherever between nodes it lies.

    The break is `place` of the way from node j to j + 1. There the value rises by `jump`, and its slope per cell by
    `bend`. The average is over a hat function, which keeps the error smooth and fit to extrapolate.
    """
    width, rest = nodes[j + 1].price - nodes[j].price, 1.0 - place
    below = width / (nodes[j + 1].price - nodes[max(j - 1, 0)].price)
    above = width / (nodes[min(j + 2, len(nodes) - 1)].price - nodes[j].price)
    lower = rest * (rest * (jump + bend * rest * (1 / 3)) - bend * SMOOTH_PART)
    upper = place * (place * (bend * place * (1 / 3) - jump) - bend * SMOOTH_PART)
    store(rows, row + j, load(rows, row + j) + lower * below)
    store(rows, row + j + 1, load(rows, row + j + 1) + upper * above)
