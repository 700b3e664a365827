"""When and into what the bond converts: windows, contingent and forced conversion, and mandatories."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from xlcb.bonds.terms.outcomes import CALLED_AND_CONVERTED, CONVERTED
from xlcb.errors import InputError, OutOfRange, check_amount, check_between, check_choice
from xlcb.grid.claim import CEILING, FLOOR, MAIN, PIN, UNDER_NOTICE, Right
from xlcb.market import SAME_TIME

if TYPE_CHECKING:
    from xlcb.bonds.contract import Convertible

INTEREST_ON_CONVERSION = ("coupon", "none", "accrued")
EXCHANGEABLE = ("no", "unsecured", "secured")


def check(bond: Convertible) -> None:
    check_choice("interest_on_conversion", bond.interest_on_conversion, INTEREST_ON_CONVERSION)
    check_choice("exchangeable", bond.exchangeable, EXCHANGEABLE)
    check_between("conversion_trigger as a fraction of the conversion price", bond.conversion_trigger, 0, 100)
    if bond.free_conversion is not None:
        check_between("free_conversion in years", bond.free_conversion, -1e4, 1e4)
    if bond.fixed_fx is not None:
        check_amount("fixed_fx", bond.fixed_fx)
    if bond.maximum_ratio is None:
        return
    if not bond.conversion_ratio <= bond.maximum_ratio <= 1e15 or not bond.maximum_ratio:
        raise OutOfRange(
            f"maximum_ratio is {bond.maximum_ratio:.10g}, and conversion_ratio {bond.conversion_ratio:.10g}; give the "
            "fewest shares per bond as conversion_ratio, and the most as maximum_ratio."
        )
    for label, is_used in (
        ("redemption", bond.redemption != 1),
        ("accretion", bond.accretion is not None),
        ("gross_yield", bond.gross_yield is not None),
        ("reset", bond.resets),
        ("exchangeable", bond.exchangeable != "no"),
    ):
        if is_used:
            raise InputError(f"{label} cannot be honoured with maximum_ratio, as a mandatory pays shares; remove one.")


def window(bond: Convertible, end: float) -> tuple[float, float]:
    return float(min(bond.conversion_start, end)), float(min(bond.conversion_end, end))


def rights(bond: Convertible, shares: float, end: float) -> Iterator[Right]:
    """`shares` is what a bond converts into per 1 of share price, and `end` the last time for any decision."""
    opens, closes = window(bond, end)
    if not shares or closes < -SAME_TIME:
        return
    keeps, outcome = float(bond.interest_on_conversion == "accrued"), CALLED_AND_CONVERTED if bond.called else CONVERTED
    right = Right(FLOOR, opens, closes, shares=shares, share_outcome=outcome, share_accrues=keeps)
    if bond.called and bond.convert_when_called:
        yield right._replace(start=0.0)
    elif (
        bond.conversion_trigger and (free := end if bond.free_conversion is None else bond.free_conversion) > SAME_TIME
    ):
        free = min(max(free, opens), end)
        if free > opens or free > closes:
            yield right._replace(end=min(free, closes), low=bond.conversion_trigger * bond.face / shares)
        if free <= closes:
            yield right._replace(start=free)
    else:
        yield right
    if bond.forced_conversion < math.inf:
        yield right._replace(kind=CEILING, low=bond.forced_conversion)
    if bond.call_notice:
        right = right._replace(scope=UNDER_NOTICE, share_outcome=CALLED_AND_CONVERTED)
        yield right._replace(start=0.0, end=end) if bond.convert_when_called else right


def mandatory(bond: Convertible, fx: float) -> list[Right]:
    """Shares worth the face, held between the two ratios. The first right is the face itself, which bears no spread."""
    assert bond.maximum_ratio
    end = float(bond.maturity)
    last = Right(PIN, end, end, outcome=CONVERTED, share_outcome=CONVERTED, scope=MAIN)
    return [
        last._replace(cash=bond.face, risky=0.0),
        last._replace(kind=CEILING, shares=bond.maximum_ratio * fx),
        last._replace(kind=FLOOR, shares=bond.conversion_ratio * fx),
    ]
