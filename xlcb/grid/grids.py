"""One or two grids of a claim: their arrays, and the call into compiled code that rolls them back."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from xlcb.base.rights import COUNTED, NO_COUNT, UNBOUNDED
from xlcb.grid import march, readout
from xlcb.grid.claim import Claim, as_of
from xlcb.grid.dated import NONE_DUE
from xlcb.grid.dynamics import Dynamics, frame_scale, totals
from xlcb.grid.march import FAR_ABOVE_CASH
from xlcb.grid.mesh import Mesh
from xlcb.grid.offers import ON_LEVEL
from xlcb.grid.stepping import TimeStepping
from xlcb.grid.steps import STEADY_STAGES
from xlcb.grid.work import Work, copy_of, work_for, zeros
from xlcb.jit.decorators import brief, entry
from xlcb.jit.lanes import WIDTH
from xlcb.jit.pointer import pointer_to
from xlcb.market.curves import SAME_TIME

_TABLE_GAP = 0.5  # years, at most, between the tables of a right with notice
_WHOLE_GAP = 1e-7  # of a gap; rounding adds no table
_MOST_TABLES = 200  # held at once by a grid; a claim with more, such as a perpetual, makes them stretch by stretch
_NODES, _STEPS = range(2)  # the fields of Level, in an array


class Level(NamedTuple):
    """Multiples of a mesh's nodes, of its steps, and of how tightly its nodes are packed at the centre."""

    nodes: int
    steps: int
    packing: int = 1


COARSEST = Level(1, 1)
FIRST_PAIR = COARSEST, Level(2, 2)


@entry
def _advance(
    claim: Claim, dynamics: Dynamics, works: tuple[Work, Work], stepping: TimeStepping, levels: np.ndarray,
    start: float, end: float, spots: np.ndarray, readings: np.ndarray, points: readout.Points, is_tabling: bool,
) -> float:  # fmt: skip
    """A pair of grids in one call, since each return has to win the GIL back. Returns the frame's scale at `start`."""
    claim_at, dynamics_at = pointer_to(claim), pointer_to(dynamics)
    i = 0  # the date at or before `start`
    while claim.dates[i + 1].time < start + SAME_TIME:
        i += 1
    scale = frame_scale(dynamics_at, totals(dynamics_at, start), claim.dates[i].frame)
    closes = claim.counting.closes
    trigger = closes[0].level * ON_LEVEL if len(closes) and start > closes[0].time - SAME_TIME else UNBOUNDED
    for k in range(len(levels)):
        work = pointer_to(works[k])
        if is_tabling:
            march.tabulate(claim_at, dynamics_at, work, levels[k, _NODES])
        steps = TimeStepping(
            stepping.per_year, stepping.per_root_year, stepping.per_rough_date, stepping.fewest, levels[k, _STEPS]
        )
        march.roll(claim_at, dynamics_at, work, steps, start, end, NONE_DUE)
        readout.read(claim_at, work, trigger, spots, scale, readings[k], points)
    return scale


@brief
def _first_tables(rights: np.ndarray, fineness: int, start: float, end: float) -> np.ndarray:
    """Where each right's tables start. Only one that is open at some time from `start` to `end` has any.

    Far above its cash, a right's value under notice is all but linear in time.
    """
    tables = np.zeros(len(rights) + 1, np.int64)
    for k, right in enumerate(rights):
        tables[k + 1] = tables[k]
        if right.notice > 0 and right.start < end + SAME_TIME and right.end > start - SAME_TIME:
            is_near_cash = right.low * right.shares < FAR_ABOVE_CASH * right.cash and right.scope != COUNTED
            spans = math.ceil((right.end - right.start) / _TABLE_GAP - _WHOLE_GAP)
            tables[k + 1] += spans * (fineness if is_near_cash else 1) + 1
    return tables


class Rolling(Protocol):
    """What the solver asks of Grids, or of what stands in for them."""

    claim: Claim
    dynamics: Dynamics

    @property
    def unsettled(self) -> float: ...

    def roll_to(self, time: float, spots: Sequence[float] = ()) -> np.ndarray: ...

    def decided(self, spots: np.ndarray, is_full: bool) -> np.ndarray: ...


class Grids:
    """One or two grids of a claim, rolled back from maturity."""

    def __init__(self, claim: Claim, dynamics: Dynamics, mesh: Mesh, levels: Sequence[Level]) -> None:
        if mesh.frames is not None:
            claim = claim._replace(dates=claim.dates.copy())
            claim.dates["frame"] = mesh.frames
        self.claim, self.dynamics = claim, dynamics
        self.time = claim.dates["time"].item(-1)  # that the grids have reached
        self.scale = 1.0  # what the nodes' prices are multiplied by, at that time
        self._stepping, self._levels = mesh.stepping, np.array(levels)
        tables = [_first_tables(claim.rights, nodes, 0.0, self.time) for nodes, _, _ in levels]
        self._tables_by_stretch = tables[-1].item(-1) > _MOST_TABLES
        if self._tables_by_stretch:
            tables = [np.zeros_like(first) for first in tables]
        self.works = [
            work_for(mesh.prices(nodes, packing), claim.planes, len(claim.marks), first)
            for (nodes, _, packing), first in zip(levels, tables, strict=True)
        ]

    def copy(self) -> "Grids":
        """To be rolled on from the time that it has reached."""
        other = copy.copy(self)
        other.works = list(map(copy_of, self.works))
        return other

    @property
    def planes(self) -> int:
        """How many are in use at the time that the grids have reached."""
        closes = self.claim.counting.closes
        if not len(closes):
            return self.claim.planes
        later = closes["planes"][closes["time"] > self.time + SAME_TIME]
        return int(later[0]) if len(later) else 1

    @property
    def unsettled(self) -> float:
        """In currency: the most by which a value of the finer grid still moved when a loop gave up; nearly always 0."""
        return float(self.works[-1].progress["unsettled"].item())

    def most_stages(self, time: float) -> list[int]:
        """No fewer than each grid takes to roll back to `time`."""
        stepping, span = self._stepping, self.time - time
        stops = self.claim.dates["time"], self.claim.counting.closes["time"]
        dates, closes = (np.count_nonzero((times > time) & (times <= self.time)) for times in stops)
        steps = stepping.per_year * span + stepping.per_root_year * span**0.5
        steps += (stepping.per_rough_date + 2) * (dates + 1) + 2 * closes
        return [STEADY_STAGES + 2 * math.ceil(steps) * fineness for fineness in self._levels[:, _STEPS].tolist()]

    def _run(
        self, claim: Claim, works: Sequence[Work], start: float, end: float, spots: Sequence[float], is_tabling: bool
    ) -> tuple[np.ndarray, float]:
        """Returns each grid's reading at `start`, and the frame's scale there."""
        readings = zeros((len(works), len(spots), readout.PARTS, readout.FIGURES, WIDTH))
        points = readout.Points(np.empty(readout.POINTS), np.empty(readout.POINTS))
        scale = _advance(
            claim, self.dynamics, (works[0], works[-1]), self._stepping, self._levels, start, end,
            np.array(spots, float), readings, points, is_tabling,
        )  # fmt: skip
        return readings, scale

    def _works_back_to(self, time: float) -> list[Work]:
        """With the tables that they need. Those of a stretch are made on spare grids, and last only while it does."""
        if not self._tables_by_stretch:
            return self.works
        layers, rights = len(self.claim.marks), self.claim.rights
        spares = [
            work_for(work.nodes["home"], 1, layers, _first_tables(rights, nodes, time, self.time))
            for work, nodes in zip(self.works, self._levels[:, _NODES].tolist(), strict=True)
        ]
        self._run(self.claim, spares, 0.0, 0.0, (), is_tabling=True)
        pairs = zip(self.works, spares, strict=True)
        return [work._replace(first_table=spare.first_table, tables=spare.tables) for work, spare in pairs]

    def roll_to(self, time: float, spots: Sequence[float] = ()) -> np.ndarray:
        """Returns each grid's reading at `spots`, which are for a time at or near 0."""
        is_tabling = self.time == self.claim.dates["time"].item(-1) and not self._tables_by_stretch
        readings, self.scale = self._run(self.claim, self._works_back_to(time), time, self.time, spots, is_tabling)
        self.time = time
        return readings

    def decided(self, spots: np.ndarray, is_full: bool) -> np.ndarray:
        """Each grid's reading under the rights of the day that it has reached, with any count full or else at 0."""
        claim = as_of(self.claim, self.time, self.scale)
        claim = claim._replace(counting=NO_COUNT._replace(is_full=is_full), plane=self.planes - 1 if is_full else 0)
        return self._run(claim, self._works_back_to(self.time), 0.0, 0.0, (spots / self.scale).tolist(), False)[0]
