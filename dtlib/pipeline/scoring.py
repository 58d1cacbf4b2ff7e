"""What the tools that score text share."""

from collections.abc import Iterable
from dataclasses import asdict

from dtlib.errors import InputError, blame
from dtlib.io.text import read_map
from dtlib.pipeline.transcripts import read_text, scored_keys
from dtlib.scoring.bootstrap import Interval
from dtlib.scoring.results import Result

__all__: list[str] = []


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
