"""Names of trees, models and other choices, in any case and under their common aliases."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

from udfs.cells.numbers import looks_like_number, whole_number
from udfs.cells.values import Cell, shown, single
from xlcb import InputError
from xlcb.base.errors import unknown_name

_SEPARATORS = re.compile(r"[\s\-_./'’–()\u200b\ufeff]")


def key(text: str) -> str:
    """What is left of a name once case, spaces, hyphens and underscores are ignored."""
    return _SEPARATORS.sub("", text[:200] if text.isascii() else unicodedata.normalize("NFKC", text[:200])).lower()


class Names:
    """A reader for one of a fixed set of names."""

    def __init__(self, names: Iterable[str], aliases: Mapping[str, str] | None = None) -> None:
        """`aliases` maps a name to the other spellings of it, separated by commas."""
        self.names = tuple(names)
        self._exact = frozenset(self.names)
        others = {key(other): name for name, text in (aliases or {}).items() for other in text.split(",") if other}
        self._known = others | {key(name): name for name in self.names}

    @property
    def keys(self) -> list[str]:
        """Of every name and alias."""
        return list(self._known)

    def find(self, cell: Cell) -> str | None:
        if not isinstance(cell, str):
            return None
        return cell if cell in self._exact else self._known.get(key(cell))

    def __call__(self, name: str, value: Cell) -> str:
        if type(value) is str and value in self._exact:
            return value
        cell = single(name, value)
        if not isinstance(cell, str):
            raise InputError(
                f"{name} is {shown(cell)}, which is not a name; give one such as {', '.join(self.names[:3])}."
            )
        if found := self.find(cell):
            return found
        raise unknown_name(name, cell, self.names)


_PER_YEAR = {"annual": 1, "semi-annual": 2, "quarterly": 4, "monthly": 12}
_FREQUENCIES = Names(
    _PER_YEAR,
    {
        "annual": "annually,yearly,a,1y,12m",
        "semi-annual": "semi-annually,semi,half-yearly,half-year,sa,s,6m",
        "quarterly": "q,3m",
        "monthly": "m,1m",
    },
)


def frequency(name: str, value: Cell) -> int:
    """Coupons per year, as a number or a word."""
    if type(value) in (int, float):
        return whole_number(name, value)
    cell = single(name, value)
    if isinstance(cell, str) and not looks_like_number(cell):
        return _PER_YEAR[_FREQUENCIES(name, cell)]
    return whole_number(name, cell)
