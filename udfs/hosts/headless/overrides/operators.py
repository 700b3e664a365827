"""Comparison, rounding and text at Excel's 15 digits, and choices that work on arrays."""

import math
import operator
import re
from collections.abc import Callable
from functools import partial

import numpy as np

from udfs.hosts.headless.overrides.calling import as_number, as_truth, override
from udfs.hosts.headless.overrides.native import native
from udfs.hosts.headless.overrides.values import (
    BAD_NUMBER,
    BY_ZERO,
    NOT_AVAILABLE,
    SKIPPED,
    WRONG_KIND,
    Block,
    Fault,
    Rows,
    Value,
    as_text,
    checked,
    require,
    rounded,
    sort_key,
)
from udfs.hosts.headless.syntax import Unsupported

COMPARISONS: dict[str, Callable[[Value, Value], Value]] = {
    "<=": operator.le, ">=": operator.ge, "<>": operator.ne, "=": operator.eq, "<": operator.lt, ">": operator.gt,
}  # fmt: skip
_LONGEST_TEXT = 32_767
_GENERAL_WIDTH = 11  # characters; the General format rounds a longer number
_LITERAL = r"""(?:"[^"]*"|[-+$€£() :])"""
_NUMBER_FORMAT = rf"{_LITERAL}*(?:(?:#,#*)?#*0*[#0](?:\.0*#*)?%?{_LITERAL}*)?"
_DATE_FORMAT = rf"(?:{_LITERAL}|[/.,]|d{{1,4}}+|m{{1,4}}+|yyyy|yy|h{{1,2}}+|s{{1,2}}+|AM/PM)+"
_KNOWN_FORMAT = re.compile(rf"{_NUMBER_FORMAT}(?:;{_NUMBER_FORMAT}){{0,2}}|{_DATE_FORMAT}", re.IGNORECASE)


def _compare(test: Callable[[Value, Value], bool], a: Value, b: Value) -> bool:
    if a is None or b is None:  # a blank is the other side's kind of nothing
        a, b = (type(b)() if a is None else a), (type(a)() if b is None else b)
    if type(a) is float and type(b) is float:
        return test(rounded(a), rounded(b)) if 0 < abs(a - b) < 1e-13 * abs(a) else test(a, b)
    return test(sort_key(a), sort_key(b)) if a is not None else test(0, 0)


for _sign, _test in COMPARISONS.items():
    override(_sign, "vv")(partial(_compare, _test))


@override("last +", "nn")
def _last_sum(a: float, b: float) -> float:
    """A formula's last operation gives 0 if what is left is only rounding."""
    return 0.0 if abs(a + b) < 1e-15 * abs(a) else a + b


override("last -", "nn")(lambda a, b: _last_sum(a, -b))
# Where one array is the longer, Excel gives #N/A for the rest alone; the engine would give one error for the whole.
override("array +", "nn")(operator.add)
override("array -", "nn")(operator.sub)
override("array *", "nn")(operator.mul)
override("array /", "nn")(lambda a, b: a / b if b else BY_ZERO)
override("array ^", "nn")(partial(native, "POWER"))
override("text", "t")(lambda text: text)
override("whole", "n")(lambda number: float(int(number)))
override("INT", "n")(lambda number: float(math.floor(rounded(number) if abs(number) < 1e15 else number)))


@override("VALUE", "v")
def _value(value: Value) -> float:
    require(type(value) is not bool, WRONG_KIND)
    return as_number(value)


@override("&", "*t")
@override("CONCATENATE", "*t")
def _concatenate(*texts: str) -> str:
    require(len(joined := "".join(texts)) <= _LONGEST_TEXT, WRONG_KIND)
    return joined


def _texts(blocks: tuple[Block, ...]) -> list[str]:
    return ["" if cell == SKIPPED else as_text(cell) for block in blocks for cell in block.flat]


override("CONCAT", "*r")(lambda *blocks: _concatenate(*_texts(blocks)))


@override("TEXTJOIN", "rb*r")
def _text_join(separators: Block, skips_blanks: bool, *blocks: Block) -> str:
    marks, texts = _texts((separators,)), [text for text in _texts(blocks) if text or not skips_blanks]
    return _concatenate(*(marks[(k - 1) % len(marks)] * (k > 0) + text for k, text in enumerate(texts)))


@override("TEXT", "vt")
def _text(value: Value, number_format: str) -> Value:
    is_short = type(value) is not float or len(as_text(abs(value))) <= _GENERAL_WIDTH
    if type(value) is bool or (number_format.lower() in ("general", "@") and is_short):
        return as_text(value)
    if not _KNOWN_FORMAT.fullmatch(number_format):
        raise Unsupported(f"the embedded engine lacks the format {number_format!r}")
    try:
        return native("TEXT", as_number(value), number_format)
    except Fault:
        return value


@override("REPLACE", "tnnt")
@override("REPLACEB", "tnnt")
def _replace(text: str, start: float, count: float, new: str) -> str:
    require(start >= 1 and count >= 0, WRONG_KIND)
    return text[: int(start) - 1] + new + text[int(start) - 1 + int(count) :]


@override("ADDRESS", "nnxxx")
def _address(
    row: float, column: float, fixing: Value = SKIPPED, is_a1: Value = SKIPPED, sheet: Value = SKIPPED
) -> Value:
    style = 1 if fixing == SKIPPED else as_number(fixing)
    if is_a1 != SKIPPED and not as_truth(is_a1):
        raise Unsupported("the embedded engine does not write R1C1 text")
    return native("ADDRESS", row, column, float(style), True, *([] if sheet == SKIPPED else [as_text(sheet)]))


def _to_multiple(whole: Callable[[float], float], number: float, step: float) -> float:
    return rounded(whole(rounded(number / step)) * step) if step and number else 0.0


@override("FLOOR", "nn")
def _floor(number: float, step: float) -> float:
    require(step or not number, BY_ZERO)
    require(number <= 0 or step > 0, BAD_NUMBER)
    return _to_multiple(math.floor, number, step)


@override("CEILING", "nn")
def _ceiling(number: float, step: float) -> float:
    require(number <= 0 or step >= 0, BAD_NUMBER)
    return _to_multiple(math.ceil, number, step)


@override("MROUND", "nn")
def _nearest_multiple(number: float, step: float) -> float:
    require(number * step >= 0, BAD_NUMBER)
    return _to_multiple(lambda count: math.floor(count + 0.5), number, step)


def _directed(whole: Callable[[float], float], number: float, step: Value = SKIPPED, by_size: float = 0) -> float:
    size = 1.0 if step == SKIPPED else abs(as_number(step))
    return _to_multiple(whole, number, -size if by_size and number < 0 else size)


for _name in ("FLOOR.MATH", "FLOOR.PRECISE", "CEILING.MATH", "CEILING.PRECISE", "ISO.CEILING"):
    override(_name, "nxn" if "MATH" in _name else "nx")(
        partial(_directed, math.floor if "FLOOR" in _name else math.ceil)
    )


def _chosen(value: Value) -> Value:
    return 0.0 if value == SKIPPED else value


@override("CHOOSE", "n*x")
def _choose(index: float, *choices: Value) -> Value:
    require(1 <= index < len(choices) + 1, WRONG_KIND)
    return _chosen(choices[int(index) - 1])


@override("IFS", "*x")
def _first_true(*pairs: Value) -> Value:
    return next(
        (_chosen(value) for test, value in zip(pairs[::2], pairs[1::2], strict=False) if as_truth(test)), NOT_AVAILABLE
    )


@override("SWITCH", "v*x")
def _switch(value: Value, *pairs: Value) -> Value:
    for case, result in zip(pairs[::2], pairs[1::2], strict=False):
        if _compare(operator.eq, value, checked(case)):
            return _chosen(result)
    return _chosen(pairs[-1]) if len(pairs) % 2 else NOT_AVAILABLE


def _truths(blocks: tuple[Block, ...]) -> list[bool]:
    cells = [False if cell == SKIPPED else checked(cell) for block in blocks for cell in block.flat]
    truths = [bool(cell) for cell in cells if type(cell) in (bool, float)]
    require(truths, WRONG_KIND)
    return truths


override("XOR", "*r")(lambda *blocks: sum(_truths(blocks)) % 2 == 1)


def _matrix(block: Block) -> np.ndarray:
    require(all(type(checked(cell)) is float for cell in block.flat), WRONG_KIND)
    return block.numbers.reshape(block.shape)


@override("MMULT", "aa", gives_array=True)
def _matrix_product(left: Block, right: Block) -> Rows:
    require(left.shape[1] == right.shape[0], WRONG_KIND)
    with np.errstate(all="ignore"):
        return list((_matrix(left) @ _matrix(right)).tolist())
