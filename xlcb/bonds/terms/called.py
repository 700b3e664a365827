"""A call that has been announced: the bond ends on that date, at that price plus accrued interest or in shares."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from xlcb.errors import InputError, OutOfRange, check_between
from xlcb.market import SAME_TIME

if TYPE_CHECKING:
    from xlcb.bonds.contract import Convertible


class Called(NamedTuple):
    """The issuer has given notice that it redeems at `time` (years)."""

    time: float
    price: float  # clean, as a fraction of face


def check(bond: Convertible) -> None:
    if not bond.called:
        return
    time, price = bond.called
    check_between("called: the price as a fraction of face", price, 0.001, 4.99)
    if not bond.settlement + 1e-7 < time:
        raise OutOfRange(
            f"called is at {time:.6g} years, so the bond is repaid by settlement; give an earlier valuation_date."
        )
    if not time <= bond.maturity + SAME_TIME:
        raise OutOfRange(f"called is at {time:.6g} years, after maturity; give the date of redemption in the notice.")
    if bond.maximum_ratio:
        raise InputError("called cannot be honoured with maximum_ratio, as a mandatory pays shares; remove one.")
    if bond.make_whole and bond.make_whole_on_call:
        raise InputError(
            "called is given with make_whole, whose extra shares were fixed by the notice; add them to "
            "conversion_ratio, and give make_whole_on_call as no."
        )
