"""Real headless LibreOffice, with xlcb's extension installed in a profile of its own.

Run as a module, it renders workbooks to PDF for a look: python -m tests.support.libreoffice OUT_DIR BOOK.xlsx ...
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from udfs.hosts.libreoffice.install import Site, install

SOFFICE = shutil.which("soffice")
_ALWAYS_RECALCULATE = """
<item oor:path="/org.openoffice.Office.Calc/Formula/Load">
<prop oor:name="OOXMLRecalcMode" oor:op="fuse"><value>0</value></prop></item>
</oor:items>
"""


class LibreOffice:
    def __init__(self, interpreter=sys.executable):
        self._folder = tempfile.TemporaryDirectory(prefix="xlcb home ")
        self._home = Path(self._folder.name)
        self._home.chmod(0o777)
        # A per-user install needs a user, and CI runs as root.
        as_user = ("setpriv", "--reuid=65534", "--regid=65534", "--clear-groups") if os.geteuid() == 0 else ()
        command = (*as_user, "env", "-u", "XDG_CONFIG_HOME", f"HOME={self._home}", shutil.which("unopkg"))
        self.site = Site(command, Path(interpreter))
        install(self.site)
        [registry] = self._home.rglob("registrymodifications.xcu")
        registry.write_text(registry.read_text().replace("</oor:items>", _ALWAYS_RECALCULATE))

    def convert(self, workbook, folder, kind="xlsx"):
        """Recalculate `workbook`, and save it in `folder`."""
        command = [SOFFICE, "--headless", "--convert-to", kind, "--outdir", folder, workbook]
        environment = {"HOME": str(self._home), "PATH": os.defpath}
        with tempfile.TemporaryFile() as log:  # a pipe would be held open by whatever outlives a timeout
            subprocess.run(command, check=True, stdout=log, stderr=log, timeout=120, env=environment)
        return folder / f"{workbook.stem}.{kind}"

    def close(self):
        self._folder.cleanup()


if __name__ == "__main__":
    office = LibreOffice()
    for path in sys.argv[2:]:
        print(office.convert(Path(path), Path(sys.argv[1]), "pdf"))
    office.close()
