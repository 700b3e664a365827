"""A change-of-control ratchet: a takeover gives back the initial premium, in proportion to the life left."""

from collections.abc import Iterator

from xlcb.base import limits
from xlcb.base.errors import InputError, check_between
from xlcb.base.frozen import fields_of
from xlcb.base.rights import Right
from xlcb.bonds.terms.clause import Clause
from xlcb.bonds.terms.timeline import Timeline, is_takeover, split
from xlcb.market.inputs import Market


@fields_of
class Ratchet(Clause):
    ratchet: float = 0.0  # the initial premium, as a fraction

    def _check(self) -> None:
        check_between("ratchet, the initial premium as a fraction,", self.ratchet, 0, 3)
        if self.ratchet and self.issue < -limits.YEARS:
            raise InputError("ratchet fades over the life at issue, which needs issue_date; add that.")

    def _given_back(self, time: float) -> float:
        """As a share of the conversion ratio. A perpetual's never fades."""
        if not self.ratchet or not self.is_convertible or self.is_mandatory:
            return 0.0
        return self.ratchet * (1 - max(time - self.issue, 0.0) / (self.maturity - self.issue))

    def _amend(self, timeline: Timeline, market: Market) -> None:
        def ratcheted(takeover: Right) -> Iterator[Right]:
            for piece in split(takeover, [self.issue]):
                first, last = (piece.shares * self._given_back(time) for time in (piece.start, piece.end))
                fading = (first - last) / (piece.end - piece.start)
                yield piece._replace(extra=first + fading * piece.start, fading=fading)

        timeline.rewrite(is_takeover, ratcheted)

    def takeover_shares(self, price: float, fx: float, time: float = 0.0) -> float:
        extra = self.conversion_ratio / self.price_multiple(time) * self._given_back(time)
        return super().takeover_shares(price, fx, time) + extra
