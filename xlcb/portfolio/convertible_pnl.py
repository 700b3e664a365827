"""The change in one convertible's value between two sets of terms, by cause.

The inputs are changed one after another, in the order of CAUSES, and the bond is valued in full after each. So the
parts add up to the whole, and a cross effect falls to the later cause.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from xlcb.base.errors import InputError
from xlcb.bonds.contract import Convertible
from xlcb.bonds.desk.case import BondCase, Figures
from xlcb.bonds.desk.live import value_marked
from xlcb.bonds.desk.restating import after_dividend, aged, ratios, years_passed
from xlcb.bonds.pricing import value_bond
from xlcb.bonds.valuation import BondValuation
from xlcb.market.credit import Credit
from xlcb.market.curves import SAME_TIME, value_at
from xlcb.market.inputs import Market
from xlcb.measures.greeks import USUAL_BUMPS
from xlcb.portfolio.dividend_adjustment import adjustment_between
from xlcb.portfolio.instrument import CAUSES, MOVES_OF_CAUSES, Change, fall_of_share, sudden_move

PriceOf = Callable[[BondValuation, float], float]
"""From a valuation of the bond, and the years that have passed."""
_LEAST_SPLIT = math.log(1.045)  # 21 for 20; a dividend adjusts the ratio by less


def apparent_split(before: BondCase, after: BondCase) -> float:
    """New shares per old, or 1. A split shows as a ratio that moves, and a share price that moves against it."""
    old, new = ratios(before.bond, after.bond)
    rise = math.log(new / old) if old and new else 0.0
    fall = fall_of_share(before.market, after.market, years_passed(before.bond, after.bond))
    return new / old if abs(rise) > _LEAST_SPLIT and abs(fall - rise) < abs(rise) / 2 else 1.0


def check_split(before: BondCase, after: BondCase, split: float) -> None:
    old, new = ratios(before.bond, after.bond)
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
    yield from sudden_move(before.market, after.market, years)


def _with_closes_of(later: Convertible, bond: Convertible) -> Convertible:
    if bond.trigger_days and later.trigger_days:
        bond = replace(bond, days_above=later.days_above, recent_closes=later.recent_closes)
    if bond.averaging_days and later.averaging_days:
        bond = replace(bond, days_above=later.days_above if bond.trigger_days else 0, recent_closes=later.recent_closes)
    return replace(bond, assumed_spot=later.assumed_spot) if later.assumed_spot else bond


def _steps(
    last: BondValuation, bond: Convertible, market: Market, credit: Credit
) -> Iterator[tuple[str, tuple[Convertible, Market, Credit]]]:
    """From the earlier inputs, once aged, each cause takes its own from the later day.

    The share moves alone. Marking a fitted vol or a k-factor's spread at its new price is a change of vol or spread.
    """
    for cause, names in MOVES_OF_CAUSES.items():
        market = market.unchecked(**{name: getattr(last.market, name) for name in names})
        if cause == "share":
            bond = _with_closes_of(last.bond, bond)
        elif cause == "vol":
            market = market.unchecked(fitted_at=last.market.at_spot(last.market.spot).fitted_at)
        elif cause == "spread" and credit.k_factor:
            credit = replace(credit, reference_spot=last.reference_spot)
        yield cause, (bond, market, credit)


def passed(valuation: BondValuation, years: float) -> tuple[Convertible, Market]:
    """So many years on, with the share unchanged at each close."""
    bond, market = aged(valuation.bond, valuation.market, years)
    if valuation.bond.has_a_count:
        bond = replace(bond, **valuation.bond.count_after(years, valuation.market))
    return bond, market


def received(valuation: BondValuation, years: float) -> float:
    """The coupons and the dividends that one bond gets in so many years."""
    bond, market = valuation.bond, valuation.market
    has_ended = years > bond.end - bond.settlement - SAME_TIME
    years = bond.end if has_ended else years
    until = years if has_ended else years + (bond.aged(years) if years else bond).schedule.sold_until
    cash = sum(amount for time, amount in bond.projected(market).schedule.due if time <= until + SAME_TIME)
    cash += sum(event.cash for event in bond.dividend_events(market, bond.conversion_ratio * market.fx, years))
    return cash + market.spot * value_at(bond.income(market), years) * years


def change(before: Figures, after: Figures, later_price: float, price_of: PriceOf) -> Change:
    """Per earlier bond, if the face has changed. A close that has passed is time, at the old share price.

    What is held may be the bond or a right on it. `price_of` values it, and `later_price` is its later value.
    """
    first, last, years = before.valuation, after.valuation, years_passed(before.bond, after.bond)
    bond, market, price = first.bond, first.market, price_of(first, 0.0)
    parts, adjustment = dict.fromkeys(CAUSES, 0.0), adjustment_between(before.case, after.case)
    if years:
        bond, market = passed(first, years)
        if last.bond.has_a_count:
            bond = replace(bond, **first.bond.count_after(years, first.market))
        aged_valuation = value_marked(bond, market, first.credit, first.tree, USUAL_BUMPS, before.case.marked_spot)
        earlier, price = price, price_of(aged_valuation, years)
        parts["time and carry"] = price - earlier
    parts["coupons and dividends received"] = received(first, years)
    inputs = bond, market.at_spot(market.spot), replace(first.credit, reference_spot=first.reference_spot)
    restated = inputs
    if adjustment != 1:  # which leaves parity as it was, so that only the share's further move is a cause
        restated = after_dividend(bond, adjustment), market.at_spot(market.spot / adjustment), inputs[2]
    for cause, moved in _steps(last, *restated):
        if moved != inputs:
            nearest = value_bond(*moved, first.tree).or_nearest().market
            valuation = value_marked(moved[0], nearest, moved[2], first.tree, USUAL_BUMPS, after.case.marked_spot)
            inputs, earlier, price = moved, price, price_of(valuation, years)
            parts[cause] = price - earlier
    parts["other terms"] = later_price * (first.bond.face / last.bond.face) - price
    events, doubts = list(_events(before.bond, after.bond)), list(_doubts(before.case, after.case, years))
    return Change(parts, years, events, doubts, adjustment)
