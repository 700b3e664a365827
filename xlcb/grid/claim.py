"""What the grid values: dated events and rights, with no word of the product that they came from.

A claim has one or more *layers*. Layer 0 is its value. The others follow the decisions that the value leads to: one for
the credit model, such as tf's cash part, and one for each figure such as the chance of conversion.
"""

import math
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import Any, Final, NamedTuple

import numpy as np

from xlcb.base.rights import CEILING, NO_BOOST, NO_COUNT, NONE, UNBOUNDED, Boost, Count, Event, Right
from xlcb.market.curves import SAME_TIME

LAYERS: Final = 7


_FORFEIT = 0.5  # the roughness of cash that can be forfeited
_ASIDE = SAME_TIME * np.array([[[-2], [2]], [[-4], [4]]])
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
    planes: int  # the most states that it can be in: counts, or knocked in and not
    plane: int  # today's
    way: int  # 1 if the holder exercises at high prices, and -1 if at low ones
    tie: float  # values this close count as equal
    has_arrivals: bool
    annuity: float  # cash per year from the last date on, under the rights that last FOREVER; below 0 if it ends there


def _layer_tables(layers: Sequence[Layer]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if not layers:
        return _VALUE_ALONE
    marks = [(0.0,) * len(layers[0].marks), *(layer.marks for layer in layers)]
    holds_cash, flows = [1.0, *(layer.holds_cash for layer in layers)], [0.0, *(layer.flow for layer in layers)]
    return np.array(marks, float), np.array(holds_cash), np.array(flows)


_VALUE_ALONE = np.zeros((1, 1)), np.ones(1), np.zeros(1)


def with_layers(claim: Claim, layers: Sequence[Layer]) -> Claim:
    marks, holds_cash, flows = _layer_tables(layers)
    return claim._replace(marks=marks, holds_cash=holds_cash, flows=flows)


def claim_of(
    maturity: float,
    size: float,
    rights: Sequence[Right],
    events: Iterable[tuple[float, float, float]] = (),
    accrual: Sequence[tuple[float, float]] = (),
    layers: Sequence[Layer] = (),
    *,
    boost: Boost = NO_BOOST,
    count: Count = NO_COUNT,
    plane: int = 0,
    way: int = 1,
    breaks: Sequence[float] = (),
    annuity: float = NONE,
) -> Claim:
    """`size` is a typical value. `accrual` holds times and accrued interest, linear between; a jump repeats a time.

    Without a count, `plane` is the last plane. At `breaks` the caller will change the values itself.
    """
    edges = {time for right in rights for time in right[1:3] if 0 < time < maturity}
    # Cash that is about to be paid is forfeited under a ceiling, but the jump is then at the edge of the free nodes.
    ceilings = [right for right in rights if right.kind == CEILING and right.end > right.start]
    opens, closes = min((r.start for r in ceilings), default=0.0), max((r.end for r in ceilings), default=0.0)
    rows = [
        (*event, 1.0 if event[2] else _FORFEIT if event[1] and opens < event[0] <= closes else 0.0) for event in events
    ]
    merged = [(0.0, 0.0, 0.0, 0.0)]
    for row in sorted([*rows, *((time, 0.0, 0.0, 1.0) for time in (*edges, *breaks, maturity))]):
        last = merged[-1]
        if row[0] > last[0] + SAME_TIME:
            merged.append(row)
        else:
            merged[-1] = last[0], last[1] + row[1], last[2] + row[2], max(last[3], row[3])
    dates = np.array([(*row, 0.0, 0.0, 0.0) for row in merged], DATE)
    times = dates["time"]
    times[-1], dates["roughness"][0] = maturity, 0.0
    if accrual:
        knots, amounts = zip(*accrual, strict=True)
        near, far = np.interp(times + _ASIDE, knots, amounts)  # clear of the jumps, and then back along the line
        dates["accrued_before"], dates["accrued"] = 2 * near - far
    return Claim(
        dates,
        np.array(rights, RIGHT),
        *_layer_tables(layers),
        boost,
        count,
        int(count.closes["top"][0] if len(count.closes) else plane) + 1,
        plane,
        way,
        1e-11 * size if 0 < size < math.inf else 1e-11,
        any(map(_rate_of, rights)),
        annuity,
    )


def aged(claim: Claim, years: float) -> Claim:
    """The claim a moment later, with no date passed. A right for today alone stays one."""
    dates, rights, closes = claim.dates.copy(), claim.rights.copy(), claim.counting.closes.copy()
    dates["accrued"][0] += (dates["accrued_before"][1] - dates["accrued"][0]) * years / dates["time"][1]
    rights["cash"] *= np.exp(rights["growth"] * years)
    rights["extra"] -= rights["fading"] * years
    for times in (dates["time"], rights["start"], rights["end"]):
        times[:] = np.maximum(times - years, 0.0)
    closes["time"] -= years
    boost, count = claim.boost._replace(times=claim.boost.times - years), claim.counting._replace(closes=closes)
    return claim._replace(dates=dates, rights=rights, boost=boost, counting=count)


def as_of(claim: Claim, time: float, scale: float) -> Claim:
    """The rights that are open at `time`, as if that were today, in prices that are divided by `scale`.

    It serves to read that day's decision from a grid that has been rolled back to it.
    """
    dates, rights = claim.dates.copy(), claim.rights.copy()
    i = int(dates["time"].searchsorted(time + SAME_TIME)) - 1
    span, amounts = dates["time"][i : i + 2], (dates["accrued"][i], dates["accrued_before"][i + 1])
    dates["accrued"][0] = np.interp(time, span, amounts)
    rights["cash"] *= np.exp(rights["growth"] * time)
    rights["start"], rights["end"] = rights["start"] - time, rights["end"] - time
    rights["shares"], rights["low"] = rights["shares"] * scale, rights["low"] / scale
    rights["high"] = np.where(rights["high"] < UNBOUNDED, rights["high"] / scale, UNBOUNDED)
    boost = Boost(claim.boost.times - time, claim.boost.prices / scale, claim.boost.factors)
    return claim._replace(dates=dates, rights=rights, boost=boost)
