import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# The tests fill the cores already, and the idle threads of BLAS would spin on them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_capture():
    """Gives the path of a public capture, or skips the test."""

    def find(name):
        path = Path(os.environ.get("SPADPIPE_DATA", "data")) / name
        if not path.exists():
            pytest.skip(f"needs {name}: run `spadpipe fetch`, or set SPADPIPE_DATA")
        return path.resolve()

    return find
