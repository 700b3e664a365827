"""Inputs that can be priced, but were probably typed in the wrong unit."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from xlcb.base.errors import InputError
from xlcb.bonds.contract import Convertible
from xlcb.bonds.desk.approximations import approximations
from xlcb.bonds.desk.case import BondCase, Figures
from xlcb.bonds.pricing import value_bond
from xlcb.market.curves import SAME_TIME, Curve, values_of
from xlcb.market.inputs import FLAT, LOCAL, NET
from xlcb.market.surfaces import VolSurface

_LOWEST_RATE = -0.02  # no currency's has been under about −1.3%
_NOTED_POINTS, _FAR_POINTS = 0.25, 10  # per 100 of face
_FAR_DELTA = 0.3  # of parity
_NOTED_GAIN = 0.05  # likewise; it is well over the grid's error
_OF_A_CALL = "calls", "trigger_days", "days_above", "recent_closes", "call_notice", "call_delay", "coupon_make_whole"
BLENDED_HARD_CALL = (
    "model is blended and the bond has a hard call, so its value is rough and plain trees settle below it; use hazard."
)


def doubts(case: BondCase) -> Iterator[str]:
    """One sentence each, which starts with the input's name."""
    bond, market = case.bond.assuming(case.market.spot), case.market
    for name, values, least, most in (
        ("coupon", (bond.coupon, *(step.rate for step in bond.coupon_steps)), 5e-4, 0.15),
        ("div_yield", values_of(market.div_yield), 0.0, 0.2),
        ("rate", values_of(market.rate), 0.0, 0.25),
        ("spread", values_of(market.spread), 5e-5, 0.5),
        ("vol", values_of(market.vol), 0.02, 2.0),
    ):
        if (highest := max(values)) >= most or 0 < highest < least:
            yield f"{name} is {100 * highest:.4g}% a year; check its unit."
    if (lowest := min(values_of(market.rate))) < _LOWEST_RATE:
        yield f"rate is {100 * lowest:.4g}% a year; check its unit, and type {lowest:.4g}% if that was meant."
    for name, rights in (("call", bond.calls), ("put", bond.puts)):
        amounts = {100 * right.price for right in rights if not 0.7 < right.price < 1.6}
        if amount := next((amount for amount in sorted(amounts) if 0.9 < amount / bond.face < 1.3), None):
            yield f"{name} has a price of {amount:.6g}% of face; if that is an amount per bond, give it in % of face."
    points = market.spread.points if isinstance(market.spread, Curve) and market.cds_recovery is None else ()
    for (early, high), (late, low) in pairwise(points):
        if late * low < early * high * (1 - 1e-12) and high > 0:
            yield f"spread falls so fast from {early:.4g} to {late:.4g} years that survival rises; check both points."
    for clause in bond.clauses:
        yield from clause._doubts(bond, market)
    if case.quoted_delta is not None and case.quoted_spot is None:
        yield "quoted_delta moves market_price from quoted_spot, which is blank; give it, or remove the delta."
    if len({time for time, _ in market.dividends}) < len(market.dividends):
        yield "dividend has two rows on one ex-date, and both are paid; keep one, with their sum if both are meant."
    if any(put.time > bond.maturity + SAME_TIME for put in bond.puts):
        yield "put is after maturity, and so is worth nothing; check its date."
    if bond.calls or bond.conversion_trigger:
        for trigger in sorted({bond.conversion_trigger, *(call.trigger for call in bond.calls)} - {0}):
            if not 1 <= trigger <= 4:
                yield f"trigger is {100 * trigger:.4g}% of the conversion price; check that it is not a share price."
    parity = bond.conversion_ratio * market.spot * market.fx / bond.face
    if parity and not 0.02 < parity < 8 and "spot" not in case.missing and "conversion_ratio" not in case.missing:
        yield f"conversion_ratio makes parity {100 * parity:.4g}% of face; check that it is per {bond.face:,.10g}."
    if not case.missing:
        yield from approximations(bond, market)
    if remark := case.under_the_recovery():
        yield remark


def _counted_twice(figures: Figures) -> Iterator[str]:
    """A listed option's vol already pays for default, which the hazard model then adds to it."""
    flat, bond = figures.valuation, figures.bond
    asked = flat.market.unchecked(vol_model=NET)
    net = flat.in_nearest_market(asked)
    if (points := 100 * (flat.price - net.price) / bond.face) > _NOTED_POINTS:
        mend = "set vol_model to net or local"
        if net.market.vol != asked.vol and bond.is_convertible:
            mend += ", and check vol and spread, since default alone is worth more than an option at that vol"
        yield f"vol counts default twice if it is an implied vol, which adds {points:.2f} points to the price; {mend}."


def _call_raises_the_value(figures: Figures) -> Iterator[str]:
    """Under tf and blended, a call takes cash out of the part that bears the spread."""
    valuation = figures.valuation
    bond, credit = valuation.bond, valuation.credit
    if credit.model in ("tf", "blended") and bond.live_calls() and not bond.called:
        uncalled = replace(bond, **{name: getattr(Convertible, name) for name in _OF_A_CALL})
        dearer = replace(bond, calls=tuple(call._replace(price=1.05 * call.price) for call in bond.calls))
        for other, what in ((uncalled, "none"), (dearer, "one at a higher price")):
            gain = valuation.price - value_bond(other, valuation.market, credit, valuation.tree).price
            if (points := 100 * gain / bond.face) > _NOTED_GAIN:
                yield (
                    f"model is {credit.model}, under which the bond is worth {points:.2f} points more with this call "
                    f"than with {what}; use hazard."
                )
                return


def _idle_vol_model(case: BondCase) -> Iterator[str]:
    market, credit = case.market, case.bond.credit_model(case.credit)
    has_a_drop = credit.model == "hazard" and credit.equity_drop and any(values_of(market.spread))
    if market.vol_model == FLAT or isinstance(market.vol, VolSurface):
        return
    if not (has_a_drop or market.dividends):
        yield (
            f"vol_model is {market.vol_model}, which changes nothing without a surface or a share that falls on "
            "default; give a surface, use hazard, or remove it."
        )
    elif market.vol_model == LOCAL:
        yield "vol_model is local, which is the same as net without a surface; give one, or use net."


def far_from_the_market(figures: Figures, most_points: float) -> Iterator[str]:
    if abs(points := 100 * (figures.gap or 0.0) / figures.bond.face) > most_points:
        side = "over" if points > 0 else "under"
        yield f"market_price is {abs(points):.1f} points {side} the model; check its quote, the spread and the terms."
    quoted = figures.case.quoted_delta
    if quoted is not None and abs(quoted - (own := figures.delta_of_parity or 0.0)) > _FAR_DELTA:
        yield f"quoted_delta was read as {quoted:.1%} of parity, and the model's is {own:.1%}; check it, or add %."


def warnings(figures: Figures) -> Iterator[str]:
    """The doubts, and what is doubtful about the model."""
    case = figures.case
    yield from doubts(case)
    is_hard = case.bond.conversion_ratio and any(call.trigger <= call.price for call in case.bond.live_calls())
    if is_hard and case.credit.model == "blended":
        yield BLENDED_HARD_CALL
    if case.missing:
        return
    with suppress(InputError):  # before any calibration, which would hide it
        typed = figures if case.calibrate == "none" else Figures(case._replace(calibrate="none"))
        yield from far_from_the_market(typed, _FAR_POINTS)
    with suppress(InputError):
        yield from _call_raises_the_value(figures)
    yield from _idle_vol_model(case)
    if case.market.vol_model != FLAT:
        try:
            yield from figures.fit_doubts()
        except InputError as error:
            yield str(error)
    elif case.credit.model == "hazard" and case.bond.credit_model(case.credit).equity_drop and case.calibrate != "vol":
        with suppress(InputError):  # the price itself then says what is wrong
            yield from _counted_twice(figures)
