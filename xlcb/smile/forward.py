"""The chance of each share price, rolled forward in time, so that one pass values the calls of every strike.

The scheme is the transpose of the grid's (Andersen and Buffum, 2003), on two meshes that are extrapolated. Plane 0
holds the chances before default. Plane 1, if there is one, holds those after it, at prices that are less the drop.
"""

import math
from typing import Final, NamedTuple

import numpy as np

from xlcb.grid.dynamics import SPREAD_CAP
from xlcb.grid.local import smoothed
from xlcb.grid.nodes import cell_of, cubic_weights, set_differences
from xlcb.grid.operator import GAMMA, weights
from xlcb.grid.readout import RICHARDSON
from xlcb.grid.scheme import MOST_LOG_FACTOR, OMEGA
from xlcb.grid.work import NODE
from xlcb.jit.decorators import TINY, entry, inlined, kernel
from xlcb.jit.lanes import WIDTH, Lanes, any_lane, broadcast, larger, load, smaller, store, where
from xlcb.jit.pointer import pointer_to

_MOST_SECANTS: Final = 20
_SETTLED: Final = 1e-11  # in the chance of survival
_FAILED: Final = 1e-6  # likewise; by_price.py refuses a fit that is left with such a miss
_SECANT_RANGE: Final = 0.5, 2.0  # the most that one step multiplies the hazard by
_NO_HAZARD: Final = 1e-9
YEARS, DIVIDEND = range(2)  # the columns of Span.legs
# The rows of Roll.scratch. Each plane has its own of the first four.
VARIANCE, INVERSE, FROM_BELOW, FROM_ABOVE = range(0, 8, 2)
HAZARD: Final = 8
STAGED: Final = 9  # two planes
KEPT: Final = 11  # two planes
SCRATCH: Final = 13
# The rows of Span.rates
GROWTH, LOST, SURVIVAL = range(3)


class Mesh(NamedTuple):
    """The nodes of the coarse mesh and then those of the fine one, for a spot of 1."""

    nodes: np.ndarray
    logs: np.ndarray  # of their prices
    split: int  # the first node of the fine mesh

    @classmethod
    def around_spot(cls, reach: float, width: float, spacing: float, k_factor: float, reference: float) -> "Mesh":
        """Node k of the coarse mesh has the log price width × sinh(k × spacing), out to `reach` on each side."""
        half = math.ceil(math.asinh(reach / width) / spacing)
        places = np.r_[np.arange(-half, half + 1), np.arange(-2 * half, 2 * half + 1) / 2]
        nodes, logs = np.zeros(len(places), NODE), width * np.sinh(spacing * places)
        nodes["price"] = np.exp(logs)
        nodes["spread_factor"] = np.exp(np.minimum(-k_factor * (logs - math.log(reference)), MOST_LOG_FACTOR))
        return cls(nodes, logs, 2 * half + 1)

    def today(self, planes: int) -> np.ndarray:
        chances = np.zeros((planes, len(self.logs), WIDTH))
        chances[0, self.logs == 0] = 1.0
        return chances


class Span(NamedTuple):
    """From one tenor to the next, in legs that each take `steps` steps of the coarse mesh."""

    legs: np.ndarray  # by leg: its length in years, and the cash dividend at its end
    rates: np.ndarray  # by leg, row and lane: the growth and the hazard over it, and survival from today to its end
    steps: int
    drop: float
    loss: float
    fits_hazard: bool  # whether the hazard differs by node, so that its level has to be solved
    knots: np.ndarray  # the log prices at which the vols are given
    window: float  # in log price, over which they are smoothed
    strikes: np.ndarray  # of the calls that expire at its end


class Roll(NamedTuple):
    """One mesh at work."""

    nodes: np.ndarray
    logs: np.ndarray
    chances: np.ndarray  # by plane, node and lane
    scratch: np.ndarray


@kernel
def _factorise(span: Span, roll: Roll, growth: Lanes, level: Lanes, most_factor: Lanes) -> None:
    """For a stage of this growth and level of hazard. A chance that reaches the first or the last node stays there."""
    size, scratch = len(roll.nodes), roll.scratch
    for plane in range(len(roll.chances)):
        inverse = on_upper_before = broadcast(0.0)
        for j in range(size):
            hazard = on_lower = on_upper = broadcast(0.0)
            if plane == 0:
                hazard = level * smaller(roll.nodes[j].spread_factor, most_factor)
                store(scratch, HAZARD * size + j, hazard)
            if 0 < j < size - 1:
                variance = load(scratch, (VARIANCE + plane) * size + j)
                on_lower, on_upper = weights(roll.nodes[j], variance, growth + hazard * span.drop)
            store(scratch, (FROM_ABOVE + plane) * size + (j or size) - 1, on_lower * inverse)
            store(scratch, (FROM_BELOW + plane) * size + j, on_upper_before * inverse)
            inverse, on_upper_before = (
                1.0 / (1.0 + hazard + on_lower + on_upper - on_lower * on_upper_before * inverse),
                on_upper,
            )
            store(scratch, (INVERSE + plane) * size + j, inverse)


@kernel
def _step(roll: Roll) -> None:
    """Take the chances one time step forward, in two stages."""
    scratch, chances = roll.scratch, roll.chances
    size = len(roll.nodes)
    for is_inner in (True, False):
        for plane in range(len(chances)):
            row, staged = plane * size, (STAGED + plane) * size
            carried = broadcast(0.0)
            for j in range(size):
                rhs = load(chances, row + j) + TINY
                if not is_inner:
                    rhs = rhs + (load(scratch, staged + j) - rhs) * OMEGA
                if plane:  # it takes in what has just defaulted
                    rhs = rhs + load(scratch, HAZARD * size + j) * load(scratch, STAGED * size + j)
                carried = rhs + load(scratch, FROM_BELOW * size + row + j) * carried
                store(scratch, staged + j, carried)
            for j in range(size - 1, -1, -1):
                scaled = load(scratch, staged + j) * load(scratch, INVERSE * size + row + j)
                carried = scaled + load(scratch, FROM_ABOVE * size + row + j) * carried
                store(scratch, staged + j, carried)
    _copy(scratch, STAGED * size, chances, 0, len(chances) * size)


@inlined
def _copy(source: np.ndarray, start: int, target: np.ndarray, to: int, count: int) -> None:
    for row in range(count):
        store(target, to + row, load(source, start + row))


@inlined
def _survival(roll: Roll) -> Lanes:
    total = broadcast(0.0)
    for j in range(len(roll.nodes)):
        total = total + load(roll.chances, j)
    return total


@kernel
def _cross(span: Span, roll: Roll, leg: int, steps: int, level: Lanes) -> Lanes:
    """Take one leg. Returns its level of hazard: `level`, or one that is solved from there, or NaN if none is found."""
    size, rows = len(roll.nodes), len(roll.chances) * len(roll.nodes)
    share = GAMMA / steps  # of the leg, that a stage is implicit over
    growth, target = load(span.rates, 3 * leg + GROWTH) * share, load(span.rates, 3 * leg + SURVIVAL)
    tried = missed = broadcast(0.0)
    if span.fits_hazard:
        _copy(roll.chances, 0, roll.scratch, KEPT * size, rows)
        missed = _survival(roll) - target
    for turn in range(_MOST_SECANTS + 1):
        most_factor = larger((SPREAD_CAP * span.legs[leg, YEARS] / span.loss) / abs(level), 1.0)
        _factorise(span, roll, growth, level * share, most_factor)
        for _ in range(steps):
            _step(roll)
        miss = _survival(roll) - target if span.fits_hazard else missed
        is_off = (abs(miss) > _SETTLED) & (abs(miss - missed) > 0.0)
        if turn == _MOST_SECANTS or not any_lane(is_off):
            break
        multiple = 1.0 - miss * (1.0 - tried / level) / (miss - missed)
        multiple = smaller(larger(multiple, _SECANT_RANGE[0]), _SECANT_RANGE[1])
        tried, missed = level, miss
        level = where(is_off, level * multiple, level)
        _copy(roll.scratch, KEPT * size, roll.chances, 0, rows)
    return where(abs(miss) > _FAILED, math.nan, level)


@inlined
def _around(nodes: np.ndarray, price: float) -> tuple[int, tuple[float, float, float, float]]:
    """The first of four nodes, and their weights at `price`."""
    k, inside = min(max(cell_of(nodes, price) - 1, 0), len(nodes) - 4), max(price, nodes[0].price)
    return k, cubic_weights(nodes[k].price, nodes[k + 1].price, nodes[k + 2].price, nodes[k + 3].price, inside)


@kernel
def _pay(roll: Roll, dividend: float) -> None:
    """A defaulted share pays as much less as it has dropped."""
    size, chances = len(roll.nodes), roll.chances
    _copy(chances, 0, roll.scratch, KEPT * size, len(chances) * size)
    for row in range(len(chances) * size):
        store(chances, row, 0.0)
    for j in range(size):
        start, parts = _around(roll.nodes, roll.nodes[j].price - dividend)
        for row in range(0, len(chances) * size, size):
            for k in range(4):
                moved = load(roll.scratch, KEPT * size + row + j) * parts[k]
                store(chances, row + start + k, load(chances, row + start + k) + moved)


@kernel
def _call(roll: Roll, plane: int, strike: float) -> Lanes:
    """Undiscounted, and cubic between the calls that are struck on nodes."""
    nodes, total = roll.nodes, broadcast(0.0)
    if strike >= nodes[len(nodes) - 1].price:
        return total
    start, parts = _around(nodes, strike)
    for j in range(start + 1, len(nodes)):
        payoff = nodes[j].price - strike
        for k in range(j - start + 1, 4):
            payoff += parts[k] * (nodes[start + k].price - nodes[j].price)
        total = total + load(roll.chances, plane * len(nodes) + j) * payoff
    return total


@kernel
def _roll(span: Span, roll: Roll, vols: np.ndarray, fineness: int, calls: np.ndarray, levels: np.ndarray) -> None:
    """Across the span, adding this mesh's part to the extrapolated calls, and to each leg's level of hazard."""
    size, left = len(roll.nodes), 1 - span.drop
    weight = 1 + RICHARDSON if fineness == 2 else -RICHARDSON
    set_differences(roll.nodes, 0, size)
    for plane in range(len(roll.chances)):
        shift = math.log(left) if plane else 0.0
        for j in range(size):
            vol = smoothed(span.knots, vols, roll.logs[j] + shift, span.window)
            store(roll.scratch, (VARIANCE + plane) * size + j, vol * vol)
    steps = span.steps * fineness
    scaled_by = 1.0  # the years that the variances have been multiplied by
    multiple = broadcast(1.0)  # the last leg's level over its mean hazard, as a guess for the next
    for leg in range(len(span.legs)):
        years, lost = span.legs[leg, YEARS] * GAMMA / steps, load(span.rates, 3 * leg + LOST)
        for row in range(VARIANCE * size, (VARIANCE + len(roll.chances)) * size):
            store(roll.scratch, row, load(roll.scratch, row) * (years / scaled_by))
        scaled_by, level = years, _cross(span, roll, leg, steps, lost * multiple)
        multiple = where(abs(lost) > _NO_HAZARD, level / lost, 1.0)
        store(levels, leg, load(levels, leg) + level * weight)
        if span.legs[leg, DIVIDEND]:
            _pay(roll, span.legs[leg, DIVIDEND])
    for k in range(len(span.strikes)):
        call = _call(roll, 0, span.strikes[k])
        if len(roll.chances) > 1:
            call = call + _call(roll, 1, span.strikes[k] / left) * left
        store(calls, k, load(calls, k) + call * weight)


@entry
def _advance(
    mesh: Mesh, span: Span, before: np.ndarray, vols: np.ndarray, after: np.ndarray, calls: np.ndarray,
    levels: np.ndarray,
) -> None:  # fmt: skip
    planes, count = len(before), len(mesh.logs)
    scratch = np.empty((SCRATCH * (count - mesh.split), WIDTH))
    for fineness, start, end in ((1, 0, mesh.split), (2, mesh.split, count)):
        chances, size = np.empty((planes, end - start, WIDTH)), end - start
        roll = pointer_to(Roll(mesh.nodes[start:end], mesh.logs[start:end], chances, scratch))
        for group in range(len(vols) - 1, -1, -1):
            for plane in range(planes):
                _copy(before, plane * count + start, chances, plane * size, size)
            _roll(pointer_to(span), roll, vols[group], fineness, calls[group], levels[group])
        for plane in range(planes):
            _copy(chances, plane * size, after, plane * count + start, size)


class Rolled(NamedTuple):
    calls: np.ndarray  # by trial and strike
    levels: np.ndarray  # by trial and leg: the hazard over it, where the k-factor's multiple is 1
    chances: np.ndarray  # at the span's end, for the first WIDTH trials


def advance(mesh: Mesh, span: Span, chances: np.ndarray, vols: np.ndarray) -> Rolled:
    """`vols` is by trial and knot. Trial k starts from lane k of `chances`, and takes that of the span's rates."""
    count, groups = len(vols), -(-len(vols) // WIDTH)
    lanes = np.empty((groups * WIDTH, vols.shape[1]))
    lanes[:count], lanes[count:] = vols, vols[0]
    calls, levels = np.zeros((groups, len(span.strikes), WIDTH)), np.zeros((groups, len(span.legs), WIDTH))
    after, by_group = np.empty_like(chances), lanes.reshape(groups, WIDTH, -1).transpose(0, 2, 1).copy()
    _advance(mesh, span, chances, by_group, after, calls, levels)
    calls, levels = (table.transpose(0, 2, 1).reshape(groups * WIDTH, -1)[:count] for table in (calls, levels))
    return Rolled(calls, levels, after)
