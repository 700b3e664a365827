"""Compiled holding values: one row back, before anybody acts.

Layer 0 is the value. Layer 1 is the cash part under tf, and otherwise the chance of *not* converting, so that
conversion sets it to 0 in every model. An optional layer 2 carries that chance under tf.
"""

import math
from typing import Final, NamedTuple

import numpy as np

from xlcb.compiled import TINY, fast_exp, fast_expm1, inlined, kernel
from xlcb.grid.dynamics import SPREAD_CAP
from xlcb.lattice import layout as L

BLENDED: Final = 0
TF: Final = 1
HAZARD: Final = 2

SERIES_SPREAD: Final = 4e-4  # up to this spread per step, a cubic gives exp(−x) to rounding


class Model(NamedTuple):
    kind: int
    loss: float  # 1 − recovery
    default_cash: float  # recovery × face
    default_shares: float  # conversion ratio × (1 − equity drop)
    default_drift: float
    k_factor: float
    reference_spot: float
    tie: float


@inlined
def blended_binomial_step(
    later: np.ndarray,
    later_cash: np.ndarray,
    values: np.ndarray,
    cash: np.ndarray,
    ladder: np.ndarray,
    p_down: float,
    p_up: float,
    discount: float,
    spread: float,
    parity: float,
) -> None:
    """Holding and conversion in one pass: nearly all the work of a plain blended tree."""
    a1, a2, a3 = -spread, spread * spread / 2, spread * spread * spread * (-1 / 6)
    w_down, w_up = p_down * discount, p_up * discount
    x = later_cash[0]
    below = later[0] * (1 + x * (a1 + x * (a2 + x * a3)))
    for j in range(len(values)):
        y = later_cash[j + 1]
        above = later[j + 1] * (1 + y * (a1 + y * (a2 + y * a3)))  # carried over, so each child is discounted once
        held, below = w_down * below + w_up * above, above
        converted = parity * ladder[j]
        chance = p_down * later_cash[j] + (p_up * y + TINY)
        values[j] = converted if converted > held else held
        cash[j] = 0.0 if converted > held else chance


@inlined
def hold_three(
    model: Model,
    row: np.ndarray,
    later: np.ndarray,
    later_cash: np.ndarray,
    values: np.ndarray,
    cash: np.ndarray,
    ladder: np.ndarray,
) -> None:
    """Up to three branches at one spread, in loops that vectorise. `later` starts at the first child."""
    p0, p1, p2 = row[L.PROBABILITY], row[L.PROBABILITY + 1], row[L.PROBABILITY + 2]
    discount, spread = fast_exp(-row[L.RATE]), row[L.SPREAD]
    if model.kind == BLENDED:
        a1, a2, a3 = -spread, spread * spread / 2, -spread * spread * spread / 6
        w0, w1, w2 = p0 * discount, p1 * discount, p2 * discount
        x, y = later_cash[0], later_cash[1]
        below = later[0] * (1 + x * (a1 + x * (a2 + x * a3)))
        middle = later[1] * (1 + y * (a1 + y * (a2 + y * a3)))
        for j in range(len(values)):
            z = later_cash[j + 2]
            above = later[j + 2] * (1 + z * (a1 + z * (a2 + z * a3)))
            values[j] = w0 * below + w1 * middle + w2 * above
            cash[j] = p0 * later_cash[j] + (p1 * later_cash[j + 1] + (p2 * z + TINY))
            below, middle = middle, above
    elif model.kind == TF:
        lost = discount * fast_expm1(-spread)
        for j in range(len(values)):
            debt = p0 * later_cash[j] + (p1 * later_cash[j + 1] + (p2 * later_cash[j + 2] + TINY))
            values[j] = discount * (p0 * later[j] + p1 * later[j + 1] + p2 * later[j + 2]) + lost * debt
            cash[j] = (discount + lost) * debt
    else:
        default = -fast_expm1(-spread / model.loss)
        survival, settled = 1 - default, default * fast_exp(-row[L.SETTLE_RATE])
        alive, in_cash, in_shares = discount * survival, model.default_cash, model.default_shares * row[L.SHARE]
        for j in range(len(values)):
            shares = in_shares * ladder[j]
            recovered = shares if shares > in_cash else in_cash
            values[j] = alive * (p0 * later[j] + p1 * later[j + 1] + p2 * later[j + 2]) + settled * recovered
            chance = p0 * later_cash[j] + p1 * later_cash[j + 1] + p2 * later_cash[j + 2]
            cash[j] = survival * chance + (TINY if shares > in_cash else default + TINY)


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
    """Any number of branches, any size of step, and a spread that may follow the share price."""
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
