"""Options that these tools share."""

from dtlib.cli.kit.tool import COUNT, option, stack
from dtlib.pipeline.hypotheses import Sources

source_options = stack(
    option("--topics", None, "Each key's topics.  [default: NBEST-DIR/utt2topic]", metavar="FILE"),
    option("--lang", None, "For lattices: the directory with words.txt.", metavar="DIR"),
    option("--n", Sources.n, "For lattices: how many hypotheses to take from each.", COUNT),
    option(
        "--acoustic-model",
        None,
        "For lattices: the model that made them, which gives their words' durations.",
        metavar="MDL",
    ),
)
