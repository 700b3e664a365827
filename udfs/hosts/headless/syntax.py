"""Formula text as a tree. References are relative to their cell, so a filled-down formula is one tree."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from typing import NamedTuple

from udfs.hosts.headless.sheet import LAST_COLUMN, LAST_ROW, Area, Place, column_letters, column_number

TEXT = r'"(?:[^"]|"")*"'
QUOTED_SHEET = r"'(?:[^']|'')*'"
SHEET = rf"(?:{QUOTED_SHEET}|(?:\[[^\[\]]*\])?[\w.]*(?::[\w.]+)?)!"
COLUMN_ITEM = r"\[(?:'.|[^\[\]'])*\]"
_COLUMN, _ROW, _END = r"\$?[A-Za-z]{1,3}", r"\$?0*[1-9][0-9]{0,6}", r"(?![\w.(!\[\\?])"
_TOKEN = re.compile(
    rf"(?P<cells>{_COLUMN}{_ROW}(?::{_COLUMN}{_ROW})?{_END}|{_COLUMN}:{_COLUMN}{_END}|{_ROW}:{_ROW}{_END})"
    rf"|(?P<sign><=|>=|<>|[-+*/^&=<>%(),@]|:)|(?P<space>\s+)|(?P<sheet>{SHEET})"
    rf"|(?P<literal>{TEXT}|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|\{{(?:{TEXT}|[^\"{{}}])*\}}"
    r"|#(?:N/A|GETTING_DATA|[A-Z/0]+[!?]))"
    rf"|(?P<call>[\w.\\]+\()|(?P<name>[\w.\\?]+(?:\[(?:{COLUMN_ITEM}|'.|[^\[\]'])*\])?)|(?P<other>.)",
    re.DOTALL,
)
_CORNER = re.compile(r"(?:(\$?)([A-Za-z]+))?(?:(\$?)([0-9]+))?")
_BINDING = {"=": 1, "<>": 1, "<": 1, ">": 1, "<=": 1, ">=": 1, "&": 2, "+": 3, "-": 3, "*": 4, "/": 4, "^": 5}
_BINDING |= {"%": 6, " ": 8, ":": 9}
_SIGN_BINDING = 7  # Excel negates before it raises to a power


class Unsupported(Exception):
    """Why a formula cannot be calculated here as Excel would."""


class Span(NamedTuple):
    """Rows or columns. An end that is not fixed is an offset from the formula's cell."""

    first: int
    last: int
    first_fixed: bool = True
    last_fixed: bool = True

    def at(self, origin: int, count: int) -> tuple[int, int]:
        # A relative name wraps around the sheet's edge.
        first = self.first if self.first_fixed else (origin + self.first - 1) % count + 1
        last = self.last if self.last_fixed else (origin + self.last - 1) % count + 1
        return (first, last) if first <= last else (last, first)

    @property
    def is_one(self) -> bool:
        return self.first == self.last and self.first_fixed == self.last_fixed


ALL_ROWS, ALL_COLUMNS = Span(1, LAST_ROW), Span(1, LAST_COLUMN)


@dataclass(frozen=True, slots=True)
class Ref:
    sheet: str | None
    rows: Span
    columns: Span

    @classmethod
    def to(cls, sheet: str, area: Area) -> "Ref":
        return cls(sheet, Span(area.top, area.bottom), Span(area.left, area.right))

    @property
    def is_cell(self) -> bool:
        return self.rows.is_one and self.columns.is_one

    def area(self, place: Place) -> Area:
        top, bottom = self.rows.at(place[0], LAST_ROW)
        left, right = self.columns.at(place[1], LAST_COLUMN)
        return Area(top, left, bottom, right)


@dataclass(frozen=True, slots=True)
class Literal:
    text: str  # as typed; empty for a skipped argument
    slot: int | None = None  # its place among the formula's constants; `text` then only tells text from a number


@dataclass(frozen=True, slots=True)
class Name:
    sheet: str | None
    name: str  # with a table's [columns]


@dataclass(frozen=True, slots=True)
class Call:
    """A function in capitals, or an operator: also "(" for brackets, "," for a union and "()" to apply a LAMBDA."""

    name: str
    args: tuple["Node", ...]


Node = Ref | Literal | Name | Call
Token = tuple[str, str] | tuple[Span, Span]


def _cells(text: str, place: Place) -> Token:
    first, _, last = text.partition(":")
    left_mark, left, top_mark, top = _CORNER.match(first).groups()  # type: ignore[union-attr]
    right_mark, right, bottom_mark, bottom = _CORNER.match(last or first).groups()  # type: ignore[union-attr]
    rows, columns = ALL_ROWS, ALL_COLUMNS
    if top:
        start, end = int(top), int(bottom)
        if start > LAST_ROW or end > LAST_ROW:
            return "name", text
        rows = _span(start - place[0] * (not top_mark), end - place[0] * (not bottom_mark), top_mark, bottom_mark)
    if left:
        start, end = column_number(left), column_number(right)
        if start > LAST_COLUMN or end > LAST_COLUMN:
            return "name", text
        columns = _span(start - place[1] * (not left_mark), end - place[1] * (not right_mark), left_mark, right_mark)
    return rows, columns


@lru_cache(maxsize=4096)
def _span(first: int, last: int, first_mark: str, last_mark: str) -> Span:
    return Span(first, last, bool(first_mark), bool(last_mark))


def tokens(formula: str, place: Place, constants: list[str] | None = None) -> tuple[Token, ...]:
    """Given a list of `constants`, numbers and text are moved to it, so that rows which differ in them are alike."""
    found: list[Token] = []
    for match in _TOKEN.finditer(formula):
        kind, text = match.lastgroup or "", match[0]
        if kind == "literal" and constants is not None and text[0] not in "#{" and text not in ("0", "1"):
            constants.append(text)
            kind, text = "constant", '"' if text[0] == '"' else "."
        found.append(_cells(text, place) if kind == "cells" else (kind, text))
    return tuple(found)


def moved(formula: str, origin: Place, place: Place) -> str:
    """The text of `formula` after it is copied from `origin` to `place`."""

    def corner(match: re.Match[str]) -> str:
        column_mark, letters, row_mark, row = match.groups()
        if letters and not column_mark:
            letters = column_letters((column_number(letters) + place[1] - origin[1] - 1) % LAST_COLUMN + 1)
        if row and not row_mark:
            row = str((int(row) + place[0] - origin[0] - 1) % LAST_ROW + 1)
        return "".join(part or "" for part in (column_mark, letters, row_mark, row))

    def token(match: re.Match[str]) -> str:
        is_cells = match.lastgroup == "cells" and _cells(match[0], origin)[0] != "name"
        return _CORNER.sub(corner, match[0]) if is_cells else match[0]

    return _TOKEN.sub(token, formula)


def parse(formula: tuple[Token, ...]) -> Node:
    parser = _Parser(formula)
    tree = parser.expression()
    parser.expect("")
    return tree


def walk(node: Node) -> Iterator[Node]:
    waiting = [node]
    while waiting:
        yield (node := waiting.pop())
        if isinstance(node, Call):
            waiting += reversed(node.args)


class _Parser:
    def __init__(self, formula: tuple[Token, ...]) -> None:
        self._slots = count()
        self._rest: list[Token] = [("sign", "")]
        for k in reversed(range(len(formula))):
            if formula[k][0] != "space":
                self._rest.append(formula[k])
            elif k and self._ends_operand(formula[k - 1]) and self._starts_operand(self._rest[-1]):
                self._rest.append(("sign", " "))

    @staticmethod
    def _ends_operand(token: Token) -> bool:
        return token[0] not in ("sign", "call", "literal", "constant") or token[1] == ")"

    @staticmethod
    def _starts_operand(token: Token) -> bool:
        return token[0] not in ("sign", "literal", "constant", "other") or token[1] == "("

    def _take(self, sign: str) -> bool:
        return self._rest[-1] == ("sign", sign) and bool(self._rest.pop())

    def expect(self, sign: str) -> None:
        if not self._take(sign):
            raise Unsupported("the embedded engine cannot read it")

    def expression(self, binding: int = 0) -> Node:
        left = self._operand()
        while (token := self._rest[-1])[0] == "sign" and _BINDING.get(sign := str(token[1]), 0) > binding:
            self._rest.pop()
            left = Call(sign, (left,) if sign == "%" else (left, self.expression(_BINDING[sign])))
        return left

    def _arguments(self) -> tuple[Node, ...]:
        if self._take(")"):
            return ()
        found: list[Node] = []
        while not found or self._take(","):
            found.append(Literal("") if self._rest[-1] in (("sign", ","), ("sign", ")")) else self.expression())
        self.expect(")")
        return tuple(found)

    def _operand(self) -> Node:
        for sign in "-+@":
            if self._take(sign):
                return Call("SINGLE" if sign == "@" else sign, (self.expression(_SIGN_BINDING),))
        if self._take("("):
            inner = self._arguments()
            return Call("(" if len(inner) == 1 else ",", inner)
        node = self._term(None)
        while isinstance(node, Call) and self._take("("):
            node = Call("()", (node, *self._arguments()))
        if self._rest[-1] == ("other", "#"):
            self._rest.pop()
            return Call("ANCHORARRAY", (node,))
        return node

    def _term(self, sheet: str | None) -> Node:
        kind, text = self._rest.pop()
        if isinstance(kind, Span) and isinstance(text, Span):
            return Ref(sheet, kind, text)
        text = str(text)
        if kind == "sheet":
            return self._term(text[1:-2].replace("''", "'") if text[0] == "'" else text[:-1] or None)
        if kind == "call":
            return Call(f"{sheet}!{text[:-1].upper()}" if sheet else text[:-1].upper(), self._arguments())
        if kind == "name":
            return Name(sheet, text)
        if kind == "constant":
            return Literal(text, next(self._slots))
        if kind != "literal":
            raise Unsupported("the embedded engine cannot read it")
        if text == "#REF!" and isinstance(self._rest[-1][0], Span):  # cells of a deleted sheet
            self._rest.pop()
        return Literal(text)
