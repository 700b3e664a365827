"""Values and Greeks at the spot, from the first slices of the two converged lattices."""

import math
from collections.abc import Callable

import numpy as np

from xlcb.lattice import layout as L
from xlcb.lattice.compiled import brief
from xlcb.lattice.mesh import Mesh, mesh_rows
from xlcb.lattice.rollback import shares_at
from xlcb.lattice.slices import ON_LEVEL
from xlcb.market import Market


def extrapolate(
    mesh: Mesh,
    market: Market,
    roll: Callable[[np.ndarray], np.ndarray],
    barriers: list[float],
    is_exercised: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> tuple[np.ndarray, float]:
    """The limit of `roll` at the spot (per layer, the value and two derivatives), and what extrapolation added to it.

    Interpolation reaches across neither `barriers` nor the edge of the nodes for which `is_exercised(prices, values)`.
    """
    spot = float(market.spot)
    below = max((level for level in barriers if level * ON_LEVEL <= spot), default=0.0)
    above = min((level for level in barriers if level * ON_LEVEL > spot), default=math.inf)
    results: list[np.ndarray] = []
    for fineness in (2, 1):
        rows = mesh_rows(mesh, market, fineness)
        layers, prices, spacing = roll(rows), shares_at(rows, 0), rows[0, L.SPACING]
        low, high = below, above
        inside = (prices >= low * ON_LEVEL) & (prices < high * ON_LEVEL)
        exercised = is_exercised(prices, layers[0]) & inside
        if exercised.any():
            free = prices[inside & ~exercised]
            nearest = min(free, key=lambda price: abs(math.log(price / spot)), default=math.inf)
            if abs(math.log(nearest / spot)) > spacing:
                # The spot lies among exercised nodes, where the value is known and needs no extrapolation.
                return (results[0] if results else at_spot(layers, prices[0], spacing, spot, low, high, 2)), 0.0
            low = max(prices[exercised & (prices < nearest)].max(initial=0.0) * (1 + 1e-10), low)
            high = prices[exercised & (prices > nearest)].min(initial=high)
        results.append(at_spot(layers, prices[0], spacing, spot, low, high, 5))
    fine, coarse = results
    correction = (fine - coarse) / 3  # the error goes as the spacing squared
    return fine + correction, float(correction[0, 0])


@brief
def at_spot(
    layers: np.ndarray, share: float, spacing: float, spot: float, low: float, high: float, points: int
) -> np.ndarray:
    """Fit the `points` nodes nearest the spot within [low, high), by Newton's divided differences."""
    count = layers.shape[1]
    prices = np.empty(count)
    first = end = nearest = 0
    for j in range(count):
        prices[j] = share * np.exp(j * spacing)
        first += prices[j] < low * ON_LEVEL
        end += prices[j] < high * ON_LEVEL
        if abs(prices[j] - spot) < abs(prices[nearest] - spot):
            nearest = j
    if end - first < 2:
        first, end = 0, count
    used = min(points, end - first) if spacing > 0 else 1
    start = min(max(nearest - used // 2, first), end - used)
    result = np.empty((len(layers), 3))
    for layer in range(len(layers)):
        table = layers[layer, start : start + used].copy()
        for order in range(1, used):
            for k in range(used - 1, order - 1, -1):
                table[k] = (table[k] - table[k - 1]) / (prices[start + k] - prices[start + k - order])
        value, slope, curvature = table[used - 1], 0.0, 0.0
        for k in range(used - 2, -1, -1):
            gap = spot - prices[start + k]
            value, slope, curvature = value * gap + table[k], slope * gap + value, curvature * gap + 2 * slope
        result[layer, 0], result[layer, 1], result[layer, 2] = value, slope, curvature
    return result
