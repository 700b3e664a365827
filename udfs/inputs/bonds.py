"""From BOND's read arguments to a bond, its market and its model."""

import math

from udfs.cells.times import DatedTime
from udfs.declare import Inputs
from udfs.inputs.clause_labels import BOND_TERMS, MARKET_TERMS
from udfs.inputs.markets import bumps_of, market_of, picked, tree_of
from xlcb import Convertible, Credit, Dates, InputError, OutOfRange
from xlcb.base.errors import check_amount
from xlcb.bonds.desk.case import BondCase
from xlcb.bonds.desk.live import at_straight_yield
from xlcb.market.calendars import WEEKENDS
from xlcb.market.credit import BLENDED, MODELS, ONE_FACTOR_MODELS

# Per setting: the models that use it, and the value at which the others behave as if they did
_SETTINGS = {
    "recovery": (MODELS[2:], None),
    "equity_drop": (("hazard",), None),
    "k_factor": (ONE_FACTOR_MODELS, 0),
    "rate_vol": (MODELS[3:], 0),
    "rate_correlation": (("chambers-lu", "quadrinomial"), 0),
}

_PLURALS = "coupon_step", "reset", "put_window", "conversion_step"
_PAIRS = {
    "ex_coupon_days": "ex_coupon_business_days", "dividend_threshold": "dividend_thresholds",
    "reset_trigger": "reset_floor", "averaging_days": "averaging_gap", "floating_margin": "floating_from",
    "notice_given": "notice_price",
}  # fmt: skip
"""The labels that are read as two values, each with the field of the second."""
_FIELDS = {label.name: label.name for label in BOND_TERMS} | {label: f"{label}s" for label in _PLURALS}
_FIELDS |= {name: name for name in ("conversion_start", "conversion_end", "forced_conversion", "redemption")}
_FIELDS |= {"issue_date": "issue", "settlement": "settled_in"}
_UNDATED = {"day_count": "ACT/ACT", "calendar": WEEKENDS, "business_day": "unadjusted", "settlement_days": 0}
_MARKET_TERMS = tuple(label.name for label in MARKET_TERMS)


def bond_of(inputs: Inputs) -> Convertible:
    options, maturity, terms = inputs["options"], inputs["maturity"], {}
    is_dated = isinstance(maturity, DatedTime) or (maturity == math.inf and inputs["valuation_date"])
    for label, value in options.items():
        if label in _PAIRS:
            terms[label], terms[_PAIRS[label]] = value
        elif label in _FIELDS:
            terms[_FIELDS[label]] = value
        elif label in _UNDATED and value != _UNDATED[label] and not is_dated:
            mend = "give valuation_date" if maturity == math.inf else "give maturity as a date"
            raise InputError(f"{label} is {value}, which counts calendar days; {mend}, or remove it.")
    if is_dated:
        day = None if maturity == math.inf else maturity.day
        terms["dates"] = Dates(inputs["valuation_date"], day, **picked(options, *_UNDATED))
    if "fixed_fx" in options and "fx" not in options:
        raise InputError("fixed_fx is given, but fx is blank; add today's rate of exchange, in the same unit.")
    if "free_conversion" in options and "conversion_trigger" not in options:
        raise InputError("free_conversion ends a conversion_trigger, which is blank; add it, or use conversion_start.")
    if "make_whole_on_call" in options and options["make_whole_on_call"] and "make_whole" not in options:
        raise InputError("make_whole_on_call is yes, but there is no make_whole table; add it, or remove the label.")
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
        is_for_quotes = name == "recovery" and "cds" in options
        if model not in users and value != neutral and not (is_built_in or is_for_quotes):
            raise InputError(
                f"options: the {model} model cannot honour {name}; remove it, or use {' or '.join(users)}."
            )
    if options.get("exchangeable", "no") != "no" and settings.get("equity_drop"):
        raise InputError("equity_drop cannot be honoured, as default leaves an exchangeable's share alone; remove it.")
    if model not in ONE_FACTOR_MODELS and "rate_vol" not in settings:
        raise InputError(f"options: the {model} model needs rate_vol; add it, such as 0.2 for a lognormal vol of 20%.")
    return Credit(model, **settings, reference_spot=options.get("marked_spot"))


def is_used(label: str, case: BondCase, given: Inputs) -> bool:
    """Whether the model and the method read this label, if it is left at its default."""
    if label in _SETTINGS:
        return case.credit.model in _SETTINGS[label][0] or (label == "recovery" and "cds" in given)
    if label in _UNDATED:
        return case.bond.dates is not None
    return label != "tree" or case.tree is not None


def _check_marked_spot(marked_spot: float, spot: float) -> None:
    check_amount("marked_spot", marked_spot)
    if spot > 0 and not 0.02 <= marked_spot / spot <= 50:
        raise OutOfRange(
            f"marked_spot is {marked_spot:.6g}, and spot {spot:.6g}; give it in the same unit, within a factor of 50."
        )


def case_of(inputs: Inputs, bond: Convertible | None = None) -> BondCase:
    """`bond` is that of the inputs, if it is at hand."""
    bond, options = bond or bond_of(inputs), inputs["options"]
    if "marked_spot" in options:
        _check_marked_spot(options["marked_spot"], inputs["spot"])
    credit, terms = credit_of(options), picked(options, *_MARKET_TERMS)
    stand_ins = [name for name in ("cds", "straight_yield") if name in options]
    if len(given := stand_ins + ["spread"] * bool(inputs.get("spread"))) > 1:
        raise InputError(
            f"{given[0]} and {given[1]} are both given; keep one, and leave spread blank or 0 for {given[0]}."
        )
    if stand_ins:
        inputs = {**inputs, "spread": options.get("cds", 0.0)}
    elif inputs.get("spread", 0.0) is None:
        raise InputError("spread is blank; give a value, or rows of cds among the options.")
    if "cds" in options:
        terms["cds_recovery"] = credit.recovery
    market = market_of({**inputs, "maturity": bond.end} if bond.called else inputs, bond.conversion_price, **terms)
    if "straight_yield" in options:
        market = at_straight_yield(bond, market, credit, options["straight_yield"])
    return BondCase(
        bond.assuming(market.spot), market, credit, tree_of(inputs), bumps_of(options), options.get("quote", "dirty")
    )
