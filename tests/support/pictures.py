"""Draws the manual's pictures again, with LibreOffice and pdftoppm: python -m tests.support.pictures"""

import subprocess
import tempfile
from pathlib import Path

import openpyxl
from openpyxl.worksheet.properties import PageSetupProperties
from PIL import Image, ImageOps

from tests.support.commands import ROOT, WORKBOOKS
from tests.support.libreoffice import LibreOffice
from tests.support.manual import Reader


def term_sheet(reader, area):
    """The reader's sheet, saved so that `area` prints on one page."""
    path = reader.excel.save(reader.folder / f"{area.replace(':', '')}.xlsx", workbook=reader.excel.book)
    sheet = (book := openpyxl.load_workbook(path)).active
    sheet.print_area, sheet.page_setup.orientation = area, "landscape"
    sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
    book.save(path)
    return path


def draw(office, folder, name, workbook, page=1, height=0.93):
    """`height` is the part of the page that is kept, which leaves out at least its footer."""
    pdf = office.convert(workbook, folder, "pdf")
    pages = ("-f", str(page), "-l", str(page))
    subprocess.run(["pdftoppm", "-png", "-r", "150", "-singlefile", *pages, pdf, folder / name], check=True)
    picture = Image.open(folder / f"{name}.png").convert("RGB")
    picture = picture.crop((0, 0, picture.width, int(picture.height * height)))
    picture = ImageOps.expand(picture.crop(ImageOps.invert(picture).getbbox()), 12, "white")
    picture.quantize(128).save(ROOT / "docs" / "pictures" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        folder, office = Path(temporary), LibreOffice()
        reader = Reader(folder)
        reader.excel.press("Blank")
        for page, name, area in (("first-bond.md", "term-sheet", "A1:I27"), ("clauses.md", "clauses", "A1:I30")):
            reader.follow(page)
            draw(office, folder, name, term_sheet(reader, area))
        for page, name, report in (("book.md", "book", "monday.xlsx"), ("risk.md", "pnl", "pnl.xlsx")):
            reader.follow(page)
            draw(office, folder, name, folder / report)
        draw(office, folder, "monitor", WORKBOOKS / "book.xlsx")
        draw(office, folder, "desk", WORKBOOKS / "desk.xlsx")
        draw(office, folder, "new-issue", WORKBOOKS / "desk.xlsx", page=8)
        draw(office, folder, "record", WORKBOOKS / "desk.xlsx", page=9)
        draw(office, folder, "smile", WORKBOOKS / "dax.xlsx", page=2)
        draw(office, folder, "selfcheck", WORKBOOKS / "selfcheck.xlsx", height=0.5)  # LibreOffice fails a row below
        office.close()
