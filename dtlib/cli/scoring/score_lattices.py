"""Score the best paths of lattices over a range of LM weights and word penalties."""

from typing import Any

import numpy as np

from dtlib.cli.kit.options import mode_option
from dtlib.cli.kit.tool import Parsed, arguments, option, show, tool
from dtlib.pipeline.tuning import score_lattices


def _numbers(text: str) -> list[float]:
    first, colon, last = text.partition(":")
    values = range(int(first), int(last) + 1) if colon else map(float, text.split(","))
    numbers = [float(value) for value in values]
    if not 0 < len(numbers) <= 100 or not np.isfinite(numbers).all():
        raise ValueError("expected from 1 to 100 numbers, as 5:20 or 0,0.5,1")
    return numbers


@tool
@option("--lm-weights", "5:25", "A range or a list.", Parsed("LIST", _numbers))
@option("--word-penalties", "0,0.5,1", "A range or a list.", Parsed("LIST", _numbers))
@option(
    "--tuned-on",
    None,
    "Use the setting that this scored directory of held-out speakers recommends.",
    metavar="DIR",
)
@option("--utt2spk", None, "Keep these speakers with the results.", metavar="FILE")
@mode_option
@arguments("WORDS", "TEXT", "LATTICES", "OUT-DIR")
def main(words: str, text: str, lattices: str, out_dir: str, **options: Any) -> None:
    """Write score.json, hypotheses.txt and reference.txt to OUT-DIR, and print the error rate.

    The result is that of the setting from --tuned-on. Without it, it is the best of the range on
    these very utterances, which flatters the system, and is marked so.

    \b
    Example:
      score-lattices --tuned-on=exp/tri/decode_dev data/lang/words.txt data/test/text \\
        exp/tri/decode exp/tri/decode
    """
    show(str(score_lattices(words, text, lattices, out_dir, **options)))
