"""An exchangeable: the shares are another company's, so the issuer's default leaves them alone."""

from dataclasses import replace

from xlcb.base.errors import check_choice
from xlcb.base.frozen import fields_of
from xlcb.bonds.terms.clause import Clause, Need
from xlcb.market.credit import Credit
from xlcb.market.inputs import Market

EXCHANGEABLE = ("no", "unsecured", "secured")


@fields_of
class Exchangeable(Clause):
    exchangeable: str = "no"

    def _check(self) -> None:
        check_choice("exchangeable", self.exchangeable, EXCHANGEABLE)
        if self.exchangeable != "no":
            self._refuse_on_a_mandatory("exchangeable")

    def credit_model(self, credit: Credit) -> Credit:
        if self.exchangeable != "no" and credit.model == "hazard":
            return replace(credit, equity_drop=0.0)
        if self.exchangeable == "unsecured":  # the shares are the issuer's promise too, so all bears the spread
            return replace(credit, model="hazard", recovery=0.0, equity_drop=0.0)
        return super().credit_model(credit)

    def default_claims(self, market: Market) -> tuple[float, float]:
        face, shares = super().default_claims(market)
        return face, 0.0 if self.exchangeable == "unsecured" else shares

    def _need(self) -> Need | None:
        return Need("exchangeable changes what default pays", fits_trees=True) if self.exchangeable != "no" else None
