"""The extension, installed for one user of a real LibreOffice. The templates have their own tests."""

import io
import subprocess
import sys
import zipfile
from contextlib import closing
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest
import xlsxwriter
from lxml import etree
from pytest import approx

import udfs
from tests.support.commands import values, xlcb
from tests.support.libreoffice import LibreOffice
from udfs.declare import FUNCTIONS
from udfs.hosts.libreoffice import extension, install
from xlcb import InputError

pytestmark = pytest.mark.slow

HAUG = '75,1,5,0.06,0.07,0.03,{},0,100,1,"crr",5'
BONDS = [["spot", "conversion_ratio", "maturity", "coupon", "rate", "spread", "vol"], [75, 1, 5, 0.06, 0.07, 0.03, 20]]


def calculated(office, folder, formulas, prepare=None, **options):
    with xlsxwriter.Workbook(folder / "in put.xlsx", options) as book:
        sheet = book.add_worksheet("My sheet")
        sheet.write_column("A1", [f"={formula}" for formula in formulas])
        if prepare:
            prepare(book, sheet)
    return office.convert(folder / "in put.xlsx", folder / "out")


def column(path, count):
    return [values(path).active[f"A{row + 1}"].value for row in range(count)]


@pytest.mark.hosted
def test_values_errors_and_their_reasons(libreoffice, tmp_path):
    def prepare(book, sheet):
        sheet.write_column("C1", [20, 30, 0])
        book.define_name("Vol", "='My sheet'!$C$1")
        book.define_name("Price", f"=CB_PRICE({HAUG.format(0.2)})")
        for i, row in enumerate([["Years", "Rate"], [1, 0.02], [], [3, 0.03]]):
            sheet.write_row(i, 3, row)
        for i, row in enumerate(BONDS):
            sheet.write_row(i, 7, row)
        sheet.write_dynamic_array_formula("H4:J5", '=CB_BOOK(H1:N2,"price")')

    expected = {
        f"CB_PRICE({HAUG.format('Vol')})": "#NUM!",
        f"CB_PRICE({HAUG.format('C2')})": "#NUM!",
        "XLCB_WHY(A1)": "vol is 20",
        "XLCB_WHY(A2)": "vol is 30",
        "Price": approx(100.2346, abs=1e-4),
        "CB_PRICE(75,1,5,0.06,0.07,0.03,0.2,,,1,,5)": approx(100.2346, abs=1e-4),
        "CURVE_VALUE(D:E,2)": approx(0.025),
        "CB_DELTA(NA(),1,5,0,0,0,0.2)": "#N/A",
        "XLCB_WHY(A8)": "#N/A: a ",
        'CB_DELTA("x",1,5,0,0,0,0.2)': "#VALUE!",
        "SUM(I5)": "#NUM!",
        "XLCB_WHY(I5)": "vol is 20",
        "LEN(XLCB_WHY(A5))": 0,
        "CB_PRICE(75,0,1,C3,0,0,C4)": "#VALUE!",  # Calc passes the blank vol as 0
        "XLCB_WHY(A14)": "vol is blank",
        "CB_PRICE(76,0,1,C3,0,0,'My sheet'!C3)": approx(100),
    }
    path = calculated(libreoffice, tmp_path, expected, prepare)
    found = [
        cell[: len(want)] if isinstance(want, str) else cell
        for cell, want in zip(column(path, len(expected)), expected.values(), strict=True)
    ]
    assert found == list(expected.values()) and values(path).active["A1"].data_type == "e"
    # What LibreOffice saves is read back, under whichever name it gives the functions.
    assert "100.23456" in xlcb("calc", path, "--all", "--show", "A6").out


@pytest.mark.hosted
def test_the_1904_date_system(libreoffice, tmp_path):
    serial = (date(2027, 8, 31) - date(1904, 1, 1)).days
    formula = f'CB_PRICE(75,1,{serial},0.06,0.07,0.03,0.2,,,,,,,,,"2024-12-31")'
    expected = udfs.CB_PRICE(75, 1, "2027-08-31", 0.06, 0.07, 0.03, 0.2, valuation_date="2024-12-31")
    assert column(calculated(libreoffice, tmp_path, [formula], date_1904=True), 1) == [approx(expected)]


@pytest.mark.hosted
def test_one_worker_serves_until_it_dies_and_the_next_call_starts_another(libreoffice, tmp_path):
    python, starts = tmp_path / "my python", tmp_path / "starts"
    python.write_text(
        "from udfs.hosts.libreoffice import worker\n"
        "import sys\n"
        f"print(file=open({str(starts)!r}, 'a'), flush=True)\n"
        "real = worker.dispatch\n"
        "worker.dispatch = lambda *call: sys.exit('out of luck') if 66 in call[1] else real(*call)\n"
        "worker.main()\n"
    )
    launcher = tmp_path / "launcher"
    launcher.write_text(f'#!/bin/sh\nexec "{sys.executable}" "{python}"\n')
    launcher.chmod(0o755)
    curve = "CURVE_VALUE({{0,0;100,1}},{})".format
    formulas = [curve(66), "XLCB_WHY(A1)", *(f"IF(ISERROR(A1),{curve(k)})" for k in range(1, 21))]
    with closing(LibreOffice(launcher)) as office:
        found = column(calculated(office, tmp_path, formulas), 22)
    assert found[0] == "#VALUE!" and "out of luck" in found[1] and found[2:] == approx([k / 100 for k in range(1, 21)])
    assert len(starts.read_text()) == 2


@pytest.mark.hosted
def test_doctor_and_uninstall(libreoffice):
    def cures(site):
        return [finding.fact for finding in install.examine(site) if finding.cure]

    with closing(LibreOffice()) as office:
        assert cures(office.site) == []
        assert "Wrong interpreter" in cures(replace(office.site, interpreter=Path("/elsewhere/python")))[0]
        assert install.uninstall(office.site) and not install.uninstall(office.site)
        assert "does not have the extension" in cures(office.site)[0]


def test_without_libreoffice_and_as_root():
    site = install.Site((), Path(sys.executable))
    assert "not found" in next(install.examine(site)).fact and install.uninstall(site) == []
    for faulty, reason in ((site, "not found"), (replace(site, is_root=True), "as the user")):
        with pytest.raises(InputError, match=reason):
            install.install(faulty)


def test_a_sandboxed_libreoffice_is_named(tmp_path, monkeypatch):
    (tmp_path / ".local/share/flatpak/app/org.libreoffice.LibreOffice").mkdir(parents=True)
    for name in ("HOME", "USERPROFILE", "PATH"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setattr(install, "_FOLDERS", ())
    with pytest.raises(InputError, match="Flatpak"):
        install.install(install.Site.here(), force=True)


def test_where_unopkg_fails_the_extension_is_left_to_add_by_hand(tmp_path):
    site = install.Site((sys.executable, "-c", "exit('no pipe')"), Path(sys.executable), folder=tmp_path)
    with pytest.raises(InputError, match=r"no pipe.*Tools > Extensions.*xlcb\.oxt"):
        install.install(site)
    assert zipfile.is_zipfile(tmp_path / "xlcb.oxt")


def test_the_extension_is_valid_python_3_8(tmp_path):
    """LibreOffice 7 for Windows bundles that version. ruff knows its grammar, which the ast module does not."""

    def faults():
        command = "-m", "ruff", "check", "--isolated", "--no-cache", "--target-version=py38", "--select=F821,FA102"
        return subprocess.run([sys.executable, *command, tmp_path], capture_output=True).returncode

    with zipfile.ZipFile(io.BytesIO(extension.build(Path(sys.executable)))) as archive:
        archive.extractall(tmp_path)
    assert len(list(tmp_path.rglob("*.py"))) == 2 and not faults()
    (tmp_path / "newer.py").write_text("a = {}\na[b := 1] = 2\n")
    assert faults()


def test_every_function_and_argument_has_its_wizard_help():
    with zipfile.ZipFile(io.BytesIO(extension.build(Path(sys.executable)))) as archive:
        texts = {tag.text for tag in etree.fromstring(archive.read("CalcAddIns.xcu")).iter("value")}
    for function in FUNCTIONS.values():
        assert {
            function.name,
            function.help,
            *(text for arg in function.args for text in (arg.name, arg.help)),
        } <= texts


def test_the_file_is_built_anywhere_and_replaces_only_its_own(tmp_path):
    command = "install", "--host", "libreoffice", "--output", tmp_path
    assert [xlcb(*command).status for _ in range(2)] == [0, 0]
    (tmp_path / "xlcb.oxt").write_text("mine")
    assert xlcb(*command).status == 2 and (tmp_path / "xlcb.oxt").read_text() == "mine"
