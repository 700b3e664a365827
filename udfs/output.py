"""Writing files whole or not at all, and never over a user's file unasked."""

import csv
import os
import re
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from xlcb import InputError

PLAIN_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_WRITTEN: ContextVar[dict[Path, Path] | None] = ContextVar("written", default=None)  # each file's temporary one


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


def _beside(path: Path) -> Path:
    return path.with_name(f"~{uuid.uuid4().hex[:12]}{path.suffix}")


def _locked(path: Path) -> InputError:
    return InputError(f"{path} cannot be written; close Excel if it has the file open, or choose a folder of your own.")


def _replace_all(written: dict[Path, Path]) -> None:
    """Each file that exists is first moved aside, so that all can be put back if a later one is locked."""
    aside: dict[Path, Path | None] = {}
    try:
        for path, temporary in written.items():
            old = _beside(path) if path.exists() and len(written) > 1 else None
            if old:
                os.replace(path, old)
            if len(written) > 1:
                aside[path] = old
            os.replace(temporary, path)
    except BaseException as error:
        for replaced, old in aside.items():
            replaced.unlink(missing_ok=True)
            if old:
                os.replace(old, replaced)
        if isinstance(error, PermissionError):
            raise _locked(path) from error
        raise
    for old in filter(None, aside.values()):
        old.unlink()


@contextmanager
def together() -> Iterator[dict[Path, Path]]:
    """The files that `atomic` writes within the block are put in place at its end: all of them, or none."""
    if (written := _WRITTEN.get()) is not None:
        yield written
        return
    token = _WRITTEN.set(written := {})
    try:
        yield written
        _replace_all(written)
    finally:
        _WRITTEN.reset(token)
        for temporary in written.values():
            temporary.unlink(missing_ok=True)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A temporary path that replaces `path` if the block succeeds, and is removed if it does not."""
    with together() as written:
        if path in written:
            raise InputError(f"{path} is named for two outputs; give each its own name.")
        written[path] = _beside(path)
        try:
            yield written[path]
        except PermissionError as error:
            raise _locked(path) from error


def write_bytes(path: Path, data: bytes) -> None:
    with atomic(path) as temporary:
        temporary.write_bytes(data)


def write_csv(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    """UTF-8 with the mark that Excel needs. Text that a spreadsheet would take for a formula gets a leading '."""

    def as_text(cell: Any) -> Any:
        if (
            isinstance(cell, str)
            and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
            and not PLAIN_NUMBER.fullmatch(cell)
        ):
            return f"'{cell}"
        return "#N/A" if cell != cell else cell

    with atomic(path) as temporary, temporary.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows(map(as_text, row) for row in rows)
