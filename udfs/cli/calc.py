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
    workbook: Annotated[
        Path, typer.Argument(help="An .xlsx or .xlsm file, which is never changed; or a folder to audit.")
    ],
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Set a named cell or Sheet!A1. Repeatable.")
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Save the recalculated workbook.")] = None,
    show: Annotated[
        list[str] | None,
        typer.Option(metavar="RANGE", help="Print this name or range, not the named outputs. Repeatable."),
    ] = None,
    force: Force = False,
    everything: Annotated[
        bool, typer.Option("--all", help="Recalculate every formula, and do not compare with the saved values.")
    ] = False,
    audit: Annotated[
        bool, typer.Option("--audit", help="Only list the formulas whose saved values the engine does not give.")
    ] = False,
) -> None:
    """Recalculate a workbook without Excel, and print its results."""
    from udfs.hosts.headless.calc import recalculate
    from udfs.hosts.headless.package import Package
    from udfs.hosts.headless.references import References
    from udfs.output import check_output, write_bytes

    if audit:
        if settings or output or show or everything:
            raise InputError("--audit reads the saved workbook alone; leave out --set, --show, --all and --output.")
        raise typer.Exit(_audit(workbook))
    for setting in settings or ():
        if "=" not in setting:
            raise InputError(f"--set is {setting!r}; write it as Name=value.")
    package = Package.open(workbook)
    if output:
        check_output(output, force, [workbook.suffix.lower()], [workbook])
    asked = {text: References(package).require("--show", text) for text in show or ()}
    result = recalculate(
        package, [(name.strip(), text) for name, _, text in (s.partition("=") for s in settings or ())], everything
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
        print(f"Also: {', '.join(f'{problem.cell} {problem.error}' for problem in rest)}", file=sys.stderr)
    if result.problems:
        raise typer.Exit(1)


def _audit(path: Path) -> int:
    from udfs.hosts.headless.calc import audit
    from udfs.hosts.headless.package import Package

    paths = sorted(path.glob("[!~]*.xls[xm]")) if path.is_dir() else [path]
    if not paths:
        raise InputError(f"{path} has no .xlsx or .xlsm file; give a workbook, or a folder of them.")
    status = 0
    for each in paths:
        try:
            problems, counts = audit(Package.open(each))
        except InputError as error:
            print(f"xlcb: {error}", file=sys.stderr)
            status = 2
            continue
        print(f"{each.name}: {counts}.")
        for problem in problems:
            print(f"  {problem.cell}  {problem.error}  {problem.reason}")
        status = max(status, int(bool(problems)))
    return status


def _print_blocks(blocks: dict[str, list[list[Any]]]) -> None:
    """Single values as a list of names, and then each range as a table."""
    from udfs.hosts.headless.evaluator import shown

    singles = {label: rows[0][0] for label, rows in blocks.items() if len(rows) == len(rows[0]) == 1}
    for label, value in singles.items():
        print(f"{label:<{max(map(len, singles))}}  {shown(value)}")
    for label, rows in blocks.items():
        if label not in singles:
            texts = [list(map(shown, row)) for row in rows]
            widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
            lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in texts]
            print(f"\n{label}\n" + "\n".join(f"  {line}" for line in lines).rstrip())
