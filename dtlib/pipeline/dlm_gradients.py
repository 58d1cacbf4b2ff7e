"""One job's share of a language model's gradient."""

from pathlib import Path

import numpy as np

from dtlib.dlm.losses import loss_and_gradient
from dtlib.io.gradient_jobs import read_arrays, read_lists, write_arrays
from dtlib.io.jobs import Job
from dtlib.pipeline.messages import log

__all__: list[str] = []


def answer_request(job_dir: str, job: Job) -> None:
    """`job_dir` is one that `dlm_jobs.in_jobs` made."""
    folder = Path(job_dir)
    loss, parts, weights = read_arrays(folder / "request.npz", "loss", "parts", "weights")
    total, gradient = 0.0, np.zeros(len(weights))
    for number in parts[job.block_of(len(parts))]:
        lists = read_lists(folder / f"lists.{number}.npz")
        value, share = loss_and_gradient(str(loss), lists, weights)
        total, gradient = total + value, gradient + share
    write_arrays(folder / f"gradient.{job.number}.npz", loss=total, gradient=gradient)
    log(f"{loss} loss {total:.6f}")
