"""Values and slopes at given prices today: read from each grid, extrapolated, and then decided on."""

from typing import Any, Final, NamedTuple

import numpy as np

from xlcb.base.rights import COUNTED, DEFAULT, EVERY_PLANE, FLOOR, MAIN, PIN, UNBOUNDED
from xlcb.grid.claim import LAYERS, Claim
from xlcb.grid.nodes import cell_of
from xlcb.grid.offers import boost_at, gather, price_offer
from xlcb.grid.work import ANCHORS, CONTACT, FLOORED, LINEAR, MIXED, PLANE, Work
from xlcb.jit.decorators import brief, inlined, kernel
from xlcb.jit.lanes import WIDTH
from xlcb.market.curves import SAME_TIME

# A *reading* is by spot, part, figure and lane. The figures of the other layers follow on from FOLLOWERS.
VALUE, DELTA, GAMMA, FOLLOWERS = range(4)
STATE: Final = FOLLOWERS + LAYERS - 1
FIGURES: Final = STATE + 1

# Its parts
HELD: Final = 0  # the free values, continued to the spot
FLOOR_PART: Final = 1
CEILING_PART: Final = 2
BOUNDARY: Final = 3  # its VALUE is the CONTACT at a boundary near the spot, or 0 if there is none
PARTS: Final = 4

# The STATE of the held part: where the spot lies
_CLEAR: Final = 0.0  # between two free nodes
_UNDER_CONTACT: Final = 1.0  # in a cell whose upper node is in contact
_OVER_CONTACT: Final = -1.0
_JUST_INSIDE: Final = 2.0  # between two nodes in contact, with a free one next to them
_FAR_INSIDE: Final = -2.0  # with none; the held part is then blank

# The STATE of a floor or a ceiling
_ENDS_TODAY: Final = 0.0
_GOES_ON: Final = 1.0
_PINNED: Final = 2.0

RICHARDSON: Final = 1 / 3  # of the gap between two grids: what is left of an error of second order
POINTS: Final = 6  # nodes in a polynomial; gamma is then right to fourth order
_ON_NODE: Final = 1 + 1e-11  # a spot on a node is read from the cell above
_ROUNDING: Final = 100  # tolerances; extrapolation and a polynomial magnify rounding


class Points(NamedTuple):
    """Room for what one polynomial passes through."""

    prices: np.ndarray
    values: np.ndarray


@kernel
def _fit(points: Points, used: int, spot: float) -> tuple[float, float, float]:
    """The value, slope and curvature at the spot of the polynomial through `used` points, by divided differences."""
    prices, table = points
    for order in range(1, used):
        for k in range(used - 1, order - 1, -1):
            table[k] = (table[k] - table[k - 1]) / (prices[k] - prices[k - order])
    value = table[used - 1]
    slope = curvature = 0.0
    for k in range(used - 2, -1, -1):
        gap = spot - prices[k]
        curvature = curvature * gap + 2 * slope
        slope = slope * gap + value
        value = value * gap + table[k]
    return value, slope, curvature


@inlined
def _contact(work: Work, j: int, lane: int) -> float:
    """As CONTACT, for any node, even a pinned one or one past the ends."""
    if not work.progress[0].low <= j < work.progress[0].high:
        return 1.0 if 0 <= j < len(work.nodes) and work.ceiling[0, j, lane] <= work.floor[0, j] else -1.0
    touch = work.flags[j].touch
    if touch == MIXED:
        return float(work.scratch[CONTACT, j, lane])
    return 1.0 if touch == FLOORED else 0.0


@kernel
def _read_held(
    work: Work, plane: int, has_arrivals: bool, spot: float, lane: int, out: np.ndarray, points: Points
) -> None:
    """From the run of free nodes nearest the spot, with the ghost or the wall at each of its ends.

    Gamma jumps at the edge of an arrival, so the run ends there too.
    """
    j = cell_of(work.nodes, spot * _ON_NODE)
    below, above = _contact(work, j, lane), _contact(work, j + 1, lane)
    out[BOUNDARY, VALUE, lane] = above or below
    if below and above:
        free = j + 2 if _contact(work, j - 1, lane) else j - 1
        if _contact(work, free, lane):
            out[HELD, STATE, lane] = _FAR_INSIDE
            return
        out[HELD, STATE, lane] = _JUST_INSIDE
    else:
        free = j + 1 if below else j
        out[HELD, STATE, lane] = _UNDER_CONTACT if above else _OVER_CONTACT if below else _CLEAR

    start = end = free
    while start > max(free - POINTS, 0) and not _contact(work, start, lane):
        if has_arrivals and start <= j and work.flags[start].is_edge:
            break
        start -= 1
    while end < min(free + POINTS, len(work.nodes) - 1) and not _contact(work, end, lane):
        if has_arrivals and end > j and work.flags[end].is_edge:
            break
        end += 1
    used = min(POINTS, end - start + 1)
    start = min(max(j + 1 - used // 2, start), end + 1 - used)

    for layer in range(work.values.shape[1]):
        for k in range(used):
            i = start + k
            side = 1 if i > free else 0
            is_anchor = i != free and work.flags[i].anchors >> side & 1 and work.scratch[ANCHORS + side, i, lane]
            points.prices[k] = work.nodes[i].price
            if is_anchor and _contact(work, i, lane):
                points.values[k] = work.ghosts[side, layer, i, lane]
            else:
                points.values[k] = work.values[plane, layer, i, lane]
        value, slope, curvature = _fit(points, used, spot)
        if layer:
            out[HELD, FOLLOWERS + layer - 1, lane] = value
        else:
            out[HELD, VALUE, lane] = value
            out[HELD, DELTA, lane] = slope
            out[HELD, GAMMA, lane] = curvature


@kernel
def _read_share_leg(
    work: Work, offer: Any, layer: int, price: float, lane: int, points: Points
) -> tuple[float, float, float]:
    """Its value, slope and curvature at `price`, which has any boost in it."""
    if offer.table == LINEAR:
        shares = 0.0 if layer else offer.shares
        return offer.share_cash[layer] + shares * price, shares, 0.0
    start = min(max(cell_of(work.nodes, price) - 2, 0), len(work.nodes) - POINTS)
    for i in range(POINTS):
        if offer.table == PLANE:
            points.prices[i], points.values[i] = work.nodes[start + i].price, work.values[0, layer, start + i, lane]
        else:
            points.prices[i] = work.nodes[start + i].home
            points.values[i] = work.tables[offer.table, layer, start + i, lane]
    return _fit(points, POINTS, price)


@kernel
def _read_offer(claim: Claim, work: Work, offer: Any, spot: float, lane: int, out: np.ndarray, points: Points) -> None:
    """Let an offer into the floor or the ceiling at the spot, if it binds more than those before it."""
    part = FLOOR_PART if offer.kind == FLOOR else CEILING_PART
    factor, rise = boost_at(claim, offer, spot)
    value, slope, curvature = _read_share_leg(work, offer, 0, spot * factor, lane, points)
    takes_shares = value >= offer.cash[0] - claim.tolerance
    if not takes_shares:
        value = offer.cash[0]
        slope = curvature = 0.0
    if (value <= out[part, VALUE, lane]) == (part == FLOOR_PART):
        return
    stretch = factor + spot * rise  # the slope of the boosted price
    out[part, VALUE, lane] = value
    out[part, DELTA, lane] = slope * stretch
    out[part, GAMMA, lane] = curvature * stretch * stretch + 2 * slope * rise
    if offer.kind == PIN:
        out[part, STATE, lane] = _PINNED
    else:
        out[part, STATE, lane] = _GOES_ON if claim.rights[offer.right].end > SAME_TIME else _ENDS_TODAY
    for layer in range(1, len(claim.marks)):
        in_shares = _read_share_leg(work, offer, layer, spot * factor, lane, points)[0]
        out[part, FOLLOWERS + layer - 1, lane] = in_shares if takes_shares else offer.cash[layer]


@kernel
def read(
    claim: Claim, work: Work, trigger: float, spots: np.ndarray, scale: float, out: np.ndarray, points: Points
) -> None:
    """Fill `out`, a reading of zeros, from a grid that is rolled back to today, or all but.

    If a close has passed by then, `trigger` is its level: a spot from there up has a count of 1.
    """
    count = gather(claim.rights, work.offers, MAIN | (COUNTED if claim.counting.is_full else 0), SAME_TIME, -SAME_TIME)
    for k in range(count):
        price_offer(claim, work.first_table, work.offers[k], 0.0, claim.dates[0].accrued, False)
    for s in range(len(spots)):
        plane = 1 if spots[s] >= trigger else claim.plane
        for lane in range(WIDTH):
            out[s, FLOOR_PART, VALUE, lane], out[s, CEILING_PART, VALUE, lane] = -UNBOUNDED, UNBOUNDED
            _read_held(work, plane, claim.has_arrivals, spots[s] / scale, lane, out[s], points)
            for k in range(count):
                offer = work.offers[k]
                is_ours = offer.kind < DEFAULT and (offer.plane == EVERY_PLANE or offer.plane == plane)
                if is_ours and offer.low <= spots[s] <= offer.high:
                    _read_offer(claim, work, offer, spots[s], lane, out[s], points)


@kernel
def _extrapolate(coarse: np.ndarray, fine: np.ndarray, weight: float, lane: int, out: np.ndarray) -> None:
    """Each part at one spot, by Richardson's rule. A part that either grid lacks is the fine one's."""
    for part in range(PARTS):
        is_in_both = part != BOUNDARY and abs(fine[part, VALUE, lane]) < UNBOUNDED
        if part == HELD and coarse[HELD, STATE, lane] == _FAR_INSIDE:
            is_in_both = False
        for figure in range(FIGURES):
            out[part, figure, lane] = fine[part, figure, lane]
            if is_in_both and figure != STATE:
                out[part, figure, lane] += (fine[part, figure, lane] - coarse[part, figure, lane]) * weight
    # A called bond is worth a hair more than its shares, and extrapolation must not carry it under them.
    if out[CEILING_PART, VALUE, lane] < out[FLOOR_PART, VALUE, lane] <= fine[CEILING_PART, VALUE, lane]:
        for figure in range(FOLLOWERS):
            out[CEILING_PART, figure, lane] = out[FLOOR_PART, figure, lane]


@kernel
def _chosen_part(parts: np.ndarray, lane: int, tolerance: float) -> int:
    """Today's decision at one spot: HELD, FLOOR_PART or CEILING_PART."""
    state, contact = parts[HELD, STATE, lane], parts[BOUNDARY, VALUE, lane]
    bound = FLOOR_PART if contact > 0 else CEILING_PART
    # Past a boundary the continued value turns away from its bound again.
    turns_away = (parts[HELD, DELTA, lane] - parts[bound, DELTA, lane]) * contact * state > 0
    is_past = (state == _JUST_INSIDE or turns_away) and parts[bound, STATE, lane] != _ENDS_TODAY
    chosen = HELD
    if is_past or state == _FAR_INSIDE:
        other = CEILING_PART if bound == FLOOR_PART else FLOOR_PART
        chosen = other if abs(parts[bound, VALUE, lane]) == UNBOUNDED else bound
    is_capped = parts[CEILING_PART, VALUE, lane] <= parts[chosen, VALUE, lane] + tolerance
    if is_capped or parts[CEILING_PART, STATE, lane] == _PINNED:
        chosen = CEILING_PART
    is_called_in_shares = chosen == CEILING_PART and parts[chosen, DELTA, lane] != 0
    if parts[FLOOR_PART, VALUE, lane] >= parts[chosen, VALUE, lane] + (
        tolerance if is_called_in_shares else -tolerance
    ):
        chosen = FLOOR_PART
    return chosen


@brief
def _fill_figures(
    coarse: np.ndarray, fine: np.ndarray, weight: float, tolerance: float, parts: np.ndarray, out: np.ndarray
) -> None:
    for s in range(len(fine)):
        for lane in range(WIDTH):
            _extrapolate(coarse[s], fine[s], weight, lane, parts)
            chosen = _chosen_part(parts, lane, tolerance)
            for figure in range(STATE):
                out[s, figure, lane] = parts[chosen, figure, lane]
            out[s, STATE, lane] = chosen


def extrapolated(claim: Claim, coarse: np.ndarray, fine: np.ndarray, weight: float = RICHARDSON) -> np.ndarray:
    """Add `weight` times its gap from the coarse reading to the fine one, and take today's decision at each spot.

    The result is by spot, figure and lane. Its STATE is the part that was chosen.
    """
    out = np.empty((len(fine), FIGURES, WIDTH))
    _fill_figures(coarse, fine, weight, _ROUNDING * claim.tolerance, np.empty(fine.shape[1:]), out)
    return out
