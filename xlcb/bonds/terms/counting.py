"""A trigger that must be met on N of the last M closes.

The true state, which of the last M closes met it, is too large. In its place a count rises on each close that meets
the trigger, and on any other is lost with a fixed chance.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from xlcb.base import limits
from xlcb.base.errors import (
    InputError,
    OutOfRange,
    check_amount,
    check_count,
)
from xlcb.base.frozen import fields_of
from xlcb.base.rights import COUNTED, Count, Event, Right
from xlcb.base.rows import numbers_of, rows_of
from xlcb.bonds.terms.clause import Clause, Fields, Need
from xlcb.bonds.terms.timeline import Counter, Timeline, is_call
from xlcb.market.curves import SAME_TIME
from xlcb.market.inputs import Market

CLOSES = 252  # per year
_DAILY_YEARS = 2.0  # after a call opens; few bonds are then left, and fewer closes are counted
_THINNED_COUNT = 6
_ON_TRIGGER = 1 - 1e-11
_MEMORY = 3  # spans of M closes, after which the count has forgotten where it started


class TriggerDays(NamedTuple):
    """The trigger must be met on `needed` of the last `span` closes."""

    needed: int
    span: float

    @property
    def losses(self) -> tuple[float, float]:
        """The chance that a close under the trigger loses the count, and a full count.

        The first is fitted, from 5 of 30 to 40 of 60, so that a random walk overshoots the trigger as under the true
        rule; the second to simulated prices of calls that open with the share near the trigger.
        """
        kept = 1.2 * (self.span - self.needed) * (self.span / self.needed) ** 0.4
        return 1 / (1 + kept), 1 / (1 + 0.75 * kept)

    @property
    def thinned(self) -> tuple["TriggerDays", float]:
        """A rule on fewer closes that is as hard to meet, and the days between those closes.

        A share that is seen less often is less often seen under the trigger; `lost` is fitted to make up for that.
        """
        slack = self.span - self.needed
        lost = 0.5 + 0.95 * math.exp(-4 * slack / self.needed)
        days = max((self.needed - lost) / (_THINNED_COUNT - lost), 1.0)
        return TriggerDays(_THINNED_COUNT, _THINNED_COUNT + slack / days), days


@fields_of
class CountedDays(Clause):
    trigger_days: TriggerDays | None = None  # triggers are watched continuously if None
    days_above: int = 0  # how many of the latest closes met the trigger, in a row
    recent_closes: tuple[float, ...] = ()  # share prices, oldest first

    def check(self) -> None:
        self.keep("recent_closes", numbers_of("recent_closes", self.recent_closes))
        if self.trigger_days is not None:
            self.keep("trigger_days", rows_of("trigger_days", [self.trigger_days], TriggerDays)[0])
        check_count("days_above", self.days_above, 0, 100_000)
        limits.check_size(
            "recent_closes: the count of closes", len(self.recent_closes), limits.SCHEDULE_ROWS, "use fewer"
        )
        for close in self.recent_closes:
            check_amount("recent_closes: a close", close)
        if self.days_above and self.recent_closes:
            raise InputError("days_above and recent_closes both start the count; keep one.")
        if not self.trigger_days:
            if label := "days_above" if self.days_above else "recent_closes" if self.recent_closes else "":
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
            raise InputError("trigger_days is given, but no call has a trigger; add it to calls, such as 130.")
        ends: dict[float, float] = {}
        for call in soft:
            if any(call.start < end - SAME_TIME for trigger, end in ends.items() if trigger != call.trigger):
                raise InputError(
                    "trigger_days counts one trigger at a time, but two overlap in calls; part their dates."
                )
            ends[call.trigger] = max(ends.get(call.trigger, -math.inf), call.end)

    def amend(self, timeline: Timeline, market: Market) -> None:
        if self.trigger_days:
            timeline.rewrite(lambda right: is_call(right) and right.low, lambda call: [call._replace(scope=COUNTED)])
            timeline.rights, closes, timeline.counter = counted(self, timeline.rights)
            timeline.events += closes

    def need(self) -> Need | None:
        return Need("trigger_days depends on the share's path") if self.trigger_days else None

    def restated_fields(self, prices: float, shares: float) -> Fields:
        return {"recent_closes": tuple(close / prices for close in self.recent_closes)}

    def doubts(self, market: Market) -> Iterable[str]:
        if self.recent_closes and not 0.5 < (close := self.recent_closes[-1]) / market.spot < 2:
            yield f"recent_closes ends at {close:.6g}, far from spot; give share prices, the latest last."


def counted(bond: CountedDays, rights: list[Right]) -> tuple[list[Right], list[Event], Counter]:
    """The rights with their triggers moved to the closes, those closes, and the count."""
    soft = sorted((right for right in rights if right.scope == COUNTED), key=lambda right: right.end)
    if not (soft and bond.trigger_days):
        return rights, [], Counter()
    needed, span = map(int, bond.trigger_days)
    closes: dict[int, Event] = {}
    for right in reversed(soft):  # a close counts for the window that holds it, or else the next one
        first, last = math.ceil(right.start * CLOSES - 1e-6), math.floor(right.end * CLOSES + 1e-6)
        for day in range(max(first - _MEMORY * span, 1), last + 1):
            closes[day] = Event(min(day / CLOSES, right.end), level=right.low)
    for right in soft:  # a single date has a close of its own
        if right.end - right.start < 1 / CLOSES and right.end > SAME_TIME and _is_alone(right, soft):
            closes[max(round(right.end * CLOSES), 1)] = Event(right.end, level=right.low)
    is_remembered = min(closes, default=1) == 1
    events, counts = sorted(closes.values()), [Count(needed + 1, *bond.trigger_days.losses)]
    if bond.recent_closes and is_remembered:
        counts[:] = _counts_after(
            [close >= events[0].level * _ON_TRIGGER for close in bond.recent_closes], bond.trigger_days
        )
    rule, days = bond.trigger_days.thinned
    until = _last_opening(soft) + _DAILY_YEARS
    daily = [event for event in events if event.time < until]
    if days > 1.5 and len(events) > len(daily) + span:
        final, gap = events[-1], days / CLOSES
        later = range(math.ceil((final.time - daily[-1].time) / gap - 0.5))
        events = [*daily, *(final._replace(time=final.time - k * gap) for k in later)]
        counts.append(Count(rule.needed + 1, *rule.losses, after=daily[-1].time))
    count = Counter(needed + 1, min(int(bond.days_above), needed) * is_remembered, tuple(counts))
    return [r._replace(low=0.0) if r.scope == COUNTED else r for r in rights], events, count


def _counts_after(met: list[bool], rule: TriggerDays) -> Iterator[Count]:
    """The planes count the closes to come. Each known one is a credit, up to the day on which it leaves the span."""
    needed, span = map(int, rule)
    for day in range(span + 1):
        credit = sum(met[-(span - day) :]) if day < span else 0
        losses = rule.losses if day > span - needed else (0.0, 0.0)  # so few closes cannot lose the count
        yield Count(needed + 1, *losses, after=(day - 1) / CLOSES, credit=credit)


def _last_opening(rights: list[Right]) -> float:
    """From then on the call is open without a gap, at one trigger."""
    opening, open_until, trigger = 0.0, -math.inf, 0.0
    for right in sorted(rights, key=lambda right: right.start):
        if right.start > open_until + 1 / CLOSES or right.low != trigger:
            opening = right.start
        open_until, trigger = max(open_until, right.end), right.low
    return opening


def _is_alone(right: Right, others: list[Right]) -> bool:
    return not any(
        other.start - 1 / CLOSES < right.end < other.end + 1 / CLOSES
        for other in others
        if other.end - other.start >= 1 / CLOSES
    )
