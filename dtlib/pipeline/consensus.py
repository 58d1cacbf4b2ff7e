"""Minimum-risk words from lattices, with their times and confidences."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.io.calibrations import read_calibration, write_calibration
from dtlib.io.decodings import read_rules, read_setting, write_confidences
from dtlib.io.lang import Vocabulary
from dtlib.io.nist import Places, TimedWord, write_ctm
from dtlib.io.origins import folder_behind, word_table_of
from dtlib.io.sequences import INTEGERS, POSTERIORS, TOKENS
from dtlib.io.tables import TableWriter
from dtlib.io.text import read_map
from dtlib.lattice.consensus import ConfusionNetwork, confusion_network
from dtlib.lattice.paths import best_path
from dtlib.pipeline.corpus import Corpus, check_whole
from dtlib.pipeline.guards import ConflictError, all_or_nothing
from dtlib.pipeline.messages import log, warn
from dtlib.pipeline.renumbering import vocabulary_for
from dtlib.pipeline.scales import USUAL_SCALES, Scales
from dtlib.pipeline.tally import Tally
from dtlib.pipeline.transcripts import read_text, scored_keys
from dtlib.pipeline.tuning import relation_to
from dtlib.pipeline.word_times import WordAligner
from dtlib.posteriors import Posteriors
from dtlib.scoring.calibration import Calibration
from dtlib.scoring.confidence import Reliability, correct_words
from dtlib.scoring.experiments import Confidences
from dtlib.types import Bools, Floats

__all__: list[str] = []

_FOLDS = 5
_FEW_WORDS = 1000


def _scales_of(lattices: str) -> Scales:
    """Those at which the lattices were scored, if they were."""
    folder = folder_behind(lattices, "lat")
    found = None if folder is None else read_setting(folder)
    if found is None:
        return USUAL_SCALES
    log(f"LM weight {found.lm_weight:g} and word penalty {found.word_penalty:g}, from {folder}")
    return Scales(acoustic_scale=1 / (found.lm_weight or 1), word_penalty=found.word_penalty or 0)


def _vocabulary(corpus: Corpus, words: str | None) -> Vocabulary | None:
    lattices = corpus._need("lattices")
    if words is None and corpus.lang is not None:
        words = str(Path(corpus.lang, "words.txt"))
    return None if words is None else vocabulary_for(lattices, words)


def _networks(
    corpus: Corpus, tally: Tally, scales: Scales, decode_mbr: bool, aligner: WordAligner
) -> Iterator[tuple[str, ConfusionNetwork, bool]]:
    """Each utterance's network, and whether its lattice has frames."""
    for key, lattice in replace(corpus, lang=None)._lattices(tally):  # with their own word numbers
        with tally.attempt(key, tally.source):
            scores = scales.scores(lattice)
            words = None if decode_mbr else lattice.words_on(best_path(lattice, scores))
            network = confusion_network(lattice, scores, words)
            # The words are settled first, so that they are the same with and without their times.
            if (cut := aligner(key, lattice)) is not lattice:
                network = confusion_network(cut, scales.scores(cut), network.words)
            yield key, network, lattice.num_frames > 0


def _correct(text: str, found: Mapping[str, Sequence[str]], source: str) -> dict[str, Bools]:
    references, rules = read_text(text), read_rules(folder_behind(source, "lat"))
    known = {key: words for key, words in references.items() if key in found} or references
    keys = scored_keys(known, found, source, "present")
    return {key: correct_words(references[key], found[key], rules) for key in keys}


def _reliability(chances: Mapping[str, Floats], correct: Mapping[str, Bools]) -> Reliability:
    ordered = np.concatenate([chances[key] for key in correct])
    return Reliability.of(ordered, np.concatenate([*correct.values()]))


@all_or_nothing()
def calibrate(
    corpus: Corpus,
    out: str | None = None,
    *,
    words: str | None = None,
    scales: Scales | None = None,
    model: str | None = None,
    word_aligned: bool = False,
    decode_mbr: bool = True,
    utt2spk: str | None = None,
) -> Calibration:
    """Fit word confidences to the lattices and transcripts of speakers that were not trained on.

    A scored directory of lattices supplies the text, `scales` and `utt2spk` that are not given.
    With `utt2spk`, it reports how the fit does on speakers left out of it. The other options are
    those of `mbr_decode`, and should be the same there.
    """
    check_whole(corpus)
    source = corpus._need("lattices")
    folder = folder_behind(source, "lat")
    beside = {
        n: str(folder / n) for n in ("reference.txt", "utt2spk") if folder and (folder / n).exists()
    }
    text, utt2spk = corpus.text or beside.get("reference.txt"), utt2spk or beside.get("utt2spk")
    if text is None:
        raise InputError(f"{source}: it has no reference.txt; score it first, or give --text")
    own = word_table_of(source)
    vocabulary = _vocabulary(corpus, words or (str(own) if own else None))
    if vocabulary is None:
        raise InputError(f"{source}: its word table is unknown; give --words or --lang")
    scales = scales or _scales_of(source)
    aligner, tally = (
        WordAligner(source, corpus.lang, model, word_aligned),
        corpus._tally("lattices"),
    )
    networks = {key: n for key, n, _ in _networks(corpus, tally, scales, decode_mbr, aligner)}
    for key in networks:
        tally.use(key)
    tally.finish()
    correct = _correct(text, {k: vocabulary.spell(n.words) for k, n in networks.items()}, source)
    raw = _reliability({key: networks[key].confidences for key in correct}, correct)
    if not any(one.accuracy for one in raw.bins):
        raise InputError(f"{source}: no word is right by {text}; do the two differ in case?")
    if raw.words < _FEW_WORDS:
        warn(
            f"{source}: {raw.words} words are few to calibrate on; {_FEW_WORDS} or more are wanted"
        )

    def fit(keys: Sequence[str]) -> Calibration:
        data = [networks[key] for key in keys], [correct[key] for key in keys]
        return Calibration.fit(*data, **vars(scales), durations=aligner.exact)

    log(f"before calibration: {raw}")
    speakers = {} if utt2spk is None else read_map(utt2spk)
    spoken = {key: speakers.get(key, "") for key in correct if len(correct[key])}
    fold_of = {speaker: n % _FOLDS for n, speaker in enumerate(sorted({*spoken.values()}))}
    if len(fold_of) > 1:
        fits = {
            fold: fit([key for key, speaker in spoken.items() if fold_of[speaker] != fold])
            for fold in {*fold_of.values()}
        }
        chances = {key: fits[fold_of[speaker]](networks[key]) for key, speaker in spoken.items()}
        crossed = _reliability(chances, {key: correct[key] for key in spoken})
        log(f"on speakers left out of the fit: {crossed}")
    calibration = fit(list(correct))
    if out is not None:
        write_calibration(out, calibration)
    return calibration


def _as_posteriors(network: ConfusionNetwork) -> Posteriors:
    sizes = np.diff(network.offsets)
    slots = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    return Posteriors(len(sizes), slots, network.word, network.posterior)


def _calibrated_scales(calibration: Calibration, given: Scales | None) -> Scales:
    own = Scales(**{name: getattr(calibration, name) for name in vars(USUAL_SCALES)})
    if given and not np.allclose([*vars(given).values()], [*vars(own).values()], rtol=0.01):
        said = " ".join(f"--{name.replace('_', '-')}={x:.4g}" for name, x in vars(own).items())
        raise InputError(f"the calibration holds only for {said}; leave those options out")
    return own


@all_or_nothing()
def mbr_decode(
    corpus: Corpus,
    out: str,
    *,
    scales: Scales | None = None,
    words: str | None = None,
    decode_mbr: bool = True,
    model: str | None = None,
    word_aligned: bool = False,
    calibration: Calibration | str | None = None,
    tuned_on: str | None = None,
    networks_out: str | None = None,
    ctm: str | None = None,
    frame_shift: float = 0.01,
    data: str | None = None,
    use_segments: bool = True,
    reliability_out: str | None = None,
) -> Tally:
    """Write each lattice's words of least risk, or with `decode_mbr` false those of its best path.

    They are spelled if there is a table `words` or the corpus has a `lang`. The file `ctm` gets
    their times and confidences, within the recordings of the directory `data` if it has segments.
    True times need that `lang` and a model, by default the final.mdl above the lattices, or else
    lattices that are `word_aligned`. Confidences are raw unless there is a `calibration`, or a
    scored directory `tuned_on` to fit one on. `scales` are by default the calibration's, or those
    at which the lattices were scored. `reliability_out` gets the confidences' quality, as JSON.
    """
    source, vocabulary = corpus._need("lattices"), _vocabulary(corpus, words)
    if calibration is not None and tuned_on is not None:
        raise ConflictError("give --calibration or --tuned-on, not both")
    if reliability_out is not None and (corpus.text is None or vocabulary is None):
        raise ConflictError("--reliability needs --text, and --words or --lang")
    if tuned_on is not None:
        calibration = calibrate(
            Corpus(lattices=tuned_on, lang=corpus.lang),
            words=words,
            scales=scales,
            model=model,
            word_aligned=word_aligned,
            decode_mbr=decode_mbr,
        )
    elif isinstance(calibration, str | Path):
        calibration = read_calibration(calibration)
    scales = (
        _calibrated_scales(calibration, scales) if calibration else scales or _scales_of(source)
    )
    timed = ctm is not None or corpus.text is not None
    aligner = WordAligner(source, corpus.lang if timed or model else None, model, word_aligned)
    if timed and not aligner.exact:
        cure = "give --lang and --model, or --word-aligned if they are"
        if calibration and calibration.needs_times:
            raise InputError(f"{source}: the calibration needs true word times; {cure}")
        if ctm is not None:
            warn(f"{source}: its words' times are rough; {cure}")
    places = Places(data if use_segments else None)
    tally = corpus._tally("lattices")
    lines: list[TimedWord] = []
    spelled, raw, chances = {}, {}, {}
    with ExitStack() as stack:
        numbers = None if vocabulary else stack.enter_context(TableWriter(out, INTEGERS))
        texts = stack.enter_context(TableWriter(out, TOKENS)) if vocabulary else None
        slots = stack.enter_context(TableWriter(networks_out, POSTERIORS)) if networks_out else None
        for key, network, has_frames in _networks(corpus, tally, scales, decode_mbr, aligner):
            with tally.attempt(key, source):
                found = (
                    vocabulary.spell(network.words) if vocabulary else [*map(str, network.words)]
                )
                chance = calibration(network) if calibration else network.confidences
                if ctm is not None:
                    if found and not has_frames:
                        raise UnusableUtteranceError("the lattice has no definite frames")
                    lines += places.words(key, found, network.times * frame_shift, chance)
                if numbers is not None:
                    numbers.write(key, network.words)
                if texts is not None:
                    texts.write(key, found)
                if slots is not None:
                    slots.write(key, _as_posteriors(network))
                if corpus.text is not None:
                    spelled[key], raw[key], chances[key] = found, network.confidences, chance
                tally.use(key, risk=network.risk, words=len(found))
        tally.finish()
    if ctm is not None:
        write_ctm(ctm, lines)
    if corpus.text is not None and vocabulary and spelled:
        correct = _correct(corpus.text, spelled, source)
        utt2spk = None if data is None else str(Path(data, "utt2spk"))
        quality = Confidences(
            _reliability(raw, correct),
            _reliability(chances, correct) if calibration else None,
            tuned_on and relation_to(Path(tuned_on), list(correct), utt2spk),
        )
        log(f"raw confidences: {quality.raw}")
        if quality.calibrated:
            log(
                f"calibrated{f' on {quality.calibrated_on}' * bool(tuned_on)}: {quality.calibrated}"
            )
        if reliability_out is not None:
            write_confidences(reliability_out, quality, folder_behind(source, "lat"))
    return tally
