"""Training a discriminative language model on N-best lists or lattices."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from dtlib.dlm.base import Setting, in_threads
from dtlib.dlm.candidates import Candidates, Columns, Lists
from dtlib.dlm.casing import CASES
from dtlib.dlm.features import FeatureSet
from dtlib.dlm.hypotheses import GRAPH, NbestList, Words
from dtlib.dlm.lattices import Lattices, TrainingLattice
from dtlib.dlm.minimum_risk import minimum_risk_words
from dtlib.dlm.model import LinearModel
from dtlib.dlm.other_models import unknown_of
from dtlib.dlm.training import LEARNERS, Trained, train
from dtlib.errors import DtlibError, InputError, UnusableUtteranceError
from dtlib.io.jobs import Job
from dtlib.io.text import read_map, split_words
from dtlib.pipeline.dlm_jobs import in_jobs
from dtlib.pipeline.guards import ConflictError, check_choice
from dtlib.pipeline.hypotheses import Sources, holds_lattices, nbest_of
from dtlib.pipeline.lm_scores import Entries, LmScorer, score_files, sources_for_training
from dtlib.pipeline.messages import log, warn
from dtlib.pipeline.tally import Tally, describe_skipped

__all__: list[str] = []


USUAL_LEARNER = "weighted-gclm"
USUAL_LM_LISTS = 600


@dataclass(frozen=True)
class _FeatureOptions:
    order: int
    char_order: int
    unit_order: int
    subwords: str | None
    classes: str | None
    ignore: Collection[str]

    def select(self, lists: Sequence[NbestList], scores: Words = ()) -> FeatureSet:
        """The features that were asked for, and those of whatever the lists bring."""
        ignored = set(filter(None, self.ignore))
        hypotheses = [hypothesis for nbest in lists for hypothesis in nbest.hypotheses]
        columns = {*scores, *(name for h in hypotheses for name in h.scores)}
        tags = {name for h in hypotheses for name in h.tags}
        if unknown := ignored - columns - tags - {"length", "durations", "topics"}:
            raise InputError(f"--ignore: the input has nothing named '{min(unknown)}'")
        subwords, classes = (
            {word: tuple(split_words(units)) for word, units in read_map(name).items()}
            if name
            else {}
            for name in (self.subwords, self.classes)
        )
        return FeatureSet(
            self.order,
            self.char_order,
            self.unit_order,
            length="length" not in ignored,
            durations="durations" not in ignored and any(h.durations for h in hypotheses),
            topics="topics" not in ignored and any(nbest.topics for nbest in lists),
            scores=tuple(sorted(columns - ignored)),
            tags=tuple(sorted(tags - ignored)),
            subwords=subwords,
            classes=classes,
        )


def _sizes(total: int, count: int) -> list[int]:
    return [len(range(total)[Job(n + 1, count).block_of(total)]) for n in range(count)]


@dataclass
class _Reader:
    """Turns sources into candidates. The first source settles which features there are."""

    sources: Sources
    options: _FeatureOptions
    acoustic_scale: float
    whole_lattices: bool
    tally: Tally
    files: Mapping[str, str]  # of scores
    untranscribed: Collection[str]  # the sources whose references are guessed
    posterior_scale: float
    columns: Columns | None = None
    ahead: dict[str, Entries] = field(default_factory=dict)  # lists that were read to be scored

    def entries(self, source: str) -> Entries:
        guess = source in self.untranscribed
        found = self.sources.lists(
            source, self.acoustic_scale, self.tally, references=not guess, files=self.files
        )
        if guess:
            return [(key, n, minimum_risk_words(n, self.posterior_scale)) for key, n, _ in found]
        return found

    def read(self, source: str, num_parts: int) -> list[Candidates]:
        """The source's utterances in order of key, which keeps speakers together, cut into runs."""
        skipped = 0 if source in self.ahead else len(self.tally.skipped)
        parts = (self._lattices if self.whole_lattices else self._lists)(source, num_parts)
        if not any(map(len, parts)):
            why = describe_skipped(dict(islice(self.tally.skipped.items(), skipped, None)))
            raise InputError(f"{source}: no utterance is usable; {why or 'it is empty'}")
        if sum(part.oracle_errors for part in parts) > 0.9 * sum(part.words for part in parts):
            warn(f"{source}: hardly a word matches its reference; do both use the same spelling?")
        return parts

    def _lists(self, source: str, num_parts: int) -> list[Candidates]:
        found = self.ahead[source][:] if source in self.ahead else self.entries(source)
        if self.columns is None:
            self.columns = Columns(self.options.select([nbest for _, nbest, _ in found]))
        features, sizes = self.columns.features, _sizes(len(found), num_parts)
        found.reverse()

        def take(count: int) -> Iterator[tuple[NbestList, Words]]:
            for _ in range(count):
                key, nbest, reference = found.pop()  # so that its memory can be reused
                with self.tally.attempt(key, source):
                    features.check(nbest)
                self.tally.use(key, hypotheses=len(nbest.hypotheses))
                yield nbest, reference

        return [Lists.build(take(size), self.columns) for size in sizes]

    def _lattices(self, source: str, num_parts: int) -> list[Candidates]:
        if not holds_lattices(source):
            raise InputError(f"{source}: --whole-lattices needs lattices")
        if self.columns is None:
            self.columns = Columns(self.options.select([], (GRAPH,)))
        guess = source in self.untranscribed
        references, built = {} if guess else self.sources.references(source), {}
        for key, lattice, symbols in self.sources.lattices(source, self.tally):
            with self.tally.attempt(key):
                if guess:
                    nbest = nbest_of(lattice, symbols, self.acoustic_scale, self.sources.n)
                    references[key] = list(minimum_risk_words(nbest, self.posterior_scale))
                if key not in references:
                    raise UnusableUtteranceError("no reference")
                built[key] = TrainingLattice.build(
                    lattice, references[key], symbols, self.columns, self.acoustic_scale
                )
                self.tally.use(key)
        ordered = (built[key] for key in sorted(built))
        return [
            Lattices.join(islice(ordered, n), self.columns) for n in _sizes(len(built), num_parts)
        ]


def _given(setting: Setting) -> dict[str, float]:
    return {name: value for name, value in vars(setting).items() if value is not None}


def _report(learner: str, trained: Trained) -> dict[str, object]:
    chosen = ", ".join(f"{k.replace('_', ' ')} {v:g}" for k, v in _given(trained.setting).items())
    log(f"{learner} with {chosen}: {len(trained.weights)} weights")
    report: dict[str, object] = {
        "learner": learner,
        "setting": _given(trained.setting),
        "weights": len(trained.weights),
    }
    if (held := trained.held_out) is not None:
        errors = held.errors[trained.setting]
        log(
            f"held-out errors in {held.words} words: {errors}; "
            f"first pass {held.first_pass_errors}, oracle {held.oracle_errors}"
        )
        if errors >= held.first_pass_errors:
            warn("the model is no better than the first pass on held-out lists")
        tried = [_given(setting) | {"errors": count} for setting, count in held.errors.items()]
        report["held_out"] = vars(held) | {"errors": errors, "tried": tried}
    return report


def train_dlm(
    sources: Sequence[str],
    *,
    learner: str | None = None,
    dev: str | None = None,
    folds: int = 3,
    fixed: Setting | None = None,
    order: int = 2,
    char_order: int = 0,
    unit_order: int = 2,
    subwords: str | None = None,
    classes: str | None = None,
    ignore: Collection[str] = (),
    acoustic_scale: float = 0.1,
    whole_lattices: bool = False,
    nj: int = 1,
    cmd: str | None = None,
    work_dir: str | Path = ".",
    max_skipped: float = 0.1,
    lm_scores: Sequence[str | Path] = (),
    lm_lists: int = USUAL_LM_LISTS,
    lm_case: str | None = None,
    lm_cache: str | None = None,
    lm_device: str = "cpu",
    untranscribed: bool = False,
    posterior_scale: float = 1.0,
    **reading: Any,
) -> tuple[LinearModel, dict[str, object]]:
    """A model that prefers the hypotheses with the fewest errors, and a report of its settings.

    `sources` and `reading` are as for `read_nbest`. Settings that are not `fixed` are chosen on
    `dev`, or else by cross-validation. Gradients are summed in `nj` threads or, given the runner
    `cmd`, in jobs that share `work_dir`. `lm_scores` is --lm-score, and the other keywords are
    dlm-train's options of their names.
    """
    names = [sources] if isinstance(sources, str) else list(sources)
    if not names:
        raise InputError("there is nothing to train on")
    stored = Sources(**reading)
    feature_options = _FeatureOptions(order, char_order, unit_order, subwords, classes, ignore)
    learner = learner or ("gclm" if whole_lattices else USUAL_LEARNER)
    check_choice("learner", learner, LEARNERS)
    if whole_lattices and not LEARNERS[learner].takes_lattices:
        able = ", ".join(name for name, each in LEARNERS.items() if each.takes_lattices)
        raise ConflictError(f"With --whole-lattices, --learner is one of {able}.")
    if whole_lattices and (cmd or stored.topics or stored.acoustic_model):
        raise ConflictError("--cmd, --topics and --acoustic-model need N-best lists.")
    if whole_lattices and lm_scores:
        raise ConflictError("--lm-score needs N-best lists.")
    if untranscribed and (dev in names or (stored.ref and dev is None)):
        raise ConflictError("With --untranscribed, --ref is only for --dev, which is other lists.")
    if lm_case is not None:
        check_choice("lm-case", lm_case, CASES)
    everything = list(dict.fromkeys([*names, *filter(None, [dev])]))
    others = sources_for_training(lm_scores, everything)
    tally = Tally(names[0])
    reader = _Reader(
        stored,
        feature_options,
        acoustic_scale,
        whole_lattices,
        tally,
        score_files(others),
        names if untranscribed else (),
        posterior_scale,
    )
    if others:
        reader.ahead = {source: reader.entries(source) for source in everything}
        others = LmScorer(lm_cache, lm_device).for_training(
            others, list(reader.ahead.values()), most_lists=lm_lists, case=lm_case, ignore=ignore
        )
    runs = folds if len(names) == 1 and dev is None else 1
    parts = [part for source in names for part in reader.read(source, runs * nj)]
    held_out = [] if dev is None else reader.read(dev, 1)
    reader.ahead.clear()
    tally.finish()
    if len(tally.skipped) > max_skipped * (len(tally.skipped) + len(tally.used)):
        raise DtlibError(
            f"{' '.join(names)}: more utterances were skipped than --max-skipped={max_skipped} "
            f"allows: {describe_skipped(tally.skipped)}"
        )
    remaining = iter(parts)
    groups = [list(islice(remaining, size * nj)) for size in _sizes(len(parts) // nj, folds)]
    assert reader.columns is not None
    with ExitStack() as stack:
        accumulate = stack.enter_context(in_jobs(cmd, nj, work_dir)) if cmd else in_threads(nj)
        trained = train(
            LEARNERS[learner], reader.columns, groups, held_out, fixed or Setting(), accumulate
        )
    features = reader.columns.features
    used = {k: source for k, source in others.items() if {k, unknown_of(k)} & {*features.scores}}
    model = LinearModel(features, trained.weights, acoustic_scale, used)
    if untranscribed and dev is None:
        log("the errors below are counted against minimum-risk hypotheses, not transcripts")
    return model, _report(learner, trained)
