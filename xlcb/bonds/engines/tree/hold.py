"""Compiled holding values: one row back.

Layer 0 is the value. Layer 1 is the cash part under tf, and otherwise the chance of *not* converting, so that
conversion sets it to 0 in every model. An optional layer 2 carries that chance under tf.
"""

import math
from typing import Final, NamedTuple

import numpy as np

from xlcb.bonds.engines.tree.decide import Usual, decided
from xlcb.grid.dynamics import SPREAD_CAP
from xlcb.jit.decorators import TINY, fast_exp, fast_expm1, inlined, kernel
from xlcb.jit.lanes import WIDTH, Lanes, larger, load, load_from, slid, slid_twice, store, where
from xlcb.lattice import layout as L
from xlcb.lattice.slices import vectors

BLENDED: Final = 0
TF: Final = 1
HAZARD: Final = 2

_SERIES_SPREAD: Final = 4e-4  # up to this spread per step, a cubic gives exp(−x) to rounding


class Model(NamedTuple):
    kind: int
    loss: float  # 1 − recovery
    default_cash: float  # recovery × face
    default_shares: float  # conversion ratio × (1 − equity drop)
    default_drift: float
    k_factor: float
    reference_spot: float
    tie: float


class Slices(NamedTuple):
    """A row's two layers, and the next row's from the first child on."""

    values: np.ndarray
    cash: np.ndarray
    later: np.ndarray
    later_cash: np.ndarray
    ladder: np.ndarray


@inlined
def _risky_discount(spread: float, chance: Lanes) -> Lanes:
    """exp(−spread × chance), up to _SERIES_SPREAD."""
    return 1.0 + chance * (-spread + chance * (spread * spread / 2 + chance * (spread * spread * spread * (-1 / 6))))


@kernel
def _discount_children(later: np.ndarray, chances: np.ndarray, count: int, spread: float) -> None:
    """The same in place, for a step of any size."""
    for j in range(count):
        later[j] *= fast_exp(-spread * chances[j])


@inlined
def _sweep(model: Model, row: np.ndarray, usual: Usual, on: Slices, kind: int, has_third: bool, has_call: bool) -> None:
    p0, p1, p2 = row[L.PROBABILITY], row[L.PROBABILITY + 1], row[L.PROBABILITY + 2]
    discount, spread = fast_exp(-row[L.RATE]), row[L.SPREAD]
    lost = default = settled = 0.0
    if kind == BLENDED and abs(spread) >= _SERIES_SPREAD:
        _discount_children(on.later, on.later_cash, len(on.values) + 2, spread)
        spread = 0.0
    elif kind == TF:
        lost = discount * fast_expm1(-spread)
    elif kind == HAZARD:
        default = -fast_expm1(-spread / model.loss)
        discount, settled = discount * (1 - default), default * fast_exp(-row[L.SETTLE_RATE])
    w0, w1, w2, in_shares = discount * p0, discount * p1, discount * p2, model.default_shares * row[L.SHARE]
    high = load(on.later, 0)
    if kind == BLENDED:
        high = high * _risky_discount(spread, load(on.later_cash, 0))
    for k in range(vectors(len(on.values))):
        j, low, high = k * WIDTH, high, load(on.later, k + 1)
        if kind == BLENDED:  # carried over, so that each child is discounted once
            high = high * _risky_discount(spread, load(on.later_cash, k + 1))
        held = w0 * low + w1 * (slid(low, high) if kind == BLENDED else load_from(on.later, j + 1))
        other = p0 * load(on.later_cash, k) + (p1 * load_from(on.later_cash, j + 1) + TINY)
        if has_third:
            held = held + w2 * (slid_twice(low, high) if kind == BLENDED else load_from(on.later, j + 2))
            other = other + p2 * load_from(on.later_cash, j + 2)
        rungs = load(on.ladder, k)
        if kind == TF:
            held, other = held + lost * other, (discount + lost) * other
        elif kind == HAZARD:
            held = held + settled * larger(in_shares * rungs, model.default_cash)
            other = (1 - default) * other + where(in_shares * rungs > model.default_cash, 0.0, default)
        held, other = decided(usual, has_call, rungs, held, other)
        store(on.values, k, held)
        store(on.cash, k, other)


@inlined
def _sweep_as(model: Model, row: np.ndarray, usual: Usual, on: Slices, kind: int) -> None:
    if row[L.PROBABILITY + 2] != 0:
        _sweep(model, row, usual, on, kind, True, usual.call < math.inf)
    elif usual.call < math.inf:
        _sweep(model, row, usual, on, kind, False, True)
    else:
        _sweep(model, row, usual, on, kind, False, False)


@inlined
def hold_three(model: Model, row: np.ndarray, usual: Usual, on: Slices) -> None:
    """Up to three branches at one spread, and the usual rights in the same pass: nearly all of a tree's work.

    The calls pass constants, so that each case compiles to a loop without a branch.
    """
    if model.kind == BLENDED:
        _sweep_as(model, row, usual, on, BLENDED)
    elif model.kind == TF:
        _sweep_as(model, row, usual, on, TF)
    else:
        _sweep_as(model, row, usual, on, HAZARD)


@kernel
def hold_any(
    model: Model,
    row: np.ndarray,
    years: float,
    branches: int,
    later: np.ndarray,
    later_cash: np.ndarray,
    values: np.ndarray,
    cash: np.ndarray,
    ladder: np.ndarray,
) -> None:
    """Any number of branches, and a spread that may follow the share price."""
    p = row[L.PROBABILITY :]
    discount, settle = fast_exp(-row[L.RATE]), fast_exp(-row[L.SETTLE_RATE])
    most = max(SPREAD_CAP * years / abs(row[L.SPREAD]), 1.0) if row[L.SPREAD] != 0 else 1.0
    # The factor falls by a fixed ratio from node to node, so no power is taken per node.
    log_factor = -model.k_factor * math.log(row[L.SHARE] / model.reference_spot)
    log_fall = model.k_factor * row[L.SPACING]
    fall, uncapped = math.exp(-log_fall), math.inf
    mean = variance = 0.0
    for b in range(branches):
        mean += p[b] * ladder[b]
    for b in range(branches):
        variance += p[b] * (ladder[b] - mean) ** 2
    leans = model.kind == HAZARD and model.k_factor > 0 and variance > 0 and row[L.SPACING] > 0
    lowest_lean, highest_lean = -1 / (ladder[branches - 1] - mean), 1 / (mean - 1)
    for j in range(len(values)):
        uncapped = uncapped * fall + TINY if uncapped < 1e100 else math.exp(min(log_factor - j * log_fall, 700.0))
        factor = min(uncapped, most)
        spread = row[L.SPREAD] * factor
        lean = value = other = 0.0
        if leans:
            lean = mean / variance * fast_expm1(model.default_drift * row[L.STEP_SPREAD] * (factor - 1))
            lean = min(max(lean, lowest_lean), highest_lean)
        for b in range(branches):
            weight = p[b] * (1 + lean * (ladder[b] - mean))
            risky = fast_exp(-spread * later_cash[j + b]) if model.kind == BLENDED else 1.0
            value += weight * later[j + b] * risky
            other += weight * later_cash[j + b]
        if model.kind == TF:
            lost = fast_expm1(-spread) * other
            value, other = value + lost, discount * (other + lost)
        value *= discount
        if model.kind == HAZARD:
            default = -fast_expm1(-spread / model.loss)
            shares = model.default_shares * row[L.SHARE] * ladder[j]
            value = (1 - default) * value + default * settle * max(shares, model.default_cash)
            other = (1 - default) * other + (0.0 if shares > model.default_cash else default)
        values[j], cash[j] = value, other + TINY


@kernel
def expect(row: np.ndarray, branches: int, later: np.ndarray, values: np.ndarray) -> None:
    """The undiscounted mean of each node's children."""
    for j in range(len(values)):
        values[j] = TINY
    for b in range(branches):
        p, children = row[L.PROBABILITY + b], later[b:]
        for j in range(len(values)):
            values[j] += p * children[j]
