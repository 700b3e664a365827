"""A price and its Greeks from one solve: the lanes carry the bumped markets."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebvander

from xlcb.base.frozen import lazy
from xlcb.grid import readout
from xlcb.grid.claim import Claim
from xlcb.grid.design import Design, design_for
from xlcb.grid.dynamics import CASH_PART, Dynamics, Scenario, packed
from xlcb.grid.solver import COARSEST, Grids, Level, PairGaps, Rolling, Tolerance, converge
from xlcb.jit.lanes import WIDTH
from xlcb.market.curves import shifted, values_of, vol_at
from xlcb.market.inputs import Market
from xlcb.measures.greeks import Slopes, Valuation

_RATE_BUMP = 5e-4
_VOL_BUMP = 0.01  # of the vol
# Of the size: how far the first two grids may differ. Less of that extrapolates away if a layer feeds the value.
_GAP, _GAP_WITH_LAYER = 1.5e-4, 6e-5
_SHARED_VOLS = 1.45  # lanes share nodes with a vol up to this many times theirs, or theirs up to this many times it
_CHEBYSHEV = sorted(np.cos(np.pi * (np.arange(WIDTH) + 0.5) / WIDTH).tolist(), key=abs)  # the nodes follow the first
_TO_SERIES = np.linalg.inv(chebvander(_CHEBYSHEV, WIDTH - 1)).T
_SERIES_NOISE = 1e-3  # of a Greek


class Problem(NamedTuple):
    """What a product hands to the grid."""

    claim: Claim
    model: tuple[Any, ...]  # the fields of Dynamics that follow the curves
    centre: float  # the price around which the nodes are packed
    size: float  # a typical value, to which errors are held
    effort: float = 1.0  # multiplies the nodes and the steps
    refines: bool = True  # whether finer grids are added where the first two differ
    gaps: PairGaps = PairGaps()  # wider where finer grids would not settle the Greeks


def feed_of(market: Market) -> float:
    """From 0 to 1 as the spread comes to matter, so that without one all credit models are refined alike."""
    return min(max(map(abs, values_of(market.spread))) / 0.002, 1.0)


class OnGrid(Valuation):
    """A converged valuation."""

    @property
    @abstractmethod
    def _problem(self) -> Problem: ...

    def _scenario(self, market: Market) -> Scenario:
        return Scenario(market.rate, market.div_yield, market.spread, market.vol)

    def _node_price(self, spot: float) -> float:
        """Where a share price lies among the nodes."""
        return spot

    def _grids(self, problem: Problem, dynamics: Dynamics, design: Design, levels: Sequence[Level]) -> Rolling:
        return Grids(problem.claim, dynamics, design, levels)

    def _set_up(self, problem: Problem, markets: Sequence[Market], spots: list[float]) -> tuple[Dynamics, Design]:
        lanes = list(map(self._scenario, markets))
        dynamics = Dynamics(*packed(lanes), *problem.model)
        design = design_for(problem.claim, dynamics, lanes, spots, problem.centre, problem.effort)
        return dynamics._replace(follows=design.follows) if design.follows else dynamics, design

    def _solve(
        self, problem: Problem, markets: Sequence[Market], spots: Sequence[float], pairs: tuple[float, ...] = ()
    ) -> np.ndarray:
        """Figures by spot, figure and market."""
        prices = list(map(self._node_price, spots))
        dynamics, design = self._set_up(problem, markets, prices)
        feed = feed_of(markets[0]) if dynamics.credit >= CASH_PART else 0.0
        gap = _GAP + feed * (_GAP_WITH_LAYER - _GAP)
        tolerance = Tolerance(gap * problem.size / problem.effort**2, pairs, problem.gaps)
        tolerance = tolerance if problem.refines else Tolerance(math.inf)
        return converge(partial(self._grids, problem, dynamics, design), prices, tolerance)

    @lazy
    def _vol_bumps(self) -> tuple[float, float]:
        """Up and down; the second stops at a vol of 0."""
        lowest = min(values_of(self.market.vol))
        bump = max(_VOL_BUMP * lowest, 1e-4)
        return bump, min(bump, lowest)

    @lazy
    def _readings(self) -> np.ndarray:
        """By spot, figure and lane: the market itself, and then vol, rate and spread, each up and down."""
        market, (up, down), size = self.market, self._vol_bumps, self._problem.size
        markets = [market]
        for name, shifts in (
            ("vol", (up, -down)),
            ("rate", (_RATE_BUMP, -_RATE_BUMP)),
            ("spread", (_RATE_BUMP, -_RATE_BUMP)),
        ):
            markets += [market.unchecked(**{name: shifted(getattr(market, name), shift)}) for shift in shifts]
        # A vega of 5 per 100, or a duration of 0.2 years, is the least whose digits are worth more work.
        pairs = 0.05 * size * (up + down), 0.4 * size * _RATE_BUMP, 0.4 * size * _RATE_BUMP
        return self._solve(self._problem, markets, [market.spot], pairs)

    @lazy
    def _figures(self) -> list[list[float]]:
        return list(self._readings[0].tolist())

    @property
    def _choice(self) -> int:
        """Whether the claim is held today, or is on its floor or its ceiling."""
        return int(self._figures[readout.STATE][0])

    def _value(self, market: Market) -> float:
        return float(self._solve(self._problem, [market], [market.spot])[0, readout.VALUE, 0])

    def _price(self) -> float:
        return self._figures[readout.VALUE][0]

    def _spot_slopes(self) -> Slopes:
        spot, price = self.market.spot, self._node_price(self.market.spot)
        delta, gamma = self._figures[readout.DELTA][0], self._figures[readout.GAMMA][0]
        power = Dynamics(np.empty(0), np.empty(0), *self._problem.model).power
        stretch = power * price / spot
        return Slopes(delta * stretch, (gamma * stretch + delta * (power - 1) / spot) * stretch)

    def _slope(self, name: str, up: float, down: float) -> float:
        lane, values = {"vol": 1, "rate": 3, "spread": 5}[name], self._figures[readout.VALUE]
        if self._choice != readout.HELD and not self._figures[readout.GAMMA][0]:
            return 0.0  # a bump may cross the boundary, which the value itself has not
        return (values[lane] - values[lane + 1]) / (sum(self._vol_bumps) if name == "vol" else 2 * _RATE_BUMP)

    def sketch(self, name: str, levels: Sequence[float]) -> list[float] | None:
        markets = [self.market.unchecked(**{name: level}) for level in levels[:WIDTH]]
        middle, spot = len(markets) // 2, self._node_price(self.market.spot)
        markets[0], markets[middle] = markets[middle], markets[0]  # the nodes follow the first
        grids = self._grids(self._problem, *self._set_up(self._problem, markets, [spot]), [COARSEST])
        (reading,) = grids.roll_to(0.0, [spot])
        values = readout.concluded(reading, reading, 0.0, 0.0)[0, readout.VALUE, : len(markets)].tolist()
        values[0], values[middle] = values[middle], values[0]
        return list(values)

    def along_vols(self, spots: Sequence[float], vols: Sequence[float]) -> list[tuple[float, ...] | None]:
        """Price, delta, gamma and vega at each spot and its own flat vol, from one solve. None where that will not do.

        The lanes carry vols that span those given, and each figure is read from the polynomial through them.
        """
        low, high = min(vols) * (1 - _VOL_BUMP), max(vols) * (1 + _VOL_BUMP)
        middle, half = (high + low) / 2, (high - low) / 2
        markets = [self.market.unchecked(vol=middle + half * point) for point in _CHEBYSHEV]
        figures = self._solve(self._problem, markets, [self.market.spot, *spots])[1 : len(spots) + 1]
        series = figures[:, : readout.GAMMA + 1] @ _TO_SERIES
        places = (np.array(vols) - middle) / half
        found = np.einsum("sfk,sk->sf", series, chebvander(places, WIDTH - 1))
        vegas = np.einsum("sk,sk->s", chebder(series[:, readout.VALUE], axis=1), chebvander(places, WIDTH - 2)) / half
        # A boundary that crosses the spot leaves a kink, and noise shows in the series' last terms.
        noise = np.abs(series[:, :, -2:]).sum(axis=2)
        is_sound = np.ptp(figures[:, readout.STATE], axis=1) == 0
        is_sound &= noise[:, readout.VALUE] * WIDTH / half < _SERIES_NOISE * np.maximum(
            np.abs(vegas), 0.05 * self._problem.size
        )
        is_sound &= noise[:, readout.GAMMA] < _SERIES_NOISE * np.abs(found[:, readout.GAMMA]) + 1e-6
        return [
            (*row, vega) if sound else None
            for row, vega, sound in zip(found.tolist(), vegas.tolist(), is_sound, strict=True)
        ]

    def _table(self, spots: Sequence[float], vol_shifts: Sequence[float]) -> dict[tuple[float, float], float]:
        """Values by spot and vol shift, for the spots that share their nodes with today's."""
        market, years = self.market, self._problem.claim.dates["time"].item(-1)
        values: dict[tuple[float, float], float] = {}
        vol = max(vol_at(market.vol, years), 1e-9)

        def band(shift: float) -> int:
            return round(math.log(max(1 + shift / vol, 1e-9)) / math.log(_SHARED_VOLS**2))

        for _, group in groupby(sorted(set(vol_shifts)), band):
            alike = sorted(group, key=abs)
            for shifts in (alike[start : start + WIDTH] for start in range(0, len(alike), WIDTH)):
                markets = [market.moved(vol=shift) for shift in shifts]
                design = self._set_up(self._problem, markets, [self._node_price(market.spot)])[1]
                shared = [market.spot, *(spot for spot in spots if design.suits(self._node_price(spot)))]
                rows = self._solve(self._problem, markets, shared)[: len(shared), readout.VALUE].tolist()
                values |= {
                    (spot, shift): row[k]
                    for spot, row in zip(shared, rows, strict=True)
                    for k, shift in enumerate(shifts)
                }
        return values
