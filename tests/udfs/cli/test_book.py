"""xlcb book, on files as they are saved."""

import openpyxl
import pytest

import udfs
from tests.support.command_inputs import BONDS, book, read_csv
from tests.support.commands import xlcb

GERMAN = BONDS.replace(",", ";").replace(".", ",").replace("100000", "100.000").replace("2029-06-15", "15.06.2029")


def test_book_values_and_keeps_text_as_text(tmp_path):
    header, first, second = book(tmp_path, BONDS.encode())
    assert header[:6] == ["name", "price", "delta", "gamma", "vega", "status"]
    assert (first[0], second[0]) == ("Müller", "'=1+1")
    assert float(second[1]) == udfs.CB_PRICE(75, 1, 5, 0.06, 0.07, 0.03, 0.2)
    assert xlcb("book", tmp_path / "bonds.csv", "-o", tmp_path / "out.xlsx").status == 0
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx")["Results"]["A6"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


@pytest.mark.parametrize(
    "data",
    [
        BONDS.encode("utf-8-sig"),
        BONDS.encode("utf-16"),
        BONDS.encode("utf-16-be"),
        BONDS.encode("cp1252"),
        GERMAN.encode("cp1252"),
        BONDS.replace(",", "\t").encode("utf-16"),
        BONDS.replace("\n", "\r").encode(),
        f"sep=;\n{GERMAN}".replace("\n", "\r\n").encode(),
        f"My book, as of today\n\n{BONDS}".replace("\n=", "\n\n,,,\n=").replace("name,spot", "NAME, Spot").encode(),
    ],
    ids=["bom", "utf-16", "utf-16 unmarked", "code page", "german", "tabs", "cr", "sep hint", "title and gaps"],
)
def test_a_csv_file_however_it_was_saved(tmp_path, data):
    assert book(tmp_path, data) == book(tmp_path, BONDS.encode())


def test_a_book_in_a_workbook_with_uncalculated_formulas(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.create_sheet("Bonds").append(
        ["spot", "conversion_ratio", "maturity", "coupon", "spread", "vol", "div_yield"]
    )
    workbook["Bonds"].append([75, 1, 5, 0.06, 0.03, 0.2, "=0.01*2"])
    workbook["Bonds"].append([75, 1, 5, 0.06, 0.03, 20])
    workbook.save(tmp_path / "bonds.xlsx")
    run = xlcb("book", tmp_path / "bonds.xlsx", "-o", tmp_path / "out.csv", "--rate", "7%", "--outputs", "delta")
    assert run.status == 1 and "2: vol is 20" in run.err
    assert float(read_csv(tmp_path / "out.csv")[1][1]) == udfs.CB_DELTA(75, 1, 5, 0.06, 0.07, 0.03, 0.2, 0.02)
