"""A mandatory convertible: at maturity it pays shares worth the face, held between two ratios."""

from dataclasses import replace

from xlcb.base.errors import OutOfRange
from xlcb.base.frozen import fields_of
from xlcb.base.rights import CEILING, FLOOR, NONE, PIN, UNBOUNDED, Right
from xlcb.bonds.terms.bond import Ending
from xlcb.bonds.terms.clause import Clause, Fields, Need
from xlcb.bonds.terms.outcomes import CONVERTED
from xlcb.bonds.terms.timeline import Timeline, is_takeover
from xlcb.market.credit import Credit
from xlcb.market.inputs import Market


@fields_of
class Mandatory(Clause):
    maximum_ratio: float | None = None  # shares per bond; conversion_ratio is the fewest
    coupons_only: bool = False  # without its shares, which is a mandatory's bond floor

    def _check(self) -> None:
        if self.maximum_ratio is None:
            return
        if not self.conversion_ratio <= self.maximum_ratio <= 1e15 or not self.maximum_ratio:
            raise OutOfRange(
                f"maximum_ratio is {self.maximum_ratio:.10g}, and conversion_ratio {self.conversion_ratio:.10g}; give "
                "the fewest shares per bond as conversion_ratio, and the most as maximum_ratio."
            )
        if self.redemption != 1:
            self._refuse_on_a_mandatory("redemption")

    @property
    def is_mandatory(self) -> bool:
        return self.maximum_ratio is not None

    def ending(self, market: Market) -> Ending:
        """The first right is the face itself, which is paid in shares and so bears no spread."""
        if not self.maximum_ratio:
            return super().ending(market)
        last = Right(PIN, float(self.maturity), float(self.maturity), outcome=CONVERTED, share_outcome=CONVERTED)
        if self.coupons_only:
            return Ending([last._replace(cash=0.0, risky=0.0)], self.schedule.due)
        most = last._replace(kind=CEILING, shares=self.maximum_ratio * market.fx)
        fewest = last._replace(kind=FLOOR, shares=self.conversion_ratio * market.fx)
        return Ending([last._replace(cash=self.face, risky=0.0), most, fewest], self.schedule.due)

    def _amend(self, timeline: Timeline, market: Market) -> None:
        def as_at_maturity(takeover: Right) -> list[Right]:
            most, paid = (self.maximum_ratio or 0.0) * market.fx, takeover._replace(cash=NONE, accrues=0.0)
            if self.coupons_only:
                return [paid]
            low = self.face / (most * paid.jump)
            high = self.face / (paid.shares * paid.jump) if paid.shares else UNBOUNDED
            face = paid._replace(cash=self.face, shares=0.0, outcome=paid.share_outcome, risky=0.0, low=low, high=high)
            return [paid._replace(shares=most, high=low), face, paid._replace(low=high)]

        if self.maximum_ratio and self.takeover_rate:
            timeline.rewrite(is_takeover, as_at_maturity)

    def credit_model(self, credit: Credit) -> Credit:
        is_blended = self.maximum_ratio and credit.model == "blended"
        return replace(credit, model="tf") if is_blended else super().credit_model(credit)

    def default_claims(self, market: Market) -> tuple[float, float]:
        face, shares = super().default_claims(market)
        return 0.0 if self.maximum_ratio else face, shares

    def takeover_shares(self, price: float, fx: float, time: float = 0.0) -> float:
        """A make-whole table, where it has extra shares, takes the place of the rule at maturity."""
        shares = super().takeover_shares(price, fx, time)
        if not self.maximum_ratio or shares > self.conversion_ratio:
            return shares
        return min(max(self.face / (price * fx), self.conversion_ratio), self.maximum_ratio)

    def final_value(self, price: float) -> float:
        if not self.maximum_ratio:
            return super().final_value(price)
        return max(self.conversion_ratio * price, min(self.face, self.maximum_ratio * price))

    def _need(self) -> Need | None:
        return Need("maximum_ratio changes what default pays", fits_trees=True) if self.maximum_ratio else None

    def _restated_fields(self, prices: float, shares: float) -> Fields:
        return {"maximum_ratio": self.maximum_ratio and self.maximum_ratio * shares}
