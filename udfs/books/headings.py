"""What a column's heading means: one of our inputs, in some unit, or something that is only carried along."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import NamedTuple

from udfs.cells.names import Names, key
from udfs.cells.values import Cell, is_blank
from udfs.functions.term_sheet import ALIASES, READER
from xlcb import InputError

SHORTHANDS = ("call_from", "call_to", "call_price", "call_trigger", "put_date", "put_price")
DECIMALS = ("coupon", "rate", "spread", "vol", "div_yield", "borrow", "recovery", "fx_vol", "rate_vol", "accretion")
PERCENTS = ("call_price", "call_trigger", "put_price", "redemption", "conversion_trigger", "ratchet")
_ROWS_ONLY = ("call", "put", "dividend", "make_whole", "reset", "coupon_step")
_INPUTS = [label for label in READER.labels if label not in _ROWS_ONLY and "shift" not in label]
_VENDORS = {
    "name": "bond,bond name,security,security name,issue name,instrument",
    "spot": "share price,stock price,equity price,underlying price,spot price,stock,underlying last price,stock last",
    "conversion_ratio": "ratio,conversion rate,shares per bond",
    "conversion_price": "strike,strike price",
    "maturity": "maturity date,final maturity,redemption date",
    "coupon": "coupon rate,current coupon",
    "frequency": "coupon frequency,payment frequency,coupons per year",
    "face": "par,par amount,par value,face value,face amount,denomination",
    "rate": "interest rate,risk free rate,risk free,riskless rate",
    "spread": "credit spread,cds,cds spread",
    "vol": "volatility,stock vol,stock volatility,share vol,equity vol,input vol",
    "div_yield": "dividend yield,stock dividend yield,equity dividend yield",
    "borrow": "borrow cost,borrow fee,borrow rate,stock borrow,stock borrow cost",
    "recovery": "recovery rate",
    "redemption": "redemption price,redemption value",
    "day_count": "daycount,day count basis,day count convention,basis",
    "valuation_date": "pricing date,as of date,as of,price date",
    "first_coupon": "first coupon date",
    "conversion_start": "conversion start date,conversion from",
    "conversion_end": "conversion end date,conversion until",
    "call_from": "call date,first call,first call date,next call date,call start,call start date,soft call date,"
    "soft call start,soft call start date,callable from",
    "call_to": "call end,call end date,last call date,call until",
    "call_price": "next call price,first call price,soft call price",
    "call_trigger": "trigger,soft call trigger,call hurdle,soft call level",
    "call_notice": "call notice days,notice days,notice period",
    "put_date": "next put date,first put date",
    "put_price": "next put price,first put price",
    "market_price": "bond price,convertible price",
    "position": "quantity,bonds held,holding",
    "currency": "bond currency",
}
COLUMNS = Names((*_INPUTS, *SHORTHANDS, "currency"), ALIASES | _VENDORS)
_SHORT = {
    "cpn": "coupon", "conv": "conversion", "cnv": "conversion", "cv": "conversion", "px": "price", "prc": "price",
    "dt": "date", "amt": "amount", "yld": "yield", "div": "dividend", "dvd": "dividend", "freq": "frequency",
    "mkt": "market", "nxt": "next", "stk": "stock", "und": "underlying", "undl": "underlying", "mat": "maturity",
    "mty": "maturity", "sprd": "spread", "ccy": "currency", "crncy": "currency", "curr": "currency", "qty": "quantity",
    "pos": "position", "cnt": "count", "val": "value", "trig": "trigger", "rf": "riskfree", "eqy": "equity",
    "1st": "first", "int": "interest",
}  # fmt: skip
_UNITS = {
    "%": "%",
    "pct": "%",
    "percent": "%",
    "pts": "%",
    "points": "%",
    "% of par": "%",
    "% of face": "%",
    "% p.a.": "%",
}
_UNITS |= {
    "bp": "bp",
    "bps": "bp",
    "basis points": "bp",
    "years": "",
    "yrs": "",
    "days": "",
    "decimal": "",
    "bonds": "",
}
_MONEY = ("eur", "usd", "gbp", "chf", "jpy", "hkd", "ccy", "€", "$", "£")
_BRACKETS = re.compile(r"(.+?)\s*[(\[](?:in )?([^()\[\]]*)[)\]]")
_SUFFIX = re.compile(r"(.+?)(?:[ _,]+(?:in )?(bps?|pct|percent|pts|eur|usd|gbp|chf|jpy)|[ _,]*(?:in )?(%))")
# A column with one of these words may change the price, so it is not carried along in silence.
_TERM_WORDS = re.compile(
    r"\b(call|put)s?\b.*\b(date|price|trigger|from|start|end|level|schedule)"
    r"|\b(reset|make ?whole|ratchet)\b|dividend.*yield"
)
_OUTPUT_WORDS = re.compile(r"\b(implied|model|fair|theo\w*|historic\w*|realised|realized|to|prob\w*|premium|id)\b")
CARRY = "carry"


class Column(NamedTuple):
    heading: str
    label: str | None = None  # None if it is not read
    unit: str = ""  # of its bare numbers: % or bp


def _spelt_out(text: str) -> str:
    return " ".join(
        _SHORT.get(word, word)
        for word in re.split(r"[\s_.\-/]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())
        if word
    )


def _split(heading: str) -> tuple[str, str]:
    text = " ".join(unicodedata.normalize("NFKC", heading[:200]).split())
    match = _BRACKETS.fullmatch(text) or _SUFFIX.fullmatch(text.lower())
    return (text[: len(match[1])], (match[2] or match[match.lastindex or 2]).lower().strip()) if match else (text, "")


def label_of(heading: Cell) -> str | None:
    if not isinstance(heading, str):
        return None
    stem = _split(heading)[0]
    return COLUMNS.find(heading) or COLUMNS.find(stem) or COLUMNS.find(_spelt_out(stem))


def _column(heading: str, mapped: str | None) -> Column:
    if mapped and key(mapped) in (CARRY, "ignore", "none"):
        return Column(heading)
    label, (stem, unit) = label_of(mapped or heading), _split(heading)
    if mapped and not label:
        raise InputError(f"{heading!r} is mapped to {mapped!r}, which is no input")
    if not label:
        words = _spelt_out(stem)
        near = {COLUMNS.find(match) or "" for match in get_close_matches(key(words), COLUMNS.keys, cutoff=0.83)}
        near -= {"name", "currency"}
        if READER.find(stem) in _ROWS_ONLY:
            raise InputError(f"{heading!r} is a schedule, which goes in the terms table")
        if (near or _TERM_WORDS.search(words)) and not _OUTPUT_WORDS.search(words):
            # A call's columns differ by a few letters and by many points, so a near one is no safe guess.
            is_safe = len(near) == 1 and not min(near).startswith(("call", "put", "conversion"))
            raise InputError(
                f"{heading!r} looks like an input, but is not known"
                + (f" (Did you mean {min(near)}?)" if is_safe else "")
            )
        return Column(heading)
    unit = (mapped and _split(mapped)[1]) or (
        "" if COLUMNS.find(heading) and key(stem) != key(label) and not _UNITS.get(unit) else unit
    )
    scale = _UNITS.get(unit, "")
    if unit in _MONEY:
        is_fit = label not in (*DECIMALS, *PERCENTS, "position")
    else:
        is_fit = not unit or (
            unit in _UNITS
            and (not scale or label in DECIMALS or (scale == "%" and label in (*PERCENTS, "market_price")))
        )
    if not is_fit and (not mapped or _split(mapped)[1] or scale):
        raise InputError(f"{heading!r} has the unit {unit!r}, which {label} cannot be read in")
    return Column(heading, label, scale)


def columns_of(header: Sequence[Cell], mapping: Mapping[str, str]) -> list[Column]:
    """`mapping` gives our name for theirs. Every fault is reported at once."""
    renamed, columns, faults = {key(theirs): ours for theirs, ours in mapping.items()}, [], []
    for cell in header:
        heading = "" if is_blank(cell) else str(cell).strip()
        try:
            columns.append(_column(heading, renamed.get(key(heading))) if heading else Column(""))
        except InputError as error:
            faults.append(str(error))
    labels = [column.label for column in columns]
    for label in dict.fromkeys(label for label in labels if label and labels.count(label) > 1):
        twins = [column for column in columns if column.label == label]
        exact = [column for column in twins if key(column.heading) == key(label)]
        if label in ("name", "currency") and len(exact) < 2:  # no price depends on which is read
            columns = [Column(c.heading) if c.label == label and c is not (exact or twins)[0] else c for c in columns]
        else:
            faults.append(f"the column {label} is there twice, as {' and '.join(repr(c.heading) for c in twins)}")
    if faults:
        raise InputError(
            f'bonds: {"; ".join(faults)}. Rename each, or give xlcb book --map "Their name=ours", '
            f'or "Their name={CARRY}" for a column that is not to be read.'
        )
    return columns
