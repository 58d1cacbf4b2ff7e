"""Reading lexicons, reading and writing Kaldi's dict directories, and writing lang directories."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from dtlib.errors import InputError, blame
from dtlib.io._lexicon_lines import Lexicon, parse_lexicon
from dtlib.io.encoding import write_object
from dtlib.io.fsts import FST
from dtlib.io.streams import Name
from dtlib.io.text import read_lines, read_map, split_words, write_lines
from dtlib.io.transitions import TOPOLOGY
from dtlib.search.lexicon import BACK_OFF, Dictionary, Lang, Pauses, Pronunciation, SilenceModel

__all__ = ["read_dictionary", "read_lexicon", "write_dictionary", "write_lang"]

_COLUMNS = {"lexiconp_silprob.txt": 4, "lexiconp.txt": 1, "lexicon.txt": 0}
_EDGE_KEYS = ("<s>", "</s>_s", "</s>_n", "overall")


def read_lexicon(name: Name, *, columns: int | None = None) -> list[Pronunciation]:
    """Lines of a word, perhaps numbers, and phones, as Kaldi, CMUdict, HTK or the MFA has them.

    `columns` is how many numbers each line has: 0, 1 or 4. By default the lines tell.
    """
    return parse_lexicon(name, columns).entries


def _read_silence_model(path: Path, lexicon: Lexicon) -> SilenceModel | None:
    if not lexicon.pauses:
        return None
    if not path.exists():
        return SilenceModel(lexicon.pauses)
    given, numbers = read_map(path), []
    with blame(path):
        for key in _EDGE_KEYS:
            try:
                numbers.append(float(given[key]))
            except (KeyError, ValueError):
                raise InputError(f"expected a line of {key} and a number") from None
        return SilenceModel(lexicon.pauses, Pauses(*numbers[:3]), numbers[3])


def read_dictionary(folder: Path, *, warn: Callable[[str], None] | None = None) -> Dictionary:
    """A dict directory. It needs only one of its three lexicons, and no `extra_questions.txt`."""

    def rows(name: str) -> list[list[str]]:
        return [split_words(line) for _, line in read_lines(folder / f"{name}.txt")]

    names = [name for name in _COLUMNS if (folder / name).exists()] or ["lexicon.txt"]
    sets = rows("silence_phones"), rows("nonsilence_phones")
    phones = {phone for kind in sets for row in kind for phone in row}
    # Where phones are numbers, the file's name tells what its lines cannot.
    numbered = any(phone.isdigit() for phone in phones)
    lexicon, *others = (
        parse_lexicon(folder / name, _COLUMNS[name] if numbered else None, phones, warn)
        for name in names
    )
    for name, other in zip(names[1:], others, strict=True):
        if differing := {e[:2] for e in lexicon.entries} ^ {e[:2] for e in other.entries}:
            raise InputError(
                f"{folder}: {name} and {names[0]} differ in word '{min(differing)[0]}'; "
                "delete the one that is out of date"
            )
    optional = [phone for row in rows("optional_silence") for phone in row]
    if len(optional) != 1:
        raise InputError(f"{folder}/optional_silence.txt: expected one phone")
    questions = rows("extra_questions") if (folder / "extra_questions.txt").exists() else []
    silence_model = _read_silence_model(folder / "silprob.txt", lexicon)
    with blame(folder):
        return Dictionary(lexicon.entries, *sets, optional[0], questions, silence_model)


def write_dictionary(folder: Path, dictionary: Dictionary) -> None:
    """Write a dict directory, with the files of silence probabilities if there are any."""
    folder.mkdir(parents=True, exist_ok=True)

    def write(name: str, rows: Iterable[Iterable[str | float]]) -> None:
        fields = ([x if isinstance(x, str) else repr(float(f"{x:.6g}")) for x in r] for r in rows)
        write_lines(folder / f"{name}.txt", map(" ".join, fields))

    write("silence_phones", dictionary.silence_sets)
    write("nonsilence_phones", dictionary.speech_sets)
    write("optional_silence", [[dictionary.optional_silence]])
    write("extra_questions", dictionary.questions)
    entries, model = dictionary.pronunciations, dictionary.silence_model
    write("lexicon", ([word, *phones] for word, phones, _ in entries))
    write("lexiconp", ([word, chance, *phones] for word, phones, chance in entries))
    if model is None:
        for name in "lexiconp_silprob.txt", "silprob.txt":
            (folder / name).unlink(missing_ok=True)
        return
    usual = Pauses(model.overall or 0.5)
    write(
        "lexiconp_silprob",
        ([e.word, e.probability, *model.words.get(e[:2], usual), *e.phones] for e in entries),
    )
    write("silprob", zip(_EDGE_KEYS, (*(model.edges or usual), usual[0]), strict=True))


def write_lang(folder: Path, lang: Lang, oov: str) -> None:
    """Write every file of a lang directory but G.fst."""
    phones, words = lang.phones, lang.words
    (folder / "phones").mkdir(parents=True, exist_ok=True)

    def write(name: str, rows: Iterable[Iterable[object]], separator: str = " ") -> None:
        write_lines(folder / name, (separator.join(map(str, row)) for row in rows))

    def numbers(symbols: Iterable[str], table: Mapping[str, int] = phones) -> list[int]:
        return [table[symbol] for symbol in symbols]

    def write_sets(name: str, sets: Sequence[Sequence[str]], *prefix: str) -> None:
        write(f"phones/{name}.txt", ([*prefix, *row] for row in sets))
        write(f"phones/{name}.int", ([*prefix, *numbers(row)] for row in sets))

    write("phones.txt", phones.items())
    write("words.txt", words.items())
    write("oov.txt", [[oov]])
    write("oov.int", [[words[oov]]])
    for name, listed in {
        "silence": lang.silence_phones,
        "context_indep": lang.silence_phones,
        "nonsilence": lang.speech_phones,
        "optional_silence": [lang.dictionary.optional_silence],
        "disambig": lang.disambiguation_symbols,
    }.items():
        write_sets(name, [[phone] for phone in listed])
        write(f"phones/{name}.csl", [numbers(listed)], ":")
    write_sets("sets", lang.sets)
    write_sets("roots", lang.sets, "shared", "split")
    write_sets("extra_questions", lang.questions)
    write("phones/wdisambig.txt", [[BACK_OFF]])
    write("phones/wdisambig_phones.int", [[phones[BACK_OFF]]])
    write("phones/wdisambig_words.int", [[words[BACK_OFF]]])
    if places := lang.word_boundaries.items():
        write("phones/word_boundary.txt", places)
        write("phones/word_boundary.int", ((phones[phone], place) for phone, place in places))
    spoken = [(word, word, *pronounced) for word, pronounced, _ in lang.pronunciations]
    spoken = sorted([*spoken, ("<eps>", "<eps>", lang.dictionary.optional_silence)])
    write("phones/align_lexicon.txt", spoken)
    write("phones/align_lexicon.int", (numbers(r[:2], words) + numbers(r[2:]) for r in spoken))
    write_object(folder / "topo", TOPOLOGY, lang.topology, binary=False)
    write_object(folder / "L.fst", FST, lang.transducer())
    write_object(folder / "L_disambig.fst", FST, lang.transducer(disambiguated=True))
