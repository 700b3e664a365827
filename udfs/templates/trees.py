"""trees.xlsx: every node of a convertible's tree and of an option's.

Each grid has a sheet to itself, so that no step count or tree can make it collide with anything.
"""

from collections.abc import Sequence

from udfs.templates.kit import FINE, INPUTS_NOTE, MONEY, PERCENT, WHOLE, Book, Field, Formula, Page, moved
from xlcb.base import limits
from xlcb.lattice.trees import TREES
from xlcb.market.credit import ONE_FACTOR_MODELS

_STEPS_SHOWN = 50  # steps that get colours
_ROWS_SHOWN = 6 * _STEPS_SHOWN + 1  # of a heptanomial tree
_GREEN = "#CDEBD7"
_BOND = (
    'Spot,ConversionRatio,Maturity,Coupon,Rate,Spread,Vol,DivYield,Face,Frequency,Tree,{},"","","","",Bond!$A$17:$B$17'
)
_OPTION = (
    "OptionKind,OptionSpot,OptionStrike,OptionMaturity,OptionRate,OptionVol,OptionDivYield,OptionExercise,OptionTree,{}"
)


def lay_out(book: Book) -> None:
    bond = _grids(
        book, "Bond", "CB_TREE", _BOND.format("Steps"), "convert", "Haug's convertible bond", "conversion probability"
    )
    bond.fields("A4", "Inputs", [
        Field("Spot", "Spot", 75, MONEY),
        Field("Conversion ratio", "ConversionRatio", 1, FINE, "shares"),
        Field("Maturity", "Maturity", 5, MONEY, "years"),
        Field("Coupon", "Coupon", 0.06, PERCENT, "a year"),
        Field("Rate", "Rate", 0.07, PERCENT, "continuous"),
        Field("Credit spread", "Spread", 0.03, PERCENT),
        Field("Volatility", "Vol", 0.2, PERCENT),
        Field("Dividend yield", "DivYield", 0, PERCENT),
        Field("Face", "Face", 100, MONEY),
        Field("Frequency", "Frequency", 1, unit="a year", choices=(1, 2, 4, 12)),
        Field("Tree", "Tree", "crr", choices=[name for name in TREES if name != "adaptive-mesh"]),
        Field("Steps", "Steps", 5, WHOLE),
        Field("Model", "Model", "blended", choices=ONE_FACTOR_MODELS),
    ])  # fmt: skip
    _results(bond, "A19", "", "CB_PRICE", _BOND, "Steps")

    option = _grids(
        book,
        "Option",
        "OPTION_TREE",
        _OPTION.format("OptionSteps"),
        "exercise",
        "Hull's American put",
        "chance of reaching each node",
    )
    option.fields("A4", "Inputs", [
        Field("Kind", "OptionKind", "put", choices=("call", "put")),
        Field("Spot", "OptionSpot", 50, MONEY),
        Field("Strike", "OptionStrike", 50, MONEY),
        Field("Maturity", "OptionMaturity", "5M", unit="years or tenor"),
        Field("Rate", "OptionRate", 0.1, PERCENT, "continuous"),
        Field("Volatility", "OptionVol", 0.4, PERCENT),
        Field("Dividend yield", "OptionDivYield", 0, PERCENT),
        Field("Exercise", "OptionExercise", "american", choices=("european", "american")),
        Field("Tree", "OptionTree", "crr", choices=list(TREES)),
        Field("Steps", "OptionSteps", 5, WHOLE),
    ])  # fmt: skip
    _results(option, "A16", "Option", "OPTION_PRICE", _OPTION, "OptionSteps")

    numbers = book.writer.add_worksheet("Headings")  # SEQUENCE would need a recent spreadsheet
    numbers.write_row(0, 0, range(limits.GRID_STEPS + 1))
    numbers.hide()


def _results(page: Page, cell: str, prefix: str, function: str, arguments: str, steps: str) -> None:
    plain, converged = arguments.format(steps), arguments.format('""')
    page.fields(cell, "Price", [
        Field("On this tree", f"{prefix}TreePrice", Formula(f"{function}({plain})"), FINE, style="key"),
        Field("Converged", f"{prefix}ConvergedPrice", Formula(f"{function}({converged})"), FINE),
    ])  # fmt: skip
    page.why(moved(cell, 3), 4, 3, f"{prefix}TreePrice")


def _grids(
    book: Book, product: str, function: str, arguments: str, coloured: str, title: str, probability: str
) -> Page:
    """The product's four sheets. The first has room for the inputs, and is returned."""
    note = f"One column per step, the highest share price on top. Green nodes: the holder chooses to {coloured}."
    grids = (
        ("value", "value", MONEY),
        ("stock", "share price", MONEY),
        ("probability", probability, FINE),
        ("decision", "decision", "General"),
    )
    pages = []
    for show, meaning, number in grids:
        is_first = show == "value"
        widths: Sequence[float] = [16, 17, 11, 2] if is_first else []
        corner = moved("A6", 0, len(widths))
        name = product if is_first else f"{product} {show}"
        page = book.page(name, f"{title}: {meaning}", f"{note} {INPUTS_NOTE if is_first else ''}", widths, frozen="A6")
        page.sheet.set_column(len(widths), len(widths) + 200, 9.5, book.style("figure", number))
        page.put(moved(corner, -2), "Step", "note")
        # One heading for each column that the value grid has, which leisen-reimer may raise by one.
        page.spill(moved(corner, -1), f"OFFSET(Headings!$A$1,0,0,1,MAX(1,COUNT({product}!$E$6:$ALQ$6)))", number="0")
        page.sheet.set_row(4, None, book.style("figure", "0"))
        page.highlight(f"{moved(corner, -1)}:GR5", f'{moved(corner, -1)}<>""', "#E4E9F0")
        page.spill(corner, f'{function}("{show}",{arguments})', number=number)
        page.name(f"{product}{show.title()}Grid", corner, _ROWS_SHOWN, _STEPS_SHOWN + 1)
        decision = f"INDEX({product}DecisionGrid,ROW()-5,COLUMN()-{len(widths)})"
        page.highlight(
            f"{corner}:{moved(corner, _ROWS_SHOWN - 1, _STEPS_SHOWN)}", f'{decision}&""="{coloured}"', _GREEN
        )
        pages.append(page)
    return pages[0]
