"""A workbook as it was saved: its values, its formulas, and which formulas read which cells."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from operator import itemgetter
from typing import Any, Literal

from udfs.declare import FUNCTIONS
from udfs.hosts.headless import signatures, syntax
from udfs.hosts.headless.names import NAMED, Names
from udfs.hosts.headless.overrides import OVERRIDES
from udfs.hosts.headless.package import Element, Package
from udfs.hosts.headless.references import Target
from udfs.hosts.headless.sheet import LAST_ROW, Area, Place, Sheet, linked_values, shared_strings
from udfs.hosts.headless.syntax import ALL_COLUMNS, ALL_ROWS, Call, Node, Ref, Token, Unsupported
from xlcb.base import limits

Spot = tuple[str, Place]  # a cell of a named sheet
_EXCELS = signatures.EXCELS_OWN | signatures.NATIVE.keys() | OVERRIDES.keys() | {"SINGLE", "ANCHORARRAY", "AGGREGATE"}


class Meaning:
    """What a formula says, wherever it stands. A filled range shares one."""

    def __init__(self, tree: Node | Unsupported, sheets: Iterable[str], newer: set[str]) -> None:
        self.tree = tree
        nodes = [] if isinstance(tree, Unsupported) else list(syntax.walk(tree))
        calls = [node for node in nodes if isinstance(node, Call)]
        self.functions = {call.name for call in calls if call.name[0].isalpha() or len(call.name) > 2} - {NAMED}
        self.calls_xlcb = not self.functions.isdisjoint(FUNCTIONS)
        self.foreign = sorted(self.functions - _EXCELS - newer - FUNCTIONS.keys())
        """Functions of other add-ins and of VBA, and links whose values were not saved."""
        self.uses_clock = not self.functions.isdisjoint(signatures.CLOCK)
        self.is_volatile = self.uses_clock or not self.functions.isdisjoint(signatures.MOVING)
        reads = {node for node in nodes if isinstance(node, Ref)}
        self.sheets = {ref.sheet or "" for ref in reads}
        self.is_linked = any(sheet[0] == "[" for sheet in self.sheets)
        unbounded = set(sheets) if isinstance(tree, Unsupported) or "INDIRECT" in self.functions else set()
        self.reach = [call for call in calls if call.name in (":", "SUMIF", "AVERAGEIF")]
        for call in calls:
            if call.name == "OFFSET":
                unbounded |= {node.sheet or "" for node in syntax.walk(call) if isinstance(node, Ref)}
        reads |= {Ref(sheet, ALL_ROWS, ALL_COLUMNS) for sheet in unbounded}
        self.sheets |= unbounded
        self.fixed = [ref for ref in reads if all(ref.rows[2:] + ref.columns[2:])]
        self.moving = list(reads.difference(self.fixed))

    def areas(self, place: Place) -> Iterator[tuple[str, Area]]:
        """What the formula at `place` can read, beyond the fixed cells."""
        for ref in self.moving:
            yield ref.sheet or "", ref.area(place)
        for call in self.reach:  # cells that it reads without naming them
            found = [(n.sheet or "", n.area(place)) for n in syntax.walk(call) if isinstance(n, Ref)]
            if call.name == ":":
                for sheet in {sheet for sheet, _ in found}:
                    tops, lefts, bottoms, rights = zip(*(area for own, area in found if own == sheet), strict=True)
                    yield sheet, Area(min(tops), min(lefts), max(bottoms), max(rights))
            elif len(call.args) == 3 and isinstance(call.args[2], Ref):
                yield found[-1][0], found[-1][1].resized(found[0][1].shape)


@dataclass(eq=False, slots=True)
class Formula:
    number: int
    sheet: str
    place: Place
    area: Area  # of its saved result
    kind: Literal["plain", "fixed", "dynamic", "table"]  # fixed is a legacy array, and table a data table
    meaning: Meaning
    constants: list[str]  # the numbers and text in it
    source: tuple[str, Place]  # the text, and the cell that it was written for
    is_saved: bool  # with a value that can be trusted

    @property
    def text(self) -> str:
        return syntax.moved(*self.source, self.place)

    @property
    def is_input(self) -> bool:
        """Whether only Excel can calculate it, so that its saved value is taken as given."""
        return self.is_saved and (self.kind == "table" or bool(self.meaning.foreign))

    @property
    def target(self) -> Target:
        return Target(self.sheet, self.area)

    @property
    def spots(self) -> list[Spot]:
        if self.kind == "plain":
            return [(self.sheet, self.place)]
        return [(self.sheet, place) for place in self.area.places()]


def _blocks(first: int, last: int) -> list[tuple[int, int]]:
    """Rows or columns from 0, cut into aligned runs of 2**level: as each run's level and index."""
    blocks = []
    while first < last:
        level = min((first & -first or LAST_ROW).bit_length(), (last - first + 1).bit_length()) - 1
        blocks.append((level, first >> level))
        first += 1 << level
    return [*blocks, (0, last)] if first == last else blocks


class Workbook:
    def __init__(self, package: Package) -> None:
        self.package = package
        strings = shared_strings(package)
        self.sheets = {name: Sheet(package, name) for name in package.sheets}
        self.values: dict[str, dict[Place, Any]] = {name: s.values(strings) for name, s in self.sheets.items()}
        self.values |= linked_values(package)
        self.names = Names(package, self.values)
        self._meanings: dict[tuple[str, tuple[Token, ...]], Meaning] = {}
        self.formulas: dict[Spot, Formula] = {}
        for name, sheet in self.sheets.items():
            self._read_formulas(name, sheet)
        self._distrust_placeholder()

    def _meaning(self, sheet: str, text: str, place: Place) -> tuple[Meaning, list[str]]:
        constants: list[str] = []
        key = sheet, syntax.tokens(text, place, constants)
        if (meaning := self._meanings.get(key)) is None:
            tree: Node | Unsupported
            try:
                tree = self.names.resolve(syntax.parse(key[1]), sheet)
            except Unsupported as reason:
                tree = reason
            except RecursionError:
                tree = Unsupported("it is nested too deeply")
            meaning = self._meanings[key] = Meaning(tree, self.sheets, self.names.newer)
        return meaning, constants

    def _read_formulas(self, name: str, sheet: Sheet) -> None:
        tags, trusts_zeros = sheet.formulas(), self.package.was_calculated
        shared = {tag.get("si"): (tag.text, at) for at, tag in tags.items() if tag.get("t") == "shared" and tag.text}
        meanings = {index: self._meaning(name, *source) for index, source in shared.items()}
        for place in sorted(tags, key=itemgetter(1)):  # down each column, so that a number follows from its row
            tag = tags[place]
            area, kind, source = Area(*place, *place), tag.get("t"), (tag.text or "", place)
            if kind == "dataTable":
                meaning, constants = (
                    Meaning(Unsupported("a data table is not evaluated here"), self.sheets, set()),
                    [""],
                )
            elif source[0]:
                meaning, constants = self._meaning(name, *source)
            elif kind == "shared":
                (meaning, constants), source = meanings[tag.get("si")], shared[tag.get("si")]
            else:
                continue
            if kind in ("array", "dataTable") and tag.get("ref"):
                area = Area.parse(tag.get("ref"))
                limits.check_size(f"{name}!{area}: the cell count", area.size, limits.GRID_CELLS, "shrink it")
            value = self.values[name].get(place)
            is_zero = type(value) is float and value == 0
            is_saved = kind == "dataTable" or (value is not None and (trusts_zeros or not is_zero))
            form = _form(tag, meaning, is_saved) if kind or not is_saved else "plain"
            formula = Formula(len(self.formulas), name, place, area, form, meaning, constants, source, is_saved)
            self.formulas[name, place] = formula

    def _distrust_placeholder(self) -> None:
        """A program that does not calculate may give every formula one value of its own choice."""
        saved = {repr(self.values[sheet].get(place)) for sheet, place in islice(self.formulas, 1000)}
        if len(self.formulas) > 2 and len(saved) == 1 and not self.package.was_calculated:
            for formula in self.formulas.values():
                formula.is_saved &= (
                    formula.kind == "table" or repr(self.values[formula.sheet].get(formula.place)) not in saved
                )

    def rows(self, target: Target) -> list[list[Any]]:
        """The values of `target`, as far as its sheet is used."""
        used, area, values = self.sheets[target.sheet].used_area(), target.area, self.values[target.sheet]
        rows = range(area.top, max(min(area.bottom, used.bottom), area.top) + 1)
        columns = range(area.left, max(min(area.right, used.right), area.left) + 1)
        return [[values.get((row, column)) for column in columns] for row in rows]

    @cached_property
    def _index(self) -> tuple[dict[tuple[Any, ...], list[Formula]], dict[str, set[tuple[int, int]]]]:
        """The readers of each aligned block of cells, and the sizes of block in use on each sheet."""
        readers: dict[tuple[Any, ...], list[Formula]] = defaultdict(list)
        sizes = defaultdict(set)
        alike: dict[Meaning, list[Formula]] = defaultdict(list)

        def note(sheet: str, area: Area, formulas: list[Formula]) -> None:
            for tall, row in _blocks(area.top - 1, area.bottom - 1):
                for wide, column in _blocks(area.left - 1, area.right - 1):
                    readers[sheet, tall, row, wide, column] += formulas
                    sizes[sheet].add((tall, wide))

        for formula in self.formulas.values():
            alike[formula.meaning].append(formula)
            for sheet, area in formula.meaning.areas(formula.place):
                note(sheet, area, [formula])
        for meaning, formulas in alike.items():
            for ref in meaning.fixed:
                note(ref.sheet or "", ref.area((1, 1)), formulas)
        return readers, sizes

    def readers(self, spots: Iterable[Spot], seen: set[tuple[Any, ...]] | None = None) -> Iterator[Formula]:
        """The formulas that read any of `spots`, other than through the blocks already `seen`."""
        readers, sizes = self._index
        seen = set() if seen is None else seen
        for sheet, (row, column) in spots:
            for tall, wide in sizes[sheet]:
                block = sheet, tall, (row - 1) >> tall, wide, (column - 1) >> wide
                if block in readers and block not in seen:
                    seen.add(block)
                    yield from readers[block]

    def downstream(self, causes: Iterable[Formula], stops: set[Formula] | None = None) -> dict[Formula, Formula]:
        """`causes` and all that depends on them, each with the cause that reaches it. Nothing passes `stops`."""
        stops = stops or set()
        found = {cause: cause for cause in causes if cause not in stops}
        waiting = list(found) if len(found) + len(stops) < len(self.formulas) else []
        seen: set[tuple[Any, ...]] = set()
        for formula in waiting:
            for reader in self.readers(formula.spots, seen):
                if reader not in found and reader not in stops:
                    found[reader] = found[formula]
                    waiting.append(reader)
        return found


def _form(tag: Element, meaning: Meaning, is_saved: bool) -> Literal["plain", "fixed", "dynamic", "table"]:
    if tag.get("t") == "dataTable":
        return "table"
    if tag.get("t") == "array":
        return "dynamic" if tag.getparent().get("cm") else "fixed"
    # A script has no simple way to write a spill, so its bare xlcb call is taken for one.
    is_bare_call = isinstance(meaning.tree, Call) and meaning.tree.name in FUNCTIONS
    return "dynamic" if is_bare_call and not is_saved and tag.get("t") != "shared" else "plain"
