"""The same bond and market in another unit of the share: after a split, or in pounds for pence."""

from dataclasses import replace

from xlcb.bonds.case import BondCase
from xlcb.bonds.terms.make_whole import MakeWhole


def _restated(case: BondCase, prices: float, shares: float) -> BondCase:
    """Share prices are divided by `prices`, and numbers of shares multiplied by `shares`. fx keeps parity as it was."""
    bond, market, credit, table = *case[:3], case.bond.make_whole
    if table:
        extra = tuple(tuple(count * shares for count in row) for row in table.shares)
        table = MakeWhole(tuple(price / prices for price in table.prices), table.times, extra)
    bond = replace(
        bond,
        conversion_ratio=bond.conversion_ratio * shares,
        maximum_ratio=bond.maximum_ratio and bond.maximum_ratio * shares,
        forced_conversion=bond.forced_conversion / prices,
        dividend_threshold=bond.dividend_threshold / prices,
        recent_closes=tuple(close / prices for close in bond.recent_closes),
        fixed_fx=bond.fixed_fx and bond.fixed_fx * prices / shares,
        make_whole=table,
    )
    dividends = tuple(row._replace(amount=row.amount / prices) for row in market.dividends)
    market = market.unchecked(spot=market.spot / prices, dividends=dividends, fx=round(market.fx * prices / shares, 15))
    credit = replace(credit, reference_spot=credit.reference_spot and credit.reference_spot / prices)
    return case._replace(bond=bond, market=market, credit=credit)


def after_split(case: BondCase, new_per_old: float) -> BondCase:
    return _restated(case, new_per_old, new_per_old)


def in_major_unit(case: BondCase) -> BondCase:
    """From share prices in hundredths, such as pence, with fx per hundredth."""
    return _restated(case, 100.0, 1.0)
