"""A claim's value in each lane: grids of twice the nodes and steps, extrapolated, until they agree."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from xlcb.base.rights import CEILING
from xlcb.grid import march, readout
from xlcb.grid.claim import Claim
from xlcb.grid.design import Design
from xlcb.grid.dynamics import CASH_PART, CASH_SHARE, Dynamics, frame_scale, totals
from xlcb.grid.work import Work, work_for, zeros
from xlcb.jit.decorators import entry
from xlcb.jit.lanes import WIDTH
from xlcb.jit.pointer import pointer_to
from xlcb.market.curves import SAME_TIME

_TABLE_GAP = 0.5  # years, at most, between the tables of a right with notice


class Level(NamedTuple):
    """Multiples of a design's nodes, of its steps, and of how tightly its nodes are packed at the centre."""

    nodes: int
    steps: int
    packing: int = 1


COARSEST = Level(1, 1)
_DOUBLED = (COARSEST, Level(2, 2), Level(4, 4), Level(8, 8))
# Where a ceiling pays cash, the boundary that the credit layer drives starts from a point, with a first-order error.
_PACKED = (Level(1, 8, 8), Level(2, 16, 8), Level(4, 32, 8), Level(8, 64, 8))


@entry
def _advance(
    claim: Claim, dynamics: Dynamics, works: tuple[Work, Work], pace: march.Pace, levels: np.ndarray, start: float,
    end: float, spots: np.ndarray, readings: np.ndarray, points: np.ndarray,
) -> float:  # fmt: skip
    """A pair of grids in one call, since each return has to win the GIL back. Returns the frame's scale at `start`."""
    on, market = pointer_to(claim), pointer_to(dynamics)
    for k in range(len(levels)):
        work = pointer_to(works[k])
        if end == claim.dates[-1].time:
            march.tabulate(on, market, work, levels[k, 0])
        low, high = march.roll(
            on, market, work, march.Pace(pace.even, pace.early, pace.fresh, levels[k, 1]), start, end, -1
        )
        readout.read(on, work, low, high, spots, readings[k], points)
    i = 0
    while claim.dates[i + 1].time < start + SAME_TIME:
        i += 1
    return frame_scale(market, totals(market, start), claim.dates[i].frame)


def _first_tables(rights: np.ndarray, fineness: int) -> np.ndarray:
    """Where each right's tables start. Far above its cash, a right's value under notice is all but linear in time."""
    tables = np.zeros(len(rights) + 1, int)
    if np.count_nonzero(rights["notice"]):
        spans = np.ceil((rights["end"] - rights["start"]) / _TABLE_GAP - 1e-7).astype(int)
        spans[rights["low"] * rights["shares"] < 1.25 * rights["cash"]] *= fineness
        np.cumsum(np.where(rights["notice"] > 0, spans + 1, 0), out=tables[1:])
    return tables


class Rolling(Protocol):
    claim: Claim
    dynamics: Dynamics

    def roll_to(self, time: float, spots: Sequence[float] = ()) -> np.ndarray: ...


class Grids:
    """One or two grids of a claim, rolled back from maturity."""

    def __init__(self, claim: Claim, dynamics: Dynamics, design: Design, levels: Sequence[Level]) -> None:
        self.claim, self.dynamics, self.time = claim, dynamics, claim.dates["time"].item(-1)
        self.scale = 1.0  # what the nodes' prices are multiplied by, at that time
        self._pace, self._levels = design.pace, np.array(levels)
        self.works = [
            work_for(design.prices(nodes, packing), claim.planes, len(claim.marks), _first_tables(claim.rights, nodes))
            for nodes, _, packing in levels
        ]

    def roll_to(self, time: float, spots: Sequence[float] = ()) -> np.ndarray:
        """Returns each grid's reading at `spots`, which are for a time of 0."""
        readings = zeros((len(self.works), len(spots), readout.SIDE + 1, readout.FIGURES, WIDTH))
        works, prices = (self.works[0], self.works[-1]), np.array(spots, float)
        self.scale = _advance(
            self.claim,
            self.dynamics,
            works,
            self._pace,
            self._levels,
            time,
            self.time,
            prices,
            readings,
            np.empty((2, 8)),
        )
        self.time = time
        return readings


class PairGaps(NamedTuple):
    """How far grids may disagree on the difference within a pair of lanes, as a share of it."""

    first: float = 0.002  # between the first two, which under a credit layer can agree to 0.004 by chance
    later: float = 0.002  # between two extrapolations


class Tolerance(NamedTuple):
    """How far two grids may differ before a finer one is added."""

    value: float
    # For lanes 1 and 2, 3 and 4, and 5 and 6: the least difference within the pair that is worth resolving
    pairs: tuple[float, ...] = ()
    gaps: PairGaps = PairGaps()


_LATER_VALUE_GAP = 0.25  # of Tolerance.value, between two extrapolations


def _pair_misfit(ours: np.ndarray, theirs: np.ndarray, tolerance: Tolerance, gap: float) -> float:
    """The widest gap between two tables' differences within a pair of lanes, as a multiple of what is allowed."""
    a, b, misfit = ours[0].tolist(), theirs[0].tolist(), 0.0
    for k, least in enumerate(tolerance.pairs):
        mine, other = a[2 * k + 1] - a[2 * k + 2], b[2 * k + 1] - b[2 * k + 2]
        misfit = max(misfit, abs(mine - other) / (gap * max(abs(mine), least)))
    return misfit


def _first_misfit(ours: np.ndarray, theirs: np.ndarray, tolerance: Tolerance) -> float:
    """Between two tables of values by spot and lane. With pairs, only the first value is a result of its own."""
    gap = abs(ours.item(0) - theirs.item(0)) if tolerance.pairs else float(np.abs(ours - theirs).max())
    return max(gap / tolerance.value, _pair_misfit(ours, theirs, tolerance, tolerance.gaps.first))


def _drives_a_boundary(grids: Rolling) -> bool:
    """Whether there is a credit layer, and a ceiling that may pay cash. Without both, packed nodes only add noise."""
    rights = grids.claim.rights
    pays_cash = (rights["low"] * rights["shares"] <= rights["cash"]) | (rights["notice"] > 0)
    return grids.dynamics.credit in (CASH_PART, CASH_SHARE) and bool((pays_cash & (rights["kind"] == CEILING)).any())


def _is_first_order(readings: Sequence[np.ndarray], tolerance: Tolerance) -> bool:
    """Whether three levels fail to close in on the value at second order, or leave a pair unsettled."""
    first, second, third = (reading[0, readout.HELD, readout.VALUE] for reading in readings)
    early, late = second[0] - first[0], third[0] - second[0]
    is_unsettled = _pair_misfit(third[None], second[None], tolerance, tolerance.gaps.later) > 10
    return is_unsettled or not early * late > 3 * late**2


def converge(
    grids_of: Callable[[Sequence[Level]], Rolling], spots: Sequence[float], tolerance: Tolerance
) -> np.ndarray:
    """Figures by spot, figure (see readout.py) and lane.

    A finer level fades in as the misfit rises from 1 to 2, so that the figures stay continuous in the inputs.
    """
    readings: dict[Level, np.ndarray] = {}
    result = earlier = np.empty(0)
    weight, share, pairs = 1.0, 1 / 3, list(pairwise(_DOUBLED))
    for levels in pairs:
        missing = [level for level in levels if level not in readings]
        grids = grids_of(missing)
        readings.update(zip(missing, grids.roll_to(0.0, spots), strict=True))
        coarse, fine, tie = readings[levels[0]], readings[levels[1]], 100 * grids.claim.tie
        latest = readout.concluded(coarse, fine, share, tie)
        values = latest[:, readout.VALUE]
        if len(earlier):
            value_misfit = float(np.abs(values - earlier).max()) / (_LATER_VALUE_GAP * tolerance.value)
            misfit = max(value_misfit, _pair_misfit(values, earlier, tolerance, tolerance.gaps.later))
            result = result + weight * (latest - result)
            result[:, readout.STATE] = latest[:, readout.STATE]
        else:
            misfit = _first_misfit(values, readout.concluded(fine, fine, 0.0, tie)[:, readout.VALUE], tolerance) / share
            result = latest
        weight, earlier = weight * min(misfit - 1, 1.0), values
        if not weight > 0:
            break
        is_fed = levels[1] == _DOUBLED[2] and _drives_a_boundary(grids)
        if is_fed and value_misfit > 1 and _is_first_order([readings[level] for level in _DOUBLED[:3]], tolerance):
            # A share of the value that feeds on itself stays rough, and is not worth the finest.
            share, pairs[2:] = 1.0, pairwise(_PACKED if grids.dynamics.credit == CASH_PART else _PACKED[:-1])
    return result
