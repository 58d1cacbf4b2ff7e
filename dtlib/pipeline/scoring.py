"""Scoring text, and the files of evaluations."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import TypeVar

from dtlib.errors import InputError, blame
from dtlib.io import nist
from dtlib.io.text import read_map, write_lines
from dtlib.pipeline.guards import check_choice
from dtlib.pipeline.messages import warn
from dtlib.pipeline.transcripts import read_text, scored_keys
from dtlib.scoring.mismatch import suspect_mismatch
from dtlib.scoring.results import Result, Texts
from dtlib.scoring.rules import Rules
from dtlib.scoring.segments import Turn, share_out

__all__: list[str] = []

_T = TypeVar("_T")


def _format_of(name: str, given: str, choices: tuple[str, ...]) -> str:
    """By the end of its name. Kaldi's text may have any name, even one in .trn."""
    if given == "auto":
        match = re.search(r"(?:^|[./])(trn|stm|ctm)(?:\.gz)?$", name, re.IGNORECASE)
        given = match[1].lower() if match and not re.match(r"[\w,]*ark[\w,]*:", name) else "text"
        if given == "trn" and os.path.isfile(name) and not any(nist.lines_end_in_keys(name)):
            given = "text"
    with blame(name):
        check_choice("its format", given, choices)
    return given


def _by_name(channels: Mapping[nist.Channel, _T], fold: bool) -> dict[str, _T]:
    named = {":".join(channel): value for channel, value in channels.items()}
    return _folded(named) if fold else named


def _folded(entries: Mapping[str, _T]) -> dict[str, _T]:
    """Keys without their case, unless that alone tells some apart."""
    folded = {key.casefold(): value for key, value in entries.items()}
    return folded if len(folded) == len(entries) else dict(entries)


def _read(name: str, form: str) -> dict[str, list[str]]:
    if form == "trn":
        return nist.read_trn(name)
    if form == "ctm":
        found = nist.read_ctm(name)
        channels = Counter(recording for recording, _ in found)
        return {
            recording + f"-{channel}" * (channels[recording] > 1): [
                token for stretch in stretches for token in stretch.tokens
            ]
            for (recording, channel), stretches in found.items()
        }
    with suppress(InputError):  # reading it as text will say what is wrong
        if os.path.isfile(name) and len(ends := nist.lines_end_in_keys(name)) > 2 and all(ends):
            warn(f"{name} looks like a trn file; if it is, name it .trn or give its format")
    return read_text(name)


def _keyed_like(references: Texts, found: Texts) -> Texts:
    """sclite folds the case of keys with that of words."""
    spelling = _folded({key: key for key in references})
    renamed = {k if k in references else spelling.get(k.casefold(), k): v for k, v in found.items()}
    return renamed if len(renamed) == len(found) else found


def _by_turn(turns: Mapping[str, list[Turn]], name: str, mode: str, fold: bool) -> Texts:
    found = _by_name(nist.read_ctm(name), fold)
    if turns and found and turns.keys().isdisjoint(found):
        raise InputError(
            f"{name}: none of its recordings and channels, such as '{min(found)}', is among those "
            f"of the references, such as '{min(turns)}'"
        )
    return {
        turn.key: words
        for channel in scored_keys(turns, found, name, mode)
        for turn, words in share_out(turns[channel], found.get(channel, []))
        if turn.words is not None
    }


def _speakers_in(references: Texts) -> dict[str, str] | None:
    """A trn file's keys start with their speakers."""
    matches = {key: re.match(r"([^-_]+)[-_]", key) for key in references}
    return {k: m[1] for k, m in matches.items() if m} if all(matches.values()) else None


def score_texts(
    reference: str,
    *hypotheses: str,
    utt2spk: str | None = None,
    mode: str = "all",
    rules: Rules | None = None,
    reference_format: str = "auto",
    hypothesis_format: str = "auto",
) -> list[Result]:
    """A result for each file of hypotheses, all on the same utterances.

    A reference with no hypothesis counts as deleted ("all"), is left out ("present"), or is an
    error ("strict"). A format is "text", "trn", "ctm" or, for the reference of ctm files, "stm";
    "auto" goes by the end of the name.
    """
    if not hypotheses:
        raise InputError(f"{reference}: there are no hypotheses to score")
    rules, reference, names = rules or Rules(), str(reference), [*map(str, hypotheses)]
    form = _format_of(reference, reference_format, ("text", "trn", "stm", "ctm"))
    allowed = ("ctm",) if form == "stm" else ("text", "trn", "ctm")
    forms = [_format_of(name, hypothesis_format, allowed) for name in names]
    speakers: Mapping[str, str] | None
    if form == "stm":
        turns = _by_name(nist.read_stm(reference), rules.fold_case)
        every = [turn for channel in turns.values() for turn in channel]
        references = {turn.key: turn.words for turn in every if turn.words is not None}
        if not references:
            raise InputError(f"{reference}: it has no segment to score")
        speakers = {turn.key: turn.speaker for turn in every}
        systems = [_by_turn(turns, name, mode, rules.fold_case) for name in names]
    else:
        references = _read(reference, form)
        speakers = _speakers_in(references) if form == "trn" else None
        systems = [*map(_read, names, forms)]
        if rules.fold_case:
            systems = [_keyed_like(references, found) for found in systems]
    pairs = zip(names, systems, strict=True)
    keys = set.intersection(*({*scored_keys(references, s, name, mode)} for name, s in pairs))
    if not keys:
        raise InputError(f"{reference}: no utterance has a hypothesis from both systems")
    speakers = speakers if utt2spk is None else read_map(utt2spk)
    with blame(utt2spk):
        results = [Result({k: references[k] for k in keys}, s, speakers, rules) for s in systems]
    for name, result in zip(names, results, strict=True):
        with blame(name):
            if suspicion := suspect_mismatch(result):
                warn(f"{name}: {suspicion}")
    return results


def _width(text: str) -> int:
    widths = (1 + (unicodedata.east_asian_width(c) in ("W", "F")) for c in text)
    return sum(widths) - sum(unicodedata.category(c) in ("Mn", "Me", "Cf") for c in text)


def _aligned_lines(result: Result) -> Iterator[str]:
    for key, counts in result.by_utterance.items():
        rows: dict[str, list[str]] = {"ref": [], "hyp": [], "op ": []}
        for kind, *words in result.alignment(key):
            cells = [f"({w})" if getattr(w, "optional", False) else w or "***" for w in words]
            cells.append(kind)
            for row, cell in zip(rows.values(), cells, strict=True):
                row.append(cell + " " * (max(map(_width, cells)) - _width(cell)))
        yield from (" ".join([key, name, *row]).rstrip(" ") for name, row in rows.items())
        right = counts.words - counts.substitutions - counts.deletions
        yield f"{key} #csid {right} {counts.substitutions} {counts.insertions} {counts.deletions}"


def write_alignments(result: Result, out: str) -> None:
    """Each utterance's words in columns, laid out like the `per_utt` of Kaldi's scoring."""
    write_lines(out, _aligned_lines(result))
