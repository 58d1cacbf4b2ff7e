#!/usr/bin/env python3
"""Make data directories from the AN4 corpus, laid out as at github.com/cmusphinx/an4."""

import os
import re
from pathlib import Path

import click

from dtlib.errors import InputError
from dtlib.io.data import DataDir
from dtlib.io.text import read_lines
from dtlib.script import log, script


def find_audio(stem: Path) -> str:
    """The repository has WAV files; older copies of the corpus have SPHERE."""
    for suffix in (".wav", ".sph", ".flac"):
        if stem.with_suffix(suffix).is_file():
            return os.path.abspath(stem.with_suffix(suffix))
    raise InputError(f"{stem}.wav: no such file, nor one in .sph or .flac")


def read_part(corpus: Path, part: str) -> dict[str, dict[str, str]]:
    """The tables of one part. The recording an251-fash-b gets the key fash-an251."""
    files = {Path(line).name: line for _, line in read_lines(corpus / f"etc/an4_{part}.fileids")}
    transcription = corpus / f"etc/an4_{part}.transcription"
    tables: dict[str, dict[str, str]] = {"wav.scp": {}, "text": {}, "utt2spk": {}}
    for number, line in read_lines(transcription):
        match = re.fullmatch(r"(.*)\(((\w+)-(\w+)-\w+)\)", line)
        if match is None or match[2] not in files:
            raise InputError(f"{transcription}: line {number}: expected WORDS (a listed recording)")
        words, recording, prompt, speaker = match.groups()
        key = f"{speaker}-{prompt}"
        tables["wav.scp"][key] = find_audio(corpus / "wav" / files[recording])
        tables["text"][key] = " ".join(w for w in words.split() if w not in ("<s>", "</s>"))
        tables["utt2spk"][key] = speaker
    return tables


@script
@click.argument("corpus_dir", metavar="CORPUS-DIR")
@click.argument("data_root", metavar="DATA-ROOT")
def main(corpus_dir: str, data_root: str) -> None:
    """Write DATA-ROOT/train and DATA-ROOT/test, the standard split, and DATA-ROOT/all.

    \b
    Example:
      local/prepare_data.py corpus/an4 data
    """
    train, test = (read_part(Path(corpus_dir), part) for part in ("train", "test"))
    both = {name: train[name] | test[name] for name in train}
    for part, tables in {"train": train, "test": test, "all": both}.items():
        data = DataDir(Path(data_root, part), tables)
        data.write(data.path)
        log(f"{data.path}: {len(data.speaker_of)} utterances of {len(data.speakers)} speakers")


if __name__ == "__main__":
    main()
