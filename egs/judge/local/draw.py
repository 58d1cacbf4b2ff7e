#!/usr/bin/env python3
"""Draw the study's test speakers, and its training sets from the others."""

from hashlib import sha256
from itertools import zip_longest
from pathlib import Path

import click

from dtlib.errors import InputError
from dtlib.io.data import DataDir, utterances_by_speaker
from dtlib.io.text import read_lines, write_lines, write_map
from dtlib.script import script

TEST_SPEAKERS, TEST_WORDS, TRAINING_WORDS, LONGEST = 20, 1200, 1500, 30


def drawn(names: list[str], seed: str) -> list[str]:
    return sorted(names, key=lambda name: sha256(f"{seed} {name}".encode()).digest())


def part(data: DataDir, speakers: list[str], words: int) -> DataDir:
    """The speakers' utterances in turn, up to so many words."""
    groups, keys = utterances_by_speaker(data.speaker_of), []
    for row in zip_longest(*(drawn(groups[speaker], "") for speaker in speakers)):
        for key in filter(None, row):
            if words > 0:
                keys.append(key)
                words -= len(data.require("text")[key].split())
    return data.subset(keys)


def usable(path: str, known: set[str] | None) -> DataDir:
    """Short utterances spread the words over more speakers. Copies at other speeds are left out."""
    data = DataDir.read(path)
    texts, original = data.require("text"), data.tables.get("utt2uniq", {})
    return data.subset(
        key
        for key, text in texts.items()
        if original.get(key, key) == key
        and len(text.split()) <= LONGEST
        and (known is None or known.issuperset(text.split()))
    )


@script
@click.option("--sizes", required=True, help="Numbers of speakers, as in 2,5,20.")
@click.option("--test", help="Take the test speakers from this data directory instead.")
@click.option("--lexicon", help="Use only its words, and write those used to OUT/lexicon.txt.")
@click.option("--seed", default=0)
@click.argument("data")
@click.argument("out", type=click.Path(path_type=Path))
def main(
    sizes: str, test: str | None, lexicon: str | None, seed: int, data: str, out: Path
) -> None:
    """Write OUT/test, OUT/SIZE/train for each size, and all of their transcripts as OUT/text."""
    entries = [line for _, line in read_lines(lexicon)] if lexicon else []
    known = {line.split()[0] for line in entries} or None
    pool, source = usable(data, known), usable(test or data, known)
    testers = drawn(source.speakers, str(seed))[: min(TEST_SPEAKERS, len(source.speakers) // 2)]
    others = sorted(set(pool.speakers) - set(testers))
    parts = {out / "test": part(source, testers, TEST_WORDS)}
    for size in map(int, sizes.split(",")):
        if size > len(others):
            raise InputError(f"{data}: cannot draw {size} of {len(others)} speakers")
        speakers = drawn(others, f"{seed} {size}")[:size]
        parts[out / str(size) / "train"] = part(pool, speakers, TRAINING_WORDS)
    texts: dict[str, str] = {}
    for path, chosen in parts.items():
        chosen.write(path)
        texts |= chosen.require("text")
    write_map(out / "text", texts)
    if lexicon:
        used = {word for text in texts.values() for word in text.split()}
        write_lines(out / "lexicon.txt", [line for line in entries if line.split()[0] in used])


if __name__ == "__main__":
    main()
