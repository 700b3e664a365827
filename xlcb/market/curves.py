"""Term structures: curves of rates, spreads and vols."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from numbers import Real
from operator import truediv
from typing import Self, TypeVar

import numpy as np

from xlcb.base import limits
from xlcb.base.errors import InputError
from xlcb.base.rows import rows_of

SAME_TIME = 1e-9  # years; events closer than this fall on one date


def interpolate(knots: Sequence[float], values: Sequence[float], x: float) -> float:
    right = bisect_right(knots, x)
    if right == 0:
        return values[0]
    if right == len(knots):
        return values[-1]
    weight = (x - knots[right - 1]) / (knots[right] - knots[right - 1])
    return values[right - 1] + weight * (values[right] - values[right - 1])


def check_rising(name: str, knots: Sequence[float]) -> None:
    if not knots or not all(a < b for a, b in pairwise(knots)) or not 0 <= knots[0] <= knots[-1] < math.inf:
        raise InputError(f"{name} are {list(knots)[:12]}; give one or more, rising from 0 or above, each once.")


class Tabulated:
    """A curve or a surface."""

    values: tuple[float, ...]

    def mapped(self, change: Callable[[float], float]) -> Self:
        raise NotImplementedError


@dataclass(frozen=True)
class Curve(Tabulated):
    """Zero rates by tenor in years: linear between tenors, flat beyond the ends. For vols, see `vol_at`."""

    tenors: tuple[float, ...]
    values: tuple[float, ...]
    flat_forward: frozenset[int] = field(default=frozenset(), repr=False)
    """The positions of the tenors that end a span over which the forward rate is constant instead."""

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "tenors", tuple(map(float, self.tenors)))
            object.__setattr__(self, "values", tuple(map(float, self.values)))
        except (TypeError, ValueError):
            raise InputError("the curve's tenors and values must be lists of numbers; tenors are years.") from None
        limits.check_size("the curve's length", len(self.tenors), limits.CURVE_POINTS, "use fewer tenors")
        check_rising("the curve's tenors", self.tenors)
        if len(self.tenors) != len(self.values):
            raise InputError(f"the curve has {len(self.tenors)} tenors and {len(self.values)} values; pair them up.")

    @property
    def points(self) -> list[list[float]]:
        """Rows of tenor and value."""
        return [list(point) for point in zip(self.tenors, self.values, strict=True)]

    def at(self, time: float) -> float:
        """The value at `time` years."""
        if self.flat_forward and time > 0 and (k := bisect_right(self.tenors, time)) in self.flat_forward:
            tenors = self.tenors[k - 1 : k + 1]
            return interpolate(tenors, (tenors[0] * self.values[k - 1], tenors[1] * self.values[k]), time) / time
        return interpolate(self.tenors, self.values, time)

    def with_values(self, values: Iterable[float]) -> "Curve":
        """Each span is read as before, so that a bump for a Greek cannot change the way."""
        return Curve(self.tenors, tuple(values), self.flat_forward)

    def mapped(self, change: Callable[[float], float]) -> "Curve":
        curve = object.__new__(Curve)  # its tenors have been checked, and every Greek of a rate makes two
        vars(curve).update(vars(self), values=tuple(map(float, map(change, self.values))))
        return curve

    def as_flat_forward(self, least: float = -math.inf) -> "Curve":
        """With a constant forward rate over each span. The last goes on, but at no less than `least`."""
        (before, early), (last, late) = [[0.0, 0.0], *self.points][-2:]
        forward = max((late * last - early * before) / (last - before) if last else late, least)
        end = last + 2 * limits.YEARS
        values = (*self.values, (late * last + forward * (end - last)) / end)
        return Curve((*self.tenors, end), values, frozenset(range(1, len(values))))

    def as_spreads(self) -> "Curve":
        """Flat-forward over each span where a straight line would fall so fast that survival rises."""
        spans = enumerate(pairwise(zip(self.tenors, self.values, strict=True)), start=1)
        steep = {k for k, ((t0, s0), (t1, s1)) in spans if 0 <= s1 < t1 * (s0 - s1) / (t1 - t0)}
        return Curve(self.tenors, self.values, self.flat_forward | steep) if steep else self


Term = float | Curve
"""A flat value or a term structure."""
_Input = TypeVar("_Input", bound=float | Tabulated)


def as_term(name: str, value: object) -> Term:
    """A number or a Curve as it is, and a dict, Series, DataFrame or pairs as a Curve."""
    if isinstance(value, Curve):
        return value
    if isinstance(value, Real):
        return float(value)
    points = sorted(rows_of(f"{name} is no number, so it", value, lambda tenor, level: (tenor, level)))
    return Curve(tuple(tenor for tenor, _ in points), tuple(level for _, level in points))


def value_at(term: Term, time: float) -> float:
    """The zero rate to `time` years."""
    return term.at(time) if isinstance(term, Curve) else term


def vol_at(term: Term, time: float) -> float:
    """The implied vol to `time` years. Between two tenors the total variance, vol² × time, is linear."""
    if not isinstance(term, Curve) or not term.tenors[0] < time < term.tenors[-1]:
        return value_at(term, time)
    k = bisect_right(term.tenors, time)
    tenors, vols = term.tenors[k - 1 : k + 1], term.values[k - 1 : k + 1]
    if vols[0] == vols[1] or time == tenors[0]:
        return vols[0]
    return math.sqrt(interpolate(tenors, [v * v * t for t, v in zip(tenors, vols, strict=True)], time) / time)


def values_of(term: float | Tabulated) -> tuple[float, ...]:
    """Every value that it was given."""
    return term.values if isinstance(term, Tabulated) else (term,)


def mapped(term: _Input, change: Callable[[float], float]) -> _Input:
    """With each value changed."""
    return term.mapped(change) if isinstance(term, Tabulated) else change(term)  # type: ignore[return-value]


def scaled(term: Term, factor: float) -> Term:
    return mapped(term, lambda value: value * factor)


def weighted(term: Term, cuts: Sequence[float], weight: Callable[[float], float]) -> Curve:
    """With each forward rate multiplied by `weight`, which changes only at `cuts`. The last of those is the end."""
    tenors = sorted({*cuts, *(t for t in (term.tenors if isinstance(term, Curve) else ()) if 0 < t < cuts[-1])})
    parts = (
        (value_at(term, late) * late - value_at(term, early) * early) * weight((early + late) / 2)
        for early, late in pairwise([0.0, *tenors])
    )
    return Curve(tuple(tenors), tuple(map(truediv, accumulate(parts), tenors))).as_flat_forward()


def added(term: Term, other: Term) -> Term:
    if not isinstance(other, Curve):
        return shifted(term, other)
    tenors = sorted({*other.tenors, *(term.tenors if isinstance(term, Curve) else ())})
    return Curve(tuple(tenors), tuple(value_at(term, tenor) + other.at(tenor) for tenor in tenors))


def shifted(term: _Input, shift: float) -> _Input:
    """Moved in parallel."""
    return term.mapped(lambda value: value + shift) if isinstance(term, Tabulated) else term + shift  # type: ignore[return-value]


def integrals(term: Term, times: np.ndarray) -> np.ndarray:
    """The forward rate integrated from 0 to each of `times`."""
    if not isinstance(term, Curve):
        return times * term
    totals = times * np.interp(times, term.tenors, term.values)
    if term.flat_forward:
        ends = np.zeros(len(term.tenors) + 1, bool)
        ends[list(term.flat_forward)] = True
        is_flat = ends[np.array(term.tenors).searchsorted(times)]
        totals = np.where(is_flat, np.interp(times, term.tenors, np.multiply(term.tenors, term.values)), totals)
    return totals
