"""Train a discriminative language model on text alone, with simulated competitors."""

from typing import Any

import click

from dtlib.cli.dlm._options import lang_option, n_option, ref_option
from dtlib.cli.kit.options import acoustic_scale_option
from dtlib.cli.kit.tool import COUNT, COUNT_OR_ZERO, POSITIVE, arguments, option, tool
from dtlib.dlm.losses import LOSSES
from dtlib.io.linear_models import write_linear_model
from dtlib.pipeline.dlm_text import train_dlm_on_text


@tool
@option("--learner", "gclm", f"One of {', '.join(LOSSES)}.", list(LOSSES), metavar="NAME")
@option("--order", 3, "Of the word n-grams.", click.IntRange(1, 10))
@option("--min-count", 2, "N-grams that occur so often get a weight of their own.", COUNT)
@option("--sigma", 0.1, "The width of those weights' prior.", POSITIVE)
@option("--rivals", 6, "The most competitors in a list.", COUNT)
@option("--epochs", 1, "Passes over the text.", COUNT)
@option("--seed", 0, "Of the simulation.", COUNT_OR_ZERO)
@option("--dev", None, "Weigh the model against the scores of these lists.", metavar="NBEST-DIR")
@ref_option
@lang_option
@n_option
@acoustic_scale_option
@arguments("TEXT", "LM", "CONFUSIONS...", "MODEL-OUT")
def main(model_out: str, **options: Any) -> None:
    """Train a model to prefer the sentences of TEXT to what a recogniser might make of them.

    TEXT has a sentence on each line, with no keys, and may be a pipe. LM is the recogniser's n-gram
    model. CONFUSIONS come from dlm-count-confusions or dlm-predict-confusions.

    \b
    Example:
      dlm-train-text --dev=exp/tri/decode_dev --lang=data/lang --ref=data/dev/text \\
          text.txt.gz lm.arpa.gz confusions.txt dlm.json.gz
    """
    write_linear_model(model_out, train_dlm_on_text(**options))
