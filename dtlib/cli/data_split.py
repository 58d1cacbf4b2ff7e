"""Split a data directory into parts, as Kaldi splits it for parallel jobs."""

from pathlib import Path

import click

from dtlib.cli._data import write_parts
from dtlib.cli._tool import COUNT, arguments, option, tool
from dtlib.errors import InputError
from dtlib.io.data import DataDir
from dtlib.io.jobs import Job


@tool
@option("--per-utt", False, "Let a speaker fall in several parts; writes DATA/splitNutt.")
@option("--output", None, "Write the parts under this directory instead.", metavar="DIR")
@arguments("DATA")
@click.argument("count", metavar="N", type=COUNT)
def main(data: str, count: int, per_utt: bool, output: str | None) -> None:
    """Write DATA/splitN/1 to DATA/splitN/N, each with whole speakers.

    Our own steps need no split, since their tools take --job.

    \b
    Example:
      data-split data/train 4
    """
    source = DataDir.read(data)
    owner = {key: key for key in source.speaker_of} if per_utt else source.speaker_of
    if (available := len(set(owner.values()))) < count:
        what = "utterances" if per_utt else "speakers; see --per-utt"
        raise InputError(f"{data}: cannot make {count} parts of {available} {what}")
    root = Path(output or source.path / f"split{count}{'utt' * per_utt}")
    jobs = [Job(number, count) for number in range(1, count + 1)]
    write_parts(source, [(root / str(job.number), job.utterances(owner)) for job in jobs])
