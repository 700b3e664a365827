"""The value and Greeks of a convertible: converged, or on a plain tree."""

from itertools import pairwise

from xlcb.bonds.contract import BLENDED, Convertible, Credit
from xlcb.bonds.engines.grid import Converged
from xlcb.bonds.engines.tree.valuation import Plain
from xlcb.bonds.engines.with_rates import ConvergedWithRates, PlainWithRates
from xlcb.bonds.terms import resets
from xlcb.bonds.valuation import BondValuation
from xlcb.errors import InputError, OutOfRange, check_rate, check_type
from xlcb.greeks import USUAL_BUMPS, Bumps
from xlcb.market import Market, values_of
from xlcb.trees import Tree

DISCOUNT_FACTORS = (
    "rate falls from above 50%, as discount factors do; give zero rates, head the column Discount factor, or "
    "convert it with RATE_CURVE."
)


def value_bond(
    bond: Convertible, market: Market, credit: Credit = BLENDED, tree: Tree | None = None, bumps: Bumps = USUAL_BUMPS
) -> BondValuation:
    """Value `bond` on `tree`, or converged if there is none. `bumps` apply to a plain tree."""
    check_type("bond", bond, Convertible)
    check_type("market", market, Market)
    check_type("credit", credit, Credit)
    if tree is not None:
        check_type("tree", tree, Tree)
    check_units(market)
    if credit.default_drift or credit.model == "hazard":
        if min(values_of(market.spread)) < 0:
            raise OutOfRange(
                f"spread is {min(values_of(market.spread)):.10g}, a negative chance of default in the {credit.model} "
                "model; give 0 or more, or use blended or tf."
            )
        hazard = max(values_of(market.spread)) / (1 - credit.recovery) * bond.maturity
        if hazard > 100:
            raise OutOfRange(f"spread and recovery imply {hazard:.0f} defaults by maturity; lower one of them.")
    has_rates = credit.has_stochastic_rates
    if (tree or has_rates) and (misfit := _misfit(bond, has_rates)):
        engine = f"the {credit.model} model" if has_rates else "a plain tree"
        mend = "use hazard, tf or blended, with steps blank" if has_rates else "leave steps blank"
        raise InputError(f"{misfit}, which {engine} cannot follow; {mend}.")
    if has_rates:
        kind = PlainWithRates if tree else ConvergedWithRates
        return kind(bond, market, credit, tree, bumps)
    return (Plain if tree else Converged)(bond, market, credit, tree, bumps)


def check_units(market: Market) -> None:
    check_rate("div_yield", max(values_of(market.div_yield)), 0.5)
    if len(rates := values_of(market.rate)) > 1 and rates[0] > 0.5 and all(a >= b for a, b in pairwise(rates)):
        raise OutOfRange(DISCOUNT_FACTORS)


def _misfit(bond: Convertible, has_rates: bool) -> str:
    """The first clause that a tree cannot follow, and why."""
    if bond.trigger_days or (bond.resets and resets.live(bond)):
        return f"{'trigger_days' if bond.trigger_days else 'reset'} depends on the share's path"
    if bond.call_notice:
        return "call_notice needs a valuation of its own at each node"
    if bond.make_whole and bond.make_whole_on_call and bond.calls:
        return "make_whole changes what a call pays"
    if bond.coupon_make_whole:
        return "coupon_make_whole changes what a call pays"
    if bond.conversion_trigger:
        return "conversion_trigger puts a barrier on conversion"
    if has_rates and (bond.maximum_ratio or bond.exchangeable != "no"):
        return f"{'maximum_ratio' if bond.maximum_ratio else 'exchangeable'} changes what default pays"
    return ""
