"""Adapting to speakers by fMLLR, and the model for speakers who have no transform yet."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dtlib.errors import InputError, UnusableUtteranceError, blame
from dtlib.features.transforms import transform
from dtlib.gmm.adaptation import (
    UPDATE_TYPES,
    FmllrAccumulator,
    TransformStats,
    TwoFeatureStats,
    best_transforms,
)
from dtlib.gmm.model import GmmModel
from dtlib.gmm.stats import ModelStats
from dtlib.hmm.transitions import TransitionModel
from dtlib.io.data import DataDir, utterances_by_speaker
from dtlib.io.features import open_features, open_transforms
from dtlib.io.jobs import divide_by_speakers, open_keyed
from dtlib.io.lattices import LATTICE
from dtlib.io.matrices import MATRIX
from dtlib.io.models import GMM_MODEL
from dtlib.io.sequences import INTEGERS
from dtlib.io.tables import TableWriter
from dtlib.lattice.arrays import Lattice
from dtlib.lattice.paths import forward_backward
from dtlib.pipeline.acoustics import Acoustics
from dtlib.pipeline.corpus import Corpus, load
from dtlib.pipeline.guards import all_or_nothing, check_choice
from dtlib.pipeline.inputs import aligned_features, check_lengths
from dtlib.pipeline.messages import log, warn
from dtlib.pipeline.stats import Statistics
from dtlib.pipeline.tally import Tally, name_some
from dtlib.posteriors import Posteriors

__all__: list[str] = []

_SPEAKERS_AT_ONCE = 32
_MIN_POSTERIOR = 1e-3


def _speakers_of_job(corpus: Corpus) -> dict[str, list[str]]:
    """Whole speakers, in order. One that jobs share belongs to that of its first utterance."""
    data = DataDir.read(corpus._need("feats"), only=())
    own = set(corpus.job.utterances(data.speaker_of, data.path))
    listed = dict(corpus._share.select(iter(data.speaker_of.items())))
    return {s: keys for s, keys in sorted(utterances_by_speaker(listed).items()) if keys[0] in own}


def likely_ids(lattice: Lattice, acoustic_scale: float) -> Posteriors:
    found = lattice.cells.occupancies(forward_backward(lattice, lattice.scores(acoustic_scale))[1])
    return found.select(found.weights > _MIN_POSTERIOR)


def fmllr_prior(model: GmmModel, is_silence: NDArray[np.bool_], tau: float) -> TransformStats:
    """Of `tau` frames of speech that fit the model. `is_silence` is by transition-id."""
    gmm = model.gmm
    speech = np.isin(gmm.pdf_of_gaussian, model.transitions.pdf[1:][~is_silence[1:]]) * gmm.weights
    # Even with no smoothing, a trace of it keeps the statistics of a silent speaker invertible.
    return TransformStats.drawn_from(gmm, speech * max(tau, 1e-3) / speech.sum())


def _supervision(
    corpus: Corpus, transitions: TransitionModel, acoustic_scale: float, stack: ExitStack
) -> Callable[[str], Posteriors]:
    if (corpus.alignments is None) == (corpus.lattices is None):
        raise InputError("fMLLR needs either alignments or lattices")
    source = corpus.alignments or corpus._need("lattices")
    if corpus.alignments is not None:
        alignments = stack.enter_context(open_keyed(source, "ali", INTEGERS, corpus.job))
    else:
        lattices = stack.enter_context(open_keyed(source, "lat", LATTICE, corpus.job))

    def posteriors_of(key: str) -> Posteriors:
        if corpus.alignments is not None:
            if (alignment := alignments.get(key)) is None:
                raise UnusableUtteranceError("no alignment")
            found = Posteriors.of_alignment(alignment)
        elif (lattice := lattices.get(key)) is None or not lattice.num_arcs:
            raise UnusableUtteranceError("no lattice")
        else:
            found = likely_ids(lattice, acoustic_scale)
        with blame(f"{source}: key '{key}'"):
            transitions.check_ids(found.labels)
        return found

    return posteriors_of


@all_or_nothing()
def estimate_fmllr(
    model: GmmModel | str | Path,
    corpus: Corpus,
    out: str,
    *,
    alignment_model: GmmModel | str | Path | None = None,
    update: str = "full",
    acoustic_scale: float = 0.083333,
    silence_weight: float = 0.0,
    tau: float = 200.0,
) -> Tally:
    """Write each speaker's transform, from the alignments or the lattices of a data directory.

    Frames are shared among the Gaussians by the model, under the corpus's `transform_dir` if it has
    one; or by `alignment_model`, its twin for unadapted features. `tau` frames that fit the model
    join each speaker's own, so that one with little speech stays near no transform at all.
    """
    check_choice("update", update, UPDATE_TYPES)
    loaded, name = load(model, GMM_MODEL)
    gmm, transitions, scorer = loaded.gmm, loaded.transitions, None
    if alignment_model is not None and corpus.transform_dir is None:
        twin = load(alignment_model, GMM_MODEL)[0].gmm
        scorer = twin if np.array_equal(twin.offsets, gmm.offsets) else None
    corpus._check(name, transitions, "alignments", "lattices")
    accumulate = FmllrAccumulator(gmm, scorer)
    is_silence = transitions.is_phone_in(corpus._references.silence)
    weight_of_id = np.where(is_silence, silence_weight, 1.0)
    prior = fmllr_prior(loaded, is_silence, tau)
    tally = corpus._tally("feats")
    home = corpus.feature_dir or corpus._home(name) or "."

    with ExitStack() as stack:
        source = stack.enter_context(
            open_features(corpus._need("feats"), home, fmpe="", adapted=False)
        )
        earlier = (
            stack.enter_context(open_transforms(corpus.transform_dir))
            if corpus.transform_dir
            else None
        )
        posteriors_of = _supervision(corpus, transitions, acoustic_scale, stack)
        writer = stack.enter_context(TableWriter(out, MATRIX))

        def gathered() -> Iterator[tuple[str, TransformStats]]:
            for speaker, keys in _speakers_of_job(corpus).items():
                total = prior
                for key in keys:
                    with tally.attempt(key, source.name):
                        scored = features = source[key]
                        if features.shape[1] != gmm.dim:
                            raise InputError(
                                f"found dimension {features.shape[1]}, but {name} needs {gmm.dim}"
                            )
                        found = posteriors_of(key)
                        check_lengths(features=len(features), labels=found.num_frames)
                        if earlier is not None and (matrix := earlier.of(key, speaker)) is not None:
                            scored = transform(features, matrix)
                        weights = found.weights * weight_of_id[found.labels]
                        total += accumulate(
                            features, scored, found.frames, transitions.pdf[found.labels], weights
                        )
                        tally.use(key, frames=len(features))
                yield speaker, total

        speakers, poor, identity = gathered(), [], np.eye(gmm.dim, gmm.dim + 1)
        while batch := dict(islice(speakers, _SPEAKERS_AT_ONCE)):
            stats = list(batch.values())
            matrices = (
                [identity] * len(stats) if update == "none" else best_transforms(stats, update)
            )
            for (speaker, total), matrix in zip(batch.items(), matrices, strict=True):
                if total.count < 10 * gmm.dim:
                    poor.append(speaker)
                    matrix = identity if tau < gmm.dim else matrix
                writer.write(speaker, matrix.astype(np.float32))
                gain = total.objective(matrix) - total.objective(identity)
                tally.add({"fmllr_gain": gain, "fmllr_frames": total.count})
        if poor:
            warn(f"{len(poor)} speakers have too little speech to adapt to well: {name_some(poor)}")
        tally.finish()
    log(f"the log-likelihood gains {tally.per_frame('fmllr_gain', 'fmllr_frames'):.4f} per frame")
    return tally


@all_or_nothing()
def select_transforms(data: str, transform_dir: str, outs: Sequence[str]) -> None:
    """Write the transforms of each job's speakers, or of their utterances, sorted for Kaldi."""
    speaker_of = DataDir.read(data, only=()).speaker_of
    with open_transforms(transform_dir) as table:
        left = set(table.keys())
        for keys, out in zip(divide_by_speakers(speaker_of, len(outs)), outs, strict=True):
            owners = left & {*keys, *(speaker_of[key] for key in keys)}
            left -= owners
            with TableWriter(out, MATRIX) as writer:
                for owner in sorted(owners):
                    if (matrix := table.get(owner)) is not None:
                        writer.write(owner, matrix)


def accumulate_unadapted(model: GmmModel | str | Path, corpus: Corpus) -> Statistics:
    """ML statistics of the unadapted features, shared among Gaussians as the adapted ones are."""
    (loaded, name), tally = load(model, GMM_MODEL), corpus._tally("alignments")
    stats, sums = ModelStats.zeros(loaded), TwoFeatureStats(loaded.gmm)
    home = corpus.feature_dir or corpus._home(name) or "."
    with (
        Acoustics(loaded, name, corpus) as acoustics,
        open_features(corpus._need("feats"), home, fmpe="", adapted=False) as plain,
    ):
        aligned = aligned_features(acoustics.source, loaded.transitions, corpus._share, tally)
        for key, features, alignment in aligned:
            sums.add(
                acoustics.checked(key, features), plain[key], loaded.transitions.pdf[alignment]
            )
            stats.transitions += np.bincount(alignment, minlength=len(stats.transitions))
            tally.use(key, frames=len(features))
    tally.finish()
    total = replace(stats, gaussians=sums.result(), frames=tally.totals.get("frames", 0))
    return Statistics({"ml": total}, tally, loaded, corpus.job)
