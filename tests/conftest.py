import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support.libreoffice import SOFFICE, LibreOffice
from xlcb.warm import warm_kernels

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    """Compile once, before any parallel workers would each do it."""
    if not hasattr(session.config, "workerinput"):
        warm_kernels()


@pytest.fixture(scope="session")
def libreoffice(tmp_path_factory):
    if not SOFFICE or os.name != "posix":
        reason = "needs LibreOffice on Linux: libreoffice-calc, python3-uno and libreoffice-script-provider-python"
        if os.environ.get("XLCB_NO_SKIPS"):
            pytest.fail(reason)
        pytest.skip(reason)
    return LibreOffice(tmp_path_factory.mktemp("libreoffice"))
