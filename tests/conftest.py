import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

# A shell starts a background job with SIGINT ignored, which the programs under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real topologies, SNMP walks and captures, which the project does not ship."""
    folder = os.environ.get("PATHLOOM_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("PATHLOOM_TEST_DATA does not name a folder of test data")
    return Path(folder)


def pytest_collection_modifyitems(items):
    if os.geteuid() != 0:
        for item in items:
            if item.get_closest_marker("lab"):
                item.add_marker(pytest.mark.skip(reason="needs root, for network namespaces"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """As root, only missing test data excuses a lab test, and in CI not even that."""
    report = yield
    # Tests log names that are not valid text, and xdist cannot send those to its parent.
    report.sections = [
        (name, text.encode(errors="backslashreplace").decode()) for name, text in report.sections
    ]
    if report.skipped and os.geteuid() == 0 and item.get_closest_marker("lab"):
        reason = str(report.longrepr)
        if "PATHLOOM_TEST_DATA" not in reason or os.environ.get("CI"):
            report.outcome, report.longrepr = "failed", f"a lab test was skipped as root: {reason}"
    return report
