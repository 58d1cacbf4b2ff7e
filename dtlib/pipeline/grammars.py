"""Making a lang directory's G.fst."""

from pathlib import Path

from dtlib.errors import InputError, blame
from dtlib.io.arpa import read_arpa
from dtlib.io.encoding import write_object
from dtlib.io.fsts import FST
from dtlib.io.lang import LangDirectory
from dtlib.io.text import read_transcripts
from dtlib.pipeline.folders import copy_files
from dtlib.pipeline.guards import ConflictError, all_or_nothing
from dtlib.pipeline.messages import log, warn
from dtlib.pipeline.tally import name_some
from dtlib.search.grammars import bigram_grammar, uniform_grammar, unigram_grammar
from dtlib.search.lexicon import BACK_OFF, RESERVED_WORDS

__all__: list[str] = []


def _sentences(text: str, words: dict[str, int], oov: int | None) -> list[list[int]]:
    transcripts = read_transcripts(text).values()
    unknown = [word for transcript in transcripts for word in transcript if word not in words]
    if len(unknown) == sum(map(len, transcripts)):
        raise InputError(f"{text}: it has no word of the lexicon after its lines' keys")
    if unknown:
        fate = "are left out" if oov is None else "count as the OOV word"
        warn(f"{text}: {len(unknown)} unknown words {fate}: {name_some(sorted(set(unknown)))}")
    return [[n for word in transcript if (n := words.get(word, oov))] for transcript in transcripts]


@all_or_nothing()
def make_grammar(
    lang_dir: str,
    out_lang_dir: str | None = None,
    *,
    arpa: str | None = None,
    unigram: str | None = None,
    bigram: str | None = None,
    uniform: bool = False,
) -> None:
    """Write G.fst into the lang directory, or into a copy of it.

    It is an `arpa` file's, the `unigram` or `bigram` of a text file, or a `uniform` word loop.
    """
    if sum(source is not None for source in (arpa, unigram, bigram)) + uniform != 1:
        raise ConflictError("Give one of --arpa, --unigram, --bigram and --uniform.")
    lang = LangDirectory(lang_dir)
    symbols = lang.words.numbers
    words = {word: number for word, number in symbols.items() if word not in RESERVED_WORDS}
    ordinary = set(words.values()) - {lang.oov}
    vocabulary = sorted(number for number in words.values() if number in ordinary)
    if not uniform and unigram is None and BACK_OFF not in symbols:
        raise InputError(f"{lang.path}/words.txt: it lacks the back-off symbol {BACK_OFF}")
    if arpa is not None:
        grammar, unknown = read_arpa(arpa, symbols, warn=warn)
        if unknown:
            warn(
                f"{arpa}: dropped {len(unknown)} words that the lexicon lacks: {name_some(unknown)}"
            )
        possible = set(grammar.output.tolist())
        if unused := [word for word, n in words.items() if n in ordinary and n not in possible]:
            warn(f"{arpa}: it lacks {len(unused)} words of the lexicon: {name_some(unused)}")
    elif unigram is not None:
        grammar = unigram_grammar(_sentences(unigram, words, lang.oov))
    elif bigram is not None:
        grammar = bigram_grammar(_sentences(bigram, words, lang.oov), vocabulary, symbols[BACK_OFF])
    else:
        with blame(lang_dir):
            grammar = uniform_grammar(vocabulary)

    folder = Path(out_lang_dir or lang_dir)
    if folder.resolve() != lang.path.resolve():
        files = [*lang.path.glob("*"), *lang.path.glob("phones/*")]
        copy_files(
            lang.path, folder, (f.relative_to(lang.path) for f in files if f.name != "G.fst")
        )
    write_object(folder / "G.fst", FST, grammar)
    log(f"{grammar.num_states} states, {grammar.num_arcs} arcs")
