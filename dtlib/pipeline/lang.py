"""Making a lang directory from a lexicon."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from dtlib.errors import InputError, blame
from dtlib.io._lexicon_lines import parse_lexicon
from dtlib.io.lexicons import read_dictionary, write_lang
from dtlib.io.text import read_symbols, split_words, trim
from dtlib.pipeline.guards import all_or_nothing
from dtlib.pipeline.messages import log, warn
from dtlib.search.lexicon import Dictionary, Lang, Pronunciation, SilenceModel

__all__: list[str] = []


@all_or_nothing()
def make_lang(
    lexicon: str,
    lang_dir: str,
    *,
    sil_prob: float = 0.5,
    silence_phones: Sequence[str] = ("SIL",),
    oov: str = "<UNK>",
    oov_phone: str | None = None,
    position_dependent_phones: bool = True,
    num_nonsil_states: int = 3,
    num_sil_states: int = 5,
    lexicon_columns: int | None = None,
) -> None:
    """Make a lang directory from a lexicon file or a Kaldi dict directory.

    For a file, the first of `silence_phones` is the optional silence. `oov_phone` pronounces `oov`
    if the lexicon does not. `lexicon_columns` is how many numbers follow each word of a file.
    """
    if any(len(split_words(name)) != 1 for name in (oov, oov_phone or "-")):
        raise InputError("--oov and --oov-phone each need one name, without blanks")
    oov, oov_phone = trim(oov), oov_phone and trim(oov_phone)
    if Path(lexicon).is_dir():
        dictionary = read_dictionary(Path(lexicon), warn=warn)
    else:
        entries, pauses = parse_lexicon(lexicon, lexicon_columns, warn=warn)
        if not (
            silences := [silence_phones]
            if isinstance(silence_phones, str)
            else list(silence_phones)
        ):
            raise InputError("--silence-phones needs at least one phone")
        if oov_phone and all(oov_phone not in entry.phones for entry in entries):
            silences = list(dict.fromkeys([*silences, oov_phone]))
        with blame(lexicon):
            dictionary = Dictionary.of(entries, silences)
            dictionary = replace(dictionary, silence_model=SilenceModel(pauses) if pauses else None)
    with blame(lexicon):
        if all(entry.word != oov for entry in dictionary.pronunciations):
            added = Pronunciation(oov, (oov_phone or dictionary.optional_silence,))
            dictionary = replace(dictionary, pronunciations=[*dictionary.pronunciations, added])
    lang = Lang(dictionary, position_dependent_phones, sil_prob, num_nonsil_states, num_sil_states)

    folder = Path(lang_dir)
    stale = [] if position_dependent_phones else list(folder.glob("phones/word_boundary.*"))
    grammar, words = folder / "G.fst", folder / "words.txt"
    if grammar.exists() and words.exists() and read_symbols(words) != lang.words:
        warn(f"removing {grammar}, which was made for other words")
        stale.append(grammar)
    with blame(lexicon):
        phones = len(lang.phones) - len(lang.disambiguation_symbols) - 1
    write_lang(folder, lang, oov)
    for path in stale:
        path.unlink()
    spoken = [entry.word for entry in lang.pronunciations]
    more = "; silence depends on the words" if dictionary.silence_model and sil_prob else ""
    log(f"{len(set(spoken))} words, {len(spoken)} pronunciations, {phones} phones{more}")
