"""The roll-back: from date to date, and in steps between them."""

import math
from typing import Final, NamedTuple

import numpy as np

from xlcb.base.rights import CEILING, COUNTED, EVERY_PLANE, MAIN, UNDER_NOTICE
from xlcb.grid import dated
from xlcb.grid.claim import Claim
from xlcb.grid.dynamics import Dynamics, between, frame_scale, totals
from xlcb.grid.nodes import ride, set_differences
from xlcb.grid.offers import CASH_CHANGED, CHANGED, find_edges, gather, price_offer, price_offers, set_bounds
from xlcb.grid.release import mend_release
from xlcb.grid.scheme import GAMMA, differ, operator_of, set_defaults, set_known
from xlcb.grid.sweep import Operator, Sweep, forget_touched, solve_stage
from xlcb.grid.work import Work
from xlcb.jit.decorators import inlined, kernel
from xlcb.jit.lanes import entry_of, first, load, store
from xlcb.market.curves import SAME_TIME

_SETTLED: Final = 1.1  # lengths of a stretch, past which a rough date no longer shapes its steps
_NOTICE_STEPS: Final = 1.9
_INSIDE: Final = 1e-7  # years; a table's time lies this far inside the span that it serves
_BETWEEN_CLOSES: Final = 0.025  # years
_WATCHED: Final = 0.04  # years; later, the error of a counted day lies in the count, and one step will do


class Pace(NamedTuple):
    """Steps between two dates: the sum of these three parts, rounded up, times the fineness."""

    even: float  # per year
    early: float  # per unit of √time
    fresh: float  # per unit of √(time to the next rough date / time of that date)
    fineness: int


@inlined
def step_count(pace: Pace, origin: float, start: float, end: float, rough: float, roughness: float) -> int:
    count = pace.even * (end - start) + pace.early * (math.sqrt(end - origin) - math.sqrt(start - origin))
    count += pace.fresh * roughness * (math.sqrt(rough - start) - math.sqrt(rough - end)) / math.sqrt(rough - origin)
    return max(math.ceil(count), 2) * pace.fineness


@inlined
def step_time(start: float, end: float, rough: float, done: float) -> float:
    """The time at which the fraction `done` of the steps from `end` is taken.

    Steps are short next to a rough date. Far from one they are equal, and share their factors.
    """
    if rough - end > _SETTLED * (end - start):
        return end + done * (start - end)
    near, far = math.sqrt(rough - end), math.sqrt(rough - start)
    return rough - (near + done * (far - near)) ** 2 if done < 1 else start


@inlined
def _accrued(dates: np.ndarray, i: int, time: float) -> float:
    """In the stretch after date i."""
    weight = (time - dates[i].time) / (dates[i + 1].time - dates[i].time)
    return dates[i].accrued + weight * (dates[i + 1].accrued_before - dates[i].accrued)


@kernel
def _cross(
    claim: Claim, dynamics: Dynamics, work: Work, count: int, i: int, planes: int, start: float, end: float,
    rough: float, steps: int,
) -> tuple[int, int]:  # fmt: skip
    """Step from `end` back to `start`, within the stretch after date i. Returns the free nodes of today's plane."""
    size, layers, frame = len(work.nodes), len(work.floor), claim.dates[i].frame
    is_by_plane = False
    for k in range(count):
        is_by_plane |= claim.rights[work.offers[k].right].plane != EVERY_PLANE
    is_boosted = layers > 1 and planes == 1 and len(claim.boost.times) > 0
    time, late, is_stale = end, totals(dynamics, end), True
    capped = low = high = factorised = settled = age = 0
    is_flat_default, operator = True, Operator(late.rate, late.rate, late.rate, 0.0, late.rate)
    for k in range(steps):
        early_time = step_time(start, end, rough, (k + 1) / steps)
        early, years = totals(dynamics, early_time), time - early_time
        step = between(dynamics, early, late)
        previous, operator = operator, operator_of(dynamics, step, years)
        if k == 0 or differ(previous, operator) or (dynamics.k_factor and dynamics.follows):
            factorised = 0
        for is_inner in (True, False):
            now, target, scale = early_time, work.values, frame_scale(dynamics, early, frame)
            if is_inner:
                now, target = time - GAMMA * years, work.staged
                scale *= math.exp((1 - GAMMA) * dynamics.follows * first(late.drift - early.drift))
            change = price_offers(claim, work, count, now, _accrued(claim.dates, i, now))
            change = CHANGED if is_stale or dynamics.follows > 0 else change
            # As a ceiling's cash accrues, the pinned nodes well above its wall stay as they are.
            stop = min(high + 4, size) if change == CASH_CHANGED and age > 1 and not is_by_plane else size
            age = 0 if change == CHANGED else age
            if change:
                moved = ride(work, planes * layers, find_edges(claim, work, count, scale))
                if moved < size:
                    factorised = min(factorised, moved - 1 - low if claim.way > 0 else 0)
                if is_stale or (not is_flat_default and (moved < size or dynamics.follows)):
                    is_flat_default = set_defaults(work, count, dynamics, scale)
                is_stale, settled = False, 0
            for turn in range(planes):
                plane = (claim.plane + 1 + turn) % planes  # today's comes last, so that its contact can be read
                if is_by_plane or (change and turn == 0):
                    wall = low if claim.way > 0 else high
                    capped, low, high = set_bounds(claim, work, target, count, plane, scale, stop)
                    if high == stop < size:
                        stop, age = size, 0
                        capped, low, high = set_bounds(claim, work, target, count, plane, scale, stop)
                    factorised = factorised if wall == (low if claim.way > 0 else high) else 0
                set_known(claim, dynamics, work, plane, step, years, is_inner, low, high, is_flat_default, scale)
                values, ceiling = target[plane], work.ceiling
                for row in range(0, layers * size if settled < 2 or is_by_plane else 0, size):
                    for j in range(row, row + low):
                        store(values, j, load(ceiling, j))
                    for j in range(row + high, row + stop):
                        store(values, j, load(ceiling, j))
                sweep = Sweep(low, high, 1, 0, capped) if claim.way > 0 else Sweep(high - 1, low - 1, -1, 0, capped)
                factorised = min(max(factorised, 0), high - low)
                solve_stage(work, values, operator, sweep, sweep.start + sweep.way * factorised, claim.tie)
                factorised = high - low
                for j in range(max(capped, low + 1), high - 1 if is_boosted else 0):
                    if work.flags[j].is_edge:
                        mend_release(work, values, operator, j, years, is_inner, k == 0 and is_inner, claim.tie)
                if is_inner and layers > 1:
                    forget_touched(work, work.values[plane], values, low, high)
            age, settled = age + 1, settled + 1  # after two stages, both buffers hold the pinned values
        time, late = early_time, early
    return low, high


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
        dated.drop(work, slices, 0.0, 1.0, scale, scale)
    ride(work, slices, edges)
    return count


@kernel
def _pass_date(
    claim: Claim, dynamics: Dynamics, work: Work, i: int, time: float, planes: int, scope: int, due: int
) -> None:
    """Take the values back across `time`, which is date i + 1 or lies in the stretch before it."""
    date, slices, until = claim.dates[i + 1], planes * len(work.floor), totals(dynamics, time)
    accrued = accrued_before = _accrued(claim.dates, i, time)
    after = before = frame_scale(dynamics, until, claim.dates[i].frame)
    cash = dividend = level = 0.0
    if time > date.time - SAME_TIME:
        cash, dividend, level = date.cash, date.dividend, date.level if scope == MAIN else 0.0
        accrued, after = date.accrued, frame_scale(dynamics, until, date.frame)

    _seat(claim, work, scope, time, accrued_before, slices, after)  # first, so that a barrier is not averaged
    count = gather(claim.rights, work.offers, scope | (COUNTED if level else 0), time + SAME_TIME, time - SAME_TIME)
    price_offers(claim, work, count, time, accrued)
    is_new = due >= 0
    for k in range(count):
        is_new |= claim.rights[work.offers[k].right].end <= time + SAME_TIME
    if due >= 0:
        work.offers[count].right, count = due, count + 1
        price_offer(claim, work.first_table, work.offers[count - 1], time, accrued, True)
    for plane in range(planes):
        is_full = level > 0 and plane + date.credit >= planes - 1
        if is_new or is_full:
            dated.decide(claim, work, count, plane, is_full, after)

    if level:
        dated.count_close(work, level / after, planes, date.loss, date.full_loss)
    if cash:
        dated.pay(claim, work, slices, cash)
    if dividend:
        dated.drop(work, slices, dividend, dynamics.power, before, after)
    if cash or dividend:
        count, is_new = _seat(claim, work, scope, time, accrued_before, slices, before), dividend > 0
        for k in range(count):
            is_new |= work.offers[k].kind == CEILING
        for plane in range(planes if is_new else 0):
            dated.decide(claim, work, count, plane, False, before)


@kernel
def roll(
    claim: Claim, dynamics: Dynamics, work: Work, pace: Pace, start: float, end: float, due: int
) -> tuple[int, int]:
    """Take `work.values` from just after `end` to just after `start`. Returns the free nodes of today's plane.

    With `due` at 0 or more, the claim is that right under notice, paid at `end`.
    """
    dates, slab = claim.dates, len(work.floor) * len(work.nodes)
    scope, origin = (UNDER_NOTICE, start) if due >= 0 else (MAIN, 0.0)
    set_differences(work.nodes, 0, len(work.nodes))
    for row in range(len(work.values) * slab if due >= 0 or end == dates[len(dates) - 1].time else 0):
        store(work.values, row, 0.0)
    i, time, rough, roughness, free = len(dates) - 2, end, end, 1.0, (0, 0)
    while time > start + SAME_TIME:
        while dates[i].time > time - SAME_TIME:
            i -= 1
        date, reached, planes = dates[i + 1], max(dates[i].time, start), 1
        if due < 0:
            planes = date.counts if date.level else dates[i].planes
            for plane in range(planes - 1 if date.planes < planes else 0, 0, -1):  # the planes part here
                source = round(plane * (date.planes - 1) / (planes - 1)) * slab
                for row in range(slab):
                    store(work.values, plane * slab + row, load(work.values, source + row))
        _pass_date(claim, dynamics, work, i, time, planes, scope, due if time == end else -1)
        if date.roughness and time > date.time - SAME_TIME:
            rough, roughness = time, 1.0 if dates[i].time == 0 or due >= 0 else date.roughness
        steps = step_count(pace, origin, reached, time, rough, roughness)
        if planes > 1 and date.level and time > _WATCHED and time - reached < _BETWEEN_CLOSES:
            steps = 1
        count = gather(claim.rights, work.offers, scope, reached + SAME_TIME, time - SAME_TIME)
        planes = dates[i].planes if due < 0 else 1
        free, time = _cross(claim, dynamics, work, count, i, planes, reached, time, rough, steps), reached
    return free


@kernel
def tabulate(claim: Claim, dynamics: Dynamics, work: Work, fineness: int) -> None:
    """Value each right with notice at even times over its life, as a claim of its own."""
    slab, pace = len(work.floor) * len(work.nodes), Pace(0.0, 0.0, _NOTICE_STEPS, fineness)
    for k in range(len(claim.rights)):
        right, first_table = claim.rights[k], work.first_table[k]
        spans = work.first_table[k + 1] - first_table - 1
        for table in range(spans + 1):
            time = (
                right.start + _INSIDE + (right.end - right.start - 2 * _INSIDE) * table / spans
                if spans
                else right.start
            )
            roll(claim, dynamics, work, pace, time, time + right.notice, k)
            for row in range(slab):
                store(work.tables, (first_table + table) * slab + row, load(work.values, row))
