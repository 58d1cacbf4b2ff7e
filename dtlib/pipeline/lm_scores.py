"""Giving N-best lists the scores of other models: n-grams, causal neural models and files."""

import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from dtlib.dlm.casing import PLAIN_CASES
from dtlib.dlm.features import FeatureSet
from dtlib.dlm.hypotheses import Hypothesis, NbestList, Words
from dtlib.dlm.model import LinearModel
from dtlib.dlm.other_models import (
    CAUSAL,
    FILE,
    NGRAM,
    ScoreSource,
    estimated,
    evenly,
    fit_estimate,
    ngram_scores,
    unknown_of,
    with_scores,
)
from dtlib.errors import InputError, blame
from dtlib.io.fingerprints import fingerprint
from dtlib.io.nbest_lists import is_score_file
from dtlib.io.ngrams import read_lm
from dtlib.io.streams import hint_for
from dtlib.pipeline.causal_lms import CausalLm
from dtlib.pipeline.messages import log, warn
from dtlib.scoring.wer import count_errors

__all__: list[str] = []

Entries = list[tuple[str, NbestList, Words]]

_NAMED = re.compile(r"([\w.-]+)=(.+)", re.DOTALL)
_ON_HUB = re.compile(r"(\w[\w.-]*/)?\w[\w.-]*(?<!\.gz)(?<!\.arpa)(?<!\.score)(?<!\.txt)", re.ASCII)


def _split(given: str | Path) -> tuple[str, str]:
    """A score's name and its source."""
    text = os.fspath(given)
    if not os.path.exists(text) and (match := _NAMED.fullmatch(text)):
        return match[1], match[2]
    return "_".join(os.path.basename(os.path.abspath(text)).removesuffix(".score").split()), text


def _locate(source: str, folders: Sequence[str]) -> ScoreSource:
    path = Path(source)
    if not path.is_absolute() and all(is_score_file(Path(folder, path)) for folder in folders):
        return ScoreSource(FILE, source)
    if os.path.exists(source):
        kind = CAUSAL if path.is_dir() else FILE if is_score_file(path) else NGRAM
        return ScoreSource(kind, os.path.abspath(source))
    if not _ON_HUB.fullmatch(source) or os.path.isdir(os.path.dirname(source)):
        raise InputError(f"--lm-score: {source}: no such file or folder{hint_for(source)}")
    return ScoreSource(CAUSAL, source)


def _beside_texts(file: str, folders: Sequence[str]) -> bool:
    """Whether it is a NAME.score, which is read with its lists."""
    homes = [home for f in folders for home in (Path(f), *Path(f).glob("*best_recog"))]
    homes = [h for h in homes if (h / "ac_cost").exists() or h.name.endswith("best_recog")]
    return any(
        Path(file).resolve() == path.resolve() or file in (path.name, path.stem)
        for home in homes
        for path in home.glob("*.score")
    )


def sources_for_training(
    given: Iterable[str | Path], folders: Sequence[str]
) -> dict[str, ScoreSource]:
    """What --lm-score names, less the scores that the lists in `folders` bring anyway."""
    found: dict[str, ScoreSource] = {}
    for name, source in map(_split, [given] if isinstance(given, str) else given):
        if not _beside_texts(source, folders):
            located = _locate(source, folders)
            if found.setdefault(name, located) != located:
                raise InputError(f"--lm-score: two are called '{name}'; give one as NAME={source}")
    return found


def sources_for_use(
    model: LinearModel, home: Path, moved: Iterable[str | Path], folder: str
) -> dict[str, ScoreSource]:
    """The model's sources: where `moved` says, where they were, or else in the model's `home`."""
    found = dict(model.sources)
    for name, source in found.items():
        beside = home / Path(source.source).name
        if os.path.isabs(source.source) and not os.path.exists(source.source) and beside.exists():
            found[name] = replace(source, source=str(beside))
    for name, place in map(_split, [moved] if isinstance(moved, str) else moved):
        if name not in model.features.scores:
            raise InputError(
                f"--lm-score: the model has no score '{name}'; give NAME={place}, where NAME is "
                f"one of: {', '.join(model.features.scores) or 'none'}"
            )
        if not _beside_texts(place, [folder]):
            new = _locate(place, [folder])
            old = found.get(name, new)
            if new.kind not in (FILE, old.kind):
                raise InputError(f"--lm-score: {place} is not of the kind of '{name}', {old.kind}")
            found[name] = replace(old, kind=new.kind, source=new.source)
    for name, source in found.items():
        is_path = source.kind != FILE and os.path.isabs(source.source)
        if is_path and not os.path.exists(source.source):
            raise InputError(
                f"{source.source}: the model needs it, and it is gone; say where it is with "
                f"--lm-score={name}=PATH"
            )
    return found


def score_files(sources: Mapping[str, ScoreSource]) -> dict[str, str]:
    return {name: source.source for name, source in sources.items() if source.kind == FILE}


def _sentences(lists: Iterable[NbestList]) -> list[Words]:
    return [hypothesis.words for nbest in lists for hypothesis in nbest.hypotheses]


def _check_identity(source: ScoreSource, identity: str) -> None:
    if source.identity not in ("", identity):
        warn(f"{source.source}: it is not the very model with which the weights were learnt")


def _add_ngram(
    name: str, source: ScoreSource, sets: Sequence[Entries], *, training: bool
) -> ScoreSource:
    vocabulary = {w for s in sets for _, nbest, _ in s for h in nbest.hypotheses for w in h.words}
    cases = ("upper", "lower", "keep") if training else (source.case,)
    spelt = {case: {word: PLAIN_CASES[case](word) for word in vocabulary} for case in cases}
    wanted = {word for table in spelt.values() for word in table.values()}
    model = read_lm(Path(source.source), only=wanted, warn=warn)
    firsts = [
        word for entries in sets for _, nbest, _ in entries for word in nbest.hypotheses[0].words
    ]
    known = {case: sum(spelt[case][word] in model for word in firsts) for case in cases}
    case = max(cases, key=known.__getitem__)
    share = 1 - known[case] / max(len(firsts), 1)
    (warn if share > 0.5 else log)(f"{name}: it lacks {share:.1%} of the words, with case {case}")

    def scores(hypothesis: Hypothesis) -> dict[str, float]:
        score, unknown = ngram_scores(model, tuple(map(spelt[case].__getitem__, hypothesis.words)))
        return {name: score, unknown_of(name): unknown}

    for entries in sets:
        entries[:] = [(key, with_scores(nbest, scores), ref) for key, nbest, ref in entries]
    identity = fingerprint(source.source, 1 << 28).partition(" at ")[0]
    _check_identity(source, identity)
    return replace(source, case=case, identity=identity)


def _teaches(nbest: NbestList, reference: Words) -> bool:
    counts = (count_errors(reference, h.words).errors for h in nbest.hypotheses)
    first = next(counts)
    return any(count != first for count in counts)


def _cheap_features(lists: Sequence[NbestList], left_out: Collection[str]) -> FeatureSet:
    names = [set(h.scores) for nbest in lists for h in nbest.hypotheses] or [set()]
    shared = set.intersection(*names) - set(left_out)
    return FeatureSet(length="length" not in left_out, scores=tuple(sorted(shared)))


def _give(entries: Entries, row: int, name: str, scores: Mapping[Words, float]) -> None:
    key, nbest, reference = entries[row]
    entries[row] = key, with_scores(nbest, lambda h: {name: scores[h.words]}), reference


def _estimates(source: ScoreSource, nbest: NbestList) -> dict[Words, float]:
    return {h.words: estimated(source.estimate, h) for h in nbest.hypotheses}


@dataclass(frozen=True)
class LmScorer:
    """Adds scores to lists, in place."""

    cache: str | None = None
    device: str = "cpu"

    def for_training(
        self,
        sources: Mapping[str, ScoreSource],
        sets: Sequence[Entries],
        *,
        most_lists: int,
        case: str | None,
        ignore: Collection[str],
    ) -> dict[str, ScoreSource]:
        """A causal model scores only `most_lists`. The result has what was settled on the way."""
        settled = dict(sources)
        for name, source in sources.items():
            if source.kind == NGRAM:
                settled[name] = _add_ngram(name, source, sets, training=True)
        if not (costly := [name for name, source in sources.items() if source.kind == CAUSAL]):
            return settled
        useful = [[n for n, entry in enumerate(s) if _teaches(*entry[1:])] for s in sets]
        picked = [set(evenly(rows, -(-most_lists // len(sets)))) for rows in useful]
        sample = [s[n][1] for s, rows in zip(sets, picked, strict=True) for n in sorted(rows)]
        cheap = _cheap_features(sample, {*costly, *ignore})
        for name in costly:
            model = CausalLm(sources[name].source, self.cache, self.device)
            chosen = case or model.choose_case([n.hypotheses[0].words for _, n, _ in sets[0]])
            log(f"{name}: scoring {len(sample)} of {sum(map(len, sets))} lists, with case {chosen}")
            scores = model.scores(_sentences(sample), chosen)
            estimate, spread = fit_estimate(sample, scores, cheap)
            settled[name] = source = replace(
                sources[name],
                case=chosen,
                identity=model.identity,
                estimate=estimate,
                spread=spread,
            )
            for entries, rows in zip(sets, picked, strict=True):
                for row, (_, nbest, _) in enumerate(entries):
                    _give(entries, row, name, scores if row in rows else _estimates(source, nbest))
        return settled

    def for_use(
        self,
        model: LinearModel,
        sources: Mapping[str, ScoreSource],
        folder: str,
        entries: Entries,
        beam: float,
    ) -> None:
        """With a `beam`, lists are cut to their shortlists before a causal model scores them."""
        for name, source in sources.items():
            if source.kind == NGRAM:
                _add_ngram(name, source, [entries], training=False)
        costly = {name: source for name, source in sources.items() if source.kind == CAUSAL}
        for row in range(len(entries) if costly else 0):
            for name, source in costly.items():
                _give(entries, row, name, _estimates(source, entries[row][1]))
            key, nbest, reference = entries[row]
            with blame(f"{folder}: key '{key}'"):
                model.features.check(nbest)  # now, rather than after the scoring
            if beam:
                entries[row] = key, model.shortlist(nbest, beam), reference
        open_rows = [row for row, entry in enumerate(entries) if len(entry[1].hypotheses) > 1]
        for name, source in costly.items():
            causal = CausalLm(source.source, self.cache, self.device)
            _check_identity(source, causal.identity)
            sentences = _sentences(entries[row][1] for row in open_rows)
            log(f"{name}: scoring {len(sentences)} hypotheses, of {len(open_rows)} lists")
            scores = causal.scores(sentences, source.case)
            for row in open_rows:
                _give(entries, row, name, scores)
