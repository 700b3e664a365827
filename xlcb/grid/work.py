"""The arrays in which one grid is solved."""

import math
from typing import Final, NamedTuple

import numpy as np

from xlcb.base.rights import DEFAULT
from xlcb.grid.claim import LAYERS
from xlcb.jit.lanes import WIDTH

_FLOAT = np.dtype(float)
NODE = np.dtype(
    [
        ("price", float),  # before the frame's scale; away from home while the node rides on an edge
        ("home", float),  # where the mesh put it
        ("goal", float),  # the edge that it is about to move to, or 0
        ("down", float),  # the distance to each neighbour, over the price
        ("up", float),
        ("on_lower", float),  # each neighbour's weight per unit of variance
        ("on_upper", float),
        ("spread_factor", float),  # what a k-factor multiplies the spread by
    ]
)

OFFER = np.dtype(
    [
        ("right", int),  # its row among the claim's rights
        ("kind", int),
        ("plane", int),
        ("low", float),
        ("high", float),
        ("cash", float, LAYERS),
        ("shares", float),
        ("share_cash", float, LAYERS),
        ("table", int),  # the share leg is read from this table and the next; or LINEAR, PLANE or AVERAGED
        ("table_weight", float),  # of the next table
        ("boost_row", int),  # likewise; or NO_BOOST_ROW
        ("boost_weight", float),
    ],
    align=True,
)
"""An open right, priced for one instant."""
LINEAR: Final = -1  # the share leg is so many shares, and some cash
PLANE: Final = -2  # it is the value in plane 0
AVERAGED: Final = -3  # it is what DELIVERED holds, and some cash
NO_BOOST_ROW: Final = -1
ARRIVING: Final = DEFAULT + 1  # the kind of an offer whose right has a rate. From DEFAULT on, no kind sets a bound.

# The slices of Work.scratch, each by node and lane. The first three are the factors of a stage's first sweep.
INVERSE_PIVOT: Final = 0
ON_BEHIND: Final = 1  # the weight of the node that was eliminated before
ON_AHEAD: Final = 2  # and of the one after
LATER_SWEEP: Final = 3  # added to those three for any later sweep, so that the first one's factors last
CONTACT: Final = 6  # 1 on the floor, -1 on the ceiling, 0 if free
CROSSING: Final = 7  # how far across the next cell contact starts, signed as CONTACT; 0 if it starts on a node
ANCHORS: Final = 8  # one for each direction of sweep: CONTACT, in the lanes in which it ends at this node
LAST_SWEEP: Final = 10  # the values before the last sweep that is allowed
OUTCOME: Final = 11  # of a decision; see decision.py
LOCAL_VARIANCE: Final = 12  # see local.py
ARRIVED: Final = 13  # the rate of all arrivals times the stage's length, as the factors hold it
NEXT_ARRIVED: Final = 14  # the same, while it is being summed
OVER_CASH: Final = 15  # what one arrival's share leg is worth over its cash leg
GAIN: Final = 16  # what the issuer gains by it
ARRIVAL_WEIGHT: Final = 17  # its part of NEXT_ARRIVED
PUSH: Final = 18  # what all arrivals added to the last solution
ABOVE: Final = 19  # the share of a node that lies over the level of a close
DELIVERED: Final = 20  # what an averaged right's shares come to; see averages.py
PRESSURE: Final = 21  # one per layer: what the ceiling took per year, at an edge in the last stage
SCRATCH: Final = PRESSURE + LAYERS

# The rows of Work.weights, for one layer in one stage: the fields of scheme.Weights
ON_VALUE, ON_STAGED, FLOW, SPARED, SPARED_STAGED, ON_DEFAULT, ON_PRICE = range(7)
WEIGHTS: Final = 7

PROGRESS = np.dtype(
    [
        ("capped", int),  # the first node that has a ceiling
        ("low", int),  # the free nodes: the first, and one past the last. The rest are pinned to the ceiling.
        ("high", int),
        ("stop", int),  # the nodes from here up are as in the last stage
        ("factorised", int),  # how many of the free nodes' factors still hold
        ("age", int),  # stages since the rights changed in more than a ceiling's cash
        ("settled", int),  # stages since they changed at all
        ("is_flat_default", int),  # whether default is alike at every node
        ("span", int),  # of the local vol that the nodes hold, counted from 1
        ("stages", int),  # since the roll-back was last taken up
        ("unsettled", float),  # in currency: the most by which a stage's value still moved when its loop gave up
    ]
)
"""What one stage hands to the next, so that it need not be worked out again."""

FLAGS = np.dtype(
    [
        ("is_edge", bool),  # a right starts here, or changes its leg
        ("touch", np.int8),  # FREE, MIXED or FLOORED
        ("anchors", np.int8),  # a bit for each direction of sweep that found contact to end here, in some lane
    ]
)
FREE: Final = 0  # in every lane
MIXED: Final = 1  # the lanes differ, or contact starts nearby: see CONTACT and CROSSING
FLOORED: Final = 2  # in every lane


LOOKUP = np.dtype(
    [
        ("entry", int),  # the first of four on the tape
        ("weights", float, 4),
        ("price", float),  # of the node and of the restart, when the weights were found
        ("level", float),
    ]
)
"""Where one node finds its value after a restart."""


class Family(NamedTuple):
    """What one grid needs of the other scales of a claim that restarts. See restarts.py."""

    tape: np.ndarray  # by stage, layer, entry and lane; the grids of all scales share it
    logs: np.ndarray  # of the scales over the lowest, rising to this grid's own
    kept: int  # the entries that hold the lowest scale's nodes, if it is a floor. One for each scale follows.
    lookups: np.ndarray  # of LOOKUP, by node


NO_FAMILY = Family(np.empty((0, 0, 0, WIDTH)), np.empty(0), 0, np.empty(0, LOOKUP))


class Work(NamedTuple):
    """Arrays of lanes end in the axes layer, node and lane."""

    nodes: np.ndarray  # of NODE
    flags: np.ndarray  # of FLAGS, by node
    offers: np.ndarray  # of OFFER; the open rights come first
    edges: np.ndarray  # the prices that need a node
    floor: np.ndarray  # by layer and node; the lanes share it
    recovered: np.ndarray  # on default; likewise
    values: np.ndarray  # by plane
    staged: np.ndarray  # by plane: the values at a step's inner stage
    rhs: np.ndarray  # the right-hand side of a stage
    ceiling: np.ndarray
    ghosts: np.ndarray  # two sets: what an anchor would be worth if its free neighbours went on smoothly
    arrivals: np.ndarray  # two sets: what they add to the right-hand side, and that side without them
    tables: np.ndarray  # the values of rights with notice, on the day of notice
    first_table: np.ndarray  # by right, and one more
    scratch: np.ndarray  # has no layers
    weights: np.ndarray  # of the right-hand side's parts, by layer and row
    progress: np.ndarray  # one record of PROGRESS
    family: Family = NO_FAMILY


def zeros(shape: tuple[int, ...], kind: np.dtype = _FLOAT) -> np.ndarray:
    """As numpy.zeros, which lets go of the GIL. Winning it back would halve the use that a book makes of two cores."""
    return np.ndarray(shape, kind, bytearray(math.prod(shape) * kind.itemsize))


def work_for(prices: np.ndarray, planes: int, layers: int, first_table: np.ndarray) -> Work:
    """For nodes at these prices. The arrays of lanes are cut from one block, and are not cleared."""
    count, rights = len(prices), len(first_table) - 1
    nodes = zeros((count,), NODE)
    nodes["home"] = nodes["price"] = prices
    slabs = 2 * planes + 6 + int(first_table[-1])  # a slab is every layer of every node
    size = (slabs * layers + SCRATCH) * count * WIDTH
    memory = np.empty(size + WIDTH)
    start = -memory.__array_interface__["data"][0] // 8 % WIDTH  # a vector then lies in one cache line
    rows = memory[start : start + size].reshape(-1, count, WIDTH)
    layered = rows[SCRATCH:].reshape(slabs, layers, count, WIDTH)
    rest = layered[2 * planes :]
    return Work(
        nodes=nodes,
        flags=zeros((count,), FLAGS),
        offers=zeros((rights + 1,), OFFER),
        edges=np.empty(3 * rights + 1),
        floor=zeros((layers, count)),
        recovered=zeros((layers, count)),
        values=layered[:planes],
        staged=layered[planes : 2 * planes],
        rhs=rest[0],
        ceiling=rest[1],
        ghosts=rest[2:4],
        arrivals=rest[4:6],
        tables=rest[6:],
        first_table=first_table,
        scratch=rows[:SCRATCH],
        weights=np.empty((layers * WEIGHTS, WIDTH)),
        progress=zeros((1,), PROGRESS),
    )


def copy_of(work: Work) -> Work:
    """With what one stretch of time hands to the next. Its other arrays are only written before they are read."""
    planes, layers = work.values.shape[:2]
    other = work_for(work.nodes["home"], planes, layers, work.first_table)._replace(tables=work.tables)
    for name in ("nodes", "flags", "values"):
        getattr(other, name)[:] = getattr(work, name)
    return other
