"""The one door to the package kaldi-io, which reads and writes our large plain binary arrays.

It is given one whole object at a time, in memory, and never a file's name. Version 0.9.8 ignores a
pipe that fails, reads the range `[0:9]` as nine rows where Kaldi reads ten, fails on compressed
matrices under NumPy 2.4, trusts the sizes in a header, and does not notice a truncated vector. So
files, tables, ranges, text, compression and every error are left to the rest of `dtlib.io`.

Each call costs 4 to 20 microseconds more than slicing the buffer does. Models and statistics hold
thousands of small arrays and would take half as long again. So it gets only arrays of `SIZES`, for
which that is lost in the time that their bytes take.

`import kaldi_io` sets KALDI_ROOT, starts a shell, puts 16 folders first on PATH and prints a
warning, all of which adds a tenth to a tool's start. So it is never imported. On first use its
module is run as a private copy that sees a stand-in for `os`; a program that imports it itself gets
the usual one. That leans on its insides, and setup.cfg therefore pins its version.
"""

import builtins
import functools
import struct
import warnings
from io import BytesIO, StringIO
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtlib.errors import DtlibError

__all__: list[str] = []

# The sizes in bytes that it is given. It multiplies them in 32 bits, and it reads a byte of a
# vector's header inside an `assert`, which `python -O` removes.
SIZES = range(1 << 22, 1 << 31) if __debug__ else range(0)

_SIZE = struct.Struct("<bi")


def _stand_ins() -> dict[str, object]:
    """What the private copy gets in place of these modules."""
    parsed = functools.cache(np.dtype)  # parsing a header's type anew takes 20 microseconds
    return {
        "gzip": None,
        "os": SimpleNamespace(
            environ={"PATH": ""}, path=SimpleNamespace(exists=bool), popen=lambda _: StringIO()
        ),
        "numpy": SimpleNamespace(
            ndarray=np.ndarray,
            dtype=parsed,
            reshape=np.ndarray.reshape,
            frombuffer=lambda data, dtype, count=-1: np.frombuffer(data, parsed(dtype), count),
        ),
    }


@functools.cache
def _library() -> Any:
    from importlib.machinery import PathFinder
    from importlib.util import find_spec, module_from_spec

    package = find_spec("kaldi_io")
    spec = package and PathFinder.find_spec("kaldi_io.kaldi_io", package.submodule_search_locations)
    if spec is None or spec.loader is None:
        raise DtlibError("the package kaldi-io is missing; install dtlib again with pip")
    stand_ins = _stand_ins()

    def private_import(name: str, *more: Any) -> object:
        return stand_ins[name] if name in stand_ins else __import__(name, *more)

    module = module_from_spec(spec)
    vars(module)["__builtins__"] = vars(builtins) | {"__import__": private_import}
    with warnings.catch_warnings(action="ignore"):  # its source has invalid escapes
        spec.loader.exec_module(module)
    vars(module)["open_or_fd"] = lambda file, mode=None: file  # it finds that out by an exception
    return module


class _Source:
    """A file whose values are lent rather than copied."""

    __slots__ = ("_header", "_values")

    def __init__(self, header: bytes, values: memoryview) -> None:
        self._header, self._values = BytesIO(b"\0B" + header), values

    def read(self, size: int) -> bytes | memoryview:
        return self._header.read(size) or self._values


def decode(kind: bytes, shape: tuple[int, ...], values: memoryview) -> NDArray[Any]:
    """The array of a kind such as `FM`, once its header has been checked and its bytes read."""
    header = kind + b" " + b"".join([_SIZE.pack(4, size) for size in shape])
    read = _library().read_mat if len(shape) == 2 else _library().read_vec_flt
    array: NDArray[Any] = read(_Source(header, values))
    return array.copy()  # its own is read-only


def encode(array: NDArray[Any]) -> tuple[bytes, bytes]:
    """The header, without the mark of a binary object, and the values."""
    write = _library().write_mat if array.ndim == 2 else _library().write_vec_flt
    pieces: list[bytes] = []
    write(SimpleNamespace(mode="wb", write=pieces.append), array)
    return b"".join(pieces[1:-1]), pieces[-1]
