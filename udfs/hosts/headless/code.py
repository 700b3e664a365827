"""A formula's text for the embedded engine, in parts that are filled in for each cell that has it."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from udfs.hosts.headless.layout import Layout, cells_text, engine_name
from udfs.hosts.headless.overrides import OVERRIDES
from udfs.hosts.headless.shapes import is_open
from udfs.hosts.headless.sheet import LAST_ROW, Area, Place, column_letters
from udfs.hosts.headless.syntax import Ref
from udfs.hosts.headless.workbook import Formula


class _DownColumn(NamedTuple):
    """Text that is the same all down a column."""

    write: Callable[[Layout, Formula], str]


Part = str | _DownColumn | Callable[[Layout, Formula], str]


class Code(NamedTuple):
    parts: tuple[Part, ...]
    many: bool = False  # it may give more than one value

    def texts(self, layout: Layout, column: Sequence[Formula]) -> list[str]:
        """For formulas of one column."""
        settled = joined(
            *(part.write(layout, column[0]) if isinstance(part, _DownColumn) else Code((part,)) for part in self.parts)
        )
        pieces = [
            [part(layout, own) for own in column] if callable(part) else [str(part)] * len(column)
            for part in settled.parts
        ]
        return list(map("".join, zip(*pieces, strict=True)))


# The engine is five times as fast on a column of formulas that read alike, hence ROW() here and $ in references.
_CALLER = Code((lambda layout, formula: f"ROW(){formula.number - formula.place[0]:+}",))


_WORTH_HOLDING = 32  # cells
ALIASES = {name: f"XLCB_{k}" for k, name in enumerate(OVERRIDES)}
"""What the engine knows each override as."""


def joined(*pieces: str | Code, many: bool = False) -> Code:
    parts: list[Part] = []
    for part in (part for piece in pieces for part in ((piece,) if isinstance(piece, str) else piece.parts)):
        if parts and isinstance(part, str) and isinstance(parts[-1], str):
            parts[-1] += part
        else:
            parts.append(part)
    return Code(tuple(parts), many)


def call_of(name: str, args: Iterable[str | Code], many: bool = False) -> Code:
    return joined(f"{name}(", *[piece for arg in args for piece in (",", arg)][1:], ")", many=many)


def our_call(name: str, args: Iterable[str | Code], many: bool = False) -> Code:
    """A call into Python. The engine tells a function nothing of its caller, so that comes first."""
    return call_of(ALIASES.get(name, name), [_CALLER, *args], many)


def first_of(code: Code) -> Code:
    return our_call("XLCB_FIRST", [code]) if code.many else code


def placed(ref: Ref, write: Callable[[Layout, str, Area, Place], object], many: bool = False) -> Code:
    sheet = ref.sheet or ""
    return Code((lambda layout, formula: str(write(layout, sheet, ref.area(formula.place), formula.place)),), many)


def held_cells(ref: Ref) -> Code:
    """A range that many formulas may search crosses into Python once, unless it is small."""
    if not all(ref.rows[2:]) or (
        not is_open(ref) and ref.area((1, 1)).shape[0] * abs(ref.columns.last - ref.columns.first + 1) < _WORTH_HOLDING
    ):
        return cells_of(ref)
    return Code((_DownColumn(lambda layout, own: layout.held(ref.sheet or "", ref.area(own.place))),), many=True)


def cells_of(ref: Ref, is_trimmed: bool = True) -> Code:
    sheet, rows, columns = engine_name(ref.sheet or ""), ref.rows, ref.columns
    marks = ["$" * fixed for fixed in (columns.first_fixed, rows.first_fixed, columns.last_fixed, rows.last_fixed)]

    def edge(k: int) -> Code:
        """Top, left, bottom or right."""

        def write(layout: Layout, formula: Formula) -> str:
            area = layout.trimmed(ref.area(formula.place)) if is_trimmed else ref.area(formula.place)
            return column_letters(area[k]) if k % 2 else str(area[k])

        if k % 2 or all(rows[2:]):
            return Code((_DownColumn(write),))
        if rows.is_one:
            return Code((lambda layout, formula: str((formula.place[0] + rows.first - 1) % LAST_ROW + 1),))
        return Code((write,))

    last: list[str | Code] = [] if ref.is_cell else [f":{marks[2]}", edge(3), marks[3], edge(2)]
    return joined(f"{sheet}!{marks[0]}", edge(1), marks[1], edge(0), *last, many=not ref.is_cell)


def intersection(layout: Layout, sheet: str, area: Area, place: Place) -> str:
    row, column = area.top if area.shape[0] == 1 else place[0], area.left if area.shape[1] == 1 else place[1]
    return cells_text(sheet, Area(row, column, row, column)) if area.holds((row, column)) else "#VALUE!"
