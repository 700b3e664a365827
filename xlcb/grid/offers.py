"""The rights that are open at one instant: what each pays, in cash and in shares."""

import math
from typing import Any

import numpy as np

from xlcb.base.rights import CEILING, DEFAULT, EVERY_PLANE, NONE, PIN, UNBOUNDED
from xlcb.grid.claim import Claim
from xlcb.grid.nodes import cubic_weights, weighted
from xlcb.grid.work import ARRIVING, AVERAGED, DELIVERED, LINEAR, NO_BOOST_ROW, PLANE, Work
from xlcb.jit.decorators import inlined, kernel
from xlcb.jit.lanes import Lanes, broadcast, load

ON_LEVEL = 1 - 1e-11  # a price this close to a level counts as on it
UNCHANGED, CASH_CHANGED, CHANGED = range(3)  # how the offers differ from the last; the second is a ceiling's cash alone


@kernel
def gather(rights: np.ndarray, offers: np.ndarray, scope: int, begun: float, lasts: float) -> int:
    """List the rights in `scope` that began by `begun` and last until `lasts`. Returns their count."""
    count = 0
    for k in range(len(rights)):
        right = rights[k]
        if right.scope & scope and right.start <= begun and right.end >= lasts:
            offer = offers[count]
            offer.right = k
            offer.kind = ARRIVING if right.rate else right.kind
            offer.shares = math.nan  # so that its first pricing counts as a change
            count += 1
    return count


@inlined
def _place_among_tables(first_table: np.ndarray, right: Any, offer: Any, time: float) -> None:
    first = first_table[offer.right]
    spans = first_table[offer.right + 1] - first - 1
    place = max(time - right.start, 0.0) / (right.end - right.start) * spans if spans else 0.0
    span = max(min(int(place), spans - 1), 0)
    offer.table, offer.table_weight = first + span, place - span


@inlined
def _place_in_boost(times: np.ndarray, offer: Any, time: float) -> None:
    row = 0
    while row < len(times) - 2 and times[row + 1] < time:
        row += 1
    offer.boost_row = row
    offer.boost_weight = min(max((time - times[row]) / (times[row + 1] - times[row]), 0.0), 1.0)


@inlined
def _change_of(right: Any, offer: Any, cash: float, share_cash: float) -> int:
    """From the legs that `offer` still holds to these."""
    if offer.shares != right.shares:
        return CHANGED
    if right.rate and right.kind == PIN:  # it moves no bound and no edge
        return UNCHANGED
    if offer.table != LINEAR or offer.boost_row != NO_BOOST_ROW or offer.share_cash[0] != share_cash:
        return CHANGED
    if offer.cash[0] == cash:
        return UNCHANGED
    return CASH_CHANGED if right.kind == CEILING else CHANGED


@kernel
def price_offer(claim: Claim, first_table: np.ndarray, offer: Any, time: float, accrued: float, is_due: bool) -> int:
    """Fill in `offer` for `time`; with `is_due`, as paid at the end of its notice. Returns what changed."""
    right = claim.rights[offer.right]
    cash = (right.cash * math.exp(right.growth * time) if right.growth else right.cash) + right.accrues * accrued
    share_cash = right.share_cash + right.share_accrues * accrued if right.shares else NONE
    offer.table = PLANE if right.pays_plane else AVERAGED if right.averaged else LINEAR
    offer.boost_row = NO_BOOST_ROW
    if is_due:
        offer.kind, offer.plane = PIN, EVERY_PLANE
        offer.low, offer.high = 0.0, UNBOUNDED
    else:
        offer.plane = right.plane
        offer.low, offer.high = right.low * ON_LEVEL, right.high / ON_LEVEL
        if right.kind != DEFAULT and right.shares > 0 and right.shares * right.low + share_cash >= cash:
            cash = NONE  # it is never the larger leg, and its accrual is then no change
        if right.notice:
            _place_among_tables(first_table, right, offer, time)
            cash = NONE  # the tables hold both legs
        if right.is_boosted:
            _place_in_boost(claim.boost.times, offer, time)
    change = _change_of(right, offer, cash + right.bonus, share_cash + right.bonus)
    offer.shares = right.shares
    offer.cash[0], offer.share_cash[0] = cash + right.bonus, share_cash + right.bonus
    for layer in range(1, len(claim.marks)):
        offer.cash[layer] = claim.marks[layer, right.outcome]
        offer.share_cash[layer] = claim.marks[layer, right.share_outcome]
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


@inlined
def boost_at(claim: Claim, offer: Any, price: float) -> tuple[float, float]:
    """The factor on the shares, and its slope in the price."""
    prices = claim.boost.prices
    row, weight = offer.boost_row, offer.boost_weight
    if row == NO_BOOST_ROW or not prices[0] * ON_LEVEL <= price <= prices[-1]:
        return 1.0, 0.0
    k, factors = 0, claim.boost.factors
    while k < len(prices) - 2 and prices[k + 1] * ON_LEVEL <= price:
        k += 1
    low = factors[row, k] + weight * (factors[row + 1, k] - factors[row, k])
    high = factors[row, k + 1] + weight * (factors[row + 1, k + 1] - factors[row, k + 1])
    slope = (high - low) / (prices[k + 1] - prices[k])
    return low + slope * (price - prices[k]), slope


@inlined
def tabled(nodes: np.ndarray, tables: np.ndarray, offer: Any, layer: int, j: int, price: float) -> Lanes:
    """An offer's value under notice, at or a little above node j. The tables lie on the nodes' homes."""
    count = len(nodes)
    while j < count - 2 and nodes[j + 1].price <= price:
        j += 1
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
    if offer.table == AVERAGED:
        return (broadcast(0.0) if layer else load(work.scratch, DELIVERED * len(nodes) + j)) + offer.share_cash[layer]
    if offer.boost_row != NO_BOOST_ROW:
        price *= boost_at(claim, offer, price * scale)[0]
    if offer.table == LINEAR:
        return broadcast(offer.share_cash[layer] + (0.0 if layer else offer.shares * price * scale))
    if price != nodes[j].home:
        return tabled(nodes, work.tables, offer, layer, j, price)
    slab = work.tables.shape[1] * len(nodes)
    row = offer.table * slab + layer * len(nodes) + j
    early = load(work.tables, row)
    return early + (load(work.tables, row + slab) - early) * offer.table_weight if offer.table_weight else early


@inlined
def accrued_at(dates: np.ndarray, i: int, time: float) -> float:
    """Accrued interest, between date i and the next."""
    weight = (time - dates[i].time) / (dates[i + 1].time - dates[i].time)
    return dates[i].accrued + weight * (dates[i + 1].accrued_before - dates[i].accrued)
