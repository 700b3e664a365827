"""Many bonds at once, on every core or on a cluster."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple

from xlcb.bonds.analytics import MEASURES
from xlcb.bonds.contract import BLENDED, Convertible, Credit
from xlcb.bonds.pricing import value_bond
from xlcb.errors import InputError, check_choice, too_extreme
from xlcb.greeks import USUAL_BUMPS, Bumps
from xlcb.market import Market
from xlcb.parallel import core_count, run_all
from xlcb.trees import Tree

BOOK_OUTPUTS = ("price", *MEASURES)
_BATCH = 25  # bonds per task at most, so that a task outweighs its trip


class BondCase(NamedTuple):
    """One bond and how to value it."""

    bond: Convertible
    market: Market
    credit: Credit = BLENDED
    tree: Tree | None = None
    bumps: Bumps = USUAL_BUMPS
    quote: str = "dirty"


Figures = list[float | None]


def value_book(
    cases: Iterable[BondCase | InputError], count: int, outputs: Sequence[str], scheduler: str | None = None
) -> Iterator[Figures | InputError]:
    """Per bond, in order, its `outputs` (of BOOK_OUTPUTS) or the reason why it has none.

    The `count` cases are taken as the cores need them, so that reading them overlaps with pricing.
    """
    for output in outputs:
        check_choice("outputs", output, BOOK_OUTPUTS)
    size, rest = _BATCH if scheduler else min(max(count // (8 * core_count()), 1), _BATCH), iter(cases)
    batches = iter(lambda: list(islice(rest, size)), [])
    for results in run_all(partial(_value_batch, tuple(outputs)), batches, scheduler):
        yield from results


def _value_batch(outputs: Sequence[str], batch: Sequence[BondCase | InputError]) -> list[Figures | InputError]:
    return [case if isinstance(case, InputError) else _value_one(outputs, case) for case in batch]


def _value_one(outputs: Sequence[str], case: BondCase) -> Figures | InputError:
    try:
        valuation = value_bond(*case[:5])
        figures = [
            case.bond.quoted(valuation.price, case.quote) if output == "price" else MEASURES[output](valuation)
            for output in outputs
        ]
    except InputError as error:
        return error.with_traceback(None)
    except ArithmeticError:
        return too_extreme()
    return figures if all(figure is None or math.isfinite(figure) for figure in figures) else too_extreme()
