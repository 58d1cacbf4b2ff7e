"""Re-estimate a GMM by maximum likelihood, and split its Gaussians."""

from dtlib.cli.kit.options import num_jobs_option
from dtlib.cli.kit.tool import COUNT_OR_ZERO, arguments, binary_option, log, option, tool
from dtlib.cli.ml._options import ml_options, occs_option, save_occs
from dtlib.gmm.ml import MlOptions, ml_update
from dtlib.io.encoding import read_object, write_object
from dtlib.io.models import GMM_MODEL
from dtlib.pipeline.stats import read_stats


@tool
@option("--mix-up", 0, "Split up to this many Gaussians in all.", COUNT_OR_ZERO)
@ml_options
@occs_option
@num_jobs_option
@binary_option
@arguments("MODEL", "STATS", "MODEL-OUT")
def main(
    model: str,
    stats: str,
    model_out: str,
    mix_up: int,
    options: MlOptions,
    write_occs: str | None,
    num_jobs: int | None,
    binary: bool,
) -> None:
    """Re-estimate means, variances, weights and transition probabilities.

    \b
    Example:
      ml-update --mix-up=600 1.mdl 1.acc 2.mdl
    """
    old = read_object(model, GMM_MODEL)
    total = read_stats(old, stats, num_jobs=num_jobs)
    new = ml_update(old, total, options, mix_up)
    write_object(model_out, GMM_MODEL, new, binary)
    save_occs(write_occs, old.gmm.sum_by_pdf(total.gaussians.count))
    log(
        f"log-likelihood {total.log_likelihood / (total.frames or 1):.4f} per frame before the "
        f"update; {new.gmm.num_gaussians} Gaussians after it"
    )
