"""Train a network on aligned frames, by cross-entropy, squared error or the hinge loss."""

from dataclasses import asdict
from typing import Any

from dtlib.cli.kit.inputs import as_corpus, feature_options
from dtlib.cli.kit.options import max_skipped_option, summary_option, utterances_option
from dtlib.cli.kit.tool import (
    COUNT,
    COUNT_OR_ZERO,
    NOT_NEGATIVE,
    POSITIVE,
    SHARE,
    arguments,
    binary_option,
    option,
    tool,
)
from dtlib.cli.nnet._options import descent_options
from dtlib.io.encoding import write_object
from dtlib.io.networks import NETWORK
from dtlib.io.text import write_json
from dtlib.nnet.model import ACTIVATIONS
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.frame_training import train_on_frames
from dtlib.pipeline.pytorch import start_torch


@tool
@option("--loss", "ce", "Cross-entropy, squared error or the hinge loss.", ["ce", "se", "hinge"])
@option("--context", 5, "The frames seen on each side.", COUNT_OR_ZERO)
@option("--context-step", 1, "The distance between them.", COUNT)
@option("--num-layers", 3, "Hidden layers.", COUNT_OR_ZERO)
@option("--width", 512, "The units in each.", COUNT)
@option("--bottleneck", 0, "Add one this narrow, to make the output cheap.", COUNT_OR_ZERO)
@option("--time-delay", 0, "Layers also see the frames this far to each side.", COUNT_OR_ZERO)
@option("--batch-norm", False, "Normalise the hidden layers while they train.")
@option("--activation", "relu", "Their nonlinearity.", list(ACTIVATIONS))
@option("--num-epochs", 12, "The most passes over the data.", COUNT)
@option(
    "--learning-rate", None, "The first rate.  [default: 0.002; muon 0.005; sgd 0.05]", POSITIVE
)
@option("--rate-decay", 1.0, "Multiply it by this after each epoch.", POSITIVE)
@option("--min-improvement", 0.02, "Halve it when the held-out loss falls by less.", SHARE)
@option("--max-halvings", 5, "Stop rather than halve it more often.", COUNT_OR_ZERO)
@option("--weight-decay", 0.0, "Steps shrink the weights by this times the rate.", NOT_NEGATIVE)
@option("--input-noise", 0.0, "Noise on the features, in standard deviations.", NOT_NEGATIVE)
@option("--tempo-noise", 0.0, "Stretch or shrink each utterance by up to this fraction.", SHARE)
@option("--distortion", 0.0, "Move each utterance by a random affine map.", NOT_NEGATIVE)
@option("--static-dim", None, "For that map: the dimension before deltas.  [default: all]", COUNT)
@option("--prior-scale", 1.0, "The power of the priors that divide the posteriors.", NOT_NEGATIVE)
@option("--batch-size", 256, "Frames in a minibatch.", COUNT)
@option("--buffer-size", 1_000_000, "Frames in the shuffle buffer.", COUNT)
@option("--checkpoint", None, "Save each epoch here; resume if it exists.", metavar="FILE")
@descent_options
@feature_options
@utterances_option
@as_corpus
@max_skipped_option
@summary_option
@binary_option
@arguments("MODEL", "FEATS", "ALIGNMENTS", "HELD-OUT", "NETWORK-OUT")
def main(
    model: str,
    corpus: Corpus,
    held_out: str,
    network_out: str,
    num_threads: int,
    summary: str | None,
    binary: bool,
    **options: Any,
) -> None:
    """Train a new network for the pdfs of MODEL, which made the alignments.

    The keys that start the lines of HELD-OUT are not trained on, and steer the learning rate.

    \b
    Example:
      train-nnet-frames exp/tri_ali/final.mdl data/train exp/tri_ali data/held_out/utt2spk nnet.mdl
    """
    start_torch(num_threads)
    network, schedule, tally = train_on_frames(model, corpus, held_out, **options)
    write_object(network_out, NETWORK, network, binary)
    if summary is not None:
        epochs = [asdict(epoch) for epoch in schedule.epochs]
        write_json(summary, {"dev_loss": schedule.best_loss, "epochs": epochs, **tally.as_dict()})
