"""Compiled operations on one slice of node values.

A *buffer* holds a slice from index MARGIN on. The *ladder* holds exp(j·SPACING), so node j is priced SHARE·ladder[j].
"""

import math

import numpy as np

from xlcb.lattice import layout as L
from xlcb.lattice.compiled import inlined, kernel

ON_LEVEL = 1 - 1e-11  # a node this close under a level counts as on it


@kernel
def buffer_length(rows: np.ndarray) -> int:
    widest = 0.0
    for i in range(len(rows)):
        widest = max(widest, rows[i, L.COUNT])
    return padded(int(widest)) + 2 * L.MARGIN


@kernel
def padded(count: int) -> int:
    """`count` rounded up to whole vectors. Working on a few spare cells is quicker than a scalar remainder loop."""
    return (count + 7) & ~7


@kernel
def fill_ladder(ladder: np.ndarray, spacing: float) -> None:
    for j in range(len(ladder)):
        ladder[j] = math.exp(min(j * spacing, 700.0))


@inlined
def first_at_or_above(ladder: np.ndarray, count: int, share: float, level: float) -> int:
    """The first node priced at `level` or more; `count` if there is none."""
    target = level * ON_LEVEL / share
    low, high = 0, count
    while low < high:
        middle = (low + high) >> 1
        if ladder[middle] < target:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def extend(buffer: np.ndarray, count: int, first: int, last: int, ratio: float, slope: float) -> None:
    """Fill nodes `first` to `last` where they lie outside the band: linear in price if `slope` is 1, flat if 0."""
    if count < 2:
        slope = 0.0
    for j in range(L.MARGIN - 1, L.MARGIN + first - 1, -1):
        buffer[j] = buffer[j + 1] - slope * (buffer[j + 2] - buffer[j + 1]) / ratio
    for j in range(L.MARGIN + count, L.MARGIN + last + 1):
        buffer[j] = buffer[j - 1] + slope * (buffer[j - 1] - buffer[j - 2]) * ratio


@kernel
def resample(rows: np.ndarray, i: int, later: np.ndarray, values: np.ndarray, bounded: bool) -> None:
    """Row i's values from the next row's: cubic in share price, and linear beyond the ends.

    `bounded` keeps each between its two neighbours, since on a coarse tree a cubic overshoots at kinks.
    """
    share, spacing, count = rows[i + 1, L.SHARE], rows[i + 1, L.SPACING], int(rows[i + 1, L.COUNT])
    if spacing == 0:
        values[: int(rows[i, L.COUNT])] = later[0]
        return
    ratio = math.exp(spacing)
    for j in range(int(rows[i, L.COUNT])):
        price = max(rows[i, L.SHARE] * math.exp(j * rows[i, L.SPACING]) - rows[i, L.DIVIDEND], 0.0)
        place = math.log(price / share) / spacing if price > share else -1.0
        used = 4 if 0 <= place < count - 1 and count >= 4 else 2
        first = min(max(int(place) - (used // 2 - 1), 0), count - used)
        x = price / (share * math.exp(first * spacing))
        total, own = 0.0, 1.0
        for a in range(used):
            above, below, other = 1.0, 1.0, 1.0
            for b in range(used):
                if b != a:
                    above, below = above * (x - other), below * (own - other)
                other *= ratio
            total += above / below * later[first + a]
            own *= ratio
        if bounded and used == 4:
            low, high = later[int(place)], later[int(place) + 1]
            total = min(max(total, min(low, high)), max(low, high))
        values[j] = total


@inlined
def barrier_weights(ladder: np.ndarray, j: int, inward: int, level: float) -> tuple[float, float, float]:
    """Weights that give node j from a barrier at `level` (in ladder units) and the next two nodes `inward`.

    The node beside a barrier cannot be rolled back, since one of its children lies across the kink.
    """
    x, near, far = ladder[j], ladder[j + inward], ladder[j + 2 * inward]
    on_barrier = (x - near) * (x - far) / ((level - near) * (level - far))
    on_near = (x - level) * (x - far) / ((near - level) * (near - far))
    return on_barrier, on_near, 1 - on_barrier - on_near


@kernel
def spread_break(fixes: np.ndarray, j: int, place: float, jump: float, bend: float) -> None:
    """Add what averages a break in the values over a cell, so that it is felt wherever between nodes it lies.

    The break is `place` of the way from node j to j + 1. There the value rises by `jump`, and its slope per node by
    `bend`. The average is over a hat function, which keeps the error smooth and fit to extrapolate.
    """
    rest = 1 - place
    fixes[j] += jump * rest * rest / 2 + bend * rest**3 / 6
    fixes[j + 1] += -jump * place * place / 2 + bend * place**3 / 6
