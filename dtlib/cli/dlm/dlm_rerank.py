"""Choose from N-best lists with a discriminative language model."""

from dtlib.cli.dlm._options import source_options
from dtlib.cli.kit.options import summary_option
from dtlib.cli.kit.tool import arguments, log, tool, warn
from dtlib.io.linear_models import read_linear_model
from dtlib.io.text import write_map
from dtlib.pipeline.hypotheses import Sources
from dtlib.pipeline.tally import Tally


@tool
@source_options
@summary_option
@arguments("MODEL", "NBEST-DIR", "TEXT-OUT")
def main(model: str, nbest_dir: str, text_out: str, sources: Sources, summary: str | None) -> None:
    """Write each utterance's best hypothesis. NBEST-DIR is in any layout that dlm-train reads.

    \b
    Example:
      dlm-rerank dlm.json nbest/test_other hypotheses.txt
    """
    linear, tally = read_linear_model(model), Tally(nbest_dir, summary)
    lists, chosen = sources.lists(nbest_dir, linear.acoustic_scale, tally), {}
    for key, nbest, _ in lists:
        with tally.attempt(key, nbest_dir):
            linear.features.check(nbest)
            best = linear.best(nbest)
            chosen[key] = " ".join(best.words)
            tally.use(key, changed=int(best is not nbest.hypotheses[0]))
    tally.finish()
    if linear.features.topics and not any(nbest.topics for _, nbest, _ in lists):
        warn(f"{nbest_dir}: it has no topics, though the model was trained with them")
    log(f"the choice differs from the first pass's in {tally.totals['changed']}")
    write_map(text_out, chosen)
