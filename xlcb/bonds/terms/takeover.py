"""A takeover that comes at a yearly rate. The share jumps, and the holder gets the larger of par and the shares.

A make-whole table, a ratchet and a mandatory each amend what it pays.
"""

from collections.abc import Iterable
from itertools import pairwise

from xlcb.base.errors import OutOfRange, check_between, check_rate
from xlcb.base.frozen import fields_of
from xlcb.base.rights import BY_CURVE, MAIN, PIN, UNDER_NOTICE, Right
from xlcb.bonds.terms.clause import Clause, Need
from xlcb.bonds.terms.outcomes import TAKEN_OVER, TAKEN_OVER_AND_CONVERTED
from xlcb.bonds.terms.timeline import Timeline, split
from xlcb.market.curves import SAME_TIME, Curve, Term, as_term, values_of
from xlcb.market.inputs import Market


@fields_of
class Takeover(Clause):
    takeover_rate: Term = 0.0  # per year; a curve holds the mean rate up to each tenor, as one of spreads does
    takeover_premium: float = 0.3  # the share's jump, which its drift gives back

    def _check(self) -> None:
        rate = as_term("takeover_rate", self.takeover_rate)
        self._keep("takeover_rate", rate.as_spreads() if isinstance(rate, Curve) else rate)
        for value in values_of(rate):
            check_rate("takeover_rate", value)
            check_between("takeover_rate", value, 0, 1)
        check_between("takeover_premium as a fraction of the share price", self.takeover_premium, -0.9, 3)
        totals = [tenor * value for tenor, value in rate.points] if isinstance(rate, Curve) else []
        if any(late < early * (1 - 1e-9) for early, late in pairwise(totals)):
            raise OutOfRange(
                "takeover_rate falls so fast that the chance of a takeover shrinks with time; give the mean rate from "
                "today to each tenor."
            )

    @property
    def may_be_taken_over(self) -> bool:
        return any(values_of(self.takeover_rate))

    def _amend(self, timeline: Timeline, market: Market) -> None:
        if not self.may_be_taken_over:
            return
        shares = self.conversion_ratio * market.fx if timeline.shares else 0.0  # a table adds its own to these
        takeover = Right(
            PIN, 0.0, timeline.last, float(self.face), shares, 0.0, TAKEN_OVER, TAKEN_OVER_AND_CONVERTED,
            accrues=1.0, scope=MAIN | UNDER_NOTICE, rate=BY_CURVE, jump=1.0 + self.takeover_premium,
        )  # fmt: skip
        for piece in split(takeover, [] if self.is_mandatory else [self.conversion_end]):
            is_over = piece.start > self.conversion_end - SAME_TIME and not self.is_mandatory
            timeline.rights.append(piece._replace(shares=0.0) if is_over else piece)

    def _doubts(self, market: Market) -> Iterable[str]:
        if self.may_be_taken_over and self.takeover_premium > 1:
            yield f"takeover_premium is {self.takeover_premium:.0%} on top of the share price; check its unit."

    def _need(self) -> Need | None:
        return Need("takeover_rate makes the share jump") if self.may_be_taken_over else None
