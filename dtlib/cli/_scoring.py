"""What the tools that score text share."""

from collections.abc import Iterable
from dataclasses import asdict

import click

from dtlib.cli._tool import COUNT_OR_ZERO, bundle, option
from dtlib.cli._transcripts import read_text, scored_keys
from dtlib.errors import InputError, blame
from dtlib.io.text import read_map
from dtlib.scoring.bootstrap import Bootstrap, Interval
from dtlib.scoring.results import Result

bootstrap_options = bundle(
    "bootstrap",
    Bootstrap,
    option("--replications", 10000, "Bootstrap samples.", click.IntRange(100, 10**6)),
    option("--seed", 0, "Seed of the bootstrap.", COUNT_OR_ZERO),
)
utt2spk_option = option(
    "--utt2spk", None, "Each utterance's speaker, for results by speaker.", metavar="FILE"
)


def score_texts(
    reference: str, names: Iterable[str], utt2spk: str | None, mode: str
) -> list[Result]:
    """A result for each file of hypotheses, all on the same utterances."""
    references = read_text(reference)
    systems = [(name, read_text(name)) for name in names]
    keys = set.intersection(*({*scored_keys(references, s, name, mode)} for name, s in systems))
    if not keys:
        raise InputError(f"{reference}: no utterance has a hypothesis from both systems")
    speakers = None if utt2spk is None else read_map(utt2spk)
    with blame(utt2spk):
        return [Result({k: references[k] for k in keys}, found, speakers) for _, found in systems]


def summarise(result: Result, intervals: dict[str, Interval]) -> dict[str, object]:
    return {**result.total.as_dict(), "intervals": {u: asdict(i) for u, i in intervals.items()}}
