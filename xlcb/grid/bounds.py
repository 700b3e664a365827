"""The obstacles that the open rights set: a floor and a ceiling on the value at each node."""

from typing import Any, Final, NamedTuple

import numpy as np

from xlcb.base.rights import BY_CURVE, CEILING, DEFAULT, EVERY_PLANE, FLOOR, NONE, PIN, UNBOUNDED
from xlcb.grid.claim import Claim
from xlcb.grid.nodes import SAME_EDGE, cell_of
from xlcb.grid.offers import ON_LEVEL, boost_at, share_leg
from xlcb.grid.work import LINEAR, NO_BOOST_ROW, Work
from xlcb.jit.decorators import inlined, kernel
from xlcb.jit.lanes import any_lane, broadcast, entry_of, larger, load, store, where

_HALVINGS: Final = 36  # find a price to 1e-11 of itself


class Extent(NamedTuple):
    """Which nodes the bounds leave free. Beyond those, the value is pinned to the ceiling."""

    capped: int  # the first node that has a ceiling
    low: int  # the first free node
    high: int  # one past the last


@kernel
def _insert(edges: np.ndarray, count: int, edge: float) -> int:
    """Add an edge to the first `count`, in order, unless it is among them. Returns their new count."""
    if not 0 < edge < UNBOUNDED / 2 or count == len(edges):
        return count
    for k in range(count):
        if abs(edges[k] - edge) < SAME_EDGE * edge:
            return count
    k = count
    while k > 0 and edges[k - 1] > edge:
        edges[k] = edges[k - 1]
        k -= 1
    edges[k] = edge
    return count + 1


@inlined
def _price_worth(claim: Claim, offer: Any, cash: float) -> float:
    """The share price at which an offer's share leg, with any boost, is worth `cash`."""
    plain = (cash - offer.share_cash[0]) / offer.shares
    if offer.boost_row == NO_BOOST_ROW:
        return float(plain)
    low, high = 0.0, plain
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if middle * boost_at(claim, offer, middle)[0] < plain:
            low = middle
        else:
            high = middle
    return float(high)


@kernel
def find_edges(claim: Claim, work: Work, offered: int, scale: float) -> int:
    """The rising prices, before the scale, at which a bound jumps or a ceiling changes its leg. Returns their count."""
    count, edges = 0, work.edges
    for k in range(offered):
        offer = work.offers[k]
        if offer.kind != DEFAULT and claim.rights[offer.right].rate != BY_CURVE:  # whose pieces meet without a jump
            count = _insert(edges, count, offer.low / ON_LEVEL / scale)
            count = _insert(edges, count, offer.high * ON_LEVEL / scale if offer.high < UNBOUNDED else 0.0)
    for k in range(offered):
        offer = work.offers[k]
        if claim.rights[offer.right].kind != CEILING or offer.cash[0] <= NONE:
            continue
        for i in range(offered):  # without a share leg of its own, it meets the holder's
            other = work.offers[i]
            if other.shares > 0 and (other.right == offer.right if offer.shares else other.kind == FLOOR):
                kink = _price_worth(claim, other, offer.cash[0])
                if kink > max(offer.low, other.low):
                    count = _insert(edges, count, kink / scale)
    return count


@kernel
def span_of(nodes: np.ndarray, offer: Any, scale: float) -> tuple[int, int]:
    """The nodes that an offer covers: the first, and one past the last."""
    start, end = 0, len(nodes)
    if offer.low > nodes[0].price * scale:
        start = cell_of(nodes, offer.low * (1 - SAME_EDGE) / scale) + 1
        if offer.low > nodes[end - 1].price * scale:
            start = end
    if offer.high < nodes[end - 1].price * scale:
        end = cell_of(nodes, offer.high * (1 + SAME_EDGE) / scale)
        if offer.high >= nodes[0].price * scale:
            end += 1
    return start, end


@kernel
def _raise_floor(work: Work, offer: Any, start: int, end: int, scale: float) -> None:
    nodes, floor = work.nodes, work.floor
    slope, share_cash = offer.shares * scale, offer.share_cash[0]
    cash = offer.cash[0]
    for layer in range(len(floor) - 1, -1, -1):  # the value last, as it decides
        marks = floor[layer]
        if_shares, if_cash = offer.share_cash[layer], offer.cash[layer]
        for j in range(start, end):
            in_shares = share_cash + slope * nodes[j].price
            paid = in_shares if in_shares >= cash else cash
            if paid > entry_of(floor, j):
                marks[np.uintp(j)] = (if_shares if in_shares >= cash else if_cash) if layer else paid


@kernel
def _lower_ceiling(claim: Claim, work: Work, live: np.ndarray, offer: Any, start: int, end: int, scale: float) -> None:
    nodes, ceiling = work.nodes, work.ceiling
    size, cash = len(nodes), offer.cash[0]
    is_plain = offer.table == LINEAR and offer.boost_row == NO_BOOST_ROW
    least = cash - claim.tolerance  # from which the shares are taken
    slope, share_cash = offer.shares * scale, offer.share_cash[0]
    for layer in range(len(ceiling) - 1, -1, -1):
        row = layer * size
        if_shares, if_cash = offer.share_cash[layer], offer.cash[layer]
        for j in range(start, end):
            if is_plain:
                in_shares, mark = broadcast(share_cash + slope * nodes[j].price), broadcast(if_shares)
            else:
                in_shares = share_leg(claim, work, live, offer, 0, j, scale)
                mark = share_leg(claim, work, live, offer, layer, j, scale) if layer else in_shares
            paid = larger(in_shares, cash)
            mark = where(in_shares >= least, mark, if_cash) if layer else paid
            store(ceiling, row + j, where(paid < load(ceiling, j), mark, load(ceiling, row + j)))


@kernel
def set_bounds(claim: Claim, work: Work, live: np.ndarray, count: int, plane: int, scale: float, stop: int) -> Extent:
    """Write the floor and the ceiling of each node under `stop`, from the first `count` offers."""
    floor, ceiling = work.floor, work.ceiling
    size, layers = len(work.nodes), len(floor)
    floor[0][:stop] = -UNBOUNDED
    capped = stop
    low, high = 0, stop
    for k in range(count):
        offer = work.offers[k]
        if (offer.plane != plane and offer.plane != EVERY_PLANE) or offer.kind >= DEFAULT:
            continue
        start, end = span_of(work.nodes, offer, scale)
        end = min(end, stop)
        if offer.kind == FLOOR:
            _raise_floor(work, offer, start, end, scale)
            continue
        for layer in range(layers):
            for j in range(start, capped):
                store(ceiling, layer * size + j, 0.0 if layer else UNBOUNDED)
        capped = min(capped, start)
        _lower_ceiling(claim, work, live, offer, start, end, scale)
        if offer.kind == PIN and start == 0:
            low = max(low, end)
        elif offer.kind == PIN:
            high = min(high, start)
    is_pinned, tolerance = True, claim.tolerance
    for j in range(stop - 1, capped - 1, -1):
        is_under = load(ceiling, j) <= entry_of(floor, j) + tolerance
        is_pinned = is_pinned and not any_lane(~is_under)
        if is_pinned:
            high = min(high, j)
        is_under = load(ceiling, j) < entry_of(floor, j) - tolerance  # a tie is the ceiling's own share leg
        if any_lane(is_under):
            for layer in range(layers):
                row = layer * size + j
                store(ceiling, row, where(is_under, entry_of(floor, row), load(ceiling, row)))
    return Extent(capped, min(low, high), high)
