"""Time steps across a stretch. In each stage the open rights set obstacles, and every plane is solved between them."""

import math

import numpy as np

from xlcb.base.rights import EVERY_PLANE
from xlcb.grid.bounds import find_edges, set_bounds
from xlcb.grid.claim import Claim
from xlcb.grid.dynamics import Dynamics, between, frame_scale, totals
from xlcb.grid.local import set_local_variance
from xlcb.grid.nodes import ride
from xlcb.grid.offers import CASH_CHANGED, CHANGED, accrued_at, price_offers
from xlcb.grid.operator import GAMMA, Operator, Sweep, differ, operator_of
from xlcb.grid.pace import ONE_DAY, Stretch, step_time
from xlcb.grid.release import mend_release
from xlcb.grid.scheme import set_defaults, set_known, set_weights
from xlcb.grid.sweep import forget_touched, solve_roughly, solve_stage
from xlcb.grid.work import Work
from xlcb.jit.decorators import inlined, kernel
from xlcb.jit.lanes import first, load, store


@inlined
def _follow_edges(
    claim: Claim, dynamics: Dynamics, work: Work, offered: int, planes: int, scale: float, is_first: bool
) -> None:
    """Move nodes onto the barriers and kinks of the open rights, and renew what depends on where the nodes are."""
    progress, size = work.progress[0], len(work.nodes)
    moved = ride(work, planes * len(work.floor), find_edges(claim, work, offered, scale))
    if moved < size:
        progress.factorised = min(progress.factorised, moved - 1 - progress.low if claim.way > 0 else 0)
    if is_first or (not progress.is_flat_default and (moved < size or dynamics.follows)):
        progress.is_flat_default = set_defaults(work, offered, dynamics, scale)
    progress.settled = 0


@inlined
def _renew_bounds(claim: Claim, work: Work, target: np.ndarray, offered: int, plane: int, scale: float) -> None:
    progress, size = work.progress[0], len(work.nodes)
    wall = progress.low if claim.way > 0 else progress.high
    while True:
        progress.capped, progress.low, progress.high = set_bounds(
            claim, work, target, offered, plane, scale, progress.stop
        )
        if not progress.high == progress.stop < size:
            break
        progress.stop, progress.age = size, 0  # the free nodes reach those that were left alone
    if wall != (progress.low if claim.way > 0 else progress.high):
        progress.factorised = 0


@inlined
def _solve_plane(claim: Claim, work: Work, values: np.ndarray, operator: Operator, is_by_plane: bool) -> None:
    progress, size = work.progress[0], len(work.nodes)
    capped, low, high = progress.capped, progress.low, progress.high
    # After two stages without a change, both buffers already hold the pinned values.
    for row in range(0, len(values) * size if progress.settled < 2 or is_by_plane else 0, size):
        for j in range(row, row + low):
            store(values, j, load(work.ceiling, j))
        for j in range(row + high, row + progress.stop):
            store(values, j, load(work.ceiling, j))
    sweep = Sweep(low, high, 1, 0, capped) if claim.way > 0 else Sweep(high - 1, low - 1, -1, 0, capped)
    factorised = min(max(progress.factorised, 0), high - low)
    solve_stage(work, values, operator, sweep, sweep.start + sweep.way * factorised, claim.tie)
    progress.factorised = high - low


@kernel
def cross(claim: Claim, dynamics: Dynamics, work: Work, offered: int, planes: int, stretch: Stretch) -> None:
    """Take the first `planes` planes from the stretch's end back to its start, under the first `offered` offers."""
    progress, size, layers, frame = work.progress[0], len(work.nodes), len(work.floor), claim.dates[stretch.date].frame
    is_by_plane = False
    for k in range(offered):
        is_by_plane |= claim.rights[work.offers[k].right].plane != EVERY_PLANE
    # The planes of a count have a larger error of their own. Only those that are read need the exact boundary.
    is_rough = planes > 1 and not is_by_plane and stretch.start > ONE_DAY
    may_release = layers > 1 and planes == 1 and len(claim.boost.times) > 0
    time, late = stretch.end, totals(dynamics, stretch.end)
    operator = Operator(late.rate, late.rate, late.rate, 0.0, late.rate, False, 0.0)
    for k in range(stretch.steps):
        early_time = step_time(stretch, k + 1)
        early, years = totals(dynamics, early_time), time - early_time
        step = between(dynamics, early, late)
        previous, operator = operator, operator_of(dynamics, step, years)
        if k == 0 or differ(previous, operator) or (dynamics.k_factor and dynamics.follows):
            progress.factorised = 0
        if operator.is_local:
            halfway = math.sqrt(frame_scale(dynamics, early, frame) * frame_scale(dynamics, late, frame))
            set_local_variance(dynamics, work, time, halfway)
        for is_inner in (True, False):
            now, target, scale = early_time, work.values, frame_scale(dynamics, early, frame)
            if is_inner:
                now, target = time - GAMMA * years, work.staged
                scale *= math.exp((1 - GAMMA) * dynamics.follows * first(late.drift - early.drift))
            is_first = k == 0 and is_inner
            change = price_offers(claim, work, offered, now, accrued_at(claim.dates, stretch.date, now))
            change = CHANGED if is_first or dynamics.follows > 0 else change
            # As a ceiling's cash accrues, the pinned nodes well above the free ones stay as they are.
            is_slight = change == CASH_CHANGED and progress.age > 1 and not is_by_plane
            progress.stop = min(progress.high + 4, size) if is_slight else size
            progress.age = 0 if change == CHANGED else progress.age
            if change:
                _follow_edges(claim, dynamics, work, offered, planes, scale, is_first)
            set_weights(claim, dynamics, work, step, years, is_inner)
            for turn in range(planes):
                plane = (claim.plane + 1 + turn) % planes  # today's comes last, so that its contact can be read
                if is_by_plane or (change and turn == 0):
                    _renew_bounds(claim, work, target, offered, plane, scale)
                set_known(claim, dynamics, work, operator, plane, is_inner, scale)
                if is_rough and progress.factorised == progress.capped == size:
                    solve_roughly(work, target[plane], work.values[plane])
                    continue
                _solve_plane(claim, work, target[plane], operator, is_by_plane)
                for j in range(max(progress.capped, progress.low + 1), progress.high - 1 if may_release else 0):
                    if work.flags[j].is_edge:
                        mend_release(work, target[plane], operator, j, years, is_inner, is_first, claim.tie)
                if is_inner and layers > 1:
                    forget_touched(work, work.values[plane], target[plane], progress.low, progress.high)
            progress.age, progress.settled = progress.age + 1, progress.settled + 1
        time, late = early_time, early
