"""Call and put prices that grow to the redemption amount at a yield."""

import math

from xlcb.base.errors import check_between, check_rate
from xlcb.base.frozen import fields_of
from xlcb.bonds.terms.clause import Clause
from xlcb.bonds.terms.timeline import Timeline, is_priced_by_day
from xlcb.market.inputs import Market


@fields_of
class Accretion(Clause):
    accretion: float | None = None

    def _check(self) -> None:
        if self.accretion is not None:
            check_rate("accretion", self.accretion)
            check_between("redemption as a fraction of face", self.redemption, 0.001, 100)
            self._refuse_on_a_mandatory("accretion")

    @property
    def _growth(self) -> float:
        """Per year, and continuously compounded."""
        return self.frequency * math.log1p((self.accretion or 0.0) / self.frequency)

    def clean_amount(self, price: float, time: float) -> float:
        if self.accretion is None:
            return super().clean_amount(price, time)
        return price * self.redemption * self.face * math.exp(self._growth * (time - self.maturity))

    def _amend(self, timeline: Timeline, market: Market) -> None:
        timeline.rewrite(
            is_priced_by_day,
            lambda call: [call._replace(cash=self.clean_amount(call.cash / self.face, 0), growth=self._growth)],
        )
