"""Train a discriminative language model on N-best lists or lattices."""

from pathlib import Path
from typing import Any

import click

from dtlib.cli.dlm._options import lm_score_options, ref_option, source_options
from dtlib.cli.kit.options import acoustic_scale_option, conflicts_as_usage, max_skipped_option
from dtlib.cli.kit.tool import (
    COUNT,
    COUNT_OR_ZERO,
    POSITIVE,
    arguments,
    bundle,
    option,
    stack,
    tool,
)
from dtlib.dlm.base import Setting
from dtlib.dlm.casing import CASES
from dtlib.dlm.training import LEARNERS
from dtlib.io.linear_models import write_linear_model
from dtlib.io.text import write_json
from dtlib.pipeline.dlm_training import USUAL_LEARNER, USUAL_LM_LISTS, train_dlm

_ORDER = click.IntRange(0, 10)


@tool
@option(
    "--learner",
    None,
    f"One of {', '.join(LEARNERS)}.  [default: {USUAL_LEARNER}; on whole lattices, gclm]",
    list(LEARNERS),
    metavar="NAME",
)
@option("--dev", None, "Choose the settings on these lists.", metavar="NBEST-DIR")
@option("--folds", 3, "Without --dev: the most parts to hold out in turn.", click.IntRange(2, 100))
@bundle(
    "fixed",
    Setting,
    option("--sigma", None, "The prior's width.  [default: chosen]", POSITIVE),
    option("--epochs", None, "Passes of a perceptron or a line search.  [default: chosen]", COUNT),
    option("--first-pass-weight", None, "Hold it at this value.  [default: chosen]", POSITIVE),
)
@stack(
    option("--order", 2, "Of the word n-grams.", _ORDER),
    option("--char-order", 0, "Of the character n-grams within words.", _ORDER),
    option("--unit-order", 2, "Of the n-grams of sub-words, classes and tags.", _ORDER),
    option("--subwords", None, "Lines of a word and its pieces.", metavar="FILE"),
    option("--classes", None, "Lines of a word and its class.", metavar="FILE"),
    option("--ignore", "", "Scores or tags by name, length, topics, durations.", metavar="A,B"),
)
@lm_score_options(
    "Add a score as a feature: an n-gram model, a causal model of Hugging Face's by name or "
    "folder, or a file of lines such as 'utt-2 -17.5'. Repeatable."
)
@stack(
    option(
        "--lm-lists",
        USUAL_LM_LISTS,
        "A causal model scores this many lists; 0 for all.",
        COUNT_OR_ZERO,
    ),
    option("--lm-case", None, "The case that it is given.  [default: chosen]", list(CASES)),
    option(
        "--untranscribed", False, "Take minimum-risk hypotheses for references, except in --dev."
    ),
    option("--posterior-scale", 1.0, "For those: what turns scores into log posteriors.", POSITIVE),
)
@ref_option
@source_options
@acoustic_scale_option
@option("--whole-lattices", False, "Train on all paths of lattices, not on their N best.")
@option("--nj", 1, "Accumulate gradients in this many threads or jobs.", click.IntRange(1, 1000))
@option("--cmd", None, "Run them as jobs, with this runner, beside MODEL-OUT.", metavar="RUNNER")
@max_skipped_option
@option("--report", None, "Write the settings and their errors as JSON.", metavar="FILE")
@arguments("NBEST-DIR...", "MODEL-OUT")
def main(
    nbest_dir: tuple[str, ...], model_out: str, ignore: str, report: str | None, **options: Any
) -> None:
    """Train a linear model to prefer the hypotheses with the fewest word errors.

    NBEST-DIR holds ESPnet's folders (1best_recog, ...), Kaldi's N-best text (text, ac_cost,
    lm_cost) or lattices; or it is a JSON Lines file, or an rspecifier of lattices. Settings that
    are not given are chosen on --dev or else by cross-validation: between the NBEST-DIRs if there
    are several, and between runs of sorted keys if there is one.

    \b
    Example:
      dlm-train nbest/dev_clean nbest/dev_other dlm.json
      dlm-train --lm-score=openai-community/gpt2 --lm-score=large.arpa.gz nbest/dev dlm.json
      dlm-train --learner=gclm --whole-lattices --lang=data/lang --ref=data/dev/text \\
          exp/tri/decode_dev dlm.json
    """
    ignored, home = ignore.split(","), Path(model_out).parent
    with conflicts_as_usage():
        model, found = train_dlm(nbest_dir, ignore=ignored, work_dir=home, **options)
    if report is not None:
        write_json(report, found)
    write_linear_model(model_out, model)
