"""From a term sheet to a position in its bond, with the source of each input."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from udfs.cells.keys import key_of, size_by_key
from udfs.cells.objects import as_cells
from udfs.cells.surfaces import Surface
from udfs.cells.values import is_range, name_text
from udfs.declare import Inputs, is_skipped
from udfs.inputs import arguments as A
from udfs.inputs.bonds import bond_of, case_of
from udfs.inputs.term_sheet import MOVING, READER, SCHEDULES, Sheet, changed, day_of, gathered
from xlcb import Convertible, InputError
from xlcb.base.errors import check_amount
from xlcb.base.kept import kept
from xlcb.bonds.desk.case import REQUIRED, BondCase
from xlcb.bonds.desk.restating import in_major_unit
from xlcb.bonds.engines.ascot import Recall
from xlcb.market.inputs import LOCAL
from xlcb.portfolio import MarkedBond, Position, Source
from xlcb.portfolio.instrument import Instrument

NO_FIXED_FX = (
    "fixed_fx is blank, so conversion_price was read in the bond's currency; if it is in the share's, add the fixed "
    "rate of exchange, and otherwise give conversion_ratio."
)
_STAND_INS = dict(zip(REQUIRED, (1.0, 1.0, 100.0, 0.0, 0.0, 0.0, 0.3), strict=True))
_OPTIONS = frozenset(arg.name for arg in A.BOND_OPTIONS)
_DEFAULTS = {arg.name: arg.default for arg in A.BOND if arg.is_optional}
_AMOUNTS = "market_price", "split", "base_fx", "quoted_spot", "marked_spot"
_SKIPPED_AT_0 = ("face", "frequency", "tree", "steps", "valuation_date", "conversion_price", *_AMOUNTS)
_MANY_BONDS, _LARGE_NOMINAL = 100_000, 2.5e8  # a yen holding passes the second alone, and a French one the first


@dataclass
class Line:
    """A line of a book as it was understood. The book's reader adds to it what only a table can tell."""

    case: Instrument
    values: Inputs  # by label, of those that were given
    quantity: float | None
    day: date | None
    assumed: set[str] = field(default_factory=set)
    remarks: list[str] = field(default_factory=list)

    def assume(self, label: str, remark: str = "") -> None:
        """Without a remark, if the other reading would move no figure much, or could not have been meant."""
        self.assumed.add(label)
        self.remarks += [remark] if remark else []

    def position(self, **known: Any) -> Position:
        """`known` are the fields that a book knows better."""
        values = self.values
        fields: Inputs = {
            name: values[name] for name in ("base_fx", "stock_position", "funding", "split") if name in values
        }
        names = {name: name_text(values[name]) if name in values else "" for name in ("name", "underlying", "currency")}
        sources = dict.fromkeys(values, Source.TYPED) | dict.fromkeys(self.assumed, Source.ASSUMED)
        return Position(
            instrument=self.case, quantity=self.quantity, day=self.day, sources=sources, remarks=tuple(self.remarks),
            **{**fields, **names, **known},
        )  # fmt: skip


@dataclass
class Reading(Line):
    """That of a bond's term sheet."""

    case: MarkedBond


def _inputs_of(read: Inputs, today: date | None, in_pence: bool) -> tuple[Inputs, tuple[str, ...]]:
    """As the arguments of CB_PRICE; and those of REQUIRED that are missing, for which they hold stand-ins."""
    inputs = _DEFAULTS | read
    for label, argument in SCHEDULES.items():
        if label in read:
            inputs[argument] = read[label]
    inputs["valuation_date"], inputs["options"] = today, {name: read[name] for name in read if name in _OPTIONS}
    if "conversion_price" in read:
        inputs["conversion_ratio"] = _ratio(read, inputs["face"], 0.01 if in_pence else 1.0)
    if "spread" not in read and ("cds" in read or ("straight_yield" in read and "maturity" in read)):
        inputs["spread"] = None
    missing = tuple([name for name in REQUIRED if name not in inputs])
    if "maturity" in missing:  # which a stand-in could not serve
        inputs["options"] = {name: read[name] for name in ("quote", "fx", "cds") if name in read}
    if in_pence:
        _per_penny(inputs["options"], read)
    return _STAND_INS | inputs if missing else inputs, missing


def _read_labels(sheet: Sheet, today: date | None) -> Inputs:
    unused = [name for name in _SKIPPED_AT_0 if name in sheet and len(sheet[name]) == 1 and _is_zero(sheet, name)]
    return READER.read({name: sheet[name] for name in sheet if name not in unused} if unused else sheet, today)


class _Standing(NamedTuple):
    """What is read from the labels that stay as they are while the market moves."""

    values: Inputs
    today: date | None
    bond: Convertible


@kept(64, size_by_key, key_of)
def _read_standing(sheet: Sheet, today: date | None, in_pence: bool) -> _Standing:
    today = day_of(sheet) or today
    read = _read_labels(sheet, today)
    return _Standing(read, today, bond_of(_inputs_of(read, today, in_pence)[0]))


def read_sheet(sheet: Sheet, today: date | None = None, given: Inputs | None = None, in_pence: bool = False) -> Reading:
    """`today` and the inputs in `given`, which are already read, serve where the sheet has none.

    With `in_pence`, every share price is in hundredths of its currency; those of the result are in whole units.
    """
    standing, moving = sheet.copy(), {}
    for name in MOVING:
        if (lines := sheet.get(name)) and len(lines) == 1 and len(lines[0][1]) == 1 and not is_range(lines[0][1][0]):
            moving[name] = standing.pop(name)
    values, today, bond = _read_standing(standing, today, in_pence)
    read = (given or {}) | values | _read_labels(moving, today)
    _check_amounts(read)
    inputs, missing = _inputs_of(read, today, in_pence)
    case = case_of(inputs, bond)._replace(
        market_price=read.get("market_price"),
        calibrate=read.get("calibrate", "none"),
        missing=missing,
        quoted_spot=read.get("quoted_spot"),
        quoted_delta=read.get("quoted_delta"),
        recall=Recall(read["recall_spread"], read.get("ascot_end")) if "recall_spread" in read else None,
    )
    case = MarkedBond(*(in_major_unit(case) if in_pence else case))
    reading = Reading(case, read, _bonds_held(read, case.face), today)
    for name, remark in () if missing else _guesses(read, case, reading.quantity):
        reading.assume(name, remark)
    return reading


def _is_zero(sheet: Sheet, name: str) -> bool:
    return is_skipped(sheet[name][0][1][0])


def _check_amounts(read: Inputs) -> None:
    for name in _AMOUNTS:
        if name in read:
            check_amount(name, read[name])
    if "quoted_spot" in read and "spot" in read and not 0.2 <= read["quoted_spot"] / read["spot"] <= 5:
        raise InputError(
            f"quoted_spot is {read['quoted_spot']:.6g}, and spot {read['spot']:.6g}; give it in the same unit, from a "
            "fifth of spot to five times it."
        )


def _per_penny(options: Inputs, read: Inputs) -> None:
    fx = read.get("fx", 1.0)
    options["fx"] = fx / 100 if fx > 0.02 else fx  # so small a rate is already one per penny
    if "fixed_fx" in read and "fx" in read:
        options["fixed_fx"] /= 100
    elif "conversion_step" in options:
        options["conversion_step"] = [(time, price / 100) for time, price in read["conversion_step"]]


def _ratio(read: Inputs, face: float, unit: float) -> float:
    """From the conversion price, which is in `unit`s of its currency."""
    check_amount("conversion_price", read["conversion_price"])
    check_amount("fixed_fx", fixed_fx := read.get("fixed_fx", 1.0))
    ratio, typed = face / (read["conversion_price"] * unit * fixed_fx), read.get("conversion_ratio")
    if typed and abs(typed / ratio - 1) > 1e-3:
        raise InputError(f"conversion_ratio is {typed:.10g}, but conversion_price gives {ratio:.10g}; keep one.")
    return typed or ratio


def _bonds_held(read: Inputs, face: float) -> float | None:
    position = read.get("position")
    if "nominal" not in read:
        return position
    held = read["nominal"] / face
    if position is not None and abs(abs(position) - abs(held)) > 1e-3 * abs(held):
        raise InputError(
            f"nominal is {held:,.10g} bonds of face {face:,.10g}, but position is {position:,.10g}; keep one."
        )
    return held if position is None else math.copysign(position, min(position, held))  # either may show the short


def _guesses(read: Inputs, case: BondCase, quantity: float | None) -> Iterator[tuple[str, str]]:
    """Each label that could have been meant another way, and the remark on it."""
    bond, market = case.bond, case.market
    if read.get("fx", 1) != 1 and "conversion_price" in read and not read.keys() & {"fixed_fx", "conversion_ratio"}:
        yield "conversion_price", NO_FIXED_FX
    parity = bond.conversion_ratio * market.spot * market.fx
    if "face" not in read and "conversion_price" not in read and 1.5 * read.get("market_price", 210) < parity:
        yield (
            "face",
            f"face is blank, so parity is {parity:.4g}% of 100; if conversion_ratio is per 1,000, give that face.",
        )
    if quantity and "nominal" not in read and abs(quantity) >= max(_MANY_BONDS, _LARGE_NOMINAL / bond.face):
        nominal = f"a nominal of {quantity * bond.face:,.0f}"
        yield (
            "position",
            f"position is {quantity:,.0f} bonds, {nominal}; if it is the face amount held, give it as nominal.",
        )
    spot = read.get("marked_spot") or read["spot"]
    if isinstance(surface := read.get("vol"), Surface) and surface.could_be_either(spot):
        remark = "vol has strikes that were read in % of spot, though they could be in cash; say which in its corner."
        yield "vol", remark * surface.depends_on_the_unit(spot, bond.strike(market) / market.spot, bond.end)
    if isinstance(surface, Surface) and bond.maximum_ratio and market.vol_model != LOCAL:
        quoted, years = surface.at_spot("vol", spot), min(bond.end, surface.tenors[-1])
        low, high = (
            quoted.at(bond.face / (ratio * market.fx * spot), years)
            for ratio in (bond.maximum_ratio, bond.conversion_ratio)
        )
        if abs(low - high) > 1e-3:
            yield "vol", f"vol is {low:.1%} and {high:.1%} at the two strikes, and one is read; set vol_model to local."


def is_in_points(case: BondCase, sheet: Sheet) -> bool:
    """Whether a market price that comes without a quote fits % of face, and not currency per bond."""
    price, face = case.market_price, case.bond.face
    return (
        price is not None
        and "quote" not in sheet
        and 5 < price < 1000
        and not 0.3 * face < price < 3 * face
        and not 50 <= face <= 200
    )


def read_one(sheet: Sheet) -> Reading:
    """Of a term sheet that stands alone, where no heading tells how its market price is quoted."""
    reading = read_sheet(sheet)
    if is_in_points(case := reading.case, sheet):
        raise InputError(
            f"market_price is {case.market_price:.10g} on a face of {case.face:,.10g}, and quote is blank; add "
            "the row quote, with percent for a price in % of face, or dirty or clean for one in currency."
        )
    return reading


def read_complete(sheet: Sheet) -> Reading:
    """As `read_one`, but it refuses at once a sheet that lacks an input of its price."""
    reading = read_one(sheet)
    reading.case.priced().needs(*(name for name in REQUIRED if name != reading.case.calibrate))
    return reading


def read_bond(terms: Any, overrides: Any = None) -> Position:
    """A term sheet, as CB_VALUE takes it. The result's `instrument` has the `bond`, its `market` and its `credit`."""
    sheet = changed(gathered("terms", as_cells(terms)), gathered("overrides", as_cells(overrides)))
    return read_complete(sheet).position()
