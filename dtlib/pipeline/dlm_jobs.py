"""Accumulating a language model's gradient in jobs of `dlm-acc`."""

import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from dtlib.dlm.base import Accumulator
from dtlib.dlm.candidates import Candidates, Lists
from dtlib.errors import DtlibError
from dtlib.io.gradient_jobs import read_arrays, write_arrays, write_lists
from dtlib.types import Floats

__all__: list[str] = []


@contextmanager
def in_jobs(cmd: str, count: int, work_dir: str | Path) -> Iterator[Accumulator]:
    """The jobs' files are kept in `work_dir`, where a grid can see them, until the end."""
    runner = [cmd] if os.path.isfile(cmd) else shlex.split(cmd)
    home = Path(work_dir).absolute()
    folder = Path(tempfile.mkdtemp(prefix="dlm-jobs.", dir=home))
    stored: dict[Candidates, int] = {}

    def accumulate(
        loss: str, parts: Sequence[Candidates], weights: Floats
    ) -> Iterator[tuple[float, Floats]]:
        for part in parts:
            if part not in stored:
                assert isinstance(part, Lists)
                stored[part] = len(stored)
                write_lists(folder / f"lists.{stored[part]}.npz", part)
        numbers = [stored[part] for part in parts]
        write_arrays(folder / "request.npz", loss=loss, parts=numbers, weights=weights)
        job = ["dlm-acc", f"--job=JOB/{count}", str(folder)]
        logs = home / "log" / "dlm_acc.JOB.log"
        if subprocess.run([*runner, f"JOB=1:{count}", str(logs), *job], check=False).returncode:
            raise DtlibError(f"a job of dlm-acc failed; see {logs}")
        for number in range(1, count + 1):
            result = folder / f"gradient.{number}.npz"
            value, gradient = read_arrays(result, "loss", "gradient")
            result.unlink()
            yield float(value), gradient

    try:
        yield accumulate
    finally:
        shutil.rmtree(folder, ignore_errors=True)
