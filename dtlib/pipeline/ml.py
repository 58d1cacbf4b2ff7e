"""Maximum-likelihood training from transcripts."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from shutil import disk_usage
from tempfile import gettempdir

import numpy as np

from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.gmm.aligned import AlignedAccumulator
from dtlib.gmm.ml import MlOptions, merged, ml_update
from dtlib.gmm.model import GmmModel
from dtlib.gmm.stats import ModelStats
from dtlib.hmm.transitions import TransitionModel
from dtlib.io.features import FeatureSource
from dtlib.io.models import GMM_MODEL
from dtlib.io.sequences import INTEGERS
from dtlib.io.spool import Spool
from dtlib.io.tables import TableWriter
from dtlib.pipeline.acoustics import Acoustics
from dtlib.pipeline.alignment import with_silence_boosted
from dtlib.pipeline.corpus import Corpus, load
from dtlib.pipeline.guards import all_or_nothing, check_choice
from dtlib.pipeline.inputs import aligned_features
from dtlib.pipeline.messages import log
from dtlib.pipeline.stats import Statistics
from dtlib.pipeline.supervision import Supervision
from dtlib.pipeline.tally import Tally
from dtlib.search.training_graphs import GraphCompiler
from dtlib.types import Features, Floats, Ints

__all__: list[str] = []

_SPOOLED_BYTES = 1 << 32  # features beyond this are made again on each iteration
METHODS = ["baum-welch", "viterbi", "fixed"]


class Expectation:
    """The E step. `alignments` holds the latest Viterbi alignments, which `fixed` reuses."""

    def __init__(
        self, supervision: Supervision, beams: tuple[float, float], boost_silence: float
    ) -> None:
        self._beams, self._boost_silence = beams, boost_silence
        self.alignments: dict[str, Ints] = {}
        self._supervision = supervision
        self._compilers: dict[str, GraphCompiler] = {}

    def _compiler(self, method: str, transitions: TransitionModel) -> GraphCompiler:
        if method not in self._compilers:
            # Viterbi search scales durations as it scales the acoustics; Baum-Welch scales neither.
            scale = 0.1 if method == "viterbi" else 1.0
            self._compilers[method] = self._supervision.compiler(transitions, scale)
        self._compilers[method].use(transitions)
        return self._compilers[method]

    def __call__(
        self, model: GmmModel, method: str, utterances: Iterable[tuple[str, Features]], tally: Tally
    ) -> ModelStats:
        stats = ModelStats.zeros(model)
        aligned = AlignedAccumulator(model, stats)
        if method != "fixed":
            graph_of = self._compiler(method, model.transitions)
            directory = self._supervision.directory
            scores_of = with_silence_boosted(model, directory, self._boost_silence)
        for key, features in utterances:
            with tally.attempt(key):
                if method != "fixed":
                    self.alignments.pop(key, None)
                    graph = graph_of(self._supervision.transcripts[key])
                if method == "viterbi":
                    path = graph.align(scores_of(features), beams=self._beams)
                    self.keep(key, path.transition_ids, model.transitions)
                if method == "baum-welch":
                    _, occupancies = graph.forward_backward(scores_of(features), 1.0, 1e-3)
                    stats.accumulate(model, features, occupancies)
                elif key in self.alignments:
                    aligned.add(features, self.alignments[key])
                else:
                    raise UnusableUtteranceError("no alignment")
                tally.use(key, frames=len(features))
        aligned.flush()
        tally.add({"log_likelihood": stats.log_likelihood})
        return stats

    def keep(self, key: str, alignment: Ints, transitions: TransitionModel) -> None:
        """In as few bytes as will do, since these alone grow with the corpus."""
        self.alignments[key] = alignment.astype(np.min_scalar_type(transitions.num_ids))

    def write_alignments(self, out: str | None) -> None:
        if out is not None:
            with TableWriter(out, INTEGERS) as writer:
                for key in sorted(self.alignments):
                    writer.write(key, self.alignments[key].astype(np.int32))


@all_or_nothing()
def accumulate_transcripts(
    model: GmmModel | str | Path,
    corpus: Corpus,
    *,
    method: str = "viterbi",
    tree: str | None = None,
    alignments_out: str | None = None,
    beam: float = 20.0,
    retry_beam: float = 200.0,
    boost_silence: float = 1.0,
    careful: bool = False,
) -> Statistics:
    """Align each transcript, by "viterbi" or "baum-welch", and gather ML statistics."""
    check_choice("method", method, METHODS[:2])
    (loaded, name), tally = load(model, GMM_MODEL), corpus._tally("feats")
    expectation = Expectation(
        Supervision(corpus, name, tree, careful), (beam, retry_beam), boost_silence
    )
    with Acoustics(loaded, name, corpus) as acoustics:
        total = expectation(loaded, method, acoustics.utterances(tally), tally)
    expectation.write_alignments(alignments_out)
    tally.finish()
    return Statistics({"ml": total}, tally, loaded, corpus.job)


class _Spooled(FeatureSource):
    """Finished features in a temporary file, which is quicker to read than they are to make."""

    def __init__(self, source: FeatureSource, utterances: Iterable[tuple[str, Features]]) -> None:
        super().__init__(source.name)
        self._source, self._spool = source, self.enter_context(Spool[Features]())
        self._places: dict[str, int | None] = {}
        room = min(_SPOOLED_BYTES, disk_usage(gettempdir()).free // 2)
        for key, features in utterances:
            room -= features.nbytes
            self._places[key] = self._spool.append(features) if room > 0 else None

    def __getitem__(self, key: str) -> Features:
        place = self._places.get(key)
        return self._source[key] if place is None else self._spool[place]

    def items(self) -> Iterator[tuple[str, Features]]:
        return ((key, self[key]) for key in self._places)


@all_or_nothing()
def train_gmm(
    model: GmmModel | str | Path,
    corpus: Corpus,
    plan: Sequence[tuple[str, int]],
    *,
    merge_first: bool = False,
    options: MlOptions | None = None,
    tree: str | None = None,
    alignments_out: str | None = None,
    beam: float = 20.0,
    retry_beam: float = 200.0,
    boost_silence: float = 1.0,
    careful: bool = False,
) -> tuple[GmmModel, Floats, Tally]:
    """The model after the plan's iterations, with the last one's count of each pdf, and its tally.

    An iteration is a method and the number of Gaussians to split up to. It aligns by "baum-welch"
    or "viterbi", or is "fixed" to the last alignments, at first the corpus's.
    """
    if not plan:
        raise InputError("the plan has no iteration")
    for method, _ in plan:
        check_choice("a method", method, METHODS)
    model, name = load(model, GMM_MODEL)
    expectation, share = (
        Expectation(Supervision(corpus, name, tree, careful), (beam, retry_beam), boost_silence),
        corpus._share,
    )
    if merge_first:
        model = replace(model, gmm=merged(model.gmm))
    reading = corpus._tally("feats")
    with (
        Acoustics(model, name, corpus) as acoustics,
        _Spooled(acoustics.source, acoustics.utterances(reading)) as features,
    ):
        if (ali := corpus.alignments) is not None:
            for key, _, ids in aligned_features(
                features, model.transitions, share, share.tally(ali)
            ):
                expectation.keep(key, ids, model.transitions)

        for iteration, (method, mix_up) in enumerate(plan, 1):
            tally = corpus._tally("feats") if iteration == len(plan) else Tally(reading.source)
            tally.skipped |= reading.skipped
            stats = expectation(model, method, features.items(), tally)
            log(f"pass {iteration} of {len(plan)}: {method}, {model.gmm.num_gaussians} Gaussians")
            tally.finish()
            counts = model.gmm.sum_by_pdf(stats.gaussians.count)
            model = ml_update(model, stats, options or MlOptions(), mix_up)
            del stats  # before the next are made
    expectation.write_alignments(alignments_out)
    return model, counts, tally
