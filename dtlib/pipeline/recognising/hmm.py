"""A recogniser of GMMs, anti-models or a hybrid network, which adapts as decode_fmllr.sh does."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dtlib.errors import InputError, UnusableUtteranceError, blame
from dtlib.features.mfcc import Mfcc
from dtlib.features.pauses import Samples
from dtlib.features.transforms import Normaliser, cmvn_stats, transform
from dtlib.gmm.adaptation import UPDATE_TYPES, FmllrAccumulator, best_transforms
from dtlib.io.acoustic_models import ANY_MODEL
from dtlib.io.encoding import read_object
from dtlib.io.features import read_pipeline
from dtlib.io.lang import LangDirectory, parse_phone_list
from dtlib.io.mfcc_options import read_mfcc_options
from dtlib.io.models import GMM_MODEL
from dtlib.io.recognisers import MANIFEST, Manifest
from dtlib.io.search_graphs import load_graph
from dtlib.io.spool import Spool
from dtlib.io.text import read_lines, split_words
from dtlib.lattice.arrays import Lattice
from dtlib.lattice.cutting import Cutter
from dtlib.lattice.paths import rescore
from dtlib.pipeline.acoustics import AcousticModel
from dtlib.pipeline.adaptation import fmllr_prior, likely_ids
from dtlib.pipeline.guards import check_choice
from dtlib.pipeline.recognising.recordings import Piece, Recording
from dtlib.pipeline.recognising.systems import Found, Heard, over_pieces, pieces_of
from dtlib.pipeline.supervision import read_tree
from dtlib.posteriors import Posteriors
from dtlib.scores import FrameScores
from dtlib.search.decoder import Beams, Graph
from dtlib.search.fst import Fst
from dtlib.search.long_alignment import Alignment, Pronunciations, TextAligner, phone_graph
from dtlib.search.training_graphs import GraphCompiler
from dtlib.types import Features, Floats

__all__: list[str] = []

_QUICK_SECONDS = 180  # of a speaker, for the first transform; the second is made from all
_QUICK_LATTICE_BEAM = 4.0
# An unexplained sound scores as the pdf with this share of the others above it. In systems of 45 to
# 2,000 pdfs, that lies between the scores of the right words and of wrong ones forced into place.
_ANY_SOUND = 0.015


class _Speaker(NamedTuple):
    normaliser: Normaliser | None
    fmllr: Floats | None = None


def _any_sound(scores: Features) -> Features:
    rank = max(scores.shape[1] - 2 - max(round(_ANY_SOUND * scores.shape[1]), 1), 0)
    return np.partition(scores, rank, axis=1)[:, rank]


class HmmSystem:
    """The folder has the names of an experiment directory. Large files are read when needed."""

    def __init__(self, manifest: Manifest) -> None:
        self._manifest, self._folder = manifest, manifest.folder
        self._lang = LangDirectory(self._folder / "graph")
        settings = read_mfcc_options(self._folder / "mfcc_opts")
        with blame(self._folder / "mfcc_opts"):
            self._mfcc = replace(Mfcc(**settings), allow_downsample=True, allow_upsample=True)
        self.rate = self._mfcc.sample_frequency
        self.frame_shift = self._mfcc._shift / self.rate
        self._pipeline = read_pipeline(self._folder)
        self._model: AcousticModel = read_object(self._folder / "final.mdl", ANY_MODEL)
        self._fmpe = None
        if "final.fmpe" in manifest.files:
            from dtlib.io.fmpe import FMPE

            self._fmpe = read_object(self._folder / "final.fmpe", FMPE)
        limits: dict[str, Any] = {f.name: f.type(manifest.number(f.name)) for f in fields(Beams)}  # type: ignore[operator]
        self._beams = Beams(**limits)
        self._adapts = "final.alimdl" in manifest.files
        if self._adapts:
            self._first = read_object(self._folder / "final.alimdl", GMM_MODEL)
            self._target = read_object(self._folder / "final.adaptmdl", GMM_MODEL)
            self._update = str(manifest.settings.get("fmllr_update_type"))
            with blame(self._folder / MANIFEST):
                check_choice("key 'fmllr_update_type'", self._update, UPDATE_TYPES)

    @cached_property
    def _graph(self) -> Graph:
        return load_graph(self._lang.path / "HCLG.fst", self._model.transitions)

    def front_end(self, samples: Samples, rate: int, /) -> Features:
        return self._mfcc(samples, rate)

    def check(self) -> None:
        """Whether the front end, the transforms and the models have each other's dimensions."""
        noise = np.random.default_rng(0).normal(0, 100, 4 * self._mfcc._length)
        dim = self._pipeline(self._mfcc(noise, self.rate)).shape[1]
        for model in (self._model, *((self._first, self._target) if self._adapts else ())):
            if model.dim != dim:
                raise InputError(f"it gives dimension {dim}, but the model needs {model.dim}")

    def _unadapted(self, recordings: Sequence[Recording]) -> _Speaker:
        pieces = pieces_of(recordings)
        if not (self._pipeline.norm_means and pieces):
            return _Speaker(None)
        stats = sum(cmvn_stats(recording.features(piece)) for recording, piece in pieces)
        return _Speaker(self._pipeline.normaliser(np.asarray(stats)))

    def _scores(self, speaker: _Speaker, recording: Recording, piece: Piece) -> FrameScores:
        features = self._pipeline(recording.features(piece), *speaker)
        if self._adapts and speaker.fmllr is None:
            return self._first.scores(features)
        return self._model.scores(features if self._fmpe is None else self._fmpe(features))

    def _adapted(
        self, speaker: _Speaker, evidence: Iterable[tuple[Recording, Piece, Posteriors]]
    ) -> _Speaker:
        """With a transform from the transition-ids that were found with its present one."""
        gmm, transitions = self._target.gmm, self._target.transitions
        is_twin = speaker.fmllr is None and np.array_equal(self._first.gmm.offsets, gmm.offsets)
        accumulate = FmllrAccumulator(gmm, self._first.gmm if is_twin else None)
        is_silence = transitions.is_phone_in(self._lang.silence_phones)
        weight_of_id = np.where(is_silence, self._manifest.number("silence_weight"), 1.0)
        tau = self._manifest.number("fmllr_tau")
        total = fmllr_prior(self._target, is_silence, tau)
        for recording, piece, found in evidence:
            plain = self._pipeline(recording.features(piece), speaker.normaliser)
            scored = plain if speaker.fmllr is None else transform(plain, speaker.fmllr)
            weights = found.weights * weight_of_id[found.labels]
            total += accumulate(plain, scored, found.frames, transitions.pdf[found.labels], weights)
        if self._update == "none" or (total.count < 10 * gmm.dim and tau < gmm.dim):
            return speaker._replace(fmllr=np.eye(gmm.dim, gmm.dim + 1))
        return speaker._replace(fmllr=best_transforms([total], self._update)[0])

    def _decoded(
        self, speaker: _Speaker, pieces: list[tuple[Recording, Piece]], threads: int
    ) -> Iterator[tuple[Recording, Piece, Lattice]]:
        graph, beams, title = self._graph, self._beams, "decoding"
        if self._adapts and speaker.fmllr is None:
            beam, most = map(self._manifest.number, ("first_beam", "first_max_active"))
            beams = replace(
                beams, beam=beam, lattice_beam=_QUICK_LATTICE_BEAM, max_active=int(most)
            )
            title = "adapting"

        def search(recording: Recording, piece: Piece) -> Lattice:
            return graph.decode(self._scores(speaker, recording, piece), beams).lattice

        return over_pieces(search, pieces, threads, title)

    def recognise(self, recordings: Sequence[Recording], threads: int, /) -> Iterator[Found]:
        speaker, pieces = self._unadapted(recordings), pieces_of(recordings)
        spell, scale = self._lang.words.spell, self._beams.acoustic_scale
        if not pieces:
            return
        if not self._adapts:
            for recording, piece, lattice in self._decoded(speaker, pieces, threads):
                yield recording, piece, Heard(lattice, spell)
            return
        step = math.ceil(sum(piece.end - piece.start for _, piece in pieces) / _QUICK_SECONDS)
        quick = self._decoded(speaker, pieces[::step], threads)
        speaker = self._adapted(speaker, ((r, p, likely_ids(x, scale)) for r, p, x in quick))
        with Spool[Lattice]() as spool:
            kept = [(r, p, spool.append(x)) for r, p, x in self._decoded(speaker, pieces, threads)]
            evidence = ((r, p, likely_ids(spool[n], scale)) for r, p, n in kept)
            speaker = self._adapted(speaker, evidence)
            for recording, piece, place in kept:
                scores = self._scores(speaker, recording, piece)
                lattice = rescore(spool[place], self._model.transitions, scores)
                yield recording, piece, Heard(lattice, spell)

    @cached_property
    def _cutter(self) -> Cutter:
        return Cutter(self._model.transitions, self._lang.word_boundaries)

    def with_word_arcs(self, lattice: Lattice, /) -> Lattice:
        with suppress(UnusableUtteranceError):  # the audio ends inside a word
            return self._cutter.lattice_of_units(lattice)
        return lattice

    @cached_property
    def _lexicon(self) -> dict[int, list[tuple[int, ...]]]:
        path, lexicon = self._lang.path / "phones/align_lexicon.int", {}  # type: ignore[var-annotated]
        if not path.exists():
            raise InputError(f"{path}: no such file; to align texts, export with --lang")
        for _, line in read_lines(path):
            with blame(path):
                numbers = parse_phone_list(":".join(split_words(line)))
            if len(numbers) > 2 and numbers[0]:
                lexicon.setdefault(numbers[0], []).append(numbers[2:])
        return lexicon

    def pronunciations(self, word: str, /) -> Pronunciations:
        return self._lexicon.get(self._lang.words.numbers.get(word, 0), [])

    @cached_property
    def _aligner(self) -> TextAligner:
        transitions, path = self._model.transitions, self._lang.path / "phones/optional_silence.int"
        listed = ":".join(line for _, line in read_lines(path)) if path.exists() else ""
        with blame(path):
            silence = (*parse_phone_list(listed), *self._lang.silence_phones)[:1]
        if not silence:
            raise InputError(f"{self._lang.path}: aligning a text needs a silence phone")
        tree = read_tree(None, str(self._folder / "final.mdl"), transitions)
        compiler = GraphCompiler(Fst.from_arcs(-1, *[[]] * 6), tree, transitions)
        is_gap = transitions.is_phone_in(silence)
        pdfs = np.unique(transitions.pdf[is_gap])

        def graph_of(words: Sequence[Pronunciations], must_end: bool) -> Graph:
            return compiler.expand(phone_graph(words, silence[0], must_end))

        return TextAligner(graph_of, is_gap, pdfs, _any_sound, 0.1, self.frame_shift)

    def align(
        self, recordings: Sequence[Recording], texts: Sequence[Sequence[Pronunciations]], /
    ) -> list[Alignment]:
        def aligned(speaker: _Speaker) -> list[Alignment]:
            return [
                self._aligner((self._scores(speaker, r, p).matrix() for p in r.pieces), words)
                for r, words in zip(recordings, texts, strict=True)
            ]

        def evidence(found: list[Alignment]) -> Iterator[tuple[Recording, Piece, Posteriors]]:
            for recording, alignment in zip(recordings, found, strict=True):
                ends = np.cumsum([piece.frames for piece in recording.pieces], dtype=np.int64)
                for piece, ids in zip(
                    recording.pieces, np.split(alignment.ids, ends), strict=False
                ):
                    yield recording, piece, Posteriors.of_alignment(ids).select(ids != 0)

        speaker = self._unadapted(recordings)
        if self._adapts:
            speaker = self._adapted(speaker, evidence(aligned(speaker)))
        return aligned(speaker)
