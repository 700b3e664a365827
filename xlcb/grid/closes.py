"""The condition at a counted close: the count rises or is lost, and a full count may be called."""

import math
from typing import Any, Final, NamedTuple

import numpy as np

from xlcb.base.rights import COUNTED, UNBOUNDED
from xlcb.grid.bounds import set_bounds
from xlcb.grid.claim import Claim
from xlcb.grid.dynamics import Dynamics, frame_scale, totals
from xlcb.grid.local import multiple_at, span_before
from xlcb.grid.offers import accrued_at, gather, price_offers
from xlcb.grid.work import ABOVE, Work
from xlcb.jit.decorators import inlined, kernel
from xlcb.jit.lanes import Lanes, any_lane, larger, load, smaller, square_root, store, where
from xlcb.market.curves import SAME_TIME

_FAR_UNDER: Final = 0.7  # of the level; a share that has fallen further hardly ever keeps a full count
_LONGEST_GAP: Final = 0.1  # years between two closes of one window
_RECENT: Final = 1e-3  # of the time to a close; over this, the forward variance is read


class CountedCall(NamedTuple):
    """The ceiling that a full count allows."""

    capped: int  # the first node that has one
    was_open: bool  # an instant earlier
    rate: float  # per year, at which it comes; UNBOUNDED if at once


@inlined
def _remap_planes(work: Work, planes: int, top: int, later_top: int) -> None:
    """Give each count the value of the same share of the way under the next close's rule."""
    values, slab = work.values, len(work.floor) * len(work.nodes)
    for k in range(1, planes):
        plane = k if later_top > top else planes - k  # so that none is read after it is written
        place = plane * later_top / top
        low, high = int(place) * slab, math.ceil(place) * slab
        weight = place - int(place)
        for row in range(slab):
            below = load(values, low + row)
            store(values, plane * slab + row, below + (load(values, high + row) - below) * weight)


@inlined
def _share_above(nodes: np.ndarray, j: int, level: Lanes) -> Lanes:
    """The part of the node's hat function that lies above the level."""
    price = nodes[j].price
    low, high = nodes[max(j - 1, 0)].price, nodes[min(j + 1, len(nodes) - 1)].price
    if not any_lane((level > low) & (level < high)) or not low < price < high:
        return where(level <= price, 1.0, 0.0)
    under, over = larger(level - low, 0.0), larger(high - level, 0.0)
    return where(
        level <= price, 1.0 - under * under * (1 / ((price - low) * (high - low))),
        over * over * (1 / ((high - price) * (high - low))),
    )  # fmt: skip


@inlined
def _chance_of_loss(close: Any, plane: int) -> float:
    """That a close under the level sends this count to 0."""
    if plane >= close.safe - 1:
        return close.first_loss if plane < close.safe else 0.0
    return close.top_loss if plane == close.top else close.loss


@inlined
def _count(work: Work, close: Any, level: Lanes) -> None:
    """Raise each count where the close is over the level, and lose it with its chance elsewhere."""
    values, scratch, size = work.values, work.scratch, len(work.nodes)
    layers, lost = len(work.floor), work.rhs  # the values at a count of 0
    for j in range(size):
        store(scratch, ABOVE * size + j, _share_above(work.nodes, j, level))
    for row in range(layers * size):
        store(lost, row, load(values, row))
    for plane in range(close.planes):
        chance, risen_plane = _chance_of_loss(close, plane), min(plane + 1, close.top)
        for layer in range(layers):
            row, risen_row = (plane * layers + layer) * size, (risen_plane * layers + layer) * size
            for j in range(size):
                kept, risen = load(values, row + j), load(values, risen_row + j)
                below = kept + (load(lost, layer * size + j) - kept) * chance
                store(values, row + j, below + (risen - below) * load(scratch, ABOVE * size + j))


@inlined
def _call(work: Work, values: np.ndarray, capped: int, chance: float, tolerance: float) -> None:
    """With this chance, hold the value under the ceiling, from node `capped` up.

    The other layers change by the share of each node's cell that is called. `decide` would place the boundary more
    exactly, but among so many closes that is not worth its time.
    """
    ceiling, size = work.ceiling, len(work.nodes)
    before = gain = load(values, min(capped, size - 1)) - load(ceiling, min(capped, size - 1))
    for j in range(capped, size):
        after = load(values, min(j + 1, size - 1)) - load(ceiling, min(j + 1, size - 1))
        store(values, j, load(values, j) - larger(gain, 0.0) * chance)
        if len(values) > 1:
            of_cell = 0.5 + (gain - tolerance) * 2.0 / larger(abs(after - before), tolerance)
            called = smaller(larger(of_cell, 0.0), 1.0) * chance
            for row in range(size + j, len(values) * size, size):
                store(values, row, load(values, row) + (load(ceiling, row) - load(values, row)) * called)
        before, gain = gain, after


@inlined
def _set_ceiling(claim: Claim, work: Work, close: Any, i: int, scale: float) -> CountedCall:
    """From the counted rights that are open at this close."""
    count = gather(claim.rights, work.offers, COUNTED, close.time + SAME_TIME, close.time - SAME_TIME)
    price_offers(claim, work, count, close.time, accrued_at(claim.dates, i, close.time))
    was_open, rate = False, 0.0
    for k in range(count):
        offer, right = work.offers[k], claim.rights[work.offers[k].right]
        offer.kind, offer.low = right.kind, _FAR_UNDER * close.level
        rate = max(rate, right.rate or UNBOUNDED)
        was_open |= right.start < close.time - SAME_TIME
    return CountedCall(set_bounds(claim, work, work.values, count, 0, scale, len(work.nodes)).capped, was_open, rate)


@kernel
def pass_close(claim: Claim, dynamics: Dynamics, work: Work, c: int, i: int) -> None:
    """Take the planes back across close c, which is at or after date i."""
    closes = claim.counting.closes
    close, later_top = closes[c], closes[c + 1].top if c + 1 < len(closes) else 0
    until = totals(dynamics, close.time)
    scale = frame_scale(dynamics, until, claim.dates[i].frame)
    planes = min(close.planes, close.top) + 1  # just after the close
    call = (
        _set_ceiling(claim, work, close, i, scale) if close.full < planes else CountedCall(len(work.nodes), False, 0.0)
    )
    # A call that comes late has two chances, just after the close and just before it, which share the time between two.
    gap = min(close.time - (closes[c - 1].time if c else 0.0), _LONGEST_GAP)
    chance = -math.expm1(-call.rate * gap / 2)
    if later_top != close.top:
        if later_top and planes > close.top:  # a nearly full count would be called before the next of those closes
            _call(work, work.values[later_top], call.capped, closes[c + 1].top_loss * chance, claim.tolerance)
        _remap_planes(work, planes, close.top, later_top)
    for plane in range(close.full, planes):
        _call(work, work.values[plane], call.capped, chance, claim.tolerance)

    variance = (until.variance - totals(dynamics, close.time * (1 - _RECENT)).variance) * (1 / (close.time * _RECENT))
    if len(dynamics.knots):
        variance = variance * multiple_at(dynamics, span_before(dynamics, close.time), close.level)
    _count(work, close, (1.0 + square_root(larger(variance, 0.0)) * close.margin) * (close.level / scale))
    # An issuer who waits with a full count calls before it is lost, but gets less warning under a strict rule.
    if call.was_open:
        for plane in range(close.full, close.planes):
            _call(work, work.values[plane], call.capped, min(1 - close.top_loss / 2, chance), claim.tolerance)
