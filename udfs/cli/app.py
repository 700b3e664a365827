"""The commands under one name."""

import logging
import sys
from typing import Annotated

import typer

from udfs.cli import book, calc, history, office, pnl, setup, study
from xlcb import InputError, __version__
from xlcb.jit.clock import on_first_compilation

_COMPILING = "Compiling the kernels. This happens once, and can take a minute or more on a busy machine..."

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    setup.install,
    setup.uninstall,
    setup.doctor,
    setup.workbooks,
    office.serve,
    office.convert,
    calc.calc,
    book.book,
    pnl.pnl,
    history.history,
    study.study,
):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _options(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    """Convertible bonds and options on lattices, in Excel and without it."""
    if version:
        print(f"xlcb {__version__}")
        raise typer.Exit


def run() -> None:
    logging.getLogger("distributed.client").disabled = True  # its tracebacks would bury our message on a lost cluster
    try:
        with on_first_compilation(lambda: print(_COMPILING, file=sys.stderr, flush=True)):
            app(prog_name="xlcb")
    except (InputError, OSError) as error:
        print(f"xlcb: {error}", file=sys.stderr)
        sys.exit(2)
