"""Every template, calculated by the headless host so that its values are saved with it."""

from collections.abc import Callable
from pathlib import Path

from udfs.files.output import check_output, write_bytes
from udfs.headless.calc import recalculate
from udfs.headless.package import Package
from udfs.templates import convergence, dax, desk, factors, selfcheck, trees
from udfs.templates.kit import Book

TEMPLATES: dict[str, Callable[[Book], None]] = {
    "dax.xlsx": dax.lay_out,
    "trees.xlsx": trees.lay_out,
    "desk.xlsx": desk.lay_out,
    "convergence.xlsx": convergence.lay_out,
    "factors.xlsx": factors.lay_out,
    "selfcheck.xlsx": selfcheck.lay_out,
}


def build(name: str) -> bytes:
    book = Book()
    TEMPLATES[name](book)
    result = recalculate(Package(book.finish(), name))
    if result.problems:
        raise RuntimeError(f"{name} has cells in error: {result.problems}")
    return result.package.to_bytes()


def write_all(folder: Path, force: bool) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / name for name in TEMPLATES]
    for path in paths:
        check_output(path, force)
    for path in paths:
        write_bytes(path, build(path.name))
    return paths
