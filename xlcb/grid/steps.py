"""Time steps across a stretch, each of two stages; and the steady state from which a claim without an end starts."""

import math
from typing import Final

from xlcb.base.rights import FOREVER, UNBOUNDED
from xlcb.grid.arrivals import Stage
from xlcb.grid.averages import faded
from xlcb.grid.claim import Claim
from xlcb.grid.dynamics import ARRIVALS, Dynamics, Step, between, frame_scale, total, totals
from xlcb.grid.local import set_local_variance
from xlcb.grid.offers import CHANGED, accrued_at, gather, price_offers
from xlcb.grid.operator import GAMMA, differ, operator_of
from xlcb.grid.recall import set_gains, use_or_drop
from xlcb.grid.scheme import set_steady_weights, set_weights
from xlcb.grid.stages import prepare, solve_planes, survey
from xlcb.grid.stepping import Stretch, step_time
from xlcb.grid.work import Work
from xlcb.jit.decorators import inlined, kernel
from xlcb.jit.lanes import Lanes, broadcast, first_lane, load, store
from xlcb.market.curves import SAME_TIME

STEADY_STAGES: Final = 16  # each halves what is left of the start
_FAR: Final = 50.0  # years over which the discount rate that sizes those is read


@inlined
def _on_curve(dynamics: Dynamics, early: float, late: float) -> Lanes:
    """The market's rate of arrivals, integrated between two times."""
    until_late = total(dynamics.tenors, dynamics.curves, ARRIVALS, late)
    return until_late - total(dynamics.tenors, dynamics.curves, ARRIVALS, early)


@kernel
def cross(claim: Claim, dynamics: Dynamics, work: Work, offered: int, planes: int, stretch: Stretch) -> None:
    """Take the first `planes` planes from the stretch's end back to its start, under the first `offered` offers."""
    progress, frame = work.progress[0], claim.dates[stretch.date].frame
    rights = survey(claim, work, offered, planes, stretch.may_snap)
    late_time, late = stretch.end, totals(dynamics, stretch.end)
    last_years = 0.0  # the length of the step before
    last_operator = operator_of(dynamics, late, 1.0, GAMMA, False)  # any will do, as the first step is factorised anew
    has_recall = len(dynamics.recall) > 0
    if has_recall:
        use_or_drop(claim, dynamics, work, stretch.date, planes, late_time)
    for k in range(stretch.steps):
        early_time = step_time(stretch, k + 1)
        early, years = totals(dynamics, early_time), late_time - early_time
        step = between(dynamics, early, late)
        if stretch.delivery < UNBOUNDED and stretch.delivery - late_time < claim.period.lags[-1]:
            step = faded(claim.period, dynamics, step, early_time, late_time, stretch.delivery)
        operator = operator_of(dynamics, step, years, GAMMA, rights.has_arrivals)
        if k == 0 or differ(last_operator, operator) or (dynamics.k_factor and dynamics.follows):
            progress.factorised = 0
        if operator.is_local:
            halfway = math.sqrt(frame_scale(dynamics, early, frame) * frame_scale(dynamics, late, frame))
            set_local_variance(dynamics, work, late_time, halfway)
        on_curve = _on_curve(dynamics, early_time, late_time) * GAMMA if rights.has_arrivals else broadcast(0.0)
        for is_inner in (True, False):
            scale = frame_scale(dynamics, early, frame)
            if is_inner:
                time = late_time - GAMMA * years
                lead = -GAMMA * years / ((1 - GAMMA) * last_years) if k else 0.0  # from the last step's staged values
                scale *= math.exp((1 - GAMMA) * dynamics.follows * first_lane(late.drift - early.drift))
            else:
                time, lead = early_time, 1 / GAMMA
            stage = Stage(time, GAMMA * years, on_curve, scale, lead, is_inner, k == 0 and is_inner, offered)
            change = price_offers(claim, work, offered, time, accrued_at(claim.dates, stretch.date, time))
            if stage.is_first or dynamics.follows > 0:
                change = CHANGED
            prepare(claim, dynamics, work, rights, stage, change)
            gain = broadcast(0.0)
            if has_recall:
                gain = set_gains(claim, dynamics, work, stretch.date, step, late_time - years / 2, years)
            set_weights(claim, dynamics, work, step, years, is_inner, gain)
            solve_planes(claim, dynamics, work, operator, rights, stage, change)
        if has_recall:
            use_or_drop(claim, dynamics, work, stretch.date, planes, early_time)
        late_time, late = early_time, early
        last_years, last_operator = years, operator


@kernel
def solve_steady_state(claim: Claim, dynamics: Dynamics, work: Work) -> None:
    """Fill plane 0 with the value, on the last date, of the annuity and the rights that last forever.

    That value no longer changes with time, so a few very long stages find it. The nodes must not move.
    """
    end = claim.dates[len(claim.dates) - 1].time
    near, far = totals(dynamics, end), totals(dynamics, end + _FAR)
    discounted = first_lane(far.rate - near.rate + (far.spread - near.spread) * (1 / dynamics.loss))
    years = 0.5 * _FAR / discounted
    offered = gather(claim.rights, work.offers, FOREVER, end + SAME_TIME, end - SAME_TIME)
    rights = survey(claim, work, offered, 1, False)
    price_offers(claim, work, offered, end, 0.0)
    for k in range(STEADY_STAGES - 1, -1, -1):
        start = end + k * years
        early, late = totals(dynamics, start), totals(dynamics, start + years)
        step = Step(
            rate=late.rate - early.rate,
            spread=late.spread - early.spread,
            variance=late.variance - early.variance,
            drift=late.drift - early.drift,
            income=late.income - early.income,
        )
        operator = operator_of(dynamics, step, years, 1.0, rights.has_arrivals)
        work.progress[0].factorised = 0
        if operator.is_local:
            set_local_variance(dynamics, work, start + years, 1.0)
        on_curve = _on_curve(dynamics, start, start + years)
        stage = Stage(end, years, on_curve, scale=1.0, lead=0.0, is_inner=True, is_first=True, offered=offered)
        prepare(claim, dynamics, work, rights, stage, CHANGED)
        set_steady_weights(claim, dynamics, work, step, years)
        solve_planes(claim, dynamics, work, operator, rights, stage, CHANGED)
        for row in range(len(work.floor) * len(work.nodes)):
            store(work.values, row, load(work.staged, row))
