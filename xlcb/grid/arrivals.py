"""Rights that arrive at a rate: a call that comes late, a takeover, or a reset that is granted.

Where one is open, the pricing equation gains the term rate × (paid − value). It is implicit, so any rate is stable, and
a very high one acts as the right itself would. What is paid may hang on the value: a ceiling is used only where it
lowers it, and a restart reads it at another price. Both go by a guess, and the stage is solved again if that was poor.
"""

from typing import Any, Final, NamedTuple

import numpy as np

from xlcb.base.rights import BY_CURVE, CEILING
from xlcb.grid.bounds import span_of
from xlcb.grid.cell_means import changes_sign, part_above_zero, part_covered, softness, with_boost
from xlcb.grid.claim import Claim
from xlcb.grid.offers import share_leg
from xlcb.grid.operator import GAMMA, Operator
from xlcb.grid.restarts import note_landing, restarted, tape_row
from xlcb.grid.work import (
    ARRIVAL_WEIGHT,
    ARRIVED,
    ARRIVING,
    GAIN,
    LINEAR,
    NEXT_ARRIVED,
    NO_BOOST_ROW,
    OVER_CASH,
    PUSH,
    Work,
)
from xlcb.jit.decorators import kernel
from xlcb.jit.lanes import Lanes, any_lane, broadcast, entry_of, first_lane, larger, load, smaller, store, where

_SOURCE, _CALM = range(2)  # of Work.arrivals: what they add to the right-hand side, and that side without them
_OVERSHOOT: Final = GAMMA / (1 - 2 * GAMMA)  # the weight from which a step takes off more than there is
_SETTLED: Final = 1e4  # tolerances by which a better guess may move a node
_ROUNDING: Final = 1e-12  # of a weight


class Stage(NamedTuple):
    """One implicit solve of every plane."""

    time: float  # years from today
    years: float  # the length that it is implicit over
    on_curve: Lanes  # the market's rate of arrivals, times that
    scale: float  # of the nodes' prices
    lead: float  # the values are guessed to be those at the step's end, plus this times the way to the staged ones
    is_inner: bool
    is_first: bool  # of a stretch
    offered: int  # the count of open offers


@kernel
def _set_weights(work: Work, operator: Operator, offer: Any, start: int, end: int, chance: Lanes, scale: float) -> None:
    """Write ARRIVAL_WEIGHT: the offer's rate times the stage's length, by the part of each cell that it covers."""
    row = ARRIVAL_WEIGHT * len(work.nodes)
    for j in range(start, end):
        if start + 1 < j < end - 2 and not work.flags[j].is_edge:
            store(work.scratch, row + j, chance)
        else:
            store(work.scratch, row + j, chance * part_covered(work, operator, offer, j, chance, scale))


@kernel
def _price_nodes(claim: Claim, work: Work, offer: Any, start: int, end: int, stage: Stage, row: int) -> None:
    """Write what the share leg is worth over the cash leg, from this row of the scratch on."""
    nodes, scratch = work.nodes, work.scratch
    right, cash = claim.rights[offer.right], max(offer.cash[0], 0.0)
    if offer.table != LINEAR:
        for j in range(start, end):
            store(scratch, row + j, share_leg(claim, work, work.values, offer, 0, j, stage.scale) - cash)
        return
    shares, scale = offer.shares + right.extra - right.fading * stage.time, stage.scale * right.jump
    at_zero = (offer.share_cash[0] if offer.shares else 0.0) - cash
    for j in range(start, end):
        price = nodes[j].price * scale
        over_cash = at_zero + shares * price
        if offer.boost_row != NO_BOOST_ROW:
            over_cash = with_boost(claim, offer, nodes[j], price, over_cash, right.kind != CEILING)
        store(scratch, row + j, over_cash)


@kernel
def _outbid(claim: Claim, work: Work, operator: Operator, k: int, start: int, end: int, stage: Stage) -> None:
    """The issuer makes one call at a time. So offer k gives way wherever another ceiling is open that pays less."""
    scratch, size = work.scratch, len(work.nodes)
    for i in range(stage.offered):
        other = work.offers[i]
        if i == k or other.kind != ARRIVING or claim.rights[other.right].kind != CEILING:
            continue
        _price_nodes(claim, work, other, start, end, stage, GAIN * size)
        more_cash = max(work.offers[k].cash[0], 0.0) - max(other.cash[0], 0.0)
        margin = -claim.tolerance if i < k else claim.tolerance  # a tie goes to the earlier offer
        for j in range(start, end):
            ours, theirs = load(scratch, OVER_CASH * size + j), load(scratch, GAIN * size + j)
            is_outbid = more_cash + larger(ours, 0.0) - larger(theirs, 0.0) > margin
            left = where(is_outbid, 1.0 - part_covered(work, operator, other, j, broadcast(0.0), stage.scale), 1.0)
            store(scratch, ARRIVAL_WEIGHT * size + j, load(scratch, ARRIVAL_WEIGHT * size + j) * left)


@kernel
def _keep_gains(work: Work, plane: int, cash: float, start: int, end: int, lead: float) -> None:
    """Leave a ceiling only the nodes where it lowers the value, and its part of the cell in which that changes."""
    scratch, size = work.scratch, len(work.nodes)
    values = work.values[plane]
    staged = work.staged[plane] if lead else values  # which may not have been set
    for j in range(max(start - 1, 0), min(end + 1, size)):
        paid = larger(larger(load(scratch, OVER_CASH * size + j), 0.0) + cash, entry_of(work.floor, j))
        store(scratch, GAIN * size + j, load(values, j) + (load(staged, j) - load(values, j)) * lead - paid)
    for j in range(start, end):
        weight, gain = load(scratch, ARRIVAL_WEIGHT * size + j), load(scratch, GAIN * size + j)
        used = where(gain > 0.0, 1.0, 0.0)
        if changes_sign(scratch, GAIN * size, j, size):
            used = used + (part_above_zero(scratch, GAIN * size, j, size) - used) * softness(weight)
        store(scratch, ARRIVAL_WEIGHT * size + j, weight * used)


@kernel
def _add_paid(claim: Claim, work: Work, offer: Any, start: int, end: int, scale: float) -> None:
    """What an offer pays, by its weight. The holder answers a ceiling with a floor that is worth more."""
    scratch, floor = work.scratch, work.floor
    size, sources = len(work.nodes), work.arrivals[_SOURCE]
    is_ceiling, cash = claim.rights[offer.right].kind == CEILING, max(offer.cash[0], 0.0)
    for j in range(start, end):
        offered = larger(load(scratch, OVER_CASH * size + j), 0.0) + cash
        paid = larger(offered, entry_of(floor, j) if is_ceiling else 0.0)
        store(sources, j, load(sources, j) + load(scratch, ARRIVAL_WEIGHT * size + j) * paid)
    for layer in range(1, len(sources)):
        row = layer * size
        for j in range(start, end):
            over_cash, weight = load(scratch, OVER_CASH * size + j), load(scratch, ARRIVAL_WEIGHT * size + j)
            if offer.table == LINEAR:
                mark = broadcast(offer.share_cash[layer])
            else:
                mark = share_leg(claim, work, work.values, offer, layer, j, scale)
            if cash:
                in_cash = where(over_cash > -claim.tolerance, 0.0, 1.0)
                if changes_sign(scratch, OVER_CASH * size, j, size):
                    of_cell = 1.0 - part_above_zero(scratch, OVER_CASH * size, j, size)
                    in_cash = in_cash + (of_cell - in_cash) * softness(weight)
                mark = mark + (offer.cash[layer] - mark) * in_cash
            if is_ceiling:
                takes_floor = larger(over_cash, 0.0) + cash < entry_of(floor, j) - claim.tolerance
                mark = where(takes_floor, entry_of(floor, row + j), mark)
            store(sources, row + j, load(sources, row + j) + weight * mark)


@kernel
def _add_restart(work: Work, level: float, start: int, end: int, lead: float) -> None:
    size, sources = len(work.nodes), work.arrivals[_SOURCE]
    note_landing(work, work.values[0], work.staged[0], lead, level)
    for layer in range(len(sources)):
        row, taped = layer * size, tape_row(work, layer)
        for j in range(start, end):
            added = load(work.scratch, ARRIVAL_WEIGHT * size + j) * restarted(work, taped, j)
            store(sources, row + j, load(sources, row + j) + added)


@kernel
def _gather(claim: Claim, work: Work, operator: Operator, plane: int, stage: Stage) -> None:
    """Sum the open arrivals' weights into NEXT_ARRIVED, and what they pay into the sources."""
    scratch, sources = work.scratch, work.arrivals[_SOURCE]
    size = len(work.nodes)
    low, high = work.progress[0].low, work.progress[0].high
    for layer in range(len(sources)):
        for j in range(low, high):
            store(sources, layer * size + j, 0.0)
            store(scratch, NEXT_ARRIVED * size + j, 0.0)
    for k in range(stage.offered):
        offer, right = work.offers[k], claim.rights[work.offers[k].right]
        if offer.kind != ARRIVING:
            continue
        start, end = span_of(work.nodes, offer, stage.scale)
        start, end = max(start - 1, low), min(end + 1, high)  # a cell beyond may be partly covered
        chance = stage.on_curve if right.rate == BY_CURVE else broadcast(right.rate * stage.years)
        _set_weights(work, operator, offer, start, end, chance, stage.scale)
        if right.restart:
            _add_restart(work, right.restart / stage.scale, start, end, stage.lead)
        else:
            _price_nodes(claim, work, offer, max(start - 1, 0), min(end + 1, size), stage, OVER_CASH * size)
            if right.kind == CEILING:
                _outbid(claim, work, operator, k, start, end, stage)
                _keep_gains(work, plane, max(offer.cash[0], 0.0), start, end, stage.lead)
            _add_paid(claim, work, offer, start, end, stage.scale)
        for j in range(start, end):
            total = load(scratch, NEXT_ARRIVED * size + j) + load(scratch, ARRIVAL_WEIGHT * size + j)
            store(scratch, NEXT_ARRIVED * size + j, total)


@kernel
def _apply(work: Work, calm: np.ndarray) -> None:
    """Put the weights into the matrix, and add what is paid to `calm`, the right-hand side without them."""
    scratch, sources = work.scratch, work.arrivals[_SOURCE]
    progress, size = work.progress[0], len(work.nodes)
    low, high = progress.low, progress.high
    same = low  # the factors of a claim that is exercised at high prices hold up to the first node that changes
    while same < min(low + progress.factorised, high):
        weight = load(scratch, NEXT_ARRIVED * size + same)
        if any_lane(abs(weight - load(scratch, ARRIVED * size + same)) > weight * _ROUNDING):
            break
        same += 1
    progress.factorised = same - low
    for j in range(same, high):
        store(scratch, ARRIVED * size + j, load(scratch, NEXT_ARRIVED * size + j))
    for layer in range(len(sources)):
        for row in range(layer * size + low, layer * size + high):
            store(work.rhs, row, load(calm, row) + load(sources, row))


@kernel
def add_arrivals(
    claim: Claim, work: Work, operator: Operator, plane: int, stage: Stage, is_anew: bool, will_check: bool
) -> None:
    """To one plane's stage. Unless `is_anew`, they are as for the plane before. `will_check` allows guess_again."""
    if is_anew:
        _gather(claim, work, operator, plane, stage)
    if will_check:
        for row in range(len(work.rhs) * len(work.nodes)):
            store(work.arrivals[_CALM], row, load(work.rhs, row))
    _apply(work, work.rhs)


@kernel
def guess_again(claim: Claim, work: Work, operator: Operator, plane: int, stage: Stage) -> float:
    """With a stage's own solution as the guess.

    Returns 0 if that has settled. Otherwise the stage is made ready to be solved again, and this returns about how far
    lane 0 would move, in currency.
    """
    scratch, sources = work.scratch, work.arrivals[_SOURCE]
    progress, size = work.progress[0], len(work.nodes)
    solved = (work.staged if stage.is_inner else work.values)[plane]
    for j in range(progress.low, progress.high):
        store(scratch, PUSH * size + j, load(sources, j) - load(scratch, ARRIVED * size + j) * load(solved, j))
    lead = 1.0 if stage.is_inner else 0.0
    again = Stage(stage.time, stage.years, stage.on_curve, stage.scale, lead, stage.is_inner, False, stage.offered)
    _gather(claim, work, operator, plane, again)
    movement = 0.0
    for j in range(progress.low, progress.high):
        weight = load(scratch, NEXT_ARRIVED * size + j)
        change = abs(load(sources, j) - weight * load(solved, j) - load(scratch, PUSH * size + j))
        if any_lane(change > (1.0 + weight) * (_SETTLED * claim.tolerance)):
            movement = max(movement, first_lane(change / (1.0 + weight)), claim.tolerance)
    if movement:
        _apply(work, work.arrivals[_CALM])
    return movement


@kernel
def forget_called(work: Work, values: np.ndarray, staged: np.ndarray) -> None:
    """After a date's first stage, where a high rate took off at once what the date had left above a ceiling.

    The final stage extrapolates from `values` through `staged`, and would pass under the ceiling, which does not lift.
    """
    size = len(work.nodes)
    for j in range(work.progress[0].low, work.progress[0].high):
        kept = smaller(_OVERSHOOT / load(work.scratch, ARRIVED * size + j), 1.0)
        if any_lane(kept < 1.0):
            for row in range(j, len(values) * size, size):
                store(values, row, load(staged, row) + (load(values, row) - load(staged, row)) * kept)
