"""What users stored with each release, kept in tests/released/<format version>, still opens whole."""

import csv
import shutil
from pathlib import Path

import pytest
from pytest import approx

from tests.support.commands import values, xlcb
from udfs.hosts.excel import install
from xlcb import __version__

RELEASED = Path(__file__).parents[1] / "released"


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*/*.xlsx")), ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_released_template_recalculates_to_what_it_held(path, tmp_path):
    assert xlcb("calc", path, "-o", tmp_path / path.name).status == 0
    saved, fresh, numbers = values(path), values(tmp_path / path.name), 0
    assert fresh.sheetnames == saved.sheetnames and set(fresh.defined_names) == set(saved.defined_names)
    for sheet in saved:
        for cell in (cell for row in sheet.iter_rows() for cell in row):
            now, where = fresh[sheet.title][cell.coordinate].value, f"{sheet.title}!{cell.coordinate}"
            if isinstance(cell.value, int | float) and sheet.title == "Errors" and cell.row > 12:
                assert isinstance(now, int | float), where  # a quotient of two small errors has no stated error
            elif cell.value == "NOT RUN" or (cell.value == 0 and saved.active["A3"].value == "NOT RUN"):
                assert now not in ("NOT RUN", "FAIL", "fail"), where  # a self-check is saved without results
                numbers += isinstance(now, int | float)
            elif isinstance(cell.value, int | float):  # to the error that version 1 stated for its converged values
                assert now == approx(cell.value, rel=0.01, abs=0.01), where
                numbers += 1
            else:
                assert now == (__version__ if cell.value == "1.0.0" else cell.value), where  # as XLCB_VERSION gives it
    assert numbers > 10


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*/xlcb.conf")), ids=lambda path: path.parent.name)
def test_released_settings_are_read_and_survive_an_upgrade(path, tmp_path):
    site = install.Site(True, tmp_path / "XLSTART", Path(shutil.copy(path, tmp_path)), Path("python.exe"))
    assert site.configured_interpreter() == r"C:\Users\Desk 1\xlcb\.venv\Scripts\python.exe"
    install.install(site)
    assert site.other_settings() == [b'"SHOW CONSOLE","True"']


def test_a_released_book_with_its_terms_and_curve_gives_its_report(tmp_path):
    def rows(path):
        with path.open(encoding="utf-8-sig") as file:
            return list(csv.reader(file))

    folder = RELEASED / "2"
    files = "--terms", folder / "terms.csv", "--rate", folder / "rates.csv"
    run = xlcb("book", folder / "book.csv", "-o", tmp_path / "now.csv", "--valuation-date", "2024-12-31", *files)
    assert run.status == 0
    for then, now in zip(rows(folder / "results.csv"), rows(tmp_path / "now.csv"), strict=True):
        for old, new in zip(then, now[: len(then)], strict=True):  # columns may be added at the end
            assert new[:2] == "ok" if old[:2] == "ok" else new == old or float(new) == approx(float(old), rel=0.01)
