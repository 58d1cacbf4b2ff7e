"""A recogniser's weights and the calibration of its confidences, from a held-out decoding."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby, product, starmap
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from dtlib.errors import InputError, blame
from dtlib.io.audio import Audio, AudioSource
from dtlib.io.data import DataDir, utterances_by_speaker
from dtlib.io.decodings import read_rules
from dtlib.io.lang import Vocabulary
from dtlib.io.origins import numbered, word_table_of
from dtlib.io.provenance import Provenance
from dtlib.io.recognisers import Manifest
from dtlib.io.spool import Spool
from dtlib.io.text import read_json
from dtlib.lattice.arrays import Lattice
from dtlib.lattice.consensus import confusion_network
from dtlib.pipeline.consensus import _FEW_WORDS
from dtlib.pipeline.inputs import Share
from dtlib.pipeline.messages import log, warn
from dtlib.pipeline.recognising.recordings import Piece, Recording, read_recording
from dtlib.pipeline.recognising.rescoring import Rescoring
from dtlib.pipeline.recognising.systems import Found, Heard, System
from dtlib.pipeline.renumbering import Renumbering
from dtlib.pipeline.tally import Tally
from dtlib.pipeline.transcripts import read_text
from dtlib.pipeline.tuning import _recommended
from dtlib.pipeline.word_times import WordAligner
from dtlib.scoring.calibration import Calibration
from dtlib.scoring.confidence import correct_words
from dtlib.scoring.rules import Rules
from dtlib.scoring.tuning import Setting, best_words, smoothest_minimum
from dtlib.types import Features

__all__: list[str] = []

_Example: TypeAlias = tuple[list[str], list[Lattice], list[dict[int, str]]]
"""An utterance's reference, and the lattice and the words of each of its pieces."""

_WEIGHT_FACTORS, _PENALTIES = np.arange(5, 26) / 12, (0.0, 0.5, 1.0)  # as steps/score.sh tries
_RESCORING_STEPS = {"lmrescore": "--lm", "rescore_dlm": "--dlm"}


def _is_rescored(folder: Path) -> str | None:
    return next(
        (o for step, o in _RESCORING_STEPS.items() if Provenance(str(folder), step).last), None
    )


def _has_audio(folder: Path) -> bool:
    return all((folder / name).is_file() for name in ("wav.scp", "text"))


def find_held_out(exp: Path, given: str | Path | None) -> Path | None:
    """What serves for choices. No decoding of a test set is ever taken unasked."""
    if given is None:
        usual = [exp / "decode_dev", exp / "dev", *sorted(exp.glob("decode*dev*"))]
        return next(
            (p for p in usual if (p / "score.json").is_file() and not _is_rescored(p)), None
        )
    if not (Path(given, "score.json").is_file() or _has_audio(Path(given))):
        raise InputError(
            f"{given}: --tuned-on needs a scored decoding, with score.json, or a data directory "
            "with wav.scp and text"
        )
    if option := _is_rescored(Path(given)):
        raise InputError(
            f"{given}: its lattices are rescored already; give the decoding that they came from, "
            f"and the model as {option}"
        )
    return Path(given)


def _borrowed_setting(exp: Path) -> tuple[Setting, Path] | None:
    """That of a decoding in `exp` which took it from held-out speakers elsewhere."""
    for path in sorted(exp.glob("*/score.json")):
        with suppress(InputError, KeyError, TypeError):
            score = read_json(path)
            if score["chosen_on"] == "held-out speakers" and not _is_rescored(path.parent):
                return Setting(float(score["lm_weight"]), float(score["word_penalty"])), path.parent
    return None


def search_options(folders: Iterable[Path]) -> dict[str, str]:
    """Those of the first of these directories that a decoding step made."""
    steps = (Provenance(str(f), s).last for f in folders for s in ("decode_fmllr", "decode"))
    return dict(next((step["options"] for step in steps if step), {}))


def _from_lattices(folder: Path, manifest: Manifest) -> Iterator[Found]:
    """As the system itself would give them."""
    table, words = word_table_of(str(folder)), manifest.folder / "graph/words.txt"
    cut = None
    if manifest.kind == "ctc":  # only their own table has the unlisted words
        words, cut = table or words, WordAligner(str(folder), None)
    spell, renumber = Vocabulary(words).spell, Renumbering.between(table, words)
    with Spool[Features]() as nothing:
        for key, lattice in Share().lattices(str(folder), Tally(str(folder))):
            own = replace(lattice, word=renumber(lattice.word)) if renumber else lattice
            recording = Recording(key, f"{folder}: key '{key}'", nothing)
            yield recording, Piece(0, 0, 0, 0), Heard(cut(key, own) if cut else own, spell)


def _from_audio(folder: Path, system: System) -> Iterator[Found]:
    data = DataDir.read(folder, only=("wav.scp", "segments"))
    audio, tally = AudioSource(data), Tally(str(folder))
    for keys in utterances_by_speaker(data.speaker_of).values():
        with Spool[Features]() as spool:
            speaker = []
            for key in keys:
                with tally.attempt(key):
                    samples, rate = audio.read(key)
                    sound = Audio(samples[:, None], rate)
                    speaker.append(read_recording(sound, key, 0, system.front_end, spool))
            yield from system.recognise(speaker, 1)


def _examples(
    source: Path, manifest: Manifest, system: System, rescoring: Rescoring
) -> Iterator[_Example]:
    if not (source / "score.json").is_file():
        text, found = source / "text", _from_audio(source, system)
    elif numbered(source, "lat") and (text := source / "reference.txt").is_file():
        found = _from_lattices(source, manifest)
    else:
        return
    references = read_text(str(text))
    with blame(source):
        rescored = rescoring(each for each in found if each[0].name in references)
        for recording, group in groupby(rescored, lambda each: each[0]):
            heard = [each[2] for each in group]
            yield references[recording.name], [x.lattice for x in heard], [x.symbols for x in heard]


def _tune(examples: Iterable[_Example], grid: Sequence[Setting], rules: Rules) -> Setting:
    errors = np.zeros(len(grid))
    for reference, lattices, symbols in examples:
        pieces = list(zip(lattices, symbols, strict=True))
        said = [tuple(names[n] for x, names in pieces for n in best_words(x, s)) for s in grid]
        counts = {words: rules.count(reference, words).errors for words in set(said)}
        errors += [counts[words] for words in said]
    return smoothest_minimum(grid, errors)


def _calibrate(
    examples: Iterable[_Example], setting: Setting, system: System, rules: Rules
) -> Calibration | None:
    scales, networks, correct = (1 / setting.lm_weight, 1.0, setting.word_penalty), [], []
    for reference, lattices, symbols in examples:
        timed = map(system.with_word_arcs, lattices)
        own = [confusion_network(lattice, lattice.scores(*scales)) for lattice in timed]
        said = [names[n] for x, names in zip(own, symbols, strict=True) for n in x.words.tolist()]
        ends = np.cumsum([len(network.words) for network in own], dtype=np.int64)
        networks += own
        correct += np.split(np.asarray(correct_words(reference, said, rules)), ends)[:-1]
    if not any(map(np.any, correct)):
        return None
    if (count := sum(map(len, correct))) < _FEW_WORDS:
        warn(f"{count} words are few to calibrate on; {_FEW_WORDS} or more are wanted")
    log(f"confidences are calibrated on {count} words")
    return Calibration.fit(networks, correct, *scales)


class Fitted(NamedTuple):
    setting: Setting
    calibration: Calibration | None


def fit(
    manifest: Manifest,
    system: System,
    exp: Path,
    source: Path | None,
    usual: Setting,
    lm_weight: float | None,
    word_penalty: float | None,
) -> Fitted:
    """On the lattices that the recogniser would have, after its rescoring. Given weights stay."""
    rescoring, count = Rescoring(manifest), 0
    is_scored = source is not None and (source / "score.json").is_file()
    rules = read_rules(source if is_scored else None)
    with Spool[_Example]() as examples:
        for example in _examples(source, manifest, system, rescoring) if source else ():
            count = 1 + examples.append(example)

        if rescoring.lm_weight is not None:
            setting, origin = Setting(rescoring.lm_weight, 0.0), "the discriminative model's own"
        elif count and (rescoring or not is_scored):
            weights = (usual.lm_weight * _WEIGHT_FACTORS).round(3).tolist()
            grid = product(
                weights if lm_weight is None else [lm_weight],
                _PENALTIES if word_penalty is None else [word_penalty],
            )
            setting, origin = (
                _tune(examples, list(starmap(Setting, grid)), rules),
                f"chosen on {source}",
            )
        elif is_scored:
            setting, origin = _recommended(str(source)), f"chosen on {source}"
        elif borrowed := _borrowed_setting(exp):
            setting, origin = borrowed[0], f"as in {borrowed[1]}"
        else:
            setting, origin = usual, "the graph's own" if manifest.kind == "ctc" else "not tuned"
        if lm_weight is not None:
            setting, origin = setting._replace(lm_weight=lm_weight), "as given"
        if word_penalty is not None:
            setting, origin = setting._replace(word_penalty=word_penalty), "as given"
        log("LM weight {:g} and word penalty {:g}, ".format(*setting) + origin)
        calibration = _calibrate(examples, setting, system, rules)
    if calibration is None:
        cause = (
            f"no word is recognised rightly in {source}"
            if source
            else f"{exp} has no held-out decoding"
        )
        warn(f"confidences will be raw posteriors, which are too high: {cause}; see --tuned-on")
    return Fitted(setting, calibration)
