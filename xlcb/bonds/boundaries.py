"""What the converged lattice adds to node-by-node decisions: it finds where *between* nodes they change."""

import math

import numpy as np

from xlcb.bonds.terms import CALL, PUT, RATIO
from xlcb.lattice.compiled import inlined, kernel
from xlcb.lattice.slices import ON_LEVEL, barrier_weights, first_at_or_above, spread_break

_HOLD, _CONVERT, _PUT = -3, -2, -1  # outcomes; a call is the number of its trigger


@inlined
def outcome_at(rights: np.ndarray, triggers: np.ndarray, price: float, held: float, tie: float) -> int:
    outcome = _HOLD
    for k in range(len(triggers)):
        if price >= triggers[k] * ON_LEVEL and rights[CALL + k] < held:
            outcome, held = k, rights[CALL + k]
    if rights[PUT] > held:
        outcome, held = _PUT, rights[PUT]
    return _CONVERT if rights[RATIO] > 0 and rights[RATIO] * price >= held - tie else outcome


@inlined
def paid(rights: np.ndarray, outcome: int, layer: int, is_tf: bool, price: float, held: float) -> float:
    """A layer's value under an outcome."""
    if outcome == _HOLD:
        return held
    if outcome == _CONVERT:
        return rights[RATIO] * price if layer == 0 else 0.0
    if layer == 0:
        return rights[PUT] if outcome == _PUT else rights[CALL + outcome]
    if layer == 1 and is_tf:
        return rights[PUT] if outcome == _PUT else 0.0
    return 1.0


@kernel
def average_breaks(
    rights: np.ndarray,
    triggers: np.ndarray,
    share: float,
    ladder: np.ndarray,
    held: np.ndarray,
    count: int,
    is_tf: bool,
    tie: float,
    fixes: np.ndarray,
) -> None:
    """For a decision taken on one date only: what to add to each layer to average its jumps and kinks over a cell."""
    fixes[:, :count] = 0.0
    right = outcome_at(rights, triggers, share, held[0, 0], tie)
    for j in range(count - 1):
        low, high = share * ladder[j], share * ladder[j + 1]
        left, right = right, outcome_at(rights, triggers, high, held[0, j + 1], tie)
        passed = 0.0
        while left != right and passed < 1:
            before, after, following = passed, 1.0, right
            for _ in range(36):
                middle = (before + after) / 2
                value = held[0, j] + middle * (held[0, j + 1] - held[0, j])
                outcome = outcome_at(rights, triggers, low + middle * (high - low), value, tie)
                if outcome == left:
                    before = middle
                else:
                    after, following = middle, outcome
            place = math.log1p(after * (high / low - 1)) / math.log(high / low)
            for layer in range(len(held)):
                a, b = held[layer, j], held[layer, j + 1]
                at_low = paid(rights, following, layer, is_tf, low, a) - paid(rights, left, layer, is_tf, low, a)
                at_high = paid(rights, following, layer, is_tf, high, b) - paid(rights, left, layer, is_tf, high, b)
                spread_break(fixes[layer], j, place, at_low + after * (at_high - at_low), at_high - at_low)
            left, passed = following, after


@inlined
def conversion_barrier(rights: np.ndarray, triggers: np.ndarray) -> float:
    """The share price from which a call makes the holder convert at once."""
    level = math.inf
    if rights[RATIO] > 0:
        for k in range(len(triggers)):
            level = min(level, max(triggers[k], rights[CALL + k] / rights[RATIO]))
    return level


@inlined
def lowest_call(rights: np.ndarray, triggers: np.ndarray, price: float) -> float:
    """What the issuer must pay to call at a share price; infinite if it cannot."""
    call = math.inf
    for k in range(len(triggers)):
        if price >= triggers[k] * ON_LEVEL:
            call = min(call, rights[CALL + k])
    return call


@inlined
def free_boundary(
    held: np.ndarray, ladder: np.ndarray, end: int, sign: float, slope: float, level: float
) -> tuple[int, float]:
    """Where, below node `end`, a right starts to be used: node j gains sign·(slope·ladder[j] + level − held[j]).

    Returns the first node that gains (0 if none is found) and the weight of its lower neighbour in the cash layer.
    The value meets the bound smoothly, so the first node's gain over the next one's tells where the boundary lies.
    """
    low, high = 0, end - 2
    if high < 2 or sign * (slope * ladder[high] + level - held[high]) <= 0:
        return 0, 0.0
    while high - low > 1:
        middle = (low + high) >> 1
        if sign * (slope * ladder[middle] + level - held[middle]) > 0:
            high = middle
        else:
            low = middle
    gain = sign * (slope * ladder[high] + level - held[high])
    full = sign * (slope * ladder[high + 1] + level - held[high + 1])
    if low == 0 or full <= 0:
        return 0, 0.0
    offset = 0.5 - min(gain / full, 1.0)  # in nodes, above the first node that gains
    return high, offset / (1 + offset)


@inlined
def fit_barriers(
    rights: np.ndarray,
    triggers: np.ndarray,
    share: float,
    ladder: np.ndarray,
    state: np.ndarray,
    count: int,
    is_tf: bool,
    tie: float,
) -> None:
    """For calls that stay open: set the node under each barrier from the barrier's own value."""
    barrier = conversion_barrier(rights, triggers)
    for k in range(len(triggers) + 1):
        converts = k == len(triggers)
        level = barrier if converts else triggers[k]
        if not 0 < level < math.inf or not (converts or (level < barrier and rights[CALL + k] < math.inf)):
            continue
        j = first_at_or_above(ladder, count, share, level) - 1
        if j < 2 or j >= count - 1:
            continue
        on_barrier, on_near, on_far = barrier_weights(ladder, j, -1, level / share)
        at_barrier = _CONVERT if converts else k
        value = on_barrier * paid(rights, at_barrier, 0, is_tf, level, 0.0)
        value += on_near * state[0, j - 1] + on_far * state[0, j - 2]
        if not converts and value >= state[0, j]:  # the issuer does not call at this trigger
            continue
        price = share * ladder[j]
        outcome = outcome_at(rights, triggers, price, value + tie, 2 * tie)
        for layer in range(len(state)):
            fitted = on_barrier * paid(rights, at_barrier, layer, is_tf, level, 0.0)
            fitted += on_near * state[layer, j - 1] + on_far * state[layer, j - 2]
            state[layer, j] = paid(rights, outcome, layer, is_tf, price, fitted)
