"""Dividend protection.

Under `ratio`, prices are measured in adjusted shares, so the protected part of a dividend never leaves them.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from xlcb.errors import InputError, check_between, check_choice
from xlcb.grid.claim import Event
from xlcb.market import Market, Term, scaled, values_of

if TYPE_CHECKING:
    from xlcb.bonds.contract import Convertible

PROTECTIONS = ("none", "ratio", "pass-through")


def check(bond: Convertible) -> None:
    check_choice("dividend_protection", bond.dividend_protection, PROTECTIONS)
    check_between("dividend_threshold", bond.dividend_threshold, 0, 1e15)
    if bond.dividend_threshold and bond.dividend_protection == "none":
        raise InputError("dividend_threshold is given without dividend_protection; set that to ratio or pass-through.")


def seen_by(bond: Convertible, market: Market) -> Market:
    """The market as the conversion right feels it: continuous rates, one currency, and the dividends that hurt."""
    if bond.dividend_threshold and any(values_of(market.div_yield)):
        raise InputError(
            "dividend_threshold is cash per dividend, which div_yield does not have; give dividends as dated cash "
            "amounts, and a div_yield of 0."
        )
    if bond.dividend_protection == "ratio":
        unprotected = tuple(row._replace(amount=min(row.amount, bond.dividend_threshold)) for row in market.dividends)
        market = market.unchecked(div_yield=0.0, dividends=unprotected)
    return market.simplified()


def events(bond: Convertible, market: Market, shares: float, last: float) -> Iterator[Event]:
    for time, amount in market.dividends_until(last):
        protected = max(amount - bond.dividend_threshold, 0.0) if bond.dividend_protection != "none" else 0.0
        if bond.dividend_protection != "ratio":
            yield Event(time, shares * protected, amount)
        elif protected < amount:
            yield Event(time, 0.0, amount - protected)


def income(bond: Convertible, market: Market) -> Term:
    """What the holder is paid per year for the yield, per 1 of share price."""
    if bond.dividend_protection != "pass-through":
        return 0.0
    return scaled(market.div_yield, bond.conversion_ratio * market.fx)
