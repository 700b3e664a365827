"""One or two grids of a claim: their arrays, and the call into compiled code that rolls them back."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from xlcb.base.rights import COUNTED, NO_COUNT
from xlcb.grid import march, readout
from xlcb.grid.claim import Claim, as_of
from xlcb.grid.design import Design
from xlcb.grid.dynamics import Dynamics, frame_scale, totals
from xlcb.grid.pace import Pace
from xlcb.grid.steps import STEADY_STAGES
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
FIRST_PAIR = COARSEST, Level(2, 2)


@entry
def _advance(
    claim: Claim, dynamics: Dynamics, works: tuple[Work, Work], pace: Pace, levels: np.ndarray, start: float,
    end: float, spots: np.ndarray, readings: np.ndarray, points: np.ndarray,
) -> float:  # fmt: skip
    """A pair of grids in one call, since each return has to win the GIL back. Returns the frame's scale at `start`."""
    on, market = pointer_to(claim), pointer_to(dynamics)
    i, closes = 0, claim.counting.closes
    while claim.dates[i + 1].time < start + SAME_TIME:
        i += 1
    scale = frame_scale(market, totals(market, start), claim.dates[i].frame)
    plane = claim.counting.tomorrow if len(closes) and start > closes[0].time - SAME_TIME else claim.plane
    for k in range(len(levels)):
        work = pointer_to(works[k])
        if end == claim.dates[-1].time:
            march.tabulate(on, market, work, levels[k, 0])
        march.roll(on, market, work, Pace(pace.even, pace.early, pace.fresh, levels[k, 1]), start, end, -1)
        readout.read(on, work, plane, spots, scale, readings[k], points)
    return scale


def _first_tables(rights: np.ndarray, fineness: int) -> np.ndarray:
    """Where each right's tables start. Far above its cash, a right's value under notice is all but linear in time."""
    tables = np.zeros(len(rights) + 1, int)
    if np.count_nonzero(rights["notice"]):
        spans = np.ceil((rights["end"] - rights["start"]) / _TABLE_GAP - 1e-7).astype(int)
        spans[(rights["low"] * rights["shares"] < 1.25 * rights["cash"]) & (rights["scope"] != COUNTED)] *= fineness
        np.cumsum(np.where(rights["notice"] > 0, spans + 1, 0), out=tables[1:])
    return tables


class Rolling(Protocol):
    claim: Claim
    dynamics: Dynamics

    def roll_to(self, time: float, spots: Sequence[float] = ()) -> np.ndarray: ...

    def decided(self, spots: np.ndarray, is_full: bool) -> np.ndarray: ...


class Grids:
    """One or two grids of a claim, rolled back from maturity."""

    def __init__(self, claim: Claim, dynamics: Dynamics, design: Design, levels: Sequence[Level]) -> None:
        if design.frames is not None:
            claim = claim._replace(dates=claim.dates.copy())
            claim.dates["frame"] = design.frames
        self.claim, self.dynamics, self.time = claim, dynamics, claim.dates["time"].item(-1)
        self.scale = 1.0  # what the nodes' prices are multiplied by, at that time
        self._pace, self._levels = design.pace, np.array(levels)
        self.works = [
            work_for(design.prices(nodes, packing), claim.planes, len(claim.marks), _first_tables(claim.rights, nodes))
            for nodes, _, packing in levels
        ]

    def copy(self) -> "Grids":
        other = copy.copy(self)
        other.works = [Work._make(map(copy.copy, work)) for work in self.works]
        return other

    @property
    def planes(self) -> int:
        """How many are in use at the time that the grids have reached."""
        closes = self.claim.counting.closes
        later = closes["planes"][closes["time"] > self.time + SAME_TIME]
        return int(later[0]) if len(later) else 1 if len(closes) else self.claim.planes

    def most_stages(self, time: float) -> list[int]:
        """No fewer than each grid takes to roll back to `time`."""
        pace, span = self._pace, self.time - time
        stops = self.claim.dates["time"], self.claim.counting.closes["time"]
        dates, closes = (np.count_nonzero((t > time) & (t <= self.time)) for t in stops)
        steps = pace.even * span + pace.early * span**0.5 + (pace.fresh + 2) * (dates + 1) + 2 * closes
        return [STEADY_STAGES + 2 * math.ceil(steps) * fineness for fineness in self._levels[:, 1].tolist()]

    def roll_to(self, time: float, spots: Sequence[float] = ()) -> np.ndarray:
        """Returns each grid's reading at `spots`, which are for a time at or near 0."""
        readings = zeros((len(self.works), len(spots), readout.SIDE + 1, readout.FIGURES, WIDTH))
        works, prices = (self.works[0], self.works[-1]), np.array(spots, float)
        span, points = (time, self.time), np.empty((2, 8))
        self.scale = _advance(
            self.claim, self.dynamics, works, self._pace, self._levels, *span, prices, readings, points
        )
        self.time = time
        return readings

    def decided(self, spots: np.ndarray, is_full: bool) -> np.ndarray:
        """Each grid's reading under the rights of the day that it has reached, with any count full or else at 0."""
        there = copy.copy(self)
        claim, counting = as_of(self.claim, self.time, self.scale), NO_COUNT._replace(is_full=is_full)
        there.claim, there.time = claim._replace(counting=counting, plane=self.planes - 1 if is_full else 0), 0.0
        return there.roll_to(0.0, (spots / self.scale).tolist())
