"""The errors that bad input raises, and the checks that raise them."""

from collections.abc import Collection, Sequence
from itertools import pairwise


class InputError(ValueError):
    """An input of the wrong kind or shape. The message names the argument, the value and the mend."""


class OutOfRange(InputError):
    """An input of the right kind whose value cannot be priced."""


def check_between(name: str, value: float, low: float, high: float) -> None:
    """Refuse `value` unless it lies in [low, high]. NaN is refused too."""
    if not low <= value <= high:
        raise OutOfRange(f"{name} is {value:.10g}; give a value from {low:,.10g} to {high:,.10g}.")


def check_count(name: str, value: float, low: int, high: int) -> None:
    """Refuse anything but a whole number from `low` to `high`."""
    if not low <= value <= high or value % 1:
        raise OutOfRange(f"{name} is {value:.10g}; give a whole number from {low} to {high:,}.")


def check_once_each(name: str, times: Sequence[float]) -> None:
    """Refuse a schedule, in time order, that has two rows for one time."""
    for time in times:
        check_between(f"{name}: a time in years", time, -1e4, 1e4)
    for early, late in pairwise(times):
        if late - early < 1e-7:
            raise InputError(f"{name} has two rows at {early:.6g} years; keep one.")


def check_amount(name: str, value: float) -> None:
    """Refuse a price or size that is not positive, or so extreme that it must be a slip."""
    if not 1e-9 <= value <= 1e15:
        mend = "a value above 0" if value <= 0 else "a value from 1e-9 to 1e15"
        raise OutOfRange(f"{name} is {value:.10g}; give {mend}.")


def check_rate(name: str, value: float) -> None:
    """Refuse a rate, yield or spread of 100% or more: it was typed in percent or basis points."""
    if not -1 < value < 1:
        raise OutOfRange(
            f"{name} is {value:.10g}, which means {value:,.0%} a year; give a decimal below 1: "
            f"{value / 100:.10g} for {value:.10g}%, or {value / 1e4:.10g} for {value:.10g}bp."
        )


def check_vol(name: str, value: float) -> None:
    """Refuse a negative volatility, or one above 500%: it was typed in percent."""
    if value > 5:
        raise OutOfRange(
            f"{name} is {value:.10g}, which means {value:,.0%}; give a decimal up to 5: "
            f"{value / 100:.10g} for {value:.10g}%."
        )
    check_between(name, value, 0, 5)


def check_choice(name: str, value: str, choices: Collection[str]) -> None:
    """Refuse a name that is not among `choices`."""
    if value not in choices:
        raise unknown_name(name, value, choices)


def unknown_name(name: str, value: object, choices: Collection[str]) -> InputError:
    """The error for a name that is not among `choices`; it suggests the nearest."""
    from difflib import get_close_matches

    nearest = get_close_matches(str(value).lower()[:40], list(choices), n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]}?" if nearest else ""
    return InputError(f"{name}: {str(value)[:40]!r} is not known.{hint} Use one of: {', '.join(choices)}.")


def too_extreme() -> OutOfRange:
    """The error for inputs that are each in range, but together take a result past what a number can hold."""
    return OutOfRange("the inputs together overflow; bring vol, rate, maturity and the amounts closer to usual sizes.")
