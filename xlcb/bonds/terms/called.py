"""A call that has been announced: the bond ends on that date, at that price plus accrued interest or in shares.

The extra shares of a make-whole table were fixed by the day of the notice, and by the share price then.
"""

from collections.abc import Iterable
from typing import NamedTuple

from xlcb.base.errors import InputError, OutOfRange, check_amount, check_between
from xlcb.base.frozen import fields_of
from xlcb.base.rights import FLOOR, Right
from xlcb.bonds.terms.bond import Call
from xlcb.bonds.terms.clause import Clause, Fields, earlier
from xlcb.bonds.terms.outcomes import CALLED, CALLED_AND_CONVERTED, CONVERTED
from xlcb.bonds.terms.timeline import Line, Timeline
from xlcb.market.curves import SAME_TIME
from xlcb.market.inputs import Market


class Called(NamedTuple):
    """The issuer has given notice that it redeems at `time` (years)."""

    time: float
    price: float  # clean, as a fraction of face


@fields_of
class AnnouncedCall(Clause):
    called: Called | None = None
    notice_given: float | None = None  # years, up to 0
    notice_price: float | None = None  # of the share, at which a make-whole table is read

    def _check(self) -> None:
        if self.called is None:
            if self.notice_given is not None or self.notice_price is not None:
                raise InputError("notice_given is given, but called is blank; add the day and price of redemption.")
            return
        self._keep("called", self._rows("called", Called, [self.called])[0])
        time, price = self.called
        check_between("called: the price as a fraction of face", price, 0.001, 4.99)
        if not self.settlement + 1e-7 < time:
            raise OutOfRange(
                f"called is at {time:.6g} years, so the bond is repaid by settlement; give an earlier valuation_date."
            )
        if not time <= self.maturity + SAME_TIME:
            raise OutOfRange(
                f"called is at {time:.6g} years, after maturity; give the date of redemption in the notice."
            )
        self._refuse_on_a_mandatory("called")
        check_between("notice_given: the time in years", self.notice_given or 0.0, -2, SAME_TIME)
        if self.notice_price is not None:
            check_amount("notice_given: the share price", self.notice_price)

    @property
    def _is_made_whole(self) -> bool:
        return bool(self.called and self.make_whole and self.make_whole_on_call and self.is_convertible)

    @property
    def _notice_time(self) -> float:
        if self.notice_given is not None:
            return self.notice_given
        return min(self.end - self.call_notice / 365, 0.0) if self.call_notice else 0.0

    @property
    def _extra_shares(self) -> float:
        if not self._is_made_whole:
            return 0.0
        return float(self.make_whole.at(self._notice_time, self.notice_price or self.assumed_spot or 0.0))

    @property
    def lacks_a_share_price(self) -> bool:
        return (self._is_made_whole and self.notice_price is None) or super().lacks_a_share_price

    @property
    def shares_on_conversion(self) -> float:
        return super().shares_on_conversion + self._extra_shares

    @property
    def end(self) -> float:
        return min(self.called.time, self.maturity) if self.called else super().end

    @property
    def repayment(self) -> float:
        return self.call_amount(self.called.price, self.end) if self.called else super().repayment

    def live_calls(self) -> list[Call]:
        return [] if self.called else super().live_calls()

    def _amend(self, timeline: Timeline, market: Market) -> None:
        def by_a_called_holder(right: Right) -> list[Right]:
            if right.kind == FLOOR and self.convert_when_called:  # whatever the window or a trigger says
                right = right._replace(start=0.0, end=min(self.conversion_end, timeline.last), low=0.0)
            return [right._replace(share_outcome=CALLED_AND_CONVERTED)]

        timeline.rewrite(lambda right: right.share_outcome == CONVERTED, by_a_called_holder)
        timeline.rights = list(dict.fromkeys([timeline.rights[0]._replace(outcome=CALLED), *timeline.rights[1:]]))
        # As on the day of any call, the shares come with a coupon that is due, and with any coupon make-whole.
        is_kept = (self.end < self.maturity - SAME_TIME and not timeline.forfeits) or self.record_days
        if kept := (timeline.last_coupon if is_kept else 0.0) + self.coupons_made_whole(self.end):
            timeline.keep_interest(timeline.last, kept, market)

    def _aged_fields(self, years: float) -> Fields:
        if not self.called:
            return {}
        notice = self._notice_time - years if self._is_made_whole else None
        return {"called": earlier([self.called], years)[0], "notice_given": notice}

    def _restated_fields(self, prices: float, shares: float) -> Fields:
        return {"notice_price": self.notice_price and self.notice_price / prices}

    def _lines(self, market: Market) -> Iterable[Line]:
        """The amount is the extra shares per bond, and the trigger is the share price at which they were read."""
        if self._is_made_whole:
            price = self.notice_price or self.assumed_spot
            yield Line("make-whole shares", self._notice_time, self.end, self._extra_shares, None, price)

    def _doubts(self, market: Market) -> Iterable[str]:
        if self._is_made_whole and self.notice_price is None:
            yield (
                f"notice_given has no share price, so make_whole was read at spot, and adds {self._extra_shares:.6g} "
                "shares to conversion_ratio; give the day of the notice, and the share price that it fixed."
            )
