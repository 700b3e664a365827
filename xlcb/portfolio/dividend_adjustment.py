"""A protected dividend that goes ex between two days. It raises the conversion ratio, and restates a make-whole."""

import math
from dataclasses import replace

from xlcb.bonds.contract import Convertible
from xlcb.bonds.desk.case import BondCase
from xlcb.bonds.desk.restating import after_dividend, ratios, years_passed

_CARRIED_FORWARD = 1.01  # most indentures let a smaller adjustment wait
_SAME_RATIO = 1e-6


def _promised(before: BondCase, after: BondCase) -> float:
    return before.bond.adjustment_for_dividends(before.market, years_passed(before.bond, after.bond))


def adjustment_between(before: BondCase, after: BondCase) -> float:
    """The rise in the ratio, if it is about what the dividends called for; and otherwise 1.

    The issuer works it out from share prices of its own, so the later terms are the better guide to its size.
    """
    if (promised := _promised(before, after)) == 1:
        return 1.0
    old, new = ratios(before.bond, after.bond)
    return new / old if old and new and abs(math.log(new / old / promised)) < math.log(promised) / 2 else 1.0


def brought_up_to_date(before: BondCase, after: BondCase) -> tuple[Convertible, list[str]]:
    """The later bond, with the ratio and the table that it should have by now; and a remark if it lacked them."""
    bond = after.bond
    if (promised := _promised(before, after)) < _CARRIED_FORWARD or not bond.conversion_ratio:
        return bond, []
    old, new = ratios(before.bond, bond)
    if abs(new - old) < _SAME_RATIO * old:
        bond = after_dividend(bond, promised)
        return bond, [
            f"conversion_ratio is unchanged though a protected dividend went ex, so the P&L takes it as "
            f"{bond.conversion_ratio:.6g}, and restates any make_whole; put the issuer's figures in the later terms."
        ]
    table, adjustment = before.bond.make_whole, adjustment_between(before, after)
    if table and bond.make_whole and bond.make_whole.prices == table.prices and adjustment != 1:
        unadjusted = replace(bond, conversion_ratio=old)
        return replace(bond, make_whole=after_dividend(unadjusted, adjustment).make_whole), [
            "make_whole is unchanged though a protected dividend went ex, so the P&L restates it with the ratio; put "
            "the issuer's table in the later terms."
        ]
    return bond, []
