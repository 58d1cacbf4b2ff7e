"""A data directory: its tables, its features and their statistics."""

import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

import numpy as np

from dtlib.errors import InputError
from dtlib.io.data import DataDir, utterances_by_speaker
from dtlib.io.matrices import MATRIX
from dtlib.io.specifiers import ReadSpecifier
from dtlib.io.tables import KeyedTable
from dtlib.io.text import read_map, read_symbols, read_transcripts
from dtlib.pipeline.data import describe
from dtlib.pipeline.explaining.explanation import Explanation, examining
from dtlib.pipeline.tally import name_some
from dtlib.pipeline.validation import validate_data

__all__: list[str] = []

_T = TypeVar("_T")


def spread(items: Iterable[_T], count: int | None) -> list[_T]:
    """About `count` of them, from all over; all for None."""
    listed = list(items)
    return listed[:: max(1, len(listed) // count)] if count else listed


def open_script(path: Path) -> KeyedTable[np.ndarray]:
    return KeyedTable(ReadSpecifier((path,), is_script=True), MATRIX)


def _check_relative_paths(data: DataDir) -> None:
    entry = next(iter(data.tables.get("feats.scp", {}).values()), "").rpartition(":")[0]
    if entry and not os.path.isabs(entry) and not os.path.exists(entry):
        for base in data.path.absolute().parents:
            if (base / entry).exists():
                raise InputError(
                    f"{data.path / 'feats.scp'}: its paths are relative; run from {base}"
                )


def _explain_features(data: DataDir, found: Explanation, most: int | None) -> None:
    script, stated = data.path / "feats.scp", data.tables.get("utt2num_frames", {})
    shapes, unusable = {}, []
    with open_script(script) as table:
        for key in spread(table.keys(), most):
            matrix = table.get(key)
            assert matrix is not None
            if matrix.size and np.isfinite(matrix).all():
                shapes[key] = matrix.shape
            else:
                unusable.append(key)
    dims = Counter(shape[1] for shape in shapes.values())
    frames = sum(shape[0] for shape in shapes.values())
    share = "" if len(shapes) + len(unusable) == len(data.tables["feats.scp"]) else " in a sample"
    found.facts["features"] = f"dimension {' and '.join(map(str, dims))}, {frames} frames{share}"
    if unusable:
        found.warnings.append(f"{script}: empty, NaN or infinite: {name_some(unusable)}")
    if len(dims) > 1:
        odd = [key for key, shape in shapes.items() if shape[1] != dims.most_common(1)[0][0]]
        found.errors.append(f"{script}: of another dimension than the rest: {name_some(odd)}")
    if odd := [
        key for key, shape in shapes.items() if stated.get(key, str(shape[0])) != str(shape[0])
    ]:
        found.errors.append(
            f"{data.path / 'utt2num_frames'}: of other features, for {name_some(odd)}; remove it"
        )
    if "cmvn.scp" not in data.tables:
        found.warnings.append(f"{data.path}: no cmvn.scp yet; run steps/compute_cmvn_stats.sh")
    elif len(dims) == 1:
        _check_cmvn(data, next(iter(dims)))


def _check_cmvn(data: DataDir, dim: int) -> None:
    """A subset keeps the statistics of the whole, so only those of as many frames must agree."""
    script, known = data.path / "cmvn.scp", data.tables["feats.scp"]
    with open_script(script) as statistics, open_script(data.path / "feats.scp") as features:
        for speaker, keys in spread(utterances_by_speaker(data.speaker_of).items(), 3):
            if (stats := statistics.get(speaker)) is None or not known.keys() >= {*keys}:
                continue
            stale = stats.shape != (2, dim + 1)
            if not stale and len(keys) <= 500:
                matrices = [m for m in map(features.get, keys) if m is not None and m.size]
                frames = np.concatenate(
                    [m for m in matrices if m.shape[1] == dim] or [np.zeros((0, dim))]
                )
                if len(frames) == stats[0, -1] > 1:
                    off = np.abs(stats[0, :-1] / len(frames) - frames.mean(axis=0))
                    faked = stats[0, :-1] == 0
                    stale = ((off > 0.05 * frames.std(axis=0) + 1e-4) & ~faked).any()
            if stale:
                raise InputError(
                    f"{script}: key '{speaker}': these statistics are of other features than "
                    "feats.scp's; run steps/compute_cmvn_stats.sh again"
                )


def _check_splits(data: DataDir, found: Explanation) -> None:
    """Kaldi's steps split again only if feats.scp is newer than the split."""
    for split in sorted(data.path.glob("split[0-9]*")):
        for name in sorted({"feats.scp", "text", "cmvn.scp"} & data.tables.keys()):
            parts: dict[str, str] = {}
            for part in split.glob(f"*/{name}"):
                parts |= read_map(part, allow_empty=True)
            ours = data.tables[name]
            same = parts.keys() == ours.keys() and all(
                parts[k].split() == ours[k].split() for k in ours
            )
            if parts and not same:
                found.warnings.append(
                    f"{split}: its {name} is not that of {data.path}, and Kaldi's steps may go on "
                    "using it; remove the split"
                )
                break


def check_vocabulary(data: Path, lang: Path | None, found: Explanation) -> None:
    if lang is None or not (data / "text").exists():
        return
    known = read_symbols(lang / "words.txt")
    words = Counter(word for text in read_transcripts(data / "text").values() for word in text)
    unknown = [word for word, _ in words.most_common() if word not in known]
    count, folded = sum(words[word] for word in unknown), {word.casefold() for word in known}
    found.facts["vocabulary"] = f"{count} of {words.total()} words are not in {lang}/words.txt"
    if count > 0.05 * words.total():
        in_case = sum(words[word] for word in unknown if word.casefold() in folded) > count / 2
        (found.errors if count > words.total() / 2 else found.warnings).append(
            f"{data / 'text'}: {count / words.total():.0%} of its words are not in the lexicon"
            f"{', which differs in case' * in_case}. The commonest: {name_some(unknown)}"
        )


def explain_data(folder: Path, found: Explanation, most: int | None) -> None:
    data = DataDir.read(folder)
    found.facts["data"] = f"{describe(data)}; {' '.join(data.tables)}"
    _check_relative_paths(data)
    with examining(found):  # recordings may have gone once their features are made
        validate_data(str(folder), require_text=False, check_files="feats.scp" not in data.tables)
    if len(data.speakers) == 1 and len(data.speaker_of) > 200:
        found.warnings.append(
            f"{folder / 'utt2spk'}: all is by one speaker, so Kaldi cannot split it into jobs; if "
            "the speakers are unknown, give each utterance its own"
        )
    if "feats.scp" in data.tables:
        with examining(found):
            _explain_features(data, found, most)
    _check_splits(data, found)
