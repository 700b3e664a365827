"""Someone who follows the manual's task pages, in the model of Excel and at the command prompt.

They act on these parts of a page, in the order in which they come:

- a table headed Label is typed into the term sheet, and one headed Figure or Cause is compared with what is shown;
- "`=FORMULA` gives 1.23", and "The price is", "falls to" or "rises to 1.23", are compared as they are printed;
- any other `=FORMULA` in running text must give no error;
- a text block that follows "as `name`:" is saved under that name;
- in a console block, a line after ">" is run, and must print the others. Three dots end a line that is cut short.
"""

import re
import shlex
from contextlib import chdir

from tests.support.commands import ROOT, values, xlcb
from tests.support.vba import Excel
from udfs.hosts.excel import addin

_NUMBER = r"-?[0-9]+\.[0-9]+"
_PARTS = re.compile(
    r"(?P<table>^\| (?:Label|Figure|Cause) \|.*\n(?:\|.*\n)+)"
    rf"|`(?P<formula>=[^`]+)`(?:(?:\s+in an empty cell\. It)?\s+gives\s+(?P<gives>{_NUMBER})|(?! \|))"
    rf"|The price\s+(?:is|falls to|rises to)\s+(?P<price>{_NUMBER})"
    r"|as\s+`(?P<file>[^`]+)`:\n\n```text\n(?P<text>[^`]+)```"
    r"|```console\n(?P<console>[^`]+)```",
    re.MULTILINE,
)


def _rows(table):
    header, _, *body = ([cell.strip() for cell in line.strip("|").split("|")] for line in table.splitlines())
    return header[0], body


def _as_printed(value, printed):
    return f"{value:.{len(printed.partition('.')[2])}f}"


class Reader:
    def __init__(self, folder, excel=None):
        """Without an Excel, they get one whose add-in prices in this process."""
        if not excel:
            addin.build(folder / addin.ADDIN, "C:\\xlcb\\python.exe", ROOT)
            excel = Excel(folder / addin.ADDIN, environment={"TEMP": str(folder)})
        self.folder, self.excel, self.compared, self._report = folder, excel, 0, None

    def follow(self, page):
        for part in _PARTS.finditer((ROOT / "docs" / page).read_text(encoding="utf-8")):
            if part["table"]:
                kind, rows = _rows(part["table"])
                {"Label": self._type, "Figure": self._read_figures, "Cause": self._read_report}[kind](rows)
            elif part["formula"]:
                self._enter(part["formula"], part["gives"])
            elif part["price"]:
                self._compare(_as_printed(self.excel["B5"], part["price"]), part["price"])
            elif part["file"]:
                (self.folder / part["file"]).write_text(part["text"], newline="\r\n")
            else:
                self._run(*part["console"].splitlines())

    def _compare(self, found, printed):
        assert found == printed, f"the page says {printed}, and the reader sees {found}"
        self.compared += 1

    def _type(self, rows):
        """Beside the label if the sheet has it, and otherwise in an empty row."""
        typed = set()
        for label, *cells in rows:
            labels = [row[0] for row in self.excel["E5:E64"]]
            row = 5 + labels.index(label if label in labels and label not in typed else None)
            typed.add(label)
            for column, cell in zip("EFGHIJ", [label, *cells], strict=False):
                if cell:
                    self.excel.range(f"{column}{row}").vba_set("Value", cell)
                else:
                    self.excel.range(f"{column}{row}").vba_get("ClearContents")

    def _read_figures(self, rows):
        places = {label: 5 + k for k, (label,) in enumerate(self.excel["A5:A20"])}
        for label, printed, _ in rows:
            self._compare(self.excel.range(f"B{places[label]}").vba_get("Text"), printed)

    def _enter(self, formula, printed):
        self.excel["T5"] = formula
        result, self.excel["T5"] = self.excel["T5"], None
        assert not str(result).startswith("#"), formula
        if printed:
            self._compare(_as_printed(result, printed), printed)

    def _run(self, command, *printed):
        _, _, *arguments = shlex.split(command)
        with chdir(self.folder):
            run = xlcb(*arguments)
        assert run.status == 0, run.err
        self._report = self.folder / arguments[arguments.index("-o") + 1]
        for line in printed:
            pattern = re.escape(line.removesuffix("...")) + ".*" * line.endswith("...")
            self._compare(line if re.search(f"^{pattern}$", run.out, re.MULTILINE) else run.out, line)

    def _read_report(self, rows):
        summary = {label: figure for label, figure, *_ in values(self._report)["Summary"].iter_rows(values_only=True)}
        for cause, printed, _ in rows:
            self._compare(f"{summary[cause]:,.0f}", printed)


def follow_the_first_three_pages(reader):
    """With the steps that the pages give only in words."""
    assert reader.excel.press("Self-check") == reader.excel.press("Recalculate") == []
    assert reader.excel["SelfCheck"] == "PASS"
    reader.follow("install.md")

    reader.excel.press("Blank")
    reader.follow("first-bond.md")
    vol = f"F{5 + reader.excel['E5:E64'].index(['vol'])}"
    assert reader.excel["A3"] == "Checks: ok"
    reader.excel[vol] = 32
    reader.excel.range("B5").vba_get("Select")
    assert reader.excel["B5"] == "#NUM!" and reader.excel.press("Explain")[0].startswith("B5: vol is 32")
    reader.excel[vol] = 0.32

    reader.follow("clauses.md")
    reader.excel["T5"] = '=CB_TABLE("cashflows", Terms)'
    (notice,) = (row for row in reader.excel["T5:AA30"] if row[0] == "call notice")
    assert (notice[3], notice[-1], reader.compared) == ("2028-06-15", 65, 19)
