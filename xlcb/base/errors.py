"""The errors that bad input raises, and the checks that raise them."""

from collections.abc import Collection, Sequence
from itertools import pairwise
from numbers import Real


class InputError(ValueError):
    """An input of the wrong kind or shape. The message names the argument, the value and the mend."""


class OutOfRange(InputError):
    """An input of the right kind whose value cannot be priced."""


class NoFigure(InputError):
    """One figure cannot be given, as when no vol meets the market price. The others still stand."""


def check_number(name: str, value: object) -> None:
    if type(value) not in (float, int) and not isinstance(value, Real):
        raise InputError(f"{name} is {str(value)[:40]!r}, a {type(value).__name__}; give a number.")


def check_type(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} is a {type(value).__name__}; give a {kind.__name__}.")


def check_between(name: str, value: float, low: float, high: float) -> None:
    """Refuse `value` unless it lies in [low, high]. NaN is refused too."""
    if type(value) is not float:
        check_number(name, value)
    if not low <= value <= high:
        raise OutOfRange(f"{name} is {value:.10g}; give a value from {low:,.10g} to {high:,.10g}.")


def unit_hint(value: float, most: float, least_bp: float) -> str:
    """How to type `value` if it was meant in percent or basis points, where either is below `most`."""
    hints = [f"{value / 100:.10g} for {value:.10g}%"] if abs(value) / 100 < most else []
    hints += [f"{value / 1e4:.10g} for {value:.10g}bp"] if least_bp <= abs(value) < most * 1e4 else []
    return f": {', or '.join(hints)}" if hints else ""


def check_count(name: str, value: float, low: int, high: int) -> None:
    """Refuse anything but a whole number from `low` to `high`."""
    check_number(name, value)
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
    if type(value) is not float:
        check_number(name, value)
    if not 1e-9 <= value <= 1e15:
        mend = "a value above 0" if value <= 0 else "a value from 1e-9 to 1e15"
        raise OutOfRange(f"{name} is {value:.10g}; give {mend}.")


def check_rate(name: str, value: float, most: float = 1.0) -> None:
    """Refuse a rate, yield or spread of `most` or more: it was typed in percent or basis points."""
    if type(value) is not float:
        check_number(name, value)
    if not -1 < value < most:
        mend = f"give a decimal below {most:g}{unit_hint(value, most, 1)}"
        raise OutOfRange(f"{name} is {value:.10g}, which means {value:,.0%} a year; {mend}.")


def check_vol(name: str, value: float) -> None:
    """Refuse a negative volatility, or one above 500%: it was typed in percent."""
    if type(value) is not float:
        check_number(name, value)
    if not 0 <= value <= 5:
        mend = f", which means {value:,.0%}; give a decimal up to 5{unit_hint(value, 5, 500)}"
        raise OutOfRange(f"{name} is {value:.10g}{mend if value > 5 else '; give a value from 0 to 5'}.")


def check_choice(name: str, value: str, choices: Collection[str]) -> None:
    """Refuse a name that is not among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise unknown_name(name, value, choices)


def unknown_name(name: str, value: object, choices: Collection[str]) -> InputError:
    """The error for a name that is not among `choices`. It lists a few whole, and of many the three nearest."""
    from difflib import get_close_matches

    typed, spelt = str(value)[:40], {choice.lower(): choice for choice in choices}
    nearest = [spelt[match] for match in get_close_matches(typed.lower(), spelt, n=3, cutoff=0)]
    hint = f" Did you mean {nearest[0]}?" if get_close_matches(typed.lower(), spelt, n=1, cutoff=0.5) else ""
    listed = f"Use one of: {', '.join(choices)}" if len(choices) <= 6 else f"The nearest are: {', '.join(nearest)}"
    return InputError(f"{name}: {typed!r} is not known.{hint} {listed}.")


def too_extreme() -> OutOfRange:
    """The error for inputs that are each in range, but together take a result past what a number can hold."""
    return OutOfRange("the inputs together overflow; bring vol, rate, maturity and the amounts closer to usual sizes.")
