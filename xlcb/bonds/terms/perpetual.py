"""A bond or a preferred share that is never redeemed. Its maturity is infinite.

Its terms are followed date by date up to a *horizon*, which lies past every date that they name. From there on nothing
changes with time: the coupons flow evenly, and the rights that are still open stay so.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Self

from xlcb.base import limits
from xlcb.base.errors import InputError, check_between
from xlcb.base.frozen import fields_of, lazy
from xlcb.base.rights import COUNTED, FLOOR, FOREVER, MAIN, Right
from xlcb.bonds.terms.bond import Ending
from xlcb.bonds.terms.clause import Clause, Fields, Need
from xlcb.bonds.terms.timeline import Line, Timeline
from xlcb.market.credit import Credit
from xlcb.market.curves import SAME_TIME, Curve
from xlcb.market.inputs import Market

_LEAST_HORIZON = 20.0  # years
_SLIGHT_COUPON = 0.002  # of face
_DISCOUNTED_AWAY = 8.0  # years times the discount rate
_NO_END = 60.0  # years; a window that closes later than this is taken never to close
_LEAST_FADING = 4.0  # a coupon at the horizon is worth at most a quarter of one today
_LAST_YEAR = 0.98  # years; a little under one, so that holidays never add a coupon


@fields_of
class Perpetual(Clause):
    horizon: float | None = None  # years, at least; a perpetual sets its own

    def _check_terms(self) -> None:
        if self.maturity == math.inf or self.horizon is not None:
            self._keep("horizon", (self.horizon or _LEAST_HORIZON) if self.maturity == math.inf else None)
        super()._check_terms()

    def _check(self) -> None:
        if self.horizon is None:
            return
        check_between("horizon in years", self.horizon, 1, limits.YEARS)
        check_between("first_coupon or issue_date, in years,", self.known_date, -1e3, limits.YEARS)
        is_given = {
            "redemption": self.redemption != 1,
            "accretion": self.accretion is not None,
            "gross_yield": self.gross_yield is not None,
            "record_days": self.record_days != 0,
            "maximum_ratio": self.is_mandatory,
        }
        for name in is_given:
            if is_given[name]:
                raise InputError(f"{name} cannot be honoured, as a perpetual has no maturity; remove it.")

    @property
    def is_perpetual(self) -> bool:
        return self.horizon is not None and not self.called

    def _named_times(self) -> Iterator[float]:
        """Every time that the terms name, but for the end of a window that never closes."""
        windows = *self.calls, *self.put_windows
        dated = *self.puts, *self.coupon_steps, *self.conversion_steps, *self.resets
        yield from (time for time, *_ in (*windows, *dated))
        starts = self.conversion_start, self.free_conversion, self.coupon_make_whole, self.floating_from
        yield from filter(None, starts)
        yield from (end for end in (self.conversion_end, *(end for _, end, *_ in windows)) if end < _NO_END)
        if self.called:
            yield self.called[0]
        if self.make_whole:
            yield from self.make_whole.times

    @property
    def _has_known_date(self) -> bool:
        return self.first_coupon is not None or self.issue != -math.inf

    @property
    def known_date(self) -> float:
        """The time that coupons run from: the first coupon's, or else the issue's, or else today."""
        if self.first_coupon is not None:
            return self.first_coupon
        return self.issue if self._has_known_date else 0.0

    @lazy
    def _last_coupon(self) -> float:
        anchor = self.known_date
        years = math.ceil(max(self.horizon or 0.0, min(max(self._named_times(), default=0), limits.YEARS) + 1) - anchor)
        return self.dates.regular_times(anchor, 12)(years) if self.dates else anchor + years

    @property
    def last_day(self) -> float:
        return self.maturity if self.horizon is None else self._last_coupon

    def followed_in(self, market: Market, rate: float) -> Self:
        """With a horizon that suits the market, whose discount rate is `rate`.

        An even flow errs by a part of one coupon, so the horizon lies where a coupon is worth little today. It also
        lies past the last tenor of each curve and the last dividend, unless nothing there is worth anything.
        """
        coupon = self.schedule.yearly(self.end) / (self.frequency * self.face)
        terms = market.rate, market.spread, market.div_yield, market.borrow, market.vol, self.takeover_rate
        ends = [*(term.tenors[-1] for term in terms if isinstance(term, Curve)), *dict(market.dividends), 0.0]
        years = max(
            math.log(max(coupon / _SLIGHT_COUPON, _LEAST_FADING)) / rate, min(max(ends), _DISCOUNTED_AWAY / rate)
        )
        return replace(self, horizon=min(years, limits.YEARS - 2)) if years > self.last_day else self

    def ending(self, market: Market) -> Ending:
        """The first right is in no scope, and only says where the horizon is."""
        if not self.is_perpetual:
            return super().ending(market)
        return Ending([Right(FLOOR, self.end, self.end, float(self.face), scope=0)], self.schedule.due)

    def _amend(self, timeline: Timeline, market: Market) -> None:
        """Past the horizon, a call needs no notice and no count."""
        if not self.is_perpetual:
            return
        last, levels = timeline.last, timeline.counting.closes["level"]
        for right in list(timeline.rights):
            if right.scope & (MAIN | COUNTED) and right.start < right.end >= last - right.notice - SAME_TIME:
                low = levels.item(-1) if right.scope == COUNTED else right.low
                timeline.rights.append(right._replace(start=last, end=last, low=low, notice=0.0, scope=FOREVER))
        timeline.annuity = sum(amount for time, amount in timeline.coupons if time > last - _LAST_YEAR)

    def credit_model(self, credit: Credit) -> Credit:
        if self.is_perpetual and credit.model == "blended":
            raise InputError(
                "maturity is perpetual, which the blended model cannot value, as it weighs conversion against a "
                "redemption that never comes; give model as hazard or tf."
            )
        return super().credit_model(credit)

    def _need(self) -> Need | None:
        return Need("maturity is perpetual") if self.is_perpetual else None

    def _aged_fields(self, years: float) -> Fields:
        """Coupons that run from today keep their dates."""
        return {} if self._has_known_date else {"first_coupon": -years}

    def _lines(self, market: Market) -> Iterable[Line]:
        if self.is_perpetual:
            yield Line("coupons a year, for ever", self.end, self.end, self.schedule.yearly(self.end))

    def _doubts(self, market: Market) -> Iterable[str]:
        if self.dates and self.coupon and not self._has_known_date:
            yield "first_coupon is blank, so this perpetual's coupons run from today; add the date of any coupon."
        if self.is_perpetual and market.dividends and not market.div_yield and self.dividend_protection == "none":
            yield "dividends stop at the last row, but a perpetual goes on; give div_yield for the later years."
