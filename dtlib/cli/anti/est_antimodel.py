"""Estimate anti-models from their statistics."""

from dtlib.cli.kit.options import num_jobs_option, summary_option
from dtlib.cli.kit.tool import (
    COUNT_OR_ZERO,
    NOT_NEGATIVE,
    arguments,
    binary_option,
    bundle,
    log,
    option,
    tool,
    warn,
)
from dtlib.errors import InputError
from dtlib.gmm.anti import AntiModel
from dtlib.gmm.anti_update import AntiOptions, anti_update
from dtlib.gmm.stats import ModelStats
from dtlib.io.anti_models import GMM_OR_ANTI_MODEL
from dtlib.io.encoding import read_object, write_object
from dtlib.io.text import write_json
from dtlib.pipeline.stats import read_stats

_OPTIONS = {
    "weighting": ("One weight for each state, or for each Gaussian.", ["state", "gaussian"]),
    "weight_scale": ("Multiply the weights by this.", NOT_NEGATIVE),
    "num_gaussians": (
        "Split or merge to this many, but at least one a pdf; 0 for neither.",
        COUNT_OR_ZERO,
    ),
    "min_count": ("Merge a Gaussian with less; a pdf with less gets no anti-model.", NOT_NEGATIVE),
    "variance_tau": ("Frames of its pdf's average variance that a variance gets.", NOT_NEGATIVE),
}


def _are_swapped(num: ModelStats, anti: ModelStats) -> bool:
    """A pdf's own frames come from an alignment and so are whole; its negative examples seldom."""

    def are_whole(stats: ModelStats) -> bool:
        return bool(stats.transitions.any() and (stats.transitions % 1 == 0).all())

    if are_whole(num):
        return are_whole(anti) and bool(anti.transitions.sum() > num.transitions.sum())
    return are_whole(anti) and anti.gaussians.count.sum() >= num.gaussians.count.sum()


@tool
@bundle(
    "options",
    AntiOptions,
    *(
        option(f"--{name.replace('_', '-')}", getattr(AntiOptions, name), text, kind)
        for name, (text, kind) in _OPTIONS.items()
    ),
)
@num_jobs_option
@binary_option
@summary_option
@arguments("MODEL", "NUM-STATS", "ANTI-STATS", "MODEL-OUT")
def main(
    model: str,
    num_stats: str,
    anti_stats: str,
    model_out: str,
    options: AntiOptions,
    num_jobs: int | None,
    binary: bool,
    summary: str | None,
) -> None:
    """One EM iteration on the statistics of acc-stats-anti. The ML model stays as it is.

    MODEL is a plain model, whose Gaussians then start the anti-models, or an earlier MODEL-OUT.

    \b
    Example:
      est-antimodel 0.mdl num.acc anti.acc 1.mdl
      est-antimodel --num-gaussians=500 --num-jobs=8 1.mdl num.%.acc anti.%.acc 2.mdl
    """
    old = AntiModel.of(read_object(model, GMM_OR_ANTI_MODEL))
    num = read_stats(old.negative, num_stats, num_jobs=num_jobs, flags="w")
    anti = read_stats(old.negative, anti_stats, num_jobs=num_jobs, flags="mvw")
    for name, stats in ((num_stats, num), (anti_stats, anti)):
        if (stats.gaussians.count < 0).any():
            raise InputError(f"{name}: a count is negative, so these are not ML statistics")
    if _are_swapped(num, anti):
        raise InputError(
            f"{num_stats} holds negative examples and {anti_stats} the pdfs' own frames; "
            "give NUM-STATS first, as to acc-stats-anti"
        )
    new = anti_update(old, num.gaussians.count, anti.gaussians, options)
    write_object(model_out, GMM_OR_ANTI_MODEL, new, binary)

    pdfs, count = int((new.pdf_weights > 0).sum()), float(anti.gaussians.count.sum())
    likelihood = anti.log_likelihood / count if count else 0.0
    if summary is not None:
        sizes = {
            "pdfs": new.anti.num_pdfs,
            "anti_pdfs": pdfs,
            "anti_gaussians": new.num_anti_gaussians,
        }
        write_json(summary, sizes | {"anti_count": count, "anti_log_likelihood": likelihood})
    if not pdfs and options.weight_scale:
        warn(f"no pdf has --min-count={options.min_count:g} negative frames, so nothing changes")
    if 0 < options.num_gaussians < pdfs:
        warn(f"{pdfs} pdfs keep a Gaussian each, more than --num-gaussians; raise --min-count")
    log(
        f"{pdfs} of {new.anti.num_pdfs} pdfs have an anti-model, with {new.num_anti_gaussians} "
        f"Gaussians; {count:.1f} negative frames, log-likelihood {likelihood:.4f} per frame"
    )
