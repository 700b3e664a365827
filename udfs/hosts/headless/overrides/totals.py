"""Conditional sums and counts, SUMPRODUCT, and totals that leave rows out."""

import math
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np

from udfs.cells.values import ERROR_NUMBERS
from udfs.hosts.headless.overrides.calling import number_in, override
from udfs.hosts.headless.overrides.native import native
from udfs.hosts.headless.overrides.operators import COMPARISONS
from udfs.hosts.headless.overrides.values import (
    BY_ZERO,
    NOT_AVAILABLE,
    SKIPPED,
    WRONG_KIND,
    Block,
    Fault,
    Rows,
    Value,
    checked,
    require,
    rounded,
    sort_key,
)
from udfs.hosts.headless.sheet import ErrorValue
from udfs.hosts.headless.syntax import Unsupported

_AGGREGATES = """AVERAGE COUNT COUNTA MAX MIN PRODUCT STDEV.S STDEV.P SUM VAR.S VAR.P MEDIAN MODE.SNGL LARGE SMALL
    PERCENTILE.INC QUARTILE.INC PERCENTILE.EXC QUARTILE.EXC""".split()  # noqa: SIM905


def _criterion(given: Value) -> tuple[str, Value]:
    """The comparison, which is empty if none was typed, and what to compare with."""
    if given is None or given == SKIPPED:
        return "", 0.0
    if type(given) is not str:
        return "", given
    sign = next((sign for sign in COMPARISONS if given.startswith(sign)), "")
    text = given[len(sign) :]
    if text.upper() in ("TRUE", "FALSE"):
        return sign, text.upper() == "TRUE"
    if text.upper() in ERROR_NUMBERS:
        return sign, ErrorValue(text.upper())
    return sign, text if (number := number_in(text)) is None else number


def _meets(cells: Block, criterion: Value) -> np.ndarray:
    sign, value = _criterion(criterion)
    if type(value) is float:
        mask = COMPARISONS[sign or "="](cells.shown_numbers, rounded(value))
        return np.asarray(mask | (cells.numbers_in_text == value) if sign in ("", "=") else mask)
    key = sort_key(value)
    if sign not in ("", "=", "<>"):
        found = [k for k in cells.by_kind[type(value)] if value != "" and COMPARISONS[sign](cells.keys[k], key)]
    elif value == "":
        found = cells.by_kind[type(None)] + ([] if sign else cells.positions.get(key, []))
    else:
        found = cells.matches(value)
    mask = np.zeros(len(cells.flat), bool)
    mask[found] = True
    return ~mask if sign == "<>" else mask


def _meets_all(shape: tuple[int, int], pairs: tuple[Value, ...]) -> np.ndarray:
    require(len(pairs) % 2 == 0 and all(cells.shape == shape for cells in pairs[::2]), WRONG_KIND)
    mask = _meets(*pairs[:2])
    for k in range(2, len(pairs), 2):
        mask &= _meets(*pairs[k : k + 2])
    return mask


@override("COUNTIF", "rx")
@override("COUNTIFS", "rx*rx")
def _count(cells: Block, criterion: Value, *more: Value) -> float:
    mask = _meets_all(cells.shape, (cells, criterion, *more))
    return float(np.count_nonzero(mask) + mask[-1] * cells.blanks_beyond)  # the last is then a blank too


override("COUNTBLANK", "r")(lambda cells: _count(cells, ""))


def _average(numbers: list[float]) -> float:
    require(numbers, BY_ZERO)
    return math.fsum(numbers) / len(numbers)


def _total_if_all(
    total: Callable[[list[float]], float], values: Block, cells: Block, criterion: Value, *more: Value
) -> float:
    mask = _meets_all(values.shape, (cells, criterion, *more))
    for k in values.by_kind[ErrorValue]:
        if mask[k]:
            raise Fault(values.flat[k])
    return total([number for number in values.numbers[mask].tolist() if not math.isnan(number)])


def _total_if(
    total: Callable[[list[float]], float], cells: Block, criterion: Value, values: Block | None = None
) -> float:
    values = cells if values is None or values.rows == [[SKIPPED]] else values
    if values.shape != cells.shape:
        raise Unsupported("the ranges of its SUMIF or AVERAGEIF differ in size")
    return _total_if_all(total, values, cells, criterion)


override("SUMIF", "rxr")(partial(_total_if, math.fsum))
override("AVERAGEIF", "rxr")(partial(_total_if, _average))
override("SUMIFS", "rrx*rx")(partial(_total_if_all, math.fsum))
override("AVERAGEIFS", "rrx*rx")(partial(_total_if_all, _average))
override("MINIFS", "rrx*rx")(partial(_total_if_all, partial(min, default=0.0)))
override("MAXIFS", "rrx*rx")(partial(_total_if_all, partial(max, default=0.0)))


@override("SUMPRODUCT", "a*a")
def _sum_product(first: Block, *others: Block) -> float:
    product = np.ones(len(first.flat))
    for block in (first, *others):
        require(block.shape == first.shape, WRONG_KIND)
        for k in block.by_kind[ErrorValue]:
            raise Fault(block.flat[k])
        with np.errstate(all="ignore"):
            product *= np.where(np.isnan(block.numbers), 0, block.numbers)
    return math.fsum(product.tolist()) if np.isfinite(product).all() else math.inf


def numbers_of(*blocks: Block) -> list[float]:
    return [cell for block in blocks for cell in block.flat if type(checked(cell)) is float]


@override("MODE.MULT", "a*a", gives_array=True)
def _modes(first: Block, *others: Block) -> Rows:
    counts = Counter(numbers_of(first, *others))
    require((most := max(counts.values(), default=0)) > 1, NOT_AVAILABLE)
    return [[number] for number, count in counts.items() if count == most]


for _name in ("MODE", "MODE.SNGL"):
    override(_name, "a*a")(lambda first, *others: _modes(first, *others)[0][0])


@override("FREQUENCY", "aa", gives_array=True)
def _frequency(data: Block, bins: Block) -> Rows:
    edges = numbers_of(bins) or [0.0]
    order = [*np.argsort(edges, kind="stable"), len(edges)]
    counts = np.zeros(len(order))
    counts[order] = np.bincount(np.searchsorted(sorted(edges), numbers_of(data)), minlength=len(order))
    return list(counts[:, None].tolist())


def aggregate(function: int, cells: list[Value], skips_errors: bool, *rank: float) -> Value:
    """SUBTOTAL's or AGGREGATE's `function`, on the cells that it is to see."""
    require(1 <= function <= len(_AGGREGATES) and len(rank) == (function >= 14), WRONG_KIND)
    name = _AGGREGATES[function - 1]
    cells = [cell for cell in cells if cell is not None and not (skips_errors and type(cell) is ErrorValue)]
    if name.startswith("COUNT"):
        return float(sum(name == "COUNTA" or type(cell) is float for cell in cells))
    numbers = [cell for cell in cells if type(checked(cell)) is float]
    if name == "MODE.SNGL":
        return _modes(Block([cells or [None]]))[0][0]
    return math.fsum(numbers) if name == "SUM" else native(name, Block([[n] for n in numbers] or [[None]]), *rank)


def _of_pairs(name: str, ys: Block, xs: Block, first: tuple[float, ...] = ()) -> Value:
    """A function of two lists that are read in pairs. A pair drops out whole if either half is not a number."""
    require(len(ys.flat) == len(xs.flat), NOT_AVAILABLE)
    pairs = [(checked(y), checked(x)) for y, x in zip(ys.flat, xs.flat, strict=True)]
    pairs = [pair for pair in pairs if all(type(half) is float for half in pair)]
    require(pairs, BY_ZERO)
    return native(name, *first, *(Block([[half] for half in column]) for column in zip(*pairs, strict=True)))


_PAIRED = "CORREL COVAR COVARIANCE.P COVARIANCE.S INTERCEPT PEARSON RSQ SLOPE STEYX SUMX2MY2 SUMX2PY2 SUMXMY2"
for _name in _PAIRED.split():
    override(_name, "aa")(partial(_of_pairs, _name))
for _name in ("FORECAST", "FORECAST.LINEAR"):
    override(_name, "naa")(lambda x, ys, xs: _of_pairs("FORECAST", ys, xs, (x,)))
