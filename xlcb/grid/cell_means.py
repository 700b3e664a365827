"""Means over a node's cell, which keep an arrival's error smooth wherever between two nodes its terms change."""

from typing import Any, Final

import numpy as np

from xlcb.grid.claim import Claim
from xlcb.grid.offers import boost_at
from xlcb.grid.operator import Operator, weights_at
from xlcb.grid.work import Work
from xlcb.jit.decorators import inlined, kernel
from xlcb.jit.lanes import Lanes, any_lane, broadcast, larger, load, smaller, square_root, where

_STIFFNESS: Final = 16.0  # softness is a half at a weight of 1/4, where arrivals start to outrun diffusion
_LEAST_SQUARED: Final = 1e-12  # keeps _thinned from 0 / 0 at a rate of 0
_LEAST_WEIGHT: Final = 1e-100  # and at a vol of 0
_WHOLE: Final = 1 - 1e-9  # of a cell, but for rounding


@inlined
def changes_sign(rows: np.ndarray, row: int, j: int, size: int) -> Any:
    """Whether a figure has another sign beside node j than at it, in any lane."""
    here = load(rows, row + j)
    return any_lane(
        smaller(here * load(rows, row + max(j - 1, 0)), here * load(rows, row + min(j + 1, size - 1))) <= 0.0
    )


@kernel
def part_above_zero(rows: np.ndarray, row: int, j: int, size: int) -> Lanes:
    """The part of node j's cell in which a figure is above 0."""
    part, here = broadcast(0.0), load(rows, row + j)
    for other in (load(rows, row + max(j - 1, 0)), load(rows, row + min(j + 1, size - 1))):
        turns = where(here > 0.0, other, -other) < 0.0
        part = part + where(turns, larger(0.5 - here / (here - other), 0.0), 0.0)
    return where(here > 0.0, 1.0 - part, part)


@inlined
def softness(weight: Lanes) -> Lanes:
    """How far a node may stand for its whole cell. A high rate holds it to what is paid at the node itself."""
    return 1.0 / (1.0 + _STIFFNESS * weight * weight)


@inlined
def _thinned(cell: float, usual: float, squared: Lanes) -> Lanes:
    """What counts of the half cell beside an edge. `squared` is the cell's width over the layer's, squared.

    At a high rate, the value meets what is paid within a layer that is thinner than a cell, and only that layer
    counts. At a low one little is taken off, and that by the `usual` cell, so that the error stays fit to extrapolate.
    """
    layers = square_root(squared + _LEAST_SQUARED)
    kept = (2.0 - 2.0 / (square_root(1.0 + squared * 0.25) + layers * 0.5)) / layers
    return 1.0 - (1.0 - kept) * (1.0 + ((usual / cell) ** 2 - 1) / (1.0 + squared))


@kernel
def part_covered(work: Work, operator: Operator, offer: Any, j: int, chance: Lanes, scale: float) -> Lanes:
    """The part of node j's cell that an offer covers."""
    node, span = work.nodes[j], work.nodes[j].down + work.nodes[j].up
    low, high = offer.low / (node.price * scale) - 1, offer.high / (node.price * scale) - 1
    below = max(min(high, 0.0) - max(low, -node.down / 2), 0.0)
    above = max(min(high, node.up / 2) - max(low, 0.0), 0.0)
    if not work.flags[j].is_edge:
        return broadcast(2 * (below + above) / span)
    on_lower, on_upper = weights_at(work, operator, j, broadcast(0.0))
    thin_below = _thinned(node.down, span / 2, chance * (2 * node.down / span) / (on_lower + _LEAST_WEIGHT))
    thin_above = _thinned(node.up, span / 2, chance * (2 * node.up / span) / (on_upper + _LEAST_WEIGHT))
    return (thin_below * below + thin_above * above) * (2 / span)


@inlined
def with_boost(claim: Claim, offer: Any, node: Any, price: float, plain: float, is_averaged: bool) -> float:
    """The share leg over the cash, which is `plain` without the boost. That jumps at the ends of its table.

    A ceiling has nodes there. Others take the mean of what is paid over a cell.
    """
    least, most = claim.boost.prices[0], claim.boost.prices[-1]
    low, high = price * (1 - node.down / 2), price * (1 + node.up / 2)
    inside = (min(high, most) - max(low, least)) / (high - low)
    if not (is_averaged and 0 < inside < _WHOLE):
        return plain + offer.shares * price * (boost_at(claim, offer, price)[0] - 1)
    boosted = plain + offer.shares * price * (boost_at(claim, offer, min(max(price, least), most))[0] - 1)
    return boosted if boosted < 0 else inside * boosted + (1 - inside) * max(plain, 0.0)
