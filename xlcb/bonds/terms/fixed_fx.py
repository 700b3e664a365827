"""A conversion price that is set in the share's currency, at a fixed rate of exchange."""

from xlcb.base.errors import check_amount
from xlcb.base.frozen import fields_of
from xlcb.bonds.terms.clause import Clause, Fields
from xlcb.market.inputs import Market


@fields_of
class FixedFx(Clause):
    fixed_fx: float | None = None  # the bond's currency per unit of the share's

    def _check(self) -> None:
        if self.fixed_fx is not None:
            check_amount("fixed_fx", self.fixed_fx)

    def strike(self, market: Market) -> float:
        return self.conversion_price / self.fixed_fx if self.fixed_fx else super().strike(market)

    def _restated_fields(self, prices: float, shares: float) -> Fields:
        return {"fixed_fx": self.fixed_fx and self.fixed_fx * prices / shares}
