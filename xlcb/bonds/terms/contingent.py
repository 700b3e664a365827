"""Contingent conversion: until a date, the holder may convert only above a trigger."""

from collections.abc import Iterator

from xlcb.base.errors import check_between
from xlcb.base.frozen import fields_of
from xlcb.base.rights import MAIN, Right
from xlcb.bonds.terms.clause import Clause, Fields, Need
from xlcb.bonds.terms.timeline import Timeline, is_conversion
from xlcb.market.curves import SAME_TIME
from xlcb.market.inputs import Market


@fields_of
class ContingentConversion(Clause):
    conversion_trigger: float = 0.0  # as a fraction of the conversion price
    free_conversion: float | None = None  # when that trigger falls away; at maturity if None

    def _check(self) -> None:
        check_between("conversion_trigger as a fraction of the conversion price", self.conversion_trigger, 0, 100)
        if self.free_conversion is not None:
            check_between("free_conversion in years", self.free_conversion, -1e4, 1e4)

    def _amend(self, timeline: Timeline, market: Market) -> None:
        until = timeline.last if self.free_conversion is None else self.free_conversion

        def triggered(right: Right) -> Iterator[Right]:
            free = min(max(until, right.start), timeline.last)
            if free > right.start or free > right.end:
                yield right._replace(end=min(free, right.end), low=self.conversion_trigger * self.face / right.shares)
            if free <= right.end:
                yield right._replace(start=free)

        if self.conversion_trigger and until > SAME_TIME:
            timeline.rewrite(lambda right: is_conversion(right) and right.scope == MAIN, triggered)

    def _need(self) -> Need | None:
        return Need("conversion_trigger puts a barrier on conversion") if self.conversion_trigger else None

    def _aged_fields(self, years: float) -> Fields:
        return {} if self.free_conversion is None else {"free_conversion": self.free_conversion - years}
