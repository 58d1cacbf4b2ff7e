"""Accumulate the gradient of any criterion by an fMMI transform."""

from collections.abc import Iterator
from dataclasses import replace

import click

from dtlib.cli.kit.criteria import criterion_options, lattices_for
from dtlib.cli.kit.inputs import options_before_fmpe, share_options
from dtlib.cli.kit.references import reference_options
from dtlib.cli.kit.tool import arguments, binary_option, option, tool
from dtlib.criteria.table import TABLE, Choice, named
from dtlib.errors import InputError, blame
from dtlib.fmmi.differentials import Differentials
from dtlib.fmmi.transform import Expansion
from dtlib.fmmi.update import FmpeStats
from dtlib.gmm.model import GmmModel
from dtlib.gmm.stats import ModelStats
from dtlib.io.encoding import read_object
from dtlib.io.fmpe import FMPE, write_job_fmpe_stats
from dtlib.io.models import GMM_MODEL
from dtlib.io.stats import MODEL_DERIVATIVE
from dtlib.pipeline.acoustics import Acoustics
from dtlib.pipeline.examples import Examples, disputed_frames
from dtlib.pipeline.inputs import FeatureOptions, Share
from dtlib.pipeline.references import References
from dtlib.posteriors import Posteriors
from dtlib.types import Features, Ints


class _Transforming(Acoustics):
    """Gives y, and keeps the h behind the latest one."""

    latest: Expansion

    def __init__(
        self, model: GmmModel, name: str, feats: str, options: FeatureOptions, fmpe: str
    ) -> None:
        self.fmpe = read_object(fmpe, FMPE)
        if (dim := self.fmpe.ubm.dim) != model.dim:
            raise InputError(
                f"{fmpe}: its dimension is {dim}, but the model {name} needs {model.dim}"
            )
        super().__init__(model, name, feats, options)

    def features(self, key: str) -> Features:
        self.latest = self.fmpe.expand(super().features(key))
        return self.fmpe.apply(self.latest)


@tool
@option("--model-derivative", None, "Add the indirect differential.", metavar="STATS")
@option(
    "--occupancies",
    None,
    "Use these instead of a criterion: this job's --write-occupancies, from the same model.",
    metavar="RSPEC",
)
@criterion_options(*TABLE)
@binary_option
@reference_options
@options_before_fmpe
@share_options
@arguments("MODEL")
@click.argument("transform", metavar="FMPE")  # `fmpe` is a field of the feature options
@arguments("FEATS", "LATTICES", "ALIGNMENTS", "STATS")
def main(
    model: str,
    transform: str,
    feats: str,
    lattices: str,
    alignments: str,
    stats: str,
    model_derivative: str | None,
    occupancies: str | None,
    criterion: Choice,
    binary: bool,
    references: References,
    feature_options: FeatureOptions,
    share: Share,
) -> None:
    """Accumulate statistics for fmmi-update. FEATS are the features before the transform.

    LATTICES is not read with --occupancies, nor for fd and lfmmi; write `none`.

    \b
    Example:
      fmmi-acc --boost=0.1 --lang=data/lang --model-derivative=derivative.acc 1.mdl 1.fmpe \\
        data/train exp/tri_denlats exp/tri_ali fmmi.acc
    """
    loaded, derivative = read_object(model, GMM_MODEL), None
    if model_derivative is not None:
        stored = read_object(model_derivative, MODEL_DERIVATIVE)
        with blame(model_derivative):
            replace(stored, transitions=ModelStats.zeros(loaded).transitions).check_fits(loaded)
        derivative = stored.gaussians
    differentials = Differentials(loaded, derivative)
    if occupancies and criterion != named("mmi"):
        raise InputError("--occupancies takes the place of the criterion and its options")
    source = occupancies or lattices_for(criterion, lattices)
    with (
        _Transforming(loaded, model, feats, feature_options, transform) as acoustics,
        Examples(loaded.transitions, acoustics, source, alignments, references, share) as examples,
    ):

        def computed() -> Iterator[tuple[Features | None, Posteriors, Ints]]:
            built = references.criterion(criterion, loaded.transitions, model)
            for _, features, example, outcome in examples.outcomes(built):
                yield features, outcome.difference(), example.alignment

        def differentiated() -> Iterator[tuple[Expansion, Features, Features | None]]:
            for features, difference, alignment in examples.stored() if occupancies else computed():
                assert features is not None
                examples.tally.add({"disputed": disputed_frames(difference)})
                yield acoustics.latest, *differentials(features, difference, alignment)

        total = FmpeStats.zeros(acoustics.fmpe)
        total.accumulate_all(acoustics.fmpe, differentiated())
    write_job_fmpe_stats(stats, total, acoustics.fmpe, share.job, binary)
    examples.tally.finish()
