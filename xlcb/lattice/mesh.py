"""The rows of the smoothed lattice behind converged values.

It is a trinomial lattice that moves with the forward and has a row on every event date. Its nodes hang from a level
of the contract, not from the spot, so values are smooth in the spot. It halves its spacing three times on the way
back to time 0. Bumped markets reuse the nodes and change only the probabilities.
"""

import math
from typing import NamedTuple

import numpy as np

from xlcb.lattice import curves as term_structures
from xlcb.lattice import layout as L
from xlcb.lattice.compiled import brief, entry, fast_exp, fast_expm1
from xlcb.lattice.curves import RATES, SPREADS, growth, integral, variance
from xlcb.lattice.plain import check_nodes, ex_dividend_drop
from xlcb.market import Curve, Market, value_at

_REFINE_BEFORE = (1 / 16, 1 / 128, 1 / 1024)  # fractions of maturity
_ROOT_NODES = 6  # on each side of the spot
_LOWEST_VOL = 0.004  # the mesh keeps a width when vol is 0
_LOWEST_DEVIATION = 0.001


class Mesh(NamedTuple):
    """The shape of the coarser of the two lattices whose values are extrapolated."""

    stops: np.ndarray
    times: np.ndarray  # the ends of the stretches that are divided into equal steps
    curves: np.ndarray  # the packed market that the nodes follow
    default_drift: float
    spot: float
    anchor: float  # a share price that has a node at maturity
    steps: int  # over the whole life, before the refinement near time 0
    spacing: float
    band: float  # standard deviations kept
    power: float  # the band also covers the distribution weighted by share price to this power
    lowest_variance: float  # per year
    stray: float  # how far per year the log price may drift away from the nodes


def design(
    stops: np.ndarray,
    market: Market,
    anchor: float,
    steps: int,
    band: float,
    default_drift: float = 0.0,
    power: float = 1.0,
    stray: float = 0.0,
) -> Mesh:
    """A mesh of about `steps` steps for `market`."""
    maturity = float(stops[-1, L.STOP_TIME])
    vol = market.vol_until(maturity)
    lowest_variance = max(_LOWEST_VOL**2, _LOWEST_DEVIATION**2 / maturity)
    spacing = math.sqrt(3 * max(value_at(vol, maturity) ** 2, lowest_variance) * maturity / steps)
    times = stops[:, L.STOP_TIME].tolist()
    for extra in (*(maturity * f for f in _REFINE_BEFORE), *(vol.tenors if isinstance(vol, Curve) else ())):
        if np.abs(stops[:, L.STOP_TIME] - extra).min() > 1e-5 * maturity and extra not in times:
            times.append(extra)
    curves = term_structures.pack(market, vol)
    anchor = anchor if 0 < anchor < math.inf else market.spot
    return Mesh(
        stops, np.sort(times), curves, default_drift, float(market.spot), float(anchor), steps, spacing, band, power,
        lowest_variance, stray,
    )  # fmt: skip


def mesh_rows(mesh: Mesh, market: Market, fineness: int) -> np.ndarray:
    """Rows that price `market` on `mesh`, with the spacing divided by `fineness` and the steps by its square."""
    curves = term_structures.pack(market, market.vol_until(mesh.times[-1]))
    rows = _timeline(mesh.stops, mesh.times, mesh.curves, mesh.steps, mesh.spacing, fineness)
    nodes = _place_nodes(
        rows, mesh.curves, curves, mesh.default_drift, mesh.spot, mesh.anchor, mesh.band, mesh.power,
        mesh.lowest_variance, mesh.stray,
    )  # fmt: skip
    check_nodes(rows, nodes, "vol", "bring vol, spread and the dividends closer to usual sizes")
    return rows


@brief
def _timeline(
    stops: np.ndarray, times: np.ndarray, frame: np.ndarray, steps: int, spacing: float, fineness: int
) -> np.ndarray:
    stretches, maturity = len(times) - 1, times[-1]
    counts, spacings = np.empty(stretches, np.int64), np.empty(stretches + 1)
    total = 0
    for k in range(stretches):
        start, length = times[k], times[k + 1] - times[k]
        split = 1
        for fraction in _REFINE_BEFORE:
            if start + length / 2 < fraction * maturity:
                split *= 2
        peak = 0.0
        for part in range(4):
            early, late = start + length * part / 4, start + length * (part + 1) / 4
            peak = max(peak, 4 * (variance(frame, late) - variance(frame, early)))
        needed = max(3 * peak / spacing**2, steps * length / maturity) * split * split
        counts[k] = max(1, math.ceil(needed - 1e-6)) * fineness * fineness
        spacings[k] = spacing / (split * fineness)
        total += counts[k]
    spacings[stretches] = spacings[stretches - 1]

    rows = np.zeros((total + 2 * stretches + 1, L.PROBABILITY + 3))
    row = stop = 0
    for k in range(stretches + 1):
        first = row
        if k > 0 and spacings[k] != spacings[k - 1]:
            rows[row, L.ROLE] = L.RESAMPLE
            row += 1
        role = L.DECIDES
        if times[k] == stops[stop, L.STOP_TIME]:
            dividend = stops[stop, L.STOP_DIVIDEND]
            if k > 0 and (dividend > 0 or stops[stop, L.STOP_PRECEDED]):
                rows[row, L.ROLE] = L.BEFORE | L.DECIDES | L.ABRUPT | (L.RESAMPLE if dividend > 0 else 0)
                rows[row, L.DIVIDEND] = dividend
                row += 1
            role |= L.AFTER if k == 0 else L.ON_STOP | (L.ABRUPT if stops[stop, L.STOP_ABRUPT] else 0)
            stop += 1
        for i in range(first, row):
            rows[i, L.TIME], rows[i, L.SPACING] = times[k], spacings[k]
        if k == stretches:
            rows[row, L.TIME], rows[row, L.SPACING], rows[row, L.ROLE] = maturity, spacings[k], role
        else:
            step = (times[k + 1] - times[k]) / counts[k]
            for i in range(counts[k]):
                rows[row, L.TIME], rows[row, L.SPACING] = times[k] + i * step, spacings[k]
                rows[row, L.ROLE] = (role if i == 0 else L.DECIDES) | L.BRANCHES
                row += 1
        if k > 0:
            rows[first, L.SPACING] = spacings[k - 1]
    return rows[: row + 1]


@entry
def _place_nodes(
    rows: np.ndarray,
    frame: np.ndarray,
    curves: np.ndarray,
    default_drift: float,
    spot: float,
    anchor: float,
    band: float,
    power: float,
    lowest_variance: float,
    stray: float,
) -> float:
    """Fill in the share prices, probabilities and rates. Returns the node count."""
    last = len(rows) - 1
    maturity = rows[last, L.TIME]
    origin = math.log(anchor) - (growth(frame, default_drift, maturity) - variance(frame, maturity) / 2)
    centre = math.log(spot) - origin
    dropped = nodes = low = high = spacing = up = down = share = 0.0
    travel = grown = varied = rate = spread = 0.0  # each from time 0 to this row
    fresh = 0
    for i in range(last + 1):
        time = rows[i, L.TIME]
        frame_variance = variance(frame, time)
        next_travel = growth(frame, default_drift, time) - frame_variance / 2
        next_grown, next_varied = growth(curves, default_drift, time), variance(curves, time)
        next_rate, next_spread = integral(curves, RATES, time), integral(curves, SPREADS, time)
        branched = i > 0 and int(rows[i - 1, L.ROLE]) & L.BRANCHES != 0
        if rows[i, L.SPACING] != spacing:
            spacing = rows[i, L.SPACING]
            up, down = math.expm1(spacing), math.expm1(-spacing)
        reach = band * math.sqrt(max(frame_variance, lowest_variance * time)) + stray * time
        next_low = np.floor((centre - reach - dropped) / spacing) - _ROOT_NODES
        next_high = np.ceil((centre + reach + power * frame_variance) / spacing) + _ROOT_NODES
        if branched:
            next_low, next_high = min(next_low, low), max(next_high, high)
            mean = fast_expm1(next_grown - grown - (next_travel - travel))
            square = mean * mean + (1 + mean) ** 2 * fast_expm1(next_varied - varied)
            p_up = (square - down * mean) / (up * (up - down))
            p_down = (square - up * mean) / (down * (down - up))
            rows[i - 1, L.PROBABILITY] = p_down
            rows[i - 1, L.PROBABILITY + 1] = 1 - p_up - p_down
            rows[i - 1, L.PROBABILITY + 2] = p_up
            rows[i - 1, L.SHIFT] = low - 1 - next_low
            rows[i - 1, L.RATE] = rows[i - 1, L.SETTLE_RATE] = next_rate - rate
            rows[i - 1, L.SPREAD] = rows[i - 1, L.STEP_SPREAD] = next_spread - spread
        elif i > 0:
            rows[i - 1, L.PROBABILITY] = 1.0
        if branched and fresh > 0 and next_low == low:
            share, fresh = share * fast_exp(next_travel - travel), fresh - 1
        else:
            share, fresh = math.exp(origin + next_travel + next_low * spacing), 32
        low, high = next_low, next_high
        travel, grown, varied, rate, spread = next_travel, next_grown, next_varied, next_rate, next_spread
        rows[i, L.SHARE], rows[i, L.COUNT] = share, high - low + 1
        nodes += high - low + 1
        if rows[i, L.DIVIDEND] > 0:
            dropped += ex_dividend_drop(share, rows[i, L.DIVIDEND])
    return nodes
