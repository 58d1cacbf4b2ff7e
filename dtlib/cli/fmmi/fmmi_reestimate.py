"""Move a model to features that an fMMI update has changed."""

from dataclasses import replace

import numpy as np

from dtlib.cli.fmmi._options import reestimation_options
from dtlib.cli.kit.tool import arguments, log, tool
from dtlib.fmmi.differentials import reestimate
from dtlib.io.encoding import read_object, write_object
from dtlib.io.models import GMM_MODEL
from dtlib.pipeline.stats import read_stats


@tool
@reestimation_options
@arguments("MODEL", "OLD-ML-STATS", "NEW-ML-STATS", "MODEL-OUT")
def main(
    model: str,
    old_ml_stats: str,
    new_ml_stats: str,
    model_out: str,
    min_count: float,
    min_variance: float,
    num_jobs: int | None,
    binary: bool,
) -> None:
    """Shift each mean and scale each variance as its ML estimate has changed.

    That is ML re-estimation for an ML model, and keeps the model-space training of any other.

    \b
    Example:
      fmmi-reestimate 1.mdl ml.acc new_ml.acc 2.mdl
    """
    loaded = read_object(model, GMM_MODEL)
    old, new = (
        read_stats(loaded, name, num_jobs=num_jobs).gaussians
        for name in (old_ml_stats, new_ml_stats)
    )
    gmm = reestimate(loaded.gmm, old, new, min_count, min_variance)
    write_object(model_out, GMM_MODEL, replace(loaded, gmm=gmm), binary)
    moved = np.sqrt(np.mean((gmm.means - loaded.gmm.means) ** 2 / loaded.gmm.variances))
    log(f"the means moved by {moved:.4f} standard deviations")
