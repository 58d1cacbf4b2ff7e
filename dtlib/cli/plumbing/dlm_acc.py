"""Accumulate one job's share of a language model's gradient, for dlm-train."""

from pathlib import Path

import numpy as np

from dtlib.cli.kit.tool import Parsed, arguments, log, option, tool
from dtlib.dlm.losses import loss_and_gradient
from dtlib.io.gradient_jobs import read_arrays, read_lists, write_arrays
from dtlib.io.jobs import Job


@tool
@option("--job", "1/1", "Do only this share of the work.", Parsed("J/N", Job.parse))
@arguments("JOB-DIR")
def main(job_dir: str, job: Job) -> None:
    """Compute a share of the loss and its gradient. `dlm-train --cmd` makes JOB-DIR and runs this.

    \b
    Example:
      dlm-acc --job=2/8 exp/dlm/dlm-jobs.k3x9
    """
    folder = Path(job_dir)
    loss, parts, weights = read_arrays(folder / "request.npz", "loss", "parts", "weights")
    total, gradient = 0.0, np.zeros(len(weights))
    for number in parts[job.block_of(len(parts))]:
        lists = read_lists(folder / f"lists.{number}.npz")
        value, share = loss_and_gradient(str(loss), lists, weights)
        total, gradient = total + value, gradient + share
    write_arrays(folder / f"gradient.{job.number}.npz", loss=total, gradient=gradient)
    log(f"{loss} loss {total:.6f}")
