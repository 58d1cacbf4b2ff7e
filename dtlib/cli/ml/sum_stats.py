"""Add up the GMM statistics of several jobs."""

from dtlib.cli.kit.sums import sum_options
from dtlib.cli.kit.tool import log, tool
from dtlib.io.jobs import Job
from dtlib.io.parts import read_sum, write_part
from dtlib.io.stats import MODEL_STATS, read_summed_stats
from dtlib.pipeline.stats import names_to_sum


@tool
@sum_options
def main(
    stats_out: str, stats: tuple[str, ...], num_jobs: int | None, job: Job, binary: bool
) -> None:
    """Add up GMM statistics. The output comes first, as in Kaldi's gmm-sum-accs.

    Statistics that were made with --job must be those of all the jobs, once each, and of one model.

    \b
    Example:
      sum-stats num.acc num.1.acc num.2.acc
    """
    names = names_to_sum(stats, num_jobs, job)
    total, stamp = (
        read_sum(names, MODEL_STATS) if job.count > 1 else (read_summed_stats(names), None)
    )
    write_part(stats_out, MODEL_STATS, total, stamp, binary)
    log(f"summed {len(names)} files; total count {total.gaussians.count.sum():.1f}")
