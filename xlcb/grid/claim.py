"""What the grid values: dated events and rights, with no word of the product that they came from.

A claim has one or more *layers*. Layer 0 is its value. The others follow the decisions that the value leads to: one for
the credit model, such as tf's cash part, and one for each figure such as the chance of conversion.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from typing import Any, Final, NamedTuple

import numpy as np

from xlcb.base.rights import (
    CEILING,
    COUNTED,
    NO_BOOST,
    NO_COUNT,
    NO_PERIOD,
    UNBOUNDED,
    Boost,
    Count,
    Event,
    Period,
    Right,
)
from xlcb.market.curves import SAME_TIME

LAYERS: Final = 7

_FULL_ROUGHNESS = 1.0  # of a date on which a right starts or ends, or the price drops
_FORFEIT_ROUGHNESS = 0.5  # of cash that a ceiling can forfeit: its jump is at the edge of the free nodes
_ROUNDING = 1e-11  # of the claim's size
_ASIDE = SAME_TIME * np.array([[[-2], [2]], [[-4], [4]]])  # just before and after a date; and twice as far
_rate_of = attrgetter("rate")


class Layer(NamedTuple):
    """A layer other than the value."""

    marks: Sequence[float]  # what it becomes under each outcome
    holds_cash: bool = False  # it also takes in the cash that is paid
    flow: float = 0.0  # what it gains per year


def record_type(fields: type, **extra: Any) -> np.dtype:
    """The array type that holds a NamedTuple's fields, and `extra` ones."""
    return np.dtype([*fields.__annotations__.items(), *extra.items()], align=True)


RIGHT = record_type(Right)
DATE = record_type(
    Event,
    roughness=float,  # above 0 if a decision here leaves a kink or a jump, which needs short steps
    accrued=float,  # just after the date
    accrued_before=float,
    frame=float,  # ln of how far the dividends so far have moved the nodes
)


class Claim(NamedTuple):
    dates: np.ndarray  # of DATE, from 0 to maturity
    rights: np.ndarray  # of RIGHT
    marks: np.ndarray  # by layer and outcome
    holds_cash: np.ndarray  # by layer: 1 or 0
    flows: np.ndarray  # by layer
    boost: Boost
    counting: Count
    period: Period
    planes: int  # the most states that it can be in: counts, or knocked in and not
    plane: int  # today's
    exercise_side: int  # 1 if the holder exercises at high prices, and -1 if at low ones
    tolerance: float  # in currency; values this close count as equal
    has_arrivals: bool
    is_perpetual: bool  # whether it goes on past the last date, under the rights that last FOREVER
    annuity: float  # the cash per year that it then pays


def _layer_tables(layers: Sequence[Layer]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A claim's marks, holds_cash and flows, with the value as layer 0."""
    if not layers:
        return _VALUE_ALONE
    marks = [(0.0,) * len(layers[0].marks), *(layer.marks for layer in layers)]
    holds_cash = [1.0, *(layer.holds_cash for layer in layers)]
    flows = [0.0, *(layer.flow for layer in layers)]
    return np.array(marks, float), np.array(holds_cash), np.array(flows)


_VALUE_ALONE = np.zeros((1, 1)), np.ones(1), np.zeros(1)


def with_layers(claim: Claim, layers: Sequence[Layer]) -> Claim:
    marks, holds_cash, flows = _layer_tables(layers)
    return claim._replace(marks=marks, holds_cash=holds_cash, flows=flows)


def _roughness(event: Event, ceiling_opens: float, ceiling_closes: float) -> float:
    if event.dividend:
        return _FULL_ROUGHNESS
    return _FORFEIT_ROUGHNESS if event.cash and ceiling_opens < event.time <= ceiling_closes else 0.0


def _edges(rights: Sequence[Right], count: Count) -> Iterator[tuple[float, float]]:
    """Each time at which a right starts or ends, with its roughness.

    A counted right leaves its kinks at the closes. Its start stands for them only if they do not begin at once.
    """
    first_counted = min([right.start for right in rights if right.scope == COUNTED], default=0.0)
    if count.next_close == UNBOUNDED:
        yield first_counted, _FULL_ROUGHNESS
    for right in rights:
        roughness = 0.0 if right.scope == COUNTED else _FULL_ROUGHNESS
        yield from ((right.start, roughness), (right.end, roughness))


def _dates_of(
    maturity: float, rights: Sequence[Right], events: Iterable[Event], breaks: Sequence[float], count: Count
) -> np.ndarray:
    """An array of DATE without accrued interest: today, each event, each start or end of a right, and maturity."""
    ceilings = [right for right in rights if right.kind == CEILING and right.end > right.start]
    opens = min([right.start for right in ceilings], default=0.0)
    closes = max([right.end for right in ceilings], default=0.0)
    rows = [(*event, _roughness(event, opens, closes)) for event in events]
    rows += [(time, 0.0, 0.0, roughness) for time, roughness in set(_edges(rights, count)) if 0 < time < maturity]
    rows += [(time, 0.0, 0.0, _FULL_ROUGHNESS) for time in (*breaks, maturity)]
    merged = [(0.0, 0.0, 0.0, 0.0)]
    for time, cash, dividend, roughness in sorted(rows):
        last_time, last_cash, last_dividend, last_roughness = merged[-1]
        if time > last_time + SAME_TIME:
            merged.append((time, cash, dividend, roughness))
        else:
            merged[-1] = last_time, last_cash + cash, last_dividend + dividend, max(last_roughness, roughness)
    dates = np.array([(*row, 0.0, 0.0, 0.0) for row in merged], DATE)
    dates["time"][-1] = maturity
    dates["roughness"][0] = 0.0
    return dates


def claim_of(
    maturity: float,
    size: float,
    rights: Sequence[Right],
    events: Iterable[Event] = (),
    accrual: Sequence[tuple[float, float]] = (),
    layers: Sequence[Layer] = (),
    *,
    boost: Boost = NO_BOOST,
    count: Count = NO_COUNT,
    period: Period = NO_PERIOD,
    plane: int = 0,
    exercise_side: int = 1,
    breaks: Sequence[float] = (),
    annuity: float | None = None,
) -> Claim:
    """`size` is a typical value. `accrual` holds times and accrued interest, linear between; a jump repeats a time.

    Without a count, `plane` is the last plane. At `breaks` the caller will change the values itself. With an `annuity`,
    the claim is perpetual.
    """
    dates = _dates_of(maturity, rights, events, breaks, count)
    if accrual:
        knots, amounts = zip(*accrual, strict=True)
        near, far = np.interp(dates["time"] + _ASIDE, knots, amounts)  # clear of the jumps, and back along the line
        dates["accrued_before"], dates["accrued"] = 2 * near - far
    marks, holds_cash, flows = _layer_tables(layers)
    return Claim(
        dates=dates,
        rights=np.array(rights, RIGHT),
        marks=marks,
        holds_cash=holds_cash,
        flows=flows,
        boost=boost,
        counting=count,
        period=period,
        planes=int(count.closes["top"].max() if len(count.closes) else plane) + 1,
        plane=plane,
        exercise_side=exercise_side,
        tolerance=_ROUNDING * size if 0 < size < math.inf else _ROUNDING,
        has_arrivals=any(map(_rate_of, rights)),
        is_perpetual=annuity is not None,
        annuity=annuity or 0.0,
    )


def aged(claim: Claim, years: float) -> Claim:
    """The claim a moment later, with no date passed. A right for today alone stays one."""
    dates = claim.dates.copy()
    dates["accrued"][0] += (dates["accrued_before"][1] - dates["accrued"][0]) * years / dates["time"][1]
    rights = claim.rights.copy()
    rights["cash"] *= np.exp(rights["growth"] * years)
    rights["extra"] -= rights["fading"] * years
    for times in (dates["time"], rights["start"], rights["end"]):
        times[:] = np.maximum(times - years, 0.0)
    closes = claim.counting.closes.copy()
    closes["time"] -= years
    boost = claim.boost._replace(times=claim.boost.times - years)
    counting, period = (
        claim.counting._replace(closes=closes),
        claim.period._replace(delivery=claim.period.delivery - years),
    )
    return claim._replace(dates=dates, rights=rights, boost=boost, counting=counting, period=period)


def as_of(claim: Claim, time: float, scale: float) -> Claim:
    """The rights that are open at `time`, as if that were today, in prices that are divided by `scale`.

    It serves to read that day's decision from a grid that has been rolled back to it.
    """
    dates, rights = claim.dates.copy(), claim.rights.copy()
    i = int(dates["time"].searchsorted(time + SAME_TIME)) - 1
    amounts = dates["accrued"][i], dates["accrued_before"][i + 1]
    dates["accrued"][0] = np.interp(time, dates["time"][i : i + 2], amounts)
    rights["cash"] *= np.exp(rights["growth"] * time)
    rights["start"] -= time
    rights["end"] -= time
    rights["shares"] *= scale
    rights["low"] /= scale
    rights["high"] = np.where(rights["high"] < UNBOUNDED, rights["high"] / scale, UNBOUNDED)
    boost = Boost(claim.boost.times - time, claim.boost.prices / scale, claim.boost.factors)
    return claim._replace(dates=dates, rights=rights, boost=boost)
