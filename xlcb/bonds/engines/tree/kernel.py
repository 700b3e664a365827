"""The compiled roll-back of a convertible on a plain tree."""

import numpy as np

from xlcb.bonds.engines.tree import hold
from xlcb.bonds.engines.tree.decide import NO_RIGHTS, decide, usual_rights
from xlcb.bonds.engines.tree.reference import TIE
from xlcb.bonds.engines.tree.tables import Terms
from xlcb.jit.decorators import entry, kernel
from xlcb.lattice import layout as L
from xlcb.lattice import slices
from xlcb.market.credit import ONE_FACTOR_MODELS, Credit


def roll(
    rows: np.ndarray,
    terms: Terms,
    credit: Credit,
    reference_spot: float,
    *,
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
        terms.final_in_cash,
        3 if probability and credit.model == "tf" else 2,
        ONE_FACTOR_MODELS.index(credit.model),
        1.0 - credit.recovery,
        credit.recovery * terms.claims[0],
        terms.claims[1] * (1 - credit.equity_drop),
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
    in_cash: float,
    layers: int,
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
    buffers = np.zeros((2, layers, length))
    _roll_rows(rows, rights, triggers, final, in_cash, model, buffers, np.empty(length))
    return buffers[0, :, L.MARGIN : L.MARGIN + int(rows[0, L.COUNT])].copy()


@kernel
def _roll_rows(
    rows: np.ndarray,
    rights: np.ndarray,
    triggers: np.ndarray,
    final: float,
    in_cash: float,
    model: hold.Model,
    buffers: np.ndarray,
    ladder: np.ndarray,
) -> None:
    """Row i ends up in buffers[i % 2]."""
    last, layers, branches = len(rows) - 1, buffers.shape[1], rows.shape[1] - L.PROBABILITY
    one_spread = model.k_factor == 0 and branches == 3
    slices.fill_ladder(ladder, rows[0, L.SPACING])
    for i in range(last, -1, -1):
        row, now, later = rows[i], buffers[i & 1], buffers[1 - (i & 1)]
        role, count = int(row[L.ROLE]), int(row[L.COUNT])
        values, cash = now[0][L.MARGIN : L.MARGIN + count], now[1][L.MARGIN : L.MARGIN + count]
        if i == last:
            now[:] = in_cash
            values[:] = final
            if model.kind == hold.TF:
                cash[:] = final * in_cash
        elif role & L.RESAMPLE:
            for layer in range(layers):
                slices.resample(rows, i, later[layer][L.MARGIN :], now[layer][L.MARGIN :])
        else:
            shift, later_count = int(row[L.SHIFT]), int(rows[i + 1, L.COUNT])
            binomial = one_spread and row[L.PROBABILITY + 2] == 0
            reach = shift + count - 1 + (1 if binomial else branches - 1)
            if shift < 0 or reach >= later_count:
                for layer in range(layers):
                    slices.extend(later[layer], later_count, shift, reach, ladder[1], 1.0 if layer == 0 else 0.0)
            children, cash_children = later[0][L.MARGIN + shift :], later[1][L.MARGIN + shift :]
            if one_spread:
                usual = usual_rights(rights[i], triggers, row[L.SHARE], model.kind == hold.TF, model.tie)
                is_done = usual.is_all and layers == 2
                on = hold.Slices(values, cash, children, cash_children, ladder)
                hold.hold_three(model, row, usual if is_done else NO_RIGHTS, on)
                if is_done:
                    continue
            else:
                years = rows[i + 1, L.TIME] - row[L.TIME]
                used = 2 if branches == 3 and row[L.PROBABILITY + 2] == 0 else branches
                hold.hold_any(model, row, years, used, children, cash_children, values, cash, ladder)
            if layers == 3:
                hold.expect(row, branches, later[2][L.MARGIN + shift :], now[2][L.MARGIN : L.MARGIN + count])
        if layers == 3:  # the chance of no conversion meets the same decisions as the value
            for j in range(count):
                later[0][j] = values[j]
            decide(rights[i], triggers, row[L.SHARE], ladder, later[0][:count], now[2][L.MARGIN :], False, model.tie)
        decide(rights[i], triggers, row[L.SHARE], ladder, values, cash, model.kind == hold.TF, model.tie)
