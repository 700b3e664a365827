"""An .xlsx or .xlsm file as its XML parts. Whatever is not touched is written back byte for byte."""

import io
import posixpath
import re
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from lxml import etree
from openpyxl.styles.numbers import BUILTIN_FORMATS

from xlcb import InputError
from xlcb.base import limits

MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
OFFICE = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
LINKS = "http://schemas.openxmlformats.org/package/2006/relationships"
_CONTENT_TYPES = "[Content_Types].xml"
_DYNAMIC_ARRAYS = (
    f'<metadata xmlns="{MAIN[1:-1]}" xmlns:xda="http://schemas.microsoft.com/office/spreadsheetml/2017/dynamicarray">'
    '<metadataTypes count="1"><metadataType name="XLDAPR" minSupportedVersion="120000" copy="1" pasteAll="1" '
    'pasteValues="1" merge="1" splitFirst="1" rowColShift="1" clearFormats="1" clearComments="1" assign="1" '
    'coerce="1" cellMeta="1"/></metadataTypes><futureMetadata name="XLDAPR" count="1"><bk><extLst>'
    '<ext uri="{bdbb8cdc-fa1e-496e-a857-3c3f30c029c3}"><xda:dynamicArrayProperties fDynamic="1" fCollapsed="0"/></ext>'
    '</extLst></bk></futureMetadata><cellMetadata count="1"><bk><rc t="1" v="0"/></bk></cellMetadata></metadata>'
)
_ALWAYS_ASKS = "124519"  # the calcId of xlsxwriter and openpyxl, whose every file asks to be calculated
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_WITHOUT_VALUE = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f [^>]*/>)(?!\s*<(?:\w+:)?(?:v[^>/]*>[^<]|is>))")

Element = Any


def read_file(path: Path) -> bytes:
    try:
        limits.check_size(f"{path.name}: its size in bytes", path.stat().st_size, limits.WORKBOOK_BYTES, "split it")
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist; check the path, and put it in quotes if it has spaces.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); close it in other programs.") from error


def _unpacked(archive: zipfile.ZipFile, item: zipfile.ZipInfo) -> bytes:
    """In pieces, since ZipFile.read holds a large sheet twice."""
    with archive.open(item) as source, io.BytesIO() as buffer:
        shutil.copyfileobj(source, buffer)
        return buffer.getvalue()


class Package:
    def __init__(self, data: bytes, name: str) -> None:
        self.original, self.name = data, name
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            if "EncryptedPackage".encode("utf-16-le") in data:
                raise InputError(f"{name} is encrypted; save a copy without a password in Excel.")
            raise InputError(f"{name} is an old .xls workbook or is encrypted; save it as a plain .xlsx in Excel.")
        self._trees: dict[str, Element] = {}
        self._edited: set[str] = set()
        try:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                size = sum(item.file_size for item in archive.infolist())
                limits.check_size(f"{name}: its unpacked size in bytes", size, limits.WORKBOOK_BYTES, "split it")
                self._parts = {
                    item.filename: _unpacked(archive, item) for item in archive.infolist() if not item.is_dir()
                }
            self.workbook_part = next(part for kind, part in self.related("").values() if kind == "officeDocument")
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, KeyError, StopIteration, OSError) as error:
            raise self._damaged() from error
        if not self.workbook_part.endswith(".xml") or self.workbook.tag != f"{MAIN}workbook":
            raise InputError(f"{name} is binary, Strict Open XML or no workbook; save it as a plain .xlsx in Excel.")
        related = self.related(self.workbook_part)
        listed = [(s.get("name"), related.get(s.get(f"{{{OFFICE}}}id"))) for s in self.workbook.iter(f"{MAIN}sheet")]
        self._sheet_order = [title for title, _ in listed]
        self.sheets = {title: target[1] for title, target in listed if target and target[0] == "worksheet"}
        """The part of each worksheet, by name."""

    @classmethod
    def open(cls, path: Path) -> "Package":
        return cls(read_file(path), path.name)

    def _damaged(self) -> InputError:
        return InputError(f"{self.name} is damaged or is not an .xlsx workbook; open it in Excel and save it again.")

    def xml(self, part: str) -> Element:
        """A part's root element, to read."""
        if part not in self._trees:
            try:
                parser = etree.XMLParser(resolve_entities=False, no_network=True)
                self._trees[part] = etree.fromstring(self._parts[part], parser)
            except (KeyError, etree.XMLSyntaxError) as error:
                raise self._damaged() from error
        return self._trees[part]

    def edit(self, part: str) -> Element:
        """A part's root element. Changes to it are saved."""
        self._edited.add(part)
        return self.xml(part)

    @staticmethod
    def _relationships_part(part: str) -> str:
        return posixpath.join(posixpath.dirname(part), "_rels", f"{posixpath.basename(part)}.rels")

    def related(self, part: str) -> dict[str, tuple[str, str]]:
        """By id: the kind and the part of each relationship."""
        if part and self._relationships_part(part) not in self._parts:
            return {}
        return {
            link.get("Id"): (
                link.get("Type", "").rsplit("/", 1)[-1],
                posixpath.normpath(posixpath.join("/", posixpath.dirname(part), link.get("Target", ""))).lstrip("/"),
            )
            for link in self.xml(self._relationships_part(part))
        }

    def parts_of_kind(self, kind: str) -> list[str]:
        """The parts that the workbook relates to as `kind`, such as sharedStrings."""
        return [part for own, part in self.related(self.workbook_part).values() if own == kind]

    @property
    def workbook(self) -> Element:
        return self.xml(self.workbook_part)

    @property
    def uses_1904_dates(self) -> bool:
        return any(tag.get("date1904") in ("1", "true") for tag in self.workbook.iter(f"{MAIN}workbookPr"))

    @cached_property
    def date_styles(self) -> set[str]:
        """The styles that show a number as a date, as a cell's `s` names them."""
        found = set()
        for styles in map(self.xml, self.parts_of_kind("styles")):
            own = {int(tag.get("numFmtId")): tag.get("formatCode") for tag in styles.iterfind(f"{MAIN}numFmts/*")}
            for k, style in enumerate(styles.iterfind(f"{MAIN}cellXfs/*")):
                code = (BUILTIN_FORMATS | own).get(int(style.get("numFmtId", 0)), "")
                if re.search("[dy]|mmm", re.sub(r'"[^"]*"|\[[^]]*\]|[\\_*].', "", code), re.IGNORECASE):
                    found.add(str(k))
        return found

    def scope_of(self, defined_name: Element) -> str | None:
        """The sheet that a defined name belongs to; None for the workbook."""
        position = defined_name.get("localSheetId")
        return self._sheet_order[int(position)] if position else None

    def tables(self) -> Iterator[tuple[str, Element]]:
        """Each table, with the name of its sheet."""
        for sheet, part in self.sheets.items():
            yield from ((sheet, self.xml(table)) for kind, table in self.related(part).values() if kind == "table")

    def charts(self) -> list[str]:
        return [part for part in self._parts if "/charts/chart" in part and part.endswith(".xml")]

    def links(self) -> list[Element]:
        """What was saved of each other workbook, in the order in which formulas number them."""
        related = self.related(self.workbook_part)
        ids = (tag.get(f"{{{OFFICE}}}id") for tag in self.workbook.iter(f"{MAIN}externalReference"))
        return [self.xml(related[link_id][1]) for link_id in ids]

    def calculation_setting(self, name: str) -> str | None:
        return next((tag.get(name) for tag in self.workbook.iter(f"{MAIN}calcPr")), None)

    @property
    def _asks_for_calculation(self) -> bool:
        return self.calculation_setting("fullCalcOnLoad") in ("1", "true")

    @property
    def was_calculated(self) -> bool:
        """Whether a spreadsheet program saved the values. If not, a saved 0 may be a placeholder."""
        has_settings = self.workbook.find(f"{MAIN}calcPr") is not None
        return bool(self.parts_of_kind("calcChain")) or (has_settings and not self._asks_for_calculation)

    @property
    def is_out_of_date(self) -> bool:
        """Whether the program that last edited the file says that its values need calculating."""
        return self._asks_for_calculation and self.calculation_setting("calcId") != _ALWAYS_ASKS

    def has_uncalculated_formulas(self, sheet: str) -> bool:
        """Whether some of the sheet's formulas may have no saved value, or a placeholder."""
        raw = self._parts.get(self.sheets[sheet], b"")
        if self.was_calculated and not self.is_out_of_date:
            return _WITHOUT_VALUE.search(raw) is not None
        return _FORMULA.search(raw) is not None

    def add_part(self, owner: str, part: str, xml: str, relation: str, content_type: str) -> str:
        """Add `part`, and return the id of the link to it from `owner`, which is "" for the package."""
        self._parts[part] = xml.encode()
        links_part = self._relationships_part(owner)
        self._parts.setdefault(links_part, f'<Relationships xmlns="{LINKS}"/>'.encode())
        link, target = (
            f"rId_{posixpath.basename(part).partition('.')[0]}",
            posixpath.relpath(f"/{part}", posixpath.dirname(f"/{owner}")),
        )
        etree.SubElement(self.edit(links_part), f"{{{LINKS}}}Relationship", Id=link, Type=relation, Target=target)
        types = self.edit(_CONTENT_TYPES)
        etree.SubElement(types, types.tag.replace("Types", "Override"), PartName=f"/{part}", ContentType=content_type)
        return link

    def remove_part(self, owner: str, link: str) -> None:
        part = self.related(owner)[link][1]
        links, types = self.edit(self._relationships_part(owner)), self.edit(_CONTENT_TYPES)
        links[:] = [other for other in links if other.get("Id") != link]
        types[:] = [entry for entry in types if entry.get("PartName") != f"/{part}"]
        for gone in (part, self._relationships_part(part)):
            self._parts.pop(gone, None)
            self._trees.pop(gone, None)
            self._edited.discard(gone)

    def drop_calculation_chain(self) -> None:
        """Excel rebuilds this list of formula cells, and calls a workbook corrupt if it names a cell without one."""
        for link, (kind, _) in self.related(self.workbook_part).items():
            if kind == "calcChain":
                self.remove_part(self.workbook_part, link)

    def dynamic_array_mark(self) -> str | None:
        """The cell metadata index that makes an array formula spill; None if the workbook's metadata has none."""
        for kind, part in self.related(self.workbook_part).values():
            if kind == "sheetMetadata":
                kinds = [tag.get("name") for tag in self.xml(part).iter(f"{MAIN}metadataType")]
                records = self.xml(part).iterfind(f"{MAIN}cellMetadata/{MAIN}bk/{MAIN}rc")
                return next(
                    (str(i) for i, rc in enumerate(records, 1) if kinds[int(rc.get("t")) - 1] == "XLDAPR"), None
                )
        part = posixpath.join(posixpath.dirname(self.workbook_part), "metadata.xml")
        content_type = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheetMetadata+xml"
        self.add_part(self.workbook_part, part, _DYNAMIC_ARRAYS, f"{OFFICE}/sheetMetadata", content_type)
        return "1"

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for part, data in self._parts.items():
                if part in self._edited:
                    data = etree.tostring(self._trees[part], xml_declaration=True, encoding="UTF-8", standalone=True)
                archive.writestr(zipfile.ZipInfo(part), data, zipfile.ZIP_DEFLATED)
        return buffer.getvalue()
