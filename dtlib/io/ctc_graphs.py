"""The folder that holds a CTC graph. It serves the lattice tools as a lang directory, too."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from dtlib.ctc.graph import CtcGraph, Settings
from dtlib.ctc.tokens import Tokens
from dtlib.errors import InputError, blame
from dtlib.io.encoding import write_object
from dtlib.io.ngrams import read_lm, write_lm
from dtlib.io.streams import Name
from dtlib.io.text import (
    is_word,
    read_json,
    read_map,
    read_symbols,
    write_json,
    write_lines,
    write_map,
)
from dtlib.io.transitions import TRANSITION_MODEL
from dtlib.search.lexicon import Pronunciation

__all__ = ["is_ctc_graph", "read_ctc_graph", "write_ctc_graph"]

_DESCRIPTION = "ctc.json"
_SPELLING_COSTS = "spelling_costs.txt"
_SPELLINGS = "phones/spellings.int"
_VERSION = 1


def is_ctc_graph(folder: Name) -> bool:
    return Path(folder, _DESCRIPTION).is_file()


def is_ctc_folder(folder: Name) -> bool:
    """Whether it holds a CTC model's graph or lattices."""
    return Path(folder, _SPELLINGS).is_file()


def check_replaceable(home: Path) -> None:
    taken = [name for name in ("final.mdl", "words.txt", "phones.txt") if (home / name).exists()]
    if taken and not is_ctc_folder(home):
        raise InputError(f"{home}: its {taken[0]} would be replaced; choose another folder")


def _write_symbols(name: Name, symbols: Iterable[str]) -> None:
    """Numbered from 1."""
    write_lines(name, (f"{symbol} {n}" for n, symbol in enumerate(["<eps>", *symbols])))


def _phone_names(tokens: Tokens) -> list[str]:
    """A symbol table has no room for white space, or for a name that is taken."""
    taken, names = {"<eps>"}, []
    for number, name in enumerate(tokens.names):
        names.append(name if is_word(name) and name not in taken else f"<token{number}>")
        taken.add(name)
    return names


def write_lang_files(home: Path, graph: CtcGraph, unlisted: Sequence[str] = ()) -> None:
    """What the lattice tools and the criteria read, of a model and of a lang directory."""
    tokens, lexicon, words = graph.tokens, graph._lexicon, [*graph.words, *unlisted]
    (home / "phones").mkdir(parents=True, exist_ok=True)
    _write_symbols(home / "words.txt", words)
    _write_symbols(home / "phones.txt", _phone_names(tokens))
    write_object(home / "final.mdl", TRANSITION_MODEL, graph.transitions)
    write_lines(home / "phones/silence.csl", [str(tokens.blank + 1)])
    positions = sorted(lexicon.positions.items())
    write_lines(home / "phones/word_boundary.int", (f"{phone} {at}" for phone, at in positions))
    spellings = ((row[0], *row) for row in lexicon.spellings(enumerate(words, 1)))
    write_lines(home / _SPELLINGS, (" ".join(map(str, row)) for row in spellings))


def write_spelling_costs(home: Path, costs: Mapping[str, float]) -> None:
    """What each unlisted word of the folder's lattices pays in place of its unigram's cost."""
    write_map(home / _SPELLING_COSTS, {word: f"{cost:.7g}" for word, cost in costs.items()})


def read_spelling_costs(home: Path) -> dict[str, float] | None:
    """None unless the folder has a CTC model's lattices."""
    if not (path := home / _SPELLING_COSTS).is_file():
        return None
    texts = read_map(path)
    try:
        return {word: float(cost) for word, cost in texts.items()}
    except ValueError:
        raise InputError(f"{path}: expected lines of a word and its cost") from None


def write_ctc_graph(folder: Name, graph: CtcGraph) -> None:
    """The folder needs no other file, and may be moved."""
    home, tokens, lexicon = Path(folder), graph.tokens, graph._lexicon
    check_replaceable(home)
    if (home / _SPELLING_COSTS).exists():
        raise InputError(f"{home}: its lattices would lose their words.txt; choose another folder")
    write_lang_files(home, graph)
    write_lm(home / "G.lm", graph.lm)
    settings = {name: None if x == math.inf else x for name, x in vars(graph.settings).items()}
    description = {
        "version": _VERSION,
        "settings": settings,
        "blank": tokens.blank,
        "delimiter": tokens.delimiter,
        "tokens": tokens.names,
        "lexicon": lexicon.entries,
    }
    write_json(home / _DESCRIPTION, description)


def _parse(found: Any) -> tuple[Tokens, list[Pronunciation] | None, dict[str, Any]]:
    try:
        if found["version"] != _VERSION:
            raise InputError(f"it has version {found['version']}, which needs a newer dtlib")
        entries, stored = found["lexicon"], found["settings"].items()
        settings: dict[str, Any] = {name: math.inf if x is None else x for name, x in stored}
        return (
            Tokens(found["tokens"], found["blank"], found["delimiter"]),
            entries and [Pronunciation(w, tuple(said), float(p)) for w, said, p in entries],
            vars(Settings(**settings)),
        )
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"it is damaged: {error!r}") from None


def read_ctc_graph(folder: Name) -> CtcGraph:
    home = Path(folder)
    if not is_ctc_graph(home):
        raise InputError(f"{folder}: not a CTC graph, which has {_DESCRIPTION}; see ctc-graph")
    found = read_json(home / _DESCRIPTION)
    with blame(home / _DESCRIPTION):
        tokens, entries, settings = _parse(found)
    numbers, lm = read_symbols(home / "words.txt"), read_lm(home / "G.lm")
    with blame(folder):
        graph = CtcGraph(tokens, lm, words=numbers, lexicon=entries, **settings)
        if {"<eps>": 0} | graph._lexicon.numbers != numbers:
            raise InputError("its words.txt has been changed; make the graph again")
    return graph
