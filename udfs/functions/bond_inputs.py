"""From BOND's read arguments to a bond, its market and its model."""

from functools import lru_cache

from udfs.cells.times import DatedTime
from udfs.declare import Inputs
from udfs.functions.common import bumps_of, market_of, picked, tree_of
from xlcb import BondValuation, Convertible, Credit, Dates, InputError, value_bond
from xlcb.bonds.book import BondCase
from xlcb.bonds.contract import BLENDED, MODELS, ONE_FACTOR_MODELS

# Per setting: the models that use it, and the value at which the others behave as if they did
_SETTINGS = {
    "recovery": (MODELS[2:], None),
    "equity_drop": (("hazard",), None),
    "k_factor": (ONE_FACTOR_MODELS, 0),
    "rate_vol": (MODELS[3:], 0),
    "rate_correlation": (("chambers-lu", "quadrinomial"), 0),
}


def bond_of(inputs: Inputs) -> Convertible:
    options, maturity = inputs["options"], inputs["maturity"]
    terms = picked(options, "conversion_start", "conversion_end", "forced_conversion", "redemption")
    day_count = options.get("day_count", "ACT/ACT")
    if isinstance(maturity, DatedTime):
        terms["dates"] = Dates(inputs["valuation_date"], maturity.day, day_count)
    elif day_count != "ACT/ACT":
        raise InputError(
            f"day_count is {day_count}, which counts calendar days; give maturity as a date, or remove it."
        )
    if "issue_date" in options:
        terms["issue"] = float(options["issue_date"])
    return Convertible(
        inputs["conversion_ratio"], float(maturity), inputs["coupon"], inputs["face"], inputs["frequency"],
        inputs["calls"], inputs["puts"], **terms,
    )  # fmt: skip


def credit_of(options: Inputs) -> Credit:
    if not options:
        return BLENDED
    model, settings = options.get("model", "blended"), picked(options, *_SETTINGS)
    for name, value in settings.items():
        users, neutral = _SETTINGS[name]
        is_built_in = name == "equity_drop" and value == 1 and model not in ONE_FACTOR_MODELS  # they lose the share
        if model not in users and value != neutral and not is_built_in:
            raise InputError(
                f"options: the {model} model cannot honour {name}; remove it, or use {' or '.join(users)}."
            )
    if model not in ONE_FACTOR_MODELS and "rate_vol" not in settings:
        raise InputError(f"options: the {model} model needs rate_vol; add it, such as 0.2 for a lognormal vol of 20%.")
    return Credit(model, **settings)


def case_of(inputs: Inputs) -> BondCase:
    bond, options = bond_of(inputs), inputs["options"]
    market = market_of(inputs, bond.conversion_price)
    return BondCase(bond, market, credit_of(options), tree_of(inputs), bumps_of(options), options.get("quote", "dirty"))


# A valuation keeps its results and no lattice, so an entry is a few kilobytes.
shared_valuation = lru_cache(maxsize=2048)(value_bond)


def valuation_of(case: BondCase) -> BondValuation:
    """The valuation that every function with these inputs shares."""
    return shared_valuation(*case[:5])
