"""The last coupon goes to the holder of record, who may then still convert."""

from collections.abc import Iterable

from xlcb.base.errors import check_count
from xlcb.base.frozen import fields_of
from xlcb.bonds.terms.clause import Clause
from xlcb.bonds.terms.timeline import Line, Timeline
from xlcb.market.inputs import Market


@fields_of
class RecordDate(Clause):
    record_days: int = 0  # calendar days before the last coupon

    def _check(self) -> None:
        check_count("record_days", self.record_days, 0, 60)

    def _amend(self, timeline: Timeline, market: Market) -> None:
        if self.record_days and timeline.last_coupon:
            timeline.keep_interest(min(self.end - self.record_days / 365, timeline.last), timeline.last_coupon, market)

    def _lines(self, market: Market) -> Iterable[Line]:
        if self.record_days and (coupon := self.ending(market).last_coupon):
            yield Line("last coupon kept", max(self.end - self.record_days / 365, 0.0), self.end, coupon)
