"""Training the costs of a decoding graph on lattices."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from dtlib.criteria.base import Criterion
from dtlib.criteria.table import Choice
from dtlib.dlm.graph_weights import WIDTHS, GraphObjective, Ties, Traced, Tracer, arcs_in
from dtlib.errors import DtlibError, InputError, UnusableUtteranceError
from dtlib.io.encoding import write_object
from dtlib.io.fsts import FST
from dtlib.io.lang import LangDirectory
from dtlib.io.text import write_json
from dtlib.pipeline.acoustics import Model, load_scorer
from dtlib.pipeline.belonging import Parts
from dtlib.pipeline.corpus import Corpus, check_whole
from dtlib.pipeline.folders import copy_files
from dtlib.pipeline.graphs import _COPIED
from dtlib.pipeline.guards import all_or_nothing, check_choice
from dtlib.pipeline.inputs import check_origin
from dtlib.pipeline.messages import log, warn
from dtlib.pipeline.references import build_criterion
from dtlib.pipeline.supervision import read_graph_among
from dtlib.pipeline.tally import Tally, describe_skipped
from dtlib.pipeline.transcripts import read_text

__all__: list[str] = []

_SIGMAS = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)
_HELD_OUT = 4  # one part in so many


def _choose_sigma(
    fit: GraphObjective, held_out: GraphObjective, size: int, passes: int
) -> tuple[float, list[dict[str, float]]]:
    """By the held-out objective, which is steadier than errors. A sigma of 0 changes nothing."""
    tried: list[dict[str, float]] = []
    for sigma in (0.0, *_SIGMAS):
        weights = fit.maximise(sigma, passes) if sigma else np.zeros(size)
        objective, errors = held_out(weights)[0], held_out.errors(weights)
        log(f"sigma {sigma:g}: held-out objective {objective:.2f}, and {errors} errors")
        tried.append({"sigma": sigma, "objective": objective, "errors": errors})
        if sigma and objective < tried[-2]["objective"]:
            break
    return max(tried, key=lambda each: each["objective"])["sigma"], tried


@all_or_nothing()
def train_graph(
    model: Model,
    graph_dir: str | Path,
    corpus: Corpus,
    criterion: Choice | Criterion,
    out_dir: str | Path,
    *,
    sigma: float | None = None,
    passes: int = 10,
    weights: Collection[str] = tuple(WIDTHS),
    max_skipped: float = 0.1,
) -> Tally:
    """Write a graph directory whose HCLG.fst has the same arcs, with costs that make fewer errors.

    The corpus needs `lattices` from that graph, and their `text`. Unless `sigma` is given, the last
    quarter of the keys chooses it. `out_dir`/training.json has what was tried.
    """
    check_whole(corpus)
    for kind in weights:
        check_choice("each of --weights", kind, WIDTHS)
    source, out = Path(graph_dir), Path(out_dir)
    if out.resolve() == source.resolve():
        raise InputError(f"{out}: the trained graph needs a directory of its own")
    loaded, name = load_scorer(model, loglikes=True)
    corpus, transitions = replace(corpus, lang=str(source)), loaded.transitions
    built = build_criterion(criterion, transitions, name, corpus)
    graph = read_graph_among(Parts(name), source / "HCLG.fst", transitions).fst
    texts, numbers = read_text(corpus._need("text")), LangDirectory(source).words.numbers
    known = [word in numbers for words in texts.values() for word in words]
    if sum(known) <= len(known) / 2:
        raise InputError(f"{corpus.text}: the graph lacks most of its words; is the case the same?")
    trace, tally = Tracer(graph, built.acoustic_scale), corpus._tally("lattices")
    traced: dict[str, Traced] = {}
    for key, lattice in corpus._lattices(tally):
        with tally.attempt(key, tally.source):
            check_origin(lattice, transitions, tally, key)
            if not np.isfinite(lattice.acoustic_cost).all():
                raise UnusableUtteranceError("a score is NaN or infinite")
            if key not in texts:
                raise UnusableUtteranceError("no transcript")
            transcript = np.array([numbers.get(word, -1) for word in texts[key]], np.int32)
            traced[key] = trace(lattice, transcript)
            tally.use(key, frames=lattice.num_frames)
    tally.finish()
    if len(tally.skipped) > max_skipped * (len(tally.skipped) + len(tally.used)):
        raise DtlibError(
            f"{tally.source}: more utterances were skipped than --max-skipped={max_skipped} "
            f"allows: {describe_skipped(tally.skipped)}"
        )
    examples = [traced[key] for key in sorted(traced)]
    ties = Ties(graph, transitions, arcs_in(examples), {kind: WIDTHS[kind] for kind in weights})
    tried: list[dict[str, float]] = []
    if sigma is None:
        if not (held := len(examples) // _HELD_OUT):
            raise InputError(f"{tally.source}: too few utterances to hold some out; give --sigma")
        parts = (GraphObjective(x, ties, built) for x in (examples[:-held], examples[-held:]))
        sigma, tried = _choose_sigma(next(parts), next(parts), len(ties.widths), passes)
    objective = GraphObjective(examples, ties, built)
    found = objective.maximise(sigma, passes)
    if not found.any():
        warn("no change helps, so the graph is as it was")
    before, after = objective.errors(0 * found), objective.errors(found)
    log(f"sigma {sigma:g}, {len(ties.seen)} arcs seen; training errors go from {before} to {after}")
    out.mkdir(parents=True, exist_ok=True)
    copy_files(source, out, _COPIED)
    write_object(out / "HCLG.fst", FST, ties.applied(found))
    report = {"sigma": sigma, "errors_before": before, "errors_after": after, "held_out": tried}
    write_json(out / "training.json", report)
    return tally
