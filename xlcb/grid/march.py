"""The roll-back: from maturity to today, by way of each date and each counted close."""

from typing import Final

from xlcb.base.rights import COUNTED, MAIN, UNBOUNDED, UNDER_NOTICE
from xlcb.grid.claim import Claim
from xlcb.grid.closes import pass_close
from xlcb.grid.dated import NONE_DUE, pass_date
from xlcb.grid.dynamics import Dynamics
from xlcb.grid.nodes import set_differences
from xlcb.grid.offers import gather
from xlcb.grid.stepping import FEWEST_STEPS, ONE_DAY, Stretch, TimeStepping, step_count
from xlcb.grid.steps import cross, solve_steady_state
from xlcb.grid.work import Work
from xlcb.jit.decorators import kernel
from xlcb.jit.lanes import load, store
from xlcb.market.curves import SAME_TIME

FAR_ABOVE_CASH: Final = 1.25  # parity at a right's trigger over its cash, from which its notice is all but linear
_NOTICE_STEPS: Final = 1.9  # over a notice, on the coarsest grid; just under 2, so that rounding never adds a third
_INSIDE: Final = 1e-7  # years; a table's time lies this far inside the span that it serves
_BETWEEN_CLOSES: Final = 0.1  # years, at most
_WATCHED: Final = 0.021  # years; later, the error of a counted close lies in the count, and one step will do


@kernel
def roll(
    claim: Claim, dynamics: Dynamics, work: Work, stepping: TimeStepping, start: float, end: float, due: int
) -> None:
    """Take `work.values` from just after `end` to just after `start`, both in years from today.

    `due` is NONE_DUE for the claim itself. Otherwise it is the row of a right under notice, which is paid at `end`.
    """
    dates, closes = claim.dates, claim.counting.closes
    is_notice = due != NONE_DUE
    is_counted = len(closes) > 0 and not is_notice
    scope = UNDER_NOTICE if is_notice else MAIN
    origin = start if is_notice else 0.0
    planes_uncounted = 1 if is_notice or is_counted else claim.planes  # after the last close, or without any
    delivery = claim.period.delivery if len(claim.period.lags) else UNBOUNDED
    if is_notice:
        delivery = end if claim.rights[due].averaged else UNBOUNDED

    set_differences(work.nodes, 0, len(work.nodes))
    work.progress[0].stages = 0
    if is_notice or end == dates[len(dates) - 1].time:
        for row in range(planes_uncounted * len(work.floor) * len(work.nodes)):
            store(work.values, row, 0.0)
        if claim.is_perpetual and not is_notice:
            solve_steady_state(claim, dynamics, work)

    time = end
    i = len(dates) - 2  # the date before `time`
    c = len(closes) if is_counted else 0  # the close after it
    rough, roughness = end, 1.0  # of the next date that leaves a kink
    while time > start + SAME_TIME:
        while dates[i].time > time - SAME_TIME:
            i -= 1
        while c > 0 and closes[c - 1].time > time + SAME_TIME:
            c -= 1
        date = dates[i + 1]
        is_date = time > date.time - SAME_TIME
        is_close = c > 0 and closes[c - 1].time > time - SAME_TIME

        # The conditions at this instant
        if is_close:
            c -= 1
            pass_close(claim, dynamics, work, c, i + 1 if is_date else i)
        is_counting = is_counted and c < len(closes)
        planes = closes[c].planes if is_counting else planes_uncounted
        if is_date or (is_notice and time == end):
            full = closes[c].full if is_counting and not is_close else planes
            pass_date(claim, dynamics, work, i, time, planes, full, scope, due if time == end else NONE_DUE)
        if is_date and date.roughness:
            rough = time
            roughness = 1.0 if dates[i].time == 0 or is_notice else date.roughness

        # The time steps back to the date or the close before it
        reached = max(dates[i].time, start, closes[c - 1].time if c else 0.0)
        steps = step_count(stepping, origin, reached, time, rough, roughness)
        if is_counting and c and time > _WATCHED and time - closes[c - 1].time < _BETWEEN_CLOSES:
            steps = 1
        # Under a count, only the values that are about to be read need the exact boundary.
        may_snap = claim.rights[due].scope == COUNTED if is_notice else planes > 1 and reached > start + ONE_DAY
        offered = gather(claim.rights, work.offers, scope, reached + SAME_TIME, time - SAME_TIME)
        cross(claim, dynamics, work, offered, planes, Stretch(i, reached, time, rough, steps, may_snap, delivery))
        time = reached


@kernel
def tabulate(claim: Claim, dynamics: Dynamics, work: Work, fineness: int) -> None:
    """Fill `work.tables`: value each right with notice at even times over its life, as a claim of its own."""
    slab = len(work.floor) * len(work.nodes)
    closes = claim.counting.closes
    for k in range(len(claim.rights)):
        right, first_table = claim.rights[k], work.first_table[k]
        spans = work.first_table[k + 1] - first_table - 1
        stepping = TimeStepping(0.0, 0.0, _NOTICE_STEPS, FEWEST_STEPS, fineness)
        if right.scope == COUNTED and len(closes) and closes[0].level * right.shares > FAR_ABOVE_CASH * right.cash:
            stepping = TimeStepping(0.0, 0.0, 0.0, 1, fineness)  # the count's own error is far the larger
        for table in range(spans + 1):
            time = right.start
            if spans:
                time = right.start + _INSIDE + (right.end - right.start - 2 * _INSIDE) * table / spans
            roll(claim, dynamics, work, stepping, time, time + right.notice, k)
            for row in range(slab):
                store(work.tables, (first_table + table) * slab + row, load(work.values, row))
