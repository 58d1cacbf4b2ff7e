"""Joining lattices, alignments, features and transcripts by key, for a criterion."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from dtlib.criteria.base import BatchForm, Criterion, Example, Outcome, batch_form
from dtlib.errors import InputError, UnusableUtteranceError, blame
from dtlib.hmm.transitions import TransitionModel
from dtlib.io.jobs import open_keyed
from dtlib.io.repeats import without_repeats
from dtlib.io.sequences import INTEGERS, POSTERIORS
from dtlib.io.tables import read_table
from dtlib.lattice.arrays import Lattice
from dtlib.pipeline.acoustics import Acoustics
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.inputs import Share, check_alignment, check_lengths, check_origin
from dtlib.pipeline.tally import Tally
from dtlib.posteriors import Posteriors
from dtlib.types import Features, Ints

__all__: list[str] = []

_Entry: TypeAlias = tuple[str, Lattice | None, Ints | None]
Stretch: TypeAlias = tuple[Features, Ints, Posteriors, Posteriors]
_BATCH_SIZE = 24_000  # transition-ids on lattices: enough to share the calls, yet within the cache


def check_occupancies(
    occupancies: Posteriors, num_frames: int, transitions: TransitionModel, source: str, key: str
) -> None:
    with blame(f"{source}: key '{key}'"):
        transitions.check_ids(occupancies.labels)
    check_lengths(features=num_frames, labels=occupancies.num_frames)
    if not abs(occupancies.weights).sum() < 1e12:
        raise UnusableUtteranceError("NaN or infinite posteriors")


def disputed_frames(difference: Posteriors) -> float:
    """The occupancy that numerator and denominator do not share."""
    return float(abs(difference.weights).sum()) / 2


def _batches(entries: Iterable[_Entry], limit: int) -> Iterator[list[_Entry]]:
    """Runs of entries within the limit. An entry beyond it is a batch by itself."""
    batch: list[_Entry] = []
    size = 0
    for entry in entries:
        _, lattice, alignment = entry
        ids = alignment if lattice is None else lattice.transition_ids
        more = 1 + (0 if ids is None else len(ids))
        if batch and size + more > limit:
            yield batch
            batch, size = [], 0
        batch.append(entry)
        size += more
    if batch:
        yield batch


class Examples(ExitStack):
    """Drives a criterion over a job's lattices or, with none, its alignments; keeps the tally."""

    def __init__(
        self,
        transitions: TransitionModel,
        acoustics: Acoustics | None,
        corpus: Corpus,
        share: Share | None = None,
    ) -> None:
        super().__init__()
        lattices, alignments = corpus.lattices, corpus._need("alignments")
        share = share or corpus._share
        self.tally: Tally = share.tally(lattices or alignments)
        self._lattices = lattices
        self._transitions, self._acoustics = transitions, acoustics
        self._references, self._share = corpus._references, share
        self._alignments_name = alignments
        table = open_keyed(alignments, "ali", INTEGERS, share.of_archives)
        self._alignments = self.enter_context(table)

    def _entries(self) -> Iterator[_Entry]:
        if self._lattices is None:
            for key, alignment in self._share.read(self._alignments_name, "ali", INTEGERS):
                yield key, None, alignment
        else:
            for key, lattice in self._share.lattices(self._lattices, self.tally):
                yield key, lattice, self._alignments.get(key)

    def _join(
        self, key: str, lattice: Lattice | None, alignment: Ints | None, *, scored: bool = True
    ) -> tuple[Features | None, Example]:
        if alignment is None:
            raise UnusableUtteranceError("no alignment")
        check_alignment(alignment, self._transitions, self.tally, self._alignments_name, key)
        lengths = {"alignment": len(alignment)}
        if lattice is not None:
            lengths["lattice"] = lattice.num_frames
            check_origin(lattice, self._transitions, self.tally, key)
        features = scores = None
        if self._acoustics is not None:
            features = self._acoustics.features(key)
            lengths["features"] = len(features)
            scores = self._acoustics.model.scores(features) if scored else None
        check_lengths(**lengths)
        return features, Example(alignment, lattice, scores, self._references.words(key))

    def joined(self) -> Iterator[tuple[str, Features | None, Example]]:
        for key, lattice, alignment in self._entries():
            with self.tally.attempt(key):
                features, example = self._join(key, lattice, alignment)
                self.tally.use(key, frames=len(example.alignment))
                yield key, features, example
        self.skip_unseen()

    def stored(self) -> Iterator[tuple[Features | None, Posteriors, Ints]]:
        """Features, occupancies and alignments, if occupancies were given as the lattices."""
        tally = self.tally
        entries = without_repeats(read_table(tally.source, POSTERIORS), tally.source)
        for key, occupancies in self._share.select(entries):
            with tally.attempt(key):
                features, example = self._join(key, None, self._alignments.get(key))
                check_occupancies(
                    occupancies, len(example.alignment), self._transitions, tally.source, key
                )
                tally.use(key, frames=len(example.alignment))
                yield features, occupancies, example.alignment

    def outcomes(
        self, criterion: Criterion
    ) -> Iterator[tuple[str, Features | None, Example, Outcome]]:
        yield from self._outcomes(criterion, self._entries())
        self.skip_unseen()

    def _outcomes(
        self, criterion: Criterion, entries: Iterable[_Entry]
    ) -> Iterator[tuple[str, Features | None, Example, Outcome]]:
        for key, lattice, alignment in entries:
            with self.tally.attempt(key):
                features, example = self._join(key, lattice, alignment)
                with blame(f"{self.tally.source}: key '{key}'"):
                    outcome = criterion(example)
                self._count([key], [example], [outcome.objective])
                yield key, features, example, outcome

    def _count(
        self, keys: Sequence[str], examples: Sequence[Example], objectives: Sequence[float | None]
    ) -> None:
        frames = [len(example.alignment) for example in examples]
        scored = [n for n, value in zip(frames, objectives, strict=True) if value is not None]
        self.tally.used += keys
        self.tally.add(
            {
                "frames": sum(frames),
                "objective": sum(value or 0.0 for value in objectives),
                "objective_frames": sum(scored),
                "references_missing": len(frames) - len(scored),
            }
        )
        if lattices := [example.lattice for example in examples if example.lattice is not None]:
            self.tally.add({"arc_frames": sum(len(x.transition_ids) for x in lattices)})

    def occupancies(self, criterion: Criterion) -> Iterator[Stretch]:
        """Features, alignment, numerator and denominator of an utterance, or several end to end."""
        at_once = batch_form(criterion)
        for entries in _batches(self._entries(), _BATCH_SIZE if at_once else 0):
            if at_once and len(entries) > 1:
                yield from self._of_batch(criterion, at_once, entries)
                continue
            for _, features, example, outcome in self._outcomes(criterion, entries):
                assert features is not None
                yield features, example.alignment, outcome.numerator, outcome.denominator
        self.skip_unseen()

    def _of_batch(
        self, criterion: Criterion, at_once: BatchForm, entries: list[_Entry]
    ) -> Iterator[Stretch]:
        assert self._acoustics is not None
        usable = []
        for key, lattice, alignment in entries:
            with self.tally.attempt(key):
                usable.append((key, *self._join(key, lattice, alignment, scored=False)))
        if not usable:
            return
        keys, matrices, examples = zip(*usable, strict=True)
        features, scores_of = np.concatenate(matrices), self._acoustics.model.scores
        try:
            objectives, num, den = at_once(examples, scores_of(features))
        except InputError:  # find out whose fault it is
            for key, matrix, example in zip(keys, matrices, examples, strict=True):
                with blame(f"{self.tally.source}: key '{key}'"):
                    criterion(replace(example, scores=scores_of(matrix)))
            raise
        self._count(keys, examples, objectives)
        yield features, np.concatenate([example.alignment for example in examples]), num, den

    def expected(self) -> tuple[list[str], str]:
        """Every key that the inputs hold, and what one lacks if no worker came to it."""
        keys = self._alignments.keys() if self._lattices else []
        keys += self._acoustics.source.keys() if self._acoustics else []
        return list(dict.fromkeys(keys)), "no lattice" if self._lattices else "no alignment"

    def skip_unseen(self) -> None:
        if self._share.is_everything:
            self.tally.skip_unseen(*self.expected())
