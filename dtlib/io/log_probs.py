"""A network's scores: in a table, or in NumPy's files."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.io.features import FeatureSource, _usable
from dtlib.io.jobs import WHOLE, Job, read_share
from dtlib.io.matrices import MATRIX, Array
from dtlib.io.specifiers import is_specifier
from dtlib.io.text import is_word
from dtlib.types import Features

__all__ = ["open_log_probs"]

_FLOOR = -1e6  # for the logarithm of zero


def _floored(matrix: Array | None) -> Features:
    return _usable(None if matrix is None else np.maximum(matrix, _FLOOR))


class _Table(FeatureSource):
    def __getitem__(self, key: str) -> Features:
        return _floored(self._stored().get(key))

    def loaders(self, job: Job = WHOLE) -> Iterator[tuple[str, Callable[[], Features]]]:
        for key, matrix in read_share(self.name, "", MATRIX, job):
            yield key, partial(_floored, matrix)


def _numpy_files(source: str) -> list[Path]:
    paths = Path(source).iterdir() if os.path.isdir(source) else [Path(source)]
    return [path for path in paths if path.suffix == ".npy" and not path.name.startswith(".")]


class _NumpyFiles(FeatureSource):
    def __init__(self, source: str) -> None:
        super().__init__(source)
        self._paths = dict(sorted((path.stem, path) for path in _numpy_files(source)))
        for key, path in self._paths.items():
            if not is_word(key):
                raise InputError(
                    f"{path}: its name is the utterance's key, so it can have no space"
                )

    def keys(self) -> list[str]:
        return list(self._paths)

    def __getitem__(self, key: str) -> Features:
        if (path := self._paths.get(key)) is None:
            raise UnusableUtteranceError("no features")
        try:
            with open(path, "rb") as file:
                matrix = np.lib.format.read_array(file, allow_pickle=False)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        except (ValueError, EOFError, SyntaxError) as error:
            raise InputError(f"{path}: not a whole .npy file of numbers: {error}") from None
        if matrix.ndim == 3 and len(matrix) == 1:
            matrix = matrix[0]
        if matrix.ndim != 2 or matrix.dtype.kind != "f":
            raise InputError(
                f"{path}: expected real numbers as (frames, outputs) but found {matrix.dtype} as "
                f"{matrix.shape}"
            )
        return _floored(matrix.astype(np.float32))

    def loaders(self, job: Job = WHOLE) -> Iterator[tuple[str, Callable[[], Features]]]:
        for key in self.keys()[job.block_of(len(self._paths))]:
            yield key, partial(self.__getitem__, key)


def is_numpy_source(source: str) -> bool:
    if is_specifier(source) or Path(source, "feats.scp").exists():
        return False
    return bool(_numpy_files(source))


def open_log_probs(source: str | Path) -> FeatureSource:
    """An rspecifier, a folder of KEY.npy, or one such file. Minus infinity is a valid score."""
    if isinstance(source, str) and is_specifier(source):
        return _Table(source)
    if not os.path.exists(source):
        raise InputError(f"{source}: no such file or directory")
    if not _numpy_files(str(source)):
        hint = "" if os.path.isdir(source) else f"; for an archive, write 'ark:{source}'"
        raise InputError(f"{source}: expected files called KEY.npy{hint}")
    return _NumpyFiles(str(source))
