"""Making lattices from lattices."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from dtlib.errors import InputError
from dtlib.io.lattices import LATTICE
from dtlib.io.tables import TableWriter
from dtlib.pipeline.corpus import Corpus, load
from dtlib.pipeline.guards import check_choice
from dtlib.pipeline.messages import log
from dtlib.pipeline.scales import USUAL_SCALES, Scales
from dtlib.pipeline.tally import Tally

if TYPE_CHECKING:
    from dtlib.hmm.transitions import TransitionModel

__all__: list[str] = []


def prune_lattices(
    corpus: Corpus, out: str, *, beam: float = 4.0, scales: Scales = USUAL_SCALES
) -> Tally:
    """Write the arcs that lie on a path within `beam` of the best, with unscaled costs."""
    from dtlib.lattice.pruning import prune

    tally = corpus._tally("lattices")
    with TableWriter(out, LATTICE) as writer:
        for key, lattice in corpus._lattices(tally):
            with tally.attempt(key, tally.source):
                pruned = prune(lattice, scales.scores(lattice), beam)
                writer.write(key, pruned)
                tally.use(key, arcs=lattice.num_arcs, arcs_kept=pruned.num_arcs)
        tally.finish()
    log(f"kept {tally.totals.get('arcs_kept', 0)} of {tally.totals.get('arcs', 0)} arcs")
    return tally


def scale_lattices(
    corpus: Corpus,
    out: str,
    *,
    acoustic_scale: float = 1.0,
    lm_scale: float = 1.0,
    word_penalty: float = 0.0,
) -> Tally:
    """Scale the two costs of each arc, then add the word penalty to its graph cost."""
    tally = corpus._tally("lattices")
    with TableWriter(out, LATTICE) as writer:
        for key, lattice in corpus._lattices(tally):
            graph = lm_scale * lattice.graph_cost + word_penalty * (lattice.word != 0)
            acoustic = acoustic_scale * lattice.acoustic_cost
            writer.write(key, lattice.with_costs(graph=graph, acoustic=acoustic))
            tally.use(key)
        tally.finish()
    return tally


def cut_lattices(
    model: TransitionModel | str | Path, corpus: Corpus, out: str, *, unit: str = "phone"
) -> Tally:
    """Write the same paths on arcs that hold one `unit`, "phone" or "word", or no frames."""
    from dtlib.io.lang import LangDirectory
    from dtlib.io.transitions import TRANSITION_MODEL
    from dtlib.lattice.cutting import Cutter

    check_choice("unit", unit, ("phone", "word"))
    lang = corpus.lang
    if unit == "word" and lang is None:
        raise InputError("--unit=word needs --lang")
    (transitions, name), tally = load(model, TRANSITION_MODEL), corpus._tally("lattices")
    corpus._check(name, transitions, "lattices")
    words = LangDirectory(lang).word_boundaries if unit == "word" and lang else None
    cutter = Cutter(transitions, words)
    with TableWriter(out, LATTICE) as writer:
        for key, lattice in corpus._lattices(tally):
            with tally.attempt(key, tally.source):
                transitions.check_ids(lattice.transition_ids)
                writer.write(key, cutter.lattice_of_units(lattice))
                tally.use(key, frames=lattice.num_frames)
        tally.finish()
    return tally
