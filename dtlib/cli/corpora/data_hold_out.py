"""Divide a data directory into speakers to train on and speakers to judge by."""

from typing import Any

from dtlib.cli.kit.options import optional_path
from dtlib.cli.kit.tool import COUNT, COUNT_OR_ZERO, SHARE, arguments, option, tool
from dtlib.pipeline.holding_out import hold_out


@tool
@option("--share", 0.2, "The fraction of the speakers to hold out.", SHARE)
@option("--seed", 0, "The seed of the draw.", COUNT_OR_ZERO)
@optional_path("--speakers", "Hold out all that these speakers say instead.", metavar="FILE")
@option("--folds", None, "Rotate in this many folds.  [default: if too few are held out]", COUNT)
@option("--fold", None, "Write this fold, to stand alone.  [default: the first of all]", COUNT)
@option("--max-words", 3000, "Held-out words of all folds together; 0 for all.", COUNT_OR_ZERO)
@option("--max-fit-words", 30000, "Words to train on; 0 for all.", COUNT_OR_ZERO)
@arguments("DATA", "OUT")
def main(data: str, out: str, **options: Any) -> None:
    """Write OUT/data_dev, OUT/data_fit and OUT/num_folds.

    With one speaker, or none named, it holds out recordings or utterances. Copies of an utterance
    (utt2uniq) stay on one side.

    \b
    Example:
      data-hold-out --share=0.2 data/train exp/tri_held_out
    """
    hold_out(data, out, **options)
