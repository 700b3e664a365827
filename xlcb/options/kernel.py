"""The compiled roll-back of an option on a plain tree."""

import math
from typing import NamedTuple

import numpy as np

from xlcb.jit.decorators import TINY, entry, fast_exp, kernel
from xlcb.lattice import layout as L
from xlcb.lattice import slices
from xlcb.options.contract import Option
from xlcb.options.reference import NO_GRAFT, Graft

_NO_TRACE = np.empty((0, 3))


class _Terms(NamedTuple):
    sign: float
    strike: float
    power: float
    cash: float  # negative unless the payoff is digital
    barrier: float
    inward: int  # the way from the barrier into the live nodes; 0 without a barrier
    rebate: float
    on_touch: float  # a knock-out's value on the barrier itself


def touch_value(option: Option) -> float:
    """What a knock-out is worth at its barrier: an American holder may exercise the instant before."""
    assert option.barrier
    early = option.pays_at(option.barrier.level) if option.exercise == "american" else 0.0
    return float(max(option.barrier.rebate, early))


def roll(
    option: Option,
    rows: np.ndarray,
    exercisable: np.ndarray,
    *,
    graft: Graft = NO_GRAFT,
    trace: np.ndarray = _NO_TRACE,
) -> np.ndarray:
    """The layers (see reference.py) of the first row.

    For a lattice with nodes on the barrier, `trace` receives each row's values there and at the next two nodes.
    """
    barrier = option.barrier
    cash = float(option.cash) if option.payoff == "digital" else -1.0
    level, inward, rebate = (barrier.level, 1 if barrier.is_down else -1, barrier.rebate) if barrier else (0, 0, 0)
    terms = _Terms(
        option.sign, float(option.strike), float(option.power), cash, float(level), inward, float(rebate),
        touch_value(option) if barrier else 0.0,
    )  # fmt: skip
    return _roll(rows, exercisable, terms, 2 if barrier and barrier.knocks_in else 1, *graft, trace)


@entry
def _roll(
    rows: np.ndarray,
    exercisable: np.ndarray,
    terms: _Terms,
    layers: int,
    graft_row: int,
    graft_first: int,
    graft: np.ndarray,
    trace: np.ndarray,
) -> np.ndarray:
    length = slices.buffer_length(rows)
    buffers = np.zeros((2, layers, length))
    _roll_rows(rows, exercisable, terms, graft_row, graft_first, graft, trace, buffers, np.empty((2, length)))
    return buffers[0, :, L.MARGIN : L.MARGIN + int(rows[0, L.COUNT])].copy()


@kernel
def _roll_rows(
    rows: np.ndarray,
    exercisable: np.ndarray,
    terms: _Terms,
    graft_row: int,
    graft_first: int,
    graft: np.ndarray,
    trace: np.ndarray,
    buffers: np.ndarray,
    work: np.ndarray,
) -> None:
    last, layers = len(rows) - 1, buffers.shape[1]
    ladder, powers = work[0], work[1]
    slices.fill_ladder(ladder, rows[0, L.SPACING])
    slices.fill_ladder(powers, rows[0, L.SPACING] * terms.power)
    for i in range(last, -1, -1):
        row, now, later = rows[i], buffers[i & 1], buffers[1 - (i & 1)]
        role, count, share = int(row[L.ROLE]), int(row[L.COUNT]), row[L.SHARE]
        values, exercised = now[0][L.MARGIN : L.MARGIN + count], now[layers - 1][L.MARGIN : L.MARGIN + count]
        may_exercise = exercisable[i]
        scale = terms.sign * (share if terms.power == 1 else share**terms.power)
        if i == last:
            values[:] = terms.rebate
            exercised[:] = 0.0
        elif role & L.RESAMPLE:
            for layer in range(layers):
                slices.resample(rows, i, later[layer][L.MARGIN :], now[layer][L.MARGIN :])
        else:
            # In the usual case the payoff is compared in the same pass as the holding value is made.
            fused = may_exercise and terms.cash < 0 and i != graft_row
            for layer in range(layers):
                offset = terms.sign * terms.strike if fused and layer == layers - 1 else math.inf
                _hold(row, int(rows[i + 1, L.COUNT]), later[layer], now[layer], ladder[1], powers, scale, offset)
            may_exercise = may_exercise and not fused
        if i == graft_row:
            for j in range(len(graft)):
                values[graft_first + j] = graft[j]
        if may_exercise and terms.cash < 0:
            for j in range(count):
                exercised[j] = max(exercised[j], scale * powers[j] - terms.sign * terms.strike)
        elif may_exercise:
            _exercise_digital(terms, share, ladder, exercised, i == last)
        if terms.inward != 0 and role & L.DECIDES:
            edge = _knock(terms, share, ladder, values, exercised, layers == 2)
            if len(trace) and min(edge, edge + 2 * terms.inward) >= 0 and max(edge, edge + 2 * terms.inward) < count:
                if layers == 1 and not role & L.RESAMPLE:
                    values[edge] = terms.on_touch
                for k in range(3):
                    trace[i, k] = values[edge + k * terms.inward]


@kernel
def _hold(
    row: np.ndarray,
    later_count: int,
    later: np.ndarray,
    now: np.ndarray,
    ratio: float,
    powers: np.ndarray,
    scale: float,
    offset: float,
) -> None:
    """Discounted means of the children, but no less than scale·powers[j] − offset."""
    count, shift, branches = int(row[L.COUNT]), int(row[L.SHIFT]), len(row) - L.PROBABILITY
    reach = shift + count + branches - 2
    if shift < 0 or reach >= later_count:
        slices.extend(later, later_count, shift, reach, ratio, 1.0)
    discount, p = fast_exp(-row[L.RATE]), row[L.PROBABILITY :]
    values, children = now[L.MARGIN : L.MARGIN + count], later[L.MARGIN + shift :]
    w0, w1, w2 = discount * p[0], discount * p[1], discount * p[2]
    if branches == 3:
        for j in range(count):
            held = w0 * children[j] + (w1 * children[j + 1] + (w2 * children[j + 2] + TINY))
            pays = scale * powers[j] - offset
            values[j] = pays if pays > held else held
        return
    values[:] = TINY
    for b in range(branches):
        weight, branch = discount * p[b], children[b:]
        for j in range(count):
            values[j] += weight * branch[j]
    for j in range(count):
        values[j] = max(values[j], scale * powers[j] - offset)


@kernel
def _exercise_digital(terms: _Terms, share: float, ladder: np.ndarray, values: np.ndarray, at_expiry: bool) -> None:
    above = slices.first_at_or_above(ladder, len(values), share, terms.strike)
    for j in range(len(values)):
        if abs(share * ladder[j] - terms.strike) <= (1 - slices.ON_LEVEL) * terms.strike:
            values[j] = max(values[j], terms.cash / 2 if at_expiry else terms.cash)
        elif (j >= above) == (terms.sign > 0):
            values[j] = max(values[j], terms.cash)


@kernel
def _last_hit(ladder: np.ndarray, count: int, share: float, level: float, inward: int) -> int:
    """The node on or beyond the barrier that lies next to the live ones. It may be just outside the slice."""
    if inward > 0:
        return slices.first_at_or_above(ladder, count, share, level / slices.ON_LEVEL**2) - 1
    return slices.first_at_or_above(ladder, count, share, level)


@kernel
def _knock(
    terms: _Terms, share: float, ladder: np.ndarray, values: np.ndarray, knocked_in: np.ndarray, knocks_in: bool
) -> int:
    edge = _last_hit(ladder, len(values), share, terms.barrier, terms.inward)
    start, end = (0, edge + 1) if terms.inward > 0 else (edge, len(values))
    hit, instead = values[start:end], knocked_in[start:end]
    for j in range(len(hit)):
        hit[j] = instead[j] if knocks_in else terms.rebate
    return edge
