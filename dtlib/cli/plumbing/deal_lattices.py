"""Divide lattices among the jobs that plan-jobs planned."""

from bisect import bisect_right
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path

from dtlib.cli.kit.inputs import share_options
from dtlib.cli.kit.tool import arguments, tool
from dtlib.io.lattices import LATTICE
from dtlib.io.specifiers import WriteSpecifier
from dtlib.io.tables import TableWriter
from dtlib.io.text import read_map, read_symbols
from dtlib.lattice.arrays import Lattice
from dtlib.pipeline.inputs import Share


@tool
@share_options
@arguments("LATTICES", "PLAN-DIR")
def main(lattices: str, plan_dir: str, share: Share) -> None:
    """Copy each lattice to PLAN-DIR/N/lat.J.piece.gz, if planned job N has it. J is from --job.

    Joined with cat, the pieces in PLAN-DIR/N are all of that job's lattices.

    \b
    Example:
      deal-lattices --job=1/8 exp/tri_denlats exp/tri_mmi/shares
    """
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
