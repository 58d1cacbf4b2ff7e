#!/usr/bin/env python3
"""Measure what long recordings cost `transcribe`, in errors and in memory, on LibriSpeech."""

import os
import subprocess
from collections.abc import Iterable
from pathlib import Path

import click
import soundfile

from dtlib.errors import DtlibError, InputError
from dtlib.io.streams import atomic_outputs
from dtlib.io.text import read_map, write_map
from dtlib.script import script


def join(files: Iterable[Path], out: Path, seconds: int = 1 << 20) -> Path:
    with soundfile.SoundFile(out, "w", 16000, 1, "PCM_16") as joined:
        for file in files:
            if not (left := seconds * 16000 - joined.frames):
                break
            joined.write(soundfile.read(file, left, dtype="int16")[0])
    return out


def transcribe(out: Path, *arguments: object) -> str:
    """Gives what it cost."""
    with out.open("wb") as file:
        process = subprocess.Popen(["transcribe", *map(str, arguments)], stdout=file)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise DtlibError("transcribe failed")
    return f"{usage.ru_utime + usage.ru_stime:.0f} CPU seconds, {usage.ru_maxrss / 1024:.0f} MiB"


def compare(recogniser: Path, chapters: list[Path], out: Path) -> None:
    """Each chapter is one speaker, and is scored as one sentence, in both forms."""
    said = {c: read_map(next(c.glob("*.trans.txt"))) for c in chapters}
    files = {c: [c / f"{key}.flac" for key in keys] for c, keys in said.items()}
    with atomic_outputs():  # now, and not when the script ends
        write_map(out / "speakers", {key: c.name for c, keys in said.items() for key in keys})
        write_map(out / "reference.txt", {c.name: " ".join(said[c].values()) for c in chapters})

    whole = [join(files[c], out / f"{c.name}.flac") for c in chapters]
    costs = {"whole": transcribe(out / "whole.txt", "--speakers=each", recogniser, *whole)}
    every = [file for c in chapters for file in files[c]]
    speakers = f"--speakers={out / 'speakers'}"
    costs["files"] = transcribe(out / "utterances.txt", speakers, recogniser, *every)
    heard = read_map(out / "utterances.txt", allow_empty=True)
    with atomic_outputs():
        write_map(
            out / "files.txt", {c.name: " ".join(heard[k] for k in said[c]) for c in chapters}
        )
    texts = [out / f"{name}.txt" for name in ("reference", "files", "whole")]
    if subprocess.run(["compare-wer", *texts], check=False).returncode:
        raise DtlibError("compare-wer failed")
    for form, cost in costs.items():
        click.echo(f"{form}: {cost}")


@script
@click.option("--every", default=9, type=click.IntRange(1), help="Take every Nth chapter.")
@click.option("--errors", default=True, type=bool, help="Compare whole chapters with their files.")
@click.option("--memory", default=True, type=bool, help="Compare an hour with ten minutes.")
@click.argument("recogniser", type=Path)
@click.argument("corpus", metavar="SET-DIR", type=Path)
@click.argument("out", metavar="OUT-DIR", type=Path)
def main(every: int, errors: bool, memory: bool, recogniser: Path, corpus: Path, out: Path) -> None:
    """A chapter's whole recording is its utterances joined in order, and so is the hour.

    \b
    Example:
      egs/benchmark/transcription.py my-recogniser LibriSpeech/dev-clean out
    """
    if not (files := sorted(corpus.glob("*/*/*.flac"), key=lambda path: path.name)):
        raise InputError(f"{corpus}: it has no SPEAKER/CHAPTER/*.flac")
    out.mkdir(parents=True, exist_ok=True)
    if errors:
        compare(recogniser, list(dict.fromkeys(file.parent for file in files))[::every], out)
    for minutes in (10, 60) if memory else ():
        audio = join(files, out / f"{minutes}.flac", 60 * minutes)
        click.echo(f"{minutes} minutes: {transcribe(out / f'{minutes}.txt', recogniser, audio)}")


if __name__ == "__main__":
    main()
