"""Resets on the grid: the bond is solved at several conversion prices.

reset_dates.py joins them on each reset date. A reset that may be granted at any time reads the lower ones as they go,
as grid/restarts.py describes.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from xlcb.base.rights import FLOOR, Right
from xlcb.bonds.engines.rescaling import is_scale_free, rescaled
from xlcb.bonds.engines.reset_dates import Later, join
from xlcb.bonds.terms.timeline import Reset, Timeline
from xlcb.grid.claim import RIGHT, Claim
from xlcb.grid.dynamics import Dynamics
from xlcb.grid.grids import Grids, Level
from xlcb.grid.mesh import Mesh
from xlcb.grid.work import LOOKUP, Family
from xlcb.jit.lanes import WIDTH

_LOWEST = 0.05  # of today's conversion price; under it, the value is taken to depend on parity alone
_GAP = 0.12  # in the log of the conversion price, between two that are solved
_GRANTED_GAP, _WIDENING = 0.09, 1.3  # likewise, under today's; and how each gap without a floor exceeds the last
_NARROW = 0.05  # in log price; between floors this close, a polynomial of one degree less will do
_HIGHEST_DEGREE = 10  # bounds the work; more gains nothing beside the grid's own error
_MOST_GRANTED_GAPS = 12  # down to a floor, likewise
_TAPED_DATES = 40  # rolled back at a time, which bounds the tape's memory


def _prices_between(floors: Sequence[float], is_rough: bool) -> tuple[list[float], np.ndarray]:
    """Conversion prices as fractions of today's: Chebyshev points from each floor to the next. Also as Later.floors.

    Fewer serve a claim that `is_rough` on its own account.
    """
    floors = sorted({1.0, *(max(floor, _LOWEST) for floor in floors)})
    prices, places = floors[:1], [0]
    for low, high in pairwise(floors):
        width = math.log(high / low)
        spare = 0 if is_rough else 1 + (width > _NARROW)
        degree = min(max(math.ceil(width / _GAP) + spare, 2), _HIGHEST_DEGREE)
        prices += [*(low * math.exp(width * (1 - math.cos(k * math.pi / degree)) / 2) for k in range(1, degree)), high]
        places.append(len(prices) - 1)
    return prices, np.array(places)


def _granted_prices(trigger: float, floor: float) -> list[float]:
    """A reset that comes at once cuts the price by the trigger each time, so these lie on those cuts if they can."""
    cut, lowest = -math.log(trigger), math.log(max(floor, _LOWEST))
    gap = max(_GRANTED_GAP, -lowest / _MOST_GRANTED_GAPS if floor else 0.0)
    gap = cut / math.ceil(cut / gap) if cut > gap / 2 else gap
    logs, place = [0.0], -max(cut, gap)
    while place > lowest + gap / 4:
        logs.append(place)
        gap *= 1.0 if floor else _WIDENING
        place -= gap
    return [max(floor, _LOWEST), *map(math.exp, reversed(logs))]


def _above_floor(claim: Claim, multiple: float) -> Claim:
    """At a conversion price of this multiple of the floor.

    On the floor, it can be cut no further. Above it, the value bends at the share price from which a cut would reach
    the floor, so a right that pays nothing keeps a node there.
    """
    rights = claim.rights.copy()
    if multiple <= 1:
        rights["high"][rights["restart"] > 0] = 0.0
    rows = rights[["start", "end", "high", "restart", "scope"]].tolist()
    kinks = [
        (start, end, level / multiple, scope) for start, end, high, level, scope in rows if 0 < level < high * multiple
    ]
    marks = [Right(FLOOR, start, end, low=kink, high=kink, scope=scope) for start, end, kink, scope in kinks]
    return claim._replace(rights=np.concatenate([rights, np.array(marks, RIGHT)], dtype=RIGHT))


class ResetGrids:
    """Stands in for Grids. `strike` is today's conversion price."""

    def __init__(
        self, claim: Claim, dynamics: Dynamics, mesh: Mesh, levels: Sequence[Level], timeline: Timeline,
        strike: float,
    ) -> None:  # fmt: skip
        self._resets, self._strike = list(timeline.resets), strike
        self._floor = timeline.granted_floor
        is_alike, restarts = is_scale_free(claim, dynamics, timeline), claim.rights[claim.rights["restart"] > 0]
        if self._resets:
            floors = [reset.floor for reset in self._resets] + ([] if self._floor is None else [self._floor])
            self._prices, self._floors = _prices_between(floors, claim.counting.error > 0 and self._floor is None)
        elif self._floor or not is_alike:
            self._prices = _granted_prices(restarts["high"].item(0) / restarts["restart"].item(0), self._floor or 0.0)
        else:
            self._prices = [1.0]
        self._level = max(restarts["restart"].tolist(), default=0.0)

        def grids_at(price: float) -> Grids:
            scaled, market = (claim, dynamics) if is_alike else rescaled(claim, dynamics, timeline, price)
            return Grids(_above_floor(scaled, price / self._floor) if self._floor else scaled, market, mesh, levels)

        # Until the last reset date is reached, one grid serves for all that are alike.
        self._today, is_shared = grids_at(1.0), is_alike and self._floor is None
        self._grids = [self._today if is_shared or price == 1 else grids_at(price) for price in self._prices]
        self.claim, self.dynamics = self._today.claim, self._today.dynamics

    @property
    def unsettled(self) -> float:
        return max(grids.unsettled for grids in self._grids)

    def roll_to(self, time: float, spots: Sequence[float] = ()) -> np.ndarray:
        while self._resets and self._resets[-1].time > time:
            reset = self._resets.pop()
            self._roll_all(reset.time)
            if self._resets and self._grids[0] is self._today:
                self._grids[:-1] = (self._today.copy() for _ in self._prices[:-1])
            for level in range(len(self._today.works)):
                self._cross(reset, level)
        return self._today.roll_to(time, spots) if self._floor is None else self._roll_all(time, spots)

    def decided(self, spots: np.ndarray, is_full: bool) -> np.ndarray:
        return self._today.decided(spots, is_full)

    def _roll_all(self, time: float, spots: Sequence[float] = ()) -> np.ndarray:
        """Returns today's readings."""
        stops = [time]
        if self._floor is not None and len(self._grids) > 1:
            times = self.claim.dates["time"]
            stops[:0] = times[(times > time) & (times < self._today.time)][:0:-1][_TAPED_DATES::_TAPED_DATES].tolist()
        for stop in stops:
            if self._floor is not None:
                self._lay_tapes(stop)
            for grids in dict.fromkeys(self._grids):
                readings = grids.roll_to(stop, spots if grids is self._today and stop == time else ())
        return readings

    def _lay_tapes(self, time: float) -> None:
        """Grids at or under the floor each write the same entries, and the one on it comes last."""
        floor = self._floor or 0.0
        lowest = max(sum(price <= floor for price in self._prices) - 1, 0)
        logs, is_alone = np.log(np.divide(self._prices[lowest:], self._prices[lowest])), len(self._grids) == 1
        for level, stages in enumerate([1] * len(self._today.works) if is_alone else self._today.most_stages(time)):
            homes = self._today.works[level].nodes["home"]
            kept = len(homes) if self.dynamics.follows else int(np.searchsorted(homes, self._level)) + 2
            kept = min(max(kept, 4), len(homes)) if floor >= self._prices[lowest] else 0
            tape = np.empty((stages, len(self.claim.marks), kept + max(len(logs), 4), WIDTH))
            tape[:, :, kept:] = 0.0
            for k, grids in enumerate(self._grids):
                family = Family(tape, logs[: max(k - lowest, 0) + 1], kept, np.zeros(len(homes), LOOKUP))
                grids.works[level] = grids.works[level]._replace(family=family)

    def _cross(self, reset: Reset, level: int) -> None:
        works, planes = [grids.works[level] for grids in self._grids], self._today.planes
        parities = np.array([work.nodes["price"] for work in works])
        later = Later(parities, np.array([work.values[:planes] for work in works]), np.log(self._prices), self._floors)
        rate, is_last = reset.level * self._today.scale / self._strike, not self._resets and self._floor is None
        for k, price in enumerate(self._prices):
            if price > reset.floor and (price == 1 or not is_last):  # before the first reset, only today's is wanted
                out = works[k].values[:planes].reshape(-1, parities.shape[1], WIDTH)
                join(later, k, price, rate, max(reset.floor, 1e-9), out)
