"""The value and Greeks of a convertible: converged, or on a plain tree."""

from xlcb.bonds.contract import BLENDED, Convertible, Credit
from xlcb.bonds.engines.grid import Converged
from xlcb.bonds.engines.tree.valuation import Plain
from xlcb.bonds.engines.with_rates import ConvergedWithRates, PlainWithRates
from xlcb.bonds.valuation import BondValuation
from xlcb.errors import OutOfRange
from xlcb.greeks import USUAL_BUMPS, Bumps
from xlcb.market import Market, values_of
from xlcb.trees import Tree


def value_bond(
    bond: Convertible, market: Market, credit: Credit = BLENDED, tree: Tree | None = None, bumps: Bumps = USUAL_BUMPS
) -> BondValuation:
    """Value `bond` on `tree`, or converged if there is none. `bumps` apply to a plain tree."""
    if credit.default_drift or credit.model == "hazard":
        if min(values_of(market.spread)) < 0:
            raise OutOfRange(
                f"spread is {min(values_of(market.spread)):.10g}, a negative chance of default in the {credit.model} "
                "model; give 0 or more, or use blended or tf."
            )
        hazard = max(values_of(market.spread)) / (1 - credit.recovery) * bond.maturity
        if hazard > 100:
            raise OutOfRange(f"spread and recovery imply {hazard:.0f} defaults by maturity; lower one of them.")
    if credit.has_stochastic_rates:
        kind = PlainWithRates if tree else ConvergedWithRates
        return kind(bond, market, credit, tree, bumps)
    return (Plain if tree else Converged)(bond, market, credit, tree, bumps)
