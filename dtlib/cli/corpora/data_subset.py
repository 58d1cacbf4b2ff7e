"""Copy some of a data directory's speakers or utterances."""

from hashlib import sha256
from pathlib import Path

import click

from dtlib.cli.kit.tool import COUNT, COUNT_OR_ZERO, SHARE, arguments, option, tool
from dtlib.errors import InputError
from dtlib.io.data import DataDir
from dtlib.io.text import read_lines
from dtlib.pipeline.data import write_parts
from dtlib.pipeline.tally import name_some


def _listed(name: str, known: set[str], data: str) -> set[str]:
    keys = {line.split()[0] for _, line in read_lines(name)}
    if unknown := keys - known:
        raise InputError(f"{name}: {data} has no {name_some(sorted(unknown))}")
    return keys


@tool
@option("--speakers", None, "Keep the speakers that start this file's lines.", metavar="FILE")
@option("--exclude-speakers", None, "Keep all but the speakers in this file.", metavar="FILE")
@option("--utterances", None, "Keep the keys that start this file's lines.", metavar="FILE")
@option("--num-speakers", None, "Keep this many speakers, drawn at random.", COUNT)
@option("--share", None, "Keep this share of the speakers (at least one), drawn at random.", SHARE)
@option("--seed", 0, "The seed of the draw.", COUNT_OR_ZERO)
@option("--rest", None, "Write everything else to this directory.", metavar="DIR")
@arguments("DATA", "OUT")
def main(
    data: str,
    out: str,
    speakers: str | None,
    exclude_speakers: str | None,
    utterances: str | None,
    num_speakers: int | None,
    share: float | None,
    seed: int,
    rest: str | None,
) -> None:
    """Write part of DATA to OUT, with its features and CMVN statistics. No audio is copied.

    \b
    Example:
      data-subset --share=0.2 --rest=data/fit data/train data/dev
    """
    if [speakers, exclude_speakers, utterances, num_speakers, share].count(None) != 4:
        raise click.UsageError(
            "give one of --speakers, --exclude-speakers, --utterances, --num-speakers and --share"
        )
    source = DataDir.read(data)
    owner = source.speaker_of if utterances is None else {key: key for key in source.speaker_of}
    known = set(owner.values())
    if exclude_speakers is not None:
        chosen = known - _listed(exclude_speakers, known, data)
    elif listing := speakers or utterances:
        chosen = _listed(listing, known, data)
    else:
        count = num_speakers or (max(1, round(share * len(known))) if share else 0)
        if count > len(known):
            raise InputError(f"{data}: cannot draw {count} of {len(known)} speakers")
        # Ranking by a hash gives the same draw under every version of Python.
        chosen = set(sorted(known, key=lambda s: sha256(f"{seed} {s}".encode()).digest())[:count])
    parts = [(Path(out), [key for key in owner if owner[key] in chosen])]
    if rest is not None:
        parts.append((Path(rest), [key for key in owner if owner[key] not in chosen]))
    write_parts(source, parts)
