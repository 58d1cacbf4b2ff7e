"""A model's features: from a table, or from a data directory and the model's option files."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from dtlib.errors import InputError, UnusableUtteranceError, blame
from dtlib.features.pipeline import FeaturePipeline
from dtlib.features.transforms import Normaliser, splice
from dtlib.io.encoding import read_object
from dtlib.io.jobs import WHOLE, Job, archives_in, read_share
from dtlib.io.matrices import MATRIX, Array
from dtlib.io.specifiers import ReadSpecifier, is_specifier
from dtlib.io.tables import KeyedTable
from dtlib.io.text import parse_boolean, read_map, read_options
from dtlib.types import Features

__all__ = ["FeatureSource", "fmpe_of", "open_features", "read_pipeline"]

_Loader: TypeAlias = Callable[[], Features]


def _whole_number(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not low <= int(text) <= high:
            raise ValueError
        return int(text)

    return parse


_OPTION_FILES: dict[str, Mapping[str, Callable[[str], Any]]] = {
    "cmvn_opts": {
        "norm-means": parse_boolean,
        "norm-vars": parse_boolean,
        "skip-dims": lambda text: tuple(int(dim) for dim in text.split(":") if dim),
    },
    "delta_opts": {
        "delta-order": _whole_number(0, 99),
        "delta-window": _whole_number(1, 999),
        "truncate": _whole_number(0, 1 << 20),
    },
    "splice_opts": {"left-context": _whole_number(0, 999), "right-context": _whole_number(0, 999)},
}


def read_pipeline(directory: str | Path) -> FeaturePipeline:
    """The processing that an experiment directory's option files and `final.mat` describe."""
    directory = Path(directory)
    if not directory.is_dir():
        raise InputError(f"{directory}: no such directory")
    settings: dict[str, Any] = {}
    for file, parsers in _OPTION_FILES.items():
        path = directory / file
        for name, value in read_options(path) if path.exists() else ():
            if name not in parsers:
                raise InputError(f"{path}: --{name} is not supported; known: {', '.join(parsers)}")
            try:
                settings[name.replace("-", "_")] = parsers[name]("true" if value is None else value)
            except ValueError:
                raise InputError(f"{path}: '{value}' is not a valid value of --{name}") from None
    if (directory / "final.mat").exists():
        settings["lda"] = read_object(directory / "final.mat", MATRIX)
    pipeline = FeaturePipeline(**settings)
    if pipeline.norm_vars and not pipeline.norm_means:
        raise InputError(f"{directory / 'cmvn_opts'}: --norm-vars needs --norm-means")
    return pipeline


def _usable(matrix: Array | None) -> Features:
    if matrix is None:
        raise UnusableUtteranceError("no features")
    if not matrix.size:
        raise UnusableUtteranceError("no frames")
    # One pass finds NaN, infinity, and values whose squares would overflow in scoring.
    if not np.vdot(matrix, matrix) < 1e24:
        raise UnusableUtteranceError("NaN or infinite features")
    return matrix.astype(np.float32, copy=False)


class FeatureSource(ExitStack):
    """Final features in a table. Unusable ones raise UnusableUtteranceError."""

    def __init__(self, rspecifier: str) -> None:
        super().__init__()
        self.name = rspecifier
        self._table: KeyedTable[Array] | None = None

    def _stored(self) -> KeyedTable[Array]:
        if self._table is None:
            self._table = self.enter_context(KeyedTable(self.name, MATRIX))
        return self._table

    def __getitem__(self, key: str) -> Features:
        return _usable(self._stored().get(key))

    def keys(self) -> list[str]:
        return self._stored().keys()

    def loaders(self, job: Job = WHOLE) -> Iterator[tuple[str, _Loader]]:
        """Each of a job's keys, with a function that gives its features or says why not."""
        for key, matrix in read_share(self.name, "", MATRIX, job):
            yield key, partial(_usable, matrix)


class _Transforms(KeyedTable[Array]):
    def __enter__(self) -> _Transforms:
        return self

    def of(self, key: str, speaker: str) -> Array | None:
        """The speaker's transform or, failing that, the utterance's own."""
        found = self.get(speaker)
        return self.get(key) if found is None else found


def open_transforms(directory: str | Path) -> _Transforms:
    return _Transforms(ReadSpecifier(archives_in(directory, "trans", "")), MATRIX)


def is_adapted(directory: str | Path) -> bool:
    """Whether an experiment directory's final.mdl was trained on features with fMLLR."""
    return any(Path(directory, name).exists() for name in ("final.alimdl", "adapted"))


class _DirectoryFeatures(FeatureSource):
    """A data directory's features, processed as they are read."""

    def __init__(self, data: Path, pipeline: FeaturePipeline, transforms: Path | None) -> None:
        super().__init__(str(data / "feats.scp"))
        self._data, self._pipeline = data, pipeline
        self._speaker_of = read_map(data / "utt2spk")
        self._table = self._open((data / "feats.scp",))
        self._cmvn = self._open((data / "cmvn.scp",)) if pipeline.norm_means else None
        self._fmllr = None
        if transforms is not None:
            self._fmllr = self.enter_context(open_transforms(transforms))
        self._latest: tuple[str, Normaliser] | None = None

    def _open(self, paths: tuple[Path, ...]) -> KeyedTable[Array]:
        return self.enter_context(KeyedTable(ReadSpecifier(paths, True), MATRIX))

    def _normaliser(self, speaker: str) -> Normaliser | None:
        if self._cmvn is None:
            return None
        if self._latest is None or self._latest[0] != speaker:
            stats = self._cmvn.get(speaker)
            if stats is None:
                raise UnusableUtteranceError("no CMVN statistics", f"speaker {speaker}")
            with blame(f"{self._cmvn.specifier}: key '{speaker}'"):
                self._latest = speaker, self._pipeline.normaliser(stats)
        return self._latest[1]

    def _transform(self, key: str, speaker: str) -> Array | None:
        if self._fmllr is None:
            return None
        if (matrix := self._fmllr.of(key, speaker)) is not None:
            return _usable(matrix)
        raise UnusableUtteranceError(
            "no fMLLR transform",
            f"speaker {speaker} is not in {self._fmllr.specifier}; see --transform-dir",
        )

    def __getitem__(self, key: str) -> Features:
        stored = super().__getitem__(key)
        speaker = self._speaker_of.get(key)
        if speaker is None:
            raise UnusableUtteranceError("no speaker in utt2spk")
        normaliser, fmllr = self._normaliser(speaker), self._transform(key, speaker)
        with blame(f"{self.name}: key '{key}'"):
            return self._pipeline(stored, normaliser, fmllr)

    def loaders(self, job: Job = WHOLE) -> Iterator[tuple[str, _Loader]]:
        for key in job.utterances({key: key for key in self.keys()} | self._speaker_of, self._data):
            yield key, partial(self.__getitem__, key)


class _TransformedFeatures(FeatureSource):
    """Another source's features, through an fMPE transform."""

    def __init__(self, source: FeatureSource, fmpe: str | Path) -> None:
        from dtlib.io.fmpe import FMPE

        super().__init__(source.name)
        with ExitStack() as on_failure:
            self._source = on_failure.enter_context(source)
            self._fmpe, self._fmpe_name = read_object(fmpe, FMPE), fmpe
            self.enter_context(on_failure.pop_all())

    def _transformed(self, key: str, load: _Loader) -> Features:
        features = load()
        with blame(f"{self.name}: key '{key}': {self._fmpe_name}"):
            return _usable(self._fmpe(features))

    def __getitem__(self, key: str) -> Features:
        return self._transformed(key, lambda: self._source[key])

    def keys(self) -> list[str]:
        return self._source.keys()

    def loaders(self, job: Job = WHOLE) -> Iterator[tuple[str, _Loader]]:
        for key, load in self._source.loaders(job):
            yield key, partial(self._transformed, key, load)


def fmpe_of(model: str | Path) -> str | None:
    """The fMPE transform that belongs to a model, if there is one: 4.fmpe beside 4.mdl."""
    stem, suffix = os.path.splitext(str(model).removesuffix(".gz"))
    name = stem + ".fmpe"
    if suffix in (".alimdl", ".adaptmdl"):  # these find fMLLR transforms, which come before it
        return None
    return name if os.path.lexists(name) else None


def open_features(
    source: str | Path,
    feature_dir: str | Path = ".",
    transform_dir: str | Path | None = None,
    fmpe: str | Path | None = None,
    *,
    adapted: bool = True,
) -> FeatureSource:
    """Open an rspecifier of final features, or a data directory.

    A data directory's features are processed as `feature_dir` says. fMLLR transforms come from
    `transform_dir` or, by default, from `feature_dir` if it has any; there are none unless
    `adapted`. Last comes the transform `fmpe`: by default the `final.fmpe` of `feature_dir`, for a
    data directory; "" means none.
    """
    if fmpe is None and os.path.isdir(source):
        fmpe = fmpe_of(Path(feature_dir, "final.mdl"))
    features = _open_before_fmpe(source, feature_dir, transform_dir, adapted)
    return _TransformedFeatures(features, fmpe) if fmpe else features


def _open_before_fmpe(
    source: str | Path, feature_dir: str | Path, transform_dir: str | Path | None, adapted: bool
) -> FeatureSource:
    if isinstance(source, str) and is_specifier(source):
        return FeatureSource(source)
    if not Path(source).is_dir():
        raise InputError(f"{source}: not a data directory; for an archive, write 'ark:{source}'")
    if transform_dir is None and Path(feature_dir, "trans.1").exists():
        transform_dir = feature_dir
    transforms = None if transform_dir is None or not adapted else Path(transform_dir)
    return _DirectoryFeatures(Path(source), read_pipeline(feature_dir), transforms)


class _Splicing(FeaturePipeline):
    def __call__(
        self, features: Features, normaliser: Normaliser | None = None, fmllr: Array | None = None
    ) -> Features:
        centred = features if normaliser is None else normaliser(features)
        return splice(centred, self.left_context, self.right_context)


def open_spliced(source: str, feature_dir: str | Path) -> FeatureSource:
    """What an LDA projects: a table as it is, or a data directory after CMVN and splicing."""
    if is_specifier(source):
        return FeatureSource(source)
    return _DirectoryFeatures(Path(source), _Splicing(**vars(read_pipeline(feature_dir))), None)
