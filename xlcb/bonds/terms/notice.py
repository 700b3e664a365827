"""A call is announced some days before it is paid. Until then the holder keeps coupons and conversion."""

from collections.abc import Iterator

from xlcb.base.errors import InputError, check_between
from xlcb.base.frozen import fields_of
from xlcb.base.rights import UNDER_NOTICE, Right
from xlcb.bonds.terms.bond import Call
from xlcb.bonds.terms.clause import Clause, Need
from xlcb.bonds.terms.outcomes import CALLED_AND_CONVERTED
from xlcb.bonds.terms.timeline import INSTANT, Timeline, is_call, is_conversion, split
from xlcb.market.curves import SAME_TIME
from xlcb.market.inputs import Market


@fields_of
class Notice(Clause):
    call_notice: float = 0.0  # calendar days

    def _check(self) -> None:
        check_between("call_notice in days", self.call_notice, 0, 366)
        if self.call_notice and not (self.calls or self.called):
            raise InputError("call_notice is given, but calls is blank; add the calls, or remove it.")

    def live_calls(self) -> list[Call]:
        return [call for call in super().live_calls() if call.end >= self.call_notice / 365 - SAME_TIME]

    def _amend(self, timeline: Timeline, market: Market) -> None:
        """A call's dates bound the redemption, and the issuer's right is to give notice that much earlier."""
        if not (notice := self.call_notice / 365):
            return
        # Each piece must have a value that is smooth in time, so no date may enter or leave its notice.
        cuts = [event.time for event in timeline.events] + [time for time, _ in self.schedule.due]
        cuts += [] if self.convert_when_called else [self.conversion_start, self.conversion_end]
        cuts += [cut + notice for cut in cuts]
        drops = [event.time for event in timeline.events if event.dividend]

        def announced(call: Right) -> Iterator[Right]:
            if call.end < min(notice, timeline.last) - SAME_TIME:
                return
            for piece in split(call._replace(start=min(max(call.start, notice), call.end), notice=notice), cuts):
                start, end = piece.start - notice, piece.end - notice
                if end > start and any(abs(end - drop) < SAME_TIME for drop in drops):
                    end -= INSTANT  # or it would be read on the ex-date, with the drop still to come
                yield piece._replace(start=max(start, 0.0), end=max(end, 0.0))

        def also_under_notice(right: Right) -> list[Right]:
            called = right._replace(scope=UNDER_NOTICE, share_outcome=CALLED_AND_CONVERTED)
            return [right, called._replace(start=0.0, end=timeline.last) if self.convert_when_called else called]

        timeline.rewrite(is_call, announced)
        timeline.rewrite(is_conversion, also_under_notice)

    def _need(self) -> Need | None:
        return Need("call_notice needs a valuation of its own at each node") if self.call_notice else None
