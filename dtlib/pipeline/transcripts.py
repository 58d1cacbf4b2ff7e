"""Reading transcripts, to train on and to score."""

from collections import Counter
from collections.abc import Mapping

from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.io.lang import LangDirectory
from dtlib.io.text import read_transcripts
from dtlib.pipeline.guards import check_choice
from dtlib.pipeline.messages import warn
from dtlib.pipeline.tally import name_some
from dtlib.types import Ints

__all__: list[str] = []

_FEW_WORDS = 100


class Transcripts:
    """A text file's words as numbers."""

    def __init__(self, name: str, lang: LangDirectory) -> None:
        self._texts, self._lang = read_text(name), lang
        words = Counter(word for text in self._texts.values() for word in text)
        if unknown := [word for word, _ in words.most_common() if word not in lang.words.numbers]:
            fate = "skip their utterances" if lang.oov is None else "become the OOV word"
            count = sum(words[word] for word in unknown)
            if count > max(_FEW_WORDS, words.total() / 2):
                raise InputError(
                    f"{name}: {count} of {words.total()} words are not in the lexicon; do the two "
                    f"differ in case? The commonest: {name_some(unknown)}"
                )
            warn(f"{name}: {count} words are not in the lexicon, and {fate}: {name_some(unknown)}")

    def __getitem__(self, key: str) -> Ints:
        if key not in self._texts:
            raise UnusableUtteranceError("no transcript")
        return self._lang.encode(self._texts[key])


def read_text(name: str) -> dict[str, list[str]]:
    """Transcripts by file name or, as Kaldi's scoring takes them, by `ark:` specifier."""
    prefix, colon, rest = name.partition(":")
    return read_transcripts(rest if colon and "ark" in prefix.split(",") else name)


def scored_keys(
    references: Mapping[str, object], hypotheses: Mapping[str, object], name: str, mode: str
) -> list[str]:
    """The utterances to score, in sorted order; `name` is the hypotheses' file."""
    check_choice("mode", mode, ("all", "present", "strict"))
    missing = [key for key in references if key not in hypotheses]
    if len(missing) == len(references):
        raise InputError(f"{name}: none of its keys is among those of the references")
    if missing and mode == "strict":
        raise InputError(f"{name}: no hypothesis for {name_some(missing)}")
    if missing:
        fate = "count as deleted" if mode == "all" else "are left out"
        warn(f"{len(missing)} utterances have no hypothesis and {fate}: {name_some(missing)}")
    if extra := [key for key in hypotheses if key not in references]:
        warn(f"{len(extra)} hypotheses have no reference and are left out: {name_some(extra)}")
    return sorted(key for key in references if mode == "all" or key in hypotheses)
