"""Differentiate an objective by a model's ML statistics, for the indirect differential."""

from dataclasses import replace

from dtlib.cli.fmmi._options import reestimation_options
from dtlib.cli.kit.tool import arguments, log, tool
from dtlib.fmmi.differentials import model_derivative
from dtlib.gmm.stats import ModelStats
from dtlib.io.encoding import read_object, write_object
from dtlib.io.models import GMM_MODEL
from dtlib.io.stats import MODEL_DERIVATIVE
from dtlib.pipeline.stats import read_stats


@tool
@reestimation_options
@arguments("MODEL", "NUM-STATS", "DEN-STATS", "ML-STATS", "DERIVATIVE-OUT")
def main(
    model: str,
    num_stats: str,
    den_stats: str,
    ml_stats: str,
    derivative_out: str,
    min_count: float,
    min_variance: float,
    num_jobs: int | None,
    binary: bool,
) -> None:
    """Write the model derivative for fmmi-acc, from any criterion's statistics and its --ml-stats.

    \b
    Example:
      fmmi-derivative 1.mdl num.acc den.acc ml.acc derivative.acc
    """
    loaded = read_object(model, GMM_MODEL)
    num, den, ml = (
        read_stats(loaded, name, num_jobs=num_jobs).gaussians
        for name in (num_stats, den_stats, ml_stats)
    )
    derivative = model_derivative(loaded.gmm, num - den, ml, min_count, min_variance)
    stats = replace(ModelStats.zeros(loaded), gaussians=derivative)
    write_object(derivative_out, MODEL_DERIVATIVE, stats, binary)
    log(f"{(ml.count > min_count).sum()} of {len(ml.count)} Gaussians will follow the features")
