"""What a run gives for each position, and the running of many at once."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from enum import StrEnum
from functools import partial
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from xlcb.base.errors import InputError, too_extreme
from xlcb.base.parallel import core_count, run_all
from xlcb.portfolio.positions import Failure, Position

Values = Mapping[str, float | Failure | None]
"""By measure. None is a figure that the position does not have."""
_In = TypeVar("_In")
_Out = TypeVar("_Out")


class Status(StrEnum):
    OK = "ok"
    FLAGGED = "flagged"
    FAILED = "failed"


class Row(NamedTuple):
    position: Position
    values: Values
    remarks: Sequence[str] = ()  # what its user should check
    failure: Failure | None = None
    events: Sequence[str] = ()  # since the book before, such as new or called

    @classmethod
    def failed(cls, position: Position, names: Iterable[str], failure: Failure) -> "Row":
        return cls(position, dict.fromkeys(names, failure), failure=failure)

    @property
    def status(self) -> Status:
        return Status.FAILED if self.failure else Status.FLAGGED if self.remarks else Status.OK

    def amount(self, name: str) -> float:
        """NaN if it has failed or is missing, so that it spoils any total."""
        value = self.values.get(name)
        return math.nan if value is None or isinstance(value, Failure) else value

    def record(self) -> dict[str, Any]:
        """For a line of a pandas.DataFrame."""
        said = self.failure.reason if self.failure else " ".join(self.remarks)
        day = {"date": self.position.day} if self.position.day else {}
        figures = {name: self.amount(name) for name in self.values}
        return {"name": self.position.name, **day, **figures, "status": str(self.status), "remarks": said}


def attempted(work: Callable[..., _Out], *arguments: Any) -> _Out | InputError:
    try:
        return work(*arguments)
    except InputError as error:
        return error.with_traceback(None)
    except ArithmeticError:
        return too_extreme()


def _each_attempted(work: Callable[[_In], _Out], items: Sequence[_In]) -> list[_Out | InputError]:
    return [attempted(work, item) for item in items]


def in_parallel(
    work: Callable[[_In], _Out], items: Iterable[_In], count: int, scheduler: str | None, batch: int = 25
) -> Iterator[tuple[_In, _Out | InputError]]:
    """Each item in order, with its result or the reason why it has none.

    The `count` items are taken as the cores need them, so that reading them overlaps with pricing. A task takes up to
    `batch` of them, so that it outweighs its trip.
    """
    size, rest = batch if scheduler else min(max(count // (8 * core_count()), 1), batch), iter(items)
    waiting: deque[list[_In]] = deque()

    def batches() -> Iterator[list[_In]]:
        while taken := list(islice(rest, size)):
            waiting.append(taken)
            yield taken

    with closing(run_all(partial(_each_attempted, work), batches(), scheduler)) as results:
        for found in results:
            yield from zip(waiting.popleft(), found, strict=True)
