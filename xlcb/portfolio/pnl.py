"""The P&L of a position between two days by cause, and that of a book."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from xlcb.base.errors import InputError
from xlcb.market.curves import value_at
from xlcb.portfolio.book import Book
from xlcb.portfolio.instrument import CAUSES
from xlcb.portfolio.positions import Failure, Held, Position
from xlcb.portfolio.rows import Row, in_parallel

FIGURES = ("value before", *CAUSES, "total", "bought less sold", "value after")
NEW, SOLD = "new", "sold"
# Labels that come and go from day to day, or that another label may stand for
_PASSING = frozenset((
    "called", "split", "market_price", "quoted_spot", "days_above", "recent_closes", "conversion_ratio",
    "conversion_price", "position", "nominal", "stock_position", "valuation_date", "name", "marked_spot",
))  # fmt: skip


class Explained(NamedTuple):
    parts: dict[str, float]  # by cause, for the position
    prices: tuple[float, float]  # before and after, per earlier unit: the market's if both days have a gap
    events: list[str]
    remarks: list[str]


def _split_between(before: Held, after: Held, is_hedged: bool, may_assume: bool) -> tuple[float, list[str], list[str]]:
    """New shares per old; and its events and remarks."""
    if (split := after.position.split) is not None:
        return split, [f"split, {split:.4g} for 1"] * (split != 1), []
    if (split := before.instrument.apparent_split(after.instrument)) == 1:
        return 1.0, [], []
    doubt = (
        f"split is blank, but conversion_ratio is {split:.4g} times what it was and the share price moved the other "
        "way; add split to the later terms, with the new shares per old, or 1 if there was none."
    )
    if may_assume:
        event = f"taken as a split of {split:.4g} for 1, as the ratio and the share moved against each other"
        return split, [event], [doubt]
    if is_hedged:
        raise InputError(doubt)
    return 1.0, [], [doubt]


def _left_out(before: Held, after: Held, parts: dict[str, float]) -> Iterator[str]:
    """An input that only one day has takes its default on the other, which then passes for P&L."""
    labels = (before.position.sources or {}).keys() ^ (after.position.sources or {}).keys()
    moved = max(abs(parts[cause]) for cause in ("vol", "spread", "rates", "other terms"))
    if labels - _PASSING and moved > 1e-3 * before.instrument.face:
        yield f"{', '.join(sorted(labels - _PASSING))} is given on one day only, so the P&L has its effect; check it."


def change_in(
    before: Held,
    after: Held,
    quantity: float,
    hedge_shares: float,
    gaps: tuple[float | None, float | None] | None = None,
    may_assume_a_split: bool = False,
) -> Explained:
    """`hedge_shares` are sold short against the whole quantity, and pay their dividends and the fee to borrow them.

    `gaps` stand for the two days' market prices less the model's.
    """
    if len({before.position.currency, after.position.currency} - {""}) > 1:
        raise InputError(f"currency goes from {before.position.currency} to {after.position.currency}; mend one.")
    split, events, remarks = _split_between(before, after, bool(hedge_shares), may_assume_a_split)
    if split != 1:
        restated = before.instrument.after_split(split, after.instrument)
        before, hedge_shares = Held(before.position, restated, restated.priced()), hedge_shares * split
    change, per_earlier = before.priced.change_to(after.priced), before.instrument.face / after.instrument.face
    remarks += [*change.doubts, *_left_out(before, after, change.parts)]

    first, last = before.priced.valuation.price, after.priced.valuation.price * per_earlier
    first_gap, last_gap = gaps or (before.priced.gap, after.priced.gap)
    if first_gap is not None and last_gap is not None:
        change.parts["market less model"] = last_gap * per_earlier - first_gap
        first, last = first + first_gap, last + last_gap * per_earlier
    elif first_gap is not None or last_gap is not None:
        day = "earlier" if first_gap is None else "later"
        remarks.append(f"market_price is blank on the {day} day, so the P&L is the model's alone; give it on both.")

    parts = {cause: quantity * part for cause, part in change.parts.items()}
    market, years, sold = before.instrument.market, change.years, hedge_shares * before.share_price
    owed = hedge_shares * market.fx * sum(amount for _, amount in market.dividends_until(years))
    parts["coupons and dividends received"] -= owed + sold * value_at(market.div_yield, years) * years
    fee, funding = max(sold, 0.0) * value_at(market.borrow, years), before.position.funding * (quantity * first - sold)
    parts["time and carry"] -= (fee + funding) * years
    parts["hedge"] = -hedge_shares * (after.share_price - before.share_price)
    return Explained(parts, (first, last), [*events, *change.events], remarks)


def with_a_quantity(position: Position, has_quantities: bool) -> Position:
    """One unit, in a book that has no quantities. In any other, a position without one fails."""
    if position.quantity is not None or isinstance(position.instrument, Failure):
        return position
    if not has_quantities:
        return replace(position, quantity=1.0)
    blank = InputError("position is blank; give the number of bonds held.")
    return replace(position, instrument=position.origin.failure(blank))


def _placed(position: Position, side: str, text: str) -> str:
    return f"in {position.origin.name or f'the {side} book'}, {text}"


def _valued(position: Position, side: str) -> tuple[Held, float]:
    """And its quantity. A failure names the book."""
    try:
        held = Held.of(position)
        _ = held.priced.dirty
        return held, position.held or 0.0
    except InputError as error:
        raise type(error)(_placed(position, side, position.origin.failure(error).reason)) from error.__cause__


def _row(is_delta_hedged: bool, pair: tuple[Position | None, Position | None]) -> Row:
    before, was = _valued(pair[0], "earlier") if pair[0] else (None, 0.0)
    after, now = _valued(pair[1], "later") if pair[1] else (None, 0.0)
    held = after or before
    assert held
    if before and after:
        hedge = was * before.hedge_shares if is_delta_hedged else -before.position.stock_position
        parts, (first, last), events, doubts = change_in(before, after, was, hedge)
        now *= after.instrument.face / before.instrument.face
        remarks = after.remarks
        remarks += [
            _placed(before.position, "earlier", text) for text in before.remarks if text not in remarks
        ] + doubts
    else:
        parts, first, last = dict.fromkeys(CAUSES, 0.0), held.priced.dirty, held.priced.dirty
        events, remarks = [NEW if after else SOLD], held.remarks
    figures = was * first, *parts.values(), sum(parts.values()), (now - was) * last, now * last
    return Row(held.position, dict(zip(FIGURES, figures, strict=True)), remarks, events=events)


def _by_name(book: Book, side: str, has_quantities: bool) -> dict[str, Position]:
    found: dict[str, Position] = {}
    for position in book:
        if (name := position.name.casefold()) in found:
            where = position.origin.name or f"the {side} book"
            raise InputError(f"{where} has the bond {name!r} twice; add up its positions, or rename one.")
        found[name] = with_a_quantity(position, has_quantities)
    return found


def explain(before: Book, after: Book, is_delta_hedged: bool = False, scheduler: str | None = None) -> Generator[Row]:
    """A row of FIGURES for each name in either book. The P&L is on the earlier quantity, in its own currency.

    The hedge is the earlier stock_position, or else the earlier delta. What is new or sold is taken at its own value.
    """
    has_quantities = before.has_quantities or after.has_quantities
    old, new = _by_name(before, "earlier", has_quantities), _by_name(after, "later", has_quantities)
    pairs = [(old.get(name), new.get(name)) for name in old | new]
    for pair, row in in_parallel(partial(_row, is_delta_hedged), pairs, len(pairs), scheduler):
        position = pair[1] or pair[0]
        assert position
        yield Row.failed(position, FIGURES, Failure(str(row), row)) if isinstance(row, InputError) else row
