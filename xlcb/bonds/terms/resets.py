"""Dates on which the conversion price may fall towards the share price."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from xlcb import limits
from xlcb.errors import check_between, check_once_each
from xlcb.market import SAME_TIME

if TYPE_CHECKING:
    from xlcb.bonds.contract import Convertible


class Reset(NamedTuple):
    """At `time` (years) the conversion price falls to `level` times the share price, but not under the floor."""

    time: float
    level: float
    floor: float  # as a fraction of today's conversion price


def check(bond: Convertible) -> None:
    limits.check_size("reset: the row count", len(bond.resets), limits.RESETS, "use fewer")
    floors = len({reset.floor for reset in bond.resets})
    limits.check_size("reset: the count of different floors", floors, limits.RESET_FLOORS, "use fewer")
    check_once_each("reset", [reset.time for reset in bond.resets])
    for time, level, floor in bond.resets:
        check_between(f"reset at {time:.6g} years: the fraction of the share price", level, 0.1, 5)
        check_between(f"reset at {time:.6g} years: the floor as a fraction of the conversion price", floor, 0, 1)


def live(bond: Convertible) -> list[Reset]:
    """Those that can still lower the conversion price. One that is dated today does so at today's share price."""
    resets = bond.resets if bond.is_convertible else ()
    return [reset for reset in resets if -SAME_TIME <= reset.time <= bond.end + SAME_TIME and reset.floor < 1]
