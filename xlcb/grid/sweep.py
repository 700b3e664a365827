"""One implicit stage: a tridiagonal system whose solution must stay between a floor and a ceiling.

A sweep eliminates from one end and substitutes back from the other, applying the bounds as it goes (Brennan and
Schwartz). That is exact wherever contact ends on the side that the elimination came from. If it also ends on the
other side, the next sweep goes the other way, and holds the ends that are known: the *anchors*.

The value leaves a bound as a parabola, somewhere between two nodes. The last free node is solved with that parabola
continued to the first node in contact, the *ghost*, so the error does not depend on where in the cell the boundary is.
"""

from typing import Final

import numpy as np

from xlcb.base.rights import UNBOUNDED
from xlcb.grid.operator import Operator, Sweep, factor_rows, factorise, side_of
from xlcb.grid.work import ANCHORS, CONTACT, CROSSING, FLOORED, FREE, LAST_SWEEP, MIXED, Work
from xlcb.jit.decorators import inlined, kernel
from xlcb.jit.lanes import (
    Lanes,
    any_lane,
    broadcast,
    entry_of,
    first_lane,
    larger,
    load,
    product,
    square_root,
    store,
    where,
)

_ON_FLOOR: Final = 1.0  # as CONTACT
_ON_CEILING: Final = -1.0
_MOST_SWEEPS: Final = 3  # enough for two regions of contact; what the last still changes goes into the error estimate
_SLACK: Final = 1e4  # tolerances by which holding on may beat a bound in contact, before another sweep is made
_LEAST_CROSSING: Final = 1e-6  # of a cell, since a CROSSING of 0 means none


@kernel
def eliminate(work: Work, values: np.ndarray, layer: int, sweep: Sweep) -> None:
    """Fill one layer of `values` with its right-hand side after elimination. An anchor passes on its ghost."""
    scratch, size = work.scratch, len(work.nodes)
    rows, other_side = factor_rows(sweep.turn, size), 1 - side_of(sweep.direction)
    row, behind = layer * size, sweep.start - sweep.direction
    carried = load(values, row + behind) if 0 <= behind < size else broadcast(0.0)
    for j in range(sweep.start, sweep.stop, sweep.direction):
        scaled = product(load(work.rhs, row + j), load(scratch, rows.inverse_pivot + j))
        carried = scaled + load(scratch, rows.on_behind + j) * carried
        store(values, row + j, carried)
        if sweep.turn and work.flags[j].anchors >> other_side & 1:
            is_free = load(scratch, (ANCHORS + other_side) * size + j) == 0.0
            carried = where(is_free, carried, load(work.ghosts, other_side * len(values) * size + row + j))


@inlined
def _bound(work: Work, j: int, contact: float, capped: int) -> Lanes:
    """The floor or the ceiling at node j."""
    if contact == _ON_FLOOR:
        return broadcast(entry_of(work.floor, j))
    return load(work.ceiling, j) if j >= capped else broadcast(UNBOUNDED)


@inlined
def _held_anchors(sweep: Sweep) -> int:
    """The bit of the anchors that the sweep before this one left, or 0 in a first sweep."""
    return 1 << (1 - side_of(sweep.direction)) if sweep.turn else 0


@inlined
def _through_free(
    work: Work, values: np.ndarray, sweep: Sweep, j: int, value: Lanes, tolerance: float
) -> tuple[int, Lanes]:
    """Substitute from node j on, while no lane meets a bound. Returns the node where one does, and the last value."""
    scratch, flags = work.scratch, work.flags
    floor, ceiling = work.floor, work.ceiling
    rows, held = factor_rows(sweep.turn, len(flags)), _held_anchors(sweep)
    while j != sweep.start - sweep.direction:
        free = load(values, j) + load(scratch, rows.on_ahead + j) * value
        if any_lane(free < entry_of(floor, j) - tolerance) or flags[j].anchors & held:
            break
        if j >= sweep.capped and any_lane(free > load(ceiling, j) + tolerance):
            break
        store(values, j, free)
        value = free
        j -= sweep.direction
    return j, value


@inlined
def _through_floor(
    work: Work, values: np.ndarray, sweep: Sweep, j: int, value: Lanes, slack: float
) -> tuple[int, Lanes]:
    """Likewise, while every lane rightly stays on the floor, and the node after does too."""
    scratch, floor = work.scratch, work.floor
    flags, rows = work.flags, factor_rows(sweep.turn, len(work.flags))
    excess = load(values, j) + load(scratch, rows.on_ahead + j) * value - entry_of(floor, j)
    while j != sweep.start:
        bound, after = entry_of(floor, j), j - sweep.direction
        next_excess = load(values, after) + load(scratch, rows.on_ahead + after) * bound - entry_of(floor, after)
        gain_by_holding = excess - load(scratch, rows.on_behind + j) * next_excess - slack
        if any_lane(larger(larger(excess, next_excess), gain_by_holding) > 0.0):
            break
        store(values, j, bound)
        flags[j].touch = FLOORED
        value, excess = broadcast(bound), next_excess
        j = after
    return j, value


@inlined
def _cell_ratio(nodes: np.ndarray, j: int, direction: int) -> float:
    """The width of the cell that substitution enters next, over that of the cell that it has just crossed."""
    return float((nodes[j].price - nodes[j - direction].price) / (nodes[j + direction].price - nodes[j].price))


@kernel
def _substitute_value(work: Work, values: np.ndarray, sweep: Sweep, tolerance: float) -> bool:
    """Substitute layer 0 back between its bounds, and note where it touches them.

    Returns whether the result is exact. If not, another sweep is needed.
    """
    flags, scratch = work.flags, work.scratch
    size, direction = len(work.nodes), sweep.direction
    rows, side = factor_rows(sweep.turn, size), side_of(direction)
    held = _held_anchors(sweep)
    for j in range(max(min(sweep.start, sweep.stop) - 1, 0), min(max(sweep.start, sweep.stop) + 2, size)):
        flags[j].touch = FREE
        flags[j].anchors &= held

    is_exact = True
    value = broadcast(0.0)  # at the node before
    on_floor = on_ceiling = value > 0.0  # in no lane
    if 0 <= sweep.stop < size:  # the sweep ends at a pinned node
        value = load(values, sweep.stop)
        on_floor = value <= entry_of(work.floor, sweep.stop) + tolerance
        on_ceiling = ~on_ceiling
    j = sweep.stop - direction
    while j != sweep.start - direction:
        was_touching = on_floor | on_ceiling
        last_contact = where(on_floor, _ON_FLOOR, _ON_CEILING)
        if not any_lane(was_touching):
            j, value = _through_free(work, values, sweep, j, value, tolerance)
            if j == sweep.start - direction:
                break
        elif not any_lane(~on_floor | on_ceiling):
            j, value = _through_floor(work, values, sweep, j, value, _SLACK * tolerance)

        # In the lanes that were in contact: does it end in this cell, and where?
        on_ahead = load(scratch, rows.on_ahead + j)
        crossing, ghost = broadcast(0.0), value
        value = load(values, j) + on_ahead * value
        for contact in (_ON_FLOOR, _ON_CEILING):
            stays = on_floor if contact == _ON_FLOOR else on_ceiling
            if not any_lane(stays):
                continue
            bound = _bound(work, j, contact, sweep.capped)
            excess = (value - bound) * contact  # the time value, if the node before stays on its bound
            slack = excess  # above 0 if this node is free
            if j != sweep.start and not flags[j].is_edge:
                next_bound = _bound(work, j - direction, contact, sweep.capped)
                next_on_ahead = load(scratch, rows.on_ahead + j - direction)
                next_excess = (load(values, j - direction) + next_on_ahead * bound - next_bound) * contact
                next_excess = where(abs(next_bound) < UNBOUNDED, next_excess, 0.0)  # if this node stays too
                gain_by_holding = excess - load(scratch, rows.on_behind + j) * next_excess
                if any_lane(stays & (next_excess < 0.0) & (gain_by_holding > _SLACK * tolerance)):
                    is_exact = False
                if any_lane(stays & (next_excess > 0.0)):
                    # The parabola that leaves the bound `place` cells from here must meet both nodes' equations.
                    ratio = _cell_ratio(work.nodes, j, direction)
                    slack = excess * (ratio * ratio) + on_ahead * larger(next_excess, 0.0)
                    quadratic = next_excess * (1.0 - on_ahead) - excess * (1.0 - next_on_ahead)
                    half_linear = next_excess * on_ahead - excess * ratio
                    place = slack / (half_linear + square_root(half_linear * half_linear + quadratic * slack))
                    is_inside = stays & (slack > 0.0) & (next_excess > 0.0) & (place > 0.0) & (place < 1.0)
                    curvature = next_excess / ((place + ratio) * (place + ratio) - next_on_ahead * place * place)
                    raised = where(is_inside, curvature * (1.0 - place) * (1.0 - place) * contact, 0.0)
                    value = value + on_ahead * raised
                    ghost = ghost + raised
                    crossing = where(is_inside, larger(place, _LEAST_CROSSING) * contact, crossing)
            if contact == _ON_FLOOR:
                on_floor = stays & (slack <= 0.0)
            else:
                on_ceiling = stays & (slack <= 0.0)

        # Contact that starts here is the case that this direction of sweep gets wrong, unless an anchor foresaw it.
        floor, ceiling = entry_of(work.floor, j), _bound(work, j, _ON_CEILING, sweep.capped)
        on_floor = on_floor | (value < floor - tolerance)
        on_ceiling = on_ceiling | (value > ceiling + tolerance)
        is_foreseen = was_touching
        if flags[j].anchors & held:
            anchor = load(scratch, (ANCHORS + 1 - side) * size + j)
            on_floor = on_floor | (anchor > 0.0)
            on_ceiling = on_ceiling | (anchor < 0.0)
            is_foreseen = is_foreseen | ~(anchor == 0.0)
        touches = on_floor | on_ceiling
        before = j + direction
        if 0 <= before < size and any_lane(touches & ~is_foreseen):
            is_exact = False
        if any_lane(was_touching & ~touches):
            flags[before].anchors |= 1 << side
            store(scratch, (ANCHORS + side) * size + before, where(was_touching & ~touches, last_contact, 0.0))
            store(work.ghosts, side * len(values) * size + before, ghost)
        value = where(on_floor, floor, where(on_ceiling, ceiling, value))
        store(values, j, value)
        store(scratch, CONTACT * size + j, where(on_floor, _ON_FLOOR, where(on_ceiling, _ON_CEILING, 0.0)))
        store(scratch, CROSSING * size + j, where(touches, 0.0, crossing))
        flags[j].touch = MIXED
        j -= direction
    return is_exact


@kernel
def _substitute_follower(work: Work, values: np.ndarray, layer: int, sweep: Sweep) -> None:
    """A layer that takes a bound's own mark where the value touches it, from the true boundary on."""
    flags, scratch = work.flags, work.scratch
    size, direction = len(work.nodes), sweep.direction
    row, rows = layer * size, factor_rows(sweep.turn, size)
    value = load(values, row + sweep.stop) if 0 <= sweep.stop < size else broadcast(0.0)
    j = sweep.stop - direction
    while j != sweep.start - direction:
        if flags[j].touch == FREE:
            value = load(values, row + j) + load(scratch, rows.on_ahead + j) * value
        elif flags[j].touch == FLOORED:
            value = broadcast(entry_of(work.floor, row + j))
        else:
            before, ghost = j + direction, value
            on_ahead = load(scratch, rows.on_ahead + j)
            value = load(values, row + j) + on_ahead * value
            floor = entry_of(work.floor, row + j)
            ceiling = load(work.ceiling, row + j) if j >= sweep.capped else broadcast(0.0)
            contact, crossing = load(scratch, CONTACT * size + j), load(scratch, CROSSING * size + j)
            if any_lane(~(crossing == 0.0)):
                # A parabola through the boundary and the two nodes beyond it
                mark, place = ceiling, abs(crossing)
                if min(j, before) >= sweep.capped and not flags[before].is_edge:  # under notice, the mark has a slope
                    mark = mark + place * (load(work.ceiling, row + before) - mark)
                mark = where(crossing > 0.0, floor, mark)
                ratio = _cell_ratio(work.nodes, j, direction)
                near = (place - 1.0) * (1 + 1 / ratio) / place  # the ghost's weights on those two nodes
                far = (1.0 - place) / ((place + ratio) * ratio)
                next_on_ahead = load(scratch, rows.on_ahead + j - direction)
                next_excess = load(values, row + j - direction) + (next_on_ahead - 1.0) * mark
                excess = load(values, row + j) + (on_ahead - 1.0) * mark + on_ahead * far * next_excess
                excess = excess / (1.0 - on_ahead * (near + far * next_on_ahead))
                value = where(crossing == 0.0, value, mark + excess)
                continued = mark + near * excess + far * (next_excess + next_on_ahead * excess)
                ghost = where(crossing == 0.0, ghost, continued)
            if 0 <= before < size:
                store(work.ghosts, side_of(direction) * len(values) * size + row + before, ghost)
            value = where(contact > 0.0, floor, where(contact < 0.0, ceiling, value))
        store(values, row + j, value)
        j -= direction


@kernel
def solve_stage(
    work: Work, values: np.ndarray, operator: Operator, sweep: Sweep, factorised: int, tolerance: float
) -> None:
    """Solve one plane's free nodes for `work.rhs`. A first sweep's factors still hold before node `factorised`."""
    progress, last_sweep = work.progress[0], LAST_SWEEP * len(work.nodes)
    for turn in range(_MOST_SWEEPS):
        if turn == _MOST_SWEEPS - 1:
            for j in range(progress.low, progress.high):
                store(work.scratch, last_sweep + j, load(values, j))
        factorise(work, operator, sweep, sweep.start if turn else factorised)
        for layer in range(len(values)):
            eliminate(work, values, layer, sweep)
        is_exact = _substitute_value(work, values, sweep, tolerance)
        for layer in range(1, len(values)):
            _substitute_follower(work, values, layer, sweep)
        if is_exact:
            return
        direction = sweep.direction
        sweep = Sweep(sweep.stop - direction, sweep.start - direction, -direction, turn + 1, sweep.capped)
    for j in range(progress.low, progress.high):
        movement = abs(first_lane(load(values, j) - load(work.scratch, last_sweep + j)))
        progress.unsettled = max(progress.unsettled, movement)


@kernel
def forget_touched(work: Work, values: np.ndarray, staged: np.ndarray, low: int, high: int) -> None:
    """Where the inner stage touched a bound, let the following layers start from their marks.

    The final stage extrapolates from the two, which would grow without end at a node that touches in every inner stage
    and in no final one.
    """
    size = len(work.nodes)
    for j in range(low, high):
        touch = work.flags[j].touch
        if touch == FREE:
            continue
        contact = load(work.scratch, CONTACT * size + j) if touch == MIXED else broadcast(_ON_FLOOR)
        for layer in range(1, len(values)):
            row = layer * size + j
            store(values, row, where(contact == 0.0, load(values, row), load(staged, row)))
