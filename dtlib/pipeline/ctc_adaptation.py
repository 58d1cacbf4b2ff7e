"""Adapting the top layers of a CTC model, under the held-out judge."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dtlib.ctc.graph import CtcGraph
from dtlib.ctc.hypotheses import CtcLattice
from dtlib.ctc.token_lm import TokenNgram
from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.io.activations import Cache
from dtlib.io.data import DataDir
from dtlib.io.huggingface import write_ctc_model
from dtlib.io.text import read_transcripts, write_json, write_lines
from dtlib.pipeline._control import Judges, _by_utterance
from dtlib.pipeline._judging import judgement
from dtlib.pipeline.ctc_graphs import check_tokens, read_ctc_graph
from dtlib.pipeline.guards import ConflictError, all_or_nothing, check_choice
from dtlib.pipeline.messages import log, warn, with_progress
from dtlib.pipeline.pretrained import opened, top_for
from dtlib.pipeline.summaries import check_skipped
from dtlib.pipeline.tally import Tally, name_some
from dtlib.training.history import History, Trial
from dtlib.training.judge import _sharpness_for, weights_around
from dtlib.training.loop import Plan, next_move, worth_keeping
from dtlib.types import Features, Ints

if TYPE_CHECKING:
    from torch import Tensor

    from dtlib.nnet.fine_tuning import Utterance
    from dtlib.nnet.pretrained import CtcModel, TopLayers

__all__: list[str] = []

# The options of each loss.
LOSSES = {
    "ctc": (),
    "lfmmi": ("scale", "ctc_weight", "order"),
    "mmi": ("scale", "ctc_weight", "lattice_beam", "nbest", "boost"),
    "mwer": ("scale", "ctc_weight", "lattice_beam", "nbest"),
}
DEFAULTS = {"scale": 0.5, "ctc_weight": 0.1, "order": 2, "lattice_beam": 12.0, "boost": 0.0}


def _target(graph: CtcGraph, log_probs: Features, words: Sequence[str]) -> Ints:
    """The tokens with which the model best says the words.

    A tokenizer's may not be those that it was trained on: wav2vec2 ends with a delimiter.
    """
    target: list[int] = []
    gaps = graph._lexicon.gaps
    for token, _, _ in graph.tokens._said(graph.align(log_probs, words).alignment):
        if token not in gaps or (target and target[-1] not in gaps):
            target.append(token)
    return np.array(target, np.int32)


def _utterances(cache: Cache, graph: CtcGraph, max_skipped: float) -> list[Utterance]:
    """Every loss gets the same ones, so those that the graph does not allow are left out."""
    from dtlib.nnet.fine_tuning import Utterance

    texts, tally, found = read_transcripts(cache.path / "text"), Tally(str(cache.path)), []
    for key, log_probs in cache.entries("log_probs"):
        with tally.attempt(key, str(cache.path)):
            if (words := texts.get(key)) is None:
                raise UnusableUtteranceError("no transcript")
            graph.transcript_graph(words)
            found.append(Utterance(key, len(log_probs), _target(graph, log_probs, words), words))
            tally.use(key, frames=len(log_probs))
    tally.finish()
    check_skipped(tally, max_skipped)
    return found


def _losses(
    name: str, options: dict[str, Any], graph: CtcGraph, utterances: Sequence[Utterance], size: int
) -> Callable[[Tensor, Sequence[Utterance]], Tensor]:
    from dtlib.nnet import ctc_losses

    blank = graph.tokens.blank
    if name == "lfmmi":
        targets = (utterance.target for utterance in utterances)
        options["denominator"] = TokenNgram(targets, size, options.pop("order"), blank)
    if on_lattices := "lattice_beam" in options:
        beam = options.pop("lattice_beam")
        wider = graph.settings.beam + max(beam - graph.settings.lattice_beam, 0)
        options["graph"] = graph.with_settings(lattice_beam=beam, beam=wider)
    function = getattr(ctc_losses, "lfmmi_loss" if name == "ctc" else f"{name}_loss")

    def losses(logits: Tensor, batch: Sequence[Utterance]) -> Tensor:
        _, frames, targets, words = zip(*batch, strict=True)
        lengths, more = [*map(len, targets)], {"transcripts": words} if on_lattices else {}
        arguments = logits, np.concatenate(targets), frames, lengths, blank, "none", True
        values: Tensor = function(*arguments, **options, **more)
        return values

    return losses


class _Judge:
    """Decodes the held-out speakers afresh for each model. Case is no error."""

    def __init__(self, train: Cache, dev: Cache, graph: CtcGraph) -> None:
        self._cache, self._graph = dev, graph
        self._texts = read_transcripts(dev.path / "text")
        self._weights = weights_around(graph.settings.lm_weight)
        self._sharpness = _sharpness_for(sum(map(len, self._texts.values())))
        taught, judging = (DataDir.read(cache.path, ()).speakers for cache in (train, dev))
        shared = sorted({*taught} & {*judging})
        self._judges = Judges("dev", [str(dev.path)], seen=bool(shared), rescore=False)
        self.history = History("dev")
        if shared:
            self.history.warnings.append(f"Held-out speakers are trained on: {name_some(shared)}")
            warn(self.history.warnings[-1])

    def _row(self, found: CtcLattice, said: Sequence[str]) -> dict[str, Any]:
        return judgement(
            found.lattice,
            [word.casefold() for word in said],
            lambda words: [word.casefold() for word in found.spell(words)],
            self._weights,
            sharpness=self._sharpness,
        )

    def add(self, top: TopLayers, trial: Trial) -> None:
        rows = {}
        for key, activations in self._cache.entries():
            if (said := self._texts.get(key)) is not None:
                try:
                    rows[key] = self._row(self._graph.lattice(top.log_probs(activations)), said)
                except UnusableUtteranceError as error:  # it counts as deleted
                    warn(f"iteration {trial.iteration} cannot decode {key}: {error}")
        if not self.history.trials and not any(row["words"] for row in rows.values()):
            raise InputError(f"{self._cache.path}: the utterances have no words to judge by")
        summary = {"by_utterance": rows, "lm_weights": self._weights}
        _by_utterance(trial, self.history, [summary], self._judges)
        self.history.add(trial)
        reaction = "" if trial.accepted else "; rejected"
        log(f"iteration {trial.iteration}, held out: {trial.describe()}{reaction}")


@all_or_nothing()
def adapt_ctc(
    model: CtcModel | str | Path,
    graph: CtcGraph | str | Path,
    train: str | Path,
    dev: str | Path,
    out: str | Path | None = None,
    *,
    loss: str = "ctc",
    num_epochs: int = 4,
    learning_rate: float = 3e-4,
    batch_seconds: float = 20.0,
    seed: int = 0,
    device: str = "cpu",
    max_skipped: float = 0.1,
    **options: Any,
) -> tuple[CtcModel, History]:
    """Train on the cached activations `train`, and keep the epoch that the judge prefers on `dev`.

    `loss` is ctc, lfmmi, mmi or mwer, and `options` are those of ctc-adapt. A rejected epoch counts
    among `num_epochs`, so every loss makes the same updates. A model in memory is changed in place.
    The folder `out` gets the model, training.json, and decode.conf with the model's LM weight.
    """
    check_choice("loss", loss, LOSSES)
    if foreign := sorted(options.keys() - {*LOSSES[loss]}):
        raise ConflictError(f"--{foreign[0].replace('_', '-')} does not apply to --loss={loss}")
    options = {name: DEFAULTS.get(name) for name in LOSSES[loss]} | options
    graph, fit, held_out = read_ctc_graph(graph), Cache.read(train), Cache.read(dev)
    judge, model = _Judge(fit, held_out, graph), opened(model, device)
    from dtlib.nnet.fine_tuning import FineTuner, batches

    check_tokens(graph, model.tokens, model.blank)
    top, history = top_for(model, fit, held_out), judge.history
    utterances = _utterances(fit, graph, max_skipped)
    frames = math.ceil(batch_seconds / model.frame_shift)
    plan = Plan("m" * num_epochs, max_rejections=num_epochs)
    with fit.by_key() as table:

        def activations(key: str) -> Features:
            if (found := table.get(key)) is None:
                raise InputError(f"{table.specifier}: key '{key}' is missing")
            return found

        losses = _losses(loss, options, graph, utterances, len(model.tokens))
        tuner = FineTuner(top, activations, losses)
        judge.add(top, Trial(0, plan.step_size))
        accepted, state = [tuner.parameters()], tuner.descent.state()
        for epoch in range(num_epochs):
            if (move := next_move(plan, history)) is None:
                break
            draw = 1000 * seed + epoch
            work = with_progress([*batches(utterances, frames, draw)], "training")
            mean = tuner.epoch(work, learning_rate * move.step_size, draw)
            history.best.train_objective = -mean if math.isfinite(mean) else None
            judge.add(top, trial := Trial(move.iteration + 1, move.step_size))
            if trial.accepted:
                accepted.append(tuner.parameters())
                state = tuner.descent.state()
            else:
                tuner.descent.restore(state)
    history.kept = worth_keeping(history).iteration
    tuner.set_parameters(accepted[history.kept])
    verdict = history.verdict.replace("final.mdl", "the output")
    if num_epochs:
        (log if history.evidence and history.evidence.clear else warn)(verdict)
    if out is not None:
        write_ctc_model(out, model)
        write_json(Path(out, "training.json"), history.as_dict() | {"verdict": verdict})
        write_lines(Path(out, "decode.conf"), [f"--lm-weight={history.final.dev_lm_weight:.4g}"])
    return model, history
