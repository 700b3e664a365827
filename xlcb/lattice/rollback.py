"""The roll-back in numpy: the readable definition of every plain tree, and the source of every grid."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from xlcb.base import limits
from xlcb.lattice import layout as L

Grid = list[list[float]] | list[list[str]]
"""One list per step, the highest share price first."""


class Product(Protocol):
    """What is rolled back. Its state is an array of layers by nodes; layer 0 is the value."""

    def at_maturity(self, shares: np.ndarray) -> np.ndarray:
        """The state before the last decision."""

    def hold(self, i: int, shares: np.ndarray, probabilities: np.ndarray, children: np.ndarray) -> np.ndarray:
        """Row i's state if nobody acts. `children` is layers by branches by nodes."""

    def decide(self, i: int, shares: np.ndarray, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Row i's state after its rights and payments, and the name of each node's decision."""


class Slice(NamedTuple):
    row: int
    shares: np.ndarray
    state: np.ndarray
    decisions: np.ndarray


def shares_at(rows: np.ndarray, i: int) -> np.ndarray:
    """The share prices of row i, lowest first."""
    return rows[i, L.SHARE] * np.exp(rows[i, L.SPACING] * np.arange(int(rows[i, L.COUNT])))


def probabilities_at(rows: np.ndarray, i: int) -> np.ndarray:
    """The probabilities of row i's children, for rows that keep every node."""
    return rows[i, L.PROBABILITY :][: int(rows[i + 1, L.COUNT] - rows[i, L.COUNT]) + 1]


def roll_back(rows: np.ndarray, product: Product) -> Iterator[Slice]:
    """Every slice from maturity to time 0. `rows` must keep every node."""
    later: Slice | None = None
    for i in reversed(range(len(rows))):
        shares = shares_at(rows, i)
        if later is None:
            state = product.at_maturity(shares)
        elif int(rows[i, L.ROLE]) & L.RESAMPLE:
            state = _interpolate(later, np.maximum(shares - rows[i, L.DIVIDEND], 0))
        else:
            children = np.lib.stride_tricks.sliding_window_view(later.state, len(shares), axis=1)
            state = product.hold(i, shares, probabilities_at(rows, i)[:, None], children)
        later = Slice(i, shares, *product.decide(i, shares, state))
        yield later


def _interpolate(later: Slice, shares: np.ndarray) -> np.ndarray:
    """Cubic in share price but no further out than the two neighbours, and linear beyond the ends."""
    known, state = later.shares, later.state
    if known[0] == known[-1]:  # without vol, the next row is already on the dropped price
        return state.copy()
    left = np.clip(np.searchsorted(known, shares) - 1, 0, len(known) - 2)
    low, high = state[:, left], state[:, left + 1]
    linear = low + (high - low) * (shares - known[left]) / (known[left + 1] - known[left])
    if len(known) < 4:
        return linear
    points = np.clip(left - 1, 0, len(known) - 4) + np.arange(4)[:, None]
    cubic = np.zeros_like(linear)
    for k, own in enumerate(points):
        others = known[np.delete(points, k, axis=0)]
        cubic += state[:, own] * ((shares - others) / (known[own] - others)).prod(axis=0)
    inside = (known[0] < shares) & (shares < known[-1])
    return np.where(inside, cubic.clip(np.minimum(low, high), np.maximum(low, high)), linear)


def parabola_at(prices: np.ndarray, values: np.ndarray, spot: float) -> float:
    """The value at `spot`, through the three nearest nodes."""
    count = min(3, len(prices)) if prices[-1] > prices[0] else 1
    start = min(max(int(np.abs(prices - spot).argmin()) - count // 2, 0), len(prices) - count)
    near = prices[start : start + count].tolist()
    weights = [math.prod((spot - other) / (own - other) for other in near if other != own) for own in near]
    return float(values[start : start + count] @ weights)


def node_rows(rows: np.ndarray) -> np.ndarray:
    """The row of each of the tree's own steps."""
    return np.flatnonzero(rows[:, L.ROLE].astype(np.int64) & L.NODE)


def node_slices(rows: np.ndarray, product: Product) -> list[Slice]:
    """The slices at the tree's own times, from time 0 on."""
    return [piece for piece in roll_back(rows, product) if int(rows[piece.row, L.ROLE]) & L.NODE][::-1]


def as_grid(columns: list[np.ndarray], branches: int) -> Grid:
    """Columns as a grid, without the nodes that were added below the tree to carry dividends."""
    return [column[::-1][: step * (branches - 1) + 1].tolist() for step, column in enumerate(columns)]


def check_grid_nodes(rows: np.ndarray) -> None:
    """Refuse rows too wide to hold all at once, as cash dividends at a very low vol make them."""
    nodes = rows[:, L.COUNT].sum()
    limits.check_size("steps: the grid's node count", nodes, 10 * limits.GRID_CELLS, "use fewer steps or a higher vol")
