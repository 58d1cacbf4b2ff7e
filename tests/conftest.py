import signal

import numpy as np
import pytest
from hypothesis import settings

pytest.register_assert_rewrite("support")

# A run in the background starts with SIGINT ignored, and so would the steps that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(0)
