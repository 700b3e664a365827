"""An issuer who waits. While a call is allowed and would pay, it comes at random, after a mean wait."""

from collections.abc import Iterable

from xlcb.base import limits
from xlcb.base.errors import check_between
from xlcb.base.frozen import fields_of
from xlcb.bonds.terms.clause import Clause, Need
from xlcb.bonds.terms.timeline import INSTANT, LONG_WAIT, Line, Timeline, is_call, rate_after
from xlcb.market.inputs import Market


@fields_of
class LateCall(Clause):
    call_delay: float = 0.0  # years

    def _check(self) -> None:
        check_between("call_delay in years", self.call_delay, 0, limits.YEARS)

    def _amend(self, timeline: Timeline, market: Market) -> None:
        """A call on a single date cannot wait."""
        if self.call_delay:
            timeline.rewrite(
                lambda right: is_call(right) and right.end > right.start + INSTANT,
                lambda call: [call._replace(rate=rate_after(self.call_delay))],
            )

    def _need(self) -> Need | None:
        return Need("call_delay makes a call arrive at random") if self.call_delay and self.live_calls() else None

    def _lines(self, market: Market) -> Iterable[Line]:
        if self.call_delay and (starts := [call.start for call in self.live_calls() if call.end > call.start]):
            yield Line("mean wait for a call", min(starts), min(starts) + self.call_delay)

    def _doubts(self, market: Market) -> Iterable[str]:
        if self.call_delay >= LONG_WAIT:
            yield f"call_delay is {self.call_delay:g} years; for days, type it as {self.call_delay:g}D."
