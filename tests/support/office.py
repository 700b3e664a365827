"""The Office add-in as users run it: xlcb serve in its own process, and Microsoft's office.js in headless Chromium."""

import os
import re
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from udfs.hosts.office import addin
from udfs.hosts.office.install import Site, install

PACKAGES = Path(__file__).parents[2] / "node_modules" / "@microsoft"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
MISSING = (
    None
    if CHROMIUM and shutil.which("certutil") and (PACKAGES / "office-js").is_dir()
    else "needs chromium, libnss3-tools and the npm packages that .ci/run names"
)
_ERRORS = {1: "#N/A", 5: "#DIV/0!", 6: "#NUM!", 7: "#VALUE!"}  # by office.js's own codes
_OFFLINE = [
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
]


class Failed(NamedTuple):
    error: str
    message: str


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def installed(home, is_trusted=False):
    site = Site("linux", home)
    list(install(site, free_port(), lambda question: is_trusted))
    return site


@contextmanager
def serving(site):
    environment = os.environ | {"HOME": str(site.home), "USERPROFILE": str(site.home)}
    with subprocess.Popen([sys.executable, "-m", "udfs", "serve"], env=environment, stdout=subprocess.PIPE) as server:
        try:
            assert b"Serving" in server.stdout.readline()
            yield server
        finally:
            server.kill()


def call(name, *values, at="Sheet1!A1", refs=()):
    """Arguments as Excel sends them: each a matrix, or None if it is skipped. `refs` are their addresses."""
    matrices = [value if value is None or isinstance(value, list) else [[value]] for value in values]
    return [name, matrices, at, [*refs, *[""] * (len(values) - len(refs))]]


def error_cell(text):
    return {"type": "CustomFunctionError", "code": text}


class Excel:
    """One workbook with the add-in loaded. The browser accepts the certificate only if the install trusted it."""

    def __init__(self, browser, site):
        self.page = browser.new_page()
        self.posts = []
        self.page.on("request", lambda request: request.method == "POST" and self.posts.append(request))
        self.page.route(f"{addin.OFFICE_JS.rpartition('/')[0]}/**", self._from_npm)
        self.page.add_init_script(path=Path(__file__).with_name("excel_for_mac.js"))
        address = re.search('id="Page" DefaultValue="(.*?)"', site.manifest.read_text())[1]
        self.page.goto(f"{address}&_host_Info=Excel$Mac$16.00$en-US$$$disableLogging$3")
        self.page.evaluate("excel.ready")

    @staticmethod
    def _from_npm(route):
        path = PACKAGES / "office-js" / "dist" / route.request.url.partition("/hosted/")[2].partition("?")[0]
        route.fulfill(path=path) if path.is_file() else route.abort()

    def calculate(self, *calls):
        script = """calls => Promise.race([
            Promise.all(excel.start(calls).done), new Promise((_, fail) => setTimeout(fail, 60000, "no result"))
        ])"""
        return [self._shown(*result) for result in self.page.evaluate(script, list(calls))]

    @staticmethod
    def _shown(is_ok, value, code=None, *rest):
        if not is_ok:
            return Failed(_ERRORS[code], value)
        rows = [[Failed(c["code"], c.get("message")) if isinstance(c, dict) else c for c in row] for row in value]
        return rows[0][0] if len(rows) == len(rows[0]) == 1 else rows


@contextmanager
def browser_of(site):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=CHROMIUM, args=_OFFLINE, env=os.environ | {"HOME": str(site.home)}
        )
