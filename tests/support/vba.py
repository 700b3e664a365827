"""The built xlcb.xlam, executed in pyOpenVBA's interpreter and its model of Excel.

This supplies what pyOpenVBA lacks: cell functions, application events, Declares, text files and a few members. It does
so through private names, so the dev extra pins the version.
"""

import os
import re
import zipfile
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import ClassVar

from lxml import etree
from pyopenvba import ExcelFile
from pyopenvba.apps.excel import ExcelApplication, SheetView, _engine_book, _model
from pyopenvba.formula._calc import evaluator, nodes, values
from pyopenvba.interpreter import (
    EMPTY,
    MISSING,
    Interpreter,
    VBAArray,
    VBAErrorValue,
    VBAInt,
    VBAObject,
    _runtime,
    member,
    method,
)
from pyopenvba.interpreter._objects import MemberSpec
from pyopenvba.interpreter._values import error

from tests.support.commands import values as saved_values
from udfs.cells.values import ERROR_NUMBERS
from udfs.declare import FUNCTIONS
from udfs.hosts.excel import bridge, package

_ERROR_TEXTS = {number: text for text, number in ERROR_NUMBERS.items()}
MANUAL = -4135
ERROR_OFFSET = -2146828288  # COM passes error n as this plus n


def _rows(array):
    height = array.bounds[0][1] - array.bounds[0][0] + 1 if array.dimensions == 2 else 1
    return [array.items[i::height] for i in range(height)]


def _array(rows, base):
    across = (base, base + len(rows[0]) - 1)
    bounds = [across] if len(rows) == 1 else [(base, base + len(rows) - 1), across]
    return VBAArray(bounds, items=[cell for column in zip(*rows, strict=True) for cell in column])


def _as_com_gives(value):
    if isinstance(value, VBAArray):
        rows = tuple(tuple(map(_as_com_gives, row)) for row in _rows(value))
        return rows if value.dimensions == 2 else rows[0]
    if isinstance(value, VBAErrorValue):
        return ERROR_OFFSET + value.number
    if type(value) is int:  # the model's own cells; VBA's whole numbers are VBAInt
        return float(value)
    return None if value is EMPTY else int(value) if isinstance(value, VBAInt) else value


class LocalServer(VBAObject):
    """The bridge in this process, with the shapes that pywin32 gives its arguments and results."""

    def __init__(self):
        self.requests, self.is_alive, self._bridge = [], True, bridge.Bridge()

    @method(default=True)
    def Value(self, request):
        if not self.is_alive:
            raise error(462)
        self.requests.append(_as_com_gives(request))
        result = self._bridge._value_(self.requests[-1])
        if not isinstance(result, list):
            return result
        bounds = [(0, len(result) - 1), (0, len(result[0]) - 1)]
        return VBAArray(bounds, items=[cell for column in zip(*result, strict=True) for cell in column])


class LocalLibrary:
    """Stands for the xlwings DLL. With `refusal` set, it answers so, and writes `output` where the command says."""

    def __init__(self):
        self.commands, self.servers, self.refusal, self.output = [], [], None, ""
        self.folder, self.started_in, self.holds = "C:\\Documents", None, lambda path: True

    def load(self, path):
        return self.holds(path)

    def move_to(self, folder):
        self.folder = folder
        return True

    def activate(self, command, mode):
        if mode < 0:
            return 0, EMPTY
        self.commands.append(command)
        self.started_in = self.folder
        if self.refusal:
            _local_path(re.search(r'2>"(.*?)"', command)[1]).write_text(self.output)
            return -1, f"{self.refusal}\nCommand: {command}"
        self.servers.append(LocalServer())
        return 0, self.servers[-1]

    @property
    def calls(self):
        return [request[0] for server in self.servers for request in server.requests]


class _Property(VBAObject):
    """A document property."""

    def __init__(self, value):
        self._value = value

    @member
    def Value(self):
        return self._value


class _Control(VBAObject):
    """A button of the ribbon, as its handler sees it."""

    vba_type_name = "IRibbonControl"

    def __init__(self, tag):
        self._tag = tag

    @member
    def Tag(self):
        return self._tag


class _Ribbon(VBAObject):
    vba_type_name = "IRibbonUI"


def _local_path(path):
    return Path(path.replace("\\", os.sep))


class Excel(ExcelApplication):
    """An Excel that has loaded the add-in. Only the latest one made calculates."""

    current: ClassVar["Excel"]

    def __init__(self, addin, library=None, environment=os.environ, refuses_help=lambda excel: False):
        super().__init__()
        Excel.current = self
        self.library, self._environment, self.refuses_help = library or LocalLibrary(), environment, refuses_help
        self.callers, self.described, self.files_read, self.accesses, self.entered = [], {}, [], [], []
        self.followed = []  # the files that were handed to a browser
        self.unbound = set()  # cells whose calls give #NAME? until they are entered again
        self.uncalculated = set()  # cells that a function finds Empty
        self.is_ready, self._files, self.cancel_keys = True, {}, [1]  # the last is in force
        self.is_signed, self.startup = package.is_signed(package.read_parts(addin)), environment.get("XLSTART", "")
        self.addin = self.application._this_workbook = self.open_workbook(addin)
        self.addin.is_addin = True
        self.application.workbooks_.remove(self.addin)  # add-ins are not listed
        with ExcelFile(addin) as file:
            for name in set(file.module_names()) - {"Sheet2"}:
                source = re.sub(r"WithEvents | 'Adjust.*", "", file.get_module(name))
                self.add_module(source, name=name, kind="document" if name == "ThisWorkbook" else "standard")
        self._supply_functions()
        with zipfile.ZipFile(addin) as archive:
            ribbon = etree.fromstring(archive.read("customUI/customUI.xml"))
        self.buttons = ribbon.findall(".//{*}button")
        self.interpreter.run(ribbon.get("onLoad"), [_Ribbon()])

    def press(self, label):
        """The ribbon's button whose label starts so. Returns the messages that it showed."""
        (button,) = (button for button in self.buttons if button.get("label").startswith(label))
        shown = len(self.dialogs)
        self.interpreter.run(button.get("onAction"), [_Control(button.get("tag", ""))])
        self.book = self.application.active_book
        return [text for _, text, *_ in self.dialogs[shown:]]

    def event(self, name, *arguments):
        module = self.interpreter.module("ThisWorkbook")
        if self.application.enable_events:
            self.interpreter.call(module.procedure(name), module, list(arguments), {}, me=module.document)

    def load(self, path, links=(), author=None):
        """A workbook as it is just before WorkbookOpen."""
        saved, book = saved_values(path), self.open_workbook(path)
        book.links, book.author = links, saved.properties.creator if author is None else author
        book.uses_1904_dates = saved.epoch == datetime(1904, 1, 1)
        self.book = book
        return book

    def open(self, path, **facts):
        book = self.load(path, **facts)
        self.event("host_WorkbookOpen", book)
        self.event("host_WorkbookActivate", book)
        return book

    def range(self, reference):
        if re.fullmatch(r"[A-Z]{1,2}[0-9]+(:[A-Z]+[0-9]+)?", reference):
            return self.book.vba_get("ActiveSheet").vba_get("Range", [reference])
        return self.book.vba_get("Names", [reference]).vba_get("RefersToRange")

    def __getitem__(self, reference):
        """A value as the user sees it: an error is its text."""
        value = self.range(reference).vba_get("Value2")

        def shown(cell):
            return _ERROR_TEXTS[cell.number] if isinstance(cell, VBAErrorValue) else None if cell is EMPTY else cell

        return [list(map(shown, row)) for row in _rows(value)] if isinstance(value, VBAArray) else shown(value)

    def __setitem__(self, reference, value):
        is_formula = isinstance(value, str) and value.startswith("=")
        self.range(reference).vba_set("Formula2" if is_formula else "Value2", EMPTY if value is None else value)

    def formula(self, reference):
        return SheetView(self.book.sheets_[0]).formula(reference)

    def calculate_all(self):
        """Ctrl+Alt+F9."""
        self.book.calculator.rebuild()
        self.book.calculator.calculate_all()
        for sheet in self.book.sheets_:
            self.event("host_SheetCalculate", sheet)

    def call_function(self, context, node):
        book = context.book.book
        if (context.row, context.column) in self.unbound:
            return values.NAME

        def argument(value):
            if isinstance(value, values.Reference):
                areas = [_model.Area(a.top, a.left, a.bottom, a.right, a.sheet) for a in value.areas]
                return _model.Range(book.sheet_named(value.areas[0].sheet), areas)
            if isinstance(value, values.Array):
                return _array([list(map(argument, row)) for row in value.rows], 1)
            if isinstance(value, values.CellError):
                return VBAErrorValue(ERROR_NUMBERS[value.code])
            return EMPTY if value is values.EMPTY else value

        arguments = [MISSING if isinstance(a, nodes.Missing) else argument(context.evaluate(a)) for a in node.args]
        for cells in arguments:  # Excel does not start one function in the middle of another
            if isinstance(cells, _model.Range) and len(cells.areas) == 1 and cells.vba_get("CountLarge") < 1e5:
                cells.vba_get("Value2")
        place = _model.Area(context.row, context.column, context.row, context.column, context.sheet)
        self.callers.append(_model.Range(book.sheet_named(context.sheet), [place]))
        try:
            result = self.interpreter.run(node.function, arguments)
        finally:
            self.callers.pop()
        if isinstance(result, VBAArray):
            return values.Array([list(map(_engine_book.scalar, row)) for row in _rows(result)])
        return _engine_book.scalar(result)

    def describe_function(self, macro, category, description, helps):
        if self.refuses_help(self):
            raise error(1004, "Cannot edit a macro on a hidden workbook.")
        self.described[macro.rpartition("!")[2]] = [category, description, *([] if helps is MISSING else helps.items)]

    def _supply_functions(self):
        vba, stock = self.interpreter, self.interpreter._call_name
        supplied = {
            "environ": lambda name: self._environment.get(name, ""),
            "freefile": lambda: VBAInt(max(self._files, default=0) + 1, "Integer"),
            "eof": lambda handle: not self._files[int(handle)],
            "asc": lambda text: VBAInt(text.encode("cp1252", "replace")[0], "Integer"),
            "chr": lambda code: bytes([int(code)]).decode("cp1252"),
            "strptr": lambda text: text,
            "loadlibraryw": lambda path: VBAInt(self.library.load(path), "Long"),
            "setcurrentdirectoryw": lambda folder: VBAInt(self.library.move_to(folder), "Long"),
        }

        def call(callee, arguments, frame, **options):
            name = callee.name.lower().rstrip("$")
            if name == "xlpydllactivateauto":
                answer, command, mode = (argument.value for argument in arguments)
                status, value = self.library.activate(vba.evaluate(command, frame), int(vba.evaluate(mode, frame)))
                frame.locals[answer.name.lower()].value = value
                return VBAInt(status, "Long")
            if name == "getcurrentdirectoryw":
                buffer = frame.locals["buffer"]
                buffer.value = (self.library.folder + "\0").ljust(len(buffer.value))
                return VBAInt(len(self.library.folder), "Long")
            if name in supplied:
                return supplied[name](*(vba.evaluate(argument.value, frame) for argument in arguments))
            return stock(callee, arguments, frame, **options)

        vba._call_name = call

    def file_statement(self, text, frame):
        def value(name):
            return frame.locals[name.lower()].get()

        if match := re.fullmatch(r"Open (\w+) For (Input|Output) As # (\w+)", text):
            path, lines = _local_path(value(match[1])), []
            try:
                if match[2] == "Output":
                    path.write_bytes(b"")
                else:
                    self.files_read.append(path.name)
                    content = path.read_bytes().decode("cp1252", "replace")
                    lines = re.split(r"\r\n?", content.removesuffix("\r\n")) if content else []
            except OSError:
                raise error(53) from None
            self._files[int(value(match[3]))] = lines
        elif match := re.fullmatch(r"Line Input # (\w+) , (\w+)", text):
            if not (lines := self._files[int(value(match[1]))]):
                raise error(62)
            frame.locals[match[2].lower()].value = lines.pop(0)
        else:
            del self._files[int(value(re.fullmatch(r"Close # (\w+)", text)[1]))]


def _add(kind, name, getter, *parameters, setter=None):
    kind.vba_add_member(
        MemberSpec(name, "method" if parameters else "property", getter, setter, None, False, parameters)
    )


def _links(book, kind):
    if not Excel.current.is_ready:
        raise error(1004)
    return _array([list(book.links)], 1) if book.links else EMPTY


def _set_is_addin(book, value):
    book.is_addin = value


def _set_cancel_key(application, value):
    Excel.current.cancel_keys.append(int(value))


def _help(application, *arguments):
    Excel.current.describe_function(*arguments)


def _follow(book, address):
    if not _local_path(address).is_file():
        raise error(-2147221014, "Cannot open the specified file.")
    Excel.current.followed.append(_local_path(address))


_add(_model.Application, "CalculateFull", lambda _: Excel.current.calculate_all() or EMPTY)
_add(_model.Workbook, "FollowHyperlink", _follow, "Address")
_add(_model.Application, "Caller", lambda _: (Excel.current.callers or [VBAErrorValue(2023)])[-1])
_add(_model.Application, "StartupPath", lambda _: Excel.current.startup)
_add(_model.Application, "EnableCancelKey", lambda _: Excel.current.cancel_keys[-1], setter=_set_cancel_key)
_add(_model.Workbook, "VBASigned", lambda _: Excel.current.is_signed)
_add(_model.Application, "MacroOptions", _help, "Macro", "Category", "Description", "ArgumentDescriptions")
_add(_model.Workbook, "Date1904", lambda book: getattr(book, "uses_1904_dates", False))
_add(_model.Workbook, "IsAddin", lambda book: getattr(book, "is_addin", False), setter=_set_is_addin)
_add(_model.Workbook, "LinkSources", _links, "Type")
_add(_model.Workbook, "BuiltinDocumentProperties", lambda book, name: _Property(book.author), "Index")


def _patch(owner, name):
    def install(replacement):
        stock = getattr(owner, name)
        setattr(owner, name, lambda *arguments, **options: replacement(stock, *arguments, **options))

    return install


@_patch(evaluator.Context, "_call")
def _call_from_cell(stock, context, node):
    return Excel.current.call_function(context, node) if node.function in FUNCTIONS else stock(context, node)


@_patch(_model.Workbooks, "vba_get")
def _add_from_template(stock, books, name, arguments=(), *others):
    if name != "Add" or not (arguments and isinstance(arguments[0], str)):
        return stock(books, name, arguments, *others)
    if not (path := _local_path(arguments[0])).is_file():
        raise error(1004, "The file was not found.")
    book = Excel.current.load(path)
    book.path, book.name = "", f"{path.stem}1"
    return book


@_patch(_model.Range, "vba_get")
def _read_range(stock, cells, name, *arguments):
    excel, area = Excel.current, cells.areas[0]
    value = stock(cells, name, *arguments)
    if excel.interpreter.frames:
        excel.accesses.append(name)
        for row, column in excel.uncalculated if name == "Value2" else ():
            if area.contains(row, column) and isinstance(value, VBAArray):
                value.items[(column - area.left) * (area.bottom - area.top + 1) + row - area.top] = EMPTY
            elif area.contains(row, column):
                value = EMPTY
    return value


@_patch(_model.Range, "vba_set")
def _write_range(stock, cells, name, *arguments, **options):
    excel, area = Excel.current, cells.areas[0]
    if excel.interpreter.frames and name.startswith("Formula"):
        excel.entered.append(cells.vba_get("Address", [False, False]))
        excel.unbound.discard((area.top, area.left))
    stock(cells, name, *arguments, **options)


@_patch(Interpreter, "_bind_arguments")
def _pass_missing_on(stock, vba, frame, procedure, arguments, named):
    """VBA lets a Missing value be passed on to a required Variant, where pyOpenVBA raises error 449."""
    passed = [k for k, p in enumerate(procedure.params[: len(arguments)]) if arguments[k] is MISSING and not p.optional]
    stock(vba, frame, procedure, [EMPTY if k in passed else value for k, value in enumerate(arguments)], named)
    for k in passed:
        frame.locals[procedure.params[k].name.lower()].value = MISSING


_runtime.parse_module = cache(_runtime.parse_module)  # most tests start an Excel on the same add-in
_runtime._STATEMENTS[_runtime.A.Unsupported] = lambda vba, statement, frame: Excel.current.file_statement(
    statement.text, frame
)
