"""Converged values of the one-factor models."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from xlcb.base.errors import OutOfRange
from xlcb.base.frozen import lazy
from xlcb.base.parallel import stop_if_cancelled
from xlcb.base.rights import CEILING, COUNTED, DEFAULT, UNBOUNDED
from xlcb.bonds.contract import Convertible
from xlcb.bonds.engines.claims import CREDIT_LAYERS, SetUp, at_spot, far_discount_rate, marks, problem_of, set_up
from xlcb.bonds.engines.reset_grids import ResetGrids
from xlcb.bonds.terms import outcomes as O
from xlcb.bonds.terms.closes import on_every_day
from xlcb.bonds.terms.timeline import Timeline
from xlcb.bonds.valuation import BondValuation
from xlcb.grid import readout
from xlcb.grid.claim import Layer, aged, with_layers
from xlcb.grid.dynamics import SPREAD_CAP, Dynamics, Scenario
from xlcb.grid.grids import FIRST_PAIR, Grids, Level, Rolling
from xlcb.grid.mesh import Mesh
from xlcb.grid.offers import ON_LEVEL
from xlcb.grid.solver import theta_step
from xlcb.grid.valuation import OnGrid, Problem
from xlcb.market.curves import SAME_TIME, added, scaled, value_at, values_of, vol_at
from xlcb.market.inputs import FLAT, LOCAL, Market
from xlcb.market.surfaces import vol_now

_UNSETTLED = 65  # times the error that is allowed, which makes a thousandth of the value
_WIDE_SPREAD = 2.0  # spread × years, from which blended may feed on its own conversion probability and have no limit
_MOST_STRAY = 20.5  # deviations by which a k-factor may bend the drift; the mesh cannot follow more
_FLOATING_BUMP = 2e-5  # small, as the difference is taken on one side only
_THETA_STEP = 1e-4  # years, for a bond that is on its floor or its ceiling
_SHARED_HORIZON = 0.85, 1.5  # the discount rates, over a perpetual's own, that its horizon still serves
_FOR_DECISIONS = Level(2, 2), Level(4, 4)
NO_DECISION = -1  # in the place of an outcome
Decide = Callable[[np.ndarray], np.ndarray]
"""From rising share prices, to whether the bond is CONVERTED, CALLED or PUT at each, or there is NO_DECISION."""


class Fates(NamedTuple):
    """Risk-neutral chances of how the bond ends, and its expected life in years."""

    converted: float
    called: float
    put: float
    life: float
    taken_over: float


_FATES = (
    Layer(marks(O.CONVERTED, O.CALLED_AND_CONVERTED, O.TAKEN_OVER_AND_CONVERTED)),
    Layer(marks(O.CALLED, O.CALLED_AND_CONVERTED)),
    Layer(marks(O.PUT)),
    Layer(marks(), flow=1.0),
    Layer(marks(O.TAKEN_OVER, O.TAKEN_OVER_AND_CONVERTED)),
)


def _decisions_with(grids: Rolling, time: float, spots: np.ndarray, is_full: bool) -> np.ndarray:
    """Conversion that a call would force counts as the call, since only rounding tells their values apart."""
    coarse, fine = grids.decided(spots, is_full)
    figures = readout.extrapolated(grids.claim, coarse, fine)[:, :, 0]
    state, rights = figures[:, readout.STATE], grids.claim.rights
    is_open = (rights["start"] < time + SAME_TIME) & (rights["end"] > time - SAME_TIME)
    is_called = state == readout.CEILING_PART
    for call in rights[is_open & (rights["kind"] == CEILING)]:
        if is_full or call["scope"] != COUNTED:
            is_forced = (spots >= call["low"] * ON_LEVEL) & (call["shares"] * spots >= call["cash"])
            is_called |= is_forced & (state == readout.FLOOR_PART)
    on_the_floor = np.where(figures[:, readout.DELTA] != 0, O.CONVERTED, O.PUT)
    return np.where(is_called, O.CALLED, np.where(state == readout.FLOOR_PART, on_the_floor, NO_DECISION))


def _decisions(grids: Rolling, time: float, spots: np.ndarray) -> np.ndarray:
    """Any count is taken to be full over its trigger, and 0 under it."""
    closes = grids.claim.counting.closes
    triggers = closes["level"][closes["time"] > time - SAME_TIME]
    under, over = np.split(spots, [spots.searchsorted(triggers[0] * ON_LEVEL) if len(triggers) else len(spots)])
    return np.concatenate([_decisions_with(grids, time, under, False), _decisions_with(grids, time, over, True)])


class Converged(OnGrid, BondValuation):
    @lazy
    def _followed(self) -> Convertible:
        if not self.bond.is_perpetual:
            return self.bond
        return self.bond.followed_in(self.market, far_discount_rate(self.market, self._model, 0.0))

    @lazy
    def _shared(self) -> SetUp:
        return set_up(self._followed, self.market, self._model)

    @lazy
    def _timeline(self) -> Timeline:
        return self._shared.timeline

    @lazy
    def _problem(self) -> Problem:
        self._check_drift()
        vol_model = self.market.vol_model
        if vol_model == LOCAL or (vol_model != FLAT and self._model.k_factor):  # the fit adds dates, or sets the spread
            return self._problem_of(self._timeline)
        return at_spot(self._shared.problem, self._timeline.shares * self.market.spot, self.reference_spot)

    def _problem_of(self, timeline: Timeline) -> Problem:
        problem = problem_of(self._followed, timeline, self.fitted(self.market), self._model)
        return at_spot(problem, timeline.shares * self.market.spot, self.reference_spot)

    def _check_drift(self) -> None:
        market, years = self.effective_market(self.market), self.bond.end
        market.vol_until(years)
        if self._model.k_factor and (stray := self._model.default_drift * max(values_of(market.spread))):
            lowest = (
                max(stray, value_at(market.div_yield, years) - value_at(market.rate, years)) * years**0.5 / _MOST_STRAY
            )
            if (vol := vol_at(market.share_vol, years)) < lowest:
                raise OutOfRange(
                    f"vol is {vol:.4g}, too low for the drift that k_factor gives the share under hazard; "
                    f"use {lowest:.3g} or more, or remove k_factor."
                )

    def _scenario(self, market: Market) -> Scenario:
        """Cash dividends are no part of it, since the claim has them."""
        bond, fitted = self.bond, self.fitted(market)
        effective = bond.effective_market(fitted.unchecked(dividends=()) if fitted.dividends else fitted)
        div_yield, rate = effective.div_yield, bond.takeover_rate
        if rate:  # the share's drift gives back the jump that it expects
            div_yield = added(div_yield, scaled(rate, bond.takeover_premium))
        return Scenario(effective.rate, div_yield, effective.spread, effective.share_vol, bond.income(market), rate)

    def _carries(self, markets: Sequence[Market]) -> list[float] | None:
        return list(map(self.carry, markets)) if self.bond.settlement else None

    def _set_up(self, problem: Problem, lanes: Sequence[Scenario], spots: list[float]) -> tuple[Dynamics, Mesh]:
        for _, level, floor in self._timeline.resets:  # the nodes must cover the parity that a reset leads to
            spots = [*spots, min(spots[0] / max(floor, 1e-9), max(self.bond.strike(self.market) / level, spots[0]))]
        if self._timeline.granted_floor is not None:
            spots = [*spots, self.bond.strike(self.market)]
        return super()._set_up(problem, lanes, spots)

    def _grids(self, problem: Problem, dynamics: Dynamics, mesh: Mesh, levels: Sequence[Level]) -> Rolling:
        if not self._timeline.resets and self._timeline.granted_floor is None:
            return Grids(problem.claim, dynamics, mesh, levels)
        return ResetGrids(problem.claim, dynamics, mesh, levels, self._timeline, self.bond.strike(self.market))

    def _price(self) -> float:
        years = self.bond.end
        is_wide = self._model.model == "blended" and value_at(self.market.spread, years) * years > _WIDE_SPREAD
        if is_wide and self._solve(self._problem, [self.market], [self.market.spot]).error_ratios[0] > _UNSETTLED:
            raise OutOfRange(
                "spread is so high for this maturity that the blended value does not settle as the steps grow; "
                "use the tf or hazard model."
            )
        return super()._price()

    def _fits_a_lane(self, market: Market) -> bool:
        today, bond = self.market, self.bond
        if market.fx != today.fx or self._model.k_factor or self.credit.has_stochastic_rates:
            return False
        if bond.floating_margin is not None and market.rate != today.rate:
            return False
        if bond.is_perpetual:  # whose horizon goes with its discount rate
            ours, theirs = (far_discount_rate(each, self._model, 0.0) for each in (today, market))
            return _SHARED_HORIZON[0] < theirs / ours < _SHARED_HORIZON[1] and super()._fits_a_lane(market)
        return super()._fits_a_lane(market)

    def sketch(self, name: str, levels: Sequence[float]) -> list[float] | None:
        """The spread sets a perpetual's horizon, which the lanes would have to share."""
        return None if name == "spread" and self.bond.is_perpetual else super().sketch(name, levels)

    def _slope(self, name: str, up: float, down: float) -> float:
        if name != "rate" or self.bond.floating_margin is None:
            return super()._slope(name, up, down)
        return float(self._floating_rhos[0])

    @lazy
    def _floating_rhos(self) -> np.ndarray:
        """By spot. The lanes share their coupons, so a rate that moves those needs a solve of its own."""
        market = self.market.moved(rate=_FLOATING_BUMP)
        problem = self._problem_of(self._followed.timeline(market))._replace(centre=self._problem.centre)
        moved = self._on_levels(problem, self._fitted_near([*self._bumped(), market]), FIRST_PAIR)
        return np.asarray((moved[:, readout.VALUE, -1] - self._solution.first_pair_values) / _FLOATING_BUMP)

    def _theta(self) -> float:
        if self._choice != readout.HELD:
            return float(self._thetas_on_a_bound[0])
        if (soon := self._solution.soon) is None:
            return self._theta_by_equation()
        claim = self._problem.claim
        step = theta_step(claim)
        paid = sum(claim.dates["cash"][claim.dates["time"] < step + SAME_TIME].tolist())
        return float(soon.item(0, readout.VALUE) + paid - self._figures[readout.VALUE][0]) / step

    @lazy
    def _thetas_on_a_bound(self) -> np.ndarray:
        """By spot, for one at which the value is what a right pays: the slope of that in time."""
        problem, state = self._problem, self._solution.figures[:, readout.STATE, 0]
        step = min(_THETA_STEP, problem.claim.dates["time"].item(1) / 2)
        now, later = (
            self._on_levels(problem._replace(claim=claim), [self.market], FIRST_PAIR)[:, :, 0]
            for claim in (problem.claim, aged(problem.claim, step))
        )
        is_alike = (now[:, readout.STATE] == state) & (later[:, readout.STATE] == state)
        return np.where(is_alike, (later[:, readout.VALUE] - now[:, readout.VALUE]) / step, 0.0)

    def _theta_by_equation(self) -> float:
        """From the pricing equation of docs/method.md, with today's value and slopes."""
        credit, spot = self._model, self.market.spot
        carry = self.carry(self.market)
        value, delta, gamma, cash = (figure[0] for figure in self._figures[: readout.FOLLOWERS + 1])
        scenario = self._scenario(self.market)
        rate, div_yield, spread, _, income, _ = (value_at(term, SAME_TIME) for term in scenario)
        vol = vol_now(scenario.vol, spot)
        if credit.k_factor and spread:
            spread *= min((spot / self.reference_spot) ** -credit.k_factor, max(SPREAD_CAP / abs(spread), 1.0))
        if credit.model == "blended":
            at_risk = cash * value
        elif credit.model == "tf":
            at_risk = cash * carry
        else:
            rights = self._problem.claim.rights
            default = rights[rights["kind"] == DEFAULT][0] if self._timeline.steps else rights[-1]
            at_risk = (value - carry * float(max(default["shares"] * spot, default["cash"]))) / (1 - credit.recovery)
        drift = rate - div_yield + credit.default_drift * spread
        return rate * value + spread * at_risk - (drift * delta + income * carry) * spot - (vol * spot) ** 2 * gamma / 2

    def decisions(self, times: Sequence[float], lowest: float, highest: float) -> Iterator[Decide]:
        """From one roll-back through the falling `times`: what decides each day, until the next is asked for."""
        timeline = self._timeline
        if days := self.bond.trigger_days:
            counting = on_every_day(timeline.counting, int(days.needed), int(days.span), self.bond.dates, times)
            timeline = replace(timeline, counting=counting)
        problem, lanes = self._problem_of(timeline), [self._scenario(self.market)]
        covered = [self.bond.strike(self.market), lowest, highest]
        grids = self._grids(problem, *self._set_up(problem, lanes, covered), _FOR_DECISIONS)
        for time in times:
            stop_if_cancelled()
            grids.roll_to(time)
            yield partial(_decisions, grids, time)

    @property
    def edges(self) -> list[float]:
        """The share prices at which a right starts, ends or bends. A decision may be taken there and nowhere near."""
        rights, closes = self._problem.claim.rights, self._timeline.counting.closes
        prices = {*rights["low"].tolist(), *rights["high"].tolist(), *closes["level"].tolist()}
        return sorted(price for price in (*prices, *self._timeline.boost.prices.tolist()) if 0 < price < UNBOUNDED)

    @lazy
    def fates(self) -> Fates:
        return Fates(*self._fates[0].tolist())

    @lazy
    def _fates(self) -> np.ndarray:
        """By spot and field of Fates. All come from one solve, with a layer for each that can happen."""
        problem, for_credit = self._problem, CREDIT_LAYERS[self._model.model]
        rights = problem.claim.rights
        outcomes = {*rights["outcome"].tolist(), *rights["share_outcome"].tolist()}
        layers = [layer for layer in _FATES if layer.flow or any(layer.marks[outcome] for outcome in outcomes)]
        problem = problem._replace(claim=with_layers(problem.claim, [*for_credit, *layers]))
        figures = self._solve(problem, [self.market], [self.market.spot], others=self._other_spots).figures
        fates = np.zeros((len(figures), len(_FATES)))
        for figure, layer in enumerate(layers, start=readout.FOLLOWERS + len(for_credit)):
            fates[:, _FATES.index(layer)] = np.clip(figures[:, figure, 0], 0.0, self.bond.maturity if layer.flow else 1)
        return fates

    def _probability(self) -> float:
        return 1 - self._figures[readout.FOLLOWERS][0] if self._model.model == "blended" else self.fates.converted
