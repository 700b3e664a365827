"""The pricing equation's differences in the share price, as a tridiagonal matrix, and its factors."""

import math
from typing import Any, Final, NamedTuple

from xlcb.grid.dynamics import HAZARD, SPREAD_CAP, Dynamics, Step
from xlcb.grid.work import ANCHORS, ARRIVED, INVERSE_PIVOT, LATER_SWEEP, LOCAL_VARIANCE, ON_AHEAD, ON_BEHIND, Work
from xlcb.jit.decorators import inlined, kernel
from xlcb.jit.lanes import Lanes, any_lane, broadcast, larger, load, product, smaller, store, where

GAMMA: Final = 1 - math.sqrt(0.5)  # the inner stage's share of a step
UPWARDS: Final = 1
DOWNWARDS: Final = -1
_RESCALED: Final = 15  # a mask: the minors are rescaled at every sixteenth node, before they overflow
_ROUNDING: Final = 1e-12  # of the variance


class Operator(NamedTuple):
    """The diffusion of one stage, times its length. Under a k-factor, default differs by node and so is part of it."""

    variance: Lanes
    drift: Lanes
    hazard: Lanes  # 0 without a k-factor
    drop: float  # as in Dynamics
    most_factor: Lanes  # the most that the k-factor multiplies the hazard by
    is_local: bool  # whether the variance is multiplied by LOCAL_VARIANCE
    convexity: float  # the drift per unit of variance, of a price that is a power of the share's
    has_arrivals: bool  # whether each node also loses ARRIVED


class Sweep(NamedTuple):
    start: int  # the first node eliminated
    stop: int  # one past the last
    direction: int  # UPWARDS or DOWNWARDS
    turn: int  # 0 for the first sweep of a stage, which has no anchors
    capped: int  # the first node that has a ceiling


class FactorRows(NamedTuple):
    """The rows of Work.scratch at which a sweep's factors start."""

    inverse_pivot: int
    on_behind: int
    on_ahead: int


@inlined
def factor_rows(turn: int, size: int) -> FactorRows:
    first = LATER_SWEEP if turn else 0
    return FactorRows((first + INVERSE_PIVOT) * size, (first + ON_BEHIND) * size, (first + ON_AHEAD) * size)


@inlined
def side_of(direction: int) -> int:
    """Which set of anchors and ghosts a sweep writes: 1 upwards, and 0 downwards."""
    return (direction + 1) >> 1


@inlined
def weights(node: Any, variance: Lanes, drift: Lanes) -> tuple[Lanes, Lanes]:
    """Of an inner node's lower and upper neighbours, by central differences."""
    rise, fall = drift * node.up, drift * -node.down
    variance = larger(variance, larger(rise, fall))  # enough to keep both weights from below 0
    return (variance - rise) * node.on_lower, (variance - fall) * node.on_upper


@inlined
def weights_at(work: Work, operator: Operator, j: int, drift: Lanes) -> tuple[Lanes, Lanes]:
    """Likewise for node j, with any local vol."""
    variance = operator.variance
    if operator.is_local:
        variance = variance * load(work.scratch, LOCAL_VARIANCE * len(work.nodes) + j)
        drift = drift + (variance - operator.variance) * operator.convexity
    return weights(work.nodes[j], variance, drift)


@kernel
def factorise(work: Work, operator: Operator, sweep: Sweep, start: int) -> None:
    """Write the sweep's factors from node `start` on, by the recurrence of the minors, which waits on no division."""
    nodes, scratch = work.nodes, work.scratch
    size, other_side = len(nodes), 1 - side_of(sweep.direction)
    rows = factor_rows(sweep.turn, size)
    has_hazard = any_lane(operator.hazard > 0.0)
    drift, diagonal = operator.drift, broadcast(1.0)
    minor = broadcast(1.0)
    carried = load(scratch, rows.on_ahead + start - sweep.direction) if start != sweep.start else broadcast(0.0)
    for j in range(start, sweep.stop, sweep.direction):
        node = nodes[j]
        if has_hazard:
            hazard = operator.hazard * smaller(node.spread_factor, operator.most_factor)
            drift = operator.drift + (hazard - operator.hazard) * operator.drop
            diagonal = 1.0 + hazard
        if 0 < j < size - 1:
            behind, ahead = weights_at(work, operator, j, drift)
        else:  # the value is linear at the ends
            behind, ahead = drift * (-1 / node.down if j else 0.0), drift * (0.0 if j else 1 / node.up)
        if sweep.direction == DOWNWARDS:
            behind, ahead = ahead, behind
        with_arrivals = diagonal + load(scratch, ARRIVED * size + j) if operator.has_arrivals else diagonal
        next_minor = (with_arrivals + behind + ahead) * minor - product(behind, carried)
        inverse = minor / next_minor
        carried, minor = ahead * minor, next_minor
        store(scratch, rows.inverse_pivot + j, inverse)
        store(scratch, rows.on_behind + j, behind * inverse)
        store(scratch, rows.on_ahead + j, ahead * inverse)
        if j & _RESCALED == 0:
            carried, minor = ahead * inverse, broadcast(1.0)
        if sweep.turn and work.flags[j].anchors >> other_side & 1:
            carried = where(load(scratch, (ANCHORS + other_side) * size + j) == 0.0, carried, 0.0)


@inlined
def operator_of(dynamics: Dynamics, step: Step, years: float, part: float, has_arrivals: bool) -> Operator:
    """Of a stage that is implicit over this `part` of a step of so many `years`."""
    is_hazard_by_node = dynamics.credit == HAZARD and dynamics.k_factor != 0
    return Operator(
        variance=step.variance * part,
        drift=step.drift * part,
        hazard=step.spread * (part / dynamics.loss if is_hazard_by_node else 0.0),
        drop=dynamics.drop,
        most_factor=larger(SPREAD_CAP * years / abs(step.spread), 1.0),
        is_local=len(dynamics.knots) > 0,
        convexity=(1 - 1 / dynamics.power) / 2,
        has_arrivals=has_arrivals,
    )


@inlined
def differ(a: Operator, b: Operator) -> bool:
    """By more than rounding."""
    gap = abs(a.variance - b.variance) + abs(a.drift - b.drift) + abs(a.hazard - b.hazard)
    return any_lane(gap > a.variance * _ROUNDING)
