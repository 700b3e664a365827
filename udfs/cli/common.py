"""What the commands share. They import their work lazily, so that each starts quickly."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, TypeVar

import typer

Force = Annotated[bool, typer.Option("--force", help="Replace files that exist.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this dask.distributed scheduler.")]
Encoding = Annotated[str | None, typer.Option(help="The code page of CSV input that is not Unicode, such as cp1250.")]
Listed = list[str] | None
OUTPUT_KINDS = (".xlsx", ".csv")
_T = TypeVar("_T")


def exit_if(has_failures: bool) -> None:
    if has_failures:
        raise typer.Exit(1)


def listed(name: str, given: Listed, read: Callable[[str, str], _T]) -> list[_T]:
    """The different values of an option that may be repeated, or have commas between values."""
    return list(dict.fromkeys(read(name, part) for text in given or () for part in text.split(",") if part.strip()))


@contextmanager
def progress(what: str, total: int) -> Iterator[Callable[[int], None]]:
    """A progress bar on standard error; the function advances it."""
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), refresh_per_second=4) as bar:
        task = bar.add_task(what, total=total)
        yield lambda done: bar.advance(task, done)
