"""Finding the beams that give lattices of a useful depth."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

from dtlib.errors import DtlibError, UnusableUtteranceError
from dtlib.pipeline.acoustics import Acoustics, Model, load_scorer
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.supervision import read_graph
from dtlib.search.decoder import Beams, Graph
from dtlib.training.speakers import shuffled
from dtlib.types import Features

__all__: list[str] = []

_LATTICE_BEAMS: tuple[float, ...] = (3, 4, 5, 6, 7, 8, 10, 12, 14, 17, 20, 24, 28, 33, 40)
_FIRST = 7  # narrow enough to be cheap for a poor model of a large vocabulary
_MARGIN = 8  # of the search's beam over the lattice's
_SAMPLE_FRAMES, _SAMPLE_UTTERANCES = 8000, 12
_MOST_COUNTED = 5  # times the depth wanted, so that one bad utterance does not speak for all
_NEARLY = 0.9


def narrowest(depth_at: Callable[[float], float], wanted: float, widest: float) -> float:
    """The least lattice beam that gives this depth or, if none does, nearly all that any gives."""
    ladder = [beam for beam in _LATTICE_BEAMS if beam <= widest] or [widest]
    rung = max(sum(beam <= _FIRST for beam in ladder) - 1, 0)
    while depth_at(ladder[rung]) < wanted and rung + 1 < len(ladder):
        rung += 1
    if (deepest := depth_at(ladder[rung])) < wanted:
        wanted = _NEARLY * deepest
    while rung and depth_at(ladder[rung - 1]) >= wanted:
        rung -= 1
    return ladder[rung]


def _sample(acoustics: Acoustics, corpus: Corpus) -> list[Features]:
    loaders = dict(corpus._share.select(acoustics.source.loaders(corpus.job)))
    sample: list[Features] = []
    reason = "it is empty"
    for key in shuffled(loaders, 0):
        if len(sample) >= _SAMPLE_UTTERANCES and sum(map(len, sample)) >= _SAMPLE_FRAMES:
            break
        try:
            sample.append(acoustics.checked(key, loaders[key]()))
        except UnusableUtteranceError as error:
            reason = f"key '{key}': {error}"
    if not sample:
        raise DtlibError(f"{acoustics.source.name}: no utterance is usable; {reason}")
    return sample


def choose_beams(
    model: Model,
    graph: Graph | str | Path,
    corpus: Corpus,
    *,
    depth: float = 10.0,
    beam: float | None = None,
    limits: Beams | None = None,
) -> tuple[Beams, float]:
    """The narrowest beams that give `depth` arcs a frame on a sample, and the depth they give.

    `limits` has the acoustic scale, and the bounds on tokens and memory. A given `beam` is kept.
    """
    loaded, name = load_scorer(model, corpus.loglikes)
    searched = graph if isinstance(graph, Graph) else read_graph(graph, loaded.transitions)
    with Acoustics(loaded, name, corpus) as acoustics:
        sample = _sample(acoustics, corpus)

    def beams_at(width: float) -> Beams:
        return replace(limits or Beams(), beam=beam or width + _MARGIN, lattice_beam=width)

    @cache
    def depth_at(width: float) -> float:
        arcs, frames = 0.0, 0
        for features in sample:
            try:
                lattice = searched.decode(loaded.scores(features), beams_at(width)).lattice
            except UnusableUtteranceError:
                continue  # the decoding proper will name it
            arcs += min(len(lattice.transition_ids), _MOST_COUNTED * depth * len(features))
            frames += len(features)
        return arcs / max(frames, 1)

    width = narrowest(depth_at, depth, beam or _LATTICE_BEAMS[-1])
    return beams_at(width), depth_at(width)
