"""Measure a model's objective and word errors on held-out lattices."""

from dtlib.cli.kit.criteria import criterion_options
from dtlib.cli.kit.inputs import corpus_options, feature_options
from dtlib.cli.kit.options import loglikes_option, optional_path
from dtlib.cli.kit.references import reference_options
from dtlib.cli.kit.tool import POSITIVE, arguments, option, tool
from dtlib.criteria.table import TABLE, Choice
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.occupancies import judge
from dtlib.pipeline.tally import Tally


@tool
@option("--lm-weight", 10.0, "The LM weight for the word errors.", POSITIVE)
@optional_path(
    "--tuned-on",
    "Count them at weights around the one that this scored directory recommends instead.",
    metavar="DIR",
)
@criterion_options("mmi", *TABLE)
@loglikes_option
@reference_options
@feature_options
@corpus_options
@arguments("MODEL", "FEATS", "LATTICES", "ALIGNMENTS")
def main(
    model: str, corpus: Corpus, criterion: Choice, lm_weight: float, tuned_on: str | None
) -> Tally:
    """Rescore the lattices with MODEL; report its objective, word errors and expected errors.

    The summary has each utterance's errors too, from which train-control takes its evidence.

    \b
    Example:
      judge-model --lang=data/lang --text=data/dev/text exp/tri_bmmi/2.mdl data/dev \\
        exp/tri/decode_dev exp/tri_ali_dev
    """
    return judge(model, corpus, criterion, lm_weight=lm_weight, tuned_on=tuned_on)
