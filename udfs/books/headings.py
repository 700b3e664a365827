"""What a column's heading means: one of our inputs, in some unit, or something that is only carried along."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import NamedTuple

from udfs.cells.headings import Heading, heading_of
from udfs.cells.names import Names, key
from udfs.cells.values import Cell, is_blank
from udfs.declare import Options, undated
from udfs.inputs import units as U
from udfs.inputs.arguments import KIND
from udfs.inputs.term_sheet import ALIASES, FOR_TABLES, LABELS, READER
from udfs.inputs.units import label as declared
from xlcb import InputError
from xlcb.options.contract import EXERCISES

_BOOK_ONLY = (
    declared(
        "call_from", U.TIME, "The first day of a call.",
        others="call date,first call,first call date,next call date,call start,call start date,soft call date,"
        "soft call start,soft call start date,callable from",
    ),
    declared("call_to", U.TIME, "Its last day.", others="call end,call end date,last call date,call until"),
    declared("call_price", U.OF_FACE, "Its clean price.", others="next call price,first call price,soft call price"),
    declared(
        "call_trigger", U.OF_CONVERSION_PRICE, "Its trigger.",
        others="trigger,soft call trigger,call hurdle,soft call level",
    ),
    declared("put_date", U.TIME, "The day of a put.", others="next put date,first put date"),
    declared("put_price", U.OF_FACE, "Its clean price.", others="next put price,first put price"),
    declared("called_date", U.TIME, "The day of an announced call."),
    declared("called_price", U.OF_FACE, "Its clean price."),
    declared("reset_floor", U.OF_CONVERSION_PRICE, "The floor of a granted reset."),
)  # fmt: skip
SHORTHANDS = tuple(shorthand.name for shorthand in _BOOK_ONLY)
"""Columns that together make one row of a schedule."""
_ABOUT_THE_ROW = (
    declared("share_currency", U.TEXT, "The share's.", others="stock currency,equity currency,underlying currency"),
    declared("type", U.TEXT, "What is held.", others="security type,asset class,asset type,instrument type"),
    declared("side", U.TEXT, "Long or short.", others="long/short,l/s,long or short,buy/sell,direction"),
    declared("market_value", U.TEXT, "The vendor's own value of the position.", others="mv"),
    declared("trade_price", U.TEXT, "That of a change in the position.", others="execution price,fill price"),
    declared("replaces", U.TEXT, "The name of the line that was exchanged for it.", others="exchanged for"),
    declared("ticker", U.TEXT, "A share's, which other rows give as their underlying.", others="symbol"),
)
_OF_CONTRACTS = (
    declared("kind", U.PLAIN, "An option's: put or call.", KIND.read, others="put/call,call/put,p/c,c/p,option type"),
    declared("multiplier", U.PLAIN, "The shares in a contract.", others="mult,contract size,contract multiplier"),
    declared(
        "exercise", U.PLAIN, "An option's: american or european.",
        undated(Names(EXERCISES, {"american": "a,amer", "european": "e,euro"})), others="exercise style,exercise type",
    ),
    declared("strike", U.PER_SHARE, "An option's, beside a column of conversion prices.", others="exercise price"),
    declared("expiry", U.TIME, "Beside a column of maturities.", others="expiry date,expiration,expiration date"),
)  # fmt: skip
OF_CONTRACTS = tuple(own.name for own in _OF_CONTRACTS)
"""The labels of options and futures, which no bond has."""
LINE_READER = Options(*LABELS.values(), *_OF_CONTRACTS)
TERMS_READER = Options(*LABELS.values(), *_OF_CONTRACTS[:3], aliases=ALIASES)
INPUTS = {
    **{name: own for name, own in LABELS.items() if own.unit is not U.ROWS and name not in ("cds", *FOR_TABLES)},
    **{own.name: own for own in _BOOK_ONLY},
    **{own.name: replace(own, is_guessed=False) for own in (*_ABOUT_THE_ROW, *_OF_CONTRACTS)},
}
"""The labels that a column may have."""
_DESCRIBED = "type", "side", "market_value", "trade_price", "ticker", *OF_CONTRACTS  # their headings may say anything
_DESCRIPTIONS = "description", "securitydescription"
TEXTS = tuple(name for name, own in INPUTS.items() if own.unit is U.TEXT)
# A terminal's field names, each with the unit that it comes in. One gives way to any other column for its input.
_FIELDS = {
    "SECURITY_DES": "name", "SHORT_NAME": "name", "CV_CNVS_PX": "conversion_price", "CV_CNVS_RATIO": "conversion_ratio",
    "CV_START_DT": "conversion_start", "CV_UNTIL_DT": "conversion_end", "DAY_CNT_DES": "day_count",
    "REDEMP_VAL": "redemption", "PX_LAST": "market_price (%)", "PX_MID": "market_price (%)",
    "CV_COMMON_PX": "spot", "EQY_DVD_YLD_IND": "div_yield (%)", "EQY_DVD_YLD_12M": "div_yield (%)",
}  # fmt: skip
_OTHER_NAMES = {name: own.others for name, own in INPUTS.items()}
COLUMNS = Names(
    [name for name in INPUTS if name != "strike"], _OTHER_NAMES | {"spread": f"cds,{_OTHER_NAMES['spread']}"}
)
_SHORT = {
    "cpn": "coupon", "conv": "conversion", "cnv": "conversion", "cv": "conversion", "px": "price", "prc": "price",
    "dt": "date", "amt": "amount", "yld": "yield", "div": "dividend", "dvd": "dividend", "freq": "frequency",
    "mkt": "market", "nxt": "next", "stk": "stock", "und": "underlying", "undl": "underlying", "mat": "maturity",
    "mty": "maturity", "sprd": "spread", "ccy": "currency", "crncy": "currency", "curr": "currency", "qty": "quantity",
    "pos": "position", "cnt": "count", "val": "value", "trig": "trigger", "rf": "riskfree", "eqy": "equity",
    "1st": "first", "int": "interest",
}  # fmt: skip
# A column with one of these words may change the price, so it is not carried along in silence.
_TERM_WORDS = re.compile(
    r"\b(call|put)s?\b.*\b(date|price|trigger|from|start|end|level|schedule)"
    r"|\b(reset|make ?whole|ratchet)\b|dividend.*yield"
)
_OUTPUT_WORDS = re.compile(r"\b(implied|model|fair|theo\w*|historic\w*|realised|realized|to|prob\w*|premium|id)\b")
CARRY = "carry"
MAP_HINT = (
    f'Rename each, or give xlcb book --map "Their name=ours", or "Their name={CARRY}" for a column that is not '
    "to be read."
)


class Column(NamedTuple):
    heading: str
    label: str | None = None  # None if it is not read
    says: Heading = Heading()  # of its unit, in the heading or next to it


def _spelt_out(text: str) -> str:
    return " ".join(
        _SHORT.get(word, word)
        for word in re.split(r"[\s_.\-/]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())
        if word
    )


def _field(heading: str) -> str | None:
    return _FIELDS.get(heading.strip().upper())


def label_of(heading: Cell) -> str | None:
    if not isinstance(heading, str):
        return None
    stem = heading_of(_field(heading) or heading).stem
    label = COLUMNS.find(heading) or COLUMNS.find(stem) or COLUMNS.find(_spelt_out(stem))
    is_a_vendors_yield = label in ("gross_yield", "straight_yield") and "_" not in heading
    return None if is_a_vendors_yield else label


def _column(heading: str, unit: str, mapped: str | None) -> Column:
    """`unit` is the cell under or over the heading, if the table has a row of those."""
    if mapped and key(mapped) in (CARRY, "ignore", "none"):
        return Column(heading)
    label, stem = label_of(mapped or heading), heading_of(heading).stem
    if mapped and not label:
        raise InputError(f"{heading!r} is mapped to {mapped!r}, which is no input")
    if not label:
        words = _spelt_out(stem)
        near = {COLUMNS.find(match) or "" for match in get_close_matches(key(words), COLUMNS.keys, cutoff=0.83)}
        near = {name for name in near if INPUTS[name].is_guessed}
        if (rows := READER.find(stem)) and LABELS[rows].unit is U.ROWS and LABELS[rows].repeats:
            raise InputError(f"{heading!r} is a schedule, which goes in the terms table")
        if (near or _TERM_WORDS.search(words)) and not _OUTPUT_WORDS.search(words):
            # A call's columns differ by a few letters and by many points, so a near one is no safe guess.
            is_safe = len(near) == 1 and not min(near).startswith(("call", "put", "conversion"))
            raise InputError(
                f"{heading!r} looks like an input, but is not known"
                + (f" (Did you mean {min(near)}?)" if is_safe else "")
            )
        return Column(heading)
    says = heading_of(heading, f"({unit})" if unit and label not in TEXTS else None)
    if (told := heading_of(mapped or _field(heading))).units and (mapped or not says.units):
        says = told._replace(stem=stem)
    if mapped or (COLUMNS.find(heading) and not unit):  # its brackets are then part of its name
        says = says._replace(remark="")
    if fault := label not in _DESCRIBED and says.fault(INPUTS[label].unit.headed, may_name_a_source=False):
        raise InputError(f"{heading!r} has the unit {fault!r}, which {label} cannot be read in")
    return Column(heading, label, says)


def _without_spares(columns: list[Column], mapped: set[str]) -> list[Column]:
    """A column that only repeats what others say is carried along."""
    named = {column.label for column in columns if not _field(column.heading)}
    seen: set[str | None] = set()
    for j, column in enumerate(columns):
        is_field = _field(column.heading) and key(column.heading) not in mapped
        is_worked_out = column.label == "nominal" and {"position", "face"} <= named and "type" not in named
        if (is_field and column.label in named | seen) or is_worked_out:
            columns[j] = Column(column.heading)
        seen.add(column.label)
    if any(_field(column.heading) for column in columns):  # a terminal gives this field in percent
        columns = [c._replace(says=heading_of("CPN (%)")) if c.says.text == "CPN" else c for c in columns]
    return columns


def _by_what_is_held(columns: list[Column], mapped: set[str]) -> list[Column]:
    """Some headings mean one thing or another by what else the table has."""
    labels = [column.label for column in columns]
    is_mixed, has_a_name = "type" in labels or "kind" in labels, "name" in labels
    for j, column in enumerate(columns):
        stem = key(column.says.stem or column.heading)
        if column.label in (*OF_CONTRACTS, "ticker") and not is_mixed:
            columns[j] = Column(column.heading)
        elif column.label == "settlement" and "averaging_days" not in labels and stem not in mapped:
            columns[j] = Column(column.heading)  # more often a trade's date, and alone it moves no price
        elif is_mixed and stem in ("strike", "strikeprice") and labels.count("conversion_price") > 1:
            columns[j] = column._replace(label="strike")
        elif stem in _DESCRIPTIONS and not (column.label or has_a_name or stem in mapped):
            columns[j], has_a_name = Column(column.heading, "name"), True
    return columns


def is_a_description(column: Column) -> bool:
    return key(column.heading) in _DESCRIPTIONS


def columns_of(header: Sequence[Cell], units: Sequence[Cell], mapping: Mapping[str, str]) -> list[Column]:
    """`mapping` gives our name for theirs. Every fault is reported at once."""
    renamed, columns, faults = {key(theirs): ours for theirs, ours in mapping.items()}, [], []
    for j, cell in enumerate(header):
        heading, unit = ("" if is_blank(own) else str(own).strip() for own in (cell, *(units[j : j + 1] or [None])))
        try:
            columns.append(_column(heading, unit.strip("()[]"), renamed.get(key(heading))) if heading else Column(""))
        except InputError as error:
            faults.append(str(error))
    columns = _without_spares(_by_what_is_held(columns, set(renamed)), set(renamed))
    labels = [column.label for column in columns]
    for label in dict.fromkeys(label for label in labels if label and labels.count(label) > 1):
        twins = [column for column in columns if column.label == label]
        exact = [column for column in twins if key(column.heading) == key(label)]
        if label in TEXTS and len(exact) < 2:  # no price depends on which is read
            columns = [Column(c.heading) if c.label == label and c is not (exact or twins)[0] else c for c in columns]
        else:
            faults.append(f"the column {label} is there twice, as {' and '.join(repr(c.heading) for c in twins)}")
    if faults:
        raise InputError(f"bonds: {'; '.join(faults)}. {MAP_HINT}")
    return columns
