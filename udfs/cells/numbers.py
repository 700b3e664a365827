"""Numbers, as people type them."""

import math
import re
from decimal import Decimal
from numbers import Real

import numpy as np

from udfs.cells.values import Cell, shown, single
from xlcb import InputError, OutOfRange

_NUMBER = re.compile(
    r"(?:[€$£]|eur|usd|gbp|chf)? ?(?P<sign>[+-]?) ?[€$£]?(?P<digits>[0-9.,' ]*[0-9][.,]?)"
    r"(?P<exponent>e[+-]?[0-9]{1,3})? ?(?P<unit>%|bps?|[€$£]|eur|usd|gbp|chf)?"
)
SIMPLE = re.compile(r"-?[0-9]{1,9}(\.[0-9]{1,20})?")  # as nearly every number in a CSV file is
_UNITS = {"%": -2, "bp": -4, "bps": -4}
_PLAIN = {0x2212: "-", 0x2013: "-", 0x2019: "'", 0x200B: "", 0xFEFF: ""} | {k + 0xFEE0: chr(k) for k in range(33, 127)}
_ONE_GROUP = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")


class Percent(float):
    """A cell that its workbook shows in percent, so that a unit in a heading does not apply to it again."""


def tidy(text: str) -> str:
    """Lower case, with plain single spaces, minus signs and apostrophes, and no full-width forms."""
    return " ".join((text[:200] if text.isascii() else text[:200].translate(_PLAIN)).lower().split())


def looks_like_number(text: str) -> bool:
    return _NUMBER.fullmatch(tidy(text)) is not None


def bare_number(cell: Cell) -> float | None:
    """The cell's number, if it has one and no unit of its own."""
    if isinstance(cell, str):
        match = _NUMBER.fullmatch(tidy(cell))
        try:
            return number("", cell) if match and match["unit"] not in _UNITS else None
        except InputError:
            return None
    if not isinstance(cell, int | float | Decimal) or isinstance(cell, Percent | bool):
        return None
    return float(cell) if -1e300 < cell < 1e300 else None


def signed(name: str, value: Cell) -> float:
    """A number, which brackets make negative, as in accounts."""
    if isinstance(value, str) and (match := re.fullmatch(r"\( ?([^+-].*)\)", tidy(value))):
        return -number(name, match[1])
    return number(name, value)


def number(name: str, value: Cell) -> float:
    """One finite number."""
    if type(value) in (float, int, np.float64) and -1e9 < value < 1e300:
        return float(value)
    if type(value) is str and SIMPLE.fullmatch(value):
        return float(value)
    cell = single(name, value)
    if isinstance(cell, bool | np.bool_) or not isinstance(cell, str | Real | Decimal):
        raise InputError(f"{name} is {shown(cell)}, which is not a number; give one.")
    try:
        result = _from_text(name, cell) if isinstance(cell, str) else float(cell)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise OutOfRange(f"{name} is {shown(cell)}; give a finite number.")
    return result


def _from_text(name: str, text: str) -> float:
    match = _NUMBER.fullmatch(tidy(text))
    exponent = _UNITS.get(match["unit"], 0) if match else 0
    if "GBp" in text:
        raise InputError(f"{name} is {shown(text)}, in pence; give it in pounds, or put GBp in a book's heading.")
    if match and _ONE_GROUP.fullmatch(match["digits"]) and match["unit"] != "%" and not match["exponent"]:
        whole, decimal = match["digits"].replace(",", ""), match["digits"].replace(",", ".")
        raise InputError(f"{name} is {shown(text)}, which is ambiguous; type the number {whole} or {decimal}.")
    digits = _plain_digits(match["digits"]) if match else None
    if not (match and digits):
        raise InputError(f"{name} is {shown(text)}, which is not a number; give one, such as 0.06, 6% or 600bp.")
    return float(f"{match['sign']}{digits}e{exponent + int((match['exponent'] or 'e0')[1:])}")


def _plain_digits(digits: str) -> str | None:
    """Without thousands marks and with a decimal point; None if the marks make no sense."""
    marks = [character for character in digits if character in ".,"]
    whole, fraction = digits, ""
    if marks and marks.count(marks[-1]) == 1:
        whole, fraction = digits.split(marks[-1])
    is_grouped = re.fullmatch(r"[1-9][0-9]{0,2}([.,' ])[0-9]{3}(\1[0-9]{3})*", whole)
    if not (is_grouped or re.fullmatch("[0-9]*", whole)) or not re.fullmatch("[0-9]*", fraction):
        return None
    return f"{re.sub('[^0-9]', '', whole) or 0}.{fraction or 0}"


def whole_number(name: str, value: Cell) -> int:
    if type(value) is int and 0 <= value < 1e9:
        return value
    result = number(name, value)
    if abs(result - round(result)) > 1e-9:
        raise OutOfRange(f"{name} is {result:.10g}; give a whole number.")
    if abs(result) > 1e15:
        raise OutOfRange(f"{name} is {result:.10g}, far above the limit; give a smaller whole number.")
    return round(result)


def fraction(name: str, value: Cell, percent_from: float = 10) -> float:
    """A figure quoted in percent of something, as a fraction: 110 and 110% are both 1.1."""
    result = number(name, value)
    typed_percent = isinstance(cell := single(name, value), str) and "%" in tidy(cell)
    return result / 100 if result >= percent_from and not typed_percent else result


def delta(name: str, value: Cell) -> float:
    """As a fraction of parity. A busted bond's may be a few percent, so only a bare figure under 2 is a fraction."""
    if not 0 <= (result := fraction(name, value, percent_from=2)) <= 3:
        raise OutOfRange(f"{name} is {100 * result:.6g}% of parity; give one from 0 to 300, such as 60.")
    return result
