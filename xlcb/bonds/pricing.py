"""The value and Greeks of a convertible: converged, or on a plain tree."""

from xlcb.base.errors import InputError, check_type
from xlcb.bonds.contract import Convertible
from xlcb.bonds.engines.deal import UnderOffer
from xlcb.bonds.engines.grid import Converged
from xlcb.bonds.engines.tree.valuation import Plain
from xlcb.bonds.engines.with_rates import ConvergedWithRates, PlainWithRates
from xlcb.bonds.valuation import BondValuation
from xlcb.lattice.trees import Tree
from xlcb.market.credit import BLENDED, Credit
from xlcb.market.inputs import FLAT, Market
from xlcb.measures.greeks import USUAL_BUMPS, Bumps


def value_bond(
    bond: Convertible, market: Market, credit: Credit = BLENDED, tree: Tree | None = None, bumps: Bumps = USUAL_BUMPS
) -> BondValuation:
    """Value `bond` on `tree`, or converged if there is none. `bumps` apply to a plain tree."""
    check_type("bond", bond, Convertible)
    check_type("market", market, Market)
    check_type("credit", credit, Credit)
    if tree is not None:
        check_type("tree", tree, Tree)
    has_rates = credit.has_stochastic_rates
    if (tree or has_rates) and (unmet := [need for need in bond.needs() if has_rates or not need.fits_trees]):
        engine = f"the {credit.model} model" if has_rates else "a plain tree"
        mend = "use hazard, tf or blended, with steps blank" if has_rates else "leave steps blank"
        raise InputError(f"{unmet[0].reason}, which {engine} cannot follow; {mend}.")
    if has_rates and market.vol_model != FLAT:
        raise InputError(
            f"vol_model is {market.vol_model}, which the {credit.model} model cannot follow; use hazard, tf or blended."
        )
    if tree:
        market.check_fits_trees()
    if has_rates:
        kind = PlainWithRates if tree else ConvergedWithRates
        return kind(bond, market, credit, tree, bumps)
    if bond.deal:
        return UnderOffer(bond, market, credit, tree, bumps)
    return (Plain if tree else Converged)(bond, market, credit, tree, bumps)
