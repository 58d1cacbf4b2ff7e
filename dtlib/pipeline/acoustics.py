"""An acoustic model together with the features that it scores."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Protocol, TypeAlias

from dtlib.errors import InputError, blame
from dtlib.hmm.transitions import TransitionModel
from dtlib.io.encoding import read_object
from dtlib.io.transitions import TRANSITION_MODEL
from dtlib.lattice.arrays import Lattice
from dtlib.lattice.paths import rescore
from dtlib.pipeline.belonging import Parts, conflicts, conflicts_of_tables, refuse
from dtlib.pipeline.corpus import IN_MEMORY, Corpus, load
from dtlib.pipeline.inputs import check_lengths, check_origin
from dtlib.pipeline.tally import Tally
from dtlib.scores import FrameScores, MatrixScores
from dtlib.types import Features

__all__: list[str] = []


class AcousticModel(Protocol):
    """Whatever scores frames: a GMM, one with anti-models, a network, or a class of your own."""

    @property
    def transitions(self) -> TransitionModel: ...

    @property
    def dim(self) -> int: ...

    def scores(self, features: Features, /) -> FrameScores: ...


class _GivenScores:
    def __init__(self, transitions: TransitionModel) -> None:
        self.transitions, self.dim = transitions, transitions.num_pdfs

    def scores(self, features: Features, /) -> FrameScores:
        return MatrixScores(features)


Model: TypeAlias = AcousticModel | str | Path


def load_transitions(model: Model) -> tuple[TransitionModel, str]:
    return load(model if isinstance(model, str | Path) else model.transitions, TRANSITION_MODEL)


def load_scorer(model: Model, loglikes: bool) -> tuple[AcousticModel, str]:
    if loglikes:
        transitions, name = load_transitions(model)
        return _GivenScores(transitions), name
    if not isinstance(model, str | Path):
        return model, IN_MEMORY
    from dtlib.io.acoustic_models import ANY_MODEL

    return read_object(model, ANY_MODEL), str(model)


class Acoustics(ExitStack):
    def __init__(self, model: AcousticModel, name: str, corpus: Corpus) -> None:
        super().__init__()
        self.model, self._name, self._share = model, name, corpus._share
        if corpus.feature_dir is None:  # else the model's directory does not describe the features
            refuse(conflicts_of_tables(Parts(name, transform_dir=corpus.transform_dir)))
        self.source = self.enter_context(corpus._open_features(name))

    def checked(self, key: str, features: Features) -> Features:
        if features.shape[1] != self.model.dim:
            raise InputError(
                f"{self.source.name}: key '{key}': found dimension {features.shape[1]}, "
                f"but the model {self._name} needs {self.model.dim}"
            )
        return features

    def features(self, key: str) -> Features:
        return self.checked(key, self.source[key])

    def utterances(self, tally: Tally) -> Iterator[tuple[str, Features]]:
        for key, features in self._share.features(self.source, tally):
            yield key, self.checked(key, features)

    def rescored(self, tally: Tally) -> Iterator[tuple[str, Lattice]]:
        """The lattices of `tally.source`, with this model's acoustic costs."""
        parts = Parts(self._name, lattices=tally.source)
        refuse(conflicts(parts, self.model.transitions, job=self._share.job))
        for key, lattice in self._share.lattices(tally.source, tally):
            with tally.attempt(key):
                features = self.features(key)
                check_lengths(features=len(features), lattice=lattice.num_frames)
                with blame(f"{tally.source}: key '{key}'"):
                    rescored = rescore(lattice, self.model.transitions, self.model.scores(features))
                check_origin(lattice, self.model.transitions, tally, key)
                yield key, rescored
        if self._share.is_everything:
            tally.skip_unseen(self.source.keys(), "no lattice")
