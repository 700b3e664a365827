"""A call trigger that must be met on N of the last M closes. closes.py says how they are counted."""

import math
from bisect import bisect
from collections.abc import Iterable
from typing import NamedTuple

from xlcb.base import limits
from xlcb.base.errors import InputError, OutOfRange, check_amount, check_count
from xlcb.base.frozen import fields_of
from xlcb.base.rights import COUNTED
from xlcb.base.rows import numbers_of, rows_of
from xlcb.bonds.terms.clause import Clause, Fields, Need
from xlcb.bonds.terms.closes import close_times, count_for
from xlcb.bonds.terms.timeline import Timeline, is_call
from xlcb.market.curves import SAME_TIME
from xlcb.market.inputs import Market

_ON_TRIGGER = 1 - 1e-11


class TriggerDays(NamedTuple):
    """The trigger must be met on `needed` of the last `span` closes."""

    needed: int
    span: float


@fields_of
class CountedDays(Clause):
    trigger_days: TriggerDays | None = None  # triggers are watched continuously if None
    days_above: int = 0  # how many of the latest closes met the trigger, in a row
    recent_closes: tuple[float, ...] = ()  # share prices, oldest first; the last is today's close

    def _check(self) -> None:
        self._keep("recent_closes", numbers_of("recent_closes", self.recent_closes))
        if self.trigger_days is not None:
            self._keep("trigger_days", rows_of("trigger_days", [self.trigger_days], TriggerDays)[0])
        check_count("days_above", self.days_above, 0, 100_000)
        limits.check_size(
            "recent_closes: the count of closes", len(self.recent_closes), limits.SCHEDULE_ROWS, "use fewer"
        )
        for close in self.recent_closes:
            check_amount("recent_closes: a close", close)
        if self.days_above and self.recent_closes:
            raise InputError("days_above and recent_closes both start the count; keep one.")
        if not self.trigger_days:
            if self.days_above or (self.recent_closes and not self.averaging_days):
                label = "days_above" if self.days_above else "recent_closes"
                raise InputError(f"{label} is given, but trigger_days is blank; add it, such as 20 of 30.")
            return
        needed, span = self.trigger_days
        check_count("trigger_days: the days needed", needed, 1, 90)
        check_count("trigger_days: the span of days", span, 1, 90)
        if needed > span:
            raise OutOfRange(
                f"trigger_days is {needed:g} of {span:g}; give the days needed first: {span:g} of {needed:g}."
            )
        soft = sorted(call for call in self.calls if call.trigger)
        if not soft:
            raise InputError("trigger_days is given, but no call has a trigger; add one to calls, such as 130% (1.3).")
        ends: dict[float, float] = {}
        for call in soft:
            if any(call.start < end - SAME_TIME for trigger, end in ends.items() if trigger != call.trigger):
                raise InputError(
                    "trigger_days counts one trigger at a time, but two overlap in calls; part their dates."
                )
            ends[call.trigger] = max(ends.get(call.trigger, -math.inf), call.end)

    def _amend(self, timeline: Timeline, market: Market) -> None:
        if not self.trigger_days or not (soft := [right for right in timeline.rights if is_call(right) and right.low]):
            return
        timeline.rewrite(
            lambda right: is_call(right) and right.low, lambda call: [call._replace(scope=COUNTED, low=0.0)]
        )
        needed, span = map(int, self.trigger_days)
        level = min(soft, key=lambda right: right.end).low * _ON_TRIGGER
        known = [close >= level for close in self.recent_closes[-span:]] or [True] * min(int(self.days_above), span)
        timeline.counting = count_for(soft, needed, span, known, self.dates, timeline.maturity)

    @property
    def has_a_count(self) -> bool:
        return bool(self.days_above or self.recent_closes)

    def count_after(self, years: float, market: Market) -> Fields:
        if not (self.trigger_days and (soft := [call for call in self.live_calls() if call.trigger])):
            return {}
        span, trigger = int(self.trigger_days.span), min(soft, key=lambda call: call.end).trigger
        level = trigger * self.face / (self.shares_on_conversion * market.fx)  # at today's fx, even with a fixed_fx
        passed = bisect(close_times(self.dates, span), years + SAME_TIME)
        known = self.recent_closes or (level,) * min(int(self.days_above), span)
        return {"days_above": 0, "recent_closes": (*known, *[market.spot] * passed)[-span:]}

    def _need(self) -> Need | None:
        return Need("trigger_days depends on the share's path") if self.trigger_days else None

    def _restated_fields(self, prices: float, shares: float) -> Fields:
        return {"recent_closes": tuple(close / prices for close in self.recent_closes)}

    def _doubts(self, market: Market) -> Iterable[str]:
        if self.recent_closes and not 0.5 < (close := self.recent_closes[-1]) / market.spot < 2:
            yield f"recent_closes ends at {close:.6g}, far from spot; give share prices, the latest last."
