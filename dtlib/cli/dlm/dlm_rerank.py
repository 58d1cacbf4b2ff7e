"""Choose from N-best lists with a discriminative language model."""

from typing import Any

from dtlib.cli.dlm._options import lm_score_options, source_options
from dtlib.cli.kit.options import tally_option
from dtlib.cli.kit.tool import NOT_NEGATIVE, arguments, option, tool
from dtlib.io.text import write_map
from dtlib.pipeline.reranking import USUAL_LM_BEAM, rerank
from dtlib.pipeline.tally import Tally


@tool
@source_options
@lm_score_options("Where one of the model's scores comes from now, if it has moved. Repeatable.")
@option(
    "--lm-beam",
    USUAL_LM_BEAM,
    "A causal model scores the hypotheses within so many standard errors of "
    "the best by its estimate; 0 for all.",
    NOT_NEGATIVE,
)
@tally_option
@arguments("MODEL", "NBEST-DIR", "TEXT-OUT")
def main(model: str, nbest_dir: str, text_out: str, **reading: Any) -> Tally:
    """Write each utterance's best hypothesis. NBEST-DIR is in any layout that dlm-train reads.

    \b
    Example:
      dlm-rerank dlm.json nbest/test_other hypotheses.txt
    """
    chosen, tally = rerank(model, nbest_dir, **reading)
    write_map(text_out, {key: " ".join(words) for key, words in chosen.items()})
    return tally
