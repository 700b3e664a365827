"""The closes that stand for "N of the last M trading days".

The true state, which of the last M closes met the trigger, is too large. In its place a count rises on each close that
meets the trigger, and on any other is lost with a fixed chance. Only the next month or so has a close on each trading
day, and whether the call comes within the first M of them is exact. Later, fewer closes stand for them all: for 20 of
30, a count of 4 on closes that are about five days apart.
"""

import math
from bisect import bisect
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from xlcb.base.rights import CLOSE, NO_COUNT, UNBOUNDED, Count, Right
from xlcb.bonds.terms.dates import Dates
from xlcb.market.calendars import days_to_business_days, days_to_earlier_business_days
from xlcb.market.curves import SAME_TIME
from xlcb.market.day_counts import day_at

CLOSES = 252  # per year
_MEMORY = 2  # spans of M closes, after which the count has forgotten where it started
_ERROR = 5e-4  # of the value; docs/accuracy.md has the measured errors
_THINNED_TOP = 4  # the count on thinned closes; each one more costs a plane
_LEAST_THINNING = 1.2  # days between closes, under which daily ones cost no more
_SPARED = 1.5  # losses that are made up for, per miss that was allowed; fitted to simulations of four rules
_NEVER = 1000  # a count that is never reached
_MOST_CLOSES = 262  # in a year of any calendar
# A daily count outlives, on average, _KEPT × (M − N) × (M / N)^_KEPT_POWER misses; a full one _KEPT_AT_TOP of that.
_KEPT, _KEPT_POWER, _KEPT_AT_TOP = 1.2, 0.4, 0.75


class Thinning(NamedTuple):
    """How fewer closes stand for N of M. It is linear in N/M between two rows."""

    strictness: float  # N/M
    gap: float  # the days between closes, over N
    loss: float  # the chance that a close under the trigger loses a count
    top_loss: float  # the same, for a full count
    margin: float  # by which the trigger is raised, in daily deviations per √days − 1


# Fitted to simulated prices under the true rule. benchmarks/fit_closes.py makes such a table, and scores this one.
THINNINGS = (
    Thinning(1 / 6 - 1e-9, 0.243, 0.088, 0.037, -0.364),
    Thinning(1 / 3, 0.223, 0.680, 0.086, -0.150),
    Thinning(1 / 2, 0.246, 0.198, 0.182, 0.177),
    Thinning(2 / 3, 0.271, 0.283, 0.351, 0.080),
    Thinning(5 / 6, 0.291, 0.445, 0.622, 0.070),
    Thinning(1, 0.297, 0.300, 1.000, 0.500),
)


class _Rule(NamedTuple):
    top: int
    gap: float  # years between closes
    loss: float
    top_loss: float
    margin: float = 0.0


class _Window(NamedTuple):
    start: float
    end: float
    level: float


def _daily(needed: int, span: float) -> _Rule:
    """The chances are fitted, from 5 of 30 to 40 of 60, to simulations of the true rule."""
    kept = _KEPT * (span - needed) * (span / needed) ** _KEPT_POWER
    return _Rule(needed, 1 / CLOSES, 1 / (1 + kept), 1 / (1 + _KEPT_AT_TOP * kept))


def _thinned(needed: int, span: int) -> _Rule:
    """A share that is seen less often is less often seen under the trigger, which the margin makes up for."""
    row = min(bisect(THINNINGS, (needed / span,)), len(THINNINGS) - 1)
    below, above = THINNINGS[max(row - 1, 0)], THINNINGS[row]
    weight = (needed / span - below.strictness) / (above.strictness - below.strictness) if row else 0.0
    _, gap, loss, top_loss, margin = (low + weight * (high - low) for low, high in zip(below, above, strict=True))
    if (days := gap * needed) < _LEAST_THINNING or not row:
        return _daily(needed, span)
    return _Rule(_THINNED_TOP, days / CLOSES, loss, top_loss, margin * (math.sqrt(days) - 1) / math.sqrt(CLOSES))


def _windows(calls: Sequence[Right]) -> list[_Window]:
    """The spans in which the call is open without a break, at one trigger."""
    windows: list[_Window] = []
    for call in sorted(calls, key=lambda call: call.start):
        if windows and call.low == windows[-1].level and call.start < windows[-1].end + 1 / CLOSES:
            windows[-1] = windows[-1]._replace(end=max(windows[-1].end, call.end))
        else:
            windows.append(_Window(call.start, call.end, call.low))
    return windows


def _thinned_times(windows: Sequence[_Window], gap: float, memory: float) -> Iterator[float]:
    """`gap` apart, with one on each window's first and last day. They keep their dates as time passes."""
    since = 0.0
    for start, end, _ in windows:
        for last, span in ((start, min(memory, start - since)), (end, end - max(start, since))):
            if last > since + SAME_TIME:
                count = max(round(span / gap), 1)
                step = span / count if last == end and start > SAME_TIME else gap
                yield from (last - k * step for k in range(count - 1, -1, -1))
                since = last


@lru_cache(maxsize=32)
def close_times(dates: Dates | None, count: int) -> Sequence[float]:
    """Of the next closes: on the trading days of a dated bond's calendar, and otherwise evenly spread."""
    if dates:
        return [days / 365 for days in days_to_business_days(dates.valuation, dates.calendar, count)]
    return [day / CLOSES for day in range(1, count + 1)]


def closes_before(dates: Dates | None, end: float, count: int, gap: int) -> Sequence[float]:
    """Likewise, the rising times of `count` closes, of which the last is `gap` trading days before `end`."""
    if dates:
        earlier = days_to_earlier_business_days(day_at(dates.valuation, end), dates.calendar, count, gap)
        return [end - days / 365 for days in reversed(earlier)]
    return [end - days / CLOSES for days in reversed(range(gap, gap + count))]


def count_for(
    calls: Sequence[Right], needed: int, span: int, known: Sequence[bool], dates: Dates | None, maturity: float
) -> Count:
    """`known` says of the latest closes, with today's last, whether each met the trigger."""
    trading = close_times(dates, 2 * span + 10)
    windows = [window for window in _windows(calls) if window.end > trading[0] - SAME_TIME]
    daily, thinned = _daily(needed, span), _thinned(needed, span)
    memory = _MEMORY * span / CLOSES
    times, days = list(_thinned_times(windows, thinned.gap, memory)), 0
    if windows and windows[0].start < memory:  # today's count still matters, so daily closes replace the first of those
        taken = max(bisect(times, trading[max(span, 3 * needed // 2) - 1] + thinned.gap) - 1, 0)
        until = min(times[taken] + 0.5 / CLOSES, windows[-1].end + SAME_TIME)
        days = max(bisect(trading, until), 1)
        later = [time for time in times[taken + 1 :] if time > trading[days - 1] + SAME_TIME]
        times = [*trading[:days], *later]
    if times and times[-1] > maturity - SAME_TIME:  # a call at maturity has no effect
        times.pop()
    is_full = sum(known[-span:]) >= needed
    if not times:
        return NO_COUNT._replace(is_full=is_full)

    closes = np.empty(len(times), CLOSE)
    closes["time"], ends = times, [window.end + SAME_TIME for window in windows[:-1]]
    closes["level"] = np.array([window.level for window in windows])[np.searchsorted(ends, times)]
    for rule, part in ((daily, closes[:days]), (thinned, closes[days:])):
        part["top"] = part["full"] = rule.top
        part["loss"], part["top_loss"] = rule.loss, rule.top_loss
        part["margin"] = rule.margin
    closes["planes"], closes["safe"] = np.minimum(np.arange(len(times)), closes["top"]) + 1, _NEVER
    closes["first_loss"] = 1 - (1 - daily.loss) ** (_SPARED * (span - needed + 1))
    # The planes count the closes to come. Each known one helps until it leaves the span, and a count is safe until it
    # has missed more closes than the rule allows. So whether the call comes within the first span is exact.
    first, latest = closes[: min(days, span)], [*[False] * span, *known][-span:]
    first["full"] = np.maximum(needed - (sum(latest) - np.cumsum(latest[: len(first)])), 0)
    first["safe"] = np.arange(1, len(first) + 1) - (span - needed)
    return Count(closes, times[0] if days else UNBOUNDED, is_full, _ERROR)


def on_every_day(count: Count, needed: int, span: int, dates: Dates | None, starts: Sequence[float]) -> Count:
    """With a close on each trading day for one span after each of `starts`, and every count possible on those."""
    if not len(times := count.closes["time"]):
        return count
    rising, memory = np.sort(starts), span / CLOSES

    def is_near(closes: np.ndarray) -> np.ndarray:
        return np.asarray(closes <= rising[np.maximum(rising.searchsorted(closes) - 1, 0)] + memory)

    is_daily = is_near(times) | (count.closes["top"] == needed)
    others, end = count.closes[~is_daily], times[is_daily].max(initial=times[0] - 1 / CLOSES)
    days = np.array([time for time in close_times(dates, math.ceil(_MOST_CLOSES * end) + 1) if time < end + SAME_TIME])
    replaced = times.searchsorted(days - SAME_TIME)  # the close that stood for each
    days, replaced = days[is_daily[replaced]], replaced[is_daily[replaced]]
    closes, daily = np.zeros(len(days), CLOSE), _daily(needed, span)
    closes["time"], closes["level"] = days, count.closes["level"][replaced]
    closes["top"] = closes["full"] = needed
    closes["planes"], closes["safe"] = needed + 1, _NEVER
    closes["loss"], closes["top_loss"] = daily.loss, daily.top_loss
    others["planes"] = others["top"] + 1
    return Count(np.sort(np.concatenate([closes, others]), order="time"), error=count.error)
