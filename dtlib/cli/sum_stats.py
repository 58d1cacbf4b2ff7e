"""Add up the GMM statistics of several jobs."""

from dtlib.cli._stats import num_jobs_option
from dtlib.cli._summaries import names_by_job
from dtlib.cli._tool import arguments, binary_option, log, tool
from dtlib.io.encoding import write_object
from dtlib.io.stats import MODEL_STATS, read_summed_stats


@tool
@num_jobs_option
@binary_option
@arguments("STATS-OUT", "STATS...")
def main(stats_out: str, stats: tuple[str, ...], num_jobs: int | None, binary: bool) -> None:
    """Add up GMM statistics. The output comes first, as in Kaldi's gmm-sum-accs.

    \b
    Example:
      sum-stats num.acc num.1.acc num.2.acc
    """
    names = [name for pattern in stats for name in names_by_job(pattern, num_jobs)]
    total = read_summed_stats(names)
    write_object(stats_out, MODEL_STATS, total, binary)
    log(f"summed {len(names)} files; total count {total.gaussians.count.sum():.1f}")
