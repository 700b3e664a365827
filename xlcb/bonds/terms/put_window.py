"""A put on any day of a window, perhaps only while the share is at or under a trigger."""

from collections.abc import Iterable
from typing import NamedTuple

from xlcb.base import limits
from xlcb.base.errors import OutOfRange, check_between
from xlcb.base.frozen import fields_of
from xlcb.base.rights import FLOOR, UNBOUNDED, Right
from xlcb.bonds.terms.bond import check_price
from xlcb.bonds.terms.clause import Clause, Fields, Need
from xlcb.bonds.terms.outcomes import PUT
from xlcb.bonds.terms.timeline import Line, Timeline
from xlcb.market.curves import SAME_TIME
from xlcb.market.inputs import Market


class PutWindow(NamedTuple):
    """The holder may redeem from `start` to `end` (years)."""

    start: float
    end: float
    price: float  # clean, as a fraction of face
    trigger: float = 0.0  # as a fraction of the conversion price; 0 for none


@fields_of
class PutWindows(Clause):
    put_windows: tuple[PutWindow, ...] = ()

    def _check(self) -> None:
        self._keep("put_windows", tuple(sorted(self._rows("put_windows", PutWindow))))
        limits.check_size("put_window: the row count", len(self.put_windows), limits.WINDOWS, "use fewer")
        for start, end, price, trigger in self.put_windows:
            if not start <= end + SAME_TIME:
                raise OutOfRange(f"put_window runs from {start:.6g} back to {end:.6g} years; swap them.")
            check_price("put_window: a price", price, 0.001)
            check_between("put_window: a trigger as a fraction of the conversion price", trigger, 0, 4)

    def live_put_windows(self) -> list[PutWindow]:
        """Those that a buyer can use, cut to the bond's life. Without shares, a trigger is never met."""
        return [
            PutWindow(max(start, self.settlement), min(max(end, self.settlement), self.end), price, trigger)
            for start, end, price, trigger in self.put_windows
            if end >= self.settlement - SAME_TIME
            and start < self.end - SAME_TIME
            and (self.is_convertible or not trigger)
        ]

    def _amend(self, timeline: Timeline, market: Market) -> None:
        for start, end, price, trigger in self.live_put_windows():
            high = trigger * self.face / timeline.shares if trigger else UNBOUNDED
            span = min(start, timeline.last), min(end, timeline.last)
            timeline.rights.append(Right(FLOOR, *span, price * self.face, outcome=PUT, high=high, accrues=1.0))

    def _need(self) -> Need | None:
        return Need("put_window is a put on any day") if self.live_put_windows() else None

    def _aged_fields(self, years: float) -> Fields:
        return {"put_windows": tuple((start - years, end - years, *rest) for start, end, *rest in self.put_windows)}

    def _lines(self, market: Market) -> Iterable[Line]:
        for start, end, price, trigger in self.live_put_windows():
            level = trigger * self.conversion_price * self.price_multiple(start) / market.fx if trigger else None
            yield Line("put window", start, end, self.clean_amount(price, start), self.accrued(start), level)
