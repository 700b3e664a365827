"""A formula, rewritten so that the embedded engine gives what Excel gives."""

from collections.abc import Callable, Sequence
from enum import Enum, auto

from udfs.declare import FUNCTIONS
from udfs.hosts.headless.code import (
    Code,
    call_of,
    cells_of,
    first_of,
    held_cells,
    intersection,
    joined,
    our_call,
    placed,
)
from udfs.hosts.headless.names import NAMED
from udfs.hosts.headless.overrides import OVERRIDES
from udfs.hosts.headless.overrides.values import SKIPPED
from udfs.hosts.headless.shapes import (
    ARITHMETIC,
    bare,
    is_open,
    is_reference,
    is_text,
    may_be_bare_text,
    may_differ_in_shape,
    resized,
)
from udfs.hosts.headless.sheet import LAST_COLUMN, LAST_ROW
from udfs.hosts.headless.signatures import ARRAY_RESULTS, DATES, NATIVE, NUMBERS_ONLY, SKIPPED_MEANS, kind_at
from udfs.hosts.headless.syntax import Call, Literal, Node, Ref, Unsupported, walk
from udfs.hosts.headless.workbook import Meaning


class Mode(Enum):
    PLAIN = auto()  # a range where one value is wanted gives the cell in the formula's row or column
    FORCED = auto()  # inside SUMPRODUCT or the like, in a plain formula
    ARRAY = auto()


_BRANCHING = ("IF", "CHOOSE", "IFERROR", "IFNA")


def translate(meaning: Meaning, is_plain: bool) -> Code:
    """Raises Unsupported. The result serves every formula of that meaning."""
    tree, writer = meaning.tree, _Writer()
    if isinstance(tree, Unsupported):
        raise tree
    if "[link]" in meaning.foreign:
        raise Unsupported("it reads another workbook, whose values were not saved with the link")
    mode = Mode.PLAIN if is_plain else Mode.ARRAY
    try:
        if isinstance(tree, Call) and tree.name in ("+", "-") and len(tree.args) == 2:
            tree = Call(f"last {tree.name}", tree.args)
        code = writer.one(tree, mode)
    except RecursionError:
        raise Unsupported("it is nested too deeply") from None
    code = first_of(code) if mode is Mode.PLAIN else code
    if writer.counts_on_blank_tail:  # whole columns are cut short, which must make no difference
        short = code
        longer = Code((lambda layout, own: layout.lengthened(lambda: short.texts(layout, [own])[0]),))
        code = our_call("XLCB_SAME", [short, longer])
    return code


class _Writer:
    def __init__(self) -> None:
        self.counts_on_blank_tail = False

    def one(self, node: Node, mode: Mode) -> Code:
        """`node` where one value is wanted. In an array formula that stands for each of its values."""
        if mode is Mode.PLAIN:
            return self._intersected(node, mode)
        self.counts_on_blank_tail |= isinstance(ref := bare(node), Ref) and is_open(ref)
        return self.whole(node, mode)

    def _intersected(self, node: Node, mode: Mode) -> Code:
        if isinstance(node, Ref) and not node.is_cell:
            return placed(node, intersection)
        if not isinstance(node, Call):
            return self.whole(node, mode)
        if node.name in ("(", NAMED):
            inner = self._intersected(node.args[0], Mode.ARRAY if node.name == NAMED else mode)
            return joined("(", inner, ")", many=inner.many)
        if node.name in _BRANCHING:
            return self._branching(node, mode, self._intersected)
        code = self.whole(node, mode)
        is_lifted = node.name == "INDEX" and any(self.one(step, mode).many for step in node.args[1:])
        if is_lifted or not (code.many and is_reference(node)):
            return code
        if node.name == "INDEX" and isinstance(table := node.args[0], Ref):
            corner = placed(table, lambda layout, sheet, area, place: f"{area.top},{area.left}")
        else:
            corner = joined(call_of("ROW", [code]), ",", call_of("COLUMN", [code]))
        return our_call("XLCB_AT", [code, corner])

    def whole(self, node: Node, mode: Mode) -> Code:
        """`node` where cells or an array may stand."""
        if isinstance(node, Literal):
            slot = node.slot
            return Code((node.text if slot is None else lambda layout, own: own.constants[slot],), node.text[:1] == "{")
        if isinstance(node, Ref):
            return cells_of(node)
        assert isinstance(node, Call)
        name, args = node.name, node.args
        if name in ("(", NAMED):
            inner = self.whole(args[0], Mode.ARRAY if name == NAMED else mode)
            return joined("(", inner, ")", many=inner.many)
        if name in ARITHMETIC or (name in ("=", "<>") and any(map(is_text, args))):
            codes = [self.one(arg, mode) for arg in args]
            if len(codes) == 2 and all(code.many for code in codes) and may_differ_in_shape(node):
                return our_call(f"array {name}", codes, many=True)
            return self._operator(name, codes)
        if name in FUNCTIONS:
            return self._xlcb(name, args, mode)
        if name in _BRANCHING:
            return self._branching(node, mode, self.whole)
        if special := _SPECIAL.get(name):
            write, fewest, most = special
            if not fewest <= len(args) <= most:
                raise Unsupported(f"the embedded engine has no {name} with {len(args)} arguments")
            return write(self, node, mode)
        if name in OVERRIDES:
            return self._override(name, args, mode)
        if name in NATIVE:
            return self._native(name, args, mode)
        if name in (",", " "):
            raise Unsupported("the embedded engine cannot take a union or an intersection of ranges there")
        raise Unsupported(f"the embedded engine has no function {name}")

    @staticmethod
    def _operator(sign: str, args: list[Code]) -> Code:
        pieces: list[str | Code] = [args[0], sign, *args[1:]] if len(args) == 2 or sign == "%" else [sign, args[0]]
        return joined(*pieces, many=any(arg.many for arg in args))

    def _xlcb(self, name: str, args: Sequence[Node], mode: Mode) -> Code:
        codes = [joined('""') if arg == Literal("") else self.whole(arg, mode) for arg in args]
        if name == "XLCB_WHY" and args and isinstance(asked := args[0], Ref):
            return call_of(
                name, [placed(asked, lambda layout, sheet, area, _: layout.number_at(sheet, area[:2])), *codes]
            )
        return our_call(name, codes, many=not FUNCTIONS[name].gives_one_value)

    def _branching(self, node: Call, mode: Mode, branch: Callable[[Node, Mode], Code]) -> Code:
        if not node.args:
            raise Unsupported(f"its {node.name} has no arguments")
        test = self.one(node.args[0], mode)
        if mode is Mode.FORCED and test.many and not self.one(node.args[0], Mode.PLAIN).many:
            raise Unsupported(f"its {node.name} takes an array only in an array formula")
        if test.many and node.name == "CHOOSE":
            return self._override("CHOOSE", node.args, mode)
        branches = [
            (self.one if test.many or node.name not in ("IF", "CHOOSE") else branch)(arg, mode) for arg in node.args[1:]
        ]
        return call_of(node.name, [test, *branches], any(code.many for code in (test, *branches)))

    def _arguments(
        self, name: str, kinds: str, args: Sequence[Node], mode: Mode, in_python: bool
    ) -> tuple[list[Code], bool]:
        """Each argument's code, and whether an array stands where one value is wanted."""
        if kinds == "*r":
            args = [part for arg in args for part in (arg.args if isinstance(arg, Call) and arg.name == "," else [arg])]
        codes, is_lifted = [], False
        for position, arg in enumerate(args):
            if (kind := kind_at(kinds, position)) is None:
                raise Unsupported(f"its {name} has too many arguments")
            if arg == Literal(""):
                code = joined(f'"{SKIPPED}"' if in_python else SKIPPED_MEANS.get((name, position), ""))
            elif kind not in "ra":
                code = self.one(arg, mode)
                is_lifted |= code.many
                if kind in "ti" and not in_python and not (kind == "t" and is_text(arg)):
                    code = our_call("text" if kind == "t" else "whole", [code], code.many)
            elif in_python and isinstance(arg, Ref):
                self.counts_on_blank_tail |= is_open(arg) and not all(arg.rows[2:])
                code = held_cells(arg)
            else:
                code = self.whole(arg, Mode.FORCED if kind == "a" and mode is Mode.PLAIN else mode)
                if name in NUMBERS_ONLY and may_be_bare_text(arg):
                    code = our_call("XLCB_NUMBER", [code])
                elif name == "COUNT" and not is_reference(arg):
                    code = call_of("IFERROR", [code, '""'])
            codes.append(code)
        return codes, is_lifted

    def _override(self, name: str, args: Sequence[Node], mode: Mode) -> Code:
        function = OVERRIDES[name]
        if len(args) < function.fewest:
            raise Unsupported(f"its {name} has too few arguments")
        while name == "&" and isinstance(args[0], Call) and args[0].name == "&":
            args = (*args[0].args, *args[1:])
        if name in ("SUMIF", "AVERAGEIF") and isinstance(args[0], Ref) and isinstance(args[-1], Ref) and len(args) == 3:
            args = (*args[:2], resized(args[-1], args[0]))
        codes, is_lifted = self._arguments(name, function.kinds, args, mode, in_python=True)
        return our_call(name, codes, is_lifted or function.gives_array)

    def _native(self, name: str, args: Sequence[Node], mode: Mode) -> Code:
        codes, is_lifted = self._arguments(name, NATIVE[name], args, mode, in_python=False)
        if name in ARRAY_RESULTS:
            self.counts_on_blank_tail |= any(isinstance(arg, Ref) and is_open(arg) for arg in args)
        if name == "ISERROR" and codes:  # some of the engine's errors pass it by, but none passes IFERROR
            codes = [call_of("IFERROR", [codes[0], "NA()"])]
        if not is_lifted:
            code = call_of(name, codes, name in ARRAY_RESULTS)
            if name in ("TAKE", "DROP"):  # the engine would show an empty array as 0
                return our_call("XLCB_PASS", [code], many=True)
            return joined("(", code, "*1)") if name in DATES else code
        codes = [code if code.parts != ("",) else joined(f'"{SKIPPED}"') for code in codes]
        return our_call("XLCB_EACH", [f'"{name}"', *codes], many=True)

    def _single(self, node: Call, mode: Mode) -> Code:
        return first_of(self._intersected(node.args[0], mode))

    def _reference(self, node: Node, mode: Mode) -> Code:
        if not is_reference(node):
            raise Unsupported("the embedded engine cannot take cells from that function")
        return self.whole(node, mode)

    def _between(self, node: Call, mode: Mode) -> Code:
        """Such as B1:INDEX(...). Outside an OFFSET, the engine's NPV and arithmetic would give #REF! for it."""
        cells = joined(self._reference(node.args[0], mode), ":", self._reference(node.args[1], mode))
        return call_of("OFFSET", [cells, "0", "0"], many=True)

    def _spill(self, node: Call, mode: Mode) -> Code:
        if not isinstance(anchor := node.args[0], Ref):
            raise Unsupported("the embedded engine cannot take the spill of a calculated reference")
        return placed(anchor, lambda layout, sheet, area, _: layout.spill(sheet, area[:2]), many=True)

    def _scalars(self, args: Sequence[Node], mode: Mode) -> list[Code]:
        codes = [self.one(arg, mode) for arg in args]
        return [our_call("XLCB_ONE", [code]) if code.many else code for code in codes]

    def _offset(self, node: Call, mode: Mode) -> Code:
        base, *steps = node.args
        start = cells_of(base, is_trimmed=False) if isinstance(base, Ref) else self._reference(base, mode)
        steps += [Literal("")] * (4 - len(steps))
        sizes = [
            Call(size, (base,)) if step == Literal("") else step
            for size, step in zip(("ROWS", "COLUMNS"), steps[2:], strict=True)
        ]
        is_cell = (
            isinstance(base, Ref) and base.is_cell and all(step in (Literal(""), Literal("1")) for step in steps[2:])
        )
        return call_of("OFFSET", [start, *self._scalars([*steps[:2], *sizes], mode)], many=not is_cell)

    def _indirect(self, node: Call, mode: Mode) -> Code:
        return call_of("INDIRECT", [our_call("XLCB_ADDRESS", self._scalars(node.args, mode))], many=True)

    def _index(self, node: Call, mode: Mode) -> Code:
        table, *steps = node.args
        codes = [self.one(step, mode) for step in steps]
        if any(code.many for code in codes) or not is_reference(table):
            return self._override("INDEX", node.args, mode)
        if not isinstance(table, Ref):
            return call_of("INDEX", [self.whole(table, mode), *codes], many=True)
        if len(steps) == 1 and not (table.rows.is_one or table.columns.is_one):
            return joined("#REF!")
        cells = self.whole(table, mode)
        if table.columns.last != LAST_COLUMN and steps[0] not in (Literal(""), Literal("0")):
            cells = cells_of(table, is_trimmed=False)  # any row may be asked for
        return call_of("INDEX", [cells, *codes], many=True)

    def _position(self, node: Call, mode: Mode) -> Code:
        """ROW or COLUMN."""
        axis = int(node.name == "COLUMN")
        if not node.args:
            first, count = (
                Code((lambda layout, own: str(own.place[axis]),)),
                Code((lambda layout, own: str(own.area.shape[axis] if own.kind == "fixed" else 1),)),
            )
            is_one = mode is not Mode.ARRAY
        elif isinstance(ref := node.args[0], Ref):
            first = placed(ref, lambda layout, sheet, area, _: area[axis])
            count = placed(ref, lambda layout, sheet, area, _: layout.trimmed(area).shape[axis])
            is_one = mode is Mode.PLAIN or (ref.rows, ref.columns)[axis].is_one
            if not is_one and (ref.rows.last, ref.columns.last)[axis] == (LAST_ROW, LAST_COLUMN)[axis]:
                self.counts_on_blank_tail = True
        else:
            cells = self._reference(ref, mode)
            if isinstance(ref, Call) and ref.name == "INDIRECT":  # ROW(INDIRECT("1:9")) may stand in those very rows
                cells = call_of(
                    "INDIRECT", [our_call("XLCB_UNREAD", [our_call("XLCB_ADDRESS", self._scalars(ref.args, mode))])]
                )
            first, count, is_one = call_of(node.name, [cells]), call_of(f"{node.name}S", [cells]), mode is Mode.PLAIN
        return first if is_one else call_of("SEQUENCE", ["1", count, first] if axis else [count, "1", first], many=True)

    def _size(self, node: Call, mode: Mode) -> Code:
        """ROWS or COLUMNS."""
        if isinstance(ref := node.args[0], Ref):
            return placed(ref, lambda layout, sheet, area, _: area.shape[node.name == "COLUMNS"])
        return call_of(node.name, [self.whole(ref, Mode.FORCED if mode is Mode.PLAIN else mode)])

    def _aggregate(self, node: Call, mode: Mode) -> Code:
        """SUBTOTAL or AGGREGATE, which must know where their cells stand."""
        leading = 1 if node.name == "SUBTOTAL" else 2
        codes = self._scalars([arg if arg != Literal("") else Literal("0") for arg in node.args[:leading]], mode)
        codes += [joined("-1")] * (2 - leading)
        inner = Mode.FORCED if leading == 2 and mode is Mode.PLAIN else mode
        for arg in node.args[leading:]:
            sheets = {part.sheet or "" for part in walk(arg) if isinstance(part, Ref)}
            cells = self.whole(arg, inner)
            if not is_reference(arg):
                codes += [cells, joined('"",0,0')]
            elif len(sheets) == 1 and not any(isinstance(part, Call) and part.name == "INDIRECT" for part in walk(arg)):
                sheet = '"{}"'.format(sheets.pop().replace('"', '""'))
                codes += [cells, joined(sheet), call_of("ROW", [cells]), call_of("COLUMN", [cells])]
            else:
                raise Unsupported(f"the sheet that its {node.name} reads is calculated")
        return our_call("XLCB_AGGREGATE", codes, many=leading == 2)


_SPECIAL: dict[str, tuple[Callable[[_Writer, Call, Mode], Code], int, int]] = {
    "SINGLE": (_Writer._single, 1, 1),
    ":": (_Writer._between, 2, 2),
    "ANCHORARRAY": (_Writer._spill, 1, 1),
    "OFFSET": (_Writer._offset, 3, 5),
    "INDIRECT": (_Writer._indirect, 1, 2),
    "INDEX": (_Writer._index, 2, 3),
    "ROW": (_Writer._position, 0, 1),
    "COLUMN": (_Writer._position, 0, 1),
    "ROWS": (_Writer._size, 1, 1),
    "COLUMNS": (_Writer._size, 1, 1),
    "SUBTOTAL": (_Writer._aggregate, 2, 255),
    "AGGREGATE": (_Writer._aggregate, 3, 255),
}
"""Each with its fewest and most arguments."""
