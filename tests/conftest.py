import os
from collections import Counter
from contextlib import closing

import pytest
from hypothesis import HealthCheck, settings

from tests.support.libreoffice import SOFFICE, LibreOffice
from udfs.hosts.warming import warm_kernels

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    """Compile once, before any parallel workers would each do it."""
    if not hasattr(session.config, "workerinput"):
        warm_kernels()


def _with_a_sample(items):
    """Of a sampled test, the first case and each fourth after it."""
    seen = Counter()
    for item in items:
        test = item.path, item.originalname
        if not (item.get_closest_marker("sampled") and seen[test] % 4):
            yield item
        seen[test] += 1


def pytest_collection_modifyitems(items):
    """In CI, .ci/wine runs the tests that need Windows, and the ordinary run those that need POSIX.

    Only CI runs every case of a sampled test.
    """
    mark, reason = ("posix", "needs Linux") if os.name == "nt" else ("windows", "needs Windows, or Wine: run .ci/wine")
    if os.environ.get("XLCB_NO_SKIPS"):
        items[:] = [item for item in items if not item.get_closest_marker(mark)]
    else:
        items[:] = _with_a_sample(items)
    for item in items:
        if item.get_closest_marker(mark):
            item.add_marker(pytest.mark.skip(reason))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("XLCB_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"nothing may skip here: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def libreoffice():
    if not SOFFICE:
        pytest.skip("needs LibreOffice: libreoffice-calc and python3-uno")
    with closing(LibreOffice()) as office:
        yield office
