"""What `dlm-train` and its jobs pass to each other: NumPy archives of named arrays."""

from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from scipy.sparse import csr_array

from dtlib.dlm.candidates import Lists
from dtlib.errors import InputError

__all__ = ["read_arrays", "read_lists", "write_arrays", "write_lists"]

_VERSION = 1


def write_arrays(path: Path, **arrays: Any) -> None:
    """The file appears at once, even inside `atomic_outputs`: another process needs it."""
    partial = path.with_suffix(".partial.npz")
    np.savez(partial, version=_VERSION, **arrays)
    partial.replace(path)


def read_arrays(path: Path, *names: str) -> list[Any]:
    try:
        with np.load(path) as arrays:
            if arrays["version"] == _VERSION:
                return [arrays[name] for name in names]
    except OSError as error:
        raise InputError(f"{path}: cannot be opened: {error.strerror}") from None
    except (BadZipFile, EOFError, KeyError, TypeError, ValueError):
        pass
    raise InputError(f"{path}: not a file of this version of dlm-train")


def write_lists(path: Path, lists: Lists) -> None:
    matrix = {
        name: getattr(lists.features, name) for name in ("data", "indices", "indptr", "shape")
    }
    totals = lists.oracle_errors, lists.words
    write_arrays(path, **matrix, starts=lists.starts, totals=totals, excess=lists.excess)


def read_lists(path: Path) -> Lists:
    names = "data", "indices", "indptr", "shape", "starts", "totals", "excess"
    *matrix, shape, starts, (oracle_errors, words), excess = read_arrays(path, *names)
    return Lists(csr_array(tuple(matrix), tuple(shape)), starts, oracle_errors, words, excess)
