"""The same bond and market on a later day, or in another unit of the share: after a split, or in pounds for pence."""

import math
from dataclasses import replace

from xlcb.base.errors import InputError
from xlcb.bonds.contract import Convertible
from xlcb.bonds.desk.case import BondCase
from xlcb.market.curves import SAME_TIME
from xlcb.market.day_counts import years_between
from xlcb.market.inputs import Market
from xlcb.market.surfaces import VolSurface


def aged(bond: Convertible, market: Market, years: float) -> tuple[Convertible, Market]:
    """`years` later. Curves stay by tenor, and a floating coupon is fixed as projected."""
    if bond.floating_margin is not None:
        bond = replace(bond, coupon=bond.projected(market).schedule.yearly(years) / bond.face)
    due = tuple(row._replace(time=row.time - years) for row in market.dividends)
    return bond.aged(years), market.unchecked(dividends=due)


def years_passed(before: Convertible, after: Convertible) -> float:
    if before.dates and after.dates:
        years = years_between(before.dates.valuation, after.dates.valuation)
    elif before.maturity == after.maturity == math.inf:
        years = before.known_date - after.known_date
    else:
        years = before.maturity - after.maturity
    if not -SAME_TIME <= years < math.inf:
        raise InputError("after is valued earlier than before; swap them, or check valuation_date and maturity.")
    return max(years, 0.0)


def ratios(before: Convertible, after: Convertible) -> tuple[float, float]:
    """The earlier conversion ratio, after any step in its terms and for the later face, and the later ratio."""
    stepped = before.price_multiple(years_passed(before, after))
    return before.conversion_ratio / stepped * after.face / before.face, after.conversion_ratio


def after_dividend(bond: Convertible, adjustment: float) -> Convertible:
    """With its shares multiplied, and its share prices divided. Unlike a split, it leaves thresholds and closes."""
    kept = {name: getattr(bond, name) for name in ("dividend_threshold", "dividend_thresholds", "recent_closes")}
    return replace(bond.restated(adjustment, adjustment), **kept)


def _restated(case: BondCase, prices: float, shares: float) -> BondCase:
    """Share prices are divided by `prices`, and numbers of shares multiplied by `shares`. fx keeps parity as it was."""
    bond, market, credit = case.bond.restated(prices, shares), case.market, case.credit
    dividends = tuple(row._replace(amount=row.amount / prices) for row in market.dividends)
    market = market.unchecked(spot=market.spot / prices, dividends=dividends, fx=round(market.fx * prices / shares, 15))
    market = market.unchecked(fitted_at=market.fitted_at and market.fitted_at / prices)
    if isinstance(market.vol, VolSurface) and market.vol.spot:
        market = market.unchecked(vol=replace(market.vol, spot=market.vol.spot / prices))
    credit = replace(credit, reference_spot=credit.reference_spot and credit.reference_spot / prices)
    quoted_spot = case.quoted_spot and case.quoted_spot / prices
    return case._replace(bond=bond, market=market, credit=credit, quoted_spot=quoted_spot)


def after_split(case: BondCase, new_per_old: float) -> BondCase:
    return _restated(case, new_per_old, new_per_old)


def in_major_unit(case: BondCase) -> BondCase:
    """From share prices in hundredths, such as pence, with fx per hundredth."""
    return _restated(case, 100.0, 1.0)
