"""A bond as dated rights and events: what every engine values."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from xlcb.bonds.contract import Convertible, Credit
from xlcb.bonds.terms import calls, conversion, counting, dividends
from xlcb.bonds.terms.outcomes import CALLED, REDEEMED
from xlcb.bonds.terms.record_date import with_interest
from xlcb.grid.claim import PIN, Event, Right
from xlcb.market import SAME_TIME, Market, value_at


class Timeline(NamedTuple):
    maturity: float  # of the last payment
    rights: list[Right]  # the first is the redemption
    events: list[Event]  # other than coupons
    coupons: list[tuple[float, float]]  # time and amount; the last coupon is usually part of the redemption
    payments: list[tuple[float, float]]  # what each is worth at that time
    owed: Callable[[float], float]  # the interest that a call pays at a time, once that day's coupon is paid
    forfeits: bool  # whether shares that are taken on a coupon date cost that coupon
    shares: float  # parity per 1 of share price
    claims: tuple[float, float]  # on default: the face that recovery applies to, and the shares that may be taken
    counter: counting.Counter


def credit_for(bond: Convertible, credit: Credit) -> Credit:
    """The model that gives `credit`'s meaning to a mandatory or an exchangeable."""
    if bond.maximum_ratio and credit.model == "blended":
        return replace(credit, model="tf")
    if bond.exchangeable != "no" and credit.model == "hazard":
        return replace(credit, equity_drop=0.0)
    if bond.exchangeable == "unsecured":  # the shares are the issuer's promise too, so the whole value bears the spread
        return replace(credit, model="hazard", recovery=0.0, equity_drop=0.0)
    return credit


def _when_due(market: Market, time: float, amount: float, paid: float) -> float:
    """What a coupon is worth at `time`, if it is paid at `paid`."""
    if paid == time:
        return amount
    terms = market.simplified().rate, market.spread
    return amount * math.exp(sum(value_at(term, time) * time - value_at(term, paid) * paid for term in terms))


def timeline_of(bond: Convertible, market: Market) -> Timeline:
    schedule, shares, due = bond.schedule, bond.conversion_ratio * market.fx * bond.is_convertible, float(bond.end)
    maturity = due if bond.maximum_ratio else schedule.paid(due)
    last, coupons, last_coupon = min(due, maturity), schedule.due, 0.0  # no right is used after `last`
    forfeits, is_early = bond.interest_on_conversion == "none", due < bond.maturity - SAME_TIME
    if bond.maximum_ratio:
        rights = conversion.mandatory(bond, market.fx)
    else:
        if coupons and coupons[-1][0] > due - SAME_TIME:
            coupons, last_coupon = coupons[:-1], coupons[-1][1]
        outcome = CALLED if bond.called else REDEEMED
        rights = [Right(PIN, maturity, maturity, bond.repayment + last_coupon, outcome=outcome)]
    payments = coupons
    if bond.dates and bond.dates.business_day != "unadjusted":
        payments = [(time, _when_due(market, time, cash, schedule.paid(time))) for time, cash in coupons]
    events = list(dividends.events(bond, market, shares, last)) if market.dividends else []
    rights += (conversions := list(conversion.rights(bond, shares, last)))
    # What a holder who converts near the end is still paid: a coupon, as on the day of any call, and any make-whole
    if kept := last_coupon * bool(bond.record_days or (is_early and not forfeits)):
        since = min(due - bond.record_days / 365, last)
        rights += with_interest(conversions, since, lambda time: _when_due(market, time, kept, maturity))
    if made_whole := bond.called and calls.coupons_made_whole(bond, due):
        rights += with_interest(conversions, last, lambda time: _when_due(market, time, kept + made_whole, maturity))
    count = _UNCOUNTED
    if bond.calls or bond.puts:
        rights += [*calls.calls(bond, shares, last, events), *calls.puts(bond, last)]
    if bond.trigger_days:
        rights, closes, count = counting.counted(bond, rights)
        events += closes

    def owed(time: float) -> float:
        return schedule.accrued(time) if time < last - SAME_TIME else last_coupon or is_early * schedule.accrued(due)

    claims = 0.0 if bond.maximum_ratio else bond.face, 0.0 if bond.exchangeable == "unsecured" else shares
    return Timeline(maturity, rights, events, coupons, payments, owed, forfeits, shares, claims, count)


_UNCOUNTED = counting.Counter()
