"""Checking that the files of a data directory agree."""

from collections.abc import Iterator
from pathlib import Path

from dtlib.errors import InputError
from dtlib.io.data import DataDir, utterances_by_speaker
from dtlib.io.streams import split_offset
from dtlib.io.text import read_map, split_words
from dtlib.pipeline.data import describe
from dtlib.pipeline.messages import log, warn
from dtlib.pipeline.tally import name_some

__all__: list[str] = []


def _disagreements(data: DataDir) -> Iterator[str]:
    for name, table in data.tables.items():
        wanted = set(data.keys_in(name).values())
        if missing := wanted - table.keys():
            yield f"{data.path / name}: no entry for {name_some(sorted(missing))}"
        if extra := table.keys() - wanted:
            yield f"{data.path / name}: no utterance in utt2spk for {name_some(sorted(extra))}"
    if (path := data.path / "spk2utt").exists():
        stated = {speaker: sorted(split_words(keys)) for speaker, keys in read_map(path).items()}
        actual = utterances_by_speaker(data.speaker_of)
        if wrong := [s for s in sorted(stated | actual) if stated.get(s) != actual.get(s)]:
            yield f"{path}: differs from utt2spk for {name_some(wrong)}"


def _check_files(data: DataDir, name: str) -> None:
    found = set()
    for key, entry in data.tables.get(name, {}).items():
        path = split_offset(entry.rpartition("[")[0] if entry.endswith("]") else entry)[0]
        if not (path in found or entry.endswith("|") or Path(path).exists()):
            raise InputError(f"{data.path / name}: key '{key}': {path}: no such file")
        found.add(path)


def _warn_for_kaldi(data: DataDir) -> None:
    unsorted = [name for name, table in data.tables.items() if list(table) != sorted(table)]
    if unsorted or not (data.path / "spk2utt").exists():
        cause = f"{', '.join(unsorted)} sorted" if unsorted else "spk2utt"
        warn(f"Kaldi's scripts would need {cause}; data-fix sees to that")
    speakers = [data.speaker_of[key] for key in sorted(data.speaker_of)]
    if speakers != sorted(speakers):
        warn("Kaldi's scripts would need keys that sort as their speakers do, as in SPEAKER-001")


def validate_data(data: str, *, require_text: bool = True, check_files: bool = True) -> None:
    """Refuse a directory whose tables disagree or, with `check_files`, name missing files."""
    directory = DataDir.read(data)
    if not directory.speaker_of:
        raise InputError(f"{directory.path / 'utt2spk'}: it is empty")
    if require_text:
        directory.require("text")
    if "feats.scp" not in directory.tables:
        directory.require("wav.scp")
    for key in directory.speaker_of:
        directory.segment(key)
    if problems := list(_disagreements(directory)):
        raise InputError("; ".join([*problems, "data-fix keeps what all the files have"]))
    for name in ("wav.scp", "feats.scp", "cmvn.scp") if check_files else ():
        _check_files(directory, name)
    _warn_for_kaldi(directory)
    log(f"{data}: {describe(directory)}")
