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
    if tree or credit.has_stochastic_rates:
        _check_fits_a_tree(bond, credit)
    if credit.has_stochastic_rates:
        kind = PlainWithRates if tree else ConvergedWithRates
        return kind(bond, market, credit, tree, bumps)
    return (Plain if tree else Converged)(bond, market, credit, tree, bumps)


def check_units(market: Market) -> None:
    check_rate("div_yield", max(values_of(market.div_yield)), 0.5)
    if len(rates := values_of(market.rate)) > 1 and rates[0] > 0.5 and all(a >= b for a, b in pairwise(rates)):
        raise OutOfRange(DISCOUNT_FACTORS)


def _check_fits_a_tree(bond: Convertible, credit: Credit) -> None:
    has_rates = credit.has_stochastic_rates
    for label, is_used, reason in (
        ("trigger_days", bond.trigger_days, "depends on the share's path"),
        ("reset", bond.resets and resets.live(bond), "depends on the share's path"),
        ("call_notice", bond.call_notice, "needs a valuation of its own at each node"),
        ("make_whole", bond.make_whole and bond.make_whole_on_call and bond.calls, "changes what a call pays"),
        ("coupon_make_whole", bond.coupon_make_whole, "changes what a call pays"),
        ("conversion_trigger", bond.conversion_trigger, "puts a barrier on conversion"),
        ("maximum_ratio", has_rates and bond.maximum_ratio, "changes what default pays"),
        ("exchangeable", has_rates and bond.exchangeable != "no", "changes what default pays"),
    ):
        if is_used:
            engine = f"the {credit.model} model" if has_rates else "a plain tree"
            mend = "use hazard, tf or blended, with steps blank" if has_rates else "leave steps blank"
            raise InputError(f"{label} {reason}, which {engine} cannot follow; {mend}.")
