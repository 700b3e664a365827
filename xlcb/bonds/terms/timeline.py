"""A bond as dated rights and events, which is what every engine values."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from xlcb.base.rights import CEILING, FLOOR, NO_BOOST, NO_COUNT, NO_PERIOD, Boost, Count, Event, Period, Right
from xlcb.bonds.terms.outcomes import CALLED, CONVERTED, PUT, TAKEN_OVER_AND_CONVERTED
from xlcb.market.curves import SAME_TIME, value_at
from xlcb.market.inputs import Market

INSTANT = 1e-6  # years
LONG_WAIT = 20.0  # years; one as long was more likely meant in days
_LEAST_WAIT = 1e-9  # years; a shorter one moves no price by a ten-thousandth


class Reset(NamedTuple):
    """At `time` (years) the conversion price falls to `level` times the share price, but not under the floor."""

    time: float
    level: float
    floor: float  # as a fraction of today's conversion price


@dataclass(slots=True)
class Timeline:
    """The plain bond makes one, and each clause amends it."""

    maturity: float  # of the last payment
    last: float  # the last time for any decision
    rights: list[Right]  # the first is the redemption
    events: list[Event]  # other than coupons
    coupons: Sequence[tuple[float, float]]  # time and amount
    payments: Sequence[tuple[float, float]]  # what each is worth at that time, if a holiday delays it
    last_coupon: float  # the one that is part of the redemption
    owed: Callable[[float], float]  # the interest that a call pays at a time, once that day's coupon is paid
    shares: float  # parity per 1 of share price
    forfeits: bool = False  # whether shares that are taken on a coupon date cost that coupon
    boost: Boost = NO_BOOST
    counting: Count = NO_COUNT
    period: Period = NO_PERIOD
    resets: Sequence[Reset] = ()
    granted_floor: float | None = None  # of a reset that may be granted at any time, as in Reset
    steps: Sequence[tuple[float, float]] = ()  # times, and the conversion price from each as a multiple of today's
    annuity: float | None = None  # a perpetual's coupons per year from `maturity` on

    def rewrite(self, is_meant: Callable[[Right], object], change: Callable[[Right], Iterable[Right]]) -> None:
        """Replace each right that is meant by what `change` makes of it."""
        self.rights = [new for right in self.rights for new in (change(right) if is_meant(right) else (right,))]

    def keep_interest(self, since: float, amount: float, market: Market) -> None:
        """From `since` on, a holder who converts is still paid `amount` at maturity.

        A right's cash is constant, so a window takes the worth at its start, and its last instant is a right apart.
        """
        for right in list(filter(is_conversion, self.rights)):
            if right.end >= since - SAME_TIME and not right.share_cash:
                for start in sorted({min(max(right.start, since, 0.0), right.end), right.end}):
                    worth = when_due(market, start, amount, self.maturity)
                    self.rights.append(right._replace(start=start, share_cash=worth, share_accrues=0.0))


class Line(NamedTuple):
    """Amounts are per bond, and those of calls and puts are clean. Share prices are in the share's currency."""

    kind: str
    start: float
    end: float
    amount: float | None = None  # at `start`
    accrued: float | None = None  # likewise
    trigger: float | None = None  # a share price


def is_call(right: Right) -> bool:
    return right.outcome == CALLED and right.kind == CEILING


def is_conversion(right: Right) -> bool:
    return right.kind == FLOOR and right.shares > 0 and right.outcome != CONVERTED  # which is a mandatory's last day


def is_priced_by_day(right: Right) -> bool:
    """A call or a put window. A clause that makes their prices grow finds each as a share of face in its cash."""
    return is_call(right) or (right.outcome == PUT and right.accrues > 0)


def is_takeover(right: Right) -> bool:
    return right.share_outcome == TAKEN_OVER_AND_CONVERTED


def rate_after(wait: float) -> float:
    """Of an arrival with this mean wait in years."""
    return 1 / max(wait, _LEAST_WAIT)


def split(right: Right, cuts: Iterable[float]) -> list[Right]:
    """The same right as several, end to end."""
    inside = sorted({round(cut, 10) for cut in cuts if right.start + 3 * INSTANT < cut < right.end - 3 * INSTANT})
    return [right._replace(start=start, end=end) for start, end in pairwise([right.start, *inside, right.end])]


def when_due(market: Market, time: float, amount: float, paid: float) -> float:
    """What `amount` is worth at `time`, if the issuer pays it at `paid`."""
    if paid == time:
        return amount
    simple = market.simplified()
    terms = simple.rate, simple.spread
    return amount * math.exp(sum(value_at(term, time) * time - value_at(term, paid) * paid for term in terms))
