"""Train a discriminative language model on N-best lists or lattices."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice

import click

from dtlib.cli.dlm._options import source_options
from dtlib.cli.kit.options import acoustic_scale_option, max_skipped_option
from dtlib.cli.kit.tool import COUNT, POSITIVE, arguments, bundle, log, option, tool, warn
from dtlib.dlm.base import Setting, in_threads
from dtlib.dlm.candidates import Candidates, Columns, Lists
from dtlib.dlm.features import FeatureSet
from dtlib.dlm.hypotheses import GRAPH, NbestList, Words
from dtlib.dlm.lattices import Lattices, TrainingLattice
from dtlib.dlm.model import LinearModel
from dtlib.dlm.training import LEARNERS, Trained, train
from dtlib.errors import DtlibError, InputError, UnusableUtteranceError
from dtlib.io.jobs import Job
from dtlib.io.linear_models import write_linear_model
from dtlib.io.text import read_map, write_json
from dtlib.pipeline.dlm_jobs import in_jobs
from dtlib.pipeline.hypotheses import Sources, holds_lattices
from dtlib.pipeline.tally import Tally, describe_skipped

_DEFAULT = "weighted-gclm"
_ORDER = click.IntRange(0, 10)


@dataclass(frozen=True)
class _FeatureOptions:
    order: int
    char_order: int
    unit_order: int
    subwords: str | None
    classes: str | None
    ignore: str

    def select(self, lists: Sequence[NbestList], scores: Words = ()) -> FeatureSet:
        """The features that were asked for, and those of whatever the lists bring."""
        ignored = set(filter(None, self.ignore.split(",")))
        hypotheses = [hypothesis for nbest in lists for hypothesis in nbest.hypotheses]
        columns = {*scores, *(name for h in hypotheses for name in h.scores)}
        tags = {name for h in hypotheses for name in h.tags}
        if unknown := ignored - columns - tags - {"length", "durations", "topics"}:
            raise InputError(f"--ignore: the input has nothing named '{min(unknown)}'")
        subwords, classes = (
            {word: tuple(units.split()) for word, units in read_map(name).items()} if name else {}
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
    columns: Columns | None = None

    def read(self, source: str, num_parts: int) -> list[Candidates]:
        """The source's utterances in order of key, which keeps speakers together, cut into runs."""
        skipped = len(self.tally.skipped)
        parts = (self._lattices if self.whole_lattices else self._lists)(source, num_parts)
        if not any(map(len, parts)):
            why = describe_skipped(dict(islice(self.tally.skipped.items(), skipped, None)))
            raise InputError(f"{source}: no utterance is usable; {why or 'it is empty'}")
        if sum(part.oracle_errors for part in parts) > 0.9 * sum(part.words for part in parts):
            warn(f"{source}: hardly a word matches its reference; do both use the same spelling?")
        return parts

    def _lists(self, source: str, num_parts: int) -> list[Candidates]:
        found = self.sources.lists(source, self.acoustic_scale, self.tally, references=True)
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
        references, built = self.sources.references(source), {}
        for key, lattice, symbols in self.sources.lattices(source, self.tally):
            with self.tally.attempt(key):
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


def _report(learner: str, trained: Trained, name: str | None) -> None:
    chosen = ", ".join(f"{k.replace('_', ' ')} {v:g}" for k, v in _given(trained.setting).items())
    log(f"{learner} with {chosen}: {len(trained.weights)} weights")
    report = {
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
    if name is not None:
        write_json(name, report)


@tool
@option(
    "--learner",
    None,
    f"One of {', '.join(LEARNERS)}.  [default: {_DEFAULT}; on whole lattices, gclm]",
    list(LEARNERS),
    metavar="NAME",
)
@option("--dev", None, "Choose the settings on these lists.", metavar="NBEST-DIR")
@option("--folds", 3, "Without --dev: the most parts to hold out in turn.", click.IntRange(2, 100))
@bundle(
    "fixed",
    Setting,
    option("--sigma", None, "The prior's width.  [default: chosen]", POSITIVE),
    option("--epochs", None, "Passes of a perceptron or a line search.  [default: chosen]", COUNT),
    option("--first-pass-weight", None, "Hold it at this value.  [default: chosen]", POSITIVE),
)
@bundle(
    "feature_options",
    _FeatureOptions,
    option("--order", 2, "Of the word n-grams.", _ORDER),
    option("--char-order", 0, "Of the character n-grams within words.", _ORDER),
    option("--unit-order", 2, "Of the n-grams of sub-words, classes and tags.", _ORDER),
    option("--subwords", None, "Lines of a word and its pieces.", metavar="FILE"),
    option("--classes", None, "Lines of a word and its class.", metavar="FILE"),
    option("--ignore", "", "Scores or tags by name, length, topics, durations.", metavar="A,B"),
)
@option("--ref", None, "The references.  [default: NBEST-DIR/ref]", metavar="TEXT")
@source_options
@acoustic_scale_option
@option("--whole-lattices", False, "Train on all paths of lattices, not on their N best.")
@option("--nj", 1, "Accumulate gradients in this many threads or jobs.", click.IntRange(1, 1000))
@option("--cmd", None, "Run them as jobs, with this runner, beside MODEL-OUT.", metavar="RUNNER")
@max_skipped_option
@option("--report", None, "Write the settings and their errors as JSON.", metavar="FILE")
@arguments("NBEST-DIR...", "MODEL-OUT")
def main(
    nbest_dir: tuple[str, ...],
    model_out: str,
    learner: str | None,
    dev: str | None,
    folds: int,
    fixed: Setting,
    feature_options: _FeatureOptions,
    sources: Sources,
    acoustic_scale: float,
    whole_lattices: bool,
    nj: int,
    cmd: str | None,
    max_skipped: float,
    report: str | None,
) -> None:
    """Train a linear model to prefer the hypotheses with the fewest word errors.

    NBEST-DIR holds ESPnet's folders (1best_recog, ...), Kaldi's N-best text (text, ac_cost,
    lm_cost) or lattices; or it is a JSON Lines file, or an rspecifier of lattices. Settings that
    are not given are chosen on --dev or else by cross-validation: between the NBEST-DIRs if there
    are several, and between runs of sorted keys if there is one.

    \b
    Example:
      dlm-train nbest/dev_clean nbest/dev_other dlm.json
      dlm-train --learner=gclm --whole-lattices --lang=data/lang --ref=data/dev/text \\
          exp/tri/decode_dev dlm.json
    """
    learner = learner or ("gclm" if whole_lattices else _DEFAULT)
    if whole_lattices and not LEARNERS[learner].takes_lattices:
        able = ", ".join(name for name, each in LEARNERS.items() if each.takes_lattices)
        raise click.UsageError(f"With --whole-lattices, --learner is one of {able}.")
    if whole_lattices and (cmd or sources.topics or sources.acoustic_model):
        raise click.UsageError("--cmd, --topics and --acoustic-model need N-best lists.")
    tally = Tally(nbest_dir[0])
    reader = _Reader(sources, feature_options, acoustic_scale, whole_lattices, tally)
    runs = folds if len(nbest_dir) == 1 and dev is None else 1
    parts = [part for source in nbest_dir for part in reader.read(source, runs * nj)]
    held_out = [] if dev is None else reader.read(dev, 1)
    tally.finish()
    if len(tally.skipped) > max_skipped * (len(tally.skipped) + len(tally.used)):
        raise DtlibError(
            f"{' '.join(nbest_dir)}: more utterances were skipped than --max-skipped={max_skipped} "
            f"allows: {describe_skipped(tally.skipped)}"
        )
    remaining = iter(parts)
    groups = [list(islice(remaining, size * nj)) for size in _sizes(len(parts) // nj, folds)]
    assert reader.columns is not None
    with ExitStack() as stack:
        accumulate = stack.enter_context(in_jobs(cmd, nj, model_out)) if cmd else in_threads(nj)
        trained = train(LEARNERS[learner], reader.columns, groups, held_out, fixed, accumulate)
    _report(learner, trained, report)
    model = LinearModel(reader.columns.features, trained.weights, acoustic_scale)
    write_linear_model(model_out, model)
