"""Names, tables, LET and LAMBDA, written out as the cells and calls that they stand for."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from udfs.declare import FUNCTIONS
from udfs.hosts.headless.package import MAIN, Element, Package
from udfs.hosts.headless.sheet import Area, unescaped
from udfs.hosts.headless.syntax import (
    COLUMN_ITEM,
    QUOTED_SHEET,
    SHEET,
    TEXT,
    Call,
    Literal,
    Name,
    Node,
    Ref,
    Span,
    Unsupported,
    parse,
    tokens,
    walk,
)

NAMED = "name"  # the call around a defined name's formula, which Excel always calculates as an array
OFFICE_PREFIX = "_xldudf_"  # how Excel saves the calls of an Office add-in
XLCB_CALL = re.compile(
    rf"{TEXT}|(?<![\w.])(?:{SHEET}|_xll\.|_xludf\.|org\.xlcb\.Functions\.)*(?P<office>{OFFICE_PREFIX})?(?P<name>{'|'.join(FUNCTIONS)})\("
    rf"|{QUOTED_SHEET}",
    re.IGNORECASE,
)
_DEEPEST = 24  # names within names; only a name that uses itself goes deeper
_MOST_NODES = 50_000


class _Lambda(NamedTuple):
    parameters: list[str]
    body: Node
    bound: "Bound"


Bound = Mapping[str, Node | _Lambda]


def with_prefix(formula: str, prefix: str | None = None) -> str:
    """`formula` with only `prefix` before each call of xlcb. None keeps the Office add-in's, where a call has it."""

    def renamed(call: re.Match[str]) -> str:
        if not call["name"]:
            return call[0]
        return f"{(call['office'] or '') if prefix is None else prefix}{call['name'].upper()}("

    return XLCB_CALL.sub(renamed, formula)


def _local(name: str) -> str:
    return name.casefold().removeprefix("_xlpm.")


def _function(name: str) -> str:
    """The name without the prefix that says where it came from, if it is xlcb's or one of Excel's newer ones."""
    match = XLCB_CALL.fullmatch(f"{name.rpartition('!')[2]}(")
    return match["name"] if match else name.removeprefix("_XLFN.").removeprefix("_XLWS.")


@lru_cache(maxsize=4096)
def _definition(text: str) -> Node:
    return parse(tokens(text, (1, 1)))  # a name's relative references are saved as seen from A1


class Names:
    def __init__(self, package: Package, sheets: Iterable[str]) -> None:
        self._sheets = {name.casefold(): name for name in sheets}
        self._tables = {table.get("displayName", "").casefold(): (sheet, table) for sheet, table in package.tables()}
        self._defined = {
            ((package.scope_of(tag) or "").casefold(), tag.get("name").casefold()): tag.text or "#REF!"
            for tag in package.workbook.iter(f"{MAIN}definedName")
        }
        self._steps = 0
        self.newer: set[str] = set()
        """The functions met so far that the file marks as Excel's own."""

    def resolve(self, tree: Node, sheet: str) -> Node:
        """`tree` as it reads on `sheet`, with nothing in it but literals, calls, and cells of named sheets."""
        self._steps = 0
        resolved = self._value(tree, sheet, {}, 0)
        if next(islice(walk(resolved), _MOST_NODES, None), None):
            raise Unsupported("its names are too long when written out")
        return resolved

    def _value(self, node: Node, sheet: str, bound: Bound, depth: int) -> Node:
        meaning = self._meaning(node, sheet, bound, depth)
        if isinstance(meaning, _Lambda):  # handed to MAP or the like; what it reads still counts
            inner = {**meaning.bound, **dict.fromkeys(meaning.parameters, Literal("0"))}
            return Call("LAMBDA", (self._value(meaning.body, sheet, inner, depth + 1),))
        return meaning

    def _meaning(self, node: Node, sheet: str, bound: Bound, depth: int) -> Node | _Lambda:
        self._steps += 1
        if depth > _DEEPEST or self._steps > _MOST_NODES:
            raise Unsupported("it has a name or a LAMBDA that uses itself")
        if isinstance(node, Literal):
            return node
        if isinstance(node, Ref):
            return self._cells(node, sheet)
        if isinstance(node, Name):
            return self._name(node, sheet, bound, depth)
        name, args = _function(node.name), node.args
        if node.name.startswith("_XLFN."):
            self.newer.add(name)
        if name == "LAMBDA" and args and all(isinstance(arg, Name) for arg in args[:-1]):
            return _Lambda([_local(arg.name) for arg in args[:-1] if isinstance(arg, Name)], args[-1], bound)
        if name == "LET" and len(args) % 2:
            for label, value in zip(args[:-1:2], args[1::2], strict=True):
                meaning = self._meaning(value, sheet, bound, depth)
                if isinstance(meaning, Call) and any(
                    "RAND" in part.name for part in walk(meaning) if isinstance(part, Call)
                ):
                    raise Unsupported("it names a random number with LET")
                bound = {**bound, _local(getattr(label, "name", "")): meaning}
            return _bracketed(self._value(args[-1], sheet, bound, depth))
        if name == "()":
            callee, args = self._meaning(args[0], sheet, bound, depth), args[1:]
        elif (
            "LAMBDA(" in (self._lookup(None, name, sheet) or "").upper()
            or name.startswith("_XLPM.")
            or isinstance(bound.get(_local(name)), _Lambda)
        ):
            callee = self._name(Name(None, name), sheet, bound, depth)
        else:
            return _joined(name, tuple(self._value(arg, sheet, bound, depth) for arg in args))
        if not isinstance(callee, _Lambda) or len(callee.parameters) != len(args):
            raise Unsupported("it calls a LAMBDA with other arguments than it names")
        given = dict(zip(callee.parameters, (self._meaning(arg, sheet, bound, depth) for arg in args), strict=True))
        return Call(NAMED, (self._value(callee.body, sheet, {**callee.bound, **given}, depth + 1),))

    def _cells(self, ref: Ref, sheet: str) -> Node:
        given = (ref.sheet or sheet).casefold()
        if given in self._sheets:
            return Ref(self._sheets[given], ref.rows, ref.columns)
        if "[" in given:
            return Call("[link]", ())
        first, _, last = given.partition(":")
        order = list(self._sheets)
        if first not in order or last not in order:
            return Literal("#REF!")
        start, end = sorted((order.index(first), order.index(last)))
        return Call(",", tuple(Ref(self._sheets[name], ref.rows, ref.columns) for name in order[start : end + 1]))

    def _lookup(self, scope: str | None, name: str, sheet: str) -> str | None:
        return self._defined.get(((scope or sheet).casefold(), name.casefold())) or self._defined.get(
            ("", name.casefold())
        )

    def _name(self, node: Name, sheet: str, bound: Bound, depth: int) -> Node | _Lambda:
        name, bracket, specifier = node.name.partition("[")
        if node.sheet and "[" in node.sheet and node.sheet != "[0]":
            return Call("[link]", ())
        if (meaning := bound.get(_local(name))) is not None:
            return meaning if isinstance(meaning, _Lambda) else _bracketed(meaning)
        if name.upper() in ("TRUE", "FALSE"):
            return Literal(name.upper())
        if name.casefold() in self._tables:
            return _table_cells(*self._tables[name.casefold()], specifier[:-1])
        if bracket or not (text := self._lookup(node.sheet, name, sheet)):
            return Literal("#NAME?")
        meaning = self._meaning(_definition(text), sheet, {}, depth + 1)
        return Call(NAMED, (meaning,)) if isinstance(meaning, Call) and meaning.name != "," else meaning


def _bracketed(node: Node) -> Node:
    return Call("(", (node,)) if isinstance(node, Call) and node.name != "," else node


def _joined(name: str, args: tuple[Node, ...]) -> Node:
    """A call; or one reference, where an operator on references only spells one."""
    if name == "(":
        return _bracketed(args[0])
    if name in (":", " ") and isinstance(a := args[0], Ref) and isinstance(b := args[1], Ref) and a.sheet == b.sheet:
        if name == ":" and a.is_cell and b.is_cell:
            rows, columns = (
                Span(s.first, t.first, s.first_fixed, t.first_fixed)
                for s, t in ((a.rows, b.rows), (a.columns, b.columns))
            )
            return Ref(a.sheet, rows, columns)
        if name == " " and len({fixed for s in (a.rows, b.rows) for fixed in s[2:]}) == 1 == len(
            {fixed for s in (a.columns, b.columns) for fixed in s[2:]}
        ):
            rows, columns = (
                s._replace(first=max(s.first, t.first), last=min(s.last, t.last))
                for s, t in ((a.rows, b.rows), (a.columns, b.columns))
            )
            return (
                Ref(a.sheet, rows, columns)
                if rows.first <= rows.last and columns.first <= columns.last
                else Literal("#NULL!")
            )
    return Call(name, args)


def _table_cells(sheet: str, table: Element, specifier: str) -> Node:
    whole = Area.parse(table.get("ref"))
    first = whole.top + int(table.get("headerRowCount", 1))
    last = whole.bottom - int(table.get("totalsRowCount", 0))
    parts = {
        "#all": (whole.top, whole.bottom), "#data": (first, last), "#headers": (whole.top, first - 1),
        "#totals": (last + 1, whole.bottom), "#this row": (0, 0),
    }  # fmt: skip
    headings = [unescaped(column.get("name")).casefold() for column in table.iter(f"{MAIN}tableColumn")]
    inner = unescaped(specifier).casefold()
    items = ["#this row"] * inner.startswith("@")
    inner = inner.removeprefix("@")
    items += [item[1:-1] for item in re.findall(COLUMN_ITEM, inner)] if inner.lstrip().startswith("[") else [inner]
    chosen = [parts[item] for item in items if item in parts] or [parts["#data"]]
    columns = [re.sub("'(.)", r"\1", item) for item in items if item and item not in parts]
    rows = Span(min(chosen)[0], max(bottom for _, bottom in chosen), *["#this row" not in items] * 2)
    if not set(columns) <= set(headings) or rows.first > rows.last:
        return Literal("#REF!")
    across = [whole.left + headings.index(column) for column in columns] or [whole.left, whole.right]
    return Ref(sheet, rows, Span(min(across), max(across)))
