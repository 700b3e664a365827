"""From read arguments to the library's types, and from results to rows: what the subjects share."""

from collections.abc import Callable, Mapping, Sequence
from itertools import zip_longest
from typing import Any, TypeVar

from udfs.cells.surfaces import Surface
from udfs.declare import Inputs
from xlcb import Bumps, InputError, Market, OutOfRange, Tree
from xlcb.convergence import convergence
from xlcb.greeks import USUAL_BUMPS
from xlcb.trees import SHAPE_RANGES, TREES

_Method = TypeVar("_Method")


def picked(options: Inputs, *names: str) -> Inputs:
    return {name: options[name] for name in names if name in options} if options else {}


def market_of(inputs: Inputs, strike: float, **terms: Any) -> Market:
    """A surface is read here, once, at the strike and maturity."""
    spot, vol = inputs["spot"], inputs.get("vol", 0.0)
    if isinstance(vol, Surface):
        spot_value = spot * terms.get("fx", 1.0)
        vol = vol.at_spot("vol", spot).at(strike / spot_value if spot_value > 0 else 1.0, inputs["maturity"])
    return Market(
        spot, inputs["rate"], vol, inputs["div_yield"], inputs.get("spread", 0.0), inputs["dividends"], **terms
    )


def tree_of(inputs: Inputs) -> Tree | None:
    if inputs["steps"] is None:
        return None
    return Tree(inputs["tree"], inputs["steps"], **picked(inputs["options"], *SHAPE_RANGES))


def bumps_of(options: Inputs) -> Bumps:
    if not options:
        return USUAL_BUMPS
    return Bumps(options.get("spot_bump", USUAL_BUMPS.spot), options.get("vol_bump", USUAL_BUMPS.vol))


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
