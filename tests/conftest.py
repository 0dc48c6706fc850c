import os

import pytest
from hypothesis import HealthCheck, settings

# Many tests start Python again, some on more ranks than there are cores.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
os.environ["OPENBLAS_NUM_THREADS"] = "1"

# Seeded and quick. FOREST_EXAMPLES=500 searches harder.
settings.register_profile(
    "forest",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("FOREST_EXAMPLES", "12")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("forest")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """With FOREST_NEEDS_SHARED set, a test on the reference files fails rather than skips."""
    report = yield
    if report.skipped and os.environ.get("FOREST_NEEDS_SHARED"):
        reason = report.longrepr[-1] if isinstance(report.longrepr, tuple) else ""
        if item.get_closest_marker("shared") or "../shared" in reason:
            report.outcome, report.longrepr = (
                "failed",
                f"needs ../shared, and was skipped: {reason}",
            )
    return report
