"""Train a network on aligned frames, by cross-entropy, squared error or the hinge loss."""

from __future__ import annotations

import os
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dtlib.cli.kit.inputs import feature_options
from dtlib.cli.kit.options import max_skipped_option, summary_option, utterances_option
from dtlib.cli.kit.tool import (
    COUNT,
    COUNT_OR_ZERO,
    NOT_NEGATIVE,
    POSITIVE,
    SHARE,
    arguments,
    binary_option,
    log,
    option,
    tool,
)
from dtlib.cli.nnet._options import descent_options
from dtlib.errors import DtlibError, InputError, UnusableUtteranceError, blame
from dtlib.hmm.transitions import TransitionModel
from dtlib.io.encoding import read_object, write_object
from dtlib.io.features import FeatureSource
from dtlib.io.jobs import open_keyed
from dtlib.io.networks import NETWORK, read_checkpoint, write_checkpoint
from dtlib.io.sequences import INTEGERS
from dtlib.io.streams import atomic_outputs
from dtlib.io.text import read_map, write_json
from dtlib.io.transitions import TRANSITION_MODEL
from dtlib.nnet.model import ACTIVATIONS, initial_network
from dtlib.nnet.schedule import Epoch, Schedule
from dtlib.pipeline.inputs import FeatureOptions, Share, check_lengths
from dtlib.pipeline.messages import with_progress
from dtlib.pipeline.pytorch import start_torch
from dtlib.pipeline.summaries import check_skipped
from dtlib.types import Features, Ints

if TYPE_CHECKING:
    from dtlib.nnet.frames import FrameTrainer

_Utterances = Iterator[tuple[Features, Ints]]
_USUAL_RATES = {"adam": 0.002, "sgd": 0.05}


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
        if changed := [key for key, value in identity.items() if facts["run"][key] != value]:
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


@tool
@option("--loss", "ce", "Cross-entropy, squared error or the hinge loss.", ["ce", "se", "hinge"])
@option("--context", 5, "The frames seen on each side.", COUNT_OR_ZERO)
@option("--context-step", 1, "The distance between them.", COUNT)
@option("--num-layers", 3, "Hidden layers.", COUNT_OR_ZERO)
@option("--width", 512, "The units in each.", COUNT)
@option("--activation", "relu", "Their nonlinearity.", list(ACTIVATIONS))
@option("--num-epochs", 12, "The most passes over the data.", COUNT)
@option("--learning-rate", None, "The first rate.  [default: 0.002; for sgd, 0.05]", POSITIVE)
@option("--min-improvement", 0.02, "Halve it when the held-out loss falls by less.", SHARE)
@option("--max-halvings", 5, "Stop rather than halve it more often.", COUNT_OR_ZERO)
@option("--input-noise", 0.0, "Noise on the features, in standard deviations.", NOT_NEGATIVE)
@option("--tempo-noise", 0.0, "Stretch or shrink each utterance by up to this share.", SHARE)
@option("--distortion", 0.0, "Move each utterance by a random affine map.", NOT_NEGATIVE)
@option("--static-dim", None, "For that map: the dimension before deltas.  [default: all]", COUNT)
@option("--prior-scale", 1.0, "The power of the priors that divide the posteriors.", NOT_NEGATIVE)
@option("--batch-size", 256, "Frames in a minibatch.", COUNT)
@option("--buffer-size", 1_000_000, "Frames in the shuffle buffer.", COUNT)
@option("--checkpoint", None, "Save each epoch here; resume if it exists.", metavar="FILE")
@descent_options
@feature_options
@utterances_option
@max_skipped_option
@summary_option
@binary_option
@arguments("MODEL", "FEATS", "ALIGNMENTS", "HELD-OUT", "NETWORK-OUT")
def main(
    model: str,
    feats: str,
    alignments: str,
    held_out: str,
    network_out: str,
    context: int,
    context_step: int,
    num_layers: int,
    width: int,
    activation: str,
    num_epochs: int,
    learning_rate: float | None,
    max_halvings: int,
    prior_scale: float,
    checkpoint: str | None,
    device: str,
    num_threads: int,
    feature_options: FeatureOptions,
    utterances: str | None,
    max_skipped: float,
    summary: str | None,
    binary: bool,
    **given: Any,
) -> None:
    """Train a new network for the pdfs of MODEL, which made the alignments.

    The keys that start the lines of HELD-OUT are not trained on, and steer the learning rate.

    \b
    Example:
      train-nnet-frames exp/tri_ali/final.mdl data/train exp/tri_ali data/held_out/utt2spk nnet.mdl
    """
    start_torch(num_threads)
    from dtlib.nnet.frames import FrameSettings, FrameTrainer
    from dtlib.nnet.module import usable_device

    usable_device(device)
    settings = FrameSettings(
        learning_rate=learning_rate or _USUAL_RATES[given["optimiser"]], **given
    )
    transitions = read_object(model, TRANSITION_MODEL)
    offsets = range(-context * context_step, context * context_step + 1, context_step)
    with _Frames(transitions, feature_options.open(feats, model), alignments, held_out) as frames:
        surveyed = frames.survey(utterances, max_skipped)
        shape = offsets, [width] * num_layers, activation
        first = initial_network(transitions, surveyed, *shape, settings.seed)
        trainer = FrameTrainer(first, settings, frames.held_out, device)
        # The first network holds the layers' sizes and the data's statistics.
        identity = asdict(settings) | {"network_or_corpus": zlib.crc32(NETWORK.encode(first))}
        if checkpoint is not None and os.path.exists(checkpoint):
            _resume(trainer, checkpoint, identity)
        schedule = trainer.schedule
        while len(schedule.epochs) < num_epochs and schedule.halvings <= max_halvings:
            epoch = trainer.run_epoch(frames.training)
            if checkpoint is not None:
                with atomic_outputs():  # now, and not when the tool ends
                    facts = {"run": identity, "schedule": asdict(schedule)}
                    write_checkpoint(checkpoint, facts, trainer.descent.state())
            log(f"epoch {len(schedule.epochs)}: {_describe(epoch)}")
        if not any(epoch.accepted for epoch in schedule.epochs):
            raise DtlibError("no epoch lowered the held-out loss; try a smaller --learning-rate")
        network = replace(trainer.result(), log_priors=np.float32(prior_scale) * first.log_priors)
        write_object(network_out, NETWORK, network, binary)
    if summary is not None:
        epochs = [asdict(epoch) for epoch in schedule.epochs]
        totals = {name: getattr(frames.tally, name) for name in ("totals", "skipped", "used")}
        write_json(summary, {"dev_loss": schedule.best_loss, "epochs": epochs, **totals})
