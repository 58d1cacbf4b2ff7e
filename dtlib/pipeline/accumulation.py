"""The body of the tools that accumulate GMM statistics."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import NamedTuple

from dtlib.criteria.base import Criterion
from dtlib.criteria.table import Choice
from dtlib.errors import InputError
from dtlib.gmm.model import GmmModel
from dtlib.gmm.stats import ModelStats
from dtlib.io.encoding import read_object
from dtlib.io.models import GMM_MODEL
from dtlib.io.sequences import POSTERIORS
from dtlib.io.stats import write_job_stats
from dtlib.io.tables import TableWriter
from dtlib.pipeline.acoustics import Acoustics
from dtlib.pipeline.examples import Examples, Stretch, check_occupancies, disputed_frames
from dtlib.pipeline.inputs import FeatureOptions, Share
from dtlib.pipeline.parallel import in_processes
from dtlib.pipeline.references import References
from dtlib.pipeline.tally import Tally
from dtlib.posteriors import Posteriors

__all__: list[str] = []

_NEGLIGIBLE = 1e-5  # of a frame


class _Part(NamedTuple):
    """What one worker found."""

    stats: list[ModelStats]
    tally: Tally
    expected: tuple[list[str], str] | None  # the first reads these while the others finish


@dataclass(frozen=True)
class Accumulation:
    """A one-pass discriminative accumulator, given everything but its criterion."""

    model: str
    feats: str
    alignments: str
    num_stats: str
    den_stats: str
    ml_stats: str | None
    binary: bool
    references: References
    feature_options: FeatureOptions
    share: Share
    num_threads: int
    lattices: str | None = None
    write_occupancies: str | None = None

    def _written(self, examples: Examples, criterion: Criterion) -> Iterator[Stretch]:
        table = examples.enter_context(TableWriter(self.write_occupancies or "", POSTERIORS))
        for key, features, example, outcome in examples.outcomes(criterion):
            assert features is not None
            table.write(key, difference := outcome.difference(_NEGLIGIBLE))
            examples.tally.add({"disputed": disputed_frames(difference)})
            yield features, example.alignment, outcome.numerator, outcome.denominator

    def _gather(self, model: GmmModel, criterion: Criterion, share: Share) -> _Part:
        num, den, *ml = stats = [ModelStats.zeros(model) for _ in range(2 + bool(self.ml_stats))]
        inputs = self.lattices, self.alignments, self.references, share
        with (
            Acoustics(model, self.model, self.feats, self.feature_options) as acoustics,
            Examples(model.transitions, acoustics, *inputs) as examples,
        ):
            stretches = (
                examples.occupancies
                if self.write_occupancies is None
                else partial(self._written, examples)
            )
            for features, alignment, numerator, denominator in stretches(criterion):
                num.accumulate(model, features, numerator)
                den.accumulate(model, features, denominator)
                if ml:
                    ml[0].accumulate(model, features, Posteriors.of_alignment(alignment))
            # A lone worker has already counted the keys that it did not come to.
            leads = self.share.is_everything and share.worker.number == 1 < share.worker.count
            return _Part(stats, examples.tally, examples.expected() if leads else None)

    def run(self, options: Choice) -> None:
        sources = self.feats, self.lattices or "", self.alignments
        if self.num_threads > 1 and any(
            s.partition(":")[2] in ("-", "/dev/stdin") for s in sources
        ):
            raise InputError("with --num-threads each worker reads the input, so it cannot be '-'")
        if self.num_threads > 1 and self.write_occupancies is not None:
            raise InputError("--write-occupancies cannot go with --num-threads; use more jobs")
        model = read_object(self.model, GMM_MODEL)
        gather = partial(
            self._gather, model, self.references.criterion(options, model.transitions, self.model)
        )
        parts = in_processes(gather, self.share.among(self.num_threads))
        tally = self.share.tally(parts[0].tally.source)
        for part in parts:
            tally.absorb(part.tally.used, part.tally.skipped, part.tally.totals)
        if parts[0].expected is not None:
            tally.skip_unseen(*parts[0].expected)
        for n, name in enumerate(filter(None, [self.num_stats, self.den_stats, self.ml_stats])):
            total = reduce(add, (part.stats[n] for part in parts))
            write_job_stats(name, total, model, self.share.job, self.binary)
        tally.finish()


def accumulate_given(
    model_name: str,
    feats: str,
    source: str,
    entries: Iterable[tuple[str, Posteriors]],
    options: FeatureOptions,
    share: Share,
    outputs: Sequence[str],
    binary: bool,
) -> None:
    """Write statistics from stored occupancies; given two outputs, one for each sign."""
    split = len(outputs) == 2
    model = read_object(model_name, GMM_MODEL)
    all_stats = [ModelStats.zeros(model) for _ in outputs]
    tally = share.tally(source)
    with Acoustics(model, model_name, feats, options) as acoustics:
        for key, posteriors in entries:
            with tally.attempt(key):
                features = acoustics.features(key)
                check_occupancies(posteriors, len(features), model.transitions, source, key)
                parts = posteriors.split_by_sign() if split else [posteriors]
                for stats, part in zip(all_stats, parts, strict=True):
                    stats.accumulate(model, features, part)
                tally.use(key, frames=len(features))
        if share.is_everything:
            tally.skip_unseen(acoustics.source.keys(), "no alignment or posteriors")
    if not split:
        tally.add({"log_likelihood": all_stats[0].log_likelihood})
    tally.finish()
    for name, stats in zip(outputs, all_stats, strict=True):
        write_job_stats(name, stats, model, share.job, binary)
