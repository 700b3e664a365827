"""The conditions on a date, when no time passes: decisions, cash and dividends."""

from xlcb.base.rights import CEILING, COUNTED
from xlcb.grid.bounds import find_edges
from xlcb.grid.claim import Claim
from xlcb.grid.decision import decide
from xlcb.grid.dynamics import Dynamics, frame_scale, totals
from xlcb.grid.nodes import cell_of, ride, set_differences, spread_break, stencil, weighted
from xlcb.grid.offers import accrued_at, gather, price_offer, price_offers
from xlcb.grid.work import Work
from xlcb.jit.decorators import kernel
from xlcb.jit.lanes import entry_of, load, spread, store
from xlcb.market.curves import SAME_TIME


@kernel
def _pay(claim: Claim, work: Work, slices: int, cash: float) -> None:
    values, size = work.values, len(work.nodes)
    for k in range(slices):
        paid = cash * entry_of(claim.holds_cash, k % len(work.floor))
        for row in range(k * size, (k + 1) * size):
            store(values, row, load(values, row) + paid)


@kernel
def _drop(work: Work, slices: int, dividend: float, power: float, before: float, after: float) -> None:
    """Take the values back across a dividend, which may be 0, with every node at home.

    `before` and `after` are the frame's scales. The kink on each edge is averaged over the cell in which it lands.
    """
    nodes, size, values, later = work.nodes, len(work.nodes), work.values, work.staged
    for row in range(slices * size):
        store(later, row, load(values, row))
    for j in range(size):
        if dividend or nodes[j].price != nodes[j].home:
            price = nodes[j].home * before
            price = max(price - dividend, 0.0) if power == 1 else max(price ** (1 / power) - dividend, 0.0) ** power
            start, weights = stencil(work, price / after)
            for row in range(0, slices * size, size):
                store(values, row + j, weighted(later, row + start, weights))
    for j in range(size):  # with the old prices kept aside, as the breaks are placed among the new
        nodes[j].goal, nodes[j].price = nodes[j].price, nodes[j].home
    for j in range(2, size - 2):
        if not work.flags[j].is_edge:
            continue
        edge = nodes[j].goal * after
        landing = (edge + dividend if power == 1 else (edge ** (1 / power) + dividend) ** power) / before
        k = cell_of(nodes, landing)
        width = nodes[k + 1].price - nodes[k].price
        place = spread((landing - nodes[k].price) / width)
        for row in range(0, slices * size if landing < nodes[size - 1].price else 0, size):
            bend = spread(0.0)
            for way in (1, -1):  # each side's slope, from a parabola
                near, far = nodes[j + way].goal - nodes[j].goal, nodes[j + 2 * way].goal - nodes[j].goal
                slope = (load(later, row + j + way) - load(later, row + j)) * (1 / near)
                if not work.flags[j + way].is_edge:
                    wide = (load(later, row + j + 2 * way) - load(later, row + j)) * (1 / far)
                    slope = slope + (slope - wide) * (near / (far - near))
                bend = bend + slope * (way * width * before / after)
            spread_break(nodes, values, row, k, place, spread(0.0), bend)
    for j in range(size):
        if work.flags[j].is_edge:
            set_differences(nodes, j - 1, j + 2)
        nodes[j].goal, work.flags[j].is_edge = 0.0, False


@kernel
def _seat(claim: Claim, work: Work, scope: int, time: float, accrued: float, slices: int, scale: float) -> int:
    """Open the rights of the instant before `time`, and put nodes on their edges. Returns their count."""
    count = gather(claim.rights, work.offers, scope, time - SAME_TIME, time - SAME_TIME)
    price_offers(claim, work, count, time, accrued)
    edges, is_released = find_edges(claim, work, count, scale), False
    for j in range(len(work.nodes)):
        if work.flags[j].is_edge:
            stays = False
            for k in range(edges):
                stays |= abs(entry_of(work.edges, k) / work.nodes[j].price - 1) < 1e-7
            is_released |= not stays
    if is_released:
        _drop(work, slices, 0.0, 1.0, scale, scale)
    ride(work, slices, edges)
    return count


@kernel
def pass_date(
    claim: Claim, dynamics: Dynamics, work: Work, i: int, time: float, planes: int, full: int, scope: int, due: int
) -> None:  # fmt: skip
    """Take the values back across `time`, which is date i + 1, or else the end of a notice in the stretch before it.

    The planes from `full` on have a full count. With `due` at 0 or more, that right is paid now.
    """
    date, slices, until = claim.dates[i + 1], planes * len(work.floor), totals(dynamics, time)
    accrued = accrued_before = accrued_at(claim.dates, i, time)
    after = before = frame_scale(dynamics, until, claim.dates[i].frame)
    cash = dividend = 0.0
    if time > date.time - SAME_TIME:
        cash, dividend, accrued, after = (
            date.cash,
            date.dividend,
            date.accrued,
            frame_scale(dynamics, until, date.frame),
        )

    _seat(claim, work, scope, time, accrued_before, slices, after)  # first, so that a barrier is not averaged
    counted = COUNTED if full < planes else 0
    count = gather(claim.rights, work.offers, scope | counted, time + SAME_TIME, time - SAME_TIME)
    price_offers(claim, work, count, time, accrued)
    is_new = due >= 0
    for k in range(count):
        right = claim.rights[work.offers[k].right]
        is_new |= right.end <= time + SAME_TIME and right.scope != COUNTED
    if due >= 0:
        work.offers[count].right, count = due, count + 1
        price_offer(claim, work.first_table, work.offers[count - 1], time, accrued, True)
    for plane in range(0 if is_new else full, planes):
        decide(claim, work, count, plane, plane >= full or due >= 0, after)

    if cash:
        _pay(claim, work, slices, cash)
    if dividend:
        _drop(work, slices, dividend, dynamics.power, before, after)
    if cash or dividend:  # an instant earlier, the holder may still convert and the issuer call
        count, is_new = _seat(claim, work, scope, time, accrued_before, slices, before), dividend > 0
        for k in range(count):
            is_new |= work.offers[k].kind == CEILING
        if counted:
            count = gather(claim.rights, work.offers, scope | counted, time - SAME_TIME, time - SAME_TIME)
            price_offers(claim, work, count, time, accrued_before)
        for plane in range(0 if is_new else full, planes):
            decide(claim, work, count, plane, plane >= full, before)
