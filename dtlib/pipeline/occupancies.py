"""A corpus as examples, and what a criterion makes of them."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from dtlib.criteria.base import Criterion, Example
from dtlib.criteria.table import Choice
from dtlib.errors import InputError
from dtlib.hmm.transitions import TransitionModel
from dtlib.io.matrices import MATRIX
from dtlib.io.sequences import POSTERIORS
from dtlib.io.tables import TableWriter
from dtlib.lattice.paths import forward_backward
from dtlib.pipeline.acoustics import Acoustics, Model, load_scorer
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.examples import Examples
from dtlib.pipeline.references import build_criterion, corpus_for
from dtlib.pipeline.tally import Tally
from dtlib.pipeline.transcripts import read_text
from dtlib.types import Features

__all__: list[str] = []


@contextmanager
def _opened(model: Model, corpus: Corpus) -> Iterator[tuple[Examples, TransitionModel, str]]:
    """Without features, the lattices' own acoustic costs stand."""
    loaded, name = load_scorer(model, corpus.loglikes or corpus.feats is None)
    with ExitStack() as stack:
        acoustics = None
        if corpus.feats is not None:
            acoustics = stack.enter_context(Acoustics(loaded, name, corpus))
        examples = stack.enter_context(Examples(loaded.transitions, acoustics, corpus))
        yield examples, loaded.transitions, name


def join(
    model: Model, corpus: Corpus, *, tally: Tally | None = None
) -> Iterator[tuple[str, Features | None, Example]]:
    """Each usable utterance's key, features and example, from whichever inputs the corpus has.

    It needs alignments. Utterances whose inputs are missing or differ in length are skipped, and
    at the end a given `tally` is told of both kinds.
    """
    with _opened(model, corpus) as (examples, _, _):
        yield from examples.joined()
    own = examples.tally
    own.finish()
    if tally is not None:
        tally.absorb(own.used, own.skipped, own.totals)


def write_posteriors(
    corpus: Corpus, out: str, *, model: Model | None = None, acoustic_scale: float = 0.1
) -> Tally:
    """Write the posteriors of each lattice's transition-ids, rescored if there are features."""
    if corpus.feats is not None and model is None:
        raise InputError("--feats needs --model")
    tally = corpus._tally("lattices")
    with ExitStack() as stack:
        entries = corpus._lattices(tally)
        if model is not None:
            loaded, name = load_scorer(model, corpus.loglikes or corpus.feats is None)
            if corpus.feats is not None:
                entries = stack.enter_context(Acoustics(loaded, name, corpus)).rescored(tally)
        writer = stack.enter_context(TableWriter(out, POSTERIORS))
        for key, lattice in entries:
            with tally.attempt(key, tally.source):
                total, posteriors = forward_backward(lattice, lattice.scores(acoustic_scale))
                writer.write(key, lattice.cells.occupancies(posteriors).merged())
                tally.use(key, frames=lattice.num_frames, log_likelihood=total)
        tally.finish()
    return tally


def write_occupancies(
    model: Model,
    corpus: Corpus,
    criterion: Choice | Criterion,
    out: str,
    *,
    only_denominator: bool = False,
) -> Tally:
    """Write numerator minus denominator, as posteriors of transition-ids."""
    corpus = corpus_for(criterion, corpus)
    with _opened(model, corpus) as (examples, transitions, name):
        built = build_criterion(criterion, transitions, name, corpus)
        writer = examples.enter_context(TableWriter(out, POSTERIORS))
        for key, _, _, outcome in examples.outcomes(built):
            den = outcome.denominator
            writer.write(key, den.merged() if only_denominator else outcome.numerator - den)
        examples.tally.finish()
    return examples.tally


def write_gradients(model: Model, corpus: Corpus, criterion: Choice | Criterion, out: str) -> Tally:
    """Write the objective's derivative by each log-likelihood, as (frames, pdfs) matrices."""
    corpus = corpus_for(criterion, corpus)
    with _opened(model, corpus) as (examples, transitions, name):
        built = build_criterion(criterion, transitions, name, corpus)
        writer = examples.enter_context(TableWriter(out, MATRIX))
        for key, _, _, outcome in examples.outcomes(built):
            gradient = outcome.gradient(transitions, built.acoustic_scale)
            writer.write(key, gradient.astype(np.float32))
        examples.tally.finish()
    return examples.tally


def judge(
    model: Model,
    corpus: Corpus,
    criterion: Choice | Criterion,
    *,
    lm_weight: float = 10.0,
    tuned_on: str | None = None,
) -> Tally:
    """Rescore held-out lattices. The totals have `objective`, `errors` and `expected_errors`.

    Given the scored directory `tuned_on`, errors are counted at LM weights around the one that it
    recommends, and totalled at that one. The tally's `as_dict` has each utterance's, at each.
    """
    from dtlib.pipeline._judging import Judgements

    if corpus.text is None or (lang := corpus._references.directory) is None:
        raise InputError("--text and --lang are needed, to count word errors")
    texts = read_text(corpus.text)
    with _opened(model, corpus) as (examples, transitions, name):
        built = build_criterion(criterion, transitions, name, corpus)
        words = sum(map(len, texts.values()))
        examples.tally = tally = Judgements(examples.tally, lm_weight, tuned_on, words)
        for key, _, example, _ in examples.outcomes(built):
            tally.judge(key, example.rescored_lattice(transitions), texts[key], lang.words)
    tally.finish()
    return tally
