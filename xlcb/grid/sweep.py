"""One implicit stage: a tridiagonal system whose solution must stay between a floor and a ceiling.

A sweep eliminates from one end and substitutes back from the other, applying the bounds as it goes (Brennan and
Schwartz). That is exact wherever contact ends on the side that the elimination came from. If it also ends on the
other side, the next sweep goes the other way, and holds the ends that are known: the *anchors*.

The value leaves a bound as a parabola, somewhere between two nodes. The last free node is solved with that parabola
continued to the first node in contact, the *ghost*, so the error does not depend on where in the cell the boundary is.
"""

import numpy as np

from xlcb.base.rights import UNBOUNDED
from xlcb.grid.operator import Operator, Sweep, factorise, side_of
from xlcb.grid.work import ANCHORS, CONTACT, CROSSING, FACTORS, FLOORED, FREE, MIXED, Work
from xlcb.jit.decorators import inlined, kernel
from xlcb.jit.lanes import Lanes, entry_of, larger, load, product, root, some, spread, store, where

_MISFIT = 1e4  # ties by which holding on may beat a bound in contact, before another sweep is made


@kernel
def _eliminate(work: Work, values: np.ndarray, layer: int, sweep: Sweep) -> None:
    known, scratch, size, other = work.known, work.scratch, len(work.nodes), 1 - side_of(sweep.way)
    row, inverses, behind = layer * size, (FACTORS + (3 if sweep.turn else 0)) * size, sweep.start - sweep.way
    carried = load(values, row + behind) if 0 <= behind < size else spread(0.0)
    for j in range(sweep.start, sweep.stop, sweep.way):
        own = product(load(known, row + j), load(scratch, inverses + j))
        carried = own + load(scratch, inverses + size + j) * carried
        store(values, row + j, carried)
        if sweep.turn and work.flags[j].anchors >> other & 1:
            is_free = load(scratch, (ANCHORS + other) * size + j) == 0.0
            carried = where(is_free, carried, load(work.ghosts, other * len(values) * size + row + j))


@inlined
def _bound(work: Work, j: int, sign: float, capped: int) -> Lanes:
    if sign > 0:
        return spread(entry_of(work.floor, j))
    return load(work.ceiling, j) if j >= capped else spread(UNBOUNDED)


@inlined
def _through_free(work: Work, values: np.ndarray, sweep: Sweep, j: int, value: Lanes, tie: float) -> tuple[int, Lanes]:
    """Substitute from node j on, while no lane meets a bound. Returns where that ends, and the last value."""
    scratch, floor, ceiling, flags, way = work.scratch, work.floor, work.ceiling, work.flags, sweep.way
    forths, held = (FACTORS + (5 if sweep.turn else 2)) * len(flags), 1 << (1 - side_of(way)) if sweep.turn else 0
    while j != sweep.start - way:
        free = load(values, j) + load(scratch, forths + j) * value
        if some(free < entry_of(floor, j) - tie) or flags[j].anchors & held:
            break
        if j >= sweep.capped and some(free > load(ceiling, j) + tie):
            break
        store(values, j, free)
        value, j = free, j - way
    return j, value


@inlined
def _through_floor(
    work: Work, values: np.ndarray, sweep: Sweep, j: int, value: Lanes, slack: float
) -> tuple[int, Lanes]:
    """Likewise, while every lane rightly stays on the floor, and the node after does too."""
    scratch, floor, flags, way = work.scratch, work.floor, work.flags, sweep.way
    backs = (FACTORS + (4 if sweep.turn else 1)) * len(flags)
    forths = backs + len(flags)
    excess = load(values, j) + load(scratch, forths + j) * value - entry_of(floor, j)
    while j != sweep.start:
        bound = entry_of(floor, j)
        ahead = load(values, j - way) + load(scratch, forths + j - way) * bound - entry_of(floor, j - way)
        if some(larger(larger(excess, ahead), excess - load(scratch, backs + j) * ahead - slack) > 0.0):
            break
        store(values, j, bound)
        flags[j].touch = FLOORED
        value, excess, j = spread(bound), ahead, j - way
    return j, value


@kernel
def _substitute_value(work: Work, values: np.ndarray, sweep: Sweep, tie: float) -> bool:
    """Returns whether the result is exact, or another sweep is needed."""
    nodes, flags, scratch, size, way = work.nodes, work.flags, work.scratch, len(work.nodes), sweep.way
    side, backs = side_of(way), (FACTORS + (4 if sweep.turn else 1)) * size
    forths, kept = backs + size, 1 << (1 - side) if sweep.turn else 0
    for j in range(max(min(sweep.start, sweep.stop) - 1, 0), min(max(sweep.start, sweep.stop) + 2, size)):
        flags[j].touch, flags[j].anchors = FREE, flags[j].anchors & kept
    value, is_exact, j = spread(0.0), True, sweep.stop - way
    on_floor = on_ceiling = value > 0.0
    if 0 <= sweep.stop < size:
        value = load(values, sweep.stop)
        on_floor, on_ceiling = value <= entry_of(work.floor, sweep.stop) + tie, ~on_ceiling
    while j != sweep.start - way:
        was_touching, was_on = on_floor | on_ceiling, where(on_floor, 1.0, -1.0)
        if not some(was_touching):
            j, value = _through_free(work, values, sweep, j, value, tie)
            if j == sweep.start - way:
                break
        elif not some(~on_floor | on_ceiling):
            j, value = _through_floor(work, values, sweep, j, value, _MISFIT * tie)

        forth, crossing, ghost = load(scratch, forths + j), spread(0.0), value
        value = load(values, j) + forth * value
        for sign in (1.0, -1.0):
            stays = on_floor if sign > 0 else on_ceiling
            if not some(stays):
                continue
            bound = _bound(work, j, sign, sweep.capped)
            slack = excess = (value - bound) * sign  # the time value, if the node before stays on its bound
            if j != sweep.start and not flags[j].is_edge:
                next_bound, next_forth = _bound(work, j - way, sign, sweep.capped), load(scratch, forths + j - way)
                next_excess = (load(values, j - way) + next_forth * bound - next_bound) * sign  # if this node does
                next_excess = where(abs(next_bound) < UNBOUNDED, next_excess, 0.0)
                if some(
                    stays & (next_excess < 0.0) & (excess - load(scratch, backs + j) * next_excess > _MISFIT * tie)
                ):
                    is_exact = False
                if some(stays & (next_excess > 0.0)):
                    reach = (nodes[j].price - nodes[j - way].price) / (nodes[j + way].price - nodes[j].price)
                    slack = excess * (reach * reach) + forth * larger(next_excess, 0.0)
                    square = next_excess * (1.0 - forth) - excess * (1.0 - next_forth)
                    half = next_excess * forth - excess * reach
                    place = slack / (half + root(half * half + square * slack))  # of the boundary, in cells
                    is_inside = stays & (slack > 0.0) & (next_excess > 0.0) & (place > 0.0) & (place < 1.0)
                    curvature = next_excess / ((place + reach) * (place + reach) - next_forth * place * place)
                    raised = where(is_inside, curvature * (1.0 - place) * (1.0 - place) * sign, 0.0)
                    value, ghost = value + forth * raised, ghost + raised
                    crossing = where(is_inside, larger(place, 1e-6) * sign, crossing)
            if sign > 0:
                on_floor = stays & (slack <= 0.0)
            else:
                on_ceiling = stays & (slack <= 0.0)
        floor, ceiling, expected = entry_of(work.floor, j), _bound(work, j, -1.0, sweep.capped), was_touching
        on_floor, on_ceiling = on_floor | (value < floor - tie), on_ceiling | (value > ceiling + tie)
        if flags[j].anchors & kept:
            held = load(scratch, (ANCHORS + 1 - side) * size + j)
            on_floor, on_ceiling, expected = (
                on_floor | (held > 0.0),
                on_ceiling | (held < 0.0),
                expected | ~(held == 0.0),
            )
        touches = on_floor | on_ceiling
        if 0 <= j + way < size and some(touches & ~expected):
            is_exact = False
        if some(was_touching & ~touches):
            flags[j + way].anchors |= 1 << side
            store(scratch, (ANCHORS + side) * size + j + way, where(was_touching & ~touches, was_on, 0.0))
            store(work.ghosts, side * len(values) * size + j + way, ghost)
        value = where(on_floor, floor, where(on_ceiling, ceiling, value))
        store(values, j, value)
        store(scratch, CONTACT * size + j, where(on_floor, 1.0, where(on_ceiling, -1.0, 0.0)))
        store(scratch, CROSSING * size + j, where(touches, 0.0, crossing))
        flags[j].touch, j = MIXED, j - way
    return is_exact


@kernel
def _substitute_follower(work: Work, values: np.ndarray, layer: int, sweep: Sweep) -> None:
    """A layer that takes a bound's own mark where the value touches it, from the true boundary on."""
    nodes, flags, scratch, size, way = work.nodes, work.flags, work.scratch, len(work.nodes), sweep.way
    row, forths, j = layer * size, (FACTORS + (5 if sweep.turn else 2)) * size, sweep.stop - way
    value = load(values, row + sweep.stop) if 0 <= sweep.stop < size else spread(0.0)
    while j != sweep.start - way:
        if flags[j].touch == FREE:
            value = load(values, row + j) + load(scratch, forths + j) * value
        elif flags[j].touch == FLOORED:
            value = spread(entry_of(work.floor, row + j))
        else:
            forth, ghost, floor = load(scratch, forths + j), value, entry_of(work.floor, row + j)
            value = load(values, row + j) + forth * value
            ceiling = load(work.ceiling, row + j) if j >= sweep.capped else spread(0.0)
            contact, crossing = load(scratch, CONTACT * size + j), load(scratch, CROSSING * size + j)
            if some(~(crossing == 0.0)):
                # A parabola through the boundary and the two nodes beyond it
                mark, place = ceiling, abs(crossing)
                if min(j, j + way) >= sweep.capped and not flags[j + way].is_edge:  # under notice, the mark has a slope
                    mark = mark + place * (load(work.ceiling, row + j + way) - mark)
                mark = where(crossing > 0.0, floor, mark)
                reach = (nodes[j].price - nodes[j - way].price) / (nodes[j + way].price - nodes[j].price)
                near, far = (place - 1.0) * (1 + 1 / reach) / place, (1.0 - place) / ((place + reach) * reach)
                next_forth = load(scratch, forths + j - way)
                next_excess = load(values, row + j - way) + (next_forth - 1.0) * mark
                excess = load(values, row + j) + (forth - 1.0) * mark + forth * far * next_excess
                excess = excess / (1.0 - forth * (near + far * next_forth))
                value = where(crossing == 0.0, value, mark + excess)
                ghost = where(crossing == 0.0, ghost, mark + near * excess + far * (next_excess + next_forth * excess))
            if 0 <= j + way < size:
                store(work.ghosts, side_of(way) * len(values) * size + row + j + way, ghost)
            value = where(contact > 0.0, floor, where(contact < 0.0, ceiling, value))
        store(values, row + j, value)
        j -= way


@kernel
def solve_stage(work: Work, values: np.ndarray, operator: Operator, sweep: Sweep, factorised: int, tie: float) -> None:
    """Solve one plane's free nodes for `work.known`. A first sweep's factors still hold before node `factorised`."""
    for turn in range(3):
        factorise(work, operator, sweep, sweep.start if turn else factorised)
        for layer in range(len(values)):
            _eliminate(work, values, layer, sweep)
        is_exact = _substitute_value(work, values, sweep, tie)
        for layer in range(1, len(values)):
            _substitute_follower(work, values, layer, sweep)
        if is_exact:
            break
        way = sweep.way
        sweep = Sweep(sweep.stop - way, sweep.start - way, -way, turn + 1, sweep.capped)


@kernel
def solve_roughly(work: Work, values: np.ndarray, later: np.ndarray) -> None:
    """As solve_stage and forget_touched, where the factors hold and there is only a floor, which is met on a node.

    `later` is the plane at the step's end, or `values` itself in the final stage.
    """
    size, layers, known, scratch = len(work.nodes), len(values), work.known, work.scratch
    for row in range(0, layers * size, size):
        carried = spread(0.0)
        for j in range(size):
            own = product(load(known, row + j), load(scratch, FACTORS * size + j))
            carried = own + load(scratch, (FACTORS + 1) * size + j) * carried
            store(values, row + j, carried)
    value = spread(0.0)
    for j in range(size - 1, -1, -1):
        floor = entry_of(work.floor, j)
        value = larger(load(values, j) + load(scratch, (FACTORS + 2) * size + j) * value, floor)
        store(values, j, value)
    for row in range(size, layers * size, size):
        value = spread(0.0)
        for j in range(size - 1, -1, -1):
            is_free, mark = load(values, j) > entry_of(work.floor, j), entry_of(work.floor, row + j)
            value = where(is_free, load(values, row + j) + load(scratch, (FACTORS + 2) * size + j) * value, mark)
            store(values, row + j, value)
            store(later, row + j, where(is_free, load(later, row + j), mark))


@kernel
def forget_touched(work: Work, values: np.ndarray, staged: np.ndarray, low: int, high: int) -> None:
    """Where the inner stage touched a bound, let the following layers start from their marks.

    The final stage extrapolates from the two, which would grow without end at a node that touches in every inner stage
    and in no final one.
    """
    size = len(work.nodes)
    for j in range(low, high):
        touch = work.flags[j].touch
        if touch != FREE:
            is_free = load(work.scratch, CONTACT * size + j) == (0.0 if touch == MIXED else UNBOUNDED)
            for layer in range(1, len(values)):
                row = layer * size + j
                store(values, row, where(is_free, load(values, row), load(staged, row)))
