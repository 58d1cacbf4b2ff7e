"""Divide training data among jobs, so that each has equally many frames."""

from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from dtlib.cli.kit.tool import COUNT, arguments, log, option, tool
from dtlib.io.data import DataDir
from dtlib.io.jobs import JOB_FILE, Job, divide_by_frames, read_share
from dtlib.io.sequences import INTEGERS
from dtlib.io.specifiers import WriteSpecifier
from dtlib.io.tables import TableWriter
from dtlib.io.text import write_lines, write_map
from dtlib.types import Ints


def _deal_alignments(source: str, job_of: dict[str, int], folder: Path, count: int) -> None:
    """Each archive is closed once it is complete, since there may be thousands."""
    due = Counter(job_of.values())
    writers: dict[int, TableWriter[Ints]] = {}
    with ExitStack() as stack:

        def writer(job: int) -> TableWriter[Ints]:
            if job not in writers:
                archive = WriteSpecifier(folder / str(job) / "ali.1.gz", None)
                writers[job] = stack.enter_context(TableWriter(archive, INTEGERS))
            return writers[job]

        for key, alignment in read_share(source, "ali", INTEGERS):
            if job := job_of.pop(key, None):
                writer(job).write(key, alignment)
                due[job] -= 1
                if not due[job]:
                    writer(job).close()
        for job in range(1, count + 1):
            writer(job).close()


@tool
@option("--num-jobs", 2, "How many jobs.", COUNT)
@arguments("DATA", "ALI-DIR", "OUT-DIR")
def main(data: str, ali_dir: str, out_dir: str, num_jobs: int) -> None:
    """Write OUT-DIR/1, OUT-DIR/2, ...: data directories that also hold their alignments.

    A job that is given one of them reads nothing about the other jobs' utterances. deal-lattices
    then divides the lattices in the same way.

    \b
    Example:
      plan-jobs --num-jobs=100 data/train exp/tri_ali exp/tri_mmi/shares
    """
    source, folder = DataDir.read(data, only=("feats.scp", "cmvn.scp", "text")), Path(out_dir)
    aligned: dict[str, int] = {}
    for key, alignment in read_share(ali_dir, "ali", INTEGERS):
        if key in source.speaker_of:
            aligned.setdefault(key, len(alignment))
    frames = {key: aligned.get(key, 0) for key in source.speaker_of}
    shares = dict(enumerate(divide_by_frames(frames, num_jobs), 1))
    for job, keys in shares.items():
        source.subset(keys).write(folder / str(job))
        write_lines(folder / str(job) / JOB_FILE, [str(Job(job, num_jobs))])
    job_of = {key: job for job, keys in shares.items() for key in keys if key in aligned}
    _deal_alignments(ali_dir, job_of, folder, num_jobs)
    write_map(folder / "first_keys", {keys[0]: job for job, keys in shares.items() if keys})
    write_lines(folder / "num_jobs", [str(num_jobs)])
    sizes = [sum(frames[key] for key in keys) for keys in shares.values()]
    log(f"{num_jobs} jobs of {min(sizes)} to {max(sizes)} frames")
