"""A decision at one instant: the value becomes what the best use of the open rights gives."""

from typing import Final

import numpy as np

from xlcb.base.rights import COUNTED, DEFAULT, EVERY_PLANE, FLOOR, PIN, UNBOUNDED
from xlcb.grid.claim import Claim
from xlcb.grid.nodes import average_break
from xlcb.grid.offers import share_leg
from xlcb.grid.work import ARRIVING, OUTCOME, Work
from xlcb.jit.decorators import inlined, kernel
from xlcb.jit.lanes import Lanes, any_lane, broadcast, larger, load, smaller, store, where

_HOLD: Final = -1.0  # the outcome in which no right is used
_HALVINGS: Final = 24  # place a break within 1e-7 of a cell
_COUNTED_HALVINGS: Final = 10  # and within 1e-3 under a count, whose own error is far larger
_MOST_BREAKS: Final = 3  # in one cell. A further one is not averaged, which shows in the gap between two grids.


@inlined
def _in_cash(k: int) -> float:
    """The outcome in which offer k pays its cash leg. It is a float, so that each lane can have its own."""
    return 2.0 * k


@inlined
def _in_shares(k: int) -> float:
    return 2.0 * k + 1


@inlined
def _share_leg(claim: Claim, work: Work, k: int, layer: int, j: int, place: Lanes, scale: float) -> Lanes:
    """Of offer k, `place` of the way from node j to the next."""
    low = share_leg(claim, work, work.values, work.offers[k], layer, j, scale)
    if not any_lane(place > 0.0):
        return low
    return low + (share_leg(claim, work, work.values, work.offers[k], layer, j + 1, scale) - low) * place


@inlined
def _outcome(claim: Claim, work: Work, count: int, j: int, place: Lanes, held: Lanes, scale: float) -> Lanes:
    """What is done `place` of the way from node j to the next. Offers of another plane are marked DEFAULT."""
    nodes = work.nodes
    price = (nodes[j].price + place * (nodes[min(j + 1, len(nodes) - 1)].price - nodes[j].price)) * scale
    floor, ceiling = broadcast(-UNBOUNDED), held - claim.tolerance
    by_floor = by_ceiling = broadcast(_HOLD)
    lead = broadcast(2 * claim.tolerance)  # what a floor must win by; a tie goes to it only against a ceiling's cash
    for k in range(count):
        offer = work.offers[k]
        is_open = (price >= offer.low) & (price <= offer.high)
        if offer.kind >= DEFAULT or not any_lane(is_open):
            continue
        in_shares = _share_leg(claim, work, k, 0, j, place, scale)
        paid = larger(in_shares, offer.cash[0])
        outcome = where(in_shares >= offer.cash[0] - claim.tolerance, _in_shares(k), _in_cash(k))
        if offer.kind == FLOOR:
            is_open = is_open & (paid > floor)
            floor, by_floor = where(is_open, paid, floor), where(is_open, outcome, by_floor)
        else:
            is_held = by_ceiling == _HOLD
            is_used = paid < ceiling - where(is_held, 0.0, claim.tolerance)
            if offer.kind == PIN:  # which is paid even if holding on is worth less
                is_used = is_used | is_held
            is_open = is_open & is_used
            ceiling, by_ceiling = where(is_open, paid, ceiling), where(is_open, outcome, by_ceiling)
            lead = where(is_open, where(outcome == _in_cash(k), -claim.tolerance, claim.tolerance), lead)
    return where(floor > ceiling + lead, by_floor, by_ceiling)


@kernel
def _paid(claim: Claim, work: Work, count: int, outcome: Lanes, layer: int, j: int, held: Lanes, scale: float) -> Lanes:
    """A layer at node j under `outcome`."""
    for k in range(count):
        held = where(outcome == _in_cash(k), work.offers[k].cash[layer], held)
        if any_lane(outcome == _in_shares(k)):
            held = where(outcome == _in_shares(k), _share_leg(claim, work, k, layer, j, broadcast(0.0), scale), held)
    return held


@inlined
def _curvature(nodes: np.ndarray, rows: np.ndarray, row: int, j: int) -> Lanes:
    """How far under its chord, times place × (1 − place), the value lies in cell j; 0 beside a kink."""
    if j == 0 or j + 2 >= len(nodes):
        return broadcast(0.0)
    a, b = nodes[j - 1].price, nodes[j].price
    c, d = nodes[j + 1].price, nodes[j + 2].price
    rise = load(rows, row + j + 1) - load(rows, row + j)
    left = (rise - (load(rows, row + j) - load(rows, row + j - 1)) * ((c - b) / (b - a))) * ((c - b) / (c - a))
    right = ((load(rows, row + j + 2) - load(rows, row + j + 1)) * ((c - b) / (d - c)) - rise) * ((c - b) / (d - b))
    return larger(smaller(left, right), 0.0) + smaller(larger(left, right), 0.0)


@kernel
def _average_breaks(claim: Claim, work: Work, count: int, values: np.ndarray, j: int, scale: float) -> None:
    """Find by bisection where the outcome changes in cell j, and average the jump and the kink there."""
    nodes, size = work.nodes, len(work.nodes)
    held = work.rhs  # the values before the decision
    left, at_end = load(work.scratch, OUTCOME * size + j), load(work.scratch, OUTCOME * size + j + 1)
    passed = broadcast(0.0)  # of the cell
    for _ in range(_MOST_BREAKS):
        if not any_lane(~(left == at_end)):
            break
        low, rise = load(held, j), load(held, j + 1) - load(held, j)
        sag = _curvature(nodes, held, 0, j)
        place, following = broadcast(1.0), at_end
        for _ in range(_COUNTED_HALVINGS if claim.counting.error else _HALVINGS):
            middle = (passed + place) * 0.5
            outcome = _outcome(claim, work, count, j, middle, low + middle * (rise - sag * (1.0 - middle)), scale)
            is_before = outcome == left
            passed = where(is_before, middle, passed)
            place, following = where(is_before, place, middle), where(is_before, following, outcome)
        following = where(left == at_end, left, following)
        for layer in range(len(values)):
            row = layer * size
            lower = upper = broadcast(0.0)  # what the following outcome pays over the left one, at the cell's two ends
            for outcome, sign in ((following, 1.0), (left, -1.0)):
                lower = lower + _paid(claim, work, count, outcome, layer, j, load(held, row + j), scale) * sign
                upper = upper + _paid(claim, work, count, outcome, layer, j + 1, load(held, row + j + 1), scale) * sign
            sag = _curvature(nodes, held, row, j)
            sag = where(following == _HOLD, sag, 0.0) - where(left == _HOLD, sag, 0.0)
            jump = lower + place * (upper - lower - sag * (1.0 - place))
            average_break(nodes, values, row, j, place, jump, upper - lower - sag * (1.0 - place - place))
        left, passed = following, place


@kernel
def decide(claim: Claim, work: Work, count: int, plane: int, is_full: bool, scale: float) -> None:
    """Use the first `count` offers at once, and average each jump and kink that this leaves over its cell."""
    values, size = work.values[plane], len(work.nodes)
    for k in range(count):
        offer, right = work.offers[k], claim.rights[work.offers[k].right]
        is_used = (offer.plane == plane or offer.plane == EVERY_PLANE) and (is_full or not right.scope & COUNTED)
        if not is_used:
            offer.kind = DEFAULT
        elif offer.kind == DEFAULT:  # the plane before may have set it aside
            offer.kind = ARRIVING if right.rate else right.kind
    for j in range(size):
        outcome = _outcome(claim, work, count, j, broadcast(0.0), load(values, j), scale)
        store(work.scratch, OUTCOME * size + j, outcome)
        for layer in range(len(values)):
            row = layer * size + j
            store(work.rhs, row, load(values, row))
            if any_lane(outcome > _HOLD):
                store(values, row, _paid(claim, work, count, outcome, layer, j, load(values, row), scale))
    for j in range(size - 1):
        if any_lane(~(load(work.scratch, OUTCOME * size + j) == load(work.scratch, OUTCOME * size + j + 1))):
            _average_breaks(claim, work, count, values, j, scale)
