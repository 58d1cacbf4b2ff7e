"""The projections that all speakers share: LDA, and MLLT on top of it.

Each has a few thousand parameters, so one process estimates it from a sample of the corpus.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from dtlib.errors import InputError, blame
from dtlib.features.lda import LdaStats
from dtlib.gmm.adaptation import FmllrAccumulator, best_transforms, mllt_stats, rotated
from dtlib.gmm.model import GmmModel
from dtlib.gmm.stats import GmmStats
from dtlib.hmm.transitions import TransitionModel
from dtlib.io.features import FeatureSource, open_spliced
from dtlib.io.models import GMM_MODEL
from dtlib.io.sequences import INTEGERS
from dtlib.pipeline.acoustics import Acoustics, Model, load_transitions
from dtlib.pipeline.corpus import IN_MEMORY, Corpus, check_whole, load
from dtlib.pipeline.inputs import check_lengths
from dtlib.pipeline.messages import log
from dtlib.pipeline.tally import Tally
from dtlib.types import Features, Floats, Ints

__all__: list[str] = []


def _speech(
    source: FeatureSource, transitions: TransitionModel, corpus: Corpus, most: int, tally: Tally
) -> Iterator[tuple[str, Features, Ints]]:
    """The frames of speech, with their pdfs, of at most `most` evenly spread utterances."""
    check_whole(corpus)
    is_silence = transitions.is_phone_in(corpus._references.silence)
    corpus._check(IN_MEMORY, transitions, "alignments")
    stride = -(-len(source.keys()) // most) or 1
    for key, alignment in islice(
        corpus._share.read(tally.source, "ali", INTEGERS), 0, None, stride
    ):
        with tally.attempt(key):
            with blame(f"{tally.source}: key '{key}'"):
                transitions.check_ids(alignment)
            features, speech = source[key], ~is_silence[alignment]
            check_lengths(alignment=len(alignment), features=len(features))
            yield key, features[speech], transitions.pdf[alignment[speech]]
            tally.use(key, frames=int(speech.sum()))
    tally.finish()


def estimate_lda(
    model: Model, corpus: Corpus, *, dim: int = 40, max_utterances: int = 2000
) -> tuple[Floats, Tally]:
    """The `dim` best rows of an LDA whose classes are the alignments' pdfs, other than silence.

    A data directory's features get the CMVN and the splicing that its `feature_dir` names.
    """
    (transitions, name), tally = load_transitions(model), corpus._tally("alignments")
    stats = None
    with open_spliced(
        corpus._need("feats"), corpus.feature_dir or corpus._home(name) or "."
    ) as source:
        for key, features, pdfs in _speech(source, transitions, corpus, max_utterances, tally):
            if stats is None:
                stats = LdaStats(transitions.num_pdfs, size := features.shape[1])
            if not dim <= features.shape[1] == size:
                raise InputError(
                    f"{source.name}: key '{key}': found dimension {features.shape[1]}, "
                    f"but expected {size if size >= dim else f'at least --dim={dim}'}"
                )
            stats.add(features, pdfs)
    assert stats is not None
    with blame(tally.source):
        return stats.transform()[:dim], tally


def estimate_mllt(
    model: GmmModel | str | Path, corpus: Corpus, *, max_utterances: int = 500
) -> tuple[Floats, GmmModel, Tally]:
    """The square matrix that makes diagonal Gaussians fit best, and the model for its features."""
    (loaded, name), tally = load(model, GMM_MODEL), corpus._tally("alignments")
    gmm, total = loaded.gmm, None
    accumulate, sums = FmllrAccumulator(gmm), GmmStats.zeros(gmm)
    with Acoustics(loaded, name, corpus) as acoustics:
        speech = _speech(acoustics.source, loaded.transitions, corpus, max_utterances, tally)
        for key, features, pdfs in speech:
            pairs = np.arange(len(pdfs), dtype=np.int32), pdfs, np.ones(len(pdfs))
            sums.accumulate(gmm, acoustics.checked(key, features), *pairs)
            part = accumulate(features, features, *pairs)
            total = part if total is None else total + part
    if total is None or total.count < 10 * gmm.dim:
        raise InputError(f"{tally.source}: too few frames of speech for MLLT")
    stats = mllt_stats(gmm, total, sums)
    (transform,) = best_transforms([stats])
    gain = stats.objective(transform) - stats.objective(np.eye(gmm.dim))
    log(f"the log-likelihood gains {gain / stats.count:.4f} per frame")
    return transform, replace(loaded, gmm=rotated(gmm, transform)), tally
