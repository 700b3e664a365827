"""The Office add-in, from office.js in Chromium to xlcb serve and back, beside a plain Python loop."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import udfs
from benchmarks.bonds import TEN_YEAR
from benchmarks.timing import Row, race, shown, slower, unseen
from tests.support import office

_CELLS = 2000


def price_cells() -> Iterator[Row]:
    work = f"{_CELLS:,} CB_PRICE cells in the Office add-in"
    if office.MISSING:
        yield Row(work, f"not run: it {office.MISSING}")
        return

    def spots() -> list[float]:
        return [unseen(60 + k / 25) for k in range(_CELLS)]

    with tempfile.TemporaryDirectory() as folder:
        site = office.installed(Path(folder), is_trusted=True)
        with office.serving(site), office.browser_of(site) as browser:
            excel = office.Excel(browser, site)

            def cells(name: str) -> list[object]:
                found = excel.calculate(*(office.call(name, spot, *TEN_YEAR) for spot in spots()))
                assert not any(isinstance(result, office.Failed) for result in found)
                return found

            # XLCB_WHY of a number answers in the page, so its time is that of office.js and the stand-in for Excel.
            ours, delay, loop = race(
                lambda: cells("CB_PRICE"),
                lambda: cells("XLCB_WHY"),
                lambda: [udfs.CB_PRICE(spot, *TEN_YEAR) for spot in spots()],
                rounds=3,
            )
    yield slower(f"{work}, beyond office.js's own {shown(delay)}", ours - delay, loop, "a Python loop")
