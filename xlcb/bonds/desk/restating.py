"""The same bond and market on a later day, or in another unit of the share: after a split, or in pounds for pence."""

from dataclasses import replace

from xlcb.bonds.contract import Convertible
from xlcb.bonds.desk.case import BondCase
from xlcb.market.inputs import Market
from xlcb.market.surfaces import VolSurface


def aged(bond: Convertible, market: Market, years: float) -> tuple[Convertible, Market]:
    """`years` later. Curves stay by tenor, and a floating coupon is fixed as projected."""
    if bond.floating_margin is not None:
        bond = replace(bond, coupon=bond.projected(market).schedule.yearly(years) / bond.face)
    due = tuple(row._replace(time=row.time - years) for row in market.dividends)
    return bond.aged(years), market.unchecked(dividends=due)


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
