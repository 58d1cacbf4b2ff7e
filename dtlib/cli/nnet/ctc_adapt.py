"""Adapt the top layers of a Hugging Face CTC model."""

from typing import Any

from dtlib.cli.kit.ctc import given
from dtlib.cli.kit.options import conflicts_as_usage, output_argument
from dtlib.cli.kit.tool import (
    COUNT,
    COUNT_OR_ZERO,
    NOT_NEGATIVE,
    POSITIVE,
    Decorator,
    arguments,
    option,
    tool,
)
from dtlib.cli.nnet._pretrained import running_options
from dtlib.pipeline.ctc_adaptation import DEFAULTS, LOSSES, adapt_ctc
from dtlib.pipeline.pytorch import start_torch


def _of_some_losses(name: str, text: str, kind: object) -> Decorator:
    losses = ", ".join(loss for loss, names in LOSSES.items() if name in names)
    default = f"  [default: {DEFAULTS[name]}]" if name in DEFAULTS else ""
    return option(f"--{name.replace('_', '-')}", None, f"For {losses}: {text}{default}", kind)


@tool
@option("--loss", "ctc", "CTC, lattice-free MMI, lattice MMI or expected word error.", [*LOSSES])
@_of_some_losses("scale", "multiplies the paths' scores.", POSITIVE)
@_of_some_losses("ctc_weight", "add this much of the CTC loss.", NOT_NEGATIVE)
@_of_some_losses("order", "of the n-gram of the training targets.", COUNT)
@_of_some_losses("lattice_beam", "of the training lattices.", POSITIVE)
@_of_some_losses("nbest", "use only the reference and this many best hypotheses.", COUNT)
@_of_some_losses("boost", "weight each path by exp(boost * its word errors).", NOT_NEGATIVE)
@option("--num-epochs", 4, "Passes over TRAIN, those that are rejected included.", COUNT_OR_ZERO)
@option("--learning-rate", 3e-4, "Adam's; it falls after a rejected epoch.", POSITIVE)
@option("--batch-seconds", 20.0, "The speech in one update.", POSITIVE)
@option("--seed", 0, "Decides the order and the dropout.", COUNT_OR_ZERO)
@running_options
@arguments("MODEL", "GRAPH-DIR", "TRAIN", "DEV")
@output_argument("OUT-DIR")
def main(graph_dir: str, num_threads: int, **options: Any) -> None:
    """Train on TRAIN, judge each epoch by decoding DEV, and write the model that is kept.

    TRAIN and DEV are folders from ctc-cache, and GRAPH-DIR one from ctc-graph. Hugging Face loads
    OUT-DIR as it does MODEL. There training.json has the verdict, and decode.conf the LM weight
    that suits the model, for ctc-decode --config.

    \b
    Example:
      ctc-adapt --loss=mmi --boost=1 facebook/wav2vec2-base-960h exp/graph exp/cache/train \\
        exp/cache/dev exp/bmmi
    """
    start_torch(num_threads)
    with conflicts_as_usage():
        adapt_ctc(graph=graph_dir, **given(options))
