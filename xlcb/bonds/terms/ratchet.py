"""A change-of-control ratchet: a takeover gives back the initial premium, in proportion to the life left."""

from xlcb.base import limits
from xlcb.base.errors import InputError, check_between
from xlcb.base.frozen import fields_of
from xlcb.bonds.terms.clause import Clause


@fields_of
class Ratchet(Clause):
    ratchet: float = 0.0  # the initial premium, as a fraction

    def check(self) -> None:
        check_between("ratchet, the initial premium as a fraction,", self.ratchet, 0, 3)
        if self.ratchet and self.issue < -limits.YEARS:
            raise InputError("ratchet fades over the life at issue, which needs issue_date; add that.")

    def takeover_shares(self, price: float, fx: float) -> float:
        left = min(self.maturity / (self.maturity - self.issue), 1.0) * (self.is_convertible and not self.is_mandatory)
        return super().takeover_shares(price, fx) + self.conversion_ratio * self.ratchet * left
