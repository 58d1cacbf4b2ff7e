"""Make a lang directory from a lexicon."""

from dataclasses import replace
from pathlib import Path

import click

from dtlib.cli.kit.tool import SHARE, arguments, log, option, tool, warn
from dtlib.errors import InputError, blame
from dtlib.io.lexicons import read_dictionary, read_lexicon, write_lang
from dtlib.io.text import read_symbols
from dtlib.search.lexicon import Dictionary, Lang, Pronunciation

_STATES = click.IntRange(1, 100)


@tool
@option("--sil-prob", 0.5, "Probability of silence at the start and after each word.", SHARE)
@option(
    "--silence-phones",
    "SIL",
    "For a lexicon file: the phones of silence and noise. The first is the optional silence.",
    metavar="SIL,SPN",
)
@option("--oov", "<UNK>", "The word that stands for unknown words.", metavar="WORD")
@option(
    "--oov-phone",
    None,
    "Its pronunciation, if the lexicon lacks it.  [default: the optional silence]",
    metavar="PHONE",
)
@option("--position-dependent-phones", True, "Mark each phone's place in its word.")
@option("--num-nonsil-states", 3, "States in the HMM of a speech phone.", _STATES)
@option("--num-sil-states", 5, "States in the HMM of a silence phone.", _STATES)
@arguments("LEXICON", "LANG-DIR")
def main(
    lexicon: str,
    lang_dir: str,
    sil_prob: float,
    silence_phones: str,
    oov: str,
    oov_phone: str | None,
    position_dependent_phones: bool,
    num_nonsil_states: int,
    num_sil_states: int,
) -> None:
    """Make a lang directory from a lexicon file or a Kaldi dict directory.

    Each line of a lexicon has a word, perhaps a probability, and phones. WORD(2) is a variant of
    WORD. Add a grammar afterwards with make-grammar.

    \b
    Example:
      make-lang corpus/etc/an4.dic data/lang
    """
    if any(len(name.split()) != 1 for name in (oov, oov_phone or "-")):
        raise InputError("--oov and --oov-phone each need one name, without blanks")
    oov, oov_phone = oov.strip(), oov_phone and oov_phone.strip()
    if Path(lexicon).is_dir():
        dictionary = read_dictionary(Path(lexicon))
        if (Path(lexicon) / "silprob.txt").exists():
            warn(f"{lexicon}: its silence probabilities are not used, but --sil-prob is")
    else:
        entries = read_lexicon(lexicon)
        if not (silences := silence_phones.replace(",", " ").split()):
            raise InputError("--silence-phones needs at least one phone")
        if oov_phone and all(oov_phone not in entry.phones for entry in entries):
            silences = list(dict.fromkeys([*silences, oov_phone]))
        with blame(lexicon):
            dictionary = Dictionary.of(entries, silences)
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
    log(f"{len(set(spoken))} words, {len(spoken)} pronunciations, {phones} phones")
