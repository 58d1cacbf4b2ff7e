"""Compiling n-gram models, and rescoring lattices with them."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from dtlib.ctc.lexicon import rescoring_costs, with_unknown
from dtlib.errors import InputError, blame
from dtlib.io.ctc_graphs import read_spelling_costs
from dtlib.io.encoding import read_object
from dtlib.io.fsts import FST
from dtlib.io.lang import LangDirectory
from dtlib.io.lattices import LATTICE
from dtlib.io.ngrams import read_lm, write_lm
from dtlib.io.tables import TableWriter
from dtlib.pipeline.corpus import IN_MEMORY, Corpus
from dtlib.pipeline.guards import all_or_nothing
from dtlib.pipeline.messages import log, warn
from dtlib.pipeline.renumbering import read_grammar, vocabulary_for
from dtlib.pipeline.tally import Tally, name_some
from dtlib.search.fst import Fst
from dtlib.search.lexicon import RESERVED_WORDS
from dtlib.search.lm_rescoring import LmRescorer
from dtlib.search.ngrams import _UNKNOWN_WORDS, NgramModel

__all__: list[str] = []

_NEW_FILES = ("G.lm", "G.carpa", "G.fst")  # a copied lang directory may have kept its old G.fst
_OLD_FILES = ("G.fst", "G.lm", "G.carpa")  # graphs are made of G.fst
_FEW_ARCS = 100


@all_or_nothing()
def compile_lm(source: str | Path, out: str | Path) -> NgramModel:
    """Write an ARPA file, or Kaldi's G.carpa, in the form that loads at once."""
    model = read_lm(source, warn=warn)
    write_lm(out, model)
    log(", ".join(f"{count} {n}-grams" for n, count in enumerate(model.counts, 1)))
    return model


def _open(
    source: str | Path, names: tuple[str, ...], words: dict[str, int]
) -> tuple[Fst | NgramModel, dict[str, int], str]:
    """A model, the symbol table of a grammar, and the file's name."""
    if Path(source).is_dir():
        found = [path for name in names if (path := Path(source, name)).exists()]
        if not found:
            raise InputError(f"{source}: it has none of {', '.join(names)}")
        source = found[0]
    if not str(source).endswith(".fst"):
        return read_lm(source, only={*words, *_UNKNOWN_WORDS}, warn=warn), words, str(source)
    lang = LangDirectory(Path(source).parent)
    table = lang.words.numbers
    grammar = read_grammar(lang) if Path(source).name == "G.fst" else read_object(source, FST)
    if foreign := set(np.unique(grammar.output).tolist()) - {0, *table.values()}:
        raise InputError(f"{source}: word {min(foreign)} is not in the words.txt beside it")
    return grammar, table, str(source)


def _lacking(model: Fst | NgramModel, table: dict[str, int], words: dict[str, int]) -> list[int]:
    """The numbers of the `words` that the model has no probability for."""
    if isinstance(model, NgramModel):
        known = set(model.words)
    else:
        labels = set(np.unique(model.output).tolist())
        known = {word for word, number in table.items() if number in labels}
    return [words[word] for word in words.keys() - known - set(RESERVED_WORDS)]


@all_or_nothing()
def rescore_lm(
    new: NgramModel | str | Path, corpus: Corpus, out: str, *, free_back_off: bool = False
) -> Tally:
    """Write the lattices with the costs of `new` in place of those of the corpus's lang directory.

    `new` is a model, an ARPA or compiled file, a G.fst, or a lang directory with G.lm, G.carpa or
    G.fst. Words keep their numbers. With `free_back_off`, a new G.fst may back off anywhere, as it
    would in a graph. The unlisted words of a CTC model's lattices stop paying for their spelling
    if `new` has them.
    """
    lang, tally = LangDirectory(corpus._need("lang")), corpus._tally("lattices")
    vocabulary = vocabulary_for(tally.source, str(lang.path / "words.txt"))
    words = vocabulary.numbers
    old, old_table, old_name = _open(lang.path, _OLD_FILES, words)
    model, table, name = (
        (new, words, IN_MEMORY) if isinstance(new, NgramModel) else _open(new, _NEW_FILES, words)
    )
    oov = next((word for word, number in lang.words.numbers.items() if number == lang.oov), None)
    log(f"taking out {old_name}, and putting in {name}")
    size = max(words.values()) + 1
    extra, is_spelt = np.zeros(size), np.zeros(size, np.bool_)
    spelt = read_spelling_costs(Path(vocabulary._path).parent)
    if spelt is not None and isinstance(old, NgramModel) and isinstance(model, NgramModel):
        model = with_unknown(model)
        for word, cost in rescoring_costs(spelt, old, model).items():
            if word in words:
                extra[words[word]], is_spelt[words[word]] = cost, True
    with blame(f"{old_name} and {name}"):
        rescorer = LmRescorer(
            old,
            model,
            words,
            old_words=old_table,
            new_words=table,
            oov=oov,
            free_back_off=free_back_off,
        )
    del old
    lacks, met = np.zeros(size, np.bool_), np.zeros(size, np.int64)
    lacks[_lacking(model, table, words)] = True
    lacks &= ~is_spelt
    with TableWriter(out, LATTICE) as writer:
        for key, lattice in replace(corpus, lang=None)._lattices(tally):  # in their own numbers
            with tally.attempt(key, f"{tally.source} with {lang.path}"):
                labels, counts = np.unique(lattice.word[lattice.word > 0], return_counts=True)
                vocabulary.spell(labels)
                met[labels] += counts
                rescored = rescorer(lattice)
                if spelt:
                    rescored = rescored.with_costs(graph=rescored.graph_cost + extra[rescored.word])
                writer.write(key, rescored)
                tally.use(key, arcs=lattice.num_arcs, arcs_rescored=rescored.num_arcs)
        missed = np.flatnonzero(met * lacks).astype(np.int32)
        examples = name_some(vocabulary.spell(missed[np.argsort(-met[missed], kind="stable")]))
        if met[missed].sum() > max(_FEW_ARCS, met.sum() / 2):
            raise InputError(
                f"{name}: it lacks the words of {met[missed].sum()} of {met.sum()} arcs; does "
                f"their case differ? The commonest: {examples}"
            )
        if len(missed):
            stand_in = isinstance(model, NgramModel) and (model.unknown or (oov in model and oov))
            fate = f"count as {stand_in}" if stand_in else "lose their paths"
            warn(f"{name}: it lacks {len(missed)} words of the lattices, which {fate}: {examples}")
        tally.finish()
    return tally
