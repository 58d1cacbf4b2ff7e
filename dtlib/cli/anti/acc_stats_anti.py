"""Accumulate the statistics of anti-models, under any criterion."""

from dtlib.cli.kit.criteria import criterion_options
from dtlib.cli.kit.inputs import feature_options, share_options
from dtlib.cli.kit.references import reference_options
from dtlib.cli.kit.tool import arguments, binary_option, option, tool
from dtlib.criteria.table import TABLE, Choice
from dtlib.errors import InputError
from dtlib.gmm.anti import AntiModel, negative_examples
from dtlib.gmm.stats import ModelStats
from dtlib.io.anti_models import GMM_OR_ANTI_MODEL
from dtlib.io.encoding import read_object
from dtlib.io.stats import write_job_stats
from dtlib.pipeline.acoustics import Acoustics
from dtlib.pipeline.examples import Examples
from dtlib.pipeline.inputs import FeatureOptions, Share
from dtlib.pipeline.references import References
from dtlib.posteriors import Posteriors


@tool
@criterion_options("fd", *TABLE)
@option("--lattices", None, "The lattices, for a criterion that needs them.", metavar="LATTICES")
@option("--confusions", "ml", "The score that the criterion sees.", ["ml", "combined"])
@binary_option
@reference_options
@feature_options
@share_options
@arguments("MODEL", "FEATS", "ALIGNMENTS", "NUM-STATS", "ANTI-STATS")
def main(
    model: str,
    feats: str,
    alignments: str,
    num_stats: str,
    anti_stats: str,
    criterion: Choice,
    lattices: str | None,
    confusions: str,
    binary: bool,
    references: References,
    feature_options: FeatureOptions,
    share: Share,
) -> None:
    """Sum each pdf's own frames into NUM-STATS, and those that it wrongly attracts into ANTI-STATS.

    Both are shared out among the Gaussians of the anti-model or, if MODEL has none yet, its own.

    \b
    Example:
      acc-stats-anti --priors=exp/tri_ali/final.occs 0.mdl data/train exp/tri_ali num.acc anti.acc
      acc-stats-anti --criterion=mmi --boost=0.1 --lattices=exp/tri_denlats \\
        0.mdl data/train exp/tri_ali num.acc anti.acc
    """
    lattices = None if lattices == "none" else lattices
    if criterion.entry.needs_lattices != (lattices is not None):
        verb = "needs" if criterion.entry.needs_lattices else "takes no"
        raise InputError(f"--criterion={criterion.name} {verb} --lattices")
    loaded = AntiModel.of(read_object(model, GMM_OR_ANTI_MODEL))
    transitions, negative = loaded.transitions, loaded.negative
    built = references.criterion(criterion, transitions, model)
    num, anti = ModelStats.zeros(negative), ModelStats.zeros(negative)
    scored = loaded.ml if confusions == "ml" else loaded
    with (
        Acoustics(scored, model, feats, feature_options) as acoustics,
        Examples(transitions, acoustics, lattices, alignments, references, share) as examples,
    ):
        for _, features, example, outcome in examples.outcomes(built):
            assert features is not None
            wrong = negative_examples(outcome.denominator, example.alignment, transitions)
            num.accumulate(negative, features, Posteriors.of_alignment(example.alignment))
            anti.accumulate(negative, features, wrong)
    write_job_stats(num_stats, num, negative, share.job, binary)
    write_job_stats(anti_stats, anti, negative, share.job, binary)
    examples.tally.finish()
