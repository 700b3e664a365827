"""Real headless LibreOffice as a host: a throwaway profile whose Basic wrappers forward to this Python.

Run as a module, it renders workbooks to PDF for a look: python -m tests.support.libreoffice OUT_DIR BOOK.xlsx ...
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.sax.saxutils import escape

from udfs.cells.values import error_value
from udfs.declare import FUNCTIONS
from xlcb import InputError

SOFFICE = shutil.which("soffice")
ROOT = Path(__file__).parents[2]

# Runs inside LibreOffice's own Python, which has none of xlcb's dependencies.
FORWARDER = """
import json, os, subprocess
_worker = None

def forward(name, values):
    global _worker
    if _worker is None:
        clean = {{k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "PYTHONHOME", "LD_LIBRARY_PATH")}}
        _worker = subprocess.Popen(
            {command!r}, cwd={root!r}, env=clean, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
    print(json.dumps([name, values]), file=_worker.stdin, flush=True)
    result = json.loads(_worker.stdout.readline())
    return tuple(map(tuple, result)) if isinstance(result, list) else result
"""

BASIC = """
Function XlcbForward(functionName, values)
    Dim provider, forwarder, result, oneRow, i, j
    On Error GoTo failed
    provider = createUnoService("com.sun.star.script.provider.MasterScriptProviderFactory").createScriptProvider("")
    forwarder = provider.getScript("vnd.sun.star.script:forwarder.py$forward?language=Python&location=user")
    result = forwarder.invoke(Array(functionName, values), Array(), Array())
    If Not IsArray(result) Then
        XlcbForward = result
        Exit Function
    End If
    Dim grid(UBound(result), UBound(result(0)))
    For i = 0 To UBound(result)
        oneRow = result(i)
        For j = 0 To UBound(oneRow)
            grid(i, j) = oneRow(j)
        Next j
    Next i
    XlcbForward = grid
    Exit Function
failed:
    XlcbForward = "#HOST " & Error$ ' an unhandled error would keep LibreOffice from exiting
End Function
"""

SETTINGS = """
<item oor:path="/org.openoffice.Office.Calc/Formula/Load">
<prop oor:name="OOXMLRecalcMode" oor:op="fuse"><value>0</value></prop></item>
<item oor:path="/org.openoffice.Office.Common/Security/Scripting">
<prop oor:name="MacroSecurityLevel" oor:op="fuse"><value>0</value></prop></item>
</oor:items>
"""


def _wrapper(function):
    count = len(function.args)
    lines = [f"Function {function.name}({', '.join(f'Optional a{k}' for k in range(count))})"]
    lines.append(f"Dim v({count - 1})" if count else "Dim v()")
    lines += [f"If Not IsMissing(a{k}) Then v({k}) = a{k}" for k in range(count)]
    return "\n".join([*lines, f'{function.name} = XlcbForward("{function.name}", v)', "End Function\n"])


class LibreOffice:
    def __init__(self, folder):
        self._profile = folder / "profile"
        self._run("--terminate_after_init")
        user = self._profile / "user"
        registry = user / "registrymodifications.xcu"
        registry.write_text(registry.read_text().replace("</oor:items>", SETTINGS))
        (user / "Scripts" / "python").mkdir(parents=True)
        command = [sys.executable, "-m", "tests.support.libreoffice"]
        (user / "Scripts" / "python" / "forwarder.py").write_text(FORWARDER.format(command=command, root=str(ROOT)))
        source = escape(BASIC + "".join(map(_wrapper, FUNCTIONS.values())))
        (user / "basic" / "Standard" / "Module1.xba").write_text(
            '<?xml version="1.0" encoding="UTF-8"?><script:module xmlns:script="http://openoffice.org/2000/script" '
            f'script:name="Module1" script:language="StarBasic">{source}</script:module>'
        )

    def _run(self, *arguments):
        command = [SOFFICE, f"-env:UserInstallation={self._profile.as_uri()}", "--headless", *map(str, arguments)]
        # Its embedded Python takes its home from the first python3 on the path, which must be the system's.
        environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
        environment["PATH"] = os.defpath
        subprocess.run(command, check=True, capture_output=True, timeout=120, env=environment)

    def convert(self, workbook, folder, kind="xlsx"):
        """Recalculate `workbook`, and save it in `folder`."""
        self._run("--convert-to", kind, "--outdir", folder, workbook)
        return folder / f"{workbook.stem}.{kind}"


def _serve():
    for line in sys.stdin:
        name, values = json.loads(line)
        try:
            result = FUNCTIONS[name](*values)
        except InputError as error:  # Basic can return no error value
            result = f"{error_value(error)} {error}"
        print(json.dumps(result), flush=True)


if __name__ == "__main__":
    if len(sys.argv) == 1:
        _serve()
    else:
        with tempfile.TemporaryDirectory() as scratch:
            office = LibreOffice(Path(scratch))
            for path in sys.argv[2:]:
                print(office.convert(Path(path), Path(sys.argv[1]), "pdf"))
