"""An acoustic model together with the features that it scores."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Protocol

from dtlib.errors import InputError, blame
from dtlib.hmm.transitions import TransitionModel
from dtlib.io.acoustic_models import ANY_MODEL
from dtlib.io.encoding import read_object
from dtlib.io.transitions import TRANSITION_MODEL
from dtlib.lattice.arrays import Lattice
from dtlib.lattice.paths import rescore
from dtlib.pipeline.inputs import FeatureOptions, Share, check_lengths, check_origin
from dtlib.pipeline.tally import Tally
from dtlib.scores import FrameScores, MatrixScores
from dtlib.types import Features

__all__: list[str] = []


class AcousticModel(Protocol):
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


def read_acoustic_model(name: str, loglikes: bool = False) -> AcousticModel:
    if loglikes:
        return _GivenScores(read_object(name, TRANSITION_MODEL))
    return read_object(name, ANY_MODEL)


class Acoustics(ExitStack):
    def __init__(
        self, model: AcousticModel, name: str, feats: str, options: FeatureOptions
    ) -> None:
        super().__init__()
        self.model, self._name = model, name
        self.source = self.enter_context(options.open(feats, name))

    def checked(self, key: str, features: Features) -> Features:
        if features.shape[1] != self.model.dim:
            raise InputError(
                f"{self.source.name}: key '{key}': found dimension {features.shape[1]}, "
                f"but the model {self._name} needs {self.model.dim}"
            )
        return features

    def features(self, key: str) -> Features:
        return self.checked(key, self.source[key])

    def utterances(self, share: Share, tally: Tally) -> Iterator[tuple[str, Features]]:
        for key, features in share.features(self.source, tally):
            yield key, self.checked(key, features)

    def rescored(self, share: Share, tally: Tally) -> Iterator[tuple[str, Lattice]]:
        """The lattices of `tally.source`, with this model's acoustic costs."""
        for key, lattice in share.lattices(tally.source, tally):
            with tally.attempt(key):
                features = self.features(key)
                check_lengths(features=len(features), lattice=lattice.num_frames)
                with blame(f"{tally.source}: key '{key}'"):
                    rescored = rescore(lattice, self.model.transitions, self.model.scores(features))
                check_origin(lattice, self.model.transitions, tally, key)
                yield key, rescored
        if share.is_everything:
            tally.skip_unseen(self.source.keys(), "no lattice")
