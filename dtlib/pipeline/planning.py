"""Dividing training data and its lattices among many jobs."""

from bisect import bisect_right
from collections import Counter
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path

from dtlib.io.data import DataDir
from dtlib.io.jobs import JOB_FILE, Job, divide_by_frames, read_share
from dtlib.io.sequences import INTEGERS
from dtlib.io.specifiers import WriteSpecifier
from dtlib.io.tables import TableWriter
from dtlib.io.text import read_map, read_symbols, write_lines, write_map
from dtlib.lattice.arrays import Lattice
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.guards import all_or_nothing
from dtlib.pipeline.messages import log
from dtlib.pipeline.tally import Tally
from dtlib.types import Ints

__all__: list[str] = []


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


@all_or_nothing()
def plan_jobs(data: str, ali_dir: str, out_dir: str, *, num_jobs: int) -> None:
    """Write data directories 1, 2, ... of equally many frames, each with its alignments."""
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


@all_or_nothing()
def deal_lattices(corpus: Corpus, plan_dir: str) -> Tally:
    """Copy each lattice to a piece in the directory of the planned job that has it."""
    from dtlib.io.lattices import LATTICE

    share, lattices = corpus._share, corpus._need("lattices")
    folder, tally = Path(plan_dir), share.tally(lattices)
    job_from = read_symbols(folder / "first_keys")
    firsts = sorted(job_from)
    writers: dict[int, TableWriter[Lattice]] = {}

    @lru_cache(maxsize=64)
    def utterances(job: int) -> dict[str, str]:
        return read_map(folder / str(job) / "utt2spk")

    with ExitStack() as stack:
        for key, lattice in share.read(lattices, "lat", LATTICE):
            place = bisect_right(firsts, key)
            if place and key in utterances(job := job_from[firsts[place - 1]]):
                if job not in writers:
                    piece = folder / str(job) / f"lat.{share.job.number}.piece.gz"
                    writer = TableWriter(WriteSpecifier(piece, None), LATTICE)
                    writers[job] = stack.enter_context(writer)
                writers[job].write(key, lattice)
                tally.use(key)
        tally.finish()
    return tally
