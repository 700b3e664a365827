"""Dates on which the conversion price may fall towards the share price."""

from collections.abc import Iterable

from xlcb.base import limits
from xlcb.base.errors import check_between, check_once_each
from xlcb.base.frozen import fields_of
from xlcb.bonds.terms.clause import Clause, Fields, Need, earlier
from xlcb.bonds.terms.timeline import INSTANT, Line, Reset, Timeline
from xlcb.market.curves import SAME_TIME
from xlcb.market.inputs import Market


@fields_of
class Resets(Clause):
    resets: tuple[Reset, ...] = ()

    def _check(self) -> None:
        self._keep("resets", tuple(sorted(self._rows("resets", Reset))))
        limits.check_size("reset: the row count", len(self.resets), limits.RESETS, "use fewer")
        floors = len({reset.floor for reset in self.resets})
        limits.check_size("reset: the count of different floors", floors, limits.RESET_FLOORS, "use fewer")
        check_once_each("reset", [reset.time for reset in self.resets])
        for time, level, floor in self.resets:
            check_between(f"reset at {time:.6g} years: the fraction of the share price", level, 0.1, 5)
            check_between(f"reset at {time:.6g} years: the floor as a fraction of the conversion price", floor, 0, 1)
        if self.resets:
            self._refuse_on_a_mandatory("reset")

    def _live_resets(self) -> list[Reset]:
        """Those that can still lower the conversion price. One that is dated today does so at today's share price."""
        resets = self.resets if self.is_convertible else ()
        return [reset for reset in resets if -SAME_TIME <= reset.time <= self.end + SAME_TIME and reset.floor < 1]

    def _amend(self, timeline: Timeline, market: Market) -> None:
        last = timeline.maturity - INSTANT
        timeline.resets = [reset._replace(time=min(max(reset.time, INSTANT), last)) for reset in self._live_resets()]

    def _need(self) -> Need | None:
        return Need("reset depends on the share's path") if self._live_resets() else None

    def _aged_fields(self, years: float) -> Fields:
        return {"resets": earlier(self.resets, years)}

    def _lines(self, market: Market) -> Iterable[Line]:
        """The amount is the floor, and the trigger is the share price under which the conversion price falls."""
        strike = self.strike(market)
        return [
            Line("reset", time, time, low * strike, None, strike / level) for time, level, low in self._live_resets()
        ]
