"""The pages of desk.xlsx, in order."""

from udfs.templates.desk.clauses import fill_clauses
from udfs.templates.desk.new_issue import fill_new_issue
from udfs.templates.desk.positions import fill_book, fill_pnl
from udfs.templates.desk.record import fill_record
from udfs.templates.desk.results import add_charts, fill_results
from udfs.templates.desk.terms import OWN, WIDTH, assemble_terms, beside, fill_examples, fill_inputs, fill_schedules
from udfs.templates.desk.vega import fill_vega
from udfs.templates.kit import INPUTS_NOTE, Book, Formula  # fmt: skip


def lay_out(book: Book) -> None:
    sheet = book.page(
        "Term sheet",
        "",
        f"What you type replaces the example's value. Choose {OWN} to start from nothing. {INPUTS_NOTE}",
        [17, 12, 12, 16, 2, 22, 12, 17, 2, *[10.5] * 7],
        "A4",
    )
    sheet.put("A1", Formula(f'IFERROR({beside("name", "Terms", 2)},"{OWN}")'), "title")
    rows = book.page(
        "Schedules", "Schedules, clauses and curves", f"They replace the example's. {INPUTS_NOTE}", [18, *[11] * 12]
    )
    clauses = book.page(
        "Clauses",
        "The clauses, as they were understood",
        "Check them against the prospectus. The boundaries take any days as counted, and the issuer as prompt.",
        [24, 7, 7, 11, 11, 12, 10, 10, 2, 9, 12, 17, 17, 17],
    )
    vega = book.page(
        "Vega",
        "Vega by tenor and strike",
        "What each vol quote adds to one bond's vega. To fit the quotes, set Vol model on the term sheet.",
        [10, 12, 9, 2, 10, 10, 14, 2, *[10] * 8],
    )
    pnl = book.page(
        "P&L",
        "P&L of the term sheet's bond",
        f"In the bond's currency. {INPUTS_NOTE}",
        [20, 12, 12, 18, 2, 30, 13, 2, *[11] * 7],
    )
    terms = book.page(
        "Book",
        "Book of convertibles",
        f"The bonds here are examples, to type over. {INPUTS_NOTE}",
        [21, *[11.5] * 3, 14, *[11.5] * 11, 15, 13],
        "B6",
    )
    positions = book.page(
        "Positions",
        "Values and hedges of the book",
        "In the bonds' currency, which must be one.",
        [24, *[12.5] * 12, 40],
        "B7",
    )
    new_issue = book.page(
        "New issue",
        "A new issue",
        f"This page has its own bond, under the hazard model, fitted to the listed vol. {INPUTS_NOTE}",
        [15, 11, 20, 2, *[11.5] * 11],
        "A4",
    )
    record = book.page(
        "Record", "", f"The manual's pages on models and accuracy give the method. {INPUTS_NOTE}", [22, *[10] * WIDTH]
    )
    stored = book.page(
        "Examples",
        "Examples",
        "Each term says whether it is published or assumed. Illustrative inputs are not market data.",
        [20, 18, *[11] * (WIDTH - 1)],
    )
    workings = book.page(
        "Workings", "Workings", "The terms as they are put together, and the points of the charts.", [*[12] * 110]
    )
    fill_inputs(sheet)
    fill_schedules(rows)
    fill_examples(stored, workings)
    assemble_terms(workings)
    fill_results(sheet, workings)
    add_charts(sheet, workings)
    fill_clauses(clauses, workings)
    fill_new_issue(new_issue, workings)
    fill_record(record, workings)
    fill_vega(vega)
    fill_pnl(pnl, workings)
    fill_book(terms, positions)
    for page in (stored, workings):  # Excel prints every sheet that is shown
        page.sheet.hide()
