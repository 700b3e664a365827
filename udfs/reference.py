"""docs/functions.md, from the declarations. To rewrite it: python -m udfs.reference docs/functions.md"""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from udfs.declare import FUNCTIONS, Arg, Function, Options
from udfs.hosts.headless.calc import recalculate
from udfs.hosts.headless.package import Package
from udfs.inputs import arguments
from udfs.templates.kit import Book

_GROUPS = {"BOND": arguments.BOND, "OPTION": arguments.OPTION, "RAINBOW": arguments.RAINBOW}
_INTRODUCTION = """# Function reference

This page lists every worksheet function, with an example. Arguments in brackets are optional, and [Inputs](inputs.md)
says what a cell may hold. Many functions end with the same arguments, so those are listed once, as BOND, OPTION and
RAINBOW. Most work on convertibles needs only [CB_VALUE](#cb_value) and [CB_TABLE](#cb_table), which take a term sheet.
"""


def evaluate(formula: str) -> list[list[Any]]:
    """A formula's result on the embedded engine."""
    book = Book()
    book.page("Example", "", "", []).spill("A3", formula)
    result = recalculate(Package(book.finish(), "example"))
    if result.problems:
        raise ValueError(f"{formula}: {result.problems[0].reason}")
    return result.values(result.calls[0])


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def _name(arg: Arg) -> str:
    return f"[{arg.name}]" if arg.is_optional else arg.name


def _arguments(args: Iterable[Arg], known_labels: Iterable[str] = ()) -> list[str]:
    rows, labels = [], []
    for arg in args:
        if isinstance(arg.read, Options):
            labels = [(f"`{name}`", label.help) for name, label in arg.read.labels.items() if name not in known_labels]
            rows.append(
                ("`[options]`", f"Label/value rows{', as above and' if known_labels else ''} from the table below.")
            )
        else:
            rows.append((f"`{_name(arg)}`", arg.help))
            if arg.labels and not known_labels:
                known = {known.name for known in (*arguments.BOND, *arguments.BOND_OPTIONS)}
                labels = [(f"`{name}`", label.help) for name, label in arg.labels.labels.items() if name not in known]
    return [
        _table(header, body)
        for header, body in ((("Argument", "Meaning"), rows), (("Label", "Meaning"), labels))
        if body
    ]


def _cell(value: Any) -> str:
    return f"{round(value, 4) + 0.0:.10g}" if isinstance(value, float) else str(value or "")


def _section(function: Function) -> list[str]:
    signature, own, known = function.signature, function.args, set()
    names = [arg.name for arg in function.args]
    for label, group in _GROUPS.items():
        kept = [arg for arg in group if arg.name in names]
        if len(kept) >= len(group) - 1 and names[-len(kept) :] == [arg.name for arg in kept]:
            missing = "".join(f" without {arg.name}" for arg in group if arg not in kept)
            signature = f"{function.name}({', '.join([*names[: -len(kept)], label + missing])})"
            own = tuple(arg for arg in function.args if arg not in group)
            known = {name for arg in group if isinstance(arg.read, Options) for name in arg.read.labels}
    rows = [list(map(_cell, row)) for row in evaluate(function.example)]
    result = (
        f"gives {rows[0][0]}" if len(rows) == len(rows[0]) == 1 else f"gives\n\n{_table([' '] * len(rows[0]), rows)}"
    )
    return [
        f"### {function.name}",
        f"`{signature}`",
        function.help,
        *_arguments(own, known),
        f"`={function.example}` {result}",
    ]


def page() -> str:
    parts = [_INTRODUCTION.rstrip()]
    for label, group in _GROUPS.items():
        parts += [f"## {label}", *_arguments(group)]
    parts += ["## Functions", *(part for function in FUNCTIONS.values() for part in _section(function))]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(page(), encoding="utf-8", newline="\n")
