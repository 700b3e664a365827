"""A vol that depends on the share price, as a multiple of each lane's own at each node.

Dynamics.knots has a row for each span of time: its end, the window, and then log prices, of which the last may repeat.
Dynamics.multiples is by span, knot and lane. market/surfaces.py defines how they are read.
"""

import math
from collections.abc import Sequence

import numpy as np

from xlcb.base.rights import Event
from xlcb.grid.dynamics import Dynamics, Model, Scenario, packed
from xlcb.grid.work import LOCAL_VARIANCE, Work
from xlcb.jit.decorators import inlined, kernel
from xlcb.jit.lanes import WIDTH, Lanes, load, store
from xlcb.market.curves import SAME_TIME, Term
from xlcb.market.surfaces import LocalVol

_END, _WINDOW, _KNOTS = range(3)  # the columns of Dynamics.knots
_NEAR_THE_END = 1e-4  # years; a tenor this close to maturity gets no date of its own


def _knots_of_all(vols: Sequence[LocalVol], span: int) -> np.ndarray:
    """The log prices at which any of the vols has a knot, in one span of time."""
    first = vols[0].knots[span]
    if all(vol.knots[span] is first for vol in vols):
        return first
    return np.unique(np.concatenate([vol.knots[span] for vol in vols]))


def dynamics_of(lanes: Sequence[Scenario], model: Model) -> Dynamics:
    """With one scenario to a lane. Local vols must share their tenors."""
    if not isinstance(lead := lanes[0].vol, LocalVol):
        tenors, curves = packed(lanes)
        return Dynamics(tenors, curves, *model)
    vols, scale = [lane.vol for lane in lanes if isinstance(lane.vol, LocalVol)], lead.values[-1]
    vols += [lead] * (WIDTH - len(vols))
    spans = [_knots_of_all(vols, span) for span in range(len(lead.knots))]
    knots = np.empty((len(spans), _KNOTS + max(map(len, spans))))
    knots[:, _END], knots[:, _WINDOW] = lead.tenors, lead.window
    multiples = np.empty((len(spans), knots.shape[1] - _KNOTS, WIDTH))
    for i, span in enumerate(spans):
        logs = np.r_[span, span[-1:].repeat(multiples.shape[1] - len(span))]
        knots[i, _KNOTS:] = logs + math.log(lead.spot)
        multiples[i].T[:] = [np.interp(logs, vol.knots[i], vol.vols[i]) for vol in vols]
    tenors, curves = packed([lane._replace(vol=scale) for lane in lanes])
    return Dynamics(tenors, curves, *model, knots=knots, multiples=multiples / scale)


def rescaled_knots(dynamics: Dynamics, unit: float) -> np.ndarray:
    """For prices that are counted in `unit`s."""
    knots = dynamics.knots.copy()
    knots[:, _KNOTS:] -= math.log(unit)
    return knots


def changes_of_vol(vol: Term, maturity: float) -> list[Event]:
    """Events of no cash, so that no time step straddles the tenor of a local vol."""
    if not isinstance(vol, LocalVol):
        return []
    return [Event(tenor) for tenor in vol.tenors if tenor < maturity - _NEAR_THE_END]


@inlined
def smoothed(knots: np.ndarray, values: np.ndarray, place: float, window: float) -> Lanes:
    """The mean, within `window` of `place`, of the broken line through the knots' values."""
    low, high = place - window, place + window
    last = len(knots) - 1
    area = load(values, 0) * max(min(high, knots[0]) - low, 0.0)
    area = area + load(values, last) * max(high - max(low, knots[last]), 0.0)
    for k in range(last):
        start, end = max(low, knots[k]), min(high, knots[k + 1])
        if end > start:
            weight = ((start + end) / 2 - knots[k]) / (knots[k + 1] - knots[k])
            area = area + (load(values, k) * (1 - weight) + load(values, k + 1) * weight) * (end - start)
    return area * (0.5 / window)


@inlined
def span_before(dynamics: Dynamics, time: float) -> int:
    """The row of Dynamics.knots that holds just before `time`."""
    span = 0
    while span < len(dynamics.knots) - 1 and dynamics.knots[span, _END] < time - SAME_TIME:
        span += 1
    return span


@kernel
def multiple_at(dynamics: Dynamics, span: int, price: float) -> Lanes:
    """Of the variance, at one of the grid's prices."""
    row = dynamics.knots[span]
    multiple = smoothed(row[_KNOTS:], dynamics.multiples[span], math.log(price) / dynamics.power, row[_WINDOW])
    return multiple * multiple


@kernel
def set_local_variance(dynamics: Dynamics, work: Work, time: float, scale: float) -> None:
    """For a step that ends at `time`. A node that rides on an edge keeps the vol of its home."""
    progress, size = work.progress[0], len(work.nodes)
    span = span_before(dynamics, time)
    if progress.span == span + 1 and not dynamics.follows:
        return
    for j in range(size):
        store(work.scratch, LOCAL_VARIANCE * size + j, multiple_at(dynamics, span, work.nodes[j].home * scale))
    progress.span, progress.factorised = span + 1, 0
