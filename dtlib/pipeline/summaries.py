"""Putting together what parallel jobs report."""

from typing import Any

from dtlib.errors import DtlibError, InputError
from dtlib.io.text import read_json, read_map
from dtlib.pipeline.messages import warn
from dtlib.pipeline.tally import FOREIGN_PATHS, Tally, describe_skipped, name_some

__all__: list[str] = []


def names_by_job(name: str, num_jobs: int | None) -> list[str]:
    before, mark, after = name.rpartition("%")
    if num_jobs is None or not mark:
        return [name]
    return [f"{before}{job}{after}" for job in range(1, num_jobs + 1)]


def read_summary(name: str) -> dict[str, Any]:
    summary = read_json(name)
    if not (isinstance(summary, dict) and summary.keys() >= {"used", "skipped", "totals"}):
        raise InputError(f"{name}: not the summary of a job")
    return summary


def merge_summaries(
    pattern: str, num_jobs: int, utterances: str | None, missing: str, max_skipped: float
) -> Tally:
    tally = Tally(utterances or pattern)
    for name in names_by_job(pattern, num_jobs):
        part = read_summary(name)
        tally.absorb(part["used"], part["skipped"], part["totals"])
    tally.check_used_once(pattern)
    if "foreign_paths" in tally.totals:
        raise InputError(f"{pattern}: {FOREIGN_PATHS}")
    if tally.skipped:
        warn(f"the jobs skipped {name_some(tally.skipped)}")
    if utterances is not None:
        tally.skip_unseen(read_map(utterances, allow_empty=True), missing)
    check_skipped(tally, max_skipped)
    return tally


def check_skipped(tally: Tally, max_skipped: float) -> None:
    skipped, total = len(tally.skipped), len(tally.skipped) + len(tally.used)
    if skipped > max_skipped * total:
        raise DtlibError(
            f"{tally.source}: {skipped} of {total} utterances were skipped, more than "
            f"--max-skipped={max_skipped} allows: {describe_skipped(tally.skipped)}"
        )
