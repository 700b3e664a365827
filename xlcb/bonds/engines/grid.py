"""Converged values of the one-factor models."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xlcb.base.errors import OutOfRange
from xlcb.base.frozen import lazy
from xlcb.bonds.engines.claims import MODELS, marks, problem_of
from xlcb.bonds.engines.reset_grids import ResetGrids
from xlcb.bonds.terms import outcomes
from xlcb.bonds.terms.counting import CLOSES
from xlcb.bonds.terms.timeline import Reset
from xlcb.bonds.valuation import BondValuation
from xlcb.grid import readout
from xlcb.grid.claim import Layer, aged
from xlcb.grid.design import Design
from xlcb.grid.dynamics import INCOME, SPREAD_CAP, Dynamics, Scenario
from xlcb.grid.solver import Grids, Level, Rolling
from xlcb.grid.valuation import OnGrid, Problem
from xlcb.market.curves import SAME_TIME, value_at, values_of, vol_at
from xlcb.market.inputs import Market


class _WithNextClose:
    """Grids that add a last reading: at the first spot, just after the next close."""

    def __init__(self, grids: Rolling) -> None:
        self._grids, self.claim, self.dynamics = grids, grids.claim, grids.dynamics

    def roll_to(self, time: float, spots: Sequence[float] = ()) -> np.ndarray:
        later = self._grids.roll_to(1 / CLOSES, spots[:1])
        return np.concatenate([self._grids.roll_to(time, spots), later], axis=1)


class Converged(OnGrid, BondValuation):
    @lazy
    def _problem(self) -> Problem:
        self._check_drift()
        return problem_of(self.bond, self.market, self._model, self._reference_spot)

    def _check_drift(self) -> None:
        market, years = self.bond.seen(self.market), self.bond.end
        market.vol_until(years)
        if self._model.k_factor and (stray := self._model.default_drift * max(values_of(market.spread))):
            lowest = max(stray, value_at(market.div_yield, years) - value_at(market.rate, years)) * years**0.5 / 20.5
            if (vol := vol_at(market.vol, years)) < lowest:
                raise OutOfRange(
                    f"vol is {vol:.4g}, too low for the drift that k_factor gives the share under hazard; "
                    f"use {lowest:.3g} or more, or remove k_factor."
                )

    def _scenario(self, market: Market) -> Scenario:
        if self.bond.dividend_protection == "none" and market.is_simple:
            return Scenario(market.rate, market.div_yield, market.spread, market.vol)
        seen = self.bond.seen(market)
        return Scenario(seen.rate, seen.div_yield, seen.spread, seen.vol, self.bond.income(market))

    @lazy
    def _resets(self) -> Sequence[Reset]:
        return self.bond.timeline(self.market).resets if self.bond.resets else ()

    def _set_up(self, problem: Problem, markets: Sequence[Market], spots: list[float]) -> tuple[Dynamics, Design]:
        for _, level, floor in self._resets:  # the nodes must cover the parity that a reset leads to
            spots = [*spots, min(spots[0] / max(floor, 1e-9), max(self._conversion_price / level, spots[0]))]
        return super()._set_up(problem, markets, spots)

    @property
    def _conversion_price(self) -> float:
        """In the share's currency."""
        return self.bond.strike(self.market)

    def _grids(self, problem: Problem, dynamics: Dynamics, design: Design, levels: Sequence[Level]) -> Rolling:
        grids: Rolling = Grids(problem.claim, dynamics, design, levels) if not self._resets else ResetGrids(
            lambda price: self._grids_at(price, problem, dynamics, design, levels), self._resets, self._conversion_price
        )  # fmt: skip
        # A close changes the count, which the pricing equation does not see.
        first = problem.claim.dates[1] if problem.claim.planes > 1 else None
        is_counting = first is not None and first["level"] and first["time"] == 1 / CLOSES and not design.follows
        return _WithNextClose(grids) if is_counting else grids

    def _grids_at(
        self, price: float, problem: Problem, dynamics: Dynamics, design: Design, levels: Sequence[Level]
    ) -> Grids:
        """Those of the bond whose conversion price is `price` times today's."""
        if price == 1:
            return Grids(problem.claim, dynamics, design, levels)
        bond, curves = self.bond, dynamics.curves.copy()
        bond = replace(
            bond,
            conversion_ratio=bond.conversion_ratio / price,
            forced_conversion=bond.forced_conversion * price,
            recent_closes=tuple(close * price for close in bond.recent_closes),  # they met the trigger of their day
        )
        claim = problem_of(bond, self.market, self._model, self._reference_spot).claim
        claim = claim._replace(
            marks=problem.claim.marks, holds_cash=problem.claim.holds_cash, flows=problem.claim.flows
        )
        claim.dates["frame"], curves[INCOME] = problem.claim.dates["frame"], curves[INCOME] / price
        return Grids(claim, dynamics._replace(curves=curves), design._replace(centre=design.centre * price), levels)

    def _solve(
        self, problem: Problem, markets: Sequence[Market], spots: Sequence[float], pairs: tuple[float, ...] = ()
    ) -> np.ndarray:
        figures = super()._solve(problem, markets, spots, pairs)
        if self.bond.schedule.settlement:
            figures[:, : readout.FOLLOWERS, : len(markets)] *= list(map(self.carry, markets))
        return figures

    def _price(self) -> float:
        price, bond = super()._price(), self.bond
        # At a spread this wide, blended may feed on its own conversion probability and have no limit.
        if self._model.model == "blended" and value_at(self.market.spread, bond.maturity) * bond.maturity > 2:
            other = self._solve(
                self._problem._replace(effort=0.7 * self._problem.effort), [self.market], [self.market.spot]
            )
            if abs(other[0, readout.VALUE, 0] - price) > 0.001 * max(price, bond.face):
                raise OutOfRange(
                    "spread is so high for this maturity that the blended value does not settle as the steps grow; "
                    "use the tf or hazard model."
                )
        return price

    def _theta(self) -> float:
        value, problem = self._figures[readout.VALUE][0], self._problem
        if self._choice != readout.HELD:  # the value is what a right pays, and so is its slope in time
            step = min(1e-4, problem.claim.dates["time"].item(1) / 2)
            now, later = (
                self._solve(problem._replace(claim=claim, refines=False), [self.market], [self.market.spot])[0, :, 0]
                for claim in (problem.claim, aged(problem.claim, step))
            )
            is_alike = now[readout.STATE] == later[readout.STATE] == self._choice
            return float(later[readout.VALUE] - now[readout.VALUE]) / step if is_alike else 0.0
        if len(self._readings) > 1 and not (close := self._problem.claim.dates[1])["dividend"]:
            return float(self._readings[1, readout.VALUE, 0] + close["cash"] - value) * CLOSES
        return self._theta_by_equation()

    def _theta_by_equation(self) -> float:
        credit, spot, carry = self._model, self.market.spot, self.carry(self.market)
        value, delta, gamma, cash = (figure[0] for figure in self._figures[: readout.FOLLOWERS + 1])
        scenario = self._scenario(self.market)
        rate, div_yield, spread, _, income = (value_at(term, SAME_TIME) for term in scenario)
        vol = vol_at(scenario.vol, SAME_TIME)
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

    def tally(self, ends: Sequence[int], flow: float = 0.0) -> float:
        """The chance that the bond has one of these outcomes, plus `flow` times its expected life."""
        problem = problem_of(self.bond, self.market, self._model, self._reference_spot, Layer(marks(*ends), flow=flow))
        figures = self._solve(problem, [self.market], [self.market.spot])
        return float(figures[0, readout.FOLLOWERS + len(MODELS[self._model.model][1]), 0])

    def _probability(self) -> float:
        if self._model.model == "blended":
            return 1 - self._figures[readout.FOLLOWERS][0]
        return self.tally([outcomes.CONVERTED, outcomes.CALLED_AND_CONVERTED])

    def shared_prices(self, spots: Sequence[float], vol_shifts: Sequence[float]) -> dict[tuple[float, float], float]:
        return self._table(spots, vol_shifts) | {(self.market.spot, 0.0): self.price}
