"""Making the decoding graph."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from dtlib.errors import InputError, blame
from dtlib.io.encoding import read_object, write_object
from dtlib.io.fsts import FST
from dtlib.io.lang import LangDirectory, parse_phone_list
from dtlib.io.text import read_lines
from dtlib.io.transitions import TRANSITION_MODEL
from dtlib.pipeline.belonging import Parts, conflicts, refuse
from dtlib.pipeline.folders import copy_files
from dtlib.pipeline.guards import all_or_nothing
from dtlib.pipeline.messages import log
from dtlib.pipeline.renumbering import read_grammar
from dtlib.pipeline.supervision import read_tree
from dtlib.search.graphs import decoding_graph

__all__: list[str] = []


_COPIED = [
    "words.txt",
    "phones.txt",
    *(f"phones/{name}.csl" for name in ("silence", "optional_silence")),
    *(
        f"phones/{name}.{form}"
        for name in ("word_boundary", "align_lexicon", "optional_silence", "disambig")
        for form in ("txt", "int")
    ),
]


@all_or_nothing()
def make_graph(
    lang_dir: str,
    model_dir: str,
    graph_dir: str,
    *,
    self_loop_scale: float = 0.1,
    transition_scale: float = 1.0,
    remove_oov: bool = False,
) -> None:
    """Make HCLG.fst from L_disambig.fst, G.fst, and the tree and final.mdl of `model_dir`."""
    lang, model, folder = Path(lang_dir), Path(model_dir), Path(graph_dir)
    directory = LangDirectory(lang)
    lexicon = read_object(lang / "L_disambig.fst", FST)
    if not (lang / "G.fst").exists():
        raise InputError(f"{lang}/G.fst: no such file; make it with make-grammar")
    grammar = read_grammar(directory)
    with blame(lang / "G.fst"):
        directory.words.spell(np.unique(grammar.output))
    name = str(model / "final.mdl")
    transitions = read_object(model / "final.mdl", TRANSITION_MODEL)
    refuse(conflicts(Parts(name, str(lang)), transitions))
    if remove_oov:
        if directory.oov is None:
            raise InputError(f"{lang}/oov.txt: --remove-oov needs it to name a word")
        # No word of the lexicon matches this input, so composition drops its arcs.
        unmatched = lexicon.output.max(initial=0) + 1
        inputs = np.where(grammar.output == directory.oov, unmatched, grammar.input)
        grammar = replace(grammar, input=inputs)
    listed = ":".join(line for _, line in read_lines(lang / "phones/disambig.int"))
    with blame(lang / "phones/disambig.int"):
        symbols = set(parse_phone_list(listed))
    tree = read_tree(None, name, transitions)
    with blame(f"{lang} with {model}"):
        graph = decoding_graph(
            lexicon,
            grammar,
            tree,
            transitions,
            symbols,
            self_loop_scale=self_loop_scale,
            transition_scale=transition_scale,
        )
    copy_files(lang, folder, _COPIED)
    write_object(folder / "HCLG.fst", FST, graph)
    log(f"{graph.num_states} states, {graph.num_arcs} arcs")
