"""Converged values of the one-factor models."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xlcb.base.errors import OutOfRange
from xlcb.base.frozen import lazy
from xlcb.bonds.contract import Convertible
from xlcb.bonds.engines.claims import MODELS, marks, problem_of
from xlcb.bonds.engines.reset_grids import ResetGrids
from xlcb.bonds.terms import outcomes as O
from xlcb.bonds.terms.timeline import Timeline
from xlcb.bonds.valuation import BondValuation
from xlcb.grid import readout
from xlcb.grid.claim import Claim, Layer, aged, with_layers
from xlcb.grid.design import Design
from xlcb.grid.dynamics import INCOME, SPREAD_CAP, Dynamics, Scenario
from xlcb.grid.grids import FIRST_PAIR, Grids, Level, Rolling
from xlcb.grid.valuation import OnGrid, Problem
from xlcb.market.curves import SAME_TIME, value_at, values_of, vol_at
from xlcb.market.inputs import LOCAL, Market
from xlcb.market.surfaces import vol_now

_UNSETTLED = 65  # times the tolerance, which is a thousandth of the value


class Fates(NamedTuple):
    """Risk-neutral chances of how the bond ends, and its expected life in years."""

    converted: float
    called: float
    put: float
    life: float


_FATES = (
    Layer(marks(O.CONVERTED, O.CALLED_AND_CONVERTED)),
    Layer(marks(O.CALLED, O.CALLED_AND_CONVERTED)),
    Layer(marks(O.PUT)),
    Layer(marks(), flow=1.0),
)


class Converged(OnGrid, BondValuation):
    @lazy
    def _timeline(self) -> Timeline:
        return self.bond.timeline(self.market)

    @lazy
    def _problem(self) -> Problem:
        self._check_drift()
        return self._problem_of(self.bond, self._timeline)

    def _problem_of(self, bond: Convertible, timeline: Timeline) -> Problem:
        return problem_of(bond, timeline, self.fitted(self.market), self._model, self._reference_spot)

    def in_market(self, market: Market) -> BondValuation:
        other = super().in_market(market)
        # No right depends on the vol, though a local one adds dates.
        if "_problem" in vars(self) and market.vol_model != LOCAL and market == self.market.unchecked(vol=market.vol):
            assert isinstance(other, Converged)
            other._check_drift()
            vars(other).update(_timeline=self._timeline, _problem=self._problem)
        return other

    def _check_drift(self) -> None:
        market, years = self.seen(self.market), self.bond.end
        market.vol_until(years)
        if self._model.k_factor and (stray := self._model.default_drift * max(values_of(market.spread))):
            lowest = max(stray, value_at(market.div_yield, years) - value_at(market.rate, years)) * years**0.5 / 20.5
            if (vol := vol_at(market.share_vol, years)) < lowest:
                raise OutOfRange(
                    f"vol is {vol:.4g}, too low for the drift that k_factor gives the share under hazard; "
                    f"use {lowest:.3g} or more, or remove k_factor."
                )

    def _scenario(self, market: Market) -> Scenario:
        seen = self.seen(market)
        return Scenario(seen.rate, seen.div_yield, seen.spread, seen.share_vol, self.bond.income(market))

    def _carries(self, markets: Sequence[Market]) -> list[float] | None:
        return list(map(self.carry, markets)) if self.bond.settlement else None

    def _set_up(self, problem: Problem, lanes: Sequence[Scenario], spots: list[float]) -> tuple[Dynamics, Design]:
        for _, level, floor in self._timeline.resets:  # the nodes must cover the parity that a reset leads to
            spots = [*spots, min(spots[0] / max(floor, 1e-9), max(self.bond.strike(self.market) / level, spots[0]))]
        return super()._set_up(problem, lanes, spots)

    def _grids(self, problem: Problem, dynamics: Dynamics, design: Design, levels: Sequence[Level]) -> Rolling:
        claim = problem.claim
        if not self._timeline.resets:
            return Grids(claim, dynamics, design, levels)
        # Unless something is fixed in cash per share, the value depends on the conversion price only through parity.
        is_scale_free = not (
            dynamics.k_factor or len(dynamics.knots) or len(claim.boost.times) or self._timeline.events
        )

        def grids_at(price: float) -> Grids:
            """Those of the bond whose conversion price is `price` times today's."""
            if price == 1:
                return Grids(claim, dynamics, design, levels)
            curves = dynamics.curves.copy()
            curves[INCOME] /= price
            own = self._claim_at(price)._replace(marks=claim.marks, holds_cash=claim.holds_cash, flows=claim.flows)
            return Grids(own, dynamics._replace(curves=curves), design._replace(centre=design.centre * price), levels)

        return ResetGrids(grids_at, self._timeline.resets, self.bond.strike(self.market), is_scale_free)

    def _claim_at(self, price: float) -> Claim:
        bond = self.bond
        bond = replace(
            bond,
            conversion_ratio=bond.conversion_ratio / price,
            forced_conversion=bond.forced_conversion * price,
            recent_closes=tuple(close * price for close in bond.recent_closes),  # they met the trigger of their day
        )
        return self._problem_of(bond, bond.timeline(self.market)).claim

    def _price(self) -> float:
        # At a spread this wide, blended may feed on its own conversion probability and have no limit.
        is_wide = self._model.model == "blended" and value_at(self.market.spread, self.bond.end) * self.bond.end > 2
        if is_wide and self._solve(self._problem, [self.market], [self.market.spot]).misfits[0] > _UNSETTLED:
            raise OutOfRange(
                "spread is so high for this maturity that the blended value does not settle as the steps grow; "
                "use the tf or hazard model."
            )
        return super()._price()

    def _theta(self) -> float:
        value, problem, dates = self._figures[readout.VALUE][0], self._problem, self._problem.claim.dates
        if self._choice != readout.HELD:  # the value is what a right pays, and so is its slope in time
            step = min(1e-4, dates["time"].item(1) / 2)
            now, later = (
                self._on_levels(problem._replace(claim=claim), [self.market], FIRST_PAIR)[:, 0]
                for claim in (problem.claim, aged(problem.claim, step))
            )
            is_alike = now[readout.STATE] == later[readout.STATE] == self._choice
            return float(later[readout.VALUE] - now[readout.VALUE]) / step if is_alike else 0.0
        if (tomorrow := self._solution.tomorrow) is not None:
            day = problem.claim.counting.closes["time"].item(0)
            passed = dates[dates["time"] < day + SAME_TIME]
            if not np.count_nonzero(passed["dividend"]):
                return float(tomorrow + sum(passed["cash"].tolist()) - value) / day
        return self._theta_by_equation()

    def _theta_by_equation(self) -> float:
        credit, spot, carry = self._model, self.market.spot, self.carry(self.market)
        value, delta, gamma, cash = (figure[0] for figure in self._figures[: readout.FOLLOWERS + 1])
        scenario = self._scenario(self.market)
        rate, div_yield, spread, _, income = (value_at(term, SAME_TIME) for term in scenario)
        vol = vol_now(scenario.vol, spot)
        if credit.k_factor and spread:
            spread *= min((spot / self._reference_spot) ** -credit.k_factor, max(SPREAD_CAP / abs(spread), 1.0))
        if credit.model == "blended":
            at_risk = cash * value
        elif credit.model == "tf":
            at_risk = cash * carry
        else:
            default = self._problem.claim.rights[-1]
            at_risk = (value - carry * float(max(default["shares"] * spot, default["cash"]))) / (1 - credit.recovery)
        drift = rate - div_yield + credit.default_drift * spread
        return rate * value + spread * at_risk - (drift * delta + income * carry) * spot - (vol * spot) ** 2 * gamma / 2

    @lazy
    def fates(self) -> Fates:
        """All from one solve, with a layer for each that can happen."""
        problem, model, rights = self._problem, MODELS[self._model.model][1], self._problem.claim.rights
        outcomes = {*rights["outcome"].tolist(), *rights["share_outcome"].tolist()}
        layers = [layer for layer in _FATES if layer.flow or any(layer.marks[outcome] for outcome in outcomes)]
        problem = problem._replace(claim=with_layers(problem.claim, [*model, *layers]))
        figures = self._solve(problem, [self.market], [self.market.spot]).figures
        found = dict(zip(layers, figures[0, readout.FOLLOWERS + len(model) :, 0].tolist(), strict=False))
        return Fates(*(min(max(found.get(own, 0.0), 0.0), self.bond.maturity if own.flow else 1.0) for own in _FATES))

    def _probability(self) -> float:
        return 1 - self._figures[readout.FOLLOWERS][0] if self._model.model == "blended" else self.fates.converted
