"""The P&L of a position between two days by cause, and that of a book."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from xlcb.base.errors import InputError, NoFigure
from xlcb.market.curves import value_at
from xlcb.market.inputs import Market
from xlcb.portfolio.book import Book
from xlcb.portfolio.exits import EXCHANGED, MATURED, SOLD, Exit, exits
from xlcb.portfolio.instrument import BOND, CAUSES, CONVERTIBLE, FUTURE, SHARE
from xlcb.portfolio.positions import Failure, Held, Position
from xlcb.portfolio.rows import Row, Values, in_parallel
from xlcb.portfolio.share import dividends_of

FIGURES = ("value before", *CAUSES, "total", "bought less sold", "value after")
IN_BASE = "fx", "trading", "total in base", "delta part", "gamma part"
"""In the base currency, at the later base_fx. The last two are the parts of the cause share."""
NEW = "new"
_FAR_TRADE = 0.25
_TAKEN_AS_CONVERTED = "it was taken as converted, as the shares held rose by just its own; if not, give a trade_price."
# Labels that come and go from day to day, or that another label may stand for
_PASSING = frozenset((
    "called", "split", "market_price", "quoted_spot", "days_above", "recent_closes", "conversion_ratio",
    "conversion_price", "position", "nominal", "stock_position", "valuation_date", "name", "marked_spot",
    "trade_price", "replaces", "quoted_delta", "notice_given", "deal",
))  # fmt: skip


class Explained(NamedTuple):
    parts: dict[str, float]  # by cause, for the position
    prices: tuple[float, float]  # before and after, per earlier unit: the market's if both days have a gap
    events: list[str]
    remarks: list[str]
    quantity: float  # the earlier one, in new shares if it is counted in shares and they were split
    by_delta: float = 0.0  # the part of the cause share that the earlier delta foretold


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


def _model_value(held: Held) -> float:
    """Which for a future is 0, and not its price."""
    return held.priced.dirty if held.priced.gap is None else held.priced.valuation.price


def carried(
    held: Held, quantity: float, market: Market, years: float, shares: float | None = None
) -> tuple[float, float]:
    """Over so many years: the dividends on the `shares` that are held against it, and its fee to borrow and funding.

    Those shares are its stock_position, if they are not given.
    """
    shares = held.position.stock_position if shares is None else shares
    short = min(shares + (quantity if held.instrument.nature == SHARE else 0.0), 0.0)
    fee = short * held.share_price * value_at(market.borrow, years)
    funding = held.position.funding * (quantity * held.priced.dirty + shares * held.share_price)
    return shares * market.fx * dividends_of(held.instrument.market, years), (fee - funding) * years


def _with_hedge(
    parts: dict[str, float], before: Held, quantity: float, hedge_shares: float, years: float, share_price: float
) -> dict[str, float]:
    """From the parts per unit, those of the position. `share_price` is the later one."""
    parts = {cause: quantity * part for cause, part in parts.items()}
    dividends, costs = carried(before, quantity, before.instrument.market, years, -hedge_shares)
    parts["coupons and dividends received"] += dividends
    parts["time and carry"] += costs
    parts["hedge"] = -hedge_shares * (share_price - before.share_price)
    return parts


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
    if (old := before.instrument.nature.type) != (new := after.instrument.nature.type):
        raise InputError(f"type goes from {old} to {new}; mend one, or give the new line another name.")
    split, events, remarks = _split_between(before, after, bool(hedge_shares), may_assume_a_split)
    if split != 1 and before.instrument.nature.has_a_share:
        quantity *= split if before.instrument.nature.is_counted_in_shares else 1.0
        restated = before.instrument.after_split(split, after.instrument)
        before, hedge_shares = Held(before.position, restated, restated.priced()), hedge_shares * split
    later, adjustments = after.instrument.brought_up_to_date(before.instrument)
    if adjustments:
        after, remarks = Held(after.position, later, later.priced()), remarks + adjustments
    change, per_earlier = before.priced.change_to(after.priced), before.instrument.face / after.instrument.face
    remarks += [*change.doubts, *_left_out(before, after, change.parts)]

    first, last = _model_value(before), _model_value(after) * per_earlier
    first_gap, last_gap = gaps or (before.priced.gap, after.priced.gap)
    if first_gap is not None and last_gap is not None:
        change.parts["market less model"] = last_gap * per_earlier - first_gap
        first, last = first + first_gap, last + last_gap * per_earlier
    elif first_gap is not None or last_gap is not None:
        day = "earlier" if first_gap is None else "later"
        remarks.append(f"market_price is blank on the {day} day, so the P&L is the model's alone; give it on both.")

    parts = _with_hedge(change.parts, before, quantity, hedge_shares, change.years, after.share_price)
    move = after.share_price * change.adjustment - before.share_price
    by_delta = quantity * before.hedge_shares * move if parts["share"] else 0.0
    return Explained(parts, (first, last), [*events, *change.events], remarks, quantity, by_delta)


def change_on_exit(before: Held, leaving: Exit, quantity: float, hedge_shares: float) -> Explained:
    """From its earlier mark to what it became. What the share's move does not explain is time, or other terms."""
    market, priced, remarks = before.instrument.market, before.priced, []
    first, parts = priced.dirty, dict.fromkeys(CAUSES, 0.0)
    if leaving.event == SOLD:
        return Explained(parts, (first, first), [SOLD], [], quantity)
    later = priced.valuation.market.at_spot(leaving.spot or market.spot)
    if leaving.event == MATURED:
        unmoved, last = priced.prices_in([priced.valuation.market, later], leaving.years)
        parts["share"], parts["time and carry"] = last - unmoved, unmoved - first
    elif leaving.successor and leaving.event == EXCHANGED:
        successor, held = _valued(leaving.successor, "later")
        if successor.position.currency != before.position.currency or not quantity:
            raise InputError(f"{successor.position.name} replaces it, so it must be held, and in the same currency.")
        last = held * successor.priced.dirty / quantity
        parts["other terms"] = last - first
    else:
        parity = priced.figure("parity") or 0.0
        last = parity * later.spot / market.spot
        parts["share"], parts["other terms"] = last - parity, parity - first
        remarks.append(_TAKEN_AS_CONVERTED)
    if leaving.spot is None and (hedge_shares or abs(before.hedge_shares) > 1e-9):
        remarks.append("the later book has no price for its share, so the earlier one is taken; add a line of shares.")
    parts["coupons and dividends received"] = priced.received(leaving.years)
    parts = _with_hedge(parts, before, quantity, hedge_shares, leaving.years, later.spot * later.fx)
    by_delta = quantity * before.hedge_shares * (later.spot - market.spot) * market.fx if parts["share"] else 0.0
    return Explained(parts, (first, last), [leaving.event], remarks, quantity, by_delta)


def _trading(after: Held, bought: float, mark: float, leaving: Exit | None) -> float:
    """What so many later units made between their price and `mark`. Bonds that were converted went at parity."""
    price = after.priced.figure("parity") if leaving else after.position.trade_price
    if after.instrument.nature == FUTURE:
        mark = after.priced.valuation.price
    return 0.0 if price is None else bought * (mark - price)


def far_from_its_mark(before: Held | None, after: Held) -> Iterator[str]:
    """As a price in another unit would be, or the cost of a position that was bought long ago."""
    position, nature, mark = after.position, after.instrument.nature, after.priced.dirty
    if position.trade_price is None or (before and before.position.quantity == position.quantity):
        return
    if nature in (CONVERTIBLE, BOND, SHARE) and abs(position.trade_price - mark) > _FAR_TRADE * mark:
        yield f"trade_price is over {_FAR_TRADE:.0%} from the mark; check that it is that of the latest trade."


def in_base(
    change: Explained, before: Held | None, after: Held | None, hedge_shares: float, base_fx: float | None,
    leaving: Exit | None,
) -> Values:  # fmt: skip
    """The figures of IN_BASE. `base_fx` is the later one."""
    earlier_fx = before.position.base_fx if before else base_fx
    if base_fx is None or earlier_fx is None:
        error = NoFigure("base_fx is blank; give the base currency per unit of the bond's, and 1 for the base itself.")
        return dict.fromkeys(IN_BASE, Failure(str(error), error))
    value = trading = 0.0
    if before:
        value = change.quantity * change.prices[0] - hedge_shares * before.share_price
    if after:
        per_later = before.instrument.face / after.instrument.face if before else 1.0
        bought = (after.position.held or 0.0) - change.quantity * per_later
        trading = _trading(after, bought, change.prices[1] / per_later, leaving) * base_fx
    fx, share = value * (base_fx - earlier_fx), change.parts["share"]
    total = sum(change.parts.values()) * base_fx + fx + trading
    figures = fx, trading, total, change.by_delta * base_fx, (share - change.by_delta) * base_fx
    return dict(zip(IN_BASE, figures, strict=True))


def on_arrival(after: Held) -> Explained:
    return Explained(dict.fromkeys(CAUSES, 0.0), (after.priced.dirty, after.priced.dirty), [NEW], [], 0.0)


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


class _Pair(NamedTuple):
    before: Position | None
    after: Position | None
    leaving: Exit | None

    @property
    def position(self) -> Position:
        """The later one; or the earlier at the later rate of exchange."""
        if self.after and not (self.leaving and self.leaving.event in (MATURED, EXCHANGED)):
            return self.after
        assert self.before and self.leaving
        return replace(self.before, base_fx=self.leaving.base_fx or self.before.base_fx)


def _row(is_delta_hedged: bool, pair: _Pair) -> Row:
    position = pair.position
    before, was = _valued(pair.before, "earlier") if pair.before else (None, 0.0)
    after, now = _valued(position, "later") if position is pair.after else (None, 0.0)
    hedge = 0.0 if not before else was * before.hedge_shares if is_delta_hedged else -before.position.stock_position
    if before and after:
        change, remarks = change_in(before, after, was, hedge), after.remarks
        remarks += [_placed(before.position, "earlier", text) for text in before.remarks if text not in remarks]
        remarks += [_TAKEN_AS_CONVERTED] if pair.leaving else []
        now *= after.instrument.face / before.instrument.face
    elif after:
        change, remarks = on_arrival(after), after.remarks
    else:
        assert before and pair.leaving
        change, remarks = change_on_exit(before, pair.leaving, was, hedge), before.remarks
    remarks += far_from_its_mark(before, after) if after else ()
    (first, last), parts, was = change.prices, change.parts, change.quantity
    figures = was * first, *parts.values(), sum(parts.values()), (now - was) * last, now * last
    values = {
        **dict(zip(FIGURES, figures, strict=True)),
        **in_base(change, before, after, hedge, position.base_fx, pair.leaving),
    }
    return Row(position, values, remarks + change.remarks, events=change.events)


def _by_name(book: Book, side: str, has_quantities: bool) -> dict[str, Position]:
    found: dict[str, Position] = {}
    for position in book:
        if (name := position.name.casefold()) in found:
            where = position.origin.name or f"the {side} book"
            raise InputError(f"{where} has the bond {name!r} twice; add up its positions, or rename one.")
        found[name] = with_a_quantity(position, has_quantities)
    return found


def explain(before: Book, after: Book, is_delta_hedged: bool = False, scheduler: str | None = None) -> Generator[Row]:
    """A row of FIGURES and IN_BASE for each name in either book. The first are on the earlier quantity.

    The hedge is the earlier stock_position, or else the earlier delta. What is new or sold is taken at its own value,
    unless it has a trade price.
    """
    has_quantities = before.has_quantities or after.has_quantities
    old, new = _by_name(before, "earlier", has_quantities), _by_name(after, "later", has_quantities)
    leaving = exits(old, new)
    pairs = [_Pair(old.get(name), new.get(name), leaving.get(name)) for name in old | new]
    for pair, row in in_parallel(partial(_row, is_delta_hedged), pairs, len(pairs), scheduler):
        if isinstance(row, InputError):
            row = Row.failed(pair.position, (*FIGURES, *IN_BASE), Failure(str(row), row))
        yield row
