"""Accumulating GMM statistics."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from operator import add
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dtlib.criteria.base import Criterion
from dtlib.criteria.table import Choice
from dtlib.errors import InputError
from dtlib.gmm.model import GmmModel
from dtlib.gmm.stats import ModelStats
from dtlib.io.jobs import open_keyed
from dtlib.io.models import GMM_MODEL
from dtlib.io.sequences import INTEGERS, POSTERIORS
from dtlib.io.tables import TableWriter
from dtlib.pipeline.acoustics import Acoustics
from dtlib.pipeline.corpus import Corpus, load
from dtlib.pipeline.examples import Examples, Stretch, check_occupancies, disputed_frames
from dtlib.pipeline.guards import all_or_nothing
from dtlib.pipeline.inputs import Share, check_alignment
from dtlib.pipeline.parallel import in_processes
from dtlib.pipeline.references import build_criterion, corpus_for
from dtlib.pipeline.stats import Statistics
from dtlib.pipeline.tally import Tally
from dtlib.posteriors import Posteriors
from dtlib.types import Features, Ints

__all__: list[str] = []

_NEGLIGIBLE = 1e-5  # of a frame
_FRAMES_AT_ONCE = 4000  # and more for a large model


class _Part(NamedTuple):
    """What one worker found."""

    stats: list[ModelStats]
    tally: Tally
    expected: tuple[list[str], str] | None  # the first reads these while the others finish


class _Batch:
    """Accumulates many utterances at once, so that a pdf's sums are seldom fetched from memory."""

    def __init__(self, model: GmmModel, stats: Iterable[ModelStats]) -> None:
        self._model, self._stats = model, list(stats)
        self._held: list[tuple[Features, Sequence[Posteriors]]] = []
        self._frames = 0

    def add(self, features: Features, occupancies: Sequence[Posteriors]) -> None:
        """One set of occupancies for each of the statistics."""
        self._held.append((features, occupancies))
        self._frames += len(features)
        if self._frames >= _FRAMES_AT_ONCE + self._model.gmm.num_gaussians // 4:
            self.finish()

    def finish(self) -> None:
        if not self._held:
            return
        matrices, occupancies = zip(*self._held, strict=True)
        starts = np.cumsum([0, *map(len, matrices)], dtype=np.int32)
        features = np.concatenate(matrices) if len(matrices) > 1 else matrices[0]
        for stats, parts in zip(self._stats, zip(*occupancies, strict=True), strict=True):
            frames = np.concatenate([p.frames for p in parts])
            frames += starts[:-1].repeat([len(p.frames) for p in parts])
            labels = np.concatenate([p.labels for p in parts])
            weights = np.concatenate([p.weights for p in parts])
            stats.accumulate(
                self._model, features, Posteriors(len(features), frames, labels, weights)
            )
        self._held, self._frames = [], 0


def _written(examples: Examples, criterion: Criterion, wspecifier: str) -> Iterator[Stretch]:
    table = examples.enter_context(TableWriter(wspecifier, POSTERIORS))
    for key, features, example, outcome in examples.outcomes(criterion):
        assert features is not None
        table.write(key, difference := outcome.difference(_NEGLIGIBLE))
        examples.tally.add({"disputed": disputed_frames(difference)})
        yield features, example.alignment, outcome.numerator, outcome.denominator


@all_or_nothing()
def accumulate(
    model: GmmModel | str | Path,
    corpus: Corpus,
    criterion: Choice | Criterion,
    *,
    threads: int = 1,
    ml: bool = False,
    occupancies_out: str | None = None,
) -> Statistics:
    """The criterion's numerator and denominator statistics and, with `ml`, the alignments'.

    `threads` beyond the first are forks of this process. Numerator minus denominator goes to the
    wspecifier `occupancies_out`, for `accumulate_fmmi`.
    """
    corpus = corpus_for(criterion, corpus)
    sources = corpus._need("feats"), corpus.lattices or "", corpus._need("alignments")
    if threads < 1:
        raise InputError(f"expected at least one thread but found {threads}")
    if threads > 1 and any(s.partition(":")[2] in ("-", "/dev/stdin") for s in sources):
        raise InputError("with --num-threads each worker reads the input, so it cannot be '-'")
    if threads > 1 and occupancies_out is not None:
        raise InputError("--write-occupancies cannot go with --num-threads; use more jobs")
    loaded, name = load(model, GMM_MODEL)
    built = build_criterion(criterion, loaded.transitions, name, corpus)
    roles = ["num", "den", *["ml"] * ml]

    def gather(share: Share) -> _Part:
        batch = _Batch(loaded, stats := [ModelStats.zeros(loaded) for _ in roles])
        with (
            Acoustics(loaded, name, corpus) as acoustics,
            Examples(loaded.transitions, acoustics, corpus, share) as examples,
        ):
            stretches = (
                examples.occupancies(built)
                if occupancies_out is None
                else _written(examples, built, occupancies_out)
            )
            for features, alignment, numerator, denominator in stretches:
                aligned = [Posteriors.of_alignment(alignment)] if ml else []
                batch.add(features, [numerator, denominator, *aligned])
            batch.finish()
            # A lone worker has already counted the keys that it did not come to.
            leads = corpus._share.is_everything and share.worker.number == 1 < share.worker.count
            return _Part(stats, examples.tally, examples.expected() if leads else None)

    parts = in_processes(gather, corpus._share.among(threads))
    tally = corpus._share.tally(parts[0].tally.source)
    for part in parts:
        tally.absorb(part.tally.used, part.tally.skipped, part.tally.totals)
    if parts[0].expected is not None:
        tally.skip_unseen(*parts[0].expected)
    tally.finish()
    totals = {role: reduce(add, (part.stats[n] for part in parts)) for n, role in enumerate(roles)}
    return Statistics(totals, tally, loaded, corpus.job)


def _accumulate_given(
    model: GmmModel | str | Path,
    corpus: Corpus,
    source: str,
    entries: Iterable[tuple[str, Posteriors]],
    by_sign: bool,
    aligned: bool = False,
) -> Statistics:
    loaded, name = load(model, GMM_MODEL)
    totals = {role: ModelStats.zeros(loaded) for role in (["num", "den"] if by_sign else ["ml"])}
    tally, batch = corpus._share.tally(source), _Batch(loaded, totals.values())
    if aligned:
        corpus._check(name, loaded.transitions, "alignments")
    with Acoustics(loaded, name, corpus) as acoustics:
        for key, posteriors in entries:
            with tally.attempt(key):
                if aligned:
                    check_alignment(posteriors.labels, loaded.transitions, tally, source, key)
                features = acoustics.features(key)
                check_occupancies(posteriors, len(features), loaded.transitions, source, key)
                batch.add(features, posteriors.split_by_sign() if by_sign else [posteriors])
                tally.use(key, frames=len(features))
        batch.finish()
        if corpus._share.is_everything:
            tally.skip_unseen(acoustics.source.keys(), "no alignment or posteriors")
    if not by_sign:
        tally.add({"log_likelihood": totals["ml"].log_likelihood})
    tally.finish()
    return Statistics(totals, tally, loaded, corpus.job)


def accumulate_posteriors(
    model: GmmModel | str | Path, corpus: Corpus, posteriors: str, *, by_sign: bool = False
) -> Statistics:
    """ML statistics from a table of posteriors or, `by_sign`, a numerator and a denominator."""
    entries = corpus._share.read(posteriors, "post", POSTERIORS)
    return _accumulate_given(model, corpus, posteriors, entries, by_sign)


def _looked_up(keys: Iterable[str], source: str, share: Share) -> Iterator[tuple[str, Ints]]:
    with open_keyed(source, "ali", INTEGERS, share.job) as table:
        yield from share.select((key, ali) for key in keys if (ali := table.get(key)) is not None)


def accumulate_alignments(
    model: GmmModel | str | Path, corpus: Corpus, *, keys: Iterable[str] | None = None
) -> Statistics:
    """ML statistics from the alignments; given `keys`, from those alone and in that order."""
    source, share = corpus._need("alignments"), corpus._share
    entries = (
        share.read(source, "ali", INTEGERS) if keys is None else _looked_up(keys, source, share)
    )
    posteriors = ((key, Posteriors.of_alignment(alignment)) for key, alignment in entries)
    return _accumulate_given(model, corpus, source, posteriors, by_sign=False, aligned=True)
