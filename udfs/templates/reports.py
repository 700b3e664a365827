"""The report of the DAX study."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from udfs.output import write_bytes, write_csv
from udfs.templates.kit import FINE, FINE_PERCENT, FINER, MONEY, PERCENT, WHOLE, Book, Page, moved
from xlcb.dax.study import MEASURES, Study

_MEASURE_NUMBERS = dict(zip(MEASURES, (FINE, FINE, FINER, FINE), strict=True))
_SCENARIO_NUMBERS = {
    "ticker": "General", "maturity": "0.0#", "strike": "0%", "steps": WHOLE, "spot": MONEY, "rate": FINE_PERCENT,
    "spread": FINE_PERCENT, "div_yield": FINE_PERCENT, "vol": PERCENT,
}  # fmt: skip


def _table(book: Book, name: str, title: str, note: str, rows: Sequence[Sequence[Any]], numbers: Sequence[str]) -> Page:
    """A filterable table, whose first row is the header."""
    header, body = rows[0], rows[1:]
    widths = [
        max(len(str(cell)) + 4, 15 if number == FINE else 10) for cell, number in zip(header, numbers, strict=True)
    ]
    widths[0] = min(max(widths[0], *(len(str(row[0])) + 2 for row in rows)), 40)
    page = book.page(name, title, note, widths, frozen="B5")
    page.sheet.fit_to_pages(1, 0)
    page.sheet.repeat_rows(3)
    columns = [{"header": label} for label in header]
    page.sheet.add_table(
        3, 0, 3 + max(len(body), 1), len(header) - 1, {"columns": columns, "style": "Table Style Light 1"}
    )
    is_text = [number == "General" for number in numbers]
    for j, label in enumerate(header):
        page.put(moved("A4", 0, j), label, "side" if is_text[j] else "filter head")
    looks = [book.style("plain" if text else "filtered", number) for text, number in zip(is_text, numbers, strict=True)]
    for i, row in enumerate(body, start=4):
        for j, cell in enumerate(row):
            if isinstance(cell, str):
                if cell:
                    page.sheet.write_string(i, j, cell, looks[j])
            elif cell is not None:
                page.sheet.write_number(i, j, cell, looks[j])
    return page


def study_rows(study: Study) -> list[list[Any]]:
    """A header, then one row per scenario: its inputs, and each measure on each tree and converged."""
    header = [
        *_SCENARIO_NUMBERS,
        *(f"{measure} {tree}" for measure in MEASURES for tree in (*study.trees, "converged")),
    ]
    figures = np.concatenate([study.figures, study.converged[:, None]], axis=1).transpose(0, 2, 1)
    return [header] + [
        [*case[:3], case.steps, *(getattr(case.market, name) for name in header[4:9]), *row]
        for case, row in zip(study.cases, figures.reshape(len(figures), -1).tolist(), strict=True)
    ]


def write_study(path: Path, study: Study, source: str) -> None:
    """As CSV or as a workbook with a summary, by the path's suffix. `source` names the market data."""
    if path.suffix.lower() == ".csv":
        write_csv(path, study_rows(study))
        return
    book = Book()
    _summary(book, study, source)
    numbers = [
        *_SCENARIO_NUMBERS.values(),
        *(n for n in _MEASURE_NUMBERS.values() for _ in range(len(study.trees) + 1)),
    ]
    note = "Per 100 face. A tree's Greeks are central differences of 1% of spot and 1 vol point; vega is per 1.00."
    _table(book, "Figures", "Every figure of the study", note, study_rows(study), numbers)
    write_bytes(path, book.finish())


def _summary(book: Book, study: Study, source: str) -> None:
    count = len(study.trees)
    page = book.page(
        "Summary",
        "Convertibles on DAX shares, tree by tree",
        f"{len(study.cases):,} scenarios and {study.figures.size:,} figures. Market data: {source}.",
        [16, *[13] * max(count + 5, 9)],
    )
    page.section("A4", "The claims in section 6 of Giribone et al., tested", 9)
    for cell, finding in zip(("A5", "A7"), study.findings(), strict=True):
        page.text_box(cell, 2, 9, finding)

    page.section("A10", "Distance from the converged value", 9)
    page.header("A11", ["tree", *(f"{kind} {measure}" for measure in MEASURES for kind in ("mean", "worst"))], left=1)
    errors = np.stack([study.errors.mean(axis=0), study.errors.max(axis=0)], axis=2).reshape(count, -1).tolist()
    numbers = ["General", *(number for number in _MEASURE_NUMBERS.values() for _ in range(2))]
    page.rows("A12", [[tree, *row] for tree, row in zip(study.trees, errors, strict=True)], "plain", numbers)

    years, strikes = (np.array([case[k] for case in study.cases]) for k in (1, 2))
    nearest = strikes[np.abs(strikes - 1).argmin()]
    vega_errors = study.errors[:, :, MEASURES.index("vega")]
    rows = [
        [maturity, np.median(gaps := study.price_gaps[years == maturity]), gaps.max(), 0.01,
         *vega_errors[(years == maturity) & (strikes == nearest)].mean(axis=0)]
        for maturity in np.unique(years)
    ]  # fmt: skip
    charts, top = 13 + count, 31 + count
    page.section(f"A{top - 1}", "Price gap between the trees", 4)
    page.section(f"E{top - 1}", f"Mean vega error at a strike of {nearest:.0%}", count)
    page.header(f"A{top}", ["maturity", "median", "widest", "one cent", *study.trees])
    page.rows(f"A{top + 1}", rows, "figure", ["0.0#", *[FINE] * (3 + count)])
    x = ("Maturity, years", "0", page.area(f"A{top + 1}", len(rows)))
    gap_series = page.table_series(f"A{top}", len(rows), 3)
    page.chart(f"A{charts}", "Price gap between the trees", x, ("Per 100 face", MONEY), gap_series, (400, 320))
    vega_series = page.table_series(f"D{top}", len(rows), count, reference=False)
    page.chart(
        f"E{charts}", f"Vega error at a strike of {nearest:.0%}", x, ("Per 1.00 of vol", "0.0"), vega_series, (480, 320)
    )
    page.sheet.set_portrait()
