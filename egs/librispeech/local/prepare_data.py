#!/usr/bin/env python3
"""Make data directories from LibriSpeech, laid out as its publishers distribute it."""

import os
from hashlib import sha256
from pathlib import Path

import click

from dtlib.errors import InputError
from dtlib.io.data import DataDir
from dtlib.io.text import read_map, write_lines
from dtlib.script import log, script

SHORT_UTTERANCES = 500  # for the monophones


def read_sets(corpus: Path, names: str) -> DataDir:
    """SET/READER/CHAPTER holds KEY.flac and READER-CHAPTER.trans.txt. A speaker is a reader."""
    tables: dict[str, dict[str, str]] = {"wav.scp": {}, "text": {}, "utt2spk": {}}
    for name in names.replace(",", " ").split():
        folder = next((f for f in (corpus, corpus / "LibriSpeech") if (f / name).is_dir()), corpus)
        listings = sorted((folder / name).glob("*/*/*.trans.txt"))
        if not listings:
            raise InputError(f"{folder / name}: found no READER/CHAPTER/*.trans.txt")
        for listing in listings:
            for key, text in read_map(listing, allow_empty=True).items():
                audio = listing.with_name(f"{key}.flac")
                if not audio.is_file():
                    raise InputError(f"{listing}: key '{key}': {audio}: no such file")
                tables["wav.scp"][key], tables["text"][key] = os.path.abspath(audio), text
                tables["utt2spk"][key] = listing.parents[1].name
    return DataDir(corpus, tables)


def evenly(keys: list[str], most: int) -> list[str]:
    return keys if len(keys) <= most else [keys[n * len(keys) // most] for n in range(most)]


@script
@click.option("--train-set", default="train-clean-5", help="One set, or several with commas.")
@click.option("--dev-set", default="dev-clean")
@click.option("--test-set", default="dev-clean")
@click.option("--every", default=1, type=click.IntRange(1), help="Test on every Nth utterance.")
@click.option("--dev-size", default=340, type=click.IntRange(1), help="The most dev utterances.")
@click.argument("corpus_dir", metavar="CORPUS-DIR", type=Path)
@click.argument("data_root", metavar="DATA-ROOT", type=Path)
def main(
    corpus_dir: Path,
    data_root: Path,
    train_set: str,
    dev_set: str,
    test_set: str,
    every: int,
    dev_size: int,
) -> None:
    """Write DATA-ROOT/train, dev and test, and DATA-ROOT/short, a list of short utterances.

    No dev utterance is a test utterance. If that leaves none, a tenth of the training speakers
    become the dev set.

    \b
    Example:
      local/prepare_data.py --every=8 LibriSpeech data
    """
    train, dev, test = (read_sets(corpus_dir, name) for name in (train_set, dev_set, test_set))
    test = test.subset(sorted(test.speaker_of)[::every])
    for name, other in (("--test-set", test), ("--dev-set", dev)):
        if shared := train.speaker_of.keys() & other.speaker_of.keys():
            raise InputError(f"--train-set and {name} share utterances, such as {min(shared)}")
    left = sorted(dev.speaker_of.keys() - test.speaker_of.keys())
    if not left:
        ranked = sorted(train.speakers, key=lambda name: sha256(name.encode()).digest())
        held = set(ranked[: max(1, len(ranked) // 10)])
        log(f"all of {dev_set} is tested on, so {len(held)} training speakers are the dev set")
        dev, left = train, sorted(k for k, name in train.speaker_of.items() if name in held)
        train = train.subset(train.speaker_of.keys() - set(left))
    parts = {"train": train, "dev": dev.subset(evenly(left, dev_size)), "test": test}
    for name, part in parts.items():
        part.write(data_root / name)
        log(
            f"{data_root / name}: {len(part.speaker_of)} utterances of {len(part.speakers)} readers"
        )
    audio = train.tables["wav.scp"]
    short = sorted(audio, key=lambda key: (os.path.getsize(audio[key]), key))[:SHORT_UTTERANCES]
    write_lines(data_root / "short", sorted(short))


if __name__ == "__main__":
    main()
