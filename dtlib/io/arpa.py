"""ARPA language models as grammars. kaldilm aborts on bad input, so it gets a clean copy."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from dtlib.errors import InputError
from dtlib.io.encoding import read_object
from dtlib.io.fsts import FST
from dtlib.io.streams import Name
from dtlib.io.text import read_lines
from dtlib.search.epsilons import skip_empty_histories
from dtlib.search.fst import Fst
from dtlib.search.lexicon import BACK_OFF, RESERVED_WORDS

__all__ = ["read_arpa"]

_NEVER = -99.0  # the customary log10 of zero
_MARKS = ("<s>", "</s>")


def _log10(text: str, limit: float) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not value <= limit:
        raise InputError(f"expected a log10 probability or weight but found '{text}'")
    return max(value, _NEVER)


def _entries(name: Name) -> Iterator[tuple[int, list[str], float, float]]:
    """The model's order, then the words, log probability and back-off weight of each n-gram."""
    lines = read_lines(name)
    if not any(line == "\\data\\" for _, line in lines):
        raise InputError(f"{name}: not an ARPA language model: no line says \\data\\")
    promised: dict[int, int] = {}
    order = found = 0
    for number, line in lines:
        try:
            if line.startswith("\\"):
                if found != promised.get(order, 0):
                    raise InputError(
                        f"found {found} {order}-grams, not the header's {promised[order]}"
                    )
                if line == "\\end\\" and not any(n for o, n in promised.items() if o > order):
                    return
                order, found = order + 1, 0
                wanted = f"\\{order}-grams:" if order in promised else "\\end\\"
                if line != wanted:
                    raise InputError(f"expected {wanted} but found '{line}'")
            elif order:
                chance, *words = line.split()
                weight = words.pop() if len(words) == order + 1 else "0"
                if len(words) != order:
                    raise InputError(f"expected a {order}-gram but found '{line}'")
                found += 1
                yield len(promised), words, _log10(chance, 1e-3), _log10(weight, 1e3)
            else:
                match = re.fullmatch(r"ngram\s+([0-9]{1,3})\s*=\s*([0-9]{1,18})", line)
                if match is None or int(match[1]) != len(promised) + 1:
                    raise InputError(f"expected ngram {len(promised) + 1}=COUNT, found '{line}'")
                promised[int(match[1])] = int(match[2])
        except InputError as error:
            raise InputError(f"{name}: line {number}: {error}") from None
    raise InputError(f"{name}: truncated: it ends after {found} {order}-grams, without \\end\\")


@contextmanager
def _silenced() -> Iterator[None]:
    """Hide what compiled code writes to standard error."""
    saved = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def read_arpa(name: Name, words: Mapping[str, int]) -> tuple[Fst, list[str]]:
    """The grammar over the symbol table `words`, and the model's words that the table lacks.

    N-grams are dropped if they have such a word, span two sentences, or extend no shorter n-gram.
    """
    import kaldilm

    # Plain stand-ins for the words, since kaldilm splits lines by rules of its own.
    table = {word: str(n) for word, n in words.items() if word not in RESERVED_WORDS}
    numbers = {symbol: int(symbol) for symbol in table.values()}
    numbers |= {"<eps>": 0, BACK_OFF: words[BACK_OFF]}
    numbers |= {mark: max(words.values()) + n for n, mark in enumerate(_MARKS, 1)}
    table |= {mark: mark for mark in _MARKS}
    sections: list[dict[str, tuple[float, float]]] = []
    unknown = set()
    for top, gram, chance, weight in _entries(name):
        sections = sections or [{} for _ in range(top)]
        if lacking := [word for word in gram if word not in table]:
            unknown.update(lacking)
        elif "<s>" not in gram[1:] and "</s>" not in gram[:-1]:
            values = chance, weight if len(gram) < top else 0.0
            key = " ".join(table[word] for word in gram)
            if sections[len(gram) - 1].setdefault(key, values) != values:
                raise InputError(f"{name}: '{' '.join(gram)}' appears twice, with other values")
    if not sections or not sections[0].keys() - _MARKS:
        raise InputError(f"{name}: none of its words is in the lexicon; does their case differ?")
    if "</s>" not in sections[0]:
        raise InputError(f"{name}: there is no unigram for </s>, so no sentence could end")
    sections[0].setdefault("<s>", (_NEVER, 0))

    with TemporaryDirectory() as folder:
        arpa, symbols, grammar = (Path(folder, file) for file in ("arpa", "words", "fst"))
        symbols.write_text("".join(f"{symbol} {n}\n" for symbol, n in numbers.items()))
        with arpa.open("w") as text:
            text.write("\\data\\\n")
            text.writelines(f"ngram {n}={len(grams)}\n" for n, grams in enumerate(sections, 1))
            for order, grams in enumerate(sections, 1):
                text.write(f"\n\\{order}-grams:\n")
                for key, (chance, weight) in grams.items():
                    text.write(f"{chance:.7f}\t{key}" + (f"\t{weight:.7f}\n" if weight else "\n"))
                grams.clear()
            text.write("\n\\end\\\n")
        with _silenced():
            kaldilm.arpa2fst(
                str(arpa),
                str(grammar),
                disambig_symbol=BACK_OFF,
                read_symbol_table=str(symbols),
                max_arpa_warnings=0,
            )
        return skip_empty_histories(read_object(grammar, FST), words[BACK_OFF]), sorted(unknown)
