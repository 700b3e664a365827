"""The functions that take a whole term sheet as one range."""

from dataclasses import replace

from udfs.cells.names import Names
from udfs.declare import Arg, Inputs, Result, undated, worksheet
from udfs.functions.common import labelled
from udfs.functions.tables import TABLES, table_of, terms_table
from udfs.inputs import arguments as A
from udfs.inputs.reading import read_complete, read_one
from udfs.inputs.solving import SOLVED, solved
from udfs.inputs.term_sheet import ALIASES, CURVES, READER, Sheet, changed, gathered, overridden
from xlcb import InputError
from xlcb.portfolio import MEASURES
from xlcb.portfolio.measures import OF_ONE_BOND, PER_UNIT, figures_of, measured
from xlcb.portfolio.pnl import change_in
from xlcb.portfolio.positions import Failure, Held

_OTHER_NAMES = {name: measure.other_name for name, measure in MEASURES.items()}
OUTPUT_NAMES = Names(MEASURES, _OTHER_NAMES)
_EXAMPLE = '{"spot",75;"conversion_price",100;"maturity",5;"coupon",0.06;"rate",0.07;"spread",0.03;"vol",0.2}'


def _sheet(name: str, help: str) -> Arg:
    return Arg(name, lambda label, value, today: gathered(label, value), help, labels=READER)


_TERMS = _sheet("terms", "Rows of a label and its values: every argument of CB_PRICE, every option and every clause.")
_CHANGES = (
    replace(
        _sheet("overrides", "More such rows. Each label replaces its rows in terms, and none takes it out."),
        default={},
        labels=None,
    ),
    *(
        Arg(name, lambda label, value, today: value, f"A number or a curve that replaces {name}. For 0, type 0%.", None)
        for name in CURVES
    ),
)


def _overrides(inputs: Inputs) -> Sheet:
    trailing: Sheet = {name: [(name, [inputs[name]])] for name in CURVES if inputs[name] is not None}
    return overridden(inputs["overrides"], trailing)


@worksheet(
    _TERMS,
    replace(
        A.listed("outputs", Names((*MEASURES, "all"), _OTHER_NAMES), ("price",)),
        help="One or more of the manual's outputs, such as delta or implied vol; or all. Default price.",
    ),
    *_CHANGES,
    example=f'CB_VALUE({_EXAMPLE}, "price, delta, ytm, expected life")',
)
def CB_VALUE(inputs: Inputs) -> Result:
    """Any figure of a convertible, from its term sheet. One output gives a number; several give label/value rows."""
    held, outputs = Held.of(read_one(changed(inputs["terms"], _overrides(inputs))).position()), inputs["outputs"]
    if "all" in outputs:
        figures = figures_of(held, OF_ONE_BOND)
        return labelled({name: None if isinstance(figure, Failure) else figure for name, figure in figures.items()})
    return _one(held, outputs[0]) if len(outputs) == 1 else [[name, measured(held, name)] for name in outputs]


def _one(held: Held, output: str) -> float:
    if (value := measured(held, output)) is not None:
        return value
    needs_a_quote = output.startswith(("implied", "cheap", "nuked"))
    blank = "market_price" if needs_a_quote else "position" * (output not in PER_UNIT)
    blank = "recall_spread" if output.startswith(("ascot", "recall")) else blank
    raise InputError(
        f"outputs asks for {output}, but {f'{blank} is blank; add it' if blank else 'this bond has none'}."
    )


@worksheet(
    replace(_TERMS, labels=None),
    Arg(
        "input",
        undated(Names(SOLVED, {name: ALIASES[name] for name in SOLVED})),
        "The label to solve for, such as coupon or conversion_price.",
    ),
    Arg("target", A.NUMBER, "The figure that the output is to meet; a price is in the quote."),
    Arg("output", undated(OUTPUT_NAMES), "One of CB_VALUE's outputs. Default price.", "price"),
    _CHANGES[0],
    example=f'CB_SOLVE({_EXAMPLE}, "coupon", 100)',
)
def CB_SOLVE(inputs: Inputs) -> float:
    """The value of one label at which an output meets a target, such as the coupon at which a new issue is worth par.
    If none does, the error says what range can be reached."""

    def figure(sheet: Sheet) -> float:
        return _one(Held.of(read_one(sheet).position()), inputs["output"])

    return solved(changed(inputs["terms"], inputs["overrides"]), inputs["input"], figure, inputs["target"])


@worksheet(
    A.choice("table", TABLES, "Which table"),
    replace(_TERMS, labels=None),
    *_CHANGES,
    example=f'CB_TABLE("takeover", {_EXAMPLE})',
)
def CB_TABLE(inputs: Inputs) -> Result:
    """A table of one convertible, from its term sheet: its schedule, clauses, inputs, checks or model; its values by
    share price, risks, scenarios or boundaries; the vol's fit; a takeover; its amortisation; or a make-whole table."""
    if inputs["table"] == "terms":
        return terms_table(overridden(inputs["terms"], _overrides(inputs)))
    return table_of(inputs["table"], changed(inputs["terms"], _overrides(inputs)))


@worksheet(
    replace(_sheet("before", "The earlier term sheet, as CB_VALUE takes it."), labels=None),
    replace(_sheet("after", "The later term sheet, whole."), labels=None),
    Arg("position", A.NUMBER, "The number of bonds held. Default: the position in before, or else 1.", None),
    Arg(
        "hedge_shares",
        A.NUMBER,
        "The shares sold short against the whole position. Default: those that stock_position in before says. "
        "For none, type 0%.",
        None,
    ),
    example=f"CB_PNL({_EXAMPLE}, {_EXAMPLE.replace(',75;', ',78;').replace(',5;', ',4.99;')}, 10, 7)",
)
def CB_PNL(inputs: Inputs) -> Result:
    """The P&L between two term sheets by cause, in currency: time, cash received, share, vol, spread, rates, other
    terms, the market price and the hedge. They add up to the total."""
    days = []
    for name in ("before", "after"):
        try:
            days.append(Held.of(read_complete(changed(inputs[name], {})).position()))
        except InputError as error:
            raise type(error)(f"{name}: {error}") from error.__cause__
    before, after = days
    position = next(size for size in (inputs["position"], before.position.held, 1.0) if size is not None)
    hedge = -before.position.stock_position if inputs["hedge_shares"] is None else inputs["hedge_shares"]
    parts = change_in(before, after, position, hedge).parts
    return labelled(parts | {"total": sum(parts.values())})
