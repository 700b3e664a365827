"""What every engine gives for a bond."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

from xlcb.bonds.contract import Convertible, Credit
from xlcb.bonds.timeline import credit_for, timeline_of
from xlcb.greeks import BASIS_POINT, Bumps, Valuation, lazy
from xlcb.market import Market, value_at
from xlcb.trees import Tree


class BondValuation(Valuation):
    """A convertible's dirty price per bond at settlement, and its Greeks in the same unit."""

    def __init__(self, bond: Convertible, market: Market, credit: Credit, tree: Tree | None, bumps: Bumps) -> None:
        super().__init__(market, bumps)
        self.bond, self.credit, self.tree = bond, credit, tree
        self._model = credit_for(bond, credit)
        self._reference_spot = credit.reference_spot or market.spot

    def carry(self, market: Market) -> float:
        """What carries today's value to settlement."""
        lag = self.bond.schedule.settlement
        return math.exp(value_at(market.simplified().rate, lag) * lag) if lag else 1.0

    @abstractmethod
    def _probability(self) -> float: ...

    @lazy
    def conversion_probability(self) -> float:
        """The risk-neutral chance that the bond ends as shares."""
        return min(max(self._probability(), 0.0), 1.0)

    @lazy
    def cs01(self) -> float:
        """The change in value for +1 bp of spread."""
        return self._slope("spread", self._rate_bump, self._rate_bump) * BASIS_POINT

    @property
    def on_default(self) -> float:
        """What a bond gets if the issuer defaults now. Blended and tf take their credit's recovery and equity_drop."""
        bond, credit = self.bond, credit_for(self.bond, replace(self.credit, model="hazard"))
        face, shares = timeline_of(bond, self.market).claims
        return max(credit.recovery * face, shares * self.market.spot * (1 - credit.equity_drop))

    def __repr__(self) -> str:
        method = f"{self.tree.name}, {self.tree.steps} steps" if self.tree else "converged"
        return f"<BondValuation ({self.credit.model}, {method}): {self._summary()}>"

    def in_market(self, market: Market) -> "BondValuation":
        """The same bond and method in another market. The k-factor's S₀ stays put."""
        from xlcb.bonds.pricing import value_bond  # which imports this module

        credit = replace(self.credit, reference_spot=self._reference_spot)
        return value_bond(self.bond, market, credit, self.tree, self._bumps)

    def shared_prices(self, spots: Sequence[float], vol_shifts: Sequence[float]) -> dict[tuple[float, float], float]:
        """By spot and vol shift, those prices that are quicker to find together than one by one."""
        return {}
