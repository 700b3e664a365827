"""A call that has been announced: the bond ends on that date, at that price plus accrued interest or in shares."""

from typing import NamedTuple

from xlcb.base.errors import InputError, OutOfRange, check_between
from xlcb.base.frozen import fields_of
from xlcb.base.rights import FLOOR, Right
from xlcb.bonds.terms.bond import Call
from xlcb.bonds.terms.clause import Clause, Fields, earlier
from xlcb.bonds.terms.outcomes import CALLED, CALLED_AND_CONVERTED, CONVERTED
from xlcb.bonds.terms.timeline import Timeline
from xlcb.market.curves import SAME_TIME
from xlcb.market.inputs import Market


class Called(NamedTuple):
    """The issuer has given notice that it redeems at `time` (years)."""

    time: float
    price: float  # clean, as a fraction of face


@fields_of
class AnnouncedCall(Clause):
    called: Called | None = None

    def _check(self) -> None:
        if self.called is None:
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
        if self.make_whole and self.make_whole_on_call:
            raise InputError(
                "called is given with make_whole, whose extra shares were fixed by the notice; add them to "
                "conversion_ratio, and give make_whole_on_call as no."
            )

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
        return {"called": earlier([self.called], years)[0]} if self.called else {}
