"""What a clause may declare. record_date.py is a short example.

A clause is a class that adds fields to the plain bond. It overrides the methods of Bond that it changes, calling
super() for the rest, and fills in the hooks below. A hook is called only if one of the clause's fields is given.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from xlcb.base.errors import InputError
from xlcb.bonds.terms.bond import Bond
from xlcb.bonds.terms.timeline import Line, Timeline
from xlcb.market.curves import Term
from xlcb.market.inputs import Market

Fields = dict[str, Any]


class Need(NamedTuple):
    """What a clause asks of an engine that not all of them have."""

    reason: str  # it starts with the label, and an error goes on "which a plain tree cannot follow"
    fits_trees: bool = False  # if so, only the models with stochastic rates lack it


class Clause(Bond):
    # The fields that one clause reads of another. Each is defined, with its default, in its own clause's file.
    accretion: float | None
    averaging_days: int
    call_notice: float
    called: tuple[float, float] | None
    conversion_steps: Sequence[tuple[float, float]]
    coupon_make_whole: float | None
    coupon_steps: Sequence[tuple[float, float]]
    coupons_only: bool
    dividend_protection: str
    first_coupon: float | None
    fixed_fx: float | None
    floating_from: float | None
    free_conversion: float | None
    gross_yield: float | None
    make_whole: Any
    make_whole_on_call: bool
    put_windows: Sequence[tuple[float, float, float, float]]
    recent_closes: tuple[float, ...]
    record_days: int
    resets: Sequence[tuple[float, float, float]]
    takeover_rate: Term

    def _check(self) -> None:
        """Refuse what cannot be honoured, and tidy rows with `_keep`."""

    def _amend(self, timeline: Timeline, market: Market) -> None:
        """Add or rewrite rights and events. The clauses listed before this one have had their turn."""

    def _need(self) -> Need | None:
        return None

    def _aged_fields(self, years: float) -> Fields:
        """The fields that change as time passes."""
        return {}

    def _restated_fields(self, prices: float, shares: float) -> Fields:
        """Those that change when share prices are divided by `prices`, and numbers of shares multiplied by `shares`."""
        return {}

    def _lines(self, market: Market) -> Iterable[Line]:
        """Its rows in the bond's table of cash flows."""
        return ()

    def _doubts(self, market: Market) -> Iterable[str]:
        """What can be priced, but was probably mistyped."""
        return ()

    def _keep(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _refuse_on_a_mandatory(self, label: str) -> None:
        if self.is_mandatory:
            raise InputError(f"{label} cannot be honoured with maximum_ratio, as a mandatory pays shares; remove one.")


def earlier(rows: Iterable[Sequence[float]], years: float) -> tuple[tuple[float, ...], ...]:
    """Rows that start with a time, once `years` have passed."""
    return tuple((time - years, *rest) for time, *rest in rows)
