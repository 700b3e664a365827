"""What the grid values: dated events and rights, with no word of the product that they came from.

A claim has up to three *layers*. Layer 0 is its value. The others follow the decisions that the value leads to: one for
the credit model, and one for a figure such as the chance of conversion.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Final, NamedTuple

import numpy as np

from xlcb.base.rights import (
    CEILING,
    NO_BOOST,
    Boost,
    Count,
    Event,
    Right,
)
from xlcb.market.curves import SAME_TIME

LAYERS: Final = 3


_FORFEIT = 0.5  # the roughness of cash that can be forfeited
_ASIDE = SAME_TIME * np.array([[[-2], [2]], [[-4], [4]]])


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
    planes=int,  # in use until the next date
    counts=int,  # the planes of this date's close, and its chances as in Count
    loss=float,
    full_loss=float,
    credit=int,
    frame=float,  # ln of how far the dividends so far have moved the nodes
)


class Claim(NamedTuple):
    dates: np.ndarray  # of DATE, from 0 to maturity
    rights: np.ndarray  # of RIGHT
    marks: np.ndarray  # by layer and outcome
    holds_cash: np.ndarray  # by layer: 1 or 0
    flows: np.ndarray  # by layer
    boost: Boost
    planes: int
    plane: int  # today's
    way: int  # 1 if the holder exercises at high prices, and -1 if at low ones
    tie: float  # values this close count as equal


def claim_of(
    maturity: float,
    size: float,
    rights: Sequence[Right],
    events: Iterable[tuple[float, float, float, float]] = (),
    accrual: Sequence[tuple[float, float]] = (),
    layers: Sequence[Layer] = (),
    *,
    boost: Boost = NO_BOOST,
    planes: int = 1,
    plane: int = 0,
    counts: Sequence[Count] = (),
    way: int = 1,
    breaks: Sequence[float] = (),
) -> Claim:
    """`size` is a typical value. `accrual` holds times and accrued interest, linear between; a jump repeats a time.

    `counts` are in time order, and the first has `planes`. At `breaks` the caller will change the values itself.
    """
    edges = {time for right in rights for time in right[1:3] if 0 < time < maturity}
    # Cash that is about to be paid is forfeited under a ceiling, but the jump is then at the edge of the free nodes.
    ceilings = [right for right in rights if right.kind == CEILING and right.end > right.start]
    opens, closes = min((r.start for r in ceilings), default=0.0), max((r.end for r in ceilings), default=0.0)
    rows = [
        (*event, 1.0 if event[2] else _FORFEIT if event[1] and opens < event[0] <= closes else 0.0) for event in events
    ]
    merged = [(0.0, 0.0, 0.0, 0.0, 0.0)]
    for row in sorted([*rows, *((time, 0.0, 0.0, 0.0, 1.0) for time in (*edges, *breaks, maturity))]):
        last = merged[-1]
        if row[0] > last[0] + SAME_TIME:
            merged.append(row)
        else:
            merged[-1] = last[0], last[1] + row[1], last[2] + row[2], max(last[3], row[3]), max(last[4], row[4])
    dates = np.array([(*row, 0.0, 0.0, planes, planes, 0.0, 0.0, 0, 0.0) for row in merged], DATE)
    times = dates["time"]
    times[-1], dates["roughness"][0] = maturity, 0.0
    if accrual:
        knots, amounts = zip(*accrual, strict=True)
        near, far = np.interp(times + _ASIDE, knots, amounts)  # clear of the jumps, and then back along the line
        dates["accrued_before"], dates["accrued"] = 2 * near - far
    for count in counts:
        dates["planes"][times > count.after - SAME_TIME] = count.planes
        for name, value in zip(("counts", "loss", "full_loss", "credit"), (*count[:3], count.credit), strict=True):
            dates[name][times > count.after + SAME_TIME] = value
    if planes > 1 and len(counted := times[dates["level"] > 0]):
        dates["planes"][(times < counted[0]) | (times >= counted[-1] + SAME_TIME)] = 1
        if plane or dates["credit"][0]:
            dates["planes"][times < counted[0]] = planes
    outcomes = len(layers[0].marks) if layers else 1
    return Claim(
        dates,
        np.array(rights, RIGHT),
        np.array([(0.0,) * outcomes, *(layer.marks for layer in layers)], float),
        np.array([1.0, *(layer.holds_cash for layer in layers)]),
        np.array([0.0, *(layer.flow for layer in layers)]),
        boost,
        planes,
        plane,
        way,
        1e-11 * size if 0 < size < math.inf else 1e-11,
    )


def aged(claim: Claim, years: float) -> Claim:
    """The claim a moment later, with no date passed. A right for today alone stays one."""
    dates, rights = claim.dates.copy(), claim.rights.copy()
    dates["accrued"][0] += (dates["accrued_before"][1] - dates["accrued"][0]) * years / dates["time"][1]
    rights["cash"] *= np.exp(rights["growth"] * years)
    for times in (dates["time"], rights["start"], rights["end"]):
        times[:] = np.maximum(times - years, 0.0)
    return claim._replace(dates=dates, rights=rights, boost=claim.boost._replace(times=claim.boost.times - years))
