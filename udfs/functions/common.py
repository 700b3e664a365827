"""From results to rows: what the subjects share."""

from collections.abc import Callable, Mapping, Sequence
from itertools import zip_longest
from typing import Any, TypeVar

from udfs.declare import Inputs
from udfs.inputs.markets import picked
from xlcb import InputError, OutOfRange, Tree
from xlcb.lattice.trees import SHAPE_RANGES, TREES
from xlcb.measures.convergence import convergence

_Method = TypeVar("_Method")


def labelled(figures: Mapping[str, Any]) -> list[list[Any]]:
    return [[label, value] for label, value in figures.items()]


def spilled(columns: Sequence[Sequence[Any]]) -> list[list[Any]]:
    """Columns of unequal length as rows, with "" in the unused cells."""
    return [list(row) for row in zip_longest(*columns, fillvalue="")]


def tree_convergence(inputs: Inputs, price: Callable[[Tree | None], float]) -> list[list[Any]]:
    """A table of steps by trees. A tree's shape option goes to the trees that have it."""
    names, shapes = inputs["tree"], picked(inputs["options"], *SHAPE_RANGES)
    for option in shapes:
        if all(TREES[name].option != option for name in names):
            raise InputError(f"options: none of these trees has a {option}; remove it.")

    def tree(name: str, steps: int) -> Tree:
        return Tree(name, steps, **picked(shapes, TREES[name].option))

    return convergence_rows(inputs, names, tree, price)


def convergence_rows(
    inputs: Inputs,
    names: Sequence[str],
    method: Callable[[str, int], _Method],
    price: Callable[[_Method | None], float],
) -> list[list[Any]]:
    steps, options = inputs["steps"], inputs["options"]
    report, tolerance = (
        options.get("report", "steps" if "tolerance" in options else "price"),
        options.get("tolerance", 0.01),
    )
    if not tolerance > 0:
        raise OutOfRange(f"tolerance is {tolerance:.10g}; give a value above 0.")
    for count in (min(steps), max(steps)):
        method(names[0], count)  # refuse a bad count before any work
    table = convergence(lambda name, count: price(method(name, count)), names, steps, lambda: price(None))
    if report == "steps":
        needed = [count or "not reached" for count in table.steps_needed(tolerance)]
        return [["tolerance", *names, "converged"], [tolerance, *needed, table.converged]]
    figures = getattr(table, {"price": "prices", "error": "errors", "error ratio": "error_ratios"}[report])
    rows = [[count, *row, table.converged] for count, row in zip(steps, figures, strict=True)]
    return [["steps", *names, "converged"], *rows]
