"""The conditions on a date, when no time passes: decisions, cash and dividends."""

from typing import Final

from xlcb.base.rights import CEILING, COUNTED
from xlcb.grid.averages import set_delivered
from xlcb.grid.bounds import find_edges
from xlcb.grid.claim import Claim
from xlcb.grid.decision import decide
from xlcb.grid.dynamics import Dynamics, frame_scale, totals
from xlcb.grid.nodes import SAME_EDGE, average_break, cell_of, ride, set_differences, stencil, weighted
from xlcb.grid.offers import accrued_at, gather, price_offer, price_offers
from xlcb.grid.recall import wait_at_date
from xlcb.grid.work import AVERAGED, Work
from xlcb.jit.decorators import inlined, kernel
from xlcb.jit.lanes import Lanes, broadcast, entry_of, load, store
from xlcb.market.curves import SAME_TIME

NONE_DUE: Final = -1  # in the place of the right whose notice ends


@kernel
def _pay(claim: Claim, work: Work, slices: int, cash: float) -> None:
    """Add `cash` to the layers that hold cash. A *slice* is one layer of one plane."""
    values, size = work.values, len(work.nodes)
    for k in range(slices):
        paid = cash * entry_of(claim.holds_cash, k % len(work.floor))
        for row in range(k * size, (k + 1) * size):
            store(values, row, load(values, row) + paid)


@inlined
def _plus_cash(price: float, cash: float, power: float) -> float:
    """One of the grid's prices, once `cash` is added to the share's; never under 0."""
    return max(price + cash, 0.0) if power == 1 else float(max(price ** (1 / power) + cash, 0.0) ** power)


@inlined
def _slope_beside(work: Work, row: int, j: int, side: int) -> Lanes:
    """On one side of node j, from a parabola through the staged values at the nodes' goals."""
    nodes, values = work.nodes, work.staged
    near, far = nodes[j + side].goal - nodes[j].goal, nodes[j + 2 * side].goal - nodes[j].goal
    slope = (load(values, row + j + side) - load(values, row + j)) * (1 / near)
    if work.flags[j + side].is_edge:
        return slope
    wide = (load(values, row + j + 2 * side) - load(values, row + j)) * (1 / far)
    return slope + (slope - wide) * (near / (far - near))


@kernel
def _drop(work: Work, slices: int, dividend: float, power: float, before: float, after: float) -> None:
    """Take the values back across a dividend, which may be 0, with every node at home.

    `before` and `after` are the frame's scales. The kink on each edge is averaged over the cell in which it lands.
    """
    nodes, size = work.nodes, len(work.nodes)
    values, later = work.values, work.staged
    for row in range(slices * size):
        store(later, row, load(values, row))
    for j in range(size):
        if dividend or nodes[j].price != nodes[j].home:
            start, weights = stencil(work, _plus_cash(nodes[j].home * before, -dividend, power) / after)
            for row in range(0, slices * size, size):
                store(values, row + j, weighted(later, row + start, weights))
    for j in range(size):  # each node keeps its old price as its goal, while the kinks are placed among the new
        nodes[j].goal, nodes[j].price = nodes[j].price, nodes[j].home
    for j in range(2, size - 2):
        if not work.flags[j].is_edge:
            continue
        landing = _plus_cash(nodes[j].goal * after, dividend, power) / before
        if landing >= nodes[size - 1].price:
            continue
        k = cell_of(nodes, landing)
        width = nodes[k + 1].price - nodes[k].price
        place = broadcast((landing - nodes[k].price) / width)
        for row in range(0, slices * size, size):
            bend = broadcast(0.0)
            for side in (1, -1):
                bend = bend + _slope_beside(work, row, j, side) * (side * width * before / after)
            average_break(nodes, values, row, k, place, broadcast(0.0), bend)
    for j in range(size):
        if work.flags[j].is_edge:
            set_differences(nodes, j - 1, j + 2)
        nodes[j].goal, work.flags[j].is_edge = 0.0, False


@kernel
def _seat(claim: Claim, work: Work, scope: int, time: float, accrued: float, slices: int, scale: float) -> int:
    """Open the rights of the instant before `time`, and put nodes on their edges. Returns their count."""
    count = gather(claim.rights, work.offers, scope, time - SAME_TIME, time - SAME_TIME)
    price_offers(claim, work, count, time, accrued)
    edges = find_edges(claim, work, count, scale)
    is_released = False  # whether a node leaves its edge, whose kink must then be averaged
    for j in range(len(work.nodes)):
        if work.flags[j].is_edge:
            stays = False
            for k in range(edges):
                stays |= abs(entry_of(work.edges, k) / work.nodes[j].price - 1) < SAME_EDGE
            is_released |= not stays
    if is_released:
        _drop(work, slices, 0.0, 1.0, scale, scale)
    ride(work, slices, edges)
    return count


@kernel
def pass_date(
    claim: Claim, dynamics: Dynamics, work: Work, i: int, time: float, planes: int, full: int, scope: int, due: int
) -> None:
    """Take the values back across `time`, which is date i + 1, or else the end of a notice in the stretch before it.

    The planes from `full` on have a full count. Unless `due` is NONE_DUE, that right is paid now.
    """
    date, until = claim.dates[i + 1], totals(dynamics, time)
    slices, is_paid = planes * len(work.floor), due != NONE_DUE
    accrued = accrued_before = accrued_at(claim.dates, i, time)
    after = before = frame_scale(dynamics, until, claim.dates[i].frame)
    cash = dividend = 0.0
    if time > date.time - SAME_TIME:
        cash, dividend = date.cash, date.dividend
        accrued, after = date.accrued, frame_scale(dynamics, until, date.frame)

    # The rights of the day. Those that go on after it have bound the value already, unless a count allows them now.
    _seat(claim, work, scope, time, accrued_before, slices, after)  # first, so that a barrier is not averaged
    counted = COUNTED if full < planes else 0
    count = gather(claim.rights, work.offers, scope | counted, time + SAME_TIME, time - SAME_TIME)
    price_offers(claim, work, count, time, accrued)
    is_new = is_paid
    for k in range(count):
        right = claim.rights[work.offers[k].right]
        is_new |= right.end <= time + SAME_TIME and right.scope != COUNTED
    if is_paid:
        work.offers[count].right = due
        price_offer(claim, work.first_table, work.offers[count], time, accrued, True)
        count += 1
    for k in range(count):
        if work.offers[k].table == AVERAGED:
            set_delivered(claim, dynamics, work, claim.rights[work.offers[k].right], time, after)
    for plane in range(0 if is_new else full, planes):
        decide(claim, work, count, plane, plane >= full or is_paid, after)
        if len(dynamics.recall):
            wait_at_date(work, count, plane)

    if cash:
        _pay(claim, work, slices, cash)
    if dividend:
        _drop(work, slices, dividend, dynamics.power, before, after)
    if cash or dividend:  # an instant earlier, the holder may still convert and the issuer call
        count = _seat(claim, work, scope, time, accrued_before, slices, before)
        is_new = dividend > 0
        for k in range(count):
            is_new |= work.offers[k].kind == CEILING
        if counted:
            count = gather(claim.rights, work.offers, scope | counted, time - SAME_TIME, time - SAME_TIME)
            price_offers(claim, work, count, time, accrued_before)
        for plane in range(0 if is_new else full, planes):
            decide(claim, work, count, plane, plane >= full, before)
            if len(dynamics.recall):
                wait_at_date(work, count, plane)
