"""A job's share of the data, and checks that an utterance's inputs belong together."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from dtlib.errors import InputError, UnusableUtteranceError, blame
from dtlib.io.encoding import Format
from dtlib.io.jobs import WHOLE, Job, read_share
from dtlib.io.text import read_map
from dtlib.pipeline.belonging import Parts, conflicts, refuse
from dtlib.pipeline.messages import warn
from dtlib.pipeline.tally import FOREIGN_PATHS, Tally
from dtlib.types import Features, Ints

if TYPE_CHECKING:
    from dtlib.hmm.transitions import TransitionModel
    from dtlib.io.features import FeatureSource
    from dtlib.lattice.arrays import Lattice

__all__: list[str] = []

_T = TypeVar("_T")
_FIRST_CHECKED, _THEN_EVERY = 3, 64


class Share(NamedTuple):
    """The part of the data that one job works on."""

    job: Job = WHOLE
    utterances: str | None = None
    worker: Job = WHOLE  # this process, among those that share the job
    lang: str | None = None  # whose word numbers the lattices are to have

    def tally(self, source: str) -> Tally:
        return Tally(source, partial=self.job.count > 1 or self.worker.count > 1)

    def select(self, entries: Iterator[tuple[str, _T]]) -> Iterator[tuple[str, _T]]:
        if self.utterances is None:
            return entries
        wanted = read_map(self.utterances, allow_empty=True)
        return (entry for entry in entries if entry[0] in wanted)

    @property
    def of_archives(self) -> Job:
        """The share that this process reads. A lone job's workers have archives of their own."""
        return self.worker if self.job == WHOLE else self.job

    def read(self, source: str, stem: str, form: Format[_T]) -> Iterator[tuple[str, _T]]:
        entries = self.select(read_share(source, stem, form, self.of_archives))
        if self.job == WHOLE:
            return entries
        return islice(entries, self.worker.number - 1, None, self.worker.count)

    def among(self, workers: int) -> list[Share]:
        return [self._replace(worker=Job(n, workers)) for n in range(1, workers + 1)]

    def lattices(self, source: str, tally: Tally) -> Iterator[tuple[str, Lattice]]:
        from dtlib.io.lattices import LATTICE

        renumber = None
        if self.lang is not None:
            from dtlib.io.origins import word_table_of
            from dtlib.pipeline.renumbering import Renumbering

            renumber = Renumbering.between(word_table_of(source), Path(self.lang, "words.txt"))
        for key, lattice in self.read(source, "lat", LATTICE):
            if not lattice.num_arcs:
                tally.skip(key, "empty lattice")
            elif renumber is None:
                yield key, lattice
            else:
                with blame(f"{source}: key '{key}'"):
                    words = renumber(lattice.word)
                yield key, replace(lattice, word=words)

    def features(self, source: FeatureSource, tally: Tally) -> Iterator[tuple[str, Features]]:
        for key, load in self.select(source.loaders(self.job)):
            with tally.attempt(key):
                yield key, load()

    @property
    def is_everything(self) -> bool:
        return self.job == self.worker == WHOLE and self.utterances is None


def check_lengths(**lengths: int) -> None:
    """Skip an utterance whose inputs differ in their number of frames."""
    ordered = sorted(lengths.values())
    shortest, longest = ordered[0], ordered[-1]
    if shortest < 0:
        raise UnusableUtteranceError("the lattice's paths differ in length")
    if shortest != longest:
        detail = ", ".join(f"{name} {length}" for name, length in lengths.items())
        if abs(longest - 3 * shortest) < 3:
            detail += "; a factor of three suggests frame subsampling, as in a chain model"
        raise UnusableUtteranceError("lengths differ", detail)


def _is_due(tally: Tally) -> bool:
    """Trying every utterance would slow a job on short ones."""
    return len(tally.used) < _FIRST_CHECKED or not len(tally.used) % _THEN_EVERY


def check_origin(lattice: Lattice, transitions: TransitionModel, tally: Tally, key: str) -> None:
    """Refuse lattices of another tree as they pass, since a pipe cannot be tried beforehand.

    Those that no search made only get a warning; `check-jobs` then stops a step.
    """
    if not _is_due(tally) or "foreign_paths" in tally.totals:
        return
    from dtlib.hmm.alignments import follows_topology
    from dtlib.pipeline.samples import Sample, misfit

    sample = Sample.of_lattice(tally.source, key, lattice)
    if sample.ids.max(initial=0) > transitions.num_ids:
        return
    if found := misfit(sample, transitions, "the model"):
        raise InputError(found)
    if not follows_topology(sample.ids, transitions):
        warn(f"{tally.source}: key '{key}': {FOREIGN_PATHS}")
        tally.add({"foreign_paths": 1})


def check_alignment(
    alignment: Ints, transitions: TransitionModel, tally: Tally, source: str, key: str
) -> None:
    """Refuse alignments of another model as they pass."""
    with blame(f"{source}: key '{key}'"):
        transitions.check_ids(alignment)
    if _is_due(tally):
        from dtlib.pipeline.samples import Sample, misfit

        if found := misfit(Sample("alignments", source, key, alignment), transitions, "the model"):
            raise InputError(found)


def aligned_features(
    source: FeatureSource, transitions: TransitionModel, share: Share, tally: Tally
) -> Iterator[tuple[str, Features, Ints]]:
    """The alignments of `tally.source`, each with its features."""
    from dtlib.io.sequences import INTEGERS

    refuse(conflicts(Parts(alignments=tally.source), transitions, job=share.of_archives))
    for key, alignment in share.read(tally.source, "ali", INTEGERS):
        with tally.attempt(key):
            check_alignment(alignment, transitions, tally, tally.source, key)
            features = source[key]
            check_lengths(alignment=len(alignment), features=len(features))
            yield key, features, alignment
