"""Update a GMM by extended Baum-Welch."""

import math

from dtlib.cli.kit.options import num_jobs_option, summary_option
from dtlib.cli.kit.tool import (
    COUNT,
    NOT_NEGATIVE,
    POSITIVE,
    SHARE,
    arguments,
    binary_option,
    log,
    option,
    tool,
)
from dtlib.errors import InputError
from dtlib.gmm.ebw import _update
from dtlib.gmm.sharing import moved, shared_steps
from dtlib.io.encoding import read_object, write_object
from dtlib.io.models import GMM_MODEL
from dtlib.io.text import write_json
from dtlib.pipeline.stats import read_stats


@tool
@option("--E", 2.0, "D is at least E times a Gaussian's denominator count.", NOT_NEGATIVE)
@option("--E-schedule", "fixed", "With sqrt, use E * sqrt(iteration).", ["fixed", "sqrt"])
@option("--iteration", 1, "The iteration, counted from 1.", COUNT)
@option("--step-size", 1.0, "Scale the whole update, through D.", POSITIVE)
@option("--tau", 0.0, "I-smoothing to the previous model, in frames.", NOT_NEGATIVE)
@option("--weight-tau", 10.0, "Smoothing of the weights to the previous ones.", NOT_NEGATIVE)
@option("--update-flags", "mvw", "What to update: means, variances, weights.", metavar="mvw")
@option("--ml-stats", None, "ML statistics to smooth towards.", metavar="STATS")
@option("--ml-tau", 0.0, "I-smoothing to the ML estimate, in frames.", NOT_NEGATIVE)
@option("--sharing", 0.0, "Means also take this much of their relatives' step.", SHARE)
@num_jobs_option
@binary_option
@summary_option
@arguments("MODEL", "NUM-STATS", "DEN-STATS", "MODEL-OUT")
def main(
    model: str,
    num_stats: str,
    den_stats: str,
    model_out: str,
    e: float,
    e_schedule: str,
    iteration: int,
    step_size: float,
    tau: float,
    weight_tau: float,
    update_flags: str,
    ml_stats: str | None,
    ml_tau: float,
    sharing: float,
    num_jobs: int | None,
    binary: bool,
    summary: str | None,
) -> None:
    """Move each Gaussian towards its numerator statistics and away from its denominator's.

    \b
    Example:
      ebw-update --tau=400 1.mdl num.acc den.acc 2.mdl
      ebw-update --tau=400 --num-jobs=8 1.mdl num.%.acc den.%.acc 2.mdl
    """
    if ml_tau and ml_stats is None:
        raise InputError("--ml-tau needs --ml-stats")
    old = read_object(model, GMM_MODEL)
    num, den, *ml = (
        read_stats(old, name, num_jobs=num_jobs, flags=update_flags).gaussians
        for name in (num_stats, den_stats, ml_stats)
        if name is not None
    )
    # First, since the update overwrites the old model.
    steps = shared_steps(old, num, den, tau) if sharing and "m" in update_flags else None
    result = _update(
        old.gmm,
        num,
        den,
        (ml[0], ml_tau) if ml else None,
        e=e * math.sqrt(iteration) if e_schedule == "sqrt" else e,
        tau=tau,
        weight_tau=weight_tau,
        flags=update_flags,
        step_size=step_size,
        into=old.gmm._stored,
    )
    gmm = result.gmm if steps is None else moved(result.gmm, sharing * step_size * steps)
    write_object(model_out, GMM_MODEL, old.with_gmm(gmm), binary)
    size, updated, at_bound = old.gmm.num_gaussians, result.updated.sum(), result.at_bound.sum()
    if summary is not None:
        write_json(summary, {"gaussians": size, "updated": int(updated), "at_bound": int(at_bound)})
    log(
        f"updated {updated} of {size} Gaussians, {at_bound} of them with D at its bound; "
        f"counts: numerator {num.count.sum():.1f}, denominator {den.count.sum():.1f}"
    )
