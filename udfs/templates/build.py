"""Every template, calculated by the headless host so that its values are saved with it."""

from collections.abc import Callable
from pathlib import Path

from udfs.hosts.headless.calc import recalculate
from udfs.hosts.headless.package import Package
from udfs.hosts.office.convert import convert
from udfs.output import check_output, write_bytes
from udfs.templates import convergence, dax, factors, selfcheck, trees
from udfs.templates.book import pages as whole_book
from udfs.templates.desk import pages as desk
from udfs.templates.kit import Book
from xlcb import InputError

TEMPLATES: dict[str, Callable[[Book], None]] = {
    "dax.xlsx": dax.lay_out,
    "trees.xlsx": trees.lay_out,
    "desk.xlsx": desk.lay_out,
    "book.xlsx": whole_book.lay_out,
    "convergence.xlsx": convergence.lay_out,
    "factors.xlsx": factors.lay_out,
    "selfcheck.xlsx": selfcheck.lay_out,
}


def build(name: str) -> bytes:
    book = Book()
    TEMPLATES[name](book)
    if book.placeholder:
        return book.finish()
    result = recalculate(Package(book.finish(), name))
    if result.problems:
        cell, error, reason, _ = result.problems[0]
        raise InputError(f"{name} could not be calculated, so no workbook was written: {cell} is {error}, as {reason}")
    return result.package.to_bytes()


def write_all(folder: Path, force: bool, for_office: bool = False) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / name for name in TEMPLATES]
    for path in paths:
        check_output(path, force)
    for path, data in [(path, build(path.name)) for path in paths]:
        if for_office:
            package = Package(data, path.name)
            convert(package, for_office)
            data = package.to_bytes()
        write_bytes(path, data)
    return paths
