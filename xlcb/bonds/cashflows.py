"""A bond's schedule, line by line, as the pricer understands it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from xlcb.bonds.contract import Convertible
from xlcb.bonds.terms import calls, conversion, dividends, resets
from xlcb.bonds.terms.make_whole import on_takeover
from xlcb.grid.claim import FLOOR, MAIN
from xlcb.market import SAME_TIME, Market


class Line(NamedTuple):
    """Amounts are per bond, and those of calls and puts are clean. Share prices are in the share's currency."""

    kind: str
    start: float
    end: float
    amount: float | None = None  # at `start`
    accrued: float | None = None  # likewise
    trigger: float | None = None  # a share price


def _payments(bond: Convertible, market: Market) -> Iterator[Line]:
    if settlement := bond.schedule.settlement:
        yield Line("settlement", settlement, settlement, None, bond.accrued())
    yield from (Line("coupon", time, time, amount) for time, amount in bond.coupons())
    if bond.maximum_ratio:
        yield Line(
            "mandatory conversion",
            bond.maturity,
            bond.maturity,
            bond.face,
            None,
            bond.face / bond.maximum_ratio / market.fx,
        )
    else:
        paid, accrued = bond.schedule.paid(bond.end), bond.accrued(bond.end) if bond.called else None
        yield Line(
            "announced call" if bond.called else "redemption", paid, paid, bond.repayment - (accrued or 0), accrued
        )
        if bond.record_days and bond.schedule.due and bond.schedule.due[-1][0] > bond.end - SAME_TIME:
            record = bond.end - bond.record_days / 365
            yield Line("last coupon kept", max(record, 0.0), bond.end, bond.schedule.due[-1][1])


def _calls_and_puts(bond: Convertible, conversion_price: float) -> Iterator[Line]:
    notice = bond.call_notice / 365
    for start, end, price, trigger in bond.live_calls():
        if (level := trigger * conversion_price if trigger else None) == math.inf:
            continue
        start = min(max(start, notice), end)
        if notice:
            yield Line("call notice", start - notice, max(end - notice, 0.0), trigger=level)
        yield Line("call", start, end, calls.clean_amount(bond, price, start), bond.accrued(start), level)
        if bonus := calls.coupons_made_whole(bond, start):
            yield Line("coupon make-whole", start, min(end, bond.coupon_make_whole or end), bonus)
    for time, price in bond.live_puts():
        yield Line("put", time, time, calls.clean_amount(bond, price, time), bond.accrued(time))


def _shares(bond: Convertible, market: Market, conversion_price: float) -> Iterator[Line]:
    shares = bond.conversion_ratio * market.fx * bond.is_convertible
    yield from (Line("dividend", time, time, amount) for time, amount in market.dividends_until(bond.end))
    for event in dividends.events(bond, market, shares, bond.end):
        if event.cash:
            yield Line("dividend passed through", event.time, event.time, event.cash)
    forced = bond.forced_conversion if bond.forced_conversion < math.inf else None
    for right in conversion.rights(bond, shares, bond.end):
        if right.kind == FLOOR and right.scope == MAIN and right.end >= -SAME_TIME:
            kind, level = ("contingent conversion", right.low) if right.low else ("conversion", forced)
            yield Line(kind, max(right.start, 0.0), right.end, trigger=level)
    for time, level, floor in resets.live(bond):  # to no less than the amount, if the share is under the trigger
        yield Line("reset", time, time, floor * conversion_price, None, conversion_price / level)
    if bond.make_whole or bond.ratchet:
        yield Line("takeover", 0.0, 0.0, on_takeover(bond, market.spot, market.fx)[0], None, market.spot)


def cashflows(bond: Convertible, market: Market) -> list[Line]:
    """In time order. Events outside the bond's life are left out."""
    price = bond.conversion_price if bond.is_convertible else math.inf
    lines = [*_payments(bond, market), *_calls_and_puts(bond, price / market.fx)]
    lines += _shares(bond, market, price / (bond.fixed_fx or market.fx))
    return sorted(lines, key=lambda line: round(line.start, 9))
