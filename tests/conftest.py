import importlib.util
import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of public problems beside the checkout. Tests that need it skip without it."""
    if not (SHARED / "instances").is_dir():
        pytest.skip("the public corpus is not beside the checkout")
    return SHARED


@pytest.fixture(scope="session")
def referee(shared):
    """The corpus's own scorer, which shares no code with opff."""
    spec = importlib.util.spec_from_file_location("referee", shared / "tools" / "referee.py")
    module = sys.modules["referee"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def pytest_configure():
    # A shell's background job ignores Ctrl-C, and the tests that press it would never end.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if os.environ.get("OPFF_SANITIZE") == "1":
        # The default stop counts work, and the checks make a vector kernel many times slower.
        # Most of such a run is the wait for a further gain, which repeats the same loops.
        from opff._methods.auto import patience

        patience.SECOND //= 16
