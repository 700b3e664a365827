"""A vol that depends on time and share price, fitted one tenor after another."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xlcb.base.errors import OutOfRange
from xlcb.base.kept import Kept, by_pickle, kept
from xlcb.jit.lanes import WIDTH
from xlcb.market.curves import SAME_TIME, Curve, Term
from xlcb.market.surfaces import LocalVol
from xlcb.smile.forward import DIVIDEND, YEARS, Mesh, Rolled, Span, advance
from xlcb.smile.least_squares import Penalty, best_logs, bounded_steps
from xlcb.smile.quotes import LEAST_VEGA, MET, STRAY, Options, Quotes, Share

_MOST_KNOTS = 15  # at one tenor; with the vols themselves, their bumps fill two sets of lanes
_SPACING = 0.08  # of the coarse mesh, before the sinh
_LEGS = 10.0  # from today to any tenor, evenly in √time
_HAZARD_LEGS = 6.0  # more per year, if the hazard's level is solved in each
_MOST_DRIFT = 0.05  # in one step
_WIDEST_WINDOW = 0.3  # of the shortest deviation, in a dense chain; a wider one would flatten the first smile
_KEPT_MEGABYTES = 32
_FEWEST_LEGS = 3  # to a tenor without a dividend before it
_MOST_STEPS = 20  # in a leg, which bounds the work at a vast drift
_REACH = 5  # deviations that the nodes cover on each side
_WIDTHS = 1e-3, 0.3  # in log price: the range of the span over which the nodes stay evenly spaced
_MOST_CLOSENESS = 8.0  # bounds the work
_WINDOWS = 0.01, 0.1  # in log price: the range of the span over which a smile is smoothed
_SAME_KNOT = 1e-3  # in log price
_GUESS_RANGE = 0.7  # in log vol: the last tenor's vols are a poor guess further than this from the usual one
_LEAST_VARIANCE = 0.01  # of the log price, over which a mean vol is taken
Lane = tuple[Share, Quotes]


class Stage(NamedTuple):
    """The tenors that share one set of vols: one that has quotes to meet, and those around it that have none."""

    ends: list[np.ndarray]  # by tenor: the time at which each leg ends, after that at which the first starts
    spans: list[Span]
    rows: slice  # of the quotes
    from_own: np.ndarray  # the log vols at all its knots are its own × this, plus the last stage's × the next
    from_last: np.ndarray
    logs: np.ndarray = np.empty(0)  # its own, as fitted
    response: np.ndarray = np.empty(0)  # of those, to a miss


class State(NamedTuple):
    """Where a roll forward has got to, in each lane."""

    time: float
    chances: np.ndarray
    knots: np.ndarray
    logs: np.ndarray  # by lane and knot


class Piece(NamedTuple):
    """What holds up to one tenor."""

    ends: np.ndarray
    knots: np.ndarray
    vols: np.ndarray  # by lane and knot
    levels: np.ndarray  # by lane and leg


class Trials(NamedTuple):
    """What one stage gives under each of several sets of vols."""

    calls: np.ndarray  # by trial and quote: undiscounted, for a spot of 1
    pieces: list[Piece]  # by tenor
    state: State  # at its last tenor


def _leg_ends(share: Share, start: float, end: float) -> np.ndarray:
    """These depend on dates alone, so that the hazard's levels in nearby markets can share the grid's lanes."""
    paid = sorted({time for time, _ in share.dividends if start + SAME_TIME < time < end - SAME_TIME})
    ends = [start]
    for early, late in pairwise([start, *paid, end]):
        count = _LEGS * (late**0.5 - early**0.5) / end**0.5 + (late - early) * (_HAZARD_LEGS if share.k_factor else 1)
        count = max(math.ceil(count), 1 if paid else _FEWEST_LEGS)
        ends += [*((early**0.5 + (late**0.5 - early**0.5) * k / count) ** 2 for k in range(1, count)), late]
    return np.array(ends)


def _rates(shares: Sequence[Share], ends: np.ndarray) -> np.ndarray:
    """As Span.rates. Spare lanes repeat the first."""
    rates = np.empty((len(ends) - 1, 3, WIDTH))
    for lane, share in enumerate(shares):
        if lane == 0 or share != shares[0]:
            growth, hazard = share.growth(ends), share.hazard(ends)
            by_leg = np.array([growth[1:] - growth[:-1], hazard[1:] - hazard[:-1], np.exp(-hazard[1:])]).T
            rates[:, :, lane : lane + 1 if lane else WIDTH] = by_leg[:, :, None]
    return rates


def _span(share: Share, ends: np.ndarray, knots: np.ndarray, window: float, strikes: np.ndarray) -> Span:
    legs, rates = np.zeros((len(ends) - 1, 2)), _rates([share], ends)
    legs[:, YEARS] = ends[1:] - ends[:-1]
    for time, amount in share.dividends:
        if ends[0] + SAME_TIME < time <= ends[-1] + SAME_TIME:
            legs[np.abs(ends[1:] - time).argmin(), DIVIDEND] += amount
    steps = min(1 + int(np.abs(rates[:, :2, 0]).sum(axis=1).max() / _MOST_DRIFT), _MOST_STEPS)
    return Span(legs, rates, steps, share.drop, share.loss, share.k_factor > 0, knots, window, strikes)


def _reading(knots: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The matrix that takes values at the knots to those at `places`."""
    return np.array([np.interp(places, knots, unit) for unit in np.eye(len(knots))])


def _knots_among(strikes: np.ndarray, forward: float, deviation: float) -> np.ndarray:
    """All in logs. Of too many strikes, those are kept that lie closest together around the forward."""
    if len(strikes) <= _MOST_KNOTS:
        return strikes
    places = np.arcsinh((strikes - forward) / deviation)
    wanted = np.linspace(places[0], places[-1], _MOST_KNOTS)
    return np.asarray(strikes[np.unique(np.abs(places - wanted[:, None]).argmin(axis=1))])


def _mesh_for(options: Options, is_met: np.ndarray, widest: int) -> Mesh:
    """Nodes are closer where the drift outruns the vol, or the share can go far."""
    share, tenors = options.share, options.tenors[is_met]
    deviation = float(np.median(options.net_deviations[is_met] / options.roots[is_met])) * np.sqrt(tenors)
    sweep = float((np.abs(share.growth(tenors) + share.drop * share.hazard(tenors)) / deviation).max())
    closeness = min(max(1.0, sweep, sweep**2 / 3, widest**2 / 6), _MOST_CLOSENESS)
    reach = widest * (_REACH + widest / 2)
    width = min(max(deviation[0] / 2, _WIDTHS[0]), _WIDTHS[1])
    return Mesh.around_spot(reach, width, _SPACING / closeness, share.k_factor, share.reference)


class ByPrice:
    """With one quote at each tenor, the vol depends on time alone.

    `columns` is as in Options.verdicts. No deviation is over `widest`, here or in a fit that goes on from this one.
    The quotes at `strays` are left out.
    """

    _mesh: Mesh
    _window: float

    def __init__(
        self, share: Share, quotes: Quotes, columns: tuple[float, ...], widest: int, earlier: "ByPrice | None" = None,
        strays: tuple[int, ...] = (),
    ) -> None:  # fmt: skip
        self.options = options = Options(share, quotes)
        self._earlier, self._is_smile = earlier, len(set(columns)) > 1
        self.verdicts = options.verdicts(columns, keeps_last=not self._is_smile)
        self.verdicts[list(strays)] = STRAY
        is_met = self.verdicts == MET
        if not is_met.any():
            raise OutOfRange("vol has no quote that default alone is not worth more than; raise it, or lower spread.")
        if earlier:
            self._mesh, self._window = earlier._mesh, earlier._window
            self._is_smile, state = earlier._is_smile, earlier._end
        else:
            self._mesh, self._window = _mesh_for(options, is_met, widest), _WINDOWS[1]
            if self._is_smile:
                gap = float(np.median(np.diff(np.log(sorted(set(columns))))))
                least = min(_WINDOWS[0], _WIDEST_WINDOW * options.deviations[is_met].min())
                self._window = min(max(gap / 2, least), _WINDOWS[1])
            state = self._today()
        self._stages: list[Stage] = []
        self._pieces: list[Piece] = []
        self.values = np.empty(len(is_met))
        ends = options.tenors.searchsorted(np.unique(options.tenors[is_met])[:-1], side="right").tolist()
        for start, end in pairwise([0, *ends, len(is_met)]):
            state = self._fit(slice(start, end), is_met[start:end], state)
        self._end: State = state
        self._whole: list[Piece] = [*(earlier._whole if earlier else ()), *self._pieces]
        self.vol, self.spread = self._result(self._whole, 0)

    def _today(self) -> State:
        share = self.options.share
        has_survivors = share.drop < 1 and bool(share.drop or share.k_factor)
        return State(0.0, self._mesh.today(1 + has_survivors), np.zeros(1), np.zeros((WIDTH, 1)))

    def _stage(self, rows: slice, fitted: np.ndarray, state: State) -> Stage:
        """Beyond the `fitted` knots the vol keeps the last stage's shape, so that a hole does not flatten the skew."""
        options, last = self.options, state.knots if state.time and self._is_smile else np.empty(0)
        knots = np.concatenate([last[last < fitted[0] - _SAME_KNOT], fitted, last[last > fitted[-1] + _SAME_KNOT]])
        from_last = _reading(state.knots, knots) - _reading(state.knots, knots.clip(fitted[0], fitted[-1]))
        tenors, strikes = options.tenors[rows], options.strikes[rows]
        ends = [_leg_ends(options.share, *pair) for pair in pairwise([state.time, *dict.fromkeys(tenors.tolist())])]
        spans = [_span(options.share, times, knots, self._window, strikes[tenors == times[-1]]) for times in ends]
        return Stage(ends, spans, rows, _reading(fitted, knots), from_last)

    def _roll(self, stage: Stage, state: State, logs: np.ndarray) -> Trials:
        """With a row of the stage's own log vols per trial."""
        logs = logs @ stage.from_own + state.logs[: len(logs) if len(state.logs) >= len(logs) else 1] @ stage.from_last
        vols, knots = np.exp(logs), stage.spans[0].knots
        rolled: list[Rolled] = []
        for span in stage.spans:
            rolled.append(advance(self._mesh, span, rolled[-1].chances if rolled else state.chances, vols))
        return Trials(
            calls=np.hstack([tenor.calls for tenor in rolled]),
            pieces=[Piece(ends, knots, vols, tenor.levels) for ends, tenor in zip(stage.ends, rolled, strict=True)],
            state=State(stage.ends[-1][-1], rolled[-1].chances, knots, logs),
        )

    def _weights(self, rows: slice) -> np.ndarray:
        """What turns a miss in an option's value into one in vol."""
        options = self.options
        is_met, vegas = self.verdicts[rows] == MET, np.maximum(options.vegas[rows], LEAST_VEGA)
        if is_met.sum() > _MOST_KNOTS:  # they cannot all be met, so those near the money come first
            vegas = np.sqrt(vegas * vegas.max())
        return np.asarray(is_met / (vegas * options.roots[rows]))

    def _fit(self, rows: slice, is_met: np.ndarray, state: State) -> State:
        """Fit one stage's vols to the quotes in `rows`. Returns the state at its last tenor."""
        options, weights = self.options, self._weights(rows)
        vegas, vols = options.vegas[rows][is_met] + 1e-300, (options.net_deviations / options.roots)[rows][is_met]
        usual = math.log(vegas @ vols / vegas.sum())
        deviation = math.exp(usual) * options.roots[rows][-1]
        strikes = options.strikes[rows][is_met][vegas >= min(LEAST_VEGA / 10, vegas.max())]
        knots = _knots_among(np.log(strikes), math.log(options.forwards[rows][-1]), deviation)
        stage = self._stage(rows, knots, state)
        latest: list[Trials] = []

        def misses_at(logs: np.ndarray) -> np.ndarray:
            latest[:] = [self._roll(stage, state, logs)]
            return np.asarray((options.values_of_calls(latest[0].calls, rows) - options.values[rows]) * weights)

        guess = np.interp(knots, state.knots, state.logs[0]) if state.time else np.full(len(knots), usual)
        guess = guess.clip(usual - _GUESS_RANGE, usual + _GUESS_RANGE)
        logs, response = best_logs(misses_at, guess, Penalty.of(knots, usual, deviation))
        calls, pieces, end = latest[0]
        self._stages.append(stage._replace(logs=logs, response=response))
        self._pieces += pieces
        self.values[rows] = options.values_of_calls(calls[0], rows)
        return State(end.time, end.chances[:, :, :1].repeat(WIDTH, axis=2), end.knots, end.logs[:1])

    def _result(self, pieces: Sequence[Piece], lane: int) -> tuple[Term, Term | None]:
        """The vol; and under a k-factor the spread, where its multiple is 1."""
        share, tenors = self.options.share, tuple(piece.ends[-1] for piece in pieces)
        total, means = 0.0, []
        for piece, tenor in zip(pieces, tenors, strict=True):
            around = np.interp(
                np.array([-1.0, 0.0, 1.0]) * (total + _LEAST_VARIANCE) ** 0.5, piece.knots, piece.vols[lane]
            )
            total += float(around @ around) / 3 * (tenor - piece.ends[0])
            means.append((total / tenor) ** 0.5)
        vol: Term = Curve(tenors, tuple(means))
        if self._is_smile:
            knots, vols = tuple(piece.knots for piece in pieces), tuple(piece.vols[lane] for piece in pieces)
            vol = LocalVol(tenors, tuple(means), knots=knots, vols=vols, window=self._window)
        if not share.k_factor:
            return vol, None
        ends = np.concatenate([piece.ends[1:] for piece in pieces])
        spreads = np.cumsum(np.concatenate([piece.levels[lane] for piece in pieces])) * share.loss / ends
        if not np.isfinite(spreads).all():
            raise OutOfRange("k_factor is so high at this vol that no hazard meets the spread curve; lower it.")
        return vol, Curve(tuple(ends.tolist()), tuple(spreads.tolist()), frozenset(range(1, len(ends))))

    def near(self, lanes: Sequence[Lane]) -> list[tuple[Term, Term | None]]:
        """As `vol` and `spread`, for up to WIDTH markets that differ a little from this one.

        Each tenor takes one step along its response, which is all that a central difference needs.
        """
        pieces = _moved(self, tuple(lanes))[0]
        return [self._result(pieces, lane) for lane in range(len(lanes))]


@kept(_KEPT_MEGABYTES, by_pickle)
def _moved(fit: ByPrice, lanes: tuple[Lane, ...]) -> tuple[list[Piece], State]:
    """Returns the pieces up to the fit's last tenor, and the state there.

    Each lane's quotes are those of any earlier fit, and then this one's.
    """
    count = len(fit.values)
    if fit._earlier:
        pieces, state = _moved(fit._earlier, tuple((share, quotes.part(slice(-count))) for share, quotes in lanes))
    else:
        pieces, state = [], fit._today()
    options = [Options(share, quotes.part(slice(-count, None))) for share, quotes in lanes]
    strikes, which = np.unique([lane.strikes for lane in options], axis=0, return_inverse=True)  # protection moves them
    for stage in fit._stages:
        spans = [
            span._replace(
                rates=_rates([share for share, _ in lanes], ends),
                strikes=strikes.T[fit.options.tenors == ends[-1]].ravel(),
            )
            for span, ends in zip(stage.spans, stage.ends, strict=True)
        ]
        stage, rows = stage._replace(spans=spans), stage.rows
        logs = stage.logs[None].repeat(len(lanes), axis=0)
        calls = fit._roll(stage, state, logs).calls.reshape(len(lanes), -1, len(strikes))
        calls = calls[range(len(lanes)), :, which.ravel()]
        misses = np.array(
            [lane.values_of_calls(row, rows) - lane.values[rows] for lane, row in zip(options, calls, strict=True)]
        )
        misses = (misses - (fit.values - fit.options.values)[rows]) * fit._weights(rows)
        _, more, state = fit._roll(stage, state, logs + bounded_steps(stage.response, misses))
        pieces = [*pieces, *more]
    return pieces, state


fitted_by_price = Kept(ByPrice, _KEPT_MEGABYTES, by_pickle)
"""The fit belongs to the share. Cells that read one sheet, and bonds of one issuer, find it here."""
