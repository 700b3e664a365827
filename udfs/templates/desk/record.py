"""The Record page: what an auditor asks about one valuation, on two printed sheets."""

from udfs.templates.desk.terms import TERM_ROWS, WIDTH, beside, source_of, terms_table
from udfs.templates.kit import FINE, FINER, MONEY, PERCENT, Formula, Page, checks_of, moved

SUBJECTS = TERM_SHEET, NEW_ISSUE = "Term sheet", "New issue"
_COLUMNS = WIDTH + 1
_INPUT_ROWS, _PRINTED_TERMS = 30, 75  # the inputs stand in two blocks
_SOURCES = (
    "Terms", "Share price", "Rates", "Spread", "Vol", "Dividends and borrow", "Market price", "Time of the prices",
    "Prepared by",
)  # fmt: skip
_TERMS_TOP = 36 + _INPUT_ROWS


def _value(output: str) -> str:
    return f'CB_VALUE(RecordTerms,"{output}")'


def _results(page: Page) -> None:
    in_points = f"100/{beside('face', 'RecordInputs', 2)}"
    market = f'IF({beside("market_price", "RecordTerms", 2)}="","",RecordValue-{_value("cheapness points")})'
    page.figures("A6", "Value, in % of face", 5, [
        ("With conversion, clean", "RecordValue", _value("percent price"), FINE),
        ("Without conversion, clean", "RecordFloor", _value("bond floor points"), FINE),
        ("The right to convert", "", "RecordValue-RecordFloor", FINE),
        ("Accrued interest", "", f"{_value('accrued')}*{in_points}", FINE),
        ("Parity", "", _value("parity points"), FINE),
        ("Market price, clean", "", f'IFERROR({market},"none")', FINE),
        ("Estimate of numerical error", "RecordError", beside("error estimate", "RecordInputs", 2), FINER),
        ("One bond with accrued, in currency", "", _value("dirty price"), MONEY),
    ])  # fmt: skip
    move = f'INDEX(CB_TABLE("explain",RecordTerms,{{"spot_shift",%s}}),5,2)*{in_points}'
    page.figures("G6", "Sensitivities, in % of face", 7, [
        ("The share rises by 10%, valued in full", "RecordShareUp", move % 0.1, FINE),
        ("The share falls by 10%, valued in full", "", move % -0.1, FINE),
        ("Vol rises by 1 point", "", _value("vega points"), FINE),
        ("The spread widens by 1 bp", "", _value("cs01 points"), FINE),
        ("Rates rise by 1 bp", "", f"{_value('rho')}/10000*{in_points}", FINE),
        ("A day passes", "", _value("theta points"), FINE),
        ("The issuer defaults, from the model's value", "", f"{_value('jump to default')}*{in_points}", FINE),
        ("Delta, as a share of parity", "", f'IFERROR({_value("delta % of parity")}/100,"none")', PERCENT),
    ], keys=0)  # fmt: skip
    page.dim_errors("A7:M14")


def _inputs(page: Page, workings: Page) -> None:
    workings.section("CK4", "The record's inputs", 4)
    workings.spill("CK5", f'CB_TABLE("inputs",RecordTerms,{{"table_rows",{2 * _INPUT_ROWS + 2}}})', "plain")
    workings.name("RecordInputs", "CK5", 2 * _INPUT_ROWS + 2, 4)
    is_cut = f'{workings.area(moved("CK5", 2 * _INPUT_ROWS + 1))}&""<>""'
    title = "Every input that was used, with its source"
    page.section("A33", Formula(f'IF({is_cut},"Cut short: there are more inputs than rows","{title}")'), _COLUMNS)
    for k in range(2 * _INPUT_ROWS):
        label, value, unit, source = (workings.area(moved("CK6", k, j)) for j in range(4))
        origin = f'IF(AND({source}&""="typed",RecordOf="{TERM_SHEET}"),{source_of(label)},{source})'
        figure = f'IF(LEFT({unit},6)="a year",ROUND(100*{value},6)&"%",ROUND({value},8))'
        shown = f'IF(ISNUMBER({value}),{figure},{value})&IF({unit}&""="date",""," "&{unit})'
        row, is_first = moved("A35", k % _INPUT_ROWS), k < _INPUT_ROWS
        for across, formula in zip((0, 1, 4) if is_first else (6, 8, 11), (label, shown, origin), strict=True):
            page.put(moved(row, 0, across), Formula(f'IFERROR({formula}&"","")'), "small")
    page.rows("A34", [[None] * _COLUMNS], "side")
    for across, heading in zip((0, 1, 4, 6, 8, 11), ("Input", "Value", "Source") * 2, strict=True):
        page.put(moved("A34", 0, across), heading, "side")


def fill_record(page: Page, workings: Page) -> None:
    name, day = (beside(label, "RecordTerms", 2) for label in ("name", "valuation_date"))
    page.put("A1", Formula(f'"Record of a valuation: "&IFERROR({name},"a convertible bond")'), "title")
    page.put("A3", "The bond is that of")
    page.text_box("B3", 1, 2, TERM_SHEET, "text input")
    page.choices("B3", SUBJECTS)
    page.name("RecordOf", "B3")
    as_text = (
        f'IFERROR("Valued as of "&IF(ISNUMBER({day}),{beside("valuation_date", "RecordInputs", 2)},{day}),"Undated")'
    )
    page.put("G3", Formula(f'{as_text}&", with xlcb "&XLCB_VERSION()'), "subtitle")
    page.checks("A4", _COLUMNS, checks_of("RecordTerms", "RecordValue"))
    _results(page)

    page.section("A16", "The model", _COLUMNS)
    page.text_box("A17", 5, _COLUMNS, Formula('IFERROR(INDEX(CB_TABLE("model",RecordTerms),1,1),"")'))
    page.section("A23", "Where the inputs came from, in your own words", _COLUMNS)
    for i, subject in enumerate(_SOURCES):
        page.put(moved("A24", i), subject)
        page.text_box(moved("B24", i), 1, _COLUMNS - 1, "", "text input")
    page.name("RecordSources", "B24", len(_SOURCES))
    _inputs(page, workings)

    top = f"A{_TERMS_TOP}"
    page.blank(moved(top, 1, 1), TERM_ROWS, ["General"] * WIDTH, "small figure")
    terms_table(page, top, "RecordTerms", f'IF(RecordOf="{NEW_ISSUE}",IssueTerms,Terms)', "small")
    page.blank(moved(top, 2), TERM_ROWS - 1, ["General"], "small")
    is_cut = f'{moved(top, _PRINTED_TERMS + 1)}&""<>""'
    title = "The terms in full, with each schedule and curve"
    page.put(top, Formula(f'IF({is_cut},"Cut short: widen the print area to see all the terms","{title}")'), "section")
    page.sheet.print_area(f"A1:{moved(top, _PRINTED_TERMS, _COLUMNS - 1)}")
    page.sheet.set_h_pagebreaks([_TERMS_TOP - 1])
    page.sheet.fit_to_pages(1, 0)  # with a set height, the break would be ignored
    page.sheet.set_portrait()
