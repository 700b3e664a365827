"""Values and slopes at given prices today: read from each grid, extrapolated, and then decided on."""

from typing import Final

import numpy as np

from xlcb.base.rights import COUNTED, DEFAULT, EVERY_PLANE, FLOOR, MAIN, PIN, UNBOUNDED
from xlcb.grid.claim import LAYERS, Claim
from xlcb.grid.nodes import cell_of
from xlcb.grid.offers import boost_at, gather, price_offer
from xlcb.grid.work import ANCHORS, CONTACT, FLOORED, LINEAR, MIXED, PLANE, Work
from xlcb.jit.decorators import brief, inlined, kernel
from xlcb.jit.lanes import WIDTH
from xlcb.market.curves import SAME_TIME

# The figures of a reading. Those of the other layers follow on from FOLLOWERS.
VALUE, DELTA, GAMMA, FOLLOWERS = range(4)
STATE: Final = FOLLOWERS + LAYERS - 1
FIGURES: Final = STATE + 1
# A reading's parts, and their STATE
HELD: Final = 0  # the free values, continued; STATE is 0, or ±1 for the way to a boundary in this cell, or ±DEEP
FLOOR_PART: Final = 1  # STATE is 1 if the right is open beyond today
CEILING_PART: Final = 2  # likewise; 2 if it is a PIN
SIDE: Final = 3  # VALUE is the CONTACT at the boundary, and 0 if there is none
DEEP: Final = 2
_POINTS: Final = 6


@kernel
def _fit(prices: np.ndarray, table: np.ndarray, used: int, spot: float) -> tuple[float, float, float]:
    """The polynomial through `used` points at the spot, with two derivatives, by divided differences."""
    for order in range(1, used):
        for k in range(used - 1, order - 1, -1):
            table[k] = (table[k] - table[k - 1]) / (prices[k] - prices[k - order])
    value, slope, curvature = table[used - 1], 0.0, 0.0
    for k in range(used - 2, -1, -1):
        gap = spot - prices[k]
        value, slope, curvature = value * gap + table[k], slope * gap + value, curvature * gap + 2 * slope
    return value, slope, curvature


@inlined
def _contact(work: Work, low: int, high: int, j: int, lane: int) -> float:
    if not low <= j < high:
        return 1.0 if 0 <= j < len(work.nodes) and work.ceiling[0, j, lane] <= work.floor[0, j] else -1.0
    touch = work.flags[j].touch
    return work.scratch[CONTACT, j, lane] if touch == MIXED else 1.0 if touch == FLOORED else 0.0


@kernel
def _read_held(
    work: Work, plane: int, has_arrivals: bool, spot: float, lane: int, out: np.ndarray, points: np.ndarray
) -> None:
    """From the run of free nodes nearest the spot, with the ghost or the wall at each of its ends.

    Gamma jumps at the edge of an arrival, so the run ends there too.
    """
    nodes, size, low, high = work.nodes, len(work.nodes), work.progress[0].low, work.progress[0].high
    j = cell_of(nodes, spot * (1 + 1e-11))
    below, above = _contact(work, low, high, j, lane), _contact(work, low, high, j + 1, lane)
    out[HELD, STATE, lane], out[SIDE, VALUE, lane] = (1.0 if above else -1.0 if below else 0.0), above or below
    free = j + 1 if below else j
    if below and above:
        out[HELD, STATE, lane] = DEEP
        free = j - 1 if not _contact(work, low, high, j - 1, lane) else j + 2
        if _contact(work, low, high, free, lane):
            out[HELD, STATE, lane] = -DEEP
            return
    start = end = free
    while start > max(free - _POINTS, 0) and not _contact(work, low, high, start, lane):
        if has_arrivals and start <= j and work.flags[start].is_edge:
            break
        start -= 1
    while end < min(free + _POINTS, size - 1) and not _contact(work, low, high, end, lane):
        if has_arrivals and end > j and work.flags[end].is_edge:
            break
        end += 1
    used = min(_POINTS, end - start + 1)
    start = min(max(j + 1 - used // 2, start), end + 1 - used)
    for layer in range(work.values.shape[1]):
        for k in range(used):
            i, side = start + k, 1 if start + k > free else 0
            is_ghost = work.flags[i].anchors >> side & 1 and work.scratch[ANCHORS + side, i, lane] and i != free
            is_ghost = is_ghost and _contact(work, low, high, i, lane) != 0
            points[0, k] = nodes[i].price
            points[1, k] = work.ghosts[side, layer, i, lane] if is_ghost else work.values[plane, layer, i, lane]
        value, slope, curvature = _fit(points[0], points[1], used, spot)
        if layer:
            out[HELD, FOLLOWERS + layer - 1, lane] = value
        else:
            out[HELD, VALUE, lane], out[HELD, DELTA, lane], out[HELD, GAMMA, lane] = value, slope, curvature


@kernel
def _read_offer(claim: Claim, work: Work, k: int, spot: float, lane: int, out: np.ndarray, points: np.ndarray) -> None:
    """Let offer k into the floor or the ceiling at the spot."""
    offer, nodes = work.offers[k], work.nodes
    part, (factor, rise) = FLOOR_PART if offer.kind == FLOOR else CEILING_PART, boost_at(claim, offer, spot)
    start = min(max(cell_of(nodes, spot * factor) - 2, 0), len(nodes) - _POINTS)
    takes_shares = True
    for layer in range(len(claim.marks)):
        value, slope, curvature = offer.share_cash[layer], 0.0, 0.0
        if offer.table != LINEAR:
            for i in range(_POINTS):
                if offer.table == PLANE:
                    points[0, i], points[1, i] = nodes[start + i].price, work.values[0, layer, start + i, lane]
                else:
                    points[0, i], points[1, i] = nodes[start + i].home, work.tables[offer.table, layer, start + i, lane]
            value, slope, curvature = _fit(points[0], points[1], _POINTS, spot * factor)
        elif layer == 0:
            value, slope = value + offer.shares * spot * factor, offer.shares
        takes_shares = takes_shares if layer else value >= offer.cash[0] - claim.tie
        if layer:
            out[part, FOLLOWERS + layer - 1, lane] = value if takes_shares else offer.cash[layer]
            continue
        if not takes_shares:
            value, slope, curvature = offer.cash[0], 0.0, 0.0
        if (value <= out[part, VALUE, lane]) == (part == FLOOR_PART):
            return
        stretch = factor + spot * rise
        out[part, VALUE, lane], out[part, DELTA, lane] = value, slope * stretch
        out[part, GAMMA, lane] = curvature * stretch * stretch + 2 * slope * rise
        out[part, STATE, lane] = 2.0 if offer.kind == PIN else claim.rights[offer.right].end > SAME_TIME


@kernel
def read(
    claim: Claim, work: Work, plane: int, spots: np.ndarray, scale: float, out: np.ndarray, points: np.ndarray
) -> None:
    """Fill `out`, which is by spot, part, figure and lane, from a grid that is rolled back to today, or all but."""
    count = gather(claim.rights, work.offers, MAIN | (COUNTED if claim.counting.is_full else 0), SAME_TIME, -SAME_TIME)
    for k in range(count):
        price_offer(claim, work.first_table, work.offers[k], 0.0, claim.dates[0].accrued, False)
    for s in range(len(spots)):
        for lane in range(WIDTH):
            out[s, FLOOR_PART, VALUE, lane], out[s, CEILING_PART, VALUE, lane] = -UNBOUNDED, UNBOUNDED
            _read_held(work, plane, claim.has_arrivals, spots[s] / scale, lane, out[s], points)
            for k in range(count):
                offer = work.offers[k]
                is_ours = offer.kind < DEFAULT and (offer.plane == EVERY_PLANE or offer.plane == plane)
                if is_ours and offer.low <= spots[s] <= offer.high:
                    _read_offer(claim, work, k, spots[s], lane, out[s], points)


@brief
def _conclude(
    coarse: np.ndarray, fine: np.ndarray, share: float, tie: float, ours: np.ndarray, out: np.ndarray
) -> None:
    for s in range(len(fine)):
        for lane in range(WIDTH):
            theirs = coarse[s]
            for part in range(SIDE + 1):
                is_alike = abs(fine[s, part, VALUE, lane]) < UNBOUNDED and part != SIDE
                is_alike = is_alike and (part != HELD or theirs[HELD, STATE, lane] > -DEEP)
                for figure in range(FIGURES):
                    own = fine[s, part, figure, lane]
                    ours[part, figure, lane] = (
                        own + (own - theirs[part, figure, lane]) * share if is_alike and figure != STATE else own
                    )
            # A called bond is worth a hair more than its shares, and extrapolation must not carry it under them.
            least = ours[FLOOR_PART, VALUE, lane]
            if ours[CEILING_PART, VALUE, lane] < least <= fine[s, CEILING_PART, VALUE, lane]:
                for figure in range(FOLLOWERS):
                    ours[CEILING_PART, figure, lane] = ours[FLOOR_PART, figure, lane]
            state, side = ours[HELD, STATE, lane], ours[SIDE, VALUE, lane]
            chosen = FLOOR_PART if side > 0 else CEILING_PART
            # Past a boundary the continued value turns away from its bound again.
            is_past = abs(state) == DEEP or (ours[HELD, DELTA, lane] - ours[chosen, DELTA, lane]) * side * state > 0
            if not (is_past and ours[chosen, STATE, lane]) and state != -DEEP:
                chosen = HELD
            elif abs(ours[chosen, VALUE, lane]) == UNBOUNDED:
                chosen = FLOOR_PART + CEILING_PART - chosen
            ceiling, floor = ours[CEILING_PART, VALUE, lane], ours[FLOOR_PART, VALUE, lane]
            if ceiling <= ours[chosen, VALUE, lane] + tie or ours[CEILING_PART, STATE, lane] == 2:
                chosen = CEILING_PART
            is_in_shares = chosen == CEILING_PART and ours[chosen, DELTA, lane] != 0
            if floor >= ours[chosen, VALUE, lane] + (tie if is_in_shares else -tie):
                chosen = FLOOR_PART
            for figure in range(STATE):
                out[s, figure, lane] = ours[chosen, figure, lane]
            out[s, STATE, lane] = chosen


def concluded(coarse: np.ndarray, fine: np.ndarray, share: float, tie: float) -> np.ndarray:
    """Add `share` of its difference from the coarse reading to the fine one, and take today's decision at each spot.

    The result is by spot, figure and lane. Its STATE is the part that was chosen.
    """
    out = np.empty((len(fine), FIGURES, WIDTH))
    _conclude(coarse, fine, share, tie, np.empty(fine.shape[1:]), out)
    return out
