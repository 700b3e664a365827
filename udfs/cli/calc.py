"""xlcb calc."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from udfs.cli.common import Force
from xlcb import InputError

_HEADLINE_CELLS = 60  # a larger named range is printed only by --show
_LISTED = 30


def calc(
    workbook: Annotated[Path, typer.Argument(help="An .xlsx or .xlsm file. It is never changed.")],
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Set a named cell or Sheet!A1. Repeatable.")
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Save the recalculated workbook.")] = None,
    show: Annotated[
        list[str] | None,
        typer.Option(metavar="RANGE", help="Print this name or range, not the named outputs. Repeatable."),
    ] = None,
    force: Force = False,
) -> None:
    """Recalculate a workbook without Excel, and print its results."""
    from udfs.files.output import check_output, write_bytes
    from udfs.headless.calc import recalculate
    from udfs.headless.package import Package
    from udfs.headless.references import References

    for setting in settings or ():
        if "=" not in setting:
            raise InputError(f"--set is {setting!r}; write it as Name=value.")
    package = Package.open(workbook)
    if output:
        check_output(output, force, [workbook.suffix.lower()], [workbook])
    asked = {text: References(package).require("--show", text) for text in show or ()}
    result = recalculate(
        package, [(name.strip(), text) for name, _, text in (s.partition("=") for s in settings or ())]
    )
    if output:
        write_bytes(output, package.to_bytes())

    headlines = result.named_outputs() or {str(target): target for target in result.calls[:_LISTED]}
    blocks = {label: result.values(target) for label, target in (asked or headlines).items()}
    _print_blocks(
        {label: rows for label, rows in blocks.items() if asked or len(rows) * len(rows[0]) <= _HEADLINE_CELLS}
    )
    for note in result.notes:
        print(f"Note: {note}", file=sys.stderr)
    for problem in result.problems[:_LISTED]:
        print(f"{problem.cell}  {problem.error}  {problem.reason}", file=sys.stderr)
    if rest := result.problems[_LISTED:]:
        print(f"Also in error: {', '.join(f'{problem.cell} {problem.error}' for problem in rest)}", file=sys.stderr)
    if result.problems:
        raise typer.Exit(1)


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    return f"{value:.10g}" if isinstance(value, float) else "" if value is None else str(getattr(value, "text", value))


def _print_blocks(blocks: dict[str, list[list[Any]]]) -> None:
    """Single values as a list of names, and then each range as a table."""
    singles = {label: rows[0][0] for label, rows in blocks.items() if len(rows) == len(rows[0]) == 1}
    for label, value in singles.items():
        print(f"{label:<{max(map(len, singles))}}  {_text(value)}")
    for label, rows in blocks.items():
        if label not in singles:
            texts = [list(map(_text, row)) for row in rows]
            widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
            lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in texts]
            print(f"\n{label}\n" + "\n".join(f"  {line}" for line in lines).rstrip())
