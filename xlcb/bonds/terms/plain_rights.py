"""The timeline of the plain bond: conversion, calls and puts, before any clause amends them."""

import math
from collections.abc import Iterator

from xlcb.base.rights import CEILING, FLOOR, Right
from xlcb.bonds.terms.bond import Bond
from xlcb.bonds.terms.outcomes import CALLED, CALLED_AND_CONVERTED, CONVERTED, PUT
from xlcb.bonds.terms.timeline import Timeline, split, when_due
from xlcb.market.curves import SAME_TIME
from xlcb.market.inputs import Market


def _conversions(bond: Bond, shares: float, opens: float, closes: float) -> list[Right]:
    if not shares or closes < -SAME_TIME:
        return []
    right = Right(FLOOR, opens, closes, shares=shares, share_outcome=CONVERTED)
    forced = [right._replace(kind=CEILING, low=bond.forced_conversion)] if bond.forced_conversion < math.inf else []
    return [right, *forced]


def _calls(bond: Bond, shares: float, opens: float, closes: float, last: float) -> Iterator[Right]:
    for start, end, price, trigger in bond.live_calls():
        if (trigger and not shares) or start >= last - SAME_TIME:
            continue
        call = Right(
            CEILING, start, min(end, last), price * bond.face, shares, 0.0, CALLED, CALLED_AND_CONVERTED,
            low=trigger * bond.face / shares if trigger else 0.0, accrues=1.0,
            risky=0.0,  # under tf, cash that is called and paid at once bears no spread
        )  # fmt: skip
        if bond.convert_when_called:
            yield call
            continue
        for piece in split(call, (opens, closes)):
            is_open = opens - SAME_TIME <= (piece.start + piece.end) / 2 <= closes + SAME_TIME
            yield piece._replace(shares=shares if is_open else 0.0)


def _puts(bond: Bond, last: float) -> Iterator[Right]:
    for time, price in bond.live_puts():
        if (time := max(time, 0.0)) < last - SAME_TIME:
            yield Right(FLOOR, time, time, bond.put_amount(price, time), outcome=PUT)


def plain_timeline(bond: Bond, market: Market) -> Timeline:
    schedule, due = bond.schedule, float(bond.end)
    shares = bond.shares_on_conversion * market.fx if bond.is_convertible else 0.0
    rights, coupons, last_coupon = bond.ending(market)
    maturity, payments = rights[0].end, coupons
    last = min(due, maturity)
    if bond.dates and bond.dates.business_day != "unadjusted":
        payments = [(time, when_due(market, time, cash, schedule.paid(time))) for time, cash in coupons]
    opens, closes = float(min(bond.conversion_start, last)), float(min(bond.conversion_end, last))
    rights += _conversions(bond, shares, opens, closes)
    if bond.calls or bond.puts:
        rights += [*_calls(bond, shares, opens, closes, last), *_puts(bond, last)]

    def owed(time: float) -> float:
        if time < last - SAME_TIME:
            return schedule.accrued(time)
        return last_coupon or (schedule.accrued(due) if due < bond.maturity - SAME_TIME else 0.0)

    events = bond.dividend_events(market, shares, last) if market.dividends else []
    return Timeline(maturity, last, rights, events, coupons, payments, last_coupon, owed, shares)
