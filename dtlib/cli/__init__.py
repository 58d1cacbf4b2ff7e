"""A folder for each subject and a module for each tool: parse, call `dtlib.pipeline`, report.

The tools' command lines are public. These modules are not.
"""

import gc
import os

__all__: list[str] = []

# The old names of modules that copied recipes import.
__path__.append(os.path.join(os.path.dirname(__file__), "_released"))

# Tools make few cycles, and looking for them among NumPy's objects takes a tenth of a start.
gc.set_threshold(100_000)

# Once glibc has freed a block this large, it keeps smaller ones rather than handing each back to
# the system and faulting its pages in again for the next utterance. This one is never touched.
bytes(1 << 24)

# Left alone, BLAS starts a thread for every core as NumPy loads: slow, and rude on a grid.
os.environ.setdefault("OPENBLAS_NUM_THREADS", os.environ.get("OMP_NUM_THREADS", "1"))
