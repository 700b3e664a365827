"""The change in one convertible's value between two sets of terms, by cause.

The inputs are changed one after another, in the order of CAUSES, and the bond is valued in full after each. So the
parts add up to the whole, and a cross effect falls to the later cause.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from xlcb.base.errors import InputError
from xlcb.bonds.contract import Convertible
from xlcb.bonds.desk.case import BondCase, Figures
from xlcb.bonds.desk.live import value_marked
from xlcb.bonds.desk.restating import aged
from xlcb.bonds.pricing import value_bond
from xlcb.bonds.valuation import BondValuation
from xlcb.market.credit import Credit
from xlcb.market.curves import SAME_TIME, value_at
from xlcb.market.day_counts import years_between
from xlcb.market.inputs import Market
from xlcb.measures.greeks import USUAL_BUMPS
from xlcb.portfolio.instrument import CAUSES, Change

_MOVES = {
    "share": ("spot", "fx"),
    "vol": ("vol", "vol_model", "fx_vol", "fx_correlation"),
    "spread": ("spread", "cds_recovery"),
    "rates": ("rate", "compounding", "interpolation"),
}
_LEAST_SPLIT = math.log(1.045)  # 21 for 20; a dividend adjusts the ratio by less
_SUDDEN_MOVE, _SUDDEN_YEARS = math.log(1.4), 0.1  # of the share; a split of 3 for 2 is more


def _years_passed(before: Convertible, after: Convertible) -> float:
    if before.dates and after.dates:
        years = years_between(before.dates.valuation, after.dates.valuation)
    elif before.maturity == after.maturity == math.inf:
        years = before.known_date - after.known_date
    else:
        years = before.maturity - after.maturity
    if not -SAME_TIME <= years < math.inf:
        raise InputError("after is valued earlier than before; swap them, or check valuation_date and maturity.")
    return max(years, 0.0)


def _ratios(before: Convertible, after: Convertible) -> tuple[float, float]:
    """The earlier conversion ratio, after any step in its terms and for the later face, and the later ratio."""
    stepped = before.price_multiple(_years_passed(before, after))
    return before.conversion_ratio / stepped * after.face / before.face, after.conversion_ratio


def _fall(before: BondCase, after: BondCase) -> float:
    """Of the share, in logs, beyond the dividends that went ex between."""
    paid = sum(amount for _, amount in before.market.dividends_until(_years_passed(before.bond, after.bond)))
    return math.log(max(before.market.spot - paid, 1e-9) / after.market.spot)


def apparent_split(before: BondCase, after: BondCase) -> float:
    """New shares per old, or 1. A split shows as a ratio that moves, and a share price that moves against it."""
    old, new = _ratios(before.bond, after.bond)
    rise = math.log(new / old) if old and new else 0.0
    return new / old if abs(rise) > _LEAST_SPLIT and abs(_fall(before, after) - rise) < abs(rise) / 2 else 1.0


def check_split(before: BondCase, after: BondCase, split: float) -> None:
    old, new = _ratios(before.bond, after.bond)
    if old and new and abs(math.log(new / old / split)) > abs(math.log(new / old)):
        raise InputError(
            f"split is {split:.10g}, but conversion_ratio goes from {old:.6g} to {new:.6g}; give the new shares "
            "per old, and the later terms in new shares, or remove it."
        )


def _events(before: Convertible, after: Convertible) -> Iterator[str]:
    old, new = before.conversion_ratio * after.face / before.face, after.conversion_ratio
    if abs(new - old) > 1e-6 * old:
        yield f"conversion ratio from {old:.6g} to {new:.6g}"
    if after.called and not before.called:
        yield "called"


def _doubts(before: BondCase, after: BondCase, years: float) -> Iterator[str]:
    """Changes that are more often slips than news."""
    old, new = before.bond, after.bond
    if old.face != new.face:
        yield f"face goes from {old.face:,.10g} to {new.face:,.10g}, so the P&L is on the earlier nominal; check both."
    if old.dates and new.dates and old.dates.maturity != new.dates.maturity:
        yield f"maturity goes from {old.dates.maturity} to {new.dates.maturity}; check that it is the same bond."
    if years < _SUDDEN_YEARS and abs(_fall(before, after)) > _SUDDEN_MOVE:
        yield (
            f"spot goes from {before.market.spot:.6g} to {after.market.spot:.6g}; check both, and after a split give "
            "split and the new conversion terms."
        )


def _steps(
    last: BondValuation, bond: Convertible, market: Market, credit: Credit
) -> Iterator[tuple[str, tuple[Convertible, Market, Credit]]]:
    """From the earlier inputs, once aged, each cause takes its own from the later day.

    The share moves alone. Marking a fitted vol or a k-factor's spread at its new price is a change of vol or spread.
    """
    for cause, names in _MOVES.items():
        market = market.unchecked(**{name: getattr(last.market, name) for name in names})
        if cause == "share" and bond.trigger_days and last.bond.trigger_days:
            bond = replace(bond, days_above=last.bond.days_above, recent_closes=last.bond.recent_closes)
        elif cause == "vol":
            market = market.unchecked(fitted_at=last.market.at_spot(last.market.spot).fitted_at)
        elif cause == "spread" and credit.k_factor:
            credit = replace(credit, reference_spot=last.reference_spot)
        yield cause, (bond, market, credit)


def change(before: Figures, after: Figures) -> Change:
    """Per earlier bond, if the face has changed. A close that has passed is time, at the old share price."""
    first, last, years = before.valuation, after.valuation, _years_passed(before.bond, after.bond)
    bond, market, price = first.bond, first.market, first.price
    if years:
        bond, market = aged(bond, market, years)
        if first.bond.has_a_count or last.bond.has_a_count:
            bond = replace(bond, **first.bond.count_after(years, first.market))
        price = value_marked(bond, market, first.credit, first.tree, USUAL_BUMPS, before.case.marked_spot).price
    parts = dict.fromkeys(CAUSES, 0.0)
    parts["time and carry"] = price - first.price

    shares, coupons = first.bond.conversion_ratio * market.fx, first.bond.projected(first.market).schedule.due
    received = sum(amount for time, amount in coupons if time <= years + bond.schedule.sold_until + SAME_TIME)
    received += sum(event.cash for event in first.bond.dividend_events(first.market, shares, years))
    received += first.market.spot * value_at(first.bond.income(first.market), years) * years
    parts["coupons and dividends received"] = received
    inputs = bond, market.at_spot(market.spot), replace(first.credit, reference_spot=first.reference_spot)
    for cause, moved in _steps(last, *inputs):
        if moved != inputs:
            nearest = value_bond(*moved, first.tree).or_nearest().market
            valuation = value_marked(moved[0], nearest, moved[2], first.tree, USUAL_BUMPS, after.case.marked_spot)
            inputs, earlier, price = moved, price, valuation.price
            parts[cause] = price - earlier
    parts["other terms"] = last.price * (first.bond.face / last.bond.face) - price
    return Change(parts, years, list(_events(before.bond, after.bond)), list(_doubts(before.case, after.case, years)))
