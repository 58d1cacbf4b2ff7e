"""Add up the fMMI statistics of several jobs."""

from dtlib.cli.kit.sums import sum_options
from dtlib.cli.kit.tool import log, tool
from dtlib.io.fmpe import FMPE_STATS
from dtlib.io.jobs import Job
from dtlib.io.parts import read_sum, write_part
from dtlib.pipeline.stats import names_to_sum


@tool
@sum_options
def main(
    stats_out: str, stats: tuple[str, ...], num_jobs: int | None, job: Job, binary: bool
) -> None:
    """Add up the statistics of fmmi-acc. The output comes first, as in Kaldi's fmpe-sum-accs.

    \b
    Example:
      fmmi-sum fmmi.acc fmmi.1.acc fmmi.2.acc
    """
    names = names_to_sum(stats, num_jobs, job)
    write_part(stats_out, FMPE_STATS, *read_sum(names, FMPE_STATS), binary)
    log(f"summed {len(names)} files")
