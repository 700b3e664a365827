"""selfcheck.xlsx: one PASS or FAIL for an Excel installation."""

from collections.abc import Sequence

from udfs.templates.kit import GREY, MONEY, Book, Field, Formula, Page

_NOT_RUN = "NOT RUN"
_HAUG = "75,1,5,0.06,0.07,0.03,0.2,0,100,1"
_D1 = "(LN(TestSpot/90)+0.095)/0.3"
# What is checked, its formula, the expected value, the tolerance, and where the expected value comes from
_CHECKS = (
    ("Python answers a changed cell", 'OPTION_PRICE("call",TestSpot,90,1,0.05,0.3)',
     Formula(f"TestSpot*NORMSDIST({_D1})-90*EXP(-0.05)*NORMSDIST({_D1}-0.3)"), 1e-6, "Black-Scholes, in this sheet"),
    ("A plain tree", f'CB_PRICE({_HAUG},"crr",5)', 100.2346, 1e-4, "Haug's five-step bond"),
    ("A converged price", f"CB_PRICE({_HAUG})", 100.674, 0.012, "A fine finite-difference grid"),
    ("An American option", 'OPTION_PRICE("put",100,100,1,0.05,0.3,0,"american")',
     9.87006, 2e-4, "QuantLib's QdFp engine"),
    ("Skipped arguments", 'CB_PRICE(75,1,5,0.06,0.07,0.03,0.2,,,1,,5)', 100.2346, 1e-4, "Haug's five-step bond"),
    ("Numbers and names as text", 'CB_PRICE("75",1,"5Y","6%",0.07,"300bp",0.2,0,100,"Annual","CRR",5)',
     100.2346, 1e-4, "Haug's five-step bond"),
    ("Dates", 'OPTION_PRICE("put",100,90,DATE(2025,12,31),0.05,0.3,0,"","","","",DATE(2024,12,31))',
     5.3081, 1e-4, "Black-Scholes"),
    ("A range with a header and a blank row", "CURVE_VALUE($A$26:$B$29,2)", 0.025, 1e-12, "Halfway from 2% to 3%"),
    ("A blank cell is not read as 0",
     f'CB_PRICE({_HAUG},,,,,,,$C$26:$D$27)-CB_PRICE({_HAUG},,,,,,,{{"model","hazard"}})',
     0, 1e-12, "A blank recovery is the default"),
    ("A grid spills", "$G$26", 91.605, 0.001, "75 × exp(0.2)"),
)  # fmt: skip
# These do not bear on the numbers. The stock xlwings add-in shows errors as text, and LibreOffice fails the last.
_ERROR_CHECKS = (
    ("Out of range gives #NUM!", "IFERROR(ERROR.TYPE(CB_PRICE(75,1,5,0.06,0.07,0.03,20)),0)",
     6, 0, "Excel's number for #NUM!"),
    ("An error passes through", "IFERROR(ERROR.TYPE(CB_PRICE(NA(),1,5,0.06,0.07,0.03,0.2)),0)",
     7, 0, "Excel's number for #N/A"),
    ("XLCB_WHY gives the reason", 'IFERROR(FIND("vol is 20",XLCB_WHY(CB_PRICE(75,1,5,0.06,0.07,0.03,20))),0)',
     1, 0, "The message starts so"),
)  # fmt: skip


def lay_out(book: Book) -> None:
    book.placeholder = _NOT_RUN  # a saved result would vouch for an installation that has calculated nothing
    page = book.page(
        "Self-check",
        "Is xlcb working here?",
        "Enable editing; if NOT RUN stays, press Ctrl+Alt+F9. Then change the test spot. On FAIL, run xlcb doctor.",
        [34, 14, 14, 10, 9, 13, 13],
        frozen="A8",
    )
    first, last = 8, 7 + len(_CHECKS)
    page.text_box("A3", 3, 1, Formula(f'IF(COUNTIF(E{first}:E{last},"pass")={len(_CHECKS)},"PASS","FAIL")'), "verdict")
    page.name("SelfCheck", "A3")
    page.highlight("A3:A5", '$A$3="PASS"', "#1E7B45")
    page.highlight("A3:A5", f'$A$3="{_NOT_RUN}"', GREY)
    page.fields("C3", "Try it", [
        Field("Test spot", "TestSpot", 100, MONEY),
        Field("xlcb version", "Version", Formula('IFERROR(XLCB_VERSION(),"none")')),
        Field("One call, ms", "CallTime", Formula(f'IFERROR(XLCB_CALL_TIME(A{first}:E{last}),"none")'), "0.0"),
    ])  # fmt: skip
    page.header("A7", ["Check", "Result", "Expected", "Tolerance", "Verdict"], left=1)
    page.header("F7", ["  Expected from", None], left=2)
    _rows(page, first, _CHECKS)
    page.section(f"A{last + 2}", "Error values; not part of the verdict. LibreOffice fails the last.", 7)
    _rows(page, last + 3, _ERROR_CHECKS)
    page.section("A25", "Test curve", 2)
    page.header("A26", ["Years", "Rate"])
    page.rows("A27", [[1, 0.02], [None, None], [3, 0.03]], "figure", ["General", "0%"])
    page.section("C25", "Test options", 2)
    page.rows("C26", [["model", "hazard"], ["recovery", None]], "figure")
    page.section("F25", "Test grid", 2)
    page.blank("F26", 2, ["0.000"] * 2)
    page.spill("F26", 'OPTION_TREE("stock","call",75,75,1,0.07,0.2,0,"","",1)', number="0.000", to="G27")


def _rows(page: Page, first: int, checks: Sequence[tuple[str, str, float | Formula, float, str]]) -> None:
    for row, (label, formula, expected, tolerance, source) in enumerate(checks, start=first):
        verdict = Formula(f'IFERROR(IF(ABS(B{row}-C{row})<=D{row},"pass","fail"),"fail")')
        numbers = ["0.00000", "0.00000", "General", "General"]
        page.put(f"A{row}", label)
        page.rows(f"B{row}", [[Formula(formula), expected, tolerance, verdict]], "figure", numbers)
        page.put(f"F{row}", source, "unit")
    page.highlight(f"A{first}:E{first + len(checks) - 1}", f'$E{first}="fail"', "#F6C6BD")
