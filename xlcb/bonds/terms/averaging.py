"""Conversion that is settled close by close, in cash or net shares; and a mandatory whose ratio follows an average.

Each close of the observation period settles an equal part of the bond, and all is delivered when the bond ends.
grid/averages.py values that delivery, and engines/early_conversion.py that of a holder who converts before it.
"""

import math
from bisect import bisect
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from xlcb.base.errors import InputError, check_choice, check_count
from xlcb.base.frozen import fields_of, lazy
from xlcb.base.rights import MAIN, NONE, PAYS_AVERAGE, SHARES_AT_AVERAGE, UNBOUNDED, UNDER_NOTICE, Period, Right
from xlcb.bonds.terms.bond import Call
from xlcb.bonds.terms.clause import Clause, Fields, Need
from xlcb.bonds.terms.closes import closes_before
from xlcb.bonds.terms.timeline import Line, Timeline, is_call, is_conversion, is_takeover
from xlcb.market.curves import SAME_TIME
from xlcb.market.inputs import Market

SETTLEMENTS = PHYSICAL, NET_SHARE, CASH = "physical", "net share", "cash"
_MOST_CLOSES, _MOST_GAP = 120, 20  # trading days
_ROOM = 0.9  # of the period; weekends and holidays may make it that much longer than a notice that is meant to hold it


@fields_of
class Averaging(Clause):
    settled_in: str = PHYSICAL  # the label settlement
    averaging_days: int = 0  # closes in the observation period
    averaging_gap: int = 0  # trading days from the last of them to the bond's end

    def _check(self) -> None:
        check_choice("settlement", self.settled_in, SETTLEMENTS)
        check_count("averaging_days", self.averaging_days, 0, _MOST_CLOSES)
        check_count("averaging_days: the trading days after the last close", self.averaging_gap, 0, _MOST_GAP)
        if self.settled_in != PHYSICAL:
            self._refuse_on_a_mandatory("settlement")
        elif self.averaging_days and not self.is_mandatory:
            raise InputError(
                "averaging_days is given, but settlement is physical, which has no average; give net share or cash."
            )
        if self.averaging_days and self.maturity == math.inf and not self.called:
            raise InputError("averaging_days counts back from maturity, which a perpetual does not have; remove it.")

    @lazy
    def observed(self) -> Sequence[float]:
        """The rising times of the period's closes. There are none if the bond cannot end in shares."""
        if not self.averaging_days or self.coupons_only or not (self.is_convertible or self.is_mandatory):
            return ()
        return closes_before(self.dates, self._delivery, int(self.averaging_days), int(self.averaging_gap))

    @property
    def _delivery(self) -> float:
        return self.end if self.is_mandatory else min(self.end, self.schedule.paid(self.end))

    @property
    def _span(self) -> float:
        """Years from the first close to the delivery."""
        return self._delivery - self.observed[0]

    @property
    def _passed(self) -> int:
        return bisect(self.observed, SAME_TIME)

    def _closes_by(self, time: float) -> int:
        """From the period's first close on. Those after its last count too, as recent_closes ends with today's."""
        if not self.observed or time < self.observed[0] - SAME_TIME:
            return 0
        closes = closes_before(self.dates, self._delivery, len(self.observed) + int(self.averaging_gap), 0)
        return bisect(closes, time + SAME_TIME) - bisect(closes, self.observed[0] - SAME_TIME)

    @lazy
    def _missing(self) -> int:
        """How many of the period's first closes have passed, and are not in recent_closes."""
        return min(max(self._closes_by(0.0) - len(self.recent_closes), 0), self._passed)

    def _known_closes(self) -> tuple[float, ...]:
        """One for each of the period's that has passed."""
        given = self.recent_closes[-self._closes_by(0.0) :]
        return (*[self.assumed_spot or 0.0] * self._missing, *given)[: self._passed]

    @property
    def lacks_a_share_price(self) -> bool:
        return bool(self.averaging_days and self._missing) or super().lacks_a_share_price

    @property
    def _notice_holds_a_period(self) -> bool:
        return self.call_notice / 365 >= _ROOM * self._span

    def live_calls(self) -> list[Call]:
        """As the indentures have it, no call is announced once the period has begun."""
        if not self.averaging_days or not self.observed or self.is_mandatory:
            return super().live_calls()
        last = self.observed[0] + self.call_notice / 365
        calls = () if self._passed else super().live_calls()
        return [call._replace(end=min(call.end, last)) for call in calls if call.start <= last]

    def _period(self, timeline: Timeline) -> Period:
        closes, known, count = self.observed, self._known_closes(), len(self.observed)
        shares = timeline.shares / self.price_multiple(self.end)
        cash_price = self.face / shares if self.settled_in == NET_SHARE else UNBOUNDED
        cash = sum(min(close, cash_price) for close in known) / count
        held = sum(max(1 - cash_price / close, 0.0) for close in known) / count
        left = 1 - len(known) / count
        strike = timeline.rights[0].cash / shares if shares else UNBOUNDED
        kink = (strike - cash) / (left + held) if left + held else strike
        lags = timeline.last - np.array(closes[len(known) :][::-1])
        return Period(lags, timeline.last, cash_price, kink, left, cash, held)

    def _amend(self, timeline: Timeline, market: Market) -> None:
        if not self.observed:
            return
        timeline.period = self._period(timeline)
        if self.is_mandatory:
            timeline.rights[0] = timeline.rights[0]._replace(cash=NONE, shares=self.face, averaged=SHARES_AT_AVERAGE)
            return
        opens, last = self.observed[0], timeline.last

        def by_the_period(right: Right) -> Iterator[Right]:
            if max(right.start, SAME_TIME) < opens or right.end < opens:
                yield right._replace(end=min(right.end, opens))
            if right.end >= opens and is_conversion(right):
                yield right._replace(start=last, end=last, averaged=PAYS_AVERAGE)

        timeline.rewrite(
            lambda right: right.shares and right.scope == MAIN and not (is_call(right) or is_takeover(right)),
            by_the_period,
        )
        if self._notice_holds_a_period:  # a called holder then waits for its average
            timeline.rewrite(lambda right: is_conversion(right) and right.scope == UNDER_NOTICE, lambda right: [])
            timeline.rewrite(
                lambda right: is_call(right) and right.shares, lambda call: [call._replace(averaged=PAYS_AVERAGE)]
            )

    @property
    def has_a_count(self) -> bool:
        return bool(self._passed) or super().has_a_count

    def count_after(self, years: float, market: Market) -> Fields:
        if not (count := self._closes_by(years)):
            return super().count_after(years, market)
        return {"days_above": 0, "recent_closes": (*self._known_closes(), *[market.spot] * count)[:count]}

    def _need(self) -> Need | None:
        return Need("averaging_days depends on the share's path") if self.observed else None

    def _lines(self, market: Market) -> Iterable[Line]:
        """The trigger is the mean of the closes that have passed."""
        if self.observed:
            known = self._known_closes()
            mean = sum(known) / len(known) if known else None
            yield Line("observation period", self.observed[0], self.observed[-1], trigger=mean)

    def _doubts(self, market: Market) -> Iterable[str]:
        if self.settled_in != PHYSICAL and not self.averaging_days:
            yield "averaging_days is blank, so conversion is settled at one day's price; most US bonds average 40."
        if not self.observed:
            return
        if self._missing:
            yield (
                f"recent_closes lacks {self._missing} of the {self._passed} closes of the observation period that "
                "have passed, so spot stands for them; give them all, with today's last."
            )
        if self.live_calls() and not (self.is_mandatory or self._notice_holds_a_period):
            yield (
                "call_notice is shorter than the observation period, so a called holder chooses before seeing the "
                f"average; if the notice holds it, give its calendar days, {365 * self._span:.0f} or more."
            )
