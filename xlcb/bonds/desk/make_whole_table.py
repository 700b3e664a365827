"""A make-whole table for a new issue: the shares that give a holder back the bond's value over parity."""

import math
from collections.abc import Sequence
from dataclasses import replace

from xlcb.base import limits
from xlcb.base.errors import InputError
from xlcb.bonds.contract import Convertible
from xlcb.bonds.desk.analytics import readings
from xlcb.bonds.desk.case import Figures
from xlcb.bonds.desk.restating import aged
from xlcb.bonds.pricing import value_bond

_OF_CONVERSION_PRICE = 1.0, 1.15, 1.3, 1.5, 2.0, 2.5, 3.0, 4.0
_LAST_STUB = 0.1  # years; an anniversary this near to maturity gets no row
_PLACES = 6  # of a share; a prospectus gives four, per 1,000 of face


def _usual_prices(spot: float, strike: float) -> list[float]:
    """As in a prospectus: from the share price at issue, by way of the conversion price, to far above it."""
    prices = [spot, math.sqrt(spot * strike), *(multiple * strike for multiple in _OF_CONVERSION_PRICE)]
    return sorted({float(f"{price:.5g}") for price in prices})


def _times(bond: Convertible) -> list[float]:
    """Today and each anniversary."""
    years = range(max(math.ceil(bond.end - _LAST_STUB), 1))
    return [0.0, *map(bond.dates.regular_times(0.0, 12) if bond.dates else float, years[1:])]


def _extra_shares(clean_values: Sequence[float], prices: Sequence[float], ratio: float, fx: float) -> list[float]:
    """At each share price, the shares beyond the ratio that are worth as much as the bond."""
    pairs = zip(clean_values, prices, strict=True)
    return [round(max(clean / (price * fx) - ratio, 0.0), _PLACES) for clean, price in pairs]


def make_whole_table(figures: Figures, prices: Sequence[float] = ()) -> tuple[list[float], list[list[float]]]:
    """The share prices; and rows of a time and the extra shares at each, on today's inputs and without a table."""
    today = figures.valuation
    bond, market = replace(today.bond, make_whole=None, deal=None), today.market
    if bond.is_perpetual or not bond.is_convertible:
        raise InputError("table is make whole, which needs a maturity and shares to convert into; give both.")
    prices, credit = sorted(set(prices)), replace(today.credit, reference_spot=today.reference_spot)
    prices = prices or _usual_prices(market.spot, bond.strike(market))
    rows, deadline = [], limits.Deadline("share_prices: the table")
    for time in _times(bond):
        later, moved = aged(bond, market, time)
        found = readings(value_bond(later, moved, credit, today.tree), [(price, 0.0) for price in prices], deadline)
        accrued = later.projected(moved).accrued()
        clean_values = [reading.price - accrued for reading in found]
        rows.append([time, *_extra_shares(clean_values, prices, later.conversion_ratio, moved.fx)])
    final_values = [bond.final_value(price * market.fx) for price in prices]
    final_ratio = bond.conversion_ratio / bond.price_multiple(bond.end)
    rows.append([bond.end, *_extra_shares(final_values, prices, final_ratio, market.fx)])
    return prices, rows
