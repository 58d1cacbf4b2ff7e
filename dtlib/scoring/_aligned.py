"""The report's view of each utterance's errors."""

from collections.abc import Iterator

from dtlib.errors import InputError
from dtlib.scoring._markup import Html, join, table, tag
from dtlib.scoring.results import Result

__all__: list[str] = []

_MOST_UTTERANCES = 3000  # for each system, or the page would be too large to open


def _marked(result: Result, key: str) -> Iterator[object]:
    try:
        pairs = result.alignment(key)
    except InputError:  # its errors could be counted, in less memory
        yield tag("span.note", "too long to align")
        return
    for kind, said, found in pairs:
        if kind == "C":
            yield found or said
        if kind in "SD":
            yield tag("del", said)
        if kind in "SI":
            yield tag("ins", found)
        yield " "


def aligned_words(result: Result) -> Iterator[Html]:
    counts = result.by_utterance
    keys = sorted(counts, key=lambda key: -counts[key].errors)[:_MOST_UTTERANCES]
    yield tag(
        "p.note",
        "The most errors come first. ",
        tag("del", "Struck out"),
        ": said but not recognised. ",
        tag("ins", "Underlined"),
        ": recognised but not said.",
        f" These are {len(keys):,} of {len(counts):,}; score-wer --alignments writes them all."
        * (len(keys) < len(counts)),
    )
    rows = ([key, counts[key].errors, join(*_marked(result, key))] for key in keys)
    yield table(["Utterance", "Errors", "Words"], rows, "prose")
