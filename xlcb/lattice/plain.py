"""The rows of a plain tree.

An event between two nodes gets a row on its true date, so nothing is paid early or late. Such a row borrows the
share prices of a neighbouring node, carried to its date at the forward rate: those of the nearer node for a
decision, and those of the later node for a mere payment.
"""

import math

import numpy as np

from xlcb.base import limits
from xlcb.jit.decorators import entry, fast_exp, kernel
from xlcb.lattice import layout as L
from xlcb.lattice.curves import RATES, SPREADS, growth, integral, step_times
from xlcb.lattice.steps import Steps
from xlcb.market.curves import SAME_TIME

EVERY_NODE = math.inf


def plain_rows(
    steps: Steps,
    stops: np.ndarray,
    spot: float,
    band: float,
    power: float = 1.0,
    pay_early: bool = False,
    neighbours: int = 0,
) -> np.ndarray:
    """Rows for `steps`, without the nodes beyond `band` standard deviations.

    The band covers both the plain distribution and the one weighted by share price to the `power`.
    `pay_early` puts mere payments on the earlier node's share prices. The root gets `neighbours` nodes on each side.
    """
    rows, nodes = _build(*steps, stops, float(spot), band, power, pay_early, neighbours)
    if nodes > limits.WIDTH:
        if rows[:, L.DIVIDEND].any():
            wide = "raise vol or lower the dividends, whose drop must be spanned by nodes"
            limits.check_size("dividends: the node count of a slice", rows[:, L.COUNT].max(), limits.WIDTH, wide)
        limits.check_size("steps: the tree's node count", nodes, limits.NODES, "use fewer steps, or leave steps blank")
    return rows


@kernel
def _ex_dividend_drop(lowest: float, dividend: float) -> float:
    """How far, in log price, a slice must reach below `lowest` after a dividend. Values near 0 are extrapolated."""
    return math.log(lowest / max(lowest - dividend, min(lowest, dividend / 50)))


@kernel
def _add_stop(rows: np.ndarray, row: int, stops: np.ndarray, stop: int, time: float, role: int) -> int:
    """Write the row or two of a stop, and return the next free row."""
    if stops[stop, L.STOP_DIVIDEND] > 0:
        rows[row, L.TIME] = time
        rows[row, L.ROLE] = (role & L.NODE) | L.BEFORE | L.DECIDES | L.RESAMPLE
        rows[row, L.DIVIDEND] = stops[stop, L.STOP_DIVIDEND]
        role &= ~L.NODE
        row += 1
    rows[row, L.TIME] = time
    rows[row, L.ROLE] = role | L.ON_STOP | (L.DECIDES if stops[stop, L.STOP_DECIDES] else 0)
    return row + 1


@entry
def _timeline(times: np.ndarray, stops: np.ndarray, branches: int, pay_early: bool) -> np.ndarray:
    rows = np.zeros((len(times) + 2 * len(stops), L.PROBABILITY + branches))
    row = stop = 0
    last_stop, last_step = len(stops) - 1, len(times) - 1
    for i in range(last_step + 1):
        if i == last_step or (stop < last_stop and stops[stop, L.STOP_TIME] <= times[i] + SAME_TIME):
            row = _add_stop(rows, row, stops, stop, stops[stop, L.STOP_TIME], L.NODE | L.DECIDES)
            stop += 1
        else:
            rows[row, L.TIME] = times[i]
            rows[row, L.ROLE] = L.NODE | L.DECIDES
            row += 1
        if i == last_step:
            break
        branching, branch_late = row - 1, pay_early
        end = times[i + 1] - SAME_TIME if i + 1 < last_step else math.inf
        while stop < last_stop and stops[stop, L.STOP_TIME] < end:
            time = stops[stop, L.STOP_TIME]
            row = _add_stop(rows, row, stops, stop, time, L.BETWEEN)
            decides = stops[stop, L.STOP_DECIDES] > 0 or stops[stop, L.STOP_DIVIDEND] > 0
            is_early = 2 * time < times[i] + times[i + 1] - SAME_TIME
            branch_late = branch_late and (is_early or not decides)
            if branch_late or (decides and is_early):
                branching = row - 1
            stop += 1
        rows[branching, L.ROLE] += L.BRANCHES
    return rows[:row]


@kernel
def _spread_of_moves(moves: np.ndarray, step: int) -> tuple[float, float, float]:
    """The mean and variance of one step in nodes, and the extra nodes that a wide or a skewed step needs."""
    mean = square = cube = 0.0
    for b in range(moves.shape[1] - 1):
        mean += b * moves[step, 1 + b]
    for b in range(moves.shape[1] - 1):
        square += (b - mean) ** 2 * moves[step, 1 + b]
        cube += (b - mean) ** 3 * moves[step, 1 + b]
    return mean, square, 2 * moves.shape[1] - 2 + (16 * abs(cube) / square if square > 0 else 0.0)


@kernel
def _place_nodes(
    rows: np.ndarray,
    moves: np.ndarray,
    spacing: float,
    curves: np.ndarray,
    default_drift: float,
    spot: float,
    band: float,
    power: float,
    neighbours: int,
) -> float:
    """Fill in the share prices, probabilities and rates. Returns the node count."""
    widening = moves.shape[1] - 2
    step = node_row = 0
    high = padding = float(neighbours)
    low = -high  # node numbers count up from the full tree's lowest node
    log_lowest = lost = mean = variance = nodes = 0.0
    step_mean, step_variance, tail = _spread_of_moves(moves, 0)
    anchor = 0  # the row whose time the current share prices belong to
    end = 0  # the row that ends the current step
    share, fresh = spot, 0
    next_rate = next_spread = 0.0  # integrated from today to the next row
    last = len(rows) - 1
    for i in range(last + 1):
        role, time = int(rows[i, L.ROLE]), rows[i, L.TIME]
        if role & L.NODE:
            node_row = anchor = i
            end = min(i + 1, last)
            while end < last and not int(rows[end, L.ROLE]) & L.NODE:
                end += 1
        if fresh <= 0:  # a running product in between, which must not drift
            share, fresh = spot * math.exp(log_lowest + lost + low * spacing), 32
        rows[i, L.SHARE] = share
        if i != anchor:
            carried = growth(curves, default_drift, time) - growth(curves, default_drift, rows[anchor, L.TIME])
            rows[i, L.SHARE] *= math.exp(carried)
        rows[i, L.SPACING] = spacing
        rows[i, L.COUNT] = high - low + 1
        nodes += high - low + 1
        if i == last:
            break
        rate, spread = next_rate, next_spread
        next_rate, next_spread = (
            integral(curves, RATES, rows[i + 1, L.TIME]),
            integral(curves, SPREADS, rows[i + 1, L.TIME]),
        )
        rows[i, L.RATE], rows[i, L.SPREAD] = next_rate - rate, next_spread - spread
        rows[i, L.SETTLE_RATE] = (next_rate if end == i + 1 else integral(curves, RATES, rows[end, L.TIME])) - rate
        if role & L.RESAMPLE and spacing == 0:  # without vol there is one path, which simply drops
            lost += math.log(max(1 - rows[i, L.DIVIDEND] / rows[i, L.SHARE], 1e-12)) if lost > -100 else 0.0
            fresh = 0
        elif role & L.RESAMPLE:
            extra = np.ceil(_ex_dividend_drop(rows[i, L.SHARE], rows[i, L.DIVIDEND]) / spacing) + 1
            padding, low, fresh = padding + extra, low - extra, 0
        elif role & L.BRANCHES:
            k = min(step, len(moves) - 1)
            if k > 0:
                step_mean, step_variance, step_tail = _spread_of_moves(moves, k)
                tail = max(tail, step_tail)
            for b in range(widening + 1):
                rows[i, L.PROBABILITY + b] = max(moves[k, 1 + b], 0.0)
            rows[i, L.STEP_SPREAD] = next_spread - spread
            if end > node_row + 1:
                rows[i, L.STEP_SPREAD] = integral(curves, SPREADS, rows[end, L.TIME])
                rows[i, L.STEP_SPREAD] -= integral(curves, SPREADS, rows[node_row, L.TIME])
            step, anchor = step + 1, end
            mean, variance = mean + step_mean, variance + step_variance
            log_lowest = step * moves[0, 0] if len(moves) == 1 else log_lowest + moves[k, 0]
            next_low, next_high = low, high + widening
            # Wide moves shift the share-weighted distribution by more than the estimate below.
            if band < math.inf and spacing * power < 0.5:
                reach = band * math.sqrt(variance) + tail
                next_low = min(max(low, np.floor(mean - reach) - padding), low + widening)
                next_high = max(min(next_high, np.ceil(mean + power * spacing * variance + reach)), high)
            rows[i, L.SHIFT] = low - next_low
            share *= fast_exp(moves[k, 0] + (next_low - low) * spacing)
            low, high, fresh = next_low, next_high, fresh - 1
        else:
            rows[i, L.PROBABILITY] = 1.0
    return nodes


@entry
def _build(
    maturity: float,
    steps: int,
    equal_variance: bool,
    spacing: float,
    moves: np.ndarray,
    curves: np.ndarray,
    default_drift: float,
    stops: np.ndarray,
    spot: float,
    band: float,
    power: float,
    pay_early: bool,
    neighbours: int,
) -> tuple[np.ndarray, float]:
    rows = _timeline(step_times(curves, maturity, steps, equal_variance), stops, max(3, moves.shape[1] - 1), pay_early)
    return rows, _place_nodes(rows, moves, spacing, curves, default_drift, spot, band, power, neighbours)
