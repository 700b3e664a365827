"""Defined names and references such as Sheet!B2:C5."""

import re
from typing import NamedTuple

from udfs.hosts.headless.package import MAIN, Package
from udfs.hosts.headless.sheet import Area, Place
from xlcb import InputError
from xlcb.base.errors import unknown_name

_REFERENCE = re.compile(r"(?:(?:'((?:[^']|'')+)'|([^!'(),]+))!)?([^!(),]+)")
_CELLS = re.compile(r"\$?[A-Z]{1,3}\$?[0-9]+(:\$?[A-Z]{1,3}\$?[0-9]+)?|\$?[A-Z]{1,3}:\$?[A-Z]{1,3}", re.IGNORECASE)


class Target(NamedTuple):
    sheet: str
    area: Area

    @property
    def first(self) -> Place:
        return self.area.top, self.area.left

    def __str__(self) -> str:
        plain = re.fullmatch(r"[A-Za-z_]{2,}|[A-Za-z_]{4,}[0-9]*", self.sheet)  # and so not like a cell
        return f"{self.sheet}!{self.area}" if plain else "'{}'!{}".format(self.sheet.replace("'", "''"), self.area)


class References:
    def __init__(self, package: Package) -> None:
        self._sheets = {name.casefold(): name for name in package.sheets}
        self.names: dict[tuple[str | None, str], Target] = {}
        """The visible names that point at cells, by their sheet (None for the workbook) and name."""
        for tag in package.workbook.iter(f"{MAIN}definedName"):
            target = self._cells(tag.text or "", None)
            if target and not tag.get("name").startswith("_xl") and tag.get("hidden") not in ("1", "true"):
                self.names[package.scope_of(tag), tag.get("name")] = target

    def _split(self, text: str, sheet: str | None) -> tuple[str | None, str]:
        if not (match := _REFERENCE.fullmatch(text.strip())):
            return None, ""
        given = match[2] or (match[1] or "").replace("''", "'")
        return (self._sheets.get(given.casefold()), match[3]) if given else (sheet, match[3])

    def _cells(self, text: str, sheet: str | None) -> Target | None:
        sheet, cells = self._split(text, sheet)
        try:
            return Target(sheet, Area.parse(cells)) if sheet and _CELLS.fullmatch(cells) else None
        except ValueError:
            return None

    def find(self, text: str, sheet: str | None) -> Target | None:
        """The cells that a name or an address means on `sheet`."""
        scope, name = self._split(text, sheet)
        if "!" in text and scope is None:
            return None
        named = {key[0]: target for key, target in self.names.items() if key[1].casefold() == name.casefold()}
        only = next(iter(named.values())) if len(named) == 1 else None
        return named.get(scope) or named.get(None) or only or self._cells(text, sheet)

    def require(self, flag: str, text: str) -> Target:
        """As `find` on the first sheet, for what a user gave on the command line."""
        if target := self.find(text, next(iter(self._sheets.values()), None)):
            return target
        if "!" in text or not self.names:
            raise InputError(
                f"{flag}: {text!r} is no name or cell here; the sheets are {', '.join(self._sheets.values())}."
            )
        raise unknown_name(flag, text, [name for _, name in self.names])
