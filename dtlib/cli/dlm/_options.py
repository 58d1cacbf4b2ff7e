"""Options that these tools share."""

import click

from dtlib.cli.kit.tool import COUNT, Decorator, option, stack
from dtlib.pipeline.hypotheses import Sources

lang_option = option("--lang", None, "For lattices: the directory with words.txt.", metavar="DIR")
n_option = option("--n", Sources.n, "For lattices: how many hypotheses to take from each.", COUNT)
ref_option = option("--ref", None, "The references.  [default: NBEST-DIR/ref]", metavar="TEXT")
source_options = stack(
    option("--topics", None, "Each key's topics.  [default: NBEST-DIR/utt2topic]", metavar="FILE"),
    lang_option,
    n_option,
    option(
        "--acoustic-model",
        None,
        "For lattices: the model that made them, which gives their words' durations.",
        metavar="MDL",
    ),
)


def lm_score_options(text: str) -> Decorator:
    return stack(
        click.option("--lm-score", "lm_scores", multiple=True, metavar="[NAME=]SOURCE", help=text),
        option(
            "--lm-cache",
            None,
            "Where causal models' scores are kept.  [default: $DTLIB_CACHE or ~/.cache/dtlib]",
            metavar="DIR",
        ),
        option("--lm-device", "cpu", "Where causal models run, such as cuda.", metavar="DEVICE"),
    )
