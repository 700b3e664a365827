"""The engine's own functions, called from Python one value at a time."""

from functools import cache, lru_cache
from typing import Any

import formualizer

from udfs.cells.times import current_epoch
from udfs.hosts.headless.overrides.values import SKIPPED, Block, Value, from_engine, to_engine
from udfs.hosts.headless.sheet import Area, ErrorValue


def settings() -> Any:
    """For a workbook in the current date system."""
    evaluation = formualizer.EvaluationConfig()
    evaluation.enable_parallel = False  # xlcb's functions use every core themselves
    evaluation.cycle_detection = "runtime"  # OFFSET from a formula's own cell is no cycle
    evaluation.date_system = "1904" if current_epoch().year == 1904 else "1900"
    return formualizer.WorkbookConfig(eval_config=evaluation)


def _scratch() -> Any:
    book = formualizer.Workbook(config=settings())
    book.set_temporal_egress("serial")
    book.add_sheet("S")
    return book


@cache
def _kept_scratch(first_year: int) -> Any:
    return _scratch()


def _evaluated(book: Any, formula: str) -> Value:
    book.set_formula("S", 1, 1, formula)
    return from_engine(book.evaluate_cell("S", 1, 1))


@lru_cache(maxsize=200_000)
def _remembered(first_year: int, formula: str) -> Value:
    return _evaluated(_kept_scratch(first_year), formula)


def _literal(value: Value) -> str:
    if type(value) is str:
        return "" if value == SKIPPED else '"{}"'.format(value.replace('"', '""'))
    return "B1" if value is None else value.text if type(value) is ErrorValue else repr(value).upper()


def native(name: str, *args: Value | Block) -> Value:
    if not any(isinstance(arg, Block) for arg in args) and not name.startswith("RAND"):
        return _remembered(current_epoch().year, f"={name}({','.join(map(_literal, args))})")
    book, texts, top = _scratch(), [], 2
    for arg in args:
        if isinstance(arg, Block):
            book.set_values_batch("S", top, 1, to_engine(arg.rows))
            texts.append(str(Area(top, 1, top, 1).resized(arg.shape)))
            top += arg.shape[0]
        else:
            texts.append(_literal(arg))
    return _evaluated(book, f"={name}({','.join(texts)})")
