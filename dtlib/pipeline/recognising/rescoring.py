"""The language models that a recogniser applies to its lattices, in its folder `rescoring`."""

import shutil
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.io.lang import LangDirectory, Vocabulary
from dtlib.io.ngrams import write_lm
from dtlib.io.recognisers import Manifest
from dtlib.pipeline.folders import copy_files
from dtlib.pipeline.lm_rescoring import _NEW_FILES, _OLD_FILES, _lacking, _open
from dtlib.pipeline.messages import warn
from dtlib.pipeline.recognising.recordings import Piece, Recording
from dtlib.pipeline.recognising.reranking import DLM, Reranker
from dtlib.pipeline.recognising.systems import Found, Heard, warn_of
from dtlib.search.lexicon import RESERVED_WORDS
from dtlib.search.lm_rescoring import LmRescorer
from dtlib.search.ngrams import NgramModel

__all__: list[str] = []

_OLD, _NEW = "rescoring/old", "rescoring/new"


def _store(source: Path, names: tuple[str, ...], words: dict[str, int], folder: Path) -> list[int]:
    """Gives the numbers of the `words` that the model lacks."""
    model, table, name = _open(source, names, words)
    folder.mkdir(parents=True)
    if isinstance(model, NgramModel):
        write_lm(folder / "G.lm", model)
    else:
        shutil.copyfile(name, folder / "G.fst")
        copy_files(Path(name).parent, folder, ["words.txt"])
    return _lacking(model, table, words)


def store_lm(lm: Path, lang: Path, folder: Path) -> None:
    """Keep `lm`, and the grammar of `lang` that it replaces."""
    words = Vocabulary(folder / "graph/words.txt").numbers
    unused = _store(lang, _OLD_FILES, words, folder / _OLD)
    copy_files(lang, folder / _OLD, ["words.txt", "oov.txt"])
    lacking = len({*_store(lm, _NEW_FILES, words, folder / _NEW)} - {*unused})
    total = len({word for word in words if word not in RESERVED_WORDS}) - len(unused)
    if lacking > 0.9 * total:
        raise InputError(
            f"{lm}: it lacks {lacking} of the graph's {total} words; does their case differ?"
        )
    if lacking:
        warn(f"{lm}: it lacks {lacking} of the graph's {total} words")


class Rescoring:
    """First a large n-gram model in place of the graph's, and then a discriminative one.

    That has weights of its own: its choices are the best paths at `lm_weight`, with no penalty.
    """

    def __init__(self, manifest: Manifest) -> None:
        folder, self._lm, self._dlm = manifest.folder, None, None
        self.lm_weight: float | None = None
        if f"{_OLD}/words.txt" in manifest.files:
            lang, words = (
                LangDirectory(folder / _OLD),
                Vocabulary(folder / "graph/words.txt").numbers,
            )
            old, old_words, _ = _open(folder / _OLD, _OLD_FILES, words)
            new, new_words, _ = _open(folder / _NEW, _NEW_FILES, words)
            oov = None if lang.oov is None else lang.words.spell(np.array([lang.oov]))[0]
            self._lm = LmRescorer(
                old, new, words, old_words=old_words, new_words=new_words, oov=oov
            )
        if DLM in manifest.files:
            self._dlm = Reranker(folder)
            self.lm_weight = 1 / self._dlm.acoustic_scale

    def __bool__(self) -> bool:
        return bool(self._lm or self._dlm)

    def _with_lm(self, recording: Recording, piece: Piece, heard: Heard) -> Heard:
        try:
            return heard if self._lm is None else heard._replace(lattice=self._lm(heard.lattice))
        except UnusableUtteranceError as error:
            warn_of(recording, piece, f"it is not rescored, since {error}")
            return heard

    def __call__(self, found: Iterable[Found]) -> Iterator[Found]:
        source = iter(found)
        while batch := list(islice(source, self._dlm.batch_size if self._dlm else 1)):
            heard = [self._with_lm(*each) for each in batch]
            for each, own in zip(batch, self._dlm(heard) if self._dlm else heard, strict=True):
                yield each[0], each[1], own
