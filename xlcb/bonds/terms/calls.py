"""Calls and puts: prices that accrete or follow a yield, notice, conversion when called, and the coupon make-whole."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

from xlcb.bonds.terms import conversion
from xlcb.bonds.terms.outcomes import CALLED, CALLED_AND_CONVERTED, PUT
from xlcb.errors import InputError, check_between, check_rate
from xlcb.grid.claim import CEILING, COUNTED, FLOOR, MAIN, Event, Right
from xlcb.market import SAME_TIME

if TYPE_CHECKING:
    from xlcb.bonds.contract import Convertible

INSTANT = 1e-6  # years


def check(bond: Convertible) -> None:
    check_between("call_notice in days", bond.call_notice, 0, 366)
    if bond.accretion is not None:
        check_rate("accretion", bond.accretion)
        check_between("redemption as a fraction of face", bond.redemption, 0.001, 100)
    if bond.gross_yield is not None:
        check_rate("gross_yield", bond.gross_yield)
        if bond.accretion is not None:
            raise InputError("gross_yield and accretion both set the call and put prices; keep one.")
    if bond.coupon_make_whole is not None:
        check_between("coupon_make_whole in years", bond.coupon_make_whole, -1e4, 1e4)
    for label, is_used in (("call_notice", bond.call_notice), ("coupon_make_whole", bond.coupon_make_whole)):
        if is_used and not (bond.calls or bond.called):
            raise InputError(f"{label} is given, but calls is blank; add the calls, or remove it.")


def growth(bond: Convertible) -> float:
    """Of call and put prices, per year and continuously compounded."""
    return bond.frequency * math.log1p(bond.accretion / bond.frequency) if bond.accretion else 0.0


def _gross_value(bond: Convertible, time: float, paid_until: float) -> float:
    """At `time` and the gross yield: of the redemption, and the coupons after `paid_until`."""
    schedule, per_period = bond.schedule, 1 + (bond.gross_yield or 0.0) / bond.frequency
    flows = [flow for flow in schedule.to_maturity if flow[0] > paid_until + SAME_TIME]
    flows.append((bond.maturity, bond.redemption * bond.face))
    return sum(cash * per_period ** (schedule.periods(time) - schedule.periods(due)) for due, cash in flows)


def clean_amount(bond: Convertible, price: float, time: float) -> float:
    """What a call or a put at `price` pays at `time`, before interest."""
    if bond.gross_yield is not None:
        return price * (_gross_value(bond, time, time) - bond.accrued(time))
    if bond.accretion is None:
        return price * bond.face
    return price * bond.redemption * bond.face * math.exp(growth(bond) * (time - bond.maturity))


def amount(bond: Convertible, price: float, time: float) -> float:
    """What a call at `price` pays at `time`, with its interest."""
    return clean_amount(bond, price, time) + (coupons_made_whole(bond, time) or bond.accrued(time))


def _clean_path(bond: Convertible, price: float, start: float, end: float) -> tuple[float, float, float]:
    """Cash, growth and share, such that the clean amount is cash × exp(growth × time) − share × accrued interest.

    Under a gross yield that holds between two coupons.
    """
    if bond.gross_yield is None:
        return clean_amount(bond, price, 0.0), growth(bond), 0.0
    first, last = (_gross_value(bond, time, (start + end) / 2) for time in (start, end))
    rate = math.log(last / first) / (end - start) if end > start else 0.0
    return price * first * math.exp(-rate * start), rate, price


def coupons_made_whole(bond: Convertible, time: float) -> float:
    """The coupons that a call at `time` pays in advance."""
    if (last := bond.coupon_make_whole) is None:
        return 0.0
    return sum(cash for due, cash in bond.schedule.to_maturity if time + SAME_TIME < due <= last + SAME_TIME)


def _pieces(start: float, end: float, cuts: Sequence[float]) -> Iterator[tuple[float, float]]:
    inside = sorted({round(cut, 10) for cut in cuts if start + 3 * INSTANT < cut < end - 3 * INSTANT})
    return pairwise([start, *inside, end])


def calls(bond: Convertible, shares: float, last: float, events: Sequence[Event]) -> Iterator[Right]:
    """Each call as rights over which its terms are constant, and its value under notice is smooth."""
    notice, (opens, closes) = bond.call_notice / 365, conversion.window(bond, last)
    cuts, drops = [] if bond.convert_when_called else [opens, closes], [e.time for e in events if e.dividend]
    if bond.coupon_make_whole is not None:
        cuts += [time for time, _ in bond.schedule.due if time <= bond.coupon_make_whole + SAME_TIME]
    if bond.gross_yield is not None:
        cuts += [time for time, _ in bond.schedule.due]
    if notice:
        cuts += [event.time for event in events] + [time for time, _ in bond.schedule.due]
        cuts += [cut + notice for cut in cuts]
    keeps, is_boosted = bond.interest_on_conversion == "accrued", bool(bond.make_whole and bond.make_whole_on_call)
    for call in bond.live_calls():
        if (call.trigger and not shares) or call.start >= last - SAME_TIME:
            continue
        # `start` and `end` bound the redemption, and the right is the notice.
        for start, end in _pieces(min(max(call.start, notice), call.end), min(call.end, last), cuts):
            middle = (start + end) / 2
            is_open = bond.convert_when_called or opens - SAME_TIME <= middle <= closes + SAME_TIME
            bonus, (cash, rate, less) = coupons_made_whole(bond, middle), _clean_path(bond, call.price, start, end)
            if notice and end > start and any(abs(end - notice - drop) < SAME_TIME for drop in drops):
                end -= INSTANT  # or it would be read on the ex-date, with the drop still to come
            yield Right(
                CEILING, max(start - notice, 0.0), max(end - notice, 0.0), cash,
                shares * is_open, 0.0, CALLED, CALLED_AND_CONVERTED,
                low=call.trigger * bond.face / shares if call.trigger else 0.0,
                accrues=(not bonus) - less, share_accrues=float(keeps and not bonus), growth=rate,
                risky=0.0,  # under tf, cash that is called and paid at once bears no spread
                bonus=bonus, notice=notice, is_boosted=is_boosted and is_open and shares > 0,
                scope=COUNTED if call.trigger and bond.trigger_days else MAIN,
            )  # fmt: skip


def puts(bond: Convertible, last: float) -> Iterator[Right]:
    for time, price in bond.live_puts():
        if (time := max(time, 0.0)) < last - SAME_TIME:
            yield Right(FLOOR, time, time, clean_amount(bond, price, time) + bond.accrued(time), outcome=PUT)
