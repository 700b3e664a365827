"""Compiled operations on one slice of node values.

A *buffer* holds a slice from index MARGIN on. The *ladder* holds exp(j·SPACING), so node j is priced SHARE·ladder[j].
"""

import math

import numpy as np

from xlcb.jit.decorators import inlined, kernel
from xlcb.jit.lanes import WIDTH
from xlcb.lattice import layout as L

ON_LEVEL = 1 - 1e-11  # a node this close under a level counts as on it


@kernel
def buffer_length(rows: np.ndarray) -> int:
    widest = 0.0
    for i in range(len(rows)):
        widest = max(widest, rows[i, L.COUNT])
    return WIDTH * vectors(int(widest)) + 2 * L.MARGIN


@inlined
def vectors(count: int) -> int:
    """How many Lanes cover `count` nodes. Working on a few spare cells is quicker than a scalar remainder loop."""
    return (count + WIDTH - 1) // WIDTH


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
def resample(rows: np.ndarray, i: int, later: np.ndarray, values: np.ndarray) -> None:
    """Row i's values from the next row's: cubic in share price, and linear beyond the ends.

    Each stays between its two neighbours, since on a coarse tree a cubic overshoots at kinks.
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
        if used == 4:
            low, high = later[int(place)], later[int(place) + 1]
            total = min(max(total, min(low, high)), max(low, high))
        values[j] = total
