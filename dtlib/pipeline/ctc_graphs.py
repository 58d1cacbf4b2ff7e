"""Making and opening the graphs of CTC models."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from dtlib.ctc.graph import CtcGraph
from dtlib.ctc.tokens import Tokens
from dtlib.errors import InputError, blame
from dtlib.io import ctc_graphs
from dtlib.io.lexicons import read_lexicon
from dtlib.io.ngrams import read_lm
from dtlib.io.text import read_lines, split_words
from dtlib.io.tokens import read_tokens
from dtlib.pipeline.guards import all_or_nothing
from dtlib.pipeline.messages import log, warn
from dtlib.pipeline.tally import name_some
from dtlib.search.ngrams import NgramModel

__all__: list[str] = []


def _read_words(name: str | Path) -> list[str]:
    """A word a line, perhaps with a number, as in words.txt."""
    words = []
    for number, line in read_lines(name):
        word, *rest = split_words(line)
        if len(rest) > 1 or not all(map(str.isdigit, rest)):
            raise InputError(f"{name}: line {number}: expected one word; is this a --lexicon?")
        words.append(word)
    if not words:
        raise InputError(f"{name}: it has no words")
    return words


@all_or_nothing()
def make_ctc_graph(
    tokens: Tokens | Iterable[str] | str | Path,
    lm: NgramModel | str | Path | None = None,
    out: str | Path | None = None,
    *,
    words: Iterable[str] | str | Path | None = None,
    lexicon: str | Path | None = None,
    blank: int | str | None = None,
    delimiter: str | None = None,
    **settings: Any,
) -> CtcGraph:
    """The graph of a CTC model, which is also written to the folder `out` if that is given.

    `tokens` is a token list's file, a model's folder, or the names themselves. `lm` is an ARPA file
    or any other n-gram model. `words` or a `lexicon` replaces its words as the listed ones.
    `settings` are fields of `dtlib.ctc.graph.Settings`.
    """
    files = [str(x) for x in (tokens, lm, words, lexicon) if isinstance(x, str | Path)]
    if isinstance(tokens, str | Path):
        tokens = read_tokens(tokens, blank=blank, delimiter=delimiter)
    elif not isinstance(tokens, Tokens):
        tokens = Tokens(tokens, blank, delimiter)
    if isinstance(words, str | Path):
        words = _read_words(words)
    entries = None if lexicon is None else read_lexicon(lexicon)
    model = read_lm(lm, warn=warn) if isinstance(lm, str | Path) else lm
    with blame(" with ".join(files) or "the graph"):
        graph = CtcGraph(tokens, model, words=words, lexicon=entries, **settings)
    if dropped := graph._lexicon.dropped:
        warn(f"left out {len(dropped)} words that the tokens cannot write: {name_some(dropped)}")
    if lacking := [word for word in graph.words if word not in graph.lm]:
        warn(f"the language model lacks {len(lacking)} listed words: {name_some(lacking)}")
    blank_name = tokens.names[tokens.blank]
    log(f"{len(tokens)} tokens, of which '{blank_name}' is the blank; {len(graph.words)} words")
    if out is not None:
        ctc_graphs.write_ctc_graph(out, graph)
    return graph


def check_tokens(graph: CtcGraph, tokens: Sequence[str], blank: int) -> None:
    """Refuses a model's outputs unless they are the graph's. Special names may differ."""
    for number, (ours, theirs) in enumerate(zip(graph.tokens.names, tokens, strict=False)):
        if ours != theirs and any(graph.tokens._pieces[number]):
            raise InputError(f"token {number} is '{ours}' in the graph and '{theirs}' in the model")
    if blank != graph.tokens.blank:
        raise InputError(
            f"the blank is token {graph.tokens.blank} in the graph and {blank} in the model"
        )
    if len(tokens) > len(graph.tokens):
        raise InputError(f"the graph has {len(graph.tokens)} tokens and the model {len(tokens)}")


def read_ctc_graph(graph: CtcGraph | str | Path, **settings: Any) -> CtcGraph:
    """The graph in a folder, with the settings that it was made with unless these replace them."""
    opened = graph if isinstance(graph, CtcGraph) else ctc_graphs.read_ctc_graph(graph)
    return opened.with_settings(**settings)
