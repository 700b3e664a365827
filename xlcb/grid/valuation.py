"""A price and its Greeks from one solve: the lanes carry the bumped markets."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebvander

from xlcb.base.frozen import lazy
from xlcb.base.parallel import stop_if_cancelled
from xlcb.grid import readout
from xlcb.grid.averages import error_of
from xlcb.grid.claim import Claim
from xlcb.grid.dynamics import Dynamics, Model, Scenario
from xlcb.grid.error import BUMPED_LANES, budget_for, effort_for
from xlcb.grid.grids import COARSEST, FIRST_PAIR, Grids, Level, Rolling
from xlcb.grid.local import dynamics_of
from xlcb.grid.mesh import Mesh, mesh_for
from xlcb.grid.solver import Solution, converge, read_today
from xlcb.jit.lanes import WIDTH
from xlcb.market.curves import shifted, values_of, vol_at
from xlcb.market.inputs import FLAT, Market
from xlcb.measures.greeks import Reading, Slopes, Valuation

_RATE_BUMP = 5e-4  # large enough to rise over the grid's noise, and too small to feel convexity
_VOL_BUMP = 0.01  # of the vol, likewise
_LEAST_VOL_BUMP = 1e-4
_SPREAD_BUMP_SHARE = 1 / 4  # of the spread, at most, under a k-factor
_LEAST_SPREAD_BUMP = _RATE_BUMP / 100
_LEAST_VEGA = 0.05  # of the claim's size; the digits of a smaller one are not worth more work
_LEAST_DURATION = 0.2  # years, likewise
_SHARED_VOLS = 1.45  # lanes share nodes with a vol up to this many times theirs, or theirs up to this many times it
_LEAST_SHARED_VOL = 0.05  # under it the nodes may have to move with one lane's drift
_FARTHEST_OTHER = 0.75  # deviations; the nodes reach over three on each side
_CHEBYSHEV = sorted(np.cos(np.pi * (np.arange(WIDTH) + 0.5) / WIDTH).tolist(), key=abs)  # the nodes follow the first
_TO_SERIES = np.linalg.inv(chebvander(_CHEBYSHEV, WIDTH - 1)).T
_SERIES_NOISE = 1e-3  # of a Greek
_LEAST_GAMMA_NOISE = 1e-6


class Problem(NamedTuple):
    """What a product hands to the grid."""

    claim: Claim
    model: Model
    centre: float  # the price around which the nodes are packed
    size: float  # a typical value, to which errors are held
    effort: float = 1.0  # multiplies the nodes and the steps, for a product that is held to less error


class OnGrid(Valuation):
    """A converged valuation."""

    _other_spots: Sequence[float] = ()  # that its own solves are read at too, without changing their nodes

    @property
    @abstractmethod
    def _problem(self) -> Problem: ...

    def _scenario(self, market: Market) -> Scenario:
        return Scenario(market.rate, market.div_yield, market.spread, self.fitted(market).share_vol)

    def _node_price(self, spot: float) -> float:
        """Where a share price lies among the nodes."""
        return spot

    def _grids(self, problem: Problem, dynamics: Dynamics, mesh: Mesh, levels: Sequence[Level]) -> Rolling:
        return Grids(problem.claim, dynamics, mesh, levels)

    def _carries(self, markets: Sequence[Market]) -> list[float] | None:
        """What each market's value is multiplied by, if it is wanted for a later day than today."""
        return None

    def _set_up(self, problem: Problem, lanes: Sequence[Scenario], spots: list[float]) -> tuple[Dynamics, Mesh]:
        dynamics, effort = dynamics_of(lanes, problem.model), problem.effort * effort_for(problem.claim)
        mesh = mesh_for(problem.claim, dynamics, lanes, spots, problem.centre, effort)
        return dynamics._replace(follows=mesh.follows) if mesh.follows else dynamics, mesh

    def _solve(
        self, problem: Problem, markets: Sequence[Market], spots: Sequence[float], least: tuple[float, ...] = (),
        leading: int | None = None, others: Sequence[float] = (),
    ) -> Solution:  # fmt: skip
        """One market to a lane. `least` is as in ErrorBudget, and `leading` as in converge.

        The nodes are laid out for `spots`. Those of `others` that lie too far from the first get an endless error.
        """
        prices, claim = list(map(self._node_price, (*spots, *others))), problem.claim
        dynamics, mesh = self._set_up(problem, list(map(self._scenario, markets)), prices[: len(spots)])
        budget = budget_for(claim, dynamics, problem.size, problem.effort * effort_for(claim), mesh.deviation)
        grids_of = partial(self._grids, problem, dynamics, mesh)
        solution = converge(grids_of, prices, budget._replace(least=least), leading or len(spots))
        for row in range(len(spots), len(prices)):
            if abs(math.log(prices[row] / prices[0])) > _FARTHEST_OTHER * mesh.deviation:
                solution.error_ratios[row] = math.inf
        if carries := self._carries(markets):
            solution.figures[:, : readout.FOLLOWERS, : len(markets)] *= carries
            solution.first_pair_values[:] *= carries[0]
            if solution.soon is not None:
                solution.soon[:, : readout.FOLLOWERS] *= carries[0]
        return solution

    def _on_levels(self, problem: Problem, markets: Sequence[Market], levels: Sequence[Level]) -> np.ndarray:
        """By spot, figure and lane, from one grid or from two that are extrapolated. Today's spot comes first."""
        prices = list(map(self._node_price, (self.market.spot, *self._other_spots)))
        grids = self._grids(problem, *self._set_up(problem, list(map(self._scenario, markets)), prices[:1]), levels)
        readings = read_today(grids, prices)[:, : len(prices)]
        figures = readout.extrapolated(problem.claim, readings[0], readings[-1])
        figures[:, : readout.FOLLOWERS, : len(markets)] *= self._carries(markets) or 1.0
        return figures

    @lazy
    def _vol_bumps(self) -> tuple[float, float]:
        """Up and down; the second stops at a vol of 0."""
        lowest = min(values_of(self.market.vol))
        bump = max(_VOL_BUMP * lowest, _LEAST_VOL_BUMP)
        return bump, min(bump, lowest)

    @lazy
    def _spread_bumps(self) -> tuple[float, float]:
        """Up and down. A k-factor would multiply a spread below 0 without bound."""
        if not self._problem.model.k_factor:
            return _RATE_BUMP, _RATE_BUMP
        down = min(_RATE_BUMP, max(min(values_of(self.market.spread)), 0.0) * _SPREAD_BUMP_SHARE)
        return max(down, _LEAST_SPREAD_BUMP), down

    def _bumped(self) -> list[Market]:
        """The market itself, and then those of BUMPED_LANES."""
        market, (up, down) = self.market, self._vol_bumps
        markets = [market]
        for name, shifts in (
            ("vol", (up, -down)),
            ("rate", (_RATE_BUMP, -_RATE_BUMP)),
            ("spread", (self._spread_bumps[0], -self._spread_bumps[1])),
        ):
            markets += [market.unchecked(**{name: shifted(getattr(market, name), shift)}) for shift in shifts]
        return markets

    @lazy
    def _solution(self) -> Solution:
        size = self._problem.size
        least_by_rate = 2 * _LEAST_DURATION * size * _RATE_BUMP
        least = _LEAST_VEGA * size * sum(self._vol_bumps), least_by_rate, least_by_rate
        markets = self._fitted_near(self._bumped())
        return self._solve(self._problem, markets, [self.market.spot], least, others=self._other_spots)

    @lazy
    def _figures(self) -> list[list[float]]:
        """At today's spot, by figure and lane."""
        return list(self._solution.figures[0].tolist())

    @property
    def _choice(self) -> int:
        """Whether the claim is held today, or is on its floor or its ceiling."""
        return int(self._figures[readout.STATE][0])

    def _value(self, market: Market) -> float:
        return float(self._solve(self._problem, [market], [market.spot]).figures[0, readout.VALUE, 0])

    def _price(self) -> float:
        return self._figures[readout.VALUE][0]

    @property
    def error_estimate(self) -> float | None:
        claim = self._problem.claim
        return self._solution.errors.item(0) + (claim.counting.error + error_of(claim.period)) * abs(self.price)

    def _spot_slopes(self) -> Slopes:
        spot, price = self.market.spot, self._node_price(self.market.spot)
        delta, gamma = self._figures[readout.DELTA][0], self._figures[readout.GAMMA][0]
        power = self._problem.model.power
        stretch = power * price / spot
        return Slopes(delta * stretch, (gamma * stretch + delta * (power - 1) / spot) * stretch)

    def _slope(self, name: str, up: float, down: float) -> float:
        lane, values = BUMPED_LANES[name], self._figures[readout.VALUE]
        if self._choice != readout.HELD and not self._figures[readout.GAMMA][0]:
            return 0.0  # a bump may cross the boundary, which the value itself has not
        bumps = {"vol": self._vol_bumps, "spread": self._spread_bumps}.get(name, (_RATE_BUMP, _RATE_BUMP))
        return (values[lane] - values[lane + 1]) / sum(bumps)

    def sketch(self, name: str, levels: Sequence[float]) -> list[float] | None:
        if self.market.vol_model != FLAT:
            return None
        markets = [self.market.unchecked(**{name: level}) for level in levels[:WIDTH]]
        middle = len(markets) // 2
        markets[0], markets[middle] = markets[middle], markets[0]  # the nodes follow the first
        values = self._on_levels(self._problem, markets, [COARSEST])[0, readout.VALUE, : len(markets)].tolist()
        values[0], values[middle] = values[middle], values[0]
        return list(values)

    def changes(self, markets: Sequence[Market]) -> list[float]:
        """Each pair shares its nodes and steps, so the bumps may be tiny."""
        changes = []
        for start in range(0, len(markets), WIDTH):
            lanes = self._fitted_near(markets[start : start + WIDTH])
            values = self._on_levels(self._problem, lanes, FIRST_PAIR)[0, readout.VALUE, : len(lanes)]
            changes += (values[::2] - values[1::2]).tolist()
        return changes

    def along_vols(self, spots: Sequence[float], vols: Sequence[float]) -> list[tuple[float, ...] | None]:
        """Price, delta, gamma and vega at each spot and its own flat vol, from one solve. None where that will not do.

        The lanes carry vols that span those given, and each figure is read from the polynomial through them.
        """
        low, high = min(vols) * (1 - _VOL_BUMP), max(vols) * (1 + _VOL_BUMP)
        middle, half = (high + low) / 2, (high - low) / 2
        markets = [self.market.unchecked(vol=middle + half * point) for point in _CHEBYSHEV]
        figures = self._solve(self._problem, markets, [self.market.spot, *spots]).figures[1:]
        series = figures[:, : readout.GAMMA + 1] @ _TO_SERIES
        places = (np.array(vols) - middle) / half
        found = np.einsum("sfk,sk->sf", series, chebvander(places, WIDTH - 1))
        vegas = np.einsum("sk,sk->s", chebder(series[:, readout.VALUE], axis=1), chebvander(places, WIDTH - 2)) / half
        # A boundary that crosses the spot leaves a kink, and noise shows in the series' last terms.
        noise = np.abs(series[:, :, -2:]).sum(axis=2)
        is_sound = np.ptp(figures[:, readout.STATE], axis=1) == 0
        vega_noise = noise[:, readout.VALUE] * WIDTH / half
        is_sound &= vega_noise < _SERIES_NOISE * np.maximum(np.abs(vegas), _LEAST_VEGA * self._problem.size)
        is_sound &= noise[:, readout.GAMMA] < _SERIES_NOISE * np.abs(found[:, readout.GAMMA]) + _LEAST_GAMMA_NOISE
        return [
            (*row, vega) if sound else None
            for row, vega, sound in zip(found.tolist(), vegas.tolist(), is_sound, strict=True)
        ]

    def _fits_a_lane(self, market: Market) -> bool:
        """Whether its claim is today's, and today's kind of nodes will serve."""
        return min(values_of(market.vol)) >= _LEAST_SHARED_VOL

    def shared_prices(self, markets: Sequence[Market]) -> list[float | None]:
        """Eight to a solve, each at its own spot. The nodes follow the lowest vol, which needs the closest."""
        prices: list[float | None] = [None] * len(markets)
        shared = sorted(
            (min(values_of(market.vol)), k) for k, market in enumerate(markets) if self._fits_a_lane(market)
        )
        for start in range(0, len(shared), WIDTH):
            stop_if_cancelled()
            places = [k for _, k in shared[start : start + WIDTH]]
            lanes = [markets[k] for k in places]
            figures = self._solve(self._problem, lanes, [lane.spot for lane in lanes]).figures
            for lane, k in enumerate(places):
                prices[k] = figures.item(lane, readout.VALUE, lane)
        return prices

    def shared_readings(
        self, spots: Sequence[float], vol_shifts: Sequence[float]
    ) -> dict[tuple[float, float], Reading]:
        """One solve serves every spot, and up to eight vols. A far spot is left out if its error is too large there."""
        market, years = self.market, self._problem.claim.dates["time"].item(-1)
        readings: dict[tuple[float, float], Reading] = {}
        vol = max(vol_at(self.fitted(market).share_vol, years), 1e-9)

        def band(shift: float) -> int:
            return round(math.log(max(1 + shift / vol, 1e-9)) / math.log(_SHARED_VOLS**2))

        for _, group in groupby(sorted(set(vol_shifts)), band):
            alike = sorted(group, key=abs)
            for shifts in (alike[start : start + WIDTH] for start in range(0, len(alike), WIDTH)):
                markets = [self.fitted(market.moved(vol=shift) if shift else market) for shift in shifts]
                mesh = self._set_up(self._problem, [self._scenario(markets[0])], [self._node_price(market.spot)])[1]
                near = [market.spot, *(spot for spot in spots if mesh.suits(self._node_price(spot)))]
                far = [spot for spot in spots if spot not in near and not mesh.follows]
                solution = self._solve(self._problem, markets, [*near, *far], leading=len(near))
                rows = solution.figures[:, : readout.FOLLOWERS].transpose(0, 2, 1).tolist()
                for k, (spot, row) in enumerate(zip([*near, *far], rows, strict=True)):
                    if k < len(near) or solution.error_ratios[k] < 1:
                        readings |= {(spot, shift): Reading(*lane) for shift, lane in zip(shifts, row, strict=False)}
        return readings
