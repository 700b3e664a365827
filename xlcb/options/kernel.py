"""The compiled roll-back of an option, for plain trees and for the converged lattice."""

import math
from typing import NamedTuple

import numpy as np

from xlcb.lattice import layout as L
from xlcb.lattice import slices
from xlcb.lattice.compiled import TINY, entry, fast_exp, kernel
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
    smooth: bool = False,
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
    return _roll(rows, exercisable, terms, 2 if barrier and barrier.knocks_in else 1, smooth, *graft, trace)


@entry
def _roll(
    rows: np.ndarray,
    exercisable: np.ndarray,
    terms: _Terms,
    layers: int,
    smooth: bool,
    graft_row: int,
    graft_first: int,
    graft: np.ndarray,
    trace: np.ndarray,
) -> np.ndarray:
    length = slices.buffer_length(rows)
    buffers = np.zeros((2, layers, length))
    _roll_rows(
        rows, exercisable, terms, smooth, graft_row, graft_first, graft, trace, buffers, np.empty((3, length))
    )  # fmt: skip
    return buffers[0, :, L.MARGIN : L.MARGIN + int(rows[0, L.COUNT])].copy()


@kernel
def _roll_rows(
    rows: np.ndarray,
    exercisable: np.ndarray,
    terms: _Terms,
    smooth: bool,
    graft_row: int,
    graft_first: int,
    graft: np.ndarray,
    trace: np.ndarray,
    buffers: np.ndarray,
    work: np.ndarray,
) -> None:
    last, layers = len(rows) - 1, buffers.shape[1]
    ladder, powers, scratch = work[0], work[1], work[2]
    spacing = -1.0
    for i in range(last, -1, -1):
        row, now, later = rows[i], buffers[i & 1], buffers[1 - (i & 1)]
        role, count, share = int(row[L.ROLE]), int(row[L.COUNT]), row[L.SHARE]
        jumps_barrier = smooth and terms.inward != 0 and row[L.DIVIDEND] > 0
        if jumps_barrier:
            _continue_past_barrier(terms, rows[i + 1], ladder, later[0][L.MARGIN :])
        if row[L.SPACING] != spacing:
            spacing = row[L.SPACING]
            slices.fill_ladder(ladder, spacing)
            slices.fill_ladder(powers, spacing * terms.power)
        values, exercised = now[0][L.MARGIN : L.MARGIN + count], now[layers - 1][L.MARGIN : L.MARGIN + count]
        may_exercise = exercisable[i]
        scale = terms.sign * (share if terms.power == 1 else share**terms.power)
        if i == last:
            values[:] = terms.rebate
            exercised[:] = 0.0
        elif role & L.RESAMPLE:
            for layer in range(layers):
                slices.resample(rows, i, later[layer][L.MARGIN :], now[layer][L.MARGIN :], not smooth)
        else:
            # In the usual case the payoff is compared in the same pass as the holding value is made.
            fused = may_exercise and terms.cash < 0 and not role & L.ABRUPT and i != graft_row
            for layer in range(layers):
                offset = terms.sign * terms.strike if fused and layer == layers - 1 else math.inf
                _hold(row, int(rows[i + 1, L.COUNT]), later[layer], now[layer], ladder[1], powers, scale, offset)
            may_exercise = may_exercise and not fused
            if smooth and fused:
                _fit_exercise_boundary(row, rows[i + 1], terms, exercised, powers, scale)
        if i == graft_row:
            for j in range(len(graft)):
                values[graft_first + j] = graft[j]
        if jumps_barrier and terms.inward > 0:
            _knock_on_dividend(terms, share, ladder, values, exercised, layers == 2, row[L.DIVIDEND])
        if may_exercise and terms.cash < 0:
            _exercise_on_slope(exercised, powers, scale, terms.sign * terms.strike, role & L.ABRUPT != 0, scratch)
        elif may_exercise:
            _exercise_digital(terms, share, ladder, exercised, i == last, smooth, role & L.ABRUPT != 0)
        if terms.inward != 0 and role & L.DECIDES:
            edge = _knock(terms, share, ladder, values, exercised, layers == 2)
            if smooth:
                _fit_barrier(terms, share, ladder, values, exercised, layers == 2, edge)
            elif len(trace) and min(edge, edge + 2 * terms.inward) >= 0 and max(edge, edge + 2 * terms.inward) < count:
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
def _fit_exercise_boundary(
    row: np.ndarray, later: np.ndarray, terms: _Terms, values: np.ndarray, powers: np.ndarray, scale: float
) -> None:
    """Let the node nearest the exercise boundary continue the time value, which rises from there as a parabola.

    Left on the payoff, that node would make the error depend on where between two nodes the boundary lies.
    """
    away, offset = -int(terms.sign), terms.sign * terms.strike
    edge, free = (0, len(values) - 1) if away > 0 else (len(values) - 1, 0)
    edge += away  # the outermost node has an extrapolated child
    if values[edge] > scale * powers[edge] - offset + 1e-13 * values[edge]:
        return
    while abs(free - edge) > 1:
        middle = (edge + free) >> 1
        if values[middle] > scale * powers[middle] - offset + 1e-13 * values[middle]:
            free = middle
        else:
            edge = middle
    if not 2 <= free < len(values) - 2:
        return
    p_down, p_up = row[L.PROBABILITY], row[L.PROBABILITY + 2]
    frame = later[L.SHARE] / row[L.SHARE] * math.exp((row[L.SHIFT] + 1) * row[L.SPACING])
    growth = (1 + p_up * (powers[1] - 1) + p_down * (1 / powers[1] - 1)) * frame**terms.power
    discount = fast_exp(-row[L.RATE])
    gain = scale * (powers[edge] + powers[free]) / 2 * (1 - discount * growth) - offset * (1 - discount)
    if gain <= 0 or p_down + p_up < 0.01:
        return
    curvature = gain / (p_down + p_up)  # the time value one node from the boundary
    if values[free] - (scale * powers[free] - offset) < curvature / 4:
        edge, free = free, free + away
    time_value = values[free] - (scale * powers[free] - offset)
    if curvature / 5 <= time_value <= 2.5 * curvature:
        values[edge] = scale * powers[edge] - offset + (math.sqrt(time_value) - math.sqrt(curvature)) ** 2


@kernel
def _exercise_on_slope(
    values: np.ndarray, powers: np.ndarray, scale: float, offset: float, average: bool, fixes: np.ndarray
) -> None:
    """Exercise where scale·powers[j] − offset beats holding; with `average`, spread each kink over its cell."""
    fixes[: len(values)] = 0.0
    if average:
        for j in range(len(values) - 1):
            low, high = scale * powers[j] - offset - values[j], scale * powers[j + 1] - offset - values[j + 1]
            if (low > 0) != (high > 0):
                place = math.log1p(low / (low - high) * (powers[1] - 1)) / math.log(powers[1])
                slices.spread_break(fixes, j, place, 0.0, abs(high - low))
    for j in range(len(values)):
        values[j] = max(values[j], scale * powers[j] - offset) + fixes[j]


@kernel
def _exercise_digital(
    terms: _Terms, share: float, ladder: np.ndarray, values: np.ndarray, at_expiry: bool, smooth: bool, abrupt: bool
) -> None:
    count = len(values)
    above = slices.first_at_or_above(ladder, count, share, terms.strike)
    inside = smooth and 3 <= above <= count - 3
    place = math.log(terms.strike / (share * ladder[above - 1])) / math.log(ladder[1]) if inside else 0.0
    jump = max(terms.cash - values[above - 1] - place * (values[above] - values[above - 1]), 0.0) if inside else 0.0
    bend = values[above - 1] - values[above] if inside and jump > 0 else 0.0
    for j in range(count):
        if not smooth and abs(share * ladder[j] - terms.strike) <= (1 - slices.ON_LEVEL) * terms.strike:
            values[j] = max(values[j], terms.cash / 2 if at_expiry else terms.cash)
        elif (j >= above) == (terms.sign > 0):
            values[j] = max(values[j], terms.cash)
    if inside and abrupt:
        slices.spread_break(values, above - 1, place, terms.sign * jump, terms.sign * bend)
    elif inside:  # the strike is a barrier at which the holder takes the cash
        j, away = (above - 1, -1) if terms.sign > 0 else (above, 1)
        on_strike, on_near, on_far = slices.barrier_weights(ladder, j, away, terms.strike / share)
        values[j] = max(values[j], on_strike * terms.cash + on_near * values[j + away] + on_far * values[j + 2 * away])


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


@kernel
def _fit_barrier(
    terms: _Terms,
    share: float,
    ladder: np.ndarray,
    values: np.ndarray,
    knocked_in: np.ndarray,
    knocks_in: bool,
    edge: int,
) -> None:
    """Set the first live node from the barrier's own value. A knock-in is fitted by its gap to what it becomes."""
    way = terms.inward
    j = edge + way
    if min(edge, j + 2 * way) < 0 or max(edge, j + 2 * way) >= len(values):
        return
    on_barrier, on_near, on_far = slices.barrier_weights(ladder, j, way, terms.barrier / share)
    values[j] = on_near * values[j + way] + on_far * values[j + 2 * way]
    if knocks_in:
        values[j] += knocked_in[j] - on_near * knocked_in[j + way] - on_far * knocked_in[j + 2 * way]
    else:
        values[j] += on_barrier * terms.on_touch


@kernel
def _continue_past_barrier(terms: _Terms, row: np.ndarray, ladder: np.ndarray, values: np.ndarray) -> None:
    """Extend the live values smoothly, so that interpolating them for a dividend does not meet the kink."""
    count, way = int(row[L.COUNT]), terms.inward
    edge = _last_hit(ladder, count, row[L.SHARE], terms.barrier, way)
    if 3 <= edge < count - 3:
        for j in range(edge, edge - 3 * way, -way):
            values[j] = 3 * values[j + way] - 3 * values[j + 2 * way] + values[j + 3 * way]


@kernel
def _knock_on_dividend(
    terms: _Terms,
    share: float,
    ladder: np.ndarray,
    values: np.ndarray,
    knocked_in: np.ndarray,
    knocks_in: bool,
    dividend: float,
) -> None:
    """Knock the nodes that the dividend will take through a lower barrier, and average the break."""
    level = terms.barrier + dividend
    edge = _last_hit(ladder, len(values), share, level, 1)
    inside = 0 <= edge < len(values) - 1
    low = high = 0.0
    if inside:
        low = values[edge] - (knocked_in[edge] if knocks_in else terms.rebate)
        high = values[edge + 1] - (knocked_in[edge + 1] if knocks_in else terms.rebate)
    for j in range(edge + 1):
        values[j] = knocked_in[j] if knocks_in else terms.rebate
    if inside:
        place = math.log(level / (share * ladder[edge])) / math.log(ladder[1])
        slices.spread_break(values, edge, place, low + place * (high - low), high - low)
