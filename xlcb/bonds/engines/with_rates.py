"""A bond's value and Greeks under the models with stochastic rates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xlcb.base.errors import OutOfRange
from xlcb.base.frozen import lazy
from xlcb.bonds.contract import Convertible
from xlcb.bonds.engines import stochastic
from xlcb.bonds.engines.grid import Converged
from xlcb.bonds.engines.tree.valuation import Plain
from xlcb.grid import readout
from xlcb.grid.dynamics import Scenario
from xlcb.lattice.steps import TooFewSteps
from xlcb.lattice.theta import theta_row
from xlcb.lattice.trees import Tree
from xlcb.market.credit import Credit
from xlcb.market.curves import values_of
from xlcb.market.inputs import Market
from xlcb.measures.greeks import BASIS_POINT, Bumps, Reading, Slopes

_CORRECTION_STEPS = (200, 201)  # an odd and an even tree err in opposite directions


class PlainWithRates(Plain):
    def _rolled(self, market: Market, kept_steps: int = 0) -> stochastic.Rolled:
        return stochastic.roll(self._terms, self.bond.effective_market(market), self.credit, self.tree, kept_steps)

    def _value(self, market: Market) -> float:
        return float(self._rolled(market).means[0, 0, 0]) * self.carry(market)

    def _probability(self) -> float:
        stays = self._rolled(self.market).means[0, 1, 0]
        return 1 - float(stays)

    def _two_steps_on(self) -> tuple[np.ndarray, np.ndarray]:
        rows, means = self._rolled(self.market, kept_steps=2)
        return rows, means[theta_row(rows), 0]


class ConvergedWithRates(Converged):
    """The converged value with rates held on their curve, plus what rate vol adds on the model's own tree."""

    error_estimate = None  # that tree has none

    def __init__(self, bond: Convertible, market: Market, credit: Credit, tree: Tree | None, bumps: Bumps) -> None:
        super().__init__(bond, market, credit, tree, bumps)
        self._model = Credit("hazard", credit.recovery)

    def _scenario(self, market: Market) -> Scenario:
        times = np.linspace(0, self.bond.maturity, 4002)
        spread = stochastic.as_hazard_market(market.simplified(), self.credit.recovery, times, every=10).spread
        return super()._scenario(market)._replace(spread=spread)

    @lazy
    def _trees(self) -> list[tuple[float, PlainWithRates]]:
        """Plain trees with their weights in the correction."""
        if not self.credit.rate_vol:
            return []
        trees, vols = [], values_of(self.market.vol)
        for count in _CORRECTION_STEPS:
            # A bump of one node spacing keeps the nodes where they were.
            spacing = 2 * max(vols) * (self.bond.maturity / count) ** 0.5
            bumps = Bumps(min(max(spacing, 0.01), 0.2), max(0.04 * min(vols), 1e-4))
            for weight, credit in ((0.5, self.credit), (-0.5, replace(self.credit, rate_vol=0.0))):
                trees.append((weight, PlainWithRates(self.bond, self.market, credit, Tree("crr", count), bumps)))
        return trees

    def _correction(self, figure: str) -> float:
        if self._choice != readout.HELD and figure != "price":
            return 0.0
        try:
            return sum(weight * getattr(tree, figure) for weight, tree in self._trees)
        except TooFewSteps as error:
            raise OutOfRange(
                f"vol is too low for the {self.credit.model} model's share tree at this rate and spread; raise it, "
                "give steps, or use the hazard model."
            ) from error

    def _price(self) -> float:
        return super()._price() + self._correction("price")

    def _spot_slopes(self) -> Slopes:
        delta, gamma = super()._spot_slopes()
        return Slopes(delta + self._correction("delta"), gamma + self._correction("gamma"))

    def _slope(self, name: str, up: float, down: float) -> float:
        figure, unit = {"vol": ("vega", 1.0), "rate": ("rho", 1.0), "spread": ("cs01", BASIS_POINT)}[name]
        return super()._slope(name, up, down) + self._correction(figure) / unit

    def _theta(self) -> float:
        return super()._theta() + self._correction("theta")

    def _probability(self) -> float:
        return super()._probability() + self._correction("conversion_probability")

    def changes(self, markets: Sequence[Market]) -> list[float]:
        prices = [self.in_market(market).price for market in markets]
        return [up - down for up, down in zip(prices[::2], prices[1::2], strict=True)]

    def sketch(self, name: str, levels: Sequence[float]) -> None:
        return None

    def shared_readings(
        self, spots: Sequence[float], vol_shifts: Sequence[float]
    ) -> dict[tuple[float, float], Reading]:
        return {}
