"""Add up the GMM statistics of several jobs."""

from dtlib.cli._stats import num_jobs_option
from dtlib.cli._summaries import names_by_job
from dtlib.cli._tool import Parsed, arguments, binary_option, log, option, tool
from dtlib.errors import InputError
from dtlib.io.jobs import Job
from dtlib.io.parts import read_sum, write_part
from dtlib.io.stats import MODEL_STATS, read_summed_stats


@tool
@num_jobs_option
@option(
    "--job",
    "1/1",
    "Add up only this share of the files, as one branch of a tree of sums.",
    Parsed("J/N", Job.parse),
)
@binary_option
@arguments("STATS-OUT", "STATS...")
def main(
    stats_out: str, stats: tuple[str, ...], num_jobs: int | None, job: Job, binary: bool
) -> None:
    """Add up GMM statistics. The output comes first, as in Kaldi's gmm-sum-accs.

    Statistics that were made with --job must be those of all the jobs, once each, and of one model.

    \b
    Example:
      sum-stats num.acc num.1.acc num.2.acc
    """
    names = [name for pattern in stats for name in names_by_job(pattern, num_jobs)]
    if job.count > len(names):
        raise InputError(f"{len(names)} files cannot be shared among {job.count} jobs")
    names = names[job.block_of(len(names))]
    total, stamp = (
        read_sum(names, MODEL_STATS) if job.count > 1 else (read_summed_stats(names), None)
    )
    write_part(stats_out, MODEL_STATS, total, stamp, binary)
    log(f"summed {len(names)} files; total count {total.gaussians.count.sum():.1f}")
