"""The tables and folders that a job reads."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from dtlib.errors import InputError
from dtlib.io.encoding import Format, read_object
from dtlib.io.jobs import WHOLE, Job
from dtlib.pipeline.belonging import Parts, conflicts, refuse
from dtlib.pipeline.inputs import Share
from dtlib.pipeline.tally import Tally

if TYPE_CHECKING:
    from dtlib.hmm.transitions import TransitionModel
    from dtlib.io.features import FeatureSource
    from dtlib.io.lang import Vocabulary
    from dtlib.lattice.arrays import Lattice
    from dtlib.pipeline.references import References

__all__: list[str] = []

_T = TypeVar("_T")
IN_MEMORY = "in memory"  # in place of the file name of a model that was given as an object


def load(given: _T | str | Path, form: Format[_T]) -> tuple[_T, str]:
    """An object, or what a file holds, and the name to call it by."""
    if isinstance(given, str | Path):
        return read_object(given, form), str(given)
    return given, IN_MEMORY


@dataclass(frozen=True)
class Corpus:
    """Names the inputs of a job, which joins those that it needs by key. Nothing is read here.

    `feats` is an rspecifier of final features or a data directory; with `loglikes`, it has
    log-likelihoods, and may be a folder of KEY.npy. A data directory's features are processed as
    the files in `feature_dir` say: by default those beside the model or, for a model in memory,
    beside the alignments. `transform_dir` holds fMLLR transforms, and `fmpe` names an fMPE
    transform, or is "" for none.

    `alignments` and `lattices` are rspecifiers, or directories of ali.*.gz and lat.*.gz. `text` is
    a file of transcripts, and `lang` the directory that numbers their words and, unless
    `silence_phones` does, names the silences; lattices with a words.txt of their own get its
    numbers. A job takes only its share of the keys, `job`, and
    of those only the ones that start the lines of the file `utterances`.
    """

    feats: str | None = None
    _: KW_ONLY
    alignments: str | None = None
    lattices: str | None = None
    text: str | None = None
    lang: str | None = None
    silence_phones: Sequence[int] | None = None
    feature_dir: str | None = None
    transform_dir: str | None = None
    fmpe: str | None = None
    loglikes: bool = False
    job: Job = WHOLE
    utterances: str | None = None

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            if isinstance(value, os.PathLike):
                object.__setattr__(self, name, os.fspath(value))

    def _need(self, part: str) -> str:
        name: str | None = getattr(self, part)
        if name is None:
            raise InputError(f"this job needs a corpus with `{part}`")
        return name

    @property
    def _share(self) -> Share:
        return Share(self.job, self.utterances, lang=self.lang)

    def _tally(self, part: str) -> Tally:
        """For a job that goes through that part."""
        return self._share.tally(self._need(part))

    def _lattices(self, tally: Tally) -> Iterator[tuple[str, Lattice]]:
        return self._share.lattices(self._need("lattices"), tally)

    @cached_property
    def _references(self) -> References:
        from dtlib.pipeline.references import References

        silence = None if self.silence_phones is None else tuple(self.silence_phones)
        return References(silence, self.lang, self.text)

    def _vocabulary(self, words: str) -> Vocabulary:
        """What spells the lattices as `_lattices` gives them, if `words` is offered for that."""
        from dtlib.io.lang import Vocabulary
        from dtlib.pipeline.renumbering import vocabulary_for

        return Vocabulary(words) if self.lang else vocabulary_for(self._need("lattices"), words)

    def _check(self, model: str, transitions: TransitionModel, *archives: str) -> None:
        """Refuse a model that does not belong with the lang directory, or with those archives."""
        named = {part: getattr(self, part) for part in archives}
        refuse(conflicts(Parts(model, self.lang, self.text, **named), transitions, job=self.job))

    def _home(self, model: str) -> str | None:
        """The experiment directory that a model belongs to, if that is known."""
        if model != IN_MEMORY:
            return os.path.dirname(model)
        aligned = self.alignments if os.path.isdir(self.alignments or "") else None
        return self.feature_dir or aligned

    def _tree(self, model: str) -> str:
        return os.path.join(self._home(model) or "", "tree")

    def _open_features(self, model: str) -> FeatureSource:
        from dtlib.io.features import fmpe_of, is_adapted, open_features
        from dtlib.io.log_probs import is_numpy_source, open_log_probs

        source, directory, fmpe = self._need("feats"), self.feature_dir, self.fmpe
        if self.loglikes and is_numpy_source(source):
            return open_log_probs(source)
        if directory is None and os.path.isdir(source):
            directory = self._home(model)
            if directory is None or not (model == IN_MEMORY or os.path.isfile(model)):
                raise InputError(f"{source}: say how to process its features with --feature-dir")
            if fmpe is None and model != IN_MEMORY:
                fmpe = fmpe_of(model) or ""
        directory, adapted = directory or ".", not model.endswith(".alimdl")
        found = self.transform_dir is not None or os.path.exists(Path(directory, "trans.1"))
        if (
            adapted
            and not found
            and os.path.isdir(source)
            and os.path.isfile(model)
            and is_adapted(os.path.dirname(model))
        ):
            raise InputError(
                f"{model}: it was trained on adapted features, but {source} has no fMLLR "
                "transforms; give --transform-dir, or use steps/decode_fmllr.sh or align_fmllr.sh"
            )
        return open_features(source, directory, self.transform_dir, fmpe, adapted=adapted)


def check_whole(corpus: Corpus) -> None:
    if corpus.job != WHOLE:
        raise InputError(f"this work cannot be divided among jobs, but the corpus is {corpus.job}")
