"""Compute the log-probabilities of a Hugging Face CTC model."""

from typing import Any

from dtlib.cli.kit.options import output_argument, tally_option
from dtlib.cli.kit.tool import arguments, tool
from dtlib.cli.nnet._pretrained import channel_option, running_options
from dtlib.pipeline.pretrained import write_log_probs
from dtlib.pipeline.pytorch import start_torch
from dtlib.pipeline.tally import Tally


@tool
@channel_option
@running_options
@tally_option
@arguments("MODEL", "DATA")
@output_argument("LOG-PROBS-OUT")
def main(model: str, data: str, out: str, num_threads: int, **options: Any) -> Tally:
    """Write a matrix of (frames, tokens) for each utterance, as ctc-decode reads them.

    MODEL is a folder or a name on the hub. DATA is a data directory, whose audio is resampled if
    need be, or a folder from ctc-cache.

    \b
    Example:
      ctc-forward facebook/wav2vec2-base-960h data/test ark:log_probs.ark
    """
    start_torch(num_threads)
    return write_log_probs(model, data, out, **options)
