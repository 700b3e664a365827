"""What a heading says of the figures under it. Every reader of a table asks here, and honours or refuses the answer."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from udfs.cells.numbers import Percent, bare_number
from udfs.cells.values import Cell, is_blank
from xlcb import InputError

PER_YEAR = {"years": 1, "months": 12, "weeks": 365 / 7, "days": 365}
RATE_UNITS = ("%", "bp", "decimal")
MULTIPLES = {"thousands": 1e3, "millions": 1e6}
_CODES = (
    "AUD BRL CAD CHF CNH CNY CZK DKK EUR GBP HKD HUF IDR ILS INR JPY KRW MXN MYR NOK NZD PHP PLN RMB SEK SGD THB TWD "
    "USD ZAR"
)
_SIGNS = {"€": "EUR", "£": "GBP", "RMB": "CNY", "CNH": "CNY"}
_HUNDREDTHS = {"GBp": "GBP", "GBX": "GBP", "GBx": "GBP", "gbx": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "USd": "USD"}
# Per unit, its spellings anywhere in a heading, and those that count only in brackets. The first match takes the text.
_UNITS = {
    "": (
        r"per (year|annum|share|bond)|p\.a\.?",
        r"in|pa|cont(inuous(ly)?)?\.?|compounded|cc|mid|zero|annuali[sz]ed|date|text|number|shares",
    ),
    "% of": (r"(%|percent|pct) of \w+( price)?", None),
    "bp": (r"bps?|b\.p\.?|basis points?", None),
    "per mille": (r"‰|per ?mille?", None),
    "%": (r"%|pct|per ?cent(age)?( points?)?|pts", r"points?"),
    "decimal": (r"decimals?", r"fraction"),
    "business days": (r"(business|trading|working) days?", r"bd"),
    "years": (r"years?|yrs?", r"y"),
    "months": (r"months?|mths?", r"m|mos?"),
    "weeks": (r"weeks?|wks?", r"w"),
    "days": (r"(calendar )?days?", r"d"),
    "quarters": (r"quarters", None),
    "hundredths": (rf"(?-i:{'|'.join(_HUNDREDTHS)})|pence|cents", r"p|c|ct"),
    "currency": (rf"{_CODES.replace(' ', '|')}|[€£$¥]", r"ccy|currency|cash"),
    "thousands": (r"thousands?|'?000'?s", r"k|'?000"),
    "millions": (r"millions?", r"mm|mn|mio"),
    "clean": (r"clean", None),
    "dirty": (r"dirty", None),
    "bonds": (None, r"bonds|units|pieces"),
}
_WHOLE = r"(?<![a-z])(?:{})(?![a-z])"
_ANYWHERE = [  # but not as part of a figure, as in Euribor 6 months or 40% recovery
    (unit, re.compile(rf"(?<![0-9])(?<![0-9][ -])(?:{_WHOLE.format(words)}{'|%' * (unit == '%')})", re.IGNORECASE))
    for unit, (words, _) in _UNITS.items()
    if words
]
_BRACKETED = [
    (unit, re.compile(rf"(?<!\w)(?:{words})(?!\w)", re.IGNORECASE)) for unit, (_, words) in _UNITS.items() if words
]
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_SUFFIX = re.compile(
    rf"(?:[ ,]+(?:in )?(?:bps?|pct|percent|pts|gbx|pence|{_CODES.replace(' ', '|')})|[ ,]*(?:in )?%|(?:,| in) \w+)$",
    re.IGNORECASE,
)
_SOURCE = re.compile(r"(?<!\S)(?:[A-Z€]\S*|[0-9]+[-/.][0-9]+[-/.][0-9]+|[0-9]+ [A-Z]\w+ [0-9]+|as of|source:?)(?!\S)")


class Heading(NamedTuple):
    text: str = ""
    stem: str = ""  # without the brackets, or the unit at its end
    units: frozenset[str] = frozenset()  # among _UNITS
    currency: str = ""  # such as GBP, for pence too
    remark: str = ""  # what else its brackets hold

    def says(self, words: str) -> bool:
        """Whether it has any of these words, which are a regular expression."""
        return bool(self.text and re.search(_WHOLE.format(words), self.text.replace("_", " "), re.IGNORECASE))

    def fault(self, units: Iterable[str], may_name_a_source: bool = True) -> str:
        """A unit that is not among `units`, or is not known; blank if there is none."""
        unknown = _SOURCE.sub("", self.remark).strip() if may_name_a_source else self.remark
        clashes = [self.units & {*kind} for kind in (RATE_UNITS, PER_YEAR, MULTIPLES, ("clean", "dirty"))]
        clash = next((" and ".join(sorted(both)) for both in clashes if len(both) > 1), "")
        return min(self.units.difference(units), default=unknown or clash)

    def check(self, name: str, units: Iterable[str]) -> "Heading":
        if fault := self.fault(units):
            raise InputError(
                f"{name} is headed {self.text!r}, and cannot be read in {fault}; convert the figures to the usual "
                "unit, and take that out of the heading."
            )
        return self

    def or_else(self, title: "Heading", units: Iterable[str]) -> "Heading":
        """With those of a table's title among `units`, if it has no such unit itself."""
        taken = title.units.intersection(units)
        if not taken or not self.units.isdisjoint(units):
            return self
        return self._replace(text=f"{title.text} {self.text}".strip(), units=self.units | taken)

    @property
    def scale(self) -> str:
        """What a bare rate is in: %, bp or nothing."""
        return "bp" if "bp" in self.units else "%" if {"%", "% of"} & self.units else ""

    def rate(self, cell: Cell) -> Cell:
        """The cell as it would be typed with its unit. One that has a unit of its own stays."""
        return f"{value!r}{self.scale}" if self.scale and (value := bare_number(cell)) is not None else cell

    def time(self, cell: Cell) -> Cell:
        """The cell in years, if it is a bare number."""
        per_year = next((PER_YEAR[unit] for unit in self.units if unit in PER_YEAR), 1)
        return value / per_year if per_year != 1 and (value := bare_number(cell)) is not None else cell

    def rates(self, name: str, cells: Sequence[Cell], decimals_under: float = 0.0) -> list[Cell]:
        """As `rate`, for cells from a sheet, which passes 2.5% as 0.025 whatever the heading says.

        Figures that are all under `decimals_under` can only be such cells. Otherwise, tiny ones could be either.
        """
        largest = max((abs(value) for cell in cells if (value := bare_number(cell)) is not None), default=0.0)
        if not self.scale or largest < decimals_under:
            return [float(cell) if isinstance(cell, Percent) else cell for cell in cells]
        if 0 < largest < 0.1 and not any(isinstance(cell, str) and bare_number(cell) for cell in cells):
            raise InputError(
                f"{name} is headed {self.text!r}, but its figures go up to only {largest:.6g}, which may mean "
                f"{100 * largest:.6g}% or {largest:.6g}{self.scale}; take {self.scale} out of the heading, and give "
                "decimals or cells that show their own % sign."
            )
        return list(map(self.rate, cells))


NO_HEADING = Heading()


def currency_in(text: str) -> tuple[str, bool]:
    """The currency that a code stands for, and whether the code is that of its hundredths, as GBp is."""
    code = text.strip()
    return _HUNDREDTHS.get(code) or _SIGNS.get(code.upper(), code.upper()), code in _HUNDREDTHS


@lru_cache(maxsize=1024)
def _parsed(text: str) -> Heading:
    units, currency, plain = set(), "", text.replace("_", " ")
    rest = plain
    for unit, pattern in _ANYWHERE:
        if found := pattern.search(rest):
            units.add(unit)
            rest = pattern.sub(" ", rest)
            if unit in ("currency", "hundredths") and (code := currency_in(found[0])[0]) in _CODES:
                currency = currency or code
    remark = " ".join(_BRACKETS.findall(rest))
    for unit, pattern in _BRACKETED:
        remark, count = pattern.subn(" ", remark)
        units.update([unit] * bool(count))
    stem = _BRACKETS.sub(" ", plain).strip()
    if (suffix := _SUFFIX.search(stem)) and any(pattern.search(suffix[0]) for _, pattern in _ANYWHERE):
        stem = stem[: suffix.start()]
    return Heading(text, stem, frozenset(units - {""}), currency, " ".join(re.split(r"[\s,;]+", remark)).strip())


def heading_of(*cells: Cell) -> Heading:
    """From one cell, or from several that stand one under another."""
    text = " ".join(str(cell)[:200] for cell in cells if not is_blank(cell))
    return _parsed(" ".join(unicodedata.normalize("NFKC", text).split()))


def check_no_unit(name: str, cells: Sequence[Cell]) -> None:
    """For the title or header of rows that each have a label of their own, and so no unit in common."""
    is_title = sum(not is_blank(cell) for cell in cells) < 2
    for heading in map(heading_of, cells):
        if units := heading.units - {"% of", "decimal", "years", "currency", *(PER_YEAR if is_title else ())}:
            raise InputError(
                f"{name} has the heading {heading.text!r}, but its rows are not all in {min(units)}; take that out, "
                "and give each figure its own unit, as in 2.5%, 150bp or 18M."
            )
