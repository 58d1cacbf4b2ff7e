"""Score the best paths of lattices over a range of LM weights and word penalties."""

from typing import Any

from dtlib.cli.kit.options import mode_option
from dtlib.cli.kit.tool import arguments, option, show, tool
from dtlib.cli.scoring._options import NUMBERS, rules_options
from dtlib.pipeline.tuning import score_lattices


@tool
@option("--lm-weights", "5:25", "A range or a list.", NUMBERS)
@option("--word-penalties", "0,0.5,1", "A range or a list.", NUMBERS)
@option(
    "--tuned-on",
    None,
    "Use the setting that this scored directory of held-out speakers recommends.",
    metavar="DIR",
)
@option("--utt2spk", None, "Keep these speakers with the results.", metavar="FILE")
@option("--decode-mbr", False, "Score the words of least risk, not the best path.")
@mode_option
@rules_options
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
