"""A bond's schedule, line by line, as the pricer understands it."""

import math
from collections.abc import Iterator

from xlcb.base.rights import MAIN
from xlcb.bonds.contract import Convertible
from xlcb.bonds.desk.analytics import on_takeover
from xlcb.bonds.terms.timeline import Line, is_conversion
from xlcb.market.curves import SAME_TIME
from xlcb.market.inputs import Market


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
    elif not bond.is_perpetual:
        paid, accrued = bond.schedule.paid(bond.end), bond.accrued(bond.end) if bond.called else None
        yield Line(
            "announced call" if bond.called else "redemption", paid, paid, bond.repayment - (accrued or 0), accrued
        )


def _calls_and_puts(bond: Convertible, conversion_price: float) -> Iterator[Line]:
    notice = bond.call_notice / 365
    for start, end, price, trigger in bond.live_calls():
        if (level := trigger * conversion_price * bond.price_multiple(start) if trigger else None) == math.inf:
            continue
        start = min(max(start, notice), end)
        if notice:
            yield Line("call notice", start - notice, max(end - notice, 0.0), trigger=level)
        yield Line("call", start, end, bond.clean_amount(price, start), bond.accrued(start), level)
        if bonus := bond.coupons_made_whole(start):
            yield Line("coupon make-whole", start, min(end, bond.coupon_make_whole or end), bonus)
    for time, price in bond.live_puts():
        yield Line("put", time, time, bond.clean_amount(price, time), bond.accrued(time))


def _shares(bond: Convertible, market: Market) -> Iterator[Line]:
    shares = bond.conversion_ratio * market.fx if bond.is_convertible else 0.0
    yield from (Line("dividend", time, time, amount) for time, amount in market.dividends_until(bond.end))
    for event in bond.dividend_events(market, shares, bond.end):
        if event.cash:
            yield Line("dividend passed through", event.time, event.time, event.cash)
    forced = bond.forced_conversion if bond.forced_conversion < math.inf else None
    for right in filter(is_conversion, bond.timeline(market).rights):
        if right.scope == MAIN and not right.share_cash and right.end >= -SAME_TIME:
            kind, level = ("contingent conversion", right.low) if right.low else ("conversion", forced)
            yield Line(kind, max(right.start, 0.0), right.end, trigger=level)
    if bond.make_whole or bond.ratchet:
        yield Line("takeover", 0.0, 0.0, on_takeover(bond, market.spot, market.fx)[0], None, market.spot)
    if bond.may_be_taken_over:
        offer = market.spot * (1 + bond.takeover_premium)
        yield Line("takeover at the premium", 0.0, bond.end, on_takeover(bond, offer, market.fx)[0], None, offer)


def cashflows(bond: Convertible, market: Market) -> list[Line]:
    """In time order. Events outside the bond's life are left out."""
    bond = bond.assuming(market.spot).projected(market)
    price = bond.conversion_price if bond.is_convertible else math.inf
    lines = [*_payments(bond, market), *_calls_and_puts(bond, price / market.fx)]
    lines += [*_shares(bond, market), *(line for clause in bond.clauses for line in clause._lines(bond, market))]
    return sorted(lines, key=lambda line: round(line.start, 9))
