"""One implicit stage: the open rights set obstacles and arrivals, and every plane is solved between them."""

from typing import Final, NamedTuple

import numpy as np

from xlcb.base.rights import CEILING, EVERY_PLANE
from xlcb.grid.arrivals import Stage, add_arrivals, forget_called, guess_again
from xlcb.grid.bounds import find_edges, set_bounds
from xlcb.grid.claim import Claim
from xlcb.grid.counts import solve_snapped, solve_together
from xlcb.grid.dynamics import Dynamics
from xlcb.grid.nodes import ride
from xlcb.grid.offers import CASH_CHANGED, CHANGED, UNCHANGED
from xlcb.grid.operator import DOWNWARDS, UPWARDS, Operator, Sweep, factorise
from xlcb.grid.recall import wait_in_stage
from xlcb.grid.release import mend_releases
from xlcb.grid.restarts import note_floor, note_landing, set_lookups
from xlcb.grid.scheme import is_even, set_defaults, set_rhs
from xlcb.grid.sweep import forget_touched, solve_stage
from xlcb.grid.work import ARRIVING, Work
from xlcb.jit.decorators import inlined, kernel
from xlcb.jit.lanes import load, store

_STIFF: Final = 0.15  # a rate of arrivals times a stage's length, from which a guess is always checked
_MOST_GUESSES: Final = 60  # what the last one still changes goes into the error estimate
_MARGIN: Final = 4  # pinned nodes above the free ones whose bounds are renewed while only a ceiling's cash changes


class Open(NamedTuple):
    """What holds for all the stages of a stretch."""

    planes: int
    is_by_plane: bool  # whether a right holds in one plane alone
    is_snapped: bool  # whether the floor's boundary is snapped to a node, and not placed between two
    has_arrivals: bool
    guessed_rate: float  # per year: the highest of the arrivals that hang on the value
    has_late_ceiling: bool
    restart: float  # the price level of one, or 0


@inlined
def survey(claim: Claim, work: Work, offered: int, planes: int, may_snap: bool) -> Open:
    """Of the first `offered` offers."""
    is_by_plane = has_arrivals = has_late_ceiling = False
    guessed_rate = restart = 0.0
    for k in range(offered):
        right = claim.rights[work.offers[k].right]
        is_by_plane |= right.plane != EVERY_PLANE
        if work.offers[k].kind == ARRIVING:
            has_arrivals = True
            restart = max(restart, right.restart)
            has_late_ceiling |= right.kind == CEILING
            if right.kind == CEILING or right.restart:
                guessed_rate = max(guessed_rate, right.rate)
    is_snapped = may_snap and not is_by_plane
    return Open(planes, is_by_plane, is_snapped, has_arrivals, guessed_rate, has_late_ceiling, restart)


@inlined
def _follow_edges(claim: Claim, dynamics: Dynamics, work: Work, planes: int, stage: Stage) -> None:
    """Move nodes onto the barriers and kinks of the open rights, and renew what depends on where the nodes are."""
    progress = work.progress[0]
    lowest_moved = ride(work, planes * len(work.floor), find_edges(claim, work, stage.offered, stage.scale))
    has_moved = lowest_moved < len(work.nodes)
    if has_moved:  # an upward sweep's factors hold as far as the node under that one
        still_valid = lowest_moved - 1 - progress.low if claim.exercise_side > 0 else 0
        progress.factorised = min(progress.factorised, still_valid)
    if stage.is_first or (not progress.is_flat_default and (has_moved or dynamics.follows)):
        progress.is_flat_default = set_defaults(work, stage.offered, dynamics, stage.scale)
    progress.settled = 0


@inlined
def _renew_bounds(claim: Claim, work: Work, target: np.ndarray, plane: int, stage: Stage) -> None:
    progress, size = work.progress[0], len(work.nodes)
    sweep_start = progress.low if claim.exercise_side > 0 else progress.high
    while True:
        extent = set_bounds(claim, work, target, stage.offered, plane, stage.scale, progress.stop)
        progress.capped = extent.capped
        progress.low, progress.high = extent.low, extent.high
        if not progress.high == progress.stop < size:
            break
        progress.stop, progress.age = size, 0  # the free nodes reach those that were left alone
    if sweep_start != (progress.low if claim.exercise_side > 0 else progress.high):
        progress.factorised = 0


@inlined
def _solve_plane(claim: Claim, work: Work, values: np.ndarray, operator: Operator, is_by_plane: bool) -> None:
    """Pin the nodes that are not free to the ceiling, and solve the rest, sweeping towards the side of exercise."""
    progress, size = work.progress[0], len(work.nodes)
    low, high = progress.low, progress.high
    if progress.settled < 2 or is_by_plane:  # after two stages without a change, both buffers hold the pinned values
        for row in range(0, len(values) * size, size):
            for j in range(row, row + low):
                store(values, j, load(work.ceiling, j))
            for j in range(row + high, row + progress.stop):
                store(values, j, load(work.ceiling, j))
    if claim.exercise_side > 0:
        sweep = Sweep(start=low, stop=high, direction=UPWARDS, turn=0, capped=progress.capped)
    else:
        sweep = Sweep(start=high - 1, stop=low - 1, direction=DOWNWARDS, turn=0, capped=progress.capped)
    factorised = min(max(progress.factorised, 0), high - low)
    solve_stage(work, values, operator, sweep, sweep.start + sweep.direction * factorised, claim.tolerance)
    progress.factorised = high - low


@inlined
def prepare(claim: Claim, dynamics: Dynamics, work: Work, rights: Open, stage: Stage, change: int) -> None:
    """Before the weights of a stage are set. `change` is how the offers differ from the last stage's."""
    progress, size = work.progress[0], len(work.nodes)
    # As a ceiling's cash accrues, the pinned nodes well above the free ones stay as they are.
    is_slight = change == CASH_CHANGED and progress.age > 1 and not rights.is_by_plane
    progress.stop = min(progress.high + _MARGIN, size) if is_slight else size
    if change == CHANGED:
        progress.age = 0
    if change != UNCHANGED:
        _follow_edges(claim, dynamics, work, rights.planes, stage)
        if rights.restart:
            set_lookups(work, rights.restart / stage.scale)


@inlined
def _sweep_of_all(work: Work, operator: Operator) -> Sweep:
    """Upwards through every node, with its factors made ready."""
    progress, size = work.progress[0], len(work.nodes)
    sweep = Sweep(start=0, stop=size, direction=UPWARDS, turn=0, capped=size)
    if progress.factorised < size:
        factorise(work, operator, sweep, max(progress.factorised, 0))
        progress.factorised = size
    return sweep


@inlined
def _solve_in_turn(
    claim: Claim, dynamics: Dynamics, work: Work, operator: Operator, rights: Open, stage: Stage, is_snapped: bool
) -> None:
    """Each plane by itself."""
    progress, planes = work.progress[0], rights.planes
    target = work.staged if stage.is_inner else work.values
    has_followers = len(work.floor) > 1
    has_recall = len(dynamics.recall) > 0
    may_release = has_followers and planes == 1 and len(claim.boost.times) > 0
    is_doubtful = rights.guessed_rate * stage.years > (0.0 if stage.is_first else _STIFF)
    for turn in range(planes):
        plane = (claim.plane + 1 + turn) % planes  # today's comes last, so that its contact can be read
        if rights.is_by_plane:
            _renew_bounds(claim, work, target, plane, stage)
        set_rhs(claim, dynamics, work, operator, plane, stage.is_inner, stage.scale)
        will_check = False
        if rights.has_arrivals:
            hangs_on_plane = rights.has_late_ceiling or (plane == 0 and rights.restart > 0)  # a restart lands in 0
            will_check = hangs_on_plane and is_doubtful
            add_arrivals(claim, work, operator, plane, stage, hangs_on_plane or turn == 0, will_check)
        if is_snapped and not will_check:
            later = target[plane] if has_recall else work.values[plane]
            solve_snapped(work, target[plane], later, _sweep_of_all(work, operator))
            if has_recall:
                wait_in_stage(work, target[plane], 0, len(work.nodes), len(work.nodes), claim.tolerance)
            continue
        for guess in range(1, _MOST_GUESSES + 1):
            _solve_plane(claim, work, target[plane], operator, rights.is_by_plane)
            if not will_check:
                break
            movement = guess_again(claim, work, operator, plane, stage)
            if not movement:
                break
            if guess == _MOST_GUESSES:
                progress.unsettled = max(progress.unsettled, movement)
        if may_release:
            mend_releases(work, target[plane], operator, stage.years, stage.is_inner, stage.is_first, claim.tolerance)
        if stage.is_first and rights.has_late_ceiling:
            forget_called(work, work.values[plane], target[plane])
        if has_recall:
            wait_in_stage(work, target[plane], progress.low, progress.high, progress.capped, claim.tolerance)
        elif stage.is_inner and has_followers:
            forget_touched(work, work.values[plane], target[plane], progress.low, progress.high)


@kernel
def solve_planes(
    claim: Claim, dynamics: Dynamics, work: Work, operator: Operator, rights: Open, stage: Stage, change: int
) -> None:
    """An inner stage fills `work.staged`, and a final one `work.values`."""
    progress = work.progress[0]
    target = work.staged if stage.is_inner else work.values
    if change != UNCHANGED and not rights.is_by_plane:
        _renew_bounds(claim, work, target, 0, stage)
    is_snapped = rights.is_snapped and progress.capped == len(work.nodes)
    if is_snapped and not rights.has_arrivals and len(work.floor) == 1 and is_even(work, 0):
        _sweep_of_all(work, operator)
        solve_together(work, target, rights.planes, stage.is_inner)
    else:
        _solve_in_turn(claim, dynamics, work, operator, rights, stage, is_snapped)
    if rights.restart:
        note_landing(work, target[0], target[0], 0.0, rights.restart / stage.scale)
        if len(work.family.logs) == 1:
            note_floor(work, target[0])
        progress.stages += 1
    progress.age += 1
    progress.settled += 1
