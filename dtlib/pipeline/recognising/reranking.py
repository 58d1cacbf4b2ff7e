"""A recogniser's discriminative language model, with the other models that it asks for scores."""

import shutil
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import numpy as np

from dtlib.dlm.hypotheses import GRAPH, Hypothesis, NbestList, Words
from dtlib.dlm.model import LinearModel
from dtlib.dlm.other_models import (
    CAUSAL,
    FILE,
    NGRAM,
    ScoreSource,
    estimated,
    unknown_of,
    with_scores,
)
from dtlib.errors import InputError
from dtlib.io.linear_models import read_linear_model, write_linear_model
from dtlib.io.ngrams import read_lm, write_lm
from dtlib.lattice.arrays import FINAL, Lattice
from dtlib.lattice.nbest import n_best
from dtlib.pipeline.causal_lms import CausalLm
from dtlib.pipeline.hypotheses import Sources
from dtlib.pipeline.lm_scores import Entries, LmScorer, sources_for_use
from dtlib.pipeline.messages import warn
from dtlib.pipeline.recognising.systems import Heard
from dtlib.pipeline.reranking import USUAL_LM_BEAM
from dtlib.types import Ints

__all__: list[str] = []

DLM = "rescoring/dlm.json"


def store_dlm(dlm: Path, folder: Path) -> None:
    """With copies of the models that it refers to, under names relative to its own file."""
    dlm = dlm / "dlm.json" if dlm.is_dir() else dlm
    model, home = read_linear_model(dlm), (folder / DLM).parent
    known = {name for name, source in model.sources.items() if source.kind != FILE}
    given = {GRAPH, *known, *map(unknown_of, known)}
    if foreign := sorted({*model.features.scores} - given) + list(model.features.tags):
        raise InputError(f"{dlm}: it needs '{foreign[0]}' of each hypothesis, which no model gives")
    if min(model.first_pass_weight, model.acoustic_scale) <= 0:
        raise InputError(f"{dlm}: it needs a first-pass weight and an acoustic scale above zero")
    if model.features.durations and not (folder / "graph/phones/word_boundary.int").exists():
        raise InputError(f"{dlm}: its durations need a graph whose phones mark their positions")
    if model.features.topics:
        warn(f"{dlm}: it was trained with topics, but recordings have none")
    home.mkdir(exist_ok=True)
    stored, sources = {}, sources_for_use(model, dlm.absolute().parent, (), "")
    for number, (name, source) in enumerate(sources.items(), 1):
        copy = home / f"model{number}"
        if source.kind == NGRAM:
            write_lm(copy, read_lm(Path(source.source), warn=warn))
        elif Path(source.source).is_dir():
            shutil.copytree(source.source, copy, ignore=shutil.ignore_patterns(".*"))
        else:
            on_hub = CausalLm(source.source)
            for part in (on_hub._tokenizer, on_hub._scorer._network):
                part.save_pretrained(copy)
        stored[name] = replace(source, source=copy.name, identity="")
    write_linear_model(folder / DLM, replace(model, sources=stored))


def _only_paths(lattice: Lattice, paths: Sequence[Ints], costs: Sequence[float]) -> Lattice:
    """A chain of arcs for each path, with one more that adds its cost."""
    ends = np.cumsum([len(path) + 1 for path in paths])
    arcs, states = np.concatenate(paths), np.arange(ends[-1])
    places = ends - np.arange(1, len(paths) + 1)  # in `arcs`, where each path has ended
    lengths = np.insert(np.diff(lattice.offsets)[arcs], places, 0)
    return Lattice.from_arcs(
        np.where(np.isin(states, ends), 0, states),
        np.where(np.isin(states + 1, ends), FINAL, states + 1),
        np.insert(lattice.word[arcs], places, 0),
        np.insert(lattice.graph_cost[arcs], places, costs),
        np.insert(lattice.acoustic_cost[arcs], places, 0),
        np.append(0, np.cumsum(lengths)),
        lattice.ids_on(arcs),
    )


def _completed(nbest: NbestList, scored: NbestList, name: str, source: ScoreSource) -> NbestList:
    known = {h.words: h.scores[name] for h in scored.hypotheses}
    level = fmean(known[h.words] - estimated(source.estimate, h) for h in scored.hypotheses)
    return with_scores(
        nbest, lambda h: {name: known.get(h.words, level + estimated(source.estimate, h))}
    )


class Reranker:
    """Gives lattices whose scores at the model's acoustic scale are in proportion to its own.

    A model of words alone scores whole lattices. Any other scores their best paths, and only those
    are kept.
    """

    def __init__(self, folder: Path) -> None:
        model = read_linear_model(folder / DLM)
        self._home, self.acoustic_scale = (folder / DLM).absolute().parent, model.acoustic_scale
        sources = {
            k: replace(s, source=str(self._home / s.source)) for k, s in model.sources.items()
        }
        self._model: LinearModel = replace(model, sources=sources)
        timer = str(folder / "final.mdl") if model.features.durations else None
        self._lists = Sources(lang=str(folder / "graph"), acoustic_model=timer)
        # Loading other models costs as much as scoring many lists with them.
        self.batch_size = 200 if sources else 1
        self._whole = None
        if not (sources or model.features.durations or model.features.topics):
            from dtlib.dlm.lattices import Rescorer

            with suppress(InputError):  # its features are not those of an automaton
                self._whole = Rescorer(model, model.acoustic_scale)

    def _hypotheses(self, heard: Heard) -> tuple[NbestList, dict[Words, Ints]]:
        lattice, durations_of = heard.lattice, self._lists._durations
        scores, hypotheses, paths = lattice.scores(self.acoustic_scale), [], {}
        for path in n_best(lattice, scores, self._lists.n):
            words = tuple(heard.spell(lattice.words_on(path)))
            durations = durations_of(lattice.ids_on(path)) if durations_of else None
            if durations is None or len(durations) == len(words):
                graph, paths[words] = {GRAPH: -float(lattice.graph_cost[path].sum())}, path
                hypotheses.append(
                    Hypothesis(words, float(scores[path].sum()), graph, durations=durations)
                )
        return NbestList(tuple(hypotheses)), paths

    def _add_scores(self, entries: Entries) -> None:
        """A causal model scores only a shortlist, as in `rerank`. Confidences need the other
        hypotheses too, so they keep its estimate, brought to the level of its scores."""
        model, home = self._model, str(self._home)
        costly = {name: s for name, s in model.sources.items() if s.kind == CAUSAL}
        cheap = {name: s for name, s in model.sources.items() if name not in costly}
        LmScorer().for_use(model, cheap, home, entries, 0)
        if not costly:
            return
        shortlists = list(entries)
        with tempfile.TemporaryDirectory() as cache:  # a lasting one would keep what people said
            LmScorer(cache).for_use(model, costly, home, shortlists, USUAL_LM_BEAM)
        for row, (key, shortlist, _) in enumerate(shortlists):
            nbest = entries[row][1]
            for name, source in costly.items():
                nbest = _completed(nbest, shortlist, name, source)
            entries[row] = key, nbest, ()

    def __call__(self, batch: Sequence[Heard]) -> list[Heard]:
        if self._whole is not None:
            return [h._replace(lattice=self._whole(h.lattice, h.symbols)) for h in batch]
        model, results, found = self._model, list(batch), list(map(self._hypotheses, batch))
        entries: Entries = [(str(n), x, ()) for n, (x, _) in enumerate(found) if x.hypotheses]
        self._add_scores(entries)
        for key, nbest, _ in entries:
            heard, paths = batch[int(key)], found[int(key)][1]
            leads = [
                model.dot(v) / model.first_pass_weight for v in model.features.differences(nbest)
            ]
            costs = [h.score - lead for h, lead in zip(nbest.hypotheses, leads, strict=True)]
            kept = [paths[h.words] for h in nbest.hypotheses]
            results[int(key)] = heard._replace(lattice=_only_paths(heard.lattice, kept, costs))
        return results
