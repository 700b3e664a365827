"""A call before a date also pays the coupons up to that date, whether or not the holder converts."""

from collections.abc import Iterator

from xlcb.base.errors import InputError, check_between
from xlcb.base.frozen import fields_of
from xlcb.base.rights import Right
from xlcb.bonds.terms.clause import Clause, Fields, Need
from xlcb.bonds.terms.timeline import Timeline, is_call, split
from xlcb.market.curves import SAME_TIME
from xlcb.market.inputs import Market


@fields_of
class CouponMakeWhole(Clause):
    coupon_make_whole: float | None = None  # years

    def _check(self) -> None:
        if self.coupon_make_whole is not None:
            check_between("coupon_make_whole in years", self.coupon_make_whole, -1e4, 1e4)
        if self.coupon_make_whole and not (self.calls or self.called):
            raise InputError("coupon_make_whole is given, but calls is blank; add the calls, or remove it.")

    def _covered(self) -> list[tuple[float, float]]:
        last = self.coupon_make_whole
        return [] if last is None else [flow for flow in self.schedule.to_maturity if flow[0] <= last + SAME_TIME]

    def coupons_made_whole(self, time: float) -> float:
        return sum(cash for due, cash in self._covered() if due > time + SAME_TIME)

    def _amend(self, timeline: Timeline, market: Market) -> None:
        timeline.rewrite(is_call, self._with_coupons)

    def _with_coupons(self, call: Right) -> Iterator[Right]:
        for piece in split(call, (time for time, _ in self._covered())):
            bonus = self.coupons_made_whole((piece.start + piece.end) / 2)
            yield piece._replace(bonus=bonus, accrues=piece.accrues - 1) if bonus else piece

    def _need(self) -> Need | None:
        return Need("coupon_make_whole changes what a call pays") if self.coupon_make_whole else None

    def _aged_fields(self, years: float) -> Fields:
        return {} if self.coupon_make_whole is None else {"coupon_make_whole": self.coupon_make_whole - years}
