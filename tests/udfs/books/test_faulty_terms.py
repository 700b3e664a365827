"""A fault in the terms touches only the rows that it serves."""

import csv

import pytest

import udfs
from tests.support.commands import xlcb
from udfs.cells.values import FailedCell
from xlcb import InputError
from xlcb.portfolio import Doubt

HEADER = ["name", "underlying", "spot", "conversion_price", "maturity", "coupon", "spread", "vol"]
BOOK = [HEADER, ["Alder 29", "ALD", 30, 40, 4, 0.01, 0.015, 0.3], ["Birch 30", "BIR", 35, 40, 5, 0.02, 0.02, 0.35]]
PUT = ["Birch 30", "put", 2, 100]
BIRCH = udfs.CB_PRICE(35, 2.5, 5, 0.02, 0.03, 0.02, 0.35, puts=[[2, 100]])


def book(*terms):
    return udfs.CB_BOOK(BOOK, "price", 0.03, None, [PUT, *terms])[1:]


@pytest.mark.parametrize("name", ["Alder 29", "ALD"])
@pytest.mark.parametrize(("row", "reason"), [(["putt", 2, 100], "'putt' is not known"), (["put", 2, "#N/A"], "#N/A")])
def test_rows_that_cannot_be_read_fail_their_own_bond(name, row, reason):
    alder, birch = book([name, *row])
    assert isinstance(alder[1], FailedCell) and reason in alder[2]
    assert birch == ["Birch 30", BIRCH, "ok"]


def test_a_misspelt_label_for_every_bond_is_refused():
    with pytest.raises(InputError, match="'modle' is not known"):
        book(["*", "modle", "hazard"])


@pytest.mark.parametrize("label", ["put", "putt"])
def test_a_sold_bonds_schedule_gets_a_row_of_its_own(label):
    alder, birch, sold = book(["Cedar 27", label, 1, 100])
    assert (alder[2], birch) == ("ok", ["Birch 30", BIRCH, "ok"])
    assert sold[:2] == ["cedar 27", ""] and "no bond goes by it" in sold[2]


@pytest.mark.parametrize("name", ["Adler 29", "Alder", "ALD US"])
def test_a_bond_that_a_leftover_name_may_mean_is_flagged(name):
    alder, birch, _ = book([name, "put", 1, 100])
    assert f"terms has rows for {name.lower()}" in alder[2] and birch[2] == "ok"


def test_python_and_the_commands_say_so(tmp_path):
    terms = [PUT, ["Cedar 27", "put", 1, 100]]
    with pytest.warns(Doubt, match="no bond goes by cedar 27"):
        udfs.read_book(BOOK, terms, 0.03)
    for name, rows in (("book", BOOK), ("terms", terms), ("more", [["Alder 29", "putt", 2, 100]])):
        (tmp_path / f"{name}.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    files = ["--terms", tmp_path / "more.csv", "--terms", tmp_path / "terms.csv"]
    done = xlcb("book", tmp_path / "book.csv", *files, "--rate", "3%", "-o", tmp_path / "out.csv")
    alder, birch = csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())
    assert done.status == 1 and "no bond goes by cedar 27" in done.err
    assert "putt" in alder["status"] and float(birch["price"]) == pytest.approx(BIRCH)
