"""Training a network on aligned frames."""

from __future__ import annotations

import os
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dtlib.errors import DtlibError, InputError, UnusableUtteranceError, blame
from dtlib.hmm.transitions import TransitionModel
from dtlib.io.features import FeatureSource
from dtlib.io.jobs import open_keyed
from dtlib.io.networks import NETWORK, read_checkpoint, write_checkpoint
from dtlib.io.sequences import INTEGERS
from dtlib.io.streams import atomic_outputs
from dtlib.io.text import read_map
from dtlib.io.transitions import TRANSITION_MODEL
from dtlib.nnet.model import Network, initial_network
from dtlib.nnet.schedule import Epoch, Schedule
from dtlib.pipeline.corpus import Corpus, check_whole, load
from dtlib.pipeline.guards import check_choice
from dtlib.pipeline.inputs import Share, check_lengths
from dtlib.pipeline.messages import log, with_progress
from dtlib.pipeline.summaries import check_skipped
from dtlib.pipeline.tally import Tally
from dtlib.types import Features, Ints

if TYPE_CHECKING:
    from dtlib.nnet.frames import FrameTrainer

__all__: list[str] = []


_Utterances = Iterator[tuple[Features, Ints]]
_USUAL_RATES = {"adam": 0.002, "muon": 0.005, "sgd": 0.05}
_UNSAID = {"batch_norm": False, "weight_decay": 0.0, "rate_decay": 1.0}  # in older checkpoints


class _Frames(ExitStack):
    """The aligned utterances. After `survey` has checked them, they are read again by key."""

    def __init__(
        self, transitions: TransitionModel, source: FeatureSource, alignments: str, held_out: str
    ) -> None:
        super().__init__()
        self._transitions, self._source = transitions, self.enter_context(source)
        self._alignments = self.enter_context(open_keyed(alignments, "ali", INTEGERS))
        self._held_out_name, self._held_out = held_out, read_map(held_out, allow_empty=True)
        self.tally = Share().tally(alignments)
        self._parts: dict[bool, list[str]] = {False: [], True: []}

    def _load(self, key: str) -> tuple[Features, Ints]:
        alignment = self._alignments.get(key)
        assert alignment is not None
        with blame(f"{self.tally.source}: key '{key}'"):
            self._transitions.check_ids(alignment)
        features = self._source[key]
        check_lengths(alignment=len(alignment), features=len(features))
        return features, self._transitions.pdf[alignment]

    def survey(self, utterances: str | None, max_skipped: float) -> _Utterances:
        """The training utterances, once, leaving out of every later pass those that are bad."""
        tally, dim, aligned = self.tally, None, set(self._alignments.keys())
        if utterances is None:
            keys = aligned.union(self._source.keys())
        else:
            keys = set(read_map(utterances, allow_empty=True))
        for key in sorted(keys):
            with tally.attempt(key):
                if key not in aligned:
                    raise UnusableUtteranceError("no alignment")
                features, pdfs = self._load(key)
                if features.shape[1] != (dim := dim or features.shape[1]):
                    raise InputError(
                        f"{self._source.name}: key '{key}': found dimension {features.shape[1]}, "
                        f"but earlier features have {dim}"
                    )
                tally.use(key, frames=len(pdfs))
                self._parts[key in self._held_out].append(key)
                if key not in self._held_out:
                    yield features, pdfs
        tally.finish()
        check_skipped(tally, max_skipped)
        if not all(self._parts.values()):
            share = "all" if self._parts[True] else "none"
            raise InputError(f"{self._held_out_name}: it lists {share} of the usable utterances")

    def training(self, rng: np.random.Generator) -> _Utterances:
        keys = rng.permutation(self._parts[False]).tolist()
        return map(self._load, with_progress(keys, "reading"))

    def held_out(self, _: np.random.Generator) -> _Utterances:
        return map(self._load, self._parts[True])


def _resume(trainer: FrameTrainer, name: str, identity: dict[str, Any]) -> None:
    facts, arrays = read_checkpoint(name)
    try:
        run = _UNSAID | facts["run"]
        if changed := [key for key, value in identity.items() if run[key] != value]:
            what = changed[0].replace("_", " ")
            raise InputError(f"{name}: its run had another {what}; delete it to start afresh")
        epochs = [Epoch(**epoch) for epoch in facts["schedule"].pop("epochs")]
        trainer.schedule = Schedule(**facts["schedule"], epochs=epochs)
        trainer.descent.restore(arrays)
    except (KeyError, TypeError, RuntimeError):
        raise InputError(f"{name}: not a checkpoint of this tool") from None
    log(f"resuming after epoch {len(epochs)}")


def _describe(epoch: Epoch) -> str:
    figures = "it diverged"
    if epoch.dev_loss is not None:
        figures = (
            f"loss {epoch.train_loss:.4f}; held out, loss {epoch.dev_loss:.4f} "
            f"and accuracy {epoch.dev_accuracy:.2f}%"
        )
    return f"rate {epoch.learning_rate:g}, {figures}{'' if epoch.accepted else '; undone'}"


def train_on_frames(
    model: TransitionModel | str | Path,
    corpus: Corpus,
    held_out: str,
    *,
    context: int = 5,
    context_step: int = 1,
    num_layers: int = 3,
    width: int = 512,
    bottleneck: int = 0,
    time_delay: int = 0,
    activation: str = "relu",
    num_epochs: int = 12,
    optimiser: str = "adam",
    learning_rate: float | None = None,
    max_halvings: int = 5,
    prior_scale: float = 1.0,
    checkpoint: str | None = None,
    device: str = "cpu",
    max_skipped: float = 0.1,
    **given: Any,
) -> tuple[Network, Schedule, Tally]:
    """A new network for the pdfs of `model`, which made the alignments, and how its epochs went.

    The keys in the file `held_out` are not trained on, and steer the learning rate. Each epoch is
    saved in `checkpoint`, from which a later call resumes. Other keywords are `FrameSettings`.
    """
    from dtlib.nnet.frames import FrameSettings, FrameTrainer
    from dtlib.nnet.module import usable_device

    check_choice("optimiser", optimiser, _USUAL_RATES)
    check_whole(corpus)
    usable_device(device)
    rate = learning_rate or _USUAL_RATES[optimiser]
    settings = FrameSettings(optimiser=optimiser, learning_rate=rate, **given)
    (transitions, name), alignments = load(model, TRANSITION_MODEL), corpus._need("alignments")
    corpus._check(name, transitions, "alignments")
    offsets = range(-context * context_step, context * context_step + 1, context_step)
    with _Frames(transitions, corpus._open_features(name), alignments, held_out) as frames:
        surveyed = frames.survey(corpus.utterances, max_skipped)
        shape = offsets, [width] * num_layers + [bottleneck] * (bottleneck > 0), activation
        first = initial_network(transitions, surveyed, *shape, settings.seed, time_delay)
        trainer = FrameTrainer(first, settings, frames.held_out, device)
        # The first network holds the layers' sizes and the data's statistics.
        identity = asdict(settings) | {"network_or_corpus": zlib.crc32(NETWORK.encode(first))}
        if checkpoint is not None and os.path.exists(checkpoint):
            _resume(trainer, checkpoint, identity)
        schedule = trainer.schedule
        while len(schedule.epochs) < num_epochs and schedule.halvings <= max_halvings:
            epoch = trainer.run_epoch(frames.training)
            if checkpoint is not None:
                with atomic_outputs():  # now, and not when the job ends
                    facts = {"run": identity, "schedule": asdict(schedule)}
                    write_checkpoint(checkpoint, facts, trainer.descent.state())
            log(f"epoch {len(schedule.epochs)}: {_describe(epoch)}")
        if not any(epoch.accepted for epoch in schedule.epochs):
            raise DtlibError("no epoch lowered the held-out loss; try a smaller --learning-rate")
        network = replace(trainer.result(), log_priors=np.float32(prior_scale) * first.log_priors)
    return network, schedule, frames.tally
