"""A lang directory: whether its tables, lists and FSTs are of one lexicon."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dtlib.errors import InputError
from dtlib.io.encoding import read_object
from dtlib.io.fsts import FST
from dtlib.io.lang import LangDirectory
from dtlib.io.text import read_lines, read_symbols, split_words
from dtlib.pipeline.explaining.explanation import Explanation, examining
from dtlib.pipeline.renumbering import read_grammar
from dtlib.pipeline.tally import name_some

__all__: list[str] = []

_NEEDED = ("topo", "L.fst", "L_disambig.fst", "phones/silence.csl", "phones/disambig.int")
_LISTS = ("silence", "nonsilence", "optional_silence", "disambig", "sets", "roots", "word_boundary")
_AGAIN = "make the lang directory again"


def _fields(path: Path) -> list[list[str]]:
    return [split_words(line) for _, line in read_lines(path)]


def read_table_of_symbols(path: Path) -> dict[str, int]:
    table = read_symbols(path)
    if twice := [n for n, count in Counter(table.values()).items() if count > 1]:
        names = [symbol for symbol, number in table.items() if number == twice[0]]
        raise InputError(f"{path}: {name_some(names)} all have the number {twice[0]}")
    if 0 not in table.values():
        raise InputError(f"{path}: it lacks the line '<eps> 0'")
    return table


def _disagreements(folder: Path, words: dict[str, int], phones: dict[str, int]) -> Iterator[str]:
    """Many lists are there twice, by name and by number, which shows if a table has changed."""
    for name in ("oov", "phones/align_lexicon", *(f"phones/{name}" for name in _LISTS)):
        text, numbers = folder / f"{name}.txt", folder / f"{name}.int"
        if text.exists() and numbers.exists():
            leading = {"oov": 1, "phones/align_lexicon": 2}.get(name, 0)
            expected = {
                tuple(str((words if n < leading else phones).get(x, x)) for n, x in enumerate(row))
                for row in _fields(text)
            }
            if expected != {*map(tuple, _fields(numbers))}:
                tables = "words.txt and phones.txt" if leading else "phones.txt"
                yield f"{numbers} is not {text.name} in the numbers of {tables}; {_AGAIN}"


def _check_lexicon(lang: LangDirectory, words: dict[str, int], phones: dict[str, int]) -> None:
    for name in ("L.fst", "L_disambig.fst"):
        lexicon = read_object(lang.path / name, FST)
        for labels, table, file in (
            (lexicon.input, phones, "phones"),
            (lexicon.output, words, "words"),
        ):
            if odd := {*np.unique(labels).tolist()} - {*table.values()}:
                raise InputError(
                    f"{lang.path / name} has the label {min(odd)}, which {file}.txt lacks; {_AGAIN}"
                )
    if (listed := lang.path / "phones/align_lexicon.int").exists():
        spoken = {row[0] for row in _fields(listed)} | {"0"}
        if spoken != {*map(str, np.unique(lang.lexicon.output).tolist()), "0"}:
            raise InputError(f"{lang.path / 'L.fst'} and {listed} have different words; {_AGAIN}")


def _explain_grammar(lang: LangDirectory, found: Explanation) -> None:
    path, grammar = lang.path / "G.fst", read_grammar(lang)
    used = np.setdiff1d(grammar.output, [0])
    found.facts["grammar"] = (
        f"{len(used)} words, {grammar.num_states} states, {grammar.num_arcs} arcs"
    )
    if not np.isfinite(grammar.final_cost).any():
        found.errors.append(f"{path}: it has no final state, so it accepts nothing")
    if not np.array_equal(read_object(path, FST).output, grammar.output):
        found.warnings.append(
            f"{path}: its own symbol table numbers the words otherwise than words.txt. make-graph "
            "maps them, but Kaldi's mkgraph.sh would not"
        )
    if mute := lang.words.spell(np.setdiff1d(used, lang.lexicon.output)):
        found.warnings.append(
            f"{path}: these words have no pronunciation, so paths with them are lost; was it made "
            f"with another words.txt? {name_some(mute)}"
        )


def explain_lang(folder: Path, found: Explanation) -> None:
    lang = LangDirectory(folder)
    words, phones = (read_table_of_symbols(folder / f"{n}.txt") for n in ("words", "phones"))
    real = {number for phone, number in phones.items() if number and not phone.startswith("#")}
    found.facts["lang"] = f"{len(words)} symbols in words.txt, {len(real)} phones"
    if absent := [name for name in _NEEDED if not (folder / name).exists()]:
        raise InputError(f"{folder}: it lacks {', '.join(absent)}; {_AGAIN}")
    found.errors += _disagreements(folder, words, phones)
    with examining(found):
        if odd := real ^ lang.topology.hmms.keys():
            raise InputError(
                f"{folder}: topo and phones.txt disagree on phone {min(odd)}; {_AGAIN}"
            )
        if odd := {*lang.silence_phones} - real:
            raise InputError(f"{folder}/phones/silence.csl: {min(odd)} is not a phone; {_AGAIN}")
    if (folder / "oov.txt").exists() and lang.oov is None:
        found.errors.append(f"{folder / 'oov.txt'}: its word is not in words.txt")
    with examining(found):
        _check_lexicon(lang, words, phones)
    if (folder / "G.fst").exists():
        _explain_grammar(lang, found)
    else:
        found.facts["grammar"] = "none: it serves to train and align, but not to make a graph"
