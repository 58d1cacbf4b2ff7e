"""Which vector instructions the kernels use."""

import os

__all__: list[str] = []


def instructions() -> str:
    """Those that DTLIB_SIMD names. If it is empty, the kernels take the best that the CPU has."""
    return os.environ.get("DTLIB_SIMD", "")
