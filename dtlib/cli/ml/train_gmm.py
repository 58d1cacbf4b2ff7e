"""Run many iterations of ML training in one process."""

import re
from dataclasses import replace
from typing import Any

from dtlib.cli.kit.inputs import corpus_options, feature_options
from dtlib.cli.kit.options import alignment_options, tree_option
from dtlib.cli.kit.tool import Parsed, arguments, binary_option, option, tool
from dtlib.cli.ml._options import ml_options, occs_option, save_occs
from dtlib.io.encoding import write_object
from dtlib.io.models import GMM_MODEL
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.ml import METHODS, train_gmm
from dtlib.pipeline.tally import Tally


def _parse_plan(text: str) -> list[tuple[str, int]]:
    steps = [re.fullmatch(rf"({'|'.join(METHODS)})(?::(\d+))?", step) for step in text.split(",")]
    if not all(steps):
        raise ValueError(f"expected METHOD[:GAUSSIANS],... with methods {', '.join(METHODS)}")
    return [(step[1], int(step[2] or 0)) for step in steps if step]


@tool
@option("--plan", "viterbi", "Each iteration's method and size.", Parsed("PLAN", _parse_plan))
@option("--ali", None, "The alignments that a first `fixed` iteration uses.", metavar="RSPEC")
@option("--merge-first", False, "Start from one Gaussian for each pdf.")
@option("--write-ali", None, "Also write the last alignments.", metavar="WSPEC")
@ml_options
@occs_option
@alignment_options
@tree_option
@binary_option
@feature_options
@corpus_options
@arguments("MODEL", "LANG", "FEATS", "TEXT", "MODEL-OUT")
def main(
    model: str,
    corpus: Corpus,
    model_out: str,
    plan: list[tuple[str, int]],
    ali: str | None,
    write_ali: str | None,
    write_occs: str | None,
    binary: bool,
    **how: Any,
) -> Tally:
    """Do what acc-stats-ml and ml-update do in turn, without starting a process for each.

    An iteration aligns by baum-welch or viterbi, or keeps the last alignments (fixed), and then
    splits up to the number of Gaussians after its colon.

    \b
    Example:
      train-gmm --plan=baum-welch,viterbi:300,fixed:500,viterbi 0.mdl data/lang data/train \\
        data/train/text final.mdl
    """
    trained, counts, tally = train_gmm(
        model, replace(corpus, alignments=ali), plan, alignments_out=write_ali, **how
    )
    save_occs(write_occs, counts)
    write_object(model_out, GMM_MODEL, trained, binary)
    return tally
