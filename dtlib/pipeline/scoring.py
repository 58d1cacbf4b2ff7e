"""Scoring text."""

from dtlib.errors import InputError, blame
from dtlib.io.text import read_map
from dtlib.pipeline.transcripts import read_text, scored_keys
from dtlib.scoring.results import Result

__all__: list[str] = []


def score_texts(
    reference: str, *hypotheses: str, utt2spk: str | None = None, mode: str = "all"
) -> list[Result]:
    """A result for each file of hypotheses, all on the same utterances.

    A reference with no hypothesis counts as deleted ("all"), is left out ("present"), or is an
    error ("strict").
    """
    if not hypotheses:
        raise InputError(f"{reference}: there are no hypotheses to score")
    references = read_text(reference)
    systems = [(name, read_text(name)) for name in hypotheses]
    keys = set.intersection(*({*scored_keys(references, s, name, mode)} for name, s in systems))
    if not keys:
        raise InputError(f"{reference}: no utterance has a hypothesis from both systems")
    speakers = None if utt2spk is None else read_map(utt2spk)
    with blame(utt2spk):
        return [Result({k: references[k] for k in keys}, found, speakers) for _, found in systems]
