import fcntl
import os
import shutil
import signal
import sys

import numpy as np
import pytest
from hypothesis import settings

pytest.register_assert_rewrite("support")

from support import ROOT, run  # noqa: E402

# A run in the background starts with SIGINT ignored, and so would the steps that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, since the tests of schedulers and of kills mostly wait."""
    return len(os.sched_getaffinity(0)) + 1 if hasattr(os, "sched_getaffinity") else None


def pytest_collection_modifyitems(items):
    """The long tests go first, so that the workers end together."""
    items.sort(key=lambda item: item.path.parent.name not in ("released", "steps"))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def _state(folder):
    return {path: path.lstat().st_mtime_ns for path in folder.rglob("*") if not path.is_dir()}


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    """The folder that support/tiny.py describes."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    folder, built = base / "tiny", base / "tiny.built"
    with open(base / "tiny.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not built.exists():
            shutil.rmtree(folder, ignore_errors=True)
            one_thread = {"OPENBLAS_NUM_THREADS": "1"}
            run(sys.executable, "-m", "support.tiny", folder, cwd=ROOT / "tests", env=one_thread)
            built.touch()
    before = _state(folder)
    yield folder
    assert _state(folder) == before, "a test has written into the shared experiment"
