"""A desk's formulas in xlcb calc, with no saved value to fall back on.

The expected values are worked by hand from Excel's rules, or are the examples in its function reference.
"""

import io
import zipfile
from datetime import date, timedelta
from math import exp
from random import Random

import pytest
import QuantLib as ql
import xlsxwriter
from pytest import approx

from udfs.hosts.headless.calc import recalculate
from udfs.hosts.headless.package import Package
from udfs.hosts.headless.sheet import ErrorValue

NAMES = {
    "Spots": "=Data!$B$1:$B$4",
    "Next": "=Data!$B1+1",
    "Doubled": "=SUM(Data!$B$1:$B$4*2)",
    "Twice": "=_xlfn.LAMBDA(_xlpm.x,_xlpm.x*2)",
    "Again": "=_xlfn.LAMBDA(_xlpm.x,Again(_xlpm.x))",
    "More!Local": "=More!$B$1",
}


def workbook(formulas, is_array=False):
    """Each formula in row 2 of its own column, from L. Row 3 is filtered out, and row 7 hidden by hand."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        data = book.add_worksheet("Data")
        book.add_worksheet("More").write("B1", 5)
        data.write_column("A1", ["SAP", "BMW", "ZAL", "DTE"])
        data.write_column("B1", [10, 20, 30, 40])
        data.write_column("C1", [45000, 45200, 45400, 45700])
        data.write_column("D1", [0.03, "=NA()", 0.07, "5"])
        data.write_column("E1", [30, 20, 10])
        data.write_column("B6", [1, 2, "=SUBTOTAL(9,B6:B7)"])
        data.write_column("F1", [-100, None, 60, 60])
        data.write_dynamic_array_formula("G1", "=_xlfn._xlws.FILTER(B1:B4,B1:B4>30)")
        data.add_table(
            "I4:J6", {"name": "Bonds", "columns": [{"header": "Name"}, {"header": "Px"}], "data": [["a", 1], ["b", 3]]}
        )
        data.autofilter("A1:B4")
        data.filter_column("B", "x != 30")
        for row in (2, 6):
            data.set_row(row, options={"hidden": True})
        for name, meaning in NAMES.items():
            book.define_name(name, meaning)
        for column, formula in enumerate(formulas, start=11):
            if is_array:
                data.write_dynamic_array_formula(1, column, 1, column, f"={formula}")
            else:
                data.write_formula(1, column, f"={formula}")
    return Package(buffer.getvalue(), "desk.xlsx")


def results(formulas, is_array=False):
    result = recalculate(workbook(formulas, is_array))
    assert not result.doubted, result.problems
    found = (result.book.values["Data"][2, column] for column in range(12, 12 + len(formulas)))
    return [value.text if isinstance(value, ErrorValue) else value for value in found]


PLAIN = {
    # A function of single values, given an array
    'SUMPRODUCT(--(LEFT(A1:A4,1)="B"),B1:B4)': 20,
    'SUMPRODUCT(--ISNUMBER(MATCH(A1:A4,{"SAP","ZAL"},0)),B1:B4)': 40,
    'SUM(SUMIFS(B1:B4,A1:A4,{"SAP","BMW"}))': 30,
    "SUMPRODUCT(B1:B4/1.05^ROW(B1:B4))": sum(10 * i / 1.05**i for i in range(1, 5)),
    "SUMPRODUCT(B1:B4,EXP(-B1:B4/100))": sum(b * exp(-b / 100) for b in (10, 20, 30, 40)),
    "SUMPRODUCT((YEAR(C1:C4)=2023)*B1:B4)": 30,
    "SUMPRODUCT(1/COUNTIF(A1:A4,A1:A4))": 4,
    "SUMPRODUCT(LARGE(B1:B4,{1,2}))": 70,
    'SUMPRODUCT(LARGE(B1:B4,ROW(INDIRECT("1:3"))))': 90,
    "SUMPRODUCT(B1:B4>10)": 0,
    'SUMPRODUCT((A:A="BMW")*1)': 1,
    "MATCH(1,INDEX((B1:B4>10)*(C1:C4>45300),0),0)": 3,
    # Look-ups
    "LOOKUP(35,B1:B5,C1:C5)": 45400,
    'LOOKUP(2,1/(A1:A40<>""),B1:B40)': 40,
    "LOOKUP(1E+99,E:E)": 10,
    "XLOOKUP(25,E1:E3,B1:B3,,-1)": 20,
    "XLOOKUP(25,E1:E3,B1:B3,,1)": 10,
    'XLOOKUP("x",A:A,B:B,"none")': "none",
    'VLOOKUP("z*",A1:B400,2,FALSE)': 30,
    'VLOOKUP("zal",A:B,3,FALSE)': "#REF!",
    "MATCH(25,E1:E3,-1)": 1,
    "MATCH(5,D1:D4,0)": "#N/A",
    'INDEX(A1:C4,MATCH("DTE",A1:A4,0),2)': 40,
    "INDEX(B:B,5000)+1": 1,
    "SUM(B1:INDEX(B:B,3))": 60,
    # Conditional sums
    'SUMIFS(D1:D2,A1:A2,"<>x")': "#N/A",
    'SUMIFS(D1:D2,A1:A2,"SAP")': 0.03,
    'COUNTIF(D1:D4,">5%")': 1,
    "COUNTIF(D1:D4,5)": 1,
    'SUMIF(A1:A4,"?A?",B1)': 40,
    'SUMIFS(B1:B4,C1:C4,">="&DATE(2024,1,1))': 70,
    'COUNTIF(A:A,"<>SAP")': 1_048_575,
    'AVERAGEIF(B1:B4,">99")': "#DIV/0!",
    'MAXIFS(B1:B4,A1:A4,"<>DTE")': 30,
    # Hidden rows
    "SUBTOTAL(9,B1:B4)": 70,
    "SUBTOTAL(9,B1:B8)": 73,
    "SUBTOTAL(109,B1:B8)": 71,
    "SUBTOTAL(101,B2:B4)": 30,
    "AGGREGATE(9,6,D1:D4)": 0.1,
    "AGGREGATE(14,6,B1:B4/(B1:B4<35),1)": 30,
    # Intersection, names and references
    "Spots*2": 40,
    "SUM(B1:B4*2)": 40,
    "SQRT(B3:B4)": "#VALUE!",
    "IF(TRUE,E:E)": 20,
    "INDEX(A1:B4,0,2)": 20,
    "OFFSET(E1,0,0,3)": 20,
    "Next": 21,
    "Doubled": 200,
    "Twice(3)": 6,
    "More!Local": 5,
    "SUM(data:MORE!B1)": 15,
    "SUM((B1,B4))": 50,
    "SUM(A2:C2 B1:B4)": 20,
    "SUM(Bonds[Px])": 4,
    'SUM(INDIRECT("Spots"))+INDIRECT("more!B"&1)': 105,
    'ISREF(INDIRECT("Gone!A1"))': False,
    "SUM(_xlfn.ANCHORARRAY(G1))": 40,
    "ROWS(A:A)+COLUMNS(A1:C1)+ROW()": 1_048_581,
    "_xlfn.LET(_xlpm.a,B1+1,_xlpm.b,_xlpm.a*2,_xlpm.b-_xlpm.a)*2": 22,
    # Fifteen digits
    "IF(1.1*100>110,1,0)": 0,
    "0.1+0.2=0.3": True,
    "1.1*100-110": 0,
    '"Cpn "&D3*100': "Cpn 7",
    '1/3&" "&1E+21&" "&TRUE': "0.333333333333333 1E+21 TRUE",
    "LEN(D3*100)": 1,
    'TEXTJOIN("/",TRUE,F1:F3,D3*100)': "-100/60/7",
    "FLOOR(0.3,0.1)": 0.3,
    "CEILING(1.1*100,1)": 110,
    "INT(4.35*100)": 435,
    'TEXT(0.0725,"0.0%")&TEXT(45000," d mmm yyyy")': "7.3% 15 Mar 2023",
    '"a"<"B"': True,
    # Bonds and loans
    "ACCRINT(DATE(2024,8,6),DATE(2025,2,6),DATE(2024,12,31),0.05,100000,2,1)": 2500 * 147 / 184,
    "ACCRINT(39508,39691,39569,0.1,1000,2,0)": 50 / 3,
    "COUPDAYBS(DATE(2011,1,25),DATE(2011,11,15),2,1)": 71,
    "COUPDAYS(DATE(2011,1,25),DATE(2011,11,15),2,1)": 181,
    "COUPDAYSNC(DATE(2011,1,25),DATE(2011,11,15),2,1)": 110,
    "COUPNUM(DATE(2007,1,25),DATE(2008,11,15),2,1)": 4,
    "COUPNCD(DATE(2024,12,31),DATE(2027,8,6),2,1)": 45694,
    "COUPPCD(DATE(2024,12,31),DATE(2024,8,6),2,1)": "#NUM!",
    "DURATION(DATE(2025,1,1),DATE(2030,1,1),0,0.03,1,0)": 5,
    "ROUND(MDURATION(DATE(2008,1,1),DATE(2016,1,1),0.08,0.09,2,1),3)": 5.736,
    "ROUND(PRICE(DATE(2008,2,15),DATE(2017,11,15),0.0575,0.065,100,2,0),2)": 94.63,
    "ROUND(YIELD(DATE(2008,2,15),DATE(2016,11,15),0.0575,95.04287,100,2,0),6)": 0.065,
    "YEARFRAC(DATE(2012,1,1),DATE(2012,7,30),1)": 211 / 366,
    "IPMT(0.1,2,2,2100,0,1)": -100,
    "IRR(F1:F4)": (60 + (60**2 + 4 * 100 * 60) ** 0.5) / 200 - 1,
    "DOLLARDE(101.16,32)": 101.5,
    "NETWORKDAYS(DATE(2025,1,6),DATE(2025,1,10),DATE(2025,1,7))": 4,
    "FV(-3,0.5,1,1)": "#NUM!",
    "1E+308*10": "#NUM!",
    'IFERROR(MAX(""),"none")': "none",
}
ARRAYS = {
    'SUM(FILTER(B1:B4,ISNUMBER(SEARCH("A",A1:A4))))': 40,
    "SUM(XLOOKUP(A1:A2,A1:A4,B1:B4,0))": 30,
    "SUM(XLOOKUP(A2,A1:A4,B1:C4))": 45220,
    "SUM(MMULT(TRANSPOSE(B1:B4),B1:B4))": 3000,
    "MAX(IF(LEN(A1:A4)=3,ROUND(B1:B4/3,1)))": 13.3,
    "SUM(IFERROR(VLOOKUP({20,25},B1:C4,2,0),0))": 45200,
    "SUM(IFS(B1:B4>25,1,TRUE,0))": 2,
    "SUM(CHOOSE({1,2},B1:B2,E1:E2))": 80,
    "SUM(INDEX(B1:B4,{1,4}))": 50,
    "SUM(CB_PRICE(75,0,1,0,0,0,0.2)*B1:B2)": 3000,
    "DROP(B1:B4,4)": "#CALC!",
    "_xlfn.SINGLE(B1:B4)": 20,
}


@pytest.mark.parametrize(("cases", "is_array"), [(PLAIN, False), (ARRAYS, True)], ids=["plain", "array"])
def test_formulas_give_what_excel_gives(cases, is_array):
    found = dict(zip(cases, results(list(cases), is_array), strict=True))
    assert found == {
        formula: value if isinstance(value, str | bool) else approx(value, rel=1e-9, abs=0)
        for formula, value in cases.items()
    }


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        ("IFERROR(ODDLPRICE(1,2,3),0)", "no function ODDLPRICE"),
        ('IFERROR(TEXT(12345,"0.00E+00"),"")', "lacks the format"),
        ('IFERROR(VALUE("1,000"),0)', "region"),
        ('SUMPRODUCT(--(A:A=""))', "whole column"),
        ("SUMPRODUCT(IF(B1:B4>20,1,0))", "array formula"),
        ("SUMPRODUCT(SUBTOTAL(103,OFFSET(B1,ROW(B1:B4)-1,0)))", "array of references"),
        ("Again(1)", "uses itself"),
        ("IFERROR(L2+1,0)", "circular"),
        ("DSUM(A1:B4,2,A1:A2)", "not always Excel's"),
    ],
)
def test_what_cannot_be_made_right_is_reported_through_iferror(formula, reason):
    problems = {problem.cell: problem for problem in recalculate(workbook([formula, "IFERROR(L2,0)"])).problems}
    assert reason in problems["Data!L2"].reason and "Data!M2" in problems


def test_no_plain_formula_becomes_a_spill_and_no_file_holds_nan():
    result = recalculate(workbook(["B1:B4*2", "{1,2;3,4}", "TRANSPOSE(B1:B4)", "FV(-3,0.5,1,1)", "EXP(1000)"]))
    with zipfile.ZipFile(io.BytesIO(result.package.to_bytes())) as archive:
        xml = archive.read("xl/worksheets/sheet1.xml").decode()
    assert xml.count('t="array"') == 1 and "nan" not in xml.lower() and "inf" not in xml.lower()


def test_coupon_functions_agree_with_quantlib():
    random, formulas, expected = Random(14), [], []
    for _ in range(40):
        today = date(2024, 1, 1) + timedelta(random.randrange(800))
        end, frequency = today + timedelta(random.randrange(400, 4000)), random.choice((1, 2, 4))
        rate, yld = random.uniform(0, 0.08), random.uniform(0.001, 0.12)
        start, last = (ql.Date(day.day, day.month, day.year) for day in (today, end))
        period, none = ql.Period(12 // frequency, ql.Months), ql.Unadjusted
        dates = ql.Schedule(start - 800, last, period, ql.NullCalendar(), none, none, ql.DateGeneration.Backward, True)
        count = ql.ActualActual(ql.ActualActual.ISMA)
        bond, compounded = (
            ql.FixedRateBond(0, 100, dates, [rate], count),
            ql.InterestRate(yld, count, ql.Compounded, frequency),
        )
        terms, ending = f"{start.serialNumber()},{last.serialNumber()}", f"{frequency},1"
        formulas += [f"{name}({terms},{ending})" for name in ("COUPPCD", "COUPNCD", "COUPDAYBS")]
        formulas += [f"MDURATION({terms},{rate},{yld},{ending})", f"PRICE({terms},{rate},{yld},100,{ending})"]
        expected += [
            ql.BondFunctions.accrualStartDate(bond, start).serialNumber(),
            ql.BondFunctions.accrualEndDate(bond, start).serialNumber(),
            ql.BondFunctions.accruedDays(bond, start),
            ql.BondFunctions.duration(bond, compounded, ql.Duration.Modified, start),
            ql.BondFunctions.cleanPrice(bond, compounded, start),
        ]
    assert results(formulas) == approx(expected, rel=1e-10)
