"""Writing files whole or not at all, and never over a user's file unasked."""

import csv
import os
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from xlcb import InputError


def check_output(path: Path, force: bool, suffixes: Sequence[str] = (), inputs: Iterable[Path | None] = ()) -> None:
    """Refuse, before any work, a path that could not or should not be written."""
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"{path.name} must end in {' or '.join(suffixes)}; rename the output.")
    if not path.parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist; create it, or choose another output.")
    if path.is_dir():
        raise InputError(f"{path} is a folder; give a file name.")
    if path.exists():
        if any(source and source.exists() and source.samefile(path) for source in inputs):
            raise InputError(f"{path} is the input, which is never changed; choose another output.")
        if not force:
            raise InputError(f"{path} exists; choose another name, or add --force to replace it.")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A temporary path that replaces `path` if the block succeeds, and is removed if it does not."""
    temporary = path.with_name(f"~{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        yield temporary
        os.replace(temporary, path)
    except PermissionError as error:
        raise InputError(
            f"{path} cannot be written; close Excel if it has the file open, or choose a folder of your own."
        ) from error
    finally:
        temporary.unlink(missing_ok=True)


def write_bytes(path: Path, data: bytes) -> None:
    with atomic(path) as temporary:
        temporary.write_bytes(data)


def write_csv(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    """UTF-8 with the mark that Excel needs. Text that a spreadsheet would take for a formula gets a leading '."""

    def as_text(cell: Any) -> Any:
        if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")):
            return f"'{cell}"
        return "#N/A" if cell != cell else cell

    with atomic(path) as temporary, temporary.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows(map(as_text, row) for row in rows)
