"""The VBA that is generated from the declarations: wrappers, wizard help and the facts of the build."""

import re

from udfs.declare import FUNCTIONS, Function, vba_name
from xlcb import __version__

WIZARD_TEXT = 255  # characters
_IN_VBA = {"XLCB_WHY": "XlcbWhy", "XLCB_CALL_TIME": "XlcbCallTime"}


def literal(text: str) -> str:
    """`text` as a VBA expression in plain ASCII, so that it survives any code page."""
    runs = re.findall(r"[ -~]+|[^ -~]", text)
    parts = [
        '"{}"'.format(run.replace('"', '""'))
        if " " <= run[0] <= "~"
        else " & ".join(map("ChrW({})".format, _units(run)))
        for run in runs
    ]
    return " & ".join(parts) or '""'


def _units(character: str) -> list[int]:
    data = character.encode("utf-16-le")
    return [int.from_bytes(data[k : k + 2], "little") for k in range(0, len(data), 2)]


def _wrapper(function: Function) -> str:
    parameters = ", ".join(
        f"{'Optional ' if arg.is_optional else ''}{vba_name(arg.name)} As Variant" for arg in function.args
    )
    names = ", ".join(vba_name(arg.name) for arg in function.args)
    body = f'XlcbCall("{function.name}", Array({names}))'
    if function.name in _IN_VBA:
        body = f"{_IN_VBA[function.name]}({names})"
    return f"Public Function {function.name}({parameters}) As Variant\n    {function.name} = {body}\nEnd Function\n"


def functions_module() -> str:
    return "\n".join(["Option Explicit\n", *map(_wrapper, FUNCTIONS.values())])


def _description(function: Function) -> str:
    lines = [f"Private Sub Describe_{function.name}()"]
    call = f'    Application.MacroOptions Macro:="\'" & ThisWorkbook.Name & "\'!{function.name}", Category:="xlcb"'
    call += f", Description:={literal(function.help[:WIZARD_TEXT])}"
    if function.args:
        lines.append(f"    Dim helps(1 To {len(function.args)}) As String")
        lines += [f"    helps({k}) = {literal(arg.help[:WIZARD_TEXT])}" for k, arg in enumerate(function.args, start=1)]
        call += ", ArgumentDescriptions:=helps"
    return "\n".join([*lines, call, "End Sub\n"])


def build_module() -> str:
    """What this build knows: its version, and its functions with their help."""
    prefixes = dict.fromkeys(name[: name.index("_") + 1] for name in FUNCTIONS)
    head = [
        "Option Explicit",
        "Option Private Module\n",
        f'Public Const XLCB_RELEASE As String = "{__version__}"',
        f'Public Const FUNCTION_PREFIXES As String = "{",".join(prefixes)}"',
        f'Public Const FUNCTION_NAMES As String = "{",".join(FUNCTIONS)}"\n',
        "Public Function ArgumentNames(ByVal functionName As String) As String",
        "    Select Case functionName",
        *(f'    Case "{n}": ArgumentNames = "{",".join(a.name for a in f.args)}"' for n, f in FUNCTIONS.items()),
        "    End Select",
        "End Function\n",
        "Public Sub DescribeFunctions()",
        *(f"    Describe_{name}" for name in FUNCTIONS),
        "End Sub\n",
    ]
    return "\n".join([*head, *map(_description, FUNCTIONS.values())])


def text_of(expression: str) -> str:
    """The text that `literal` made this expression from."""
    parts = re.findall(r'"((?:[^"]|"")*)"|ChrW\(([0-9]+)\)', expression)
    text = "".join(chr(int(unit)) if unit else run.replace('""', '"') for run, unit in parts)
    return text.encode("utf-16-le", "surrogatepass").decode("utf-16-le")
