"""Accumulate one job's part of a language model's gradient, for dlm-train."""

from dtlib.cli.kit.tool import Parsed, arguments, option, tool
from dtlib.io.jobs import Job
from dtlib.pipeline.dlm_gradients import answer_request


@tool
@option("--job", "1/1", "Do only this part of the work.", Parsed("J/N", Job.parse))
@arguments("JOB-DIR")
def main(job_dir: str, job: Job) -> None:
    """Compute a part of the loss and its gradient. `dlm-train --cmd` makes JOB-DIR and runs this.

    \b
    Example:
      dlm-acc --job=2/8 exp/dlm/dlm-jobs.k3x9
    """
    answer_request(job_dir, job)
