"""The compiled roll-back of a convertible, for plain trees and for the converged lattice."""

import math

import numpy as np

from xlcb.bonds import boundaries, hold
from xlcb.bonds.contract import ONE_FACTOR_MODELS, Credit
from xlcb.bonds.decide import decide
from xlcb.bonds.reference import TIE
from xlcb.bonds.terms import CALL, COUPON, PUT, RATIO, Terms
from xlcb.lattice import layout as L
from xlcb.lattice import slices
from xlcb.lattice.compiled import entry, fast_exp, inlined, kernel


def roll(
    rows: np.ndarray,
    terms: Terms,
    credit: Credit,
    reference_spot: float,
    *,
    smooth: bool = False,
    probability: bool = False,
    first_row: int = 0,
) -> np.ndarray:
    """The layers (see hold.py) of the first row. With `probability`, the last is the chance of no conversion."""
    rights = terms.rights(rows)
    if first_row:
        rows, rights = rows[first_row:], rights[first_row:]
    return _roll(
        rows,
        rights,
        terms.triggers,
        terms.final,
        3 if probability and credit.model == "tf" else 2,
        smooth,
        ONE_FACTOR_MODELS.index(credit.model),
        1.0 - credit.recovery,
        credit.recovery * terms.face,
        terms.ratio * (1 - credit.equity_drop),
        credit.default_drift,
        float(credit.k_factor),
        float(reference_spot),
        TIE * terms.face,
    )


@entry
def _roll(
    rows: np.ndarray,
    rights: np.ndarray,
    triggers: np.ndarray,
    final: float,
    layers: int,
    smooth: bool,
    kind: int,
    loss: float,
    default_cash: float,
    default_shares: float,
    default_drift: float,
    k_factor: float,
    reference_spot: float,
    tie: float,
) -> np.ndarray:
    model = hold.Model(kind, loss, default_cash, default_shares, default_drift, k_factor, reference_spot, tie)
    length = slices.buffer_length(rows)
    buffers = np.zeros((3, layers, length))
    _roll_rows(rows, rights, triggers, final, smooth, model, buffers, np.empty(length))
    return buffers[0, :, L.MARGIN : L.MARGIN + int(rows[0, L.COUNT])].copy()


@kernel
def _roll_rows(
    rows: np.ndarray,
    rights: np.ndarray,
    triggers: np.ndarray,
    final: float,
    smooth: bool,
    model: hold.Model,
    buffers: np.ndarray,
    ladder: np.ndarray,
) -> None:
    """Row i ends up in buffers[i % 2]; buffers[2] is scratch."""
    last, layers, branches = len(rows) - 1, buffers.shape[1], rows.shape[1] - L.PROBABILITY
    one_spread = model.k_factor == 0 and branches == 3
    spacing = -1.0
    for i in range(last, -1, -1):
        row, now, later = rows[i], buffers[i & 1], buffers[1 - (i & 1)]
        role, count = int(row[L.ROLE]), int(row[L.COUNT])
        values, cash = now[0][L.MARGIN : L.MARGIN + count], now[1][L.MARGIN : L.MARGIN + count]
        if row[L.SPACING] != spacing:
            spacing = row[L.SPACING]
            slices.fill_ladder(ladder, spacing)
        live = count  # from here up, an open call forces conversion whatever holding is worth
        if smooth and len(triggers) and not role & L.ABRUPT and rights[i, PUT] == 0:
            barrier = boundaries.conversion_barrier(rights[i], triggers)
            live = slices.first_at_or_above(ladder, count, row[L.SHARE], barrier) if barrier < math.inf else count
        if i == last:
            now[:] = 1.0
            values[:] = final
            if model.kind == hold.TF:
                cash[:] = final
        elif role & L.RESAMPLE:
            for layer in range(layers):
                slices.resample(rows, i, later[layer][L.MARGIN :], now[layer][L.MARGIN :], not smooth)
        else:
            shift, later_count = int(row[L.SHIFT]), int(rows[i + 1, L.COUNT])
            binomial = one_spread and row[L.PROBABILITY + 2] == 0
            reach = shift + count - 1 + (1 if binomial else branches - 1)
            if shift < 0 or reach >= later_count:
                for layer in range(layers):
                    slices.extend(later[layer], later_count, shift, reach, ladder[1], 1.0 if layer == 0 else 0.0)
            children, cash_children = later[0][L.MARGIN + shift :], later[1][L.MARGIN + shift :]
            by_series = model.kind != hold.BLENDED or abs(row[L.SPREAD]) < hold.SERIES_SPREAD * (25 if smooth else 1)
            wide = L.MARGIN + slices.padded(live)
            wide_values, wide_cash = now[0][L.MARGIN : wide], now[1][L.MARGIN : wide]
            if binomial and by_series and model.kind == hold.BLENDED and not smooth and _only_converts(rights[i]):
                hold.blended_binomial_step(
                    children, cash_children, wide_values, wide_cash, ladder, row[L.PROBABILITY], row[L.PROBABILITY + 1],
                    fast_exp(-row[L.RATE]), row[L.SPREAD], rights[i, RATIO] * row[L.SHARE],
                )  # fmt: skip
                continue
            if one_spread and by_series:
                hold.hold_three(model, row, children, cash_children, wide_values, wide_cash, ladder)
            else:
                years = rows[i + 1, L.TIME] - row[L.TIME]
                used = 2 if branches == 3 and row[L.PROBABILITY + 2] == 0 else branches
                hold.hold_any(model, row, years, used, children, cash_children, values, cash, ladder)
            if layers == 3:
                hold.expect(row, branches, later[2][L.MARGIN + shift :], now[2][L.MARGIN : L.MARGIN + count])
        if role & L.DECIDES:
            _use_rights(row, rights[i], triggers, smooth, model, now, buffers[2], ladder, live)
        if rights[i, COUPON] > 0:
            for j in range(count):
                values[j] += rights[i, COUPON]
                if model.kind == hold.TF:
                    cash[j] += rights[i, COUPON]


@inlined
def _only_converts(rights: np.ndarray) -> bool:
    quiet = rights[COUPON] == 0 and rights[PUT] == 0
    for k in range(CALL, len(rights)):
        quiet = quiet and rights[k] == math.inf
    return quiet


@inlined
def _use_rights(
    row: np.ndarray,
    rights: np.ndarray,
    triggers: np.ndarray,
    smooth: bool,
    model: hold.Model,
    now: np.ndarray,
    scratch: np.ndarray,
    ladder: np.ndarray,
    live: int,
) -> None:
    count, share, is_tf = int(row[L.COUNT]), row[L.SHARE], model.kind == hold.TF
    state = now[:, L.MARGIN :]
    values, cash = now[0][L.MARGIN : L.MARGIN + count], now[1][L.MARGIN : L.MARGIN + count]
    abrupt = int(row[L.ROLE]) & L.ABRUPT != 0
    edge, weight, at_edge = 0, 0.0, 0.0
    if abrupt:
        boundaries.average_breaks(rights, triggers, share, ladder, state, count, is_tf, model.tie, scratch)
    elif smooth and model.kind != hold.HAZARD:  # under hazard the second layer does not feed the value
        end = live - 1 if len(triggers) else count
        if rights[RATIO] > 0:
            edge, weight = boundaries.free_boundary(values, ladder, end, 1.0, rights[RATIO] * share, -model.tie)
        if edge == 0 and end > 0 and len(triggers):
            call = boundaries.lowest_call(rights, triggers, share * ladder[end - 1])
            if call < math.inf:
                edge, weight = boundaries.free_boundary(values, ladder, end, -1.0, 0.0, call)
                at_edge = 0.0 if is_tf else 1.0
                if edge and boundaries.lowest_call(rights, triggers, share * ladder[edge - 1]) != call:
                    edge = 0

    if len(now) == 3:
        for j in range(count):
            price = share * ladder[j]
            outcome = boundaries.outcome_at(rights, triggers, price, values[j], model.tie)
            state[2, j] = boundaries.paid(rights, outcome, 2, is_tf, price, state[2, j])
    decide(rights, triggers, share, ladder, values[:live], cash[:live], is_tf, model.tie)
    converted, no_cash, rungs = values[live:], cash[live:], ladder[live:]
    for j in range(count - live):
        converted[j], no_cash[j] = rights[RATIO] * share * rungs[j], 0.0

    if abrupt:
        for layer in range(len(now)):
            for j in range(count):
                state[layer, j] += scratch[layer, j]
    elif smooth:
        if edge:
            cash[edge] = at_edge + weight * (cash[edge - 1] - at_edge)
        if len(triggers):
            boundaries.fit_barriers(rights, triggers, share, ladder, state, count, is_tf, model.tie)
