"""A bond as dated rights and events: what every engine values."""

import math
from collections.abc import Iterator
from typing import Final, NamedTuple

from xlcb.bonds.contract import Convertible
from xlcb.grid.claim import CEILING, FLOOR, PIN, Event, Right
from xlcb.market import Market

# How a bond can end
REDEEMED, CONVERTED, CALLED, CALLED_AND_CONVERTED, PUT, DEFAULTED = range(6)
OUTCOMES: Final = 6


class Timeline(NamedTuple):
    maturity: float
    rights: list[Right]  # the first is the redemption
    events: list[Event]  # the last coupon is part of the redemption


def _conversion(bond: Convertible) -> Iterator[Right]:
    start, end = float(bond.conversion_start), float(min(bond.conversion_end, bond.maturity))
    if bond.conversion_ratio:
        right = Right(FLOOR, start, end, shares=bond.conversion_ratio, share_outcome=CONVERTED)
        yield right
        if bond.forced_conversion < math.inf:
            yield right._replace(kind=CEILING, low=bond.forced_conversion)


def _calls(bond: Convertible) -> Iterator[Right]:
    for start, end, price, trigger in bond.live_calls():
        if (level := trigger * bond.conversion_price if trigger else 0.0) < math.inf:
            shares = bond.conversion_ratio if bond.conversion_start <= start and end <= bond.conversion_end else 0.0
            # Under tf, cash that is called bears no spread.
            yield Right(
                CEILING,
                start,
                end,
                price * bond.face,
                shares,
                0.0,
                CALLED,
                CALLED_AND_CONVERTED,
                level,
                accrues=1.0,
                risky=0.0,
            )


def _puts(bond: Convertible) -> Iterator[Right]:
    for time, price in bond.live_puts():
        yield Right(FLOOR, max(time, 0.0), max(time, 0.0), price * bond.face + bond.accrued(time), outcome=PUT)


def timeline_of(bond: Convertible, market: Market) -> Timeline:
    maturity, coupons = float(bond.maturity), bond.coupons()
    final = bond.redemption * bond.face + (coupons.pop()[1] if coupons else 0.0)
    events = [Event(time, amount) for time, amount in coupons]
    events += [Event(time, 0.0, amount) for time, amount in market.dividends_until(maturity)]
    rights = [Right(PIN, maturity, maturity, final, outcome=REDEEMED), *_conversion(bond), *_calls(bond), *_puts(bond)]
    return Timeline(maturity, rights, events)
