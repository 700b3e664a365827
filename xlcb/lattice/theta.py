"""Theta on a plain tree."""

import numpy as np

from xlcb.lattice import layout as L
from xlcb.lattice.rollback import node_rows, parabola_at, shares_at


def theta_row(rows: np.ndarray) -> int:
    """The row two steps into a plain tree, from which theta is taken.

    Moving the dates and building a second tree would divide the noise between two trees by a small time.
    """
    return int(node_rows(rows)[:3][-1])


def value_at_spot(rows: np.ndarray, row: int, values: np.ndarray, spot: float) -> float:
    """A later row's `values` at today's spot, less the dividends paid on the way: their drop is not time decay."""
    spot = max(spot - float(rows[:row, L.DIVIDEND].sum()), 0.0)
    return parabola_at(shares_at(rows, row), values, spot)
