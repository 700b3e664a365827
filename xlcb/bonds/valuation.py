"""What every engine gives for a bond."""

import math
from abc import abstractmethod
from dataclasses import replace
from itertools import pairwise

from xlcb.base.errors import OutOfRange, check_rate
from xlcb.base.frozen import lazy
from xlcb.bonds.contract import Convertible
from xlcb.lattice.trees import Tree
from xlcb.market.bootstrap import LINEAR
from xlcb.market.credit import Credit
from xlcb.market.curves import Curve, value_at, values_of
from xlcb.market.inputs import FLAT, Market
from xlcb.market.surfaces import VolSurface
from xlcb.measures.greeks import BASIS_POINT, Bumps
from xlcb.smile.fit import CLEAR_OF_DEFAULT, Default, Target, UnderDefault
from xlcb.smile.valuation import Fitting

_LONG_OPTION = 5.0  # years


class BondValuation(Fitting):
    """A convertible's dirty price per bond at settlement, and its Greeks in the same unit."""

    def __init__(self, bond: Convertible, market: Market, credit: Credit, tree: Tree | None, bumps: Bumps) -> None:
        _check_market(bond, market, credit)
        if market.vol_model != FLAT and not (bond.is_convertible or bond.is_mandatory or credit.k_factor):
            market = market.unchecked(vol=market.vol_quoted(math.inf, bond.end), vol_model=FLAT)  # nothing hangs on it
        super().__init__(market, bumps)
        self.bond, self.credit, self.tree = bond.assuming(market.spot), credit, tree
        self._model = bond.credit_model(credit)
        self.reference_spot = credit.reference_spot or market.spot

    @property
    def target(self) -> Target:
        """What the bond asks of a fitted vol."""
        bond, credit = self.bond, self._model
        drop, loss = (credit.equity_drop, 1 - credit.recovery) if credit.model == "hazard" else (0.0, 1.0)
        default = Default(float(drop), float(loss), float(credit.k_factor), self.reference_spot)
        years, vol = float(bond.end), self.market.vol
        if bond.is_perpetual:  # no option is as long, so the vol that is fitted to the longest goes on
            years = max(vol.tenors[-1] if isinstance(vol, Curve | VolSurface) else _LONG_OPTION, 0.1)
        strike = bond.strike(self.market) if bond.is_convertible else math.inf
        return Target(strike, years, default, bond.effective_market)

    def effective_market(self, market: Market) -> Market:
        """What an engine takes."""
        return self.bond.effective_market(self.fitted(market))

    seen = effective_market  # the name that released programs may use

    def carry(self, market: Market) -> float:
        """What carries today's value to settlement."""
        lag = self.bond.schedule.settlement
        if not lag:
            return 1.0
        is_as_given = market.compounding == "continuous" and market.interpolation == LINEAR
        return math.exp(value_at((market if is_as_given else market.simplified()).rate, lag) * lag)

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
        bond, credit = self.bond, self.bond.credit_model(replace(self.credit, model="hazard"))
        face, shares = bond.default_claims(self.market)
        return max(credit.recovery * face, shares * self.market.spot * (1 - credit.equity_drop))

    def __repr__(self) -> str:
        method = f"{self.tree.name}, {self.tree.steps} steps" if self.tree else "converged"
        return f"<BondValuation ({self.credit.model}, {method}): {self._summary()}>"

    def in_market(self, market: Market) -> "BondValuation":
        """The same bond and method in another market. The k-factor's S₀ stays put."""
        credit = replace(self.credit, reference_spot=self.reference_spot)
        return type(self)(self.bond, market, credit, self.tree, self._bumps)

    def or_nearest(self) -> "BondValuation":
        """For a market that nobody typed: a vol that is under what default alone is worth stops just above it."""
        try:
            self.fitted(self.market)
        except UnderDefault as error:
            return self.in_market(self.market.moved(vol=error.shortfall + CLEAR_OF_DEFAULT))
        return self

    def in_nearest_market(self, market: Market) -> "BondValuation":
        return self.in_market(market).or_nearest()


DISCOUNT_FACTORS = (
    "rate falls from above 50%, as discount factors do; give zero rates, head the column Discount factor, or "
    "convert it with RATE_CURVE."
)


def check_units(market: Market) -> None:
    check_rate("div_yield", max(values_of(market.div_yield)), 0.5)
    if len(rates := values_of(market.rate)) > 1 and rates[0] > 0.5 and all(a >= b for a, b in pairwise(rates)):
        raise OutOfRange(DISCOUNT_FACTORS)


def _check_market(bond: Convertible, market: Market, credit: Credit) -> None:
    check_units(market)
    if credit.default_drift or credit.model == "hazard":
        if min(values_of(market.spread)) < 0:
            raise OutOfRange(
                f"spread is {min(values_of(market.spread)):.10g}, a negative chance of default in the {credit.model} "
                "model; give 0 or more, or use blended or tf."
            )
        hazard = max(values_of(market.spread)) / (1 - credit.recovery) * bond.last_day
        if hazard > 100:
            raise OutOfRange(f"spread and recovery imply {hazard:.0f} defaults by maturity; lower one of them.")
