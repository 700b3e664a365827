import compileall
import gc
import os
import subprocess
import sys
from collections import Counter
from contextlib import closing

import pytest
from hypothesis import HealthCheck, settings

from tests.support.commands import ROOT
from tests.support.libreoffice import LibreOffice
from udfs.hosts.warming import STAGES, warm_kernels

NO_SKIPS = bool(os.environ.get("XLCB_NO_SKIPS"))
REASONS = {
    "windows": "needs Windows, or Wine: run .ci/wine",
    "posix": "needs Linux",
    "hosted": "needs LibreOffice or a browser, as .ci/run installs them: set XLCB_NO_SKIPS=1",
    "sampled": "one in four of this file's long cases runs; for all, set XLCB_NO_SKIPS=1",
}
OF_THE_OTHER_SYSTEM = {"posix", "hosted"} if os.name == "nt" else {"windows"}

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    """Compile once, before each parallel worker, and each Python that a test starts, would do it."""
    if hasattr(session.config, "workerinput"):
        return
    for package in ("udfs", "xlcb"):
        compileall.compile_dir(ROOT / package, quiet=2)
    # The grid takes longer to compile than all the rest, so it gets a core of its own.
    with subprocess.Popen([sys.executable, "-c", "import udfs; udfs.CB_PRICE(100, 1, 2, 0, 0, 0, 0.2)"], cwd=ROOT):
        for stage in ("bonds on trees", "several shares"):
            STAGES[stage]()
    warm_kernels()


def pytest_collection_modifyitems(items):
    """In CI, .ci/wine runs the tests that need Windows, and the ordinary run those that need Linux."""
    if NO_SKIPS:
        items[:] = [item for item in items if not _marks(item) & OF_THE_OTHER_SYSTEM]
        return
    sampled_in_file = Counter()
    for item in items:
        left_to_ci = _marks(item) & {"hosted", *OF_THE_OTHER_SYSTEM}
        if "sampled" in _marks(item):
            if sampled_in_file[item.path] % 4:
                left_to_ci.add("sampled")
            sampled_in_file[item.path] += 1
        for mark in left_to_ci:
            item.add_marker(pytest.mark.skip(REASONS[mark]))


def _marks(item):
    return {mark.name for mark in item.iter_markers()}


def pytest_collection_finish():
    """Looking for garbage among all that has been imported would take a tenth of the run."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and NO_SKIPS:
        report.outcome, report.longrepr = "failed", f"nothing may skip here: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def libreoffice():
    with closing(LibreOffice()) as office:
        yield office
