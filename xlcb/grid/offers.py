"""The rights that are open at one instant: what they pay, where their edges lie, and the bounds that they set."""

import math
from typing import Any

import numpy as np

from xlcb.base.rights import CEILING, DEFAULT, EVERY_PLANE, FLOOR, NONE, PIN, UNBOUNDED
from xlcb.grid.claim import Claim
from xlcb.grid.nodes import cell_of, cubic_weights, weighted
from xlcb.grid.work import LINEAR, PLANE, Work
from xlcb.jit.decorators import inlined, kernel
from xlcb.jit.lanes import Lanes, entry_of, larger, load, some, spread, store, where

ON_LEVEL = 1 - 1e-11  # a price this close to a level counts as on it
UNCHANGED, CASH_CHANGED, CHANGED = range(3)  # the second is a ceiling's cash, and nothing else


@kernel
def gather(rights: np.ndarray, offers: np.ndarray, scope: int, begun: float, lasts: float) -> int:
    """List the rights in `scope` that began by `begun` and last until `lasts`. Returns their count."""
    count = 0
    for k in range(len(rights)):
        right = rights[k]
        if right.scope & scope and right.start <= begun and right.end >= lasts:
            offers[count].right, offers[count].kind, offers[count].shares = k, right.kind, math.nan
            count += 1
    return count


@kernel
def price_offer(claim: Claim, first_table: np.ndarray, offer: Any, time: float, accrued: float, is_due: bool) -> int:
    """Fill in `offer` for `time`; with `is_due`, as paid at the end of its notice. Returns what changed."""
    right = claim.rights[offer.right]
    cash = (right.cash * math.exp(right.growth * time) if right.growth else right.cash) + right.accrues * accrued
    share_cash = right.share_cash + right.share_accrues * accrued if right.shares else NONE
    offer.plane, offer.low, offer.high = right.plane, right.low * ON_LEVEL, right.high / ON_LEVEL
    offer.table, offer.boost_row = PLANE if right.pays_plane else LINEAR, -1
    if is_due:
        offer.kind, offer.plane, offer.low, offer.high = PIN, EVERY_PLANE, 0.0, UNBOUNDED
    elif right.kind != DEFAULT and right.shares > 0 and right.shares * right.low + share_cash >= cash:
        cash = NONE  # it is never the larger leg, and its accrual is then no change
    if right.notice and not is_due:
        start, spans = first_table[offer.right], first_table[offer.right + 1] - first_table[offer.right] - 1
        place = max(time - right.start, 0.0) / (right.end - right.start) * spans if spans else 0.0
        span = max(min(int(place), spans - 1), 0)
        offer.table, offer.table_weight, cash = start + span, place - span, NONE
    if right.is_boosted and not is_due:
        times, row = claim.boost.times, 0
        while row < len(times) - 2 and times[row + 1] < time:
            row += 1
        offer.boost_row, offer.boost_weight = (
            row,
            min(max((time - times[row]) / (times[row + 1] - times[row]), 0.0), 1.0),
        )
    is_same = offer.shares == right.shares and offer.table == LINEAR and offer.boost_row < 0
    change = UNCHANGED if offer.cash[0] == cash + right.bonus else CASH_CHANGED if offer.kind == CEILING else CHANGED
    change = change if is_same and offer.share_cash[0] == share_cash + right.bonus else CHANGED
    offer.shares, offer.cash[0], offer.share_cash[0] = right.shares, cash + right.bonus, share_cash + right.bonus
    for layer in range(1, len(claim.marks)):
        offer.cash[layer], offer.share_cash[layer] = (
            claim.marks[layer, right.outcome],
            claim.marks[layer, right.share_outcome],
        )
        if claim.holds_cash[layer]:
            offer.cash[layer] += right.bonus + (cash * (1.0 if is_due else right.risky) if cash > NONE else 0.0)
            offer.share_cash[layer] += right.bonus + (share_cash if share_cash > NONE else 0.0)
    return change


@kernel
def price_offers(claim: Claim, work: Work, count: int, time: float, accrued: float) -> int:
    """Price the gathered offers. Returns the greatest change."""
    change = UNCHANGED
    for k in range(count):
        change = max(change, price_offer(claim, work.first_table, work.offers[k], time, accrued, False))
    return change


@kernel
def boost_at(claim: Claim, offer: Any, price: float) -> tuple[float, float]:
    """The factor on the shares, and its slope in the price."""
    prices, row, weight = claim.boost.prices, offer.boost_row, offer.boost_weight
    if row < 0 or not prices[0] * ON_LEVEL <= price <= prices[-1]:
        return 1.0, 0.0
    k, factors = 0, claim.boost.factors
    while k < len(prices) - 2 and prices[k + 1] * ON_LEVEL <= price:
        k += 1
    low = factors[row, k] + weight * (factors[row + 1, k] - factors[row, k])
    high = factors[row, k + 1] + weight * (factors[row + 1, k + 1] - factors[row, k + 1])
    slope = (high - low) / (prices[k + 1] - prices[k])
    return low + slope * (price - prices[k]), slope


@kernel
def tabled(nodes: np.ndarray, tables: np.ndarray, offer: Any, layer: int, price: float) -> Lanes:
    """An offer's value under notice. The tables lie on the nodes' homes; `price` is before the frame's scale."""
    j, count = cell_of(nodes, price), len(nodes)
    k = min(max(j - 1, 0), count - 4)
    weights = cubic_weights(nodes[k].home, nodes[k + 1].home, nodes[k + 2].home, nodes[k + 3].home, price)
    if price > nodes[count - 1].home:
        beyond = (price - nodes[k + 2].home) / (nodes[k + 3].home - nodes[k + 2].home)
        weights = 0.0, 0.0, 1 - beyond, beyond
    slab = tables.shape[1] * count
    row = offer.table * slab + layer * count + k
    early = weighted(tables, row, weights)
    return early + (weighted(tables, row + slab, weights) - early) * offer.table_weight if offer.table_weight else early


@inlined
def share_leg(claim: Claim, work: Work, live: np.ndarray, offer: Any, layer: int, j: int, scale: float) -> Lanes:
    """What the share leg is worth at node j. `live` holds the planes at this instant."""
    nodes, price = work.nodes, work.nodes[j].price
    if offer.table == PLANE:
        return load(live, layer * len(nodes) + j)
    if offer.boost_row >= 0:
        price *= boost_at(claim, offer, price * scale)[0]
    if offer.table == LINEAR:
        return spread(offer.share_cash[layer] + (0.0 if layer else offer.shares * price * scale))
    if price != nodes[j].home:
        return tabled(nodes, work.tables, offer, layer, price)
    slab = work.tables.shape[1] * len(nodes)
    row = offer.table * slab + layer * len(nodes) + j
    early = load(work.tables, row)
    return early + (load(work.tables, row + slab) - early) * offer.table_weight if offer.table_weight else early


@kernel
def _insert(edges: np.ndarray, count: int, edge: float) -> int:
    if not 0 < edge < UNBOUNDED / 2 or count == len(edges):
        return count
    for k in range(count):
        if abs(edges[k] - edge) < 1e-7 * edge:
            return count
    k = count
    while k > 0 and edges[k - 1] > edge:
        edges[k] = edges[k - 1]
        k -= 1
    edges[k] = edge
    return count + 1


@kernel
def find_edges(claim: Claim, work: Work, offered: int, scale: float) -> int:
    """The rising prices, before the scale, at which a bound jumps or a ceiling changes its leg. Returns their count."""
    count, edges = 0, work.edges
    for k in range(offered):
        offer = work.offers[k]
        if offer.kind != DEFAULT:
            count = _insert(edges, count, offer.low / ON_LEVEL / scale)
            count = _insert(edges, count, offer.high * ON_LEVEL / scale if offer.high < UNBOUNDED else 0.0)
    for k in range(offered):
        offer = work.offers[k]
        if offer.kind != CEILING or offer.cash[0] <= NONE:
            continue
        for i in range(offered):  # without a share leg of its own, it meets the holder's
            other = work.offers[i]
            if other.shares > 0 and (other.right == offer.right if offer.shares else other.kind == FLOOR):
                low, high = 0.0, (offer.cash[0] - other.share_cash[0]) / other.shares
                plain = high
                for _ in range(36 if other.boost_row >= 0 else 0):
                    middle = (low + high) / 2
                    if middle * boost_at(claim, other, middle)[0] < plain:
                        low = middle
                    else:
                        high = middle
                if high > max(offer.low, other.low):
                    count = _insert(edges, count, high / scale)
    return count


@kernel
def _span(nodes: np.ndarray, offer: Any, scale: float) -> tuple[int, int]:
    """The nodes that an offer covers: the first, and one past the last."""
    start, end = 0, len(nodes)
    if offer.low > nodes[0].price * scale:
        start = cell_of(nodes, offer.low * (1 - 1e-7) / scale) + 1
        start += offer.low > nodes[end - 1].price * scale
    if offer.high < nodes[end - 1].price * scale:
        end = cell_of(nodes, offer.high * (1 + 1e-7) / scale) + (offer.high >= nodes[0].price * scale)
    return start, end


@kernel
def _raise_floor(work: Work, offer: Any, start: int, end: int, scale: float) -> None:
    nodes, floor = work.nodes, work.floor
    slope, share_cash, cash = offer.shares * scale, offer.share_cash[0], offer.cash[0]
    for layer in range(len(floor) - 1, -1, -1):  # the value last, as it decides
        marks, if_shares, if_cash = floor[layer], offer.share_cash[layer], offer.cash[layer]
        for j in range(start, end):
            in_shares = share_cash + slope * nodes[j].price
            paid = in_shares if in_shares >= cash else cash
            if paid > entry_of(floor, j):
                marks[np.uintp(j)] = (if_shares if in_shares >= cash else if_cash) if layer else paid


@kernel
def _lower_ceiling(claim: Claim, work: Work, live: np.ndarray, offer: Any, start: int, end: int, scale: float) -> None:
    nodes, ceiling, size, cash = work.nodes, work.ceiling, len(work.nodes), offer.cash[0]
    is_plain, least = offer.table == LINEAR and offer.boost_row < 0, offer.cash[0] - claim.tie
    slope, share_cash = offer.shares * scale, offer.share_cash[0]
    for layer in range(len(ceiling) - 1, -1, -1):
        row, if_shares, if_cash = layer * size, offer.share_cash[layer], offer.cash[layer]
        for j in range(start, end):
            if is_plain:
                in_shares, mark = spread(share_cash + slope * nodes[j].price), spread(if_shares)
            else:
                in_shares = share_leg(claim, work, live, offer, 0, j, scale)
                mark = share_leg(claim, work, live, offer, layer, j, scale) if layer else in_shares
            paid = larger(in_shares, cash)
            mark = where(in_shares >= least, mark, if_cash) if layer else paid
            store(ceiling, row + j, where(paid < load(ceiling, j), mark, load(ceiling, row + j)))


@kernel
def set_bounds(
    claim: Claim, work: Work, live: np.ndarray, count: int, plane: int, scale: float, stop: int
) -> tuple[int, int, int]:
    """Write the floor and the ceiling of each node under `stop`, from the first `count` offers.

    Returns the first node that has a ceiling, and the free nodes: the first, and one past the last. Beyond them the
    value is pinned to the ceiling.
    """
    floor, ceiling, size, layers = work.floor, work.ceiling, len(work.nodes), len(work.floor)
    floor[0][:stop] = -UNBOUNDED
    capped, low, high = stop, 0, stop
    for k in range(count):
        offer = work.offers[k]
        if (offer.plane != plane and offer.plane != EVERY_PLANE) or offer.kind == DEFAULT:
            continue
        start, end = _span(work.nodes, offer, scale)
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
    is_pinned, tie = True, claim.tie
    for j in range(stop - 1, capped - 1, -1):
        is_under = load(ceiling, j) <= entry_of(floor, j) + tie
        is_pinned = is_pinned and not some(~is_under)
        if is_pinned:
            high = min(high, j)
        is_under = load(ceiling, j) < entry_of(floor, j) - tie  # a tie is the ceiling's own share leg
        if some(is_under):
            for layer in range(layers):
                row = layer * size + j
                store(ceiling, row, where(is_under, entry_of(floor, row), load(ceiling, row)))
    return capped, min(low, high), high
