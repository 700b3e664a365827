"""What users stored with each release, kept in tests/released/<format version>, still opens whole."""

import csv
import re
import shutil
from pathlib import Path

import pytest
from pytest import approx

from tests.support.commands import values, xlcb
from udfs.hosts.excel import install
from udfs.installer.payload import write_manifest
from xlcb import __version__

RELEASED = Path(__file__).parents[1] / "released"
VERSIONS = re.compile(r"\b1\.[013]\.0$")  # as XLCB_VERSION gave them


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*/*.xlsx")), ids=lambda path: f"{path.parent.name}/{path.name}")
@pytest.mark.slow
@pytest.mark.sampled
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
            elif cell.value == "ok":  # a row of a book may gain a remark
                assert now == "ok" or now.startswith("ok; check: "), where
            else:
                assert now == (VERSIONS.sub(__version__, cell.value) if isinstance(cell.value, str) else cell.value), (
                    where
                )
    assert numbers > 10


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*/xlcb.conf")), ids=lambda path: path.parent.name)
def test_released_settings_are_read_and_survive_an_upgrade(path, tmp_path):
    site = install.Site(True, tmp_path / "XLSTART", Path(shutil.copy(path, tmp_path)), Path("python.exe"))
    assert site.configured_interpreter() == r"C:\Users\Desk 1\xlcb\.venv\Scripts\python.exe"
    install.install(site)
    assert site.other_settings() == [b'"SHOW CONSOLE","True"']


def rows(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.reader(file))


def as_figure(cell):
    """A number, however its sign was written; or else the text."""
    try:
        return float(cell.lstrip("'").replace("(", "-").rstrip(")"))
    except ValueError:
        return cell


def agrees(new, old, **tolerance):
    new, old = as_figure(new), as_figure(old)
    return new == (old if isinstance(old, str) else approx(old, **tolerance))


def test_a_released_book_with_its_terms_and_curve_gives_its_report(tmp_path):
    folder = RELEASED / "2"
    files = "--terms", folder / "terms.csv", "--rate", folder / "rates.csv"
    run = xlcb("book", folder / "book.csv", "-o", tmp_path / "now.csv", "--valuation-date", "2024-12-31", *files)
    assert run.status == 0
    for then, now in zip(rows(folder / "results.csv"), rows(tmp_path / "now.csv"), strict=True):
        for old, new in zip(then, now[: len(then)], strict=True):  # columns may be added at the end
            assert new[:2] == "ok" if old[:2] == "ok" else agrees(new, old, rel=0.01)


def test_released_settings_and_scenarios_give_the_released_reports(tmp_path):
    folder = RELEASED / "3"
    days = sorted((folder / "days").iterdir())
    for command in (
        ["book", days[0], "--valuation-date", "2025-06-30"],
        ["pnl", *days, "--before-date", "2025-06-30", "--after-date", "2025-07-01"],
        ["history", folder / "days", "--hedged"],  # as that release assumed, whatever shares were held
    ):
        assert xlcb(*command, "--settings", folder / "desk.toml", "-o", tmp_path / f"{command[0]}.csv").status == 0
    reports = sorted((folder / "results").iterdir())
    assert [path.name for path in sorted(tmp_path.iterdir())] == [path.name for path in reports]
    for path in reports:
        slack = 15 if path.name == "book-shifts.csv" else 0.01  # a thousandth of a point on 1,500 bonds
        for then, now in zip(rows(path), rows(tmp_path / path.name), strict=True):
            for old, new in zip(then, now[: len(then)], strict=True):
                assert agrees(new, old, rel=1e-4, abs=slack), (path.name, then[0])


def test_a_released_list_of_installed_files_is_what_the_setup_writes_today(tmp_path):
    """The tests under Wine prove that a list in this form is upgraded and uninstalled."""
    listed = (RELEASED / "3" / "installed.txt").read_bytes()
    for name in listed.decode("ascii").splitlines()[1:]:
        path = tmp_path.joinpath(*name.split("\\"))
        (path if name.endswith("\\") else path.parent).mkdir(parents=True, exist_ok=True)
        path.touch()
    write_manifest(tmp_path)
    assert sorted((tmp_path / "installed.txt").read_bytes().splitlines(True)) == sorted(listed.splitlines(True))
