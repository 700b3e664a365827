"""The interest that a holder keeps on converting. By default that is only a coupon due on the same day."""

from xlcb.base.errors import check_choice
from xlcb.base.frozen import fields_of
from xlcb.bonds.terms.clause import Clause
from xlcb.bonds.terms.outcomes import CONVERTED
from xlcb.bonds.terms.timeline import Timeline
from xlcb.market.inputs import Market

INTEREST_ON_CONVERSION = ("coupon", "none", "accrued")


@fields_of
class InterestOnConversion(Clause):
    interest_on_conversion: str = "coupon"

    def _check(self) -> None:
        check_choice("interest_on_conversion", self.interest_on_conversion, INTEREST_ON_CONVERSION)

    def _amend(self, timeline: Timeline, market: Market) -> None:
        timeline.forfeits = self.interest_on_conversion == "none"
        if self.interest_on_conversion == "accrued":
            timeline.rewrite(
                lambda right: right.shares and not right.bonus and right.outcome != CONVERTED,
                lambda right: [right._replace(share_accrues=1.0)],
            )
