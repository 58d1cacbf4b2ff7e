"""Accumulating a criterion's gradient by an fMMI transform."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from dtlib.criteria.base import Criterion
from dtlib.criteria.table import Choice
from dtlib.errors import InputError, blame
from dtlib.fmmi.differentials import Differentials
from dtlib.fmmi.transform import Expansion, Fmpe
from dtlib.fmmi.update import FmpeStats
from dtlib.gmm.model import GmmModel
from dtlib.gmm.stats import GmmStats, ModelStats
from dtlib.io.encoding import read_object
from dtlib.io.fmpe import FMPE, write_job_fmpe_stats
from dtlib.io.models import GMM_MODEL
from dtlib.io.stats import MODEL_DERIVATIVE
from dtlib.pipeline.acoustics import Acoustics
from dtlib.pipeline.corpus import Corpus, load
from dtlib.pipeline.examples import Examples, disputed_frames
from dtlib.pipeline.references import build_criterion, corpus_for
from dtlib.pipeline.tally import Tally
from dtlib.posteriors import Posteriors
from dtlib.types import Features, Ints

__all__: list[str] = []


class _Transforming(Acoustics):
    """Gives y, and keeps the h behind the latest one."""

    latest: Expansion

    def __init__(self, model: GmmModel, name: str, corpus: Corpus, fmpe: Fmpe | str | Path) -> None:
        self.fmpe, fmpe_name = load(fmpe, FMPE)
        if (dim := self.fmpe.ubm.dim) != model.dim:
            raise InputError(
                f"{fmpe_name}: its dimension is {dim}, but the model {name} needs {model.dim}"
            )
        super().__init__(model, name, replace(corpus, fmpe=""))

    def features(self, key: str) -> Features:
        self.latest = self.fmpe.expand(super().features(key))
        return self.fmpe.apply(self.latest)


def _derivative_for(model: GmmModel, given: GmmStats | str | Path | None) -> GmmStats | None:
    if not isinstance(given, str | Path):
        return given
    stored = read_object(given, MODEL_DERIVATIVE)
    with blame(given):
        replace(stored, transitions=ModelStats.zeros(model).transitions).check_fits(model)
    return stored.gaussians


def accumulate_fmmi(
    model: GmmModel | str | Path,
    fmpe: Fmpe | str | Path,
    corpus: Corpus,
    criterion: Choice | Criterion | None = None,
    *,
    occupancies: str | None = None,
    model_derivative: GmmStats | str | Path | None = None,
    out: str | None = None,
    binary: bool = True,
) -> tuple[FmpeStats, Tally]:
    """The gradient by `fmpe`, whose input the corpus's features are. The file `out` gets it too.

    In place of a criterion it takes the `occupancies` that `accumulate` wrote with the same model.
    `model_derivative` adds the indirect differential.
    """
    if (criterion is None) == (occupancies is None):
        raise InputError("give a criterion or its occupancies, and not both")
    loaded, name = load(model, GMM_MODEL)
    differentials = Differentials(loaded, _derivative_for(loaded, model_derivative))
    corpus = (
        replace(corpus, lattices=occupancies)
        if criterion is None
        else corpus_for(criterion, corpus)
    )
    with (
        _Transforming(loaded, name, corpus, fmpe) as acoustics,
        Examples(loaded.transitions, acoustics, corpus) as examples,
    ):

        def differences() -> Iterator[tuple[Features | None, Posteriors, Ints]]:
            if criterion is None:
                yield from examples.stored()
                return
            built = build_criterion(criterion, loaded.transitions, name, corpus)
            for _, features, example, outcome in examples.outcomes(built):
                yield features, outcome.difference(), example.alignment

        def differentiated() -> Iterator[tuple[Expansion, Features, Features | None]]:
            for features, difference, alignment in differences():
                assert features is not None
                examples.tally.add({"disputed": disputed_frames(difference)})
                yield acoustics.latest, *differentials(features, difference, alignment)

        total = FmpeStats.zeros(acoustics.fmpe)
        total.accumulate_all(acoustics.fmpe, differentiated())
    examples.tally.finish()
    if out is not None:
        write_job_fmpe_stats(out, total, acoustics.fmpe, corpus.job, binary)
    return total, examples.tally
