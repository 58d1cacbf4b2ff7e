"""Learning a lexicon's probabilities from alignments."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from dtlib.errors import InputError, blame
from dtlib.hmm.alignments import phone_edges
from dtlib.hmm.transitions import TransitionModel
from dtlib.io._lexicon_lines import parse_lexicon
from dtlib.io.lang import LangDirectory, Vocabulary
from dtlib.io.lexicons import read_dictionary, write_dictionary
from dtlib.io.sequences import INTEGERS
from dtlib.io.text import read_lines, split_words
from dtlib.io.transitions import TRANSITION_MODEL
from dtlib.pipeline.corpus import Corpus, check_whole, load
from dtlib.pipeline.guards import all_or_nothing
from dtlib.pipeline.messages import log, warn
from dtlib.pipeline.tally import Tally, describe_skipped
from dtlib.pipeline.transcripts import Transcripts
from dtlib.search.lexicon import Dictionary, Pronunciation
from dtlib.search.pronunciations import PronunciationCounts, find_pronunciations

__all__: list[str] = []


class _Phones:
    """What a lang directory says of its phones and pronunciations."""

    def __init__(self, lang: LangDirectory) -> None:
        self._folder = lang.path / "phones"
        self.names = Vocabulary(lang.path / "phones.txt")
        self.optional_silence = "".join(p for row in self._rows("optional_silence") for p in row)
        marked = self._rows("word_boundary") if self._has("word_boundary") else []
        self._plain = {row[0]: row[0][:-2] for row in marked if row[-1] != "nonword"}
        self.lexicon: defaultdict[str, list[tuple[str, ...]]] = defaultdict(list)
        for row in self._rows("align_lexicon"):
            self.lexicon[row[0]].append(tuple(row[2:]))

    def _has(self, name: str) -> bool:
        return (self._folder / f"{name}.txt").exists()

    def _rows(self, name: str) -> list[list[str]]:
        return [split_words(line) for _, line in read_lines(self._folder / f"{name}.txt")]

    def plain(self, phones: tuple[str, ...] | list[str]) -> tuple[str, ...]:
        """Without the marks of their places in a word."""
        return tuple(self._plain.get(phone, phone) for phone in phones)

    def dictionary(self, entries: list[Pronunciation]) -> Dictionary:
        """These entries with the sets and questions that the lang directory was made from."""
        silences = {phone for row in self._rows("silence") for phone in self.plain(row)}
        sets = [list(dict.fromkeys(self.plain(row))) for row in self._rows("sets")]
        asked = self._rows("extra_questions") if self._has("extra_questions") else []
        # A question about the place in a word names each phone once.
        questions = [
            plain
            for row in asked
            if len(plain := list(dict.fromkeys(self.plain(row)))) < len(row) or not self._plain
        ]
        quiet, speech = ([s for s in sets if (s[0] in silences) == kind] for kind in (True, False))
        return Dictionary(entries, quiet, speech, self.optional_silence, questions)


def _read(source: str, columns: int | None, lang: LangDirectory, phones: _Phones) -> Dictionary:
    """The dict directory or lexicon, with the OOV word if `make_lang` had to add that."""
    if Path(source).is_dir():
        dictionary = read_dictionary(Path(source), warn=warn)
    else:
        entries = parse_lexicon(source, columns, warn=warn).entries
        with blame(f"{source} with the phones of {lang.path}"):
            dictionary = phones.dictionary(entries)
    words = {entry.word for entry in dictionary.pronunciations}
    added = [
        Pronunciation(word, phones.plain(variant))
        for word, number in lang.words.numbers.items()
        if number == lang.oov and word not in words
        for variant in phones.lexicon[word]
    ]
    with blame(source):
        return replace(dictionary, pronunciations=[*dictionary.pronunciations, *added])


@all_or_nothing()
def learn_pronunciations(
    model: TransitionModel | str | Path,
    corpus: Corpus,
    lexicon: str,
    dict_dir: str,
    *,
    max_normalize: bool = True,
    silence_probabilities: bool = True,
    lexicon_columns: int | None = None,
    max_skipped: float = 0.1,
) -> Tally:
    """Write `dict_dir`: `lexicon` with the probabilities of its pronunciations and of silences.

    They are estimated from the corpus's alignments and text. `lexicon` is the file or the dict
    directory that its lang directory was made from, and may have more words.
    """
    check_whole(corpus)
    lang, tally = LangDirectory(corpus._need("lang")), corpus._tally("alignments")
    (transitions, name), phones = load(model, TRANSITION_MODEL), _Phones(lang)
    corpus._check(name, transitions, "alignments")
    dictionary = _read(str(lexicon), lexicon_columns, lang, phones)
    known = {entry[:2] for entry in dictionary.pronunciations}
    transcripts, counts = Transcripts(corpus._need("text"), lang), PronunciationCounts()
    for key, alignment in corpus._share.read(tally.source, "ali", INTEGERS):
        with tally.attempt(key, tally.source):
            transitions.check_ids(alignment)
            said = transitions.phone[alignment[phone_edges(alignment, transitions)[:-1]]]
            spoken, silent = find_pronunciations(
                lang.words.spell(transcripts[key]),
                phones.names.spell(said),
                phones.lexicon,
                phones.optional_silence,
            )
            spoken = [(word, phones.plain(variant)) for word, variant in spoken]
            if lacking := set(spoken) - known:
                word, variant = min(lacking)
                raise InputError(
                    f"{lexicon} lacks '{word} {' '.join(variant)}'; was {lang.path} made from it?"
                )
            counts.add(spoken, silent)
            tally.use(key, words=len(spoken), silences=sum(silent))
    if len(tally.skipped) > max_skipped * (total := len(tally.skipped) + len(tally.used)):
        raise InputError(
            f"{tally.source}: skipped {len(tally.skipped)} of {total} utterances: "
            f"{describe_skipped(tally.skipped)}; were they aligned with {lang.path} and this text?"
        )
    tally.finish()
    learnt = counts.estimate(
        dictionary, max_normalize=max_normalize, silences=silence_probabilities
    )
    write_dictionary(Path(dict_dir), learnt)
    log(f"counted {tally.totals['words']} words and {tally.totals['silences']} optional silences")
    return tally
