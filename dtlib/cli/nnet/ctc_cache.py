"""Cache what goes into the top layers of a Hugging Face CTC model."""

from typing import Any

from dtlib.cli.kit.options import tally_option
from dtlib.cli.kit.tool import COUNT, arguments, option, tool
from dtlib.cli.nnet._pretrained import channel_option, running_options
from dtlib.pipeline.pretrained import cache_activations
from dtlib.pipeline.pytorch import start_torch
from dtlib.pipeline.tally import Tally


@tool
@option("--top-layers", 1, "How many of the encoder's layers will be trained.", COUNT)
@channel_option
@running_options
@tally_option
@arguments("MODEL", "DATA", "OUT-DIR")
def main(model: str, data: str, out_dir: str, num_threads: int, **options: Any) -> Tally:
    """Run the lower layers of MODEL once over the audio of DATA, for ctc-adapt and ctc-forward.

    MODEL is a folder or a name on the hub. OUT-DIR also gets the whole model's log_probs.ark.

    \b
    Example:
      ctc-cache facebook/wav2vec2-base-960h data/train exp/cache/train
    """
    start_torch(num_threads)
    return cache_activations(model, data, out_dir, **options)
