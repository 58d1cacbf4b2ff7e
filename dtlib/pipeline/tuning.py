"""Scoring lattices over a range of LM weights and word penalties."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path

import numpy as np

from dtlib.errors import InputError
from dtlib.io.decodings import Combination
from dtlib.io.origins import folder_behind
from dtlib.io.text import read_json, read_map, write_json, write_map
from dtlib.pipeline.guards import all_or_nothing
from dtlib.pipeline.inputs import Share
from dtlib.pipeline.messages import log, warn
from dtlib.pipeline.renumbering import vocabulary_for
from dtlib.pipeline.tally import Tally
from dtlib.pipeline.transcripts import read_text, scored_keys
from dtlib.scoring.mismatch import suspect_mismatch
from dtlib.scoring.results import Result
from dtlib.scoring.rules import Rules
from dtlib.scoring.tuning import Setting, best_words, smoothest_minimum
from dtlib.scoring.wer import ErrorCounts

__all__: list[str] = []

_MOST_FLATTERING_FIRST = (
    "these utterances",
    "other utterances of these speakers",
    "held-out speakers",
    "nothing",
)


def _recommended(name: str) -> Setting:
    path = Path(name, "score.json") if Path(name).is_dir() else Path(name)
    try:
        found = read_json(path)["recommended"]
        return Setting(float(found["lm_weight"]), float(found["word_penalty"]))
    except (KeyError, TypeError):
        raise InputError(f"{path}: it recommends no LM weight and word penalty") from None


def relation_to(tuned_on: Path, keys: list[str], utt2spk: str | None) -> str:
    """How the utterances that chose the setting stand to these."""
    folder = tuned_on.parent if tuned_on.name == "score.json" else tuned_on
    reference, speakers = folder / "reference.txt", folder / "utt2spk"
    theirs = read_map(speakers) if speakers.exists() else {}
    ours = {} if utt2spk is None else read_map(utt2spk)
    if theirs and ours and {*ours.values()}.isdisjoint(theirs.values()):
        return "held-out speakers"  # even if two corpora name their utterances alike
    scored = read_map(reference, allow_empty=True) if reference.exists() else theirs
    if not scored.keys().isdisjoint(keys):
        return "these utterances"
    return "other utterances of these speakers" if theirs and ours else "held-out speakers"


@all_or_nothing()
def score_lattices(
    words: str,
    text: str,
    lattices: str,
    out_dir: str,
    *,
    lm_weights: Sequence[float] = range(5, 26),
    word_penalties: Sequence[float] = (0, 0.5, 1),
    tuned_on: str | None = None,
    utt2spk: str | None = None,
    mode: str = "all",
    decode_mbr: bool = False,
    rules: Rules | None = None,
) -> ErrorCounts:
    """Write score.json, hypotheses.txt and reference.txt to `out_dir`, and give the errors.

    They are those of the setting that the scored directory `tuned_on` recommends. Without it they
    are the fewest of the range, which flatters the system, and score.json says so.
    `decode_mbr` scores the words of least risk in place of the best path, as is always done for a
    directory of combined lattices.
    """
    grid = [Setting(float(w), float(p)) for w in lm_weights for p in word_penalties]
    if not grid:
        raise InputError("there is no LM weight or no word penalty to try")
    settings = grid if tuned_on is None else [*grid, _recommended(tuned_on)]
    if min(setting.lm_weight for setting in settings) <= 0:
        raise InputError("an LM weight must be positive")
    combination = Combination.of(folder_behind(lattices, "lat"))
    rules = rules or Rules()
    decode_mbr = decode_mbr or combination is not None
    vocabulary = vocabulary_for(lattices, words)
    references, tally = read_text(text), Tally(lattices)
    spell = cache(lambda numbers: tuple(vocabulary.spell(np.array(numbers))))
    found = {}
    for key, lattice in Share().lattices(lattices, tally):
        with tally.attempt(key, lattices):
            found[key] = [spell(best_words(lattice, s, decode_mbr)) for s in settings]
    keys = scored_keys(references, found, lattices, mode)
    hypotheses = {key: found.get(key, [()] * len(settings)) for key in keys}
    counts = [list(map(cache(partial(rules.count, references[k])), hypotheses[k])) for k in keys]
    errors = np.sum([[count.errors for count in row] for row in counts], axis=0)[: len(grid)]

    chosen = -1 if tuned_on is not None else int(errors.argmin())
    total = sum((row[chosen] for row in counts), ErrorCounts())
    how = "these utterances" if len(grid) > 1 else "nothing"
    if tuned_on is not None:
        how = relation_to(Path(tuned_on), keys, utt2spk)
    if combination is not None:  # each system brought a setting of its own
        known = {how, *(tuning.chosen_on for tuning in combination.tunings)}
        how = next(relation for relation in _MOST_FLATTERING_FIRST if relation in known)
    result: dict[str, object] = {**total.as_dict(), **settings[chosen]._asdict(), "chosen_on": how}
    result["decode_mbr"] = decode_mbr
    result["rules"] = {name: x for name, x in asdict(rules).items() if x != vars(Rules())[name]}
    recommended = smoothest_minimum(grid, errors)
    result["recommended"] = recommended._asdict()
    result["grid"] = [s._asdict() | {"errors": int(n)} for s, n in zip(grid, errors, strict=True)]
    folder = Path(out_dir)
    folder.mkdir(parents=True, exist_ok=True)
    write_map(folder / "hypotheses.txt", {key: " ".join(hypotheses[key][chosen]) for key in keys})
    write_map(folder / "reference.txt", {key: " ".join(references[key]) for key in keys})
    if utt2spk is not None:
        write_map(folder / "utt2spk", read_map(utt2spk))
    write_json(folder / "score.json", result)
    weight, penalty = settings[chosen]
    said = "minimum risk, " * decode_mbr + f"LM weight {weight:g}, word penalty {penalty:g}"
    if len(settings) > 1:
        said += f", chosen on {how}"
    if tuned_on is None and recommended != settings[chosen]:
        said += "; --tuned-on takes the steadier {:g} and {:g}".format(*recommended)
    log(said)
    spoken, best = {k: references[k] for k in keys}, {k: hypotheses[k][chosen] for k in keys}
    if suspicion := suspect_mismatch(Result(spoken, best, rules=rules)):
        warn(f"{text}: {suspicion}")
    return total
