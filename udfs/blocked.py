"""What to say when Windows will not load a library. This module needs none, so it works when nothing else does."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

FAILURES: list[Exception] = []
"""The one that `import udfs` met, if any. A second try at such a library fails for another and misleading reason."""


def is_a_load_failure(error: BaseException) -> bool:
    """An extension module fails with ImportError; a DLL that ctypes loads, as llvmlite's is, with OSError."""
    return isinstance(error, ImportError) or error in FAILURES


def fact_and_cure(error: BaseException) -> tuple[str, str]:
    """Libraries wrap Windows' own words in advice of theirs, so the first cause is taken."""
    while cause := error.__cause__ or error.__context__:
        error = cause
    said = " ".join(str(error).split())[-400:].rstrip(".")
    if isinstance(error, ModuleNotFoundError):
        return f"A library is missing: {said}.", "Install xlcb again, and ask IT whether a virus scanner removed it."
    return (
        f"A library does not load: {said}.",
        f"A policy or a virus scanner may block it. Ask IT to allow the files in {sys.prefix}, or to sign them.",
    )


def reason_of(error: BaseException) -> str:
    return " ".join(fact_and_cure(error))


def check_loaded() -> None:
    if FAILURES:
        raise FAILURES[0]


@contextmanager
def exit_if_blocked() -> Iterator[None]:
    """With the reason as the last line of the error output, where the add-in looks for it."""
    try:
        check_loaded()
        yield
    except (ImportError, OSError) as error:
        traceback.print_exc()
        sys.exit(reason_of(error))
