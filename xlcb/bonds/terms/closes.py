"""The closes that stand for "N of the last M trading days".

The true state, which of the last M closes met the trigger, is too large. In its place a count rises on each close that
meets the trigger, and on any other is lost with a fixed chance. Only the next month or so has a close on each day.
Later, fewer closes stand for them all: for 20 of 30, a count of 4 on closes that are about five days apart.
"""

import math
from bisect import bisect
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from xlcb.base.rights import CLOSE, NO_COUNT, Count, Right
from xlcb.market.curves import SAME_TIME

CLOSES = 252  # per year
_MEMORY = 2  # spans of M closes, after which the count has forgotten where it started
_ERROR = 5e-4  # of the value; docs/accuracy.md has the measured errors
_THINNED_TOP = 4
# By N/M: the days between closes over N, the two chances of loss, and the margin in daily deviations per √days − 1.
# Each row is fitted to simulated prices under the true rule; benchmarks/counted_days.py tries them on other bonds.
_THINNED = (
    (1 / 6 - 1e-9, 0.243, 0.088, 0.037, -0.364),
    (1 / 3, 0.223, 0.680, 0.086, -0.150),
    (1 / 2, 0.246, 0.198, 0.182, 0.177),
    (2 / 3, 0.271, 0.283, 0.351, 0.080),
    (5 / 6, 0.291, 0.445, 0.622, 0.070),
    (1, 0.297, 0.300, 1.000, 0.500),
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
    kept = 1.2 * (span - needed) * (span / needed) ** 0.4
    return _Rule(needed, 1 / CLOSES, 1 / (1 + kept), 1 / (1 + 0.75 * kept))


def _thinned(needed: int, span: int) -> _Rule:
    """A share that is seen less often is less often seen under the trigger, which the margin makes up for."""
    row = min(bisect(_THINNED, (needed / span,)), len(_THINNED) - 1)
    below, above = _THINNED[max(row - 1, 0)], _THINNED[row]
    weight = (needed / span - below[0]) / (above[0] - below[0]) if row else 0.0
    _, gap, loss, top_loss, margin = (low + weight * (high - low) for low, high in zip(below, above, strict=True))
    if (days := gap * needed) < 1.2 or not row:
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


def count_for(
    calls: Sequence[Right], needed: int, span: int, days_above: int, known: Sequence[bool], maturity: float
) -> Count:
    """`known` says of the latest closes, and last of today's share price, whether each meets the trigger."""
    windows = [window for window in _windows(calls) if window.end > 1 / CLOSES - SAME_TIME]
    daily, thinned, memory = _daily(needed, span), _thinned(needed, span), _MEMORY * span / CLOSES
    times, days, today = list(_thinned_times(windows, thinned.gap, memory)), 0, 0
    if windows and windows[0].start < memory:  # today's count still matters, so daily closes replace the first of those
        taken = max(bisect(times, max(span, 1.5 * needed) / CLOSES + thinned.gap) - 1, 0)
        days = min(max(round(times[taken] * CLOSES), 1), math.floor(windows[-1].end * CLOSES + 1e-6))
        today = min(days_above, needed)
        times[: taken + 1] = (min(day / CLOSES, windows[-1].end) for day in range(1, days + 1))
    if times and times[-1] > maturity - SAME_TIME:  # a call at maturity has no effect
        times.pop()
    is_full = max(days_above, sum(known[:-1])) >= needed
    if not times:
        return NO_COUNT._replace(is_full=is_full)

    closes = np.empty(len(times), CLOSE)
    closes["time"], ends = times, [window.end + SAME_TIME for window in windows[:-1]]
    closes["level"] = np.array([window.level for window in windows])[np.searchsorted(ends, times)]
    for rule, part in ((daily, closes[:days]), (thinned, closes[days:])):
        part["top"] = part["full"] = rule.top
        part["loss"], part["top_loss"], part["margin"] = rule.loss, rule.top_loss, rule.margin
    closes["planes"] = np.minimum(np.arange(len(times)) + today, closes["top"]) + 1
    if known:  # the planes count the closes to come, and each known one helps until it leaves the span
        for day, close in enumerate(closes[: min(days, span - 1)], start=1):
            close["full"] = max(needed - sum(known[:-1][day - span :]), 0)
        closes["loss"][: min(days, span - needed)] = closes["top_loss"][: min(days, span - needed)] = 0.0
    return Count(closes, today, int(known[-1]) if known and days else today, is_full, _ERROR)
