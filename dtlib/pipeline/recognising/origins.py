"""What an experiment directory and a graph do not hold themselves: where it is to be found."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from dtlib.errors import DtlibError, InputError, blame
from dtlib.features.mfcc import FRONT_ENDS, Mfcc
from dtlib.io.audio import AudioSource
from dtlib.io.data import DataDir
from dtlib.io.features import FeatureSource
from dtlib.io.fingerprints import is_unchanged
from dtlib.io.mfcc_options import read_mfcc_options, record_beside
from dtlib.io.origins import same_bytes
from dtlib.io.provenance import Provenance
from dtlib.io.text import read_lines, split_key
from dtlib.pipeline.front_end_choice import recorded_front_end, trained_by_kaldi
from dtlib.pipeline.messages import log, warn
from dtlib.types import Features

__all__: list[str] = []

_LEVELS = 3  # how far above an experiment directory its recipe may be
_ALIKE = 0.05  # deviations: more than dither and compression move most values


def _recipes(folder: Path) -> list[Path]:
    return list(Path(os.path.abspath(folder)).parents)[:_LEVELS]


def files_read(folder: Path, name: str) -> list[Path]:
    """The files of this name that a directory's steps read, if they are still as they were."""
    read = {p: f for step in Provenance.all_in(folder) for p, f in step.files("read").items()}
    return [
        Path(path)
        for path, print_ in read.items()
        if os.path.basename(path) == name and os.path.isfile(path) and is_unchanged(path, print_)
    ]


def lang_of(graph: Path, *, surely: bool = False) -> Path | None:
    """The lang directory that made a graph or, unless `surely`, one with its words and phones."""
    for grammar in files_read(graph, "G.fst"):
        return grammar.parent
    for lang in (
        () if surely else (p for r in _recipes(graph) for p in sorted(r.glob("data/lang*")))
    ):
        with suppress(OSError):
            if all(same_bytes(lang / name, graph / name) for name in ("words.txt", "phones.txt")):
                return lang
    return None


def _training_data(exp: Path) -> Path | None:
    usual = (recipe / "data/train/feats.scp" for recipe in _recipes(exp))
    return next((s.parent for s in (*files_read(exp, "feats.scp"), *usual) if s.is_file()), None)


def _configs(exp: Path, data: Path | None) -> Iterator[Path]:
    """Files that may hold the front end's settings, the likeliest first."""
    if data is not None:
        with suppress(InputError, StopIteration):
            entry = split_key(next(read_lines(data / "feats.scp"))[1])[1]
            yield record_beside(entry.rpartition(":")[0])
        if (made := Provenance(str(data), "make_mfcc").last) and made["options"].get("mfcc_config"):
            yield Path(made.get("working_directory", ""), made["options"]["mfcc_config"])
        yield data / "conf/mfcc.conf"
    yield from (recipe / "conf/mfcc.conf" for recipe in _recipes(exp))


def _witness(data: Path | None) -> tuple[Features, int, Features] | None:
    """An utterance's samples, their rate, and its stored features."""
    if data is None:
        return None
    with suppress(DtlibError), FeatureSource(f"scp:{data / 'feats.scp'}") as stored:
        directory = DataDir.read(data, only=("wav.scp", "segments"))
        key = min(directory.speaker_of, default="")
        return *AudioSource(directory).read(key), stored[key]
    return None


def _reproduces(mfcc: Mfcc, samples: Features, rate: int, stored: Features) -> bool:
    with suppress(DtlibError):
        if (ours := mfcc(samples, rate)).shape == stored.shape:
            differences = np.quantile(np.abs(ours - stored), 0.25, axis=0)
            return bool((differences <= _ALIKE * stored.std(axis=0)).all())
    return False


def _readings(settings: dict[str, Any], asked: str | None, likelier: str) -> Iterator[Mfcc]:
    """The front ends that a configuration may mean. There is one at least, or an error."""
    named = asked or settings.get("front_end")
    kinds = [named] if named else sorted(FRONT_ENDS, key=lambda kind: kind != likelier)
    errors = []
    for kind in kinds:
        # Kaldi dithers unless it is told not to, as make_mfcc.sh knows too.
        usual = {"dither": 1.0} if kind == "kaldi" and "front_end" not in settings else {}
        given: dict[str, Any] = {**usual, **settings, "front_end": kind}
        try:
            yield Mfcc(**given)
        except InputError as error:
            errors.append(error)
    if len(errors) == len(kinds):
        raise errors[0]


def front_end_of(exp: Path, config: str | Path | None, asked: str | None) -> Mfcc:
    """As recorded in `exp`, or else as given or found, and tried on the training data."""
    if config is None and asked is None and (exp / "mfcc_opts").exists():
        settings = read_mfcc_options(exp / "mfcc_opts")
        with blame(exp / "mfcc_opts"):
            return Mfcc(**settings)
    data = _training_data(exp)
    witness = _witness(data)
    likelier = (data and recorded_front_end(data)) or ("kaldi" if trained_by_kaldi(exp) else "psf")
    files = [Path(config)] if config else list(filter(Path.is_file, _configs(exp, data)))
    candidates: list[tuple[Mfcc, object]] = []
    for file in files:
        settings = read_mfcc_options(file)
        with blame(file):
            candidates += [(mfcc, file) for mfcc in _readings(settings, asked, likelier)]
    if witness is not None:
        plain = [] if config else [(m, "the defaults") for m in _readings({}, asked, likelier)]
        for mfcc, source in candidates + plain:
            if _reproduces(mfcc, *witness):
                found = f"the front end is '{mfcc.front_end}' with {source}"
                log(f"{found}, which gives the features of {data}")
                return mfcc
    if not candidates or (witness is not None and config is None):
        tried = f", and {files[0]} does not give those of {data}" if files else ""
        raise InputError(
            f"{exp}: it does not record how its features were made{tried}; give --mfcc-config"
        )
    mfcc, source = candidates[0]
    doubt = "no training audio was found to check that on; --mfcc-config and --front-end change it"
    if witness is not None:
        doubt = f"that does not give the features of {data}"
    warn(f"taking the front end '{mfcc.front_end}' with {source}, but {doubt}")
    return mfcc
