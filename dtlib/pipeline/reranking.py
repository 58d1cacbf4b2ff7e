"""Applying a discriminative language model."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dtlib.dlm.hypotheses import Words
from dtlib.dlm.model import LinearModel
from dtlib.errors import blame
from dtlib.io.lattices import LATTICE
from dtlib.io.linear_models import read_linear_model
from dtlib.io.tables import TableWriter
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.hypotheses import Sources, symbols_of
from dtlib.pipeline.lm_scores import LmScorer, score_files, sources_for_use
from dtlib.pipeline.messages import log, warn
from dtlib.pipeline.tally import Tally

__all__: list[str] = []

USUAL_LM_BEAM = 1.5


def rerank(
    model: LinearModel | str | Path,
    source: str,
    *,
    lm_scores: Sequence[str | Path] = (),
    lm_beam: float = USUAL_LM_BEAM,
    lm_cache: str | None = None,
    lm_device: str = "cpu",
    **reading: Any,
) -> tuple[dict[str, Words], Tally]:
    """Each utterance's best hypothesis. `source` and `reading` are as for `read_nbest`.

    The model says which other models to ask for scores. Each of `lm_scores`, NAME=SOURCE, says
    where one is now. The other keywords are dlm-rerank's options.
    """
    linear = model if isinstance(model, LinearModel) else read_linear_model(model)
    tally = Tally(source)
    home = Path() if isinstance(model, LinearModel) else Path(model).absolute().parent
    others = sources_for_use(linear, home, lm_scores, source)
    lists = Sources(**reading).lists(
        source, linear.acoustic_scale, tally, files=score_files(others)
    )
    firsts, chosen = {key: nbest.hypotheses[0].words for key, nbest, _ in lists}, {}
    LmScorer(lm_cache, lm_device).for_use(linear, others, source, lists, lm_beam)
    for key, nbest, _ in lists:
        with tally.attempt(key, source):
            linear.features.check(nbest)
            best = linear.best(nbest)
            chosen[key] = best.words
            tally.use(key, changed=int(best.words != firsts[key]))
    tally.finish()
    if linear.features.topics and not any(nbest.topics for _, nbest, _ in lists):
        warn(f"{source}: it has no topics, though the model was trained with them")
    log(f"the choice differs from the first pass's in {tally.totals['changed']}")
    return chosen, tally


def rescore_with_dlm(
    model: LinearModel | str | Path,
    corpus: Corpus,
    out: str,
    *,
    words: str,
    lm_weight: float = 10.0,
) -> Tally:
    """Write lattices whose best paths at `lm_weight` are the model's choices among `words`."""
    from dtlib.dlm.lattices import Rescorer

    linear = model if isinstance(model, LinearModel) else read_linear_model(model)
    vocabulary = corpus._vocabulary(words)
    with blame("the model" if linear is model else model):
        rescore = Rescorer(linear, 1 / lm_weight)
    tally = corpus._tally("lattices")
    with TableWriter(out, LATTICE) as writer:
        for key, lattice in corpus._lattices(tally):
            with tally.attempt(key, tally.source):
                writer.write(key, rescore(lattice, symbols_of(lattice, vocabulary)))
                tally.use(key)
        tally.finish()
    return tally
