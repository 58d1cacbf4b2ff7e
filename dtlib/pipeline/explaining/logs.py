"""What a directory's logs and records say of how its jobs ended."""

import re
from pathlib import Path

from dtlib.io.provenance import Provenance, why_stale
from dtlib.pipeline.explaining.explanation import Explanation

__all__: list[str] = []

_ENDING = re.compile(
    r"^# (?:Ended \(code|Ended with status|Finished at .* with status) (\d+)", re.M
)
_COMPLAINT = re.compile(r"ERROR|ASSERTION_FAILED|not found|No such file|Killed|bad_alloc|No space")
_CAUSES = {
    r"bad_alloc|Killed|[Oo]ut of memory|oom-kill": "It ran out of memory; ask for more in --cmd",
    r"command not found": "A program is not on PATH; see path.sh",
    r"error while loading shared": "A library is not on LD_LIBRARY_PATH; see path.sh",
    r"No space left|quota exceeded": "The disk is full",
    r"[Dd]im(ension)? mismatch|mismatch.* dim": "The features are not those of the model",
    r"not in sorted order|sorted.* order": "Sort the data directory, with data-fix",
}
_END_OF_A_LOG = 1 << 16


def _tail(log: Path) -> str:
    with open(log, "rb") as file:
        file.seek(max(0, log.stat().st_size - _END_OF_A_LOG))
        return file.read().decode(errors="replace")


def _failure(text: str) -> str:
    said = [line.strip() for line in text.splitlines() if not line.startswith("#")]
    line = next(filter(_COMPLAINT.search, said), said[-1] if said else "")
    line = "".join(filter(str.isprintable, line[:300])).rstrip(".")
    advice = [cause for pattern, cause in _CAUSES.items() if re.search(pattern, "\n".join(said))]
    return ". ".join([line or "it said nothing", *advice[:1]])


def explain_logs(folder: Path, found: Explanation) -> None:
    logs = sorted(filter(Path.is_file, folder.glob("log/*.log")), key=lambda p: p.stat().st_mtime)
    failed, unended = [], []
    for log in logs:
        if endings := _ENDING.findall(text := _tail(log)):
            failed += [(log, endings[-1], text)] * (endings[-1] != "0")
        elif re.search(r"^# (Started at|Running on)", text, re.M):
            unended.append(log)
    if logs:
        found.facts["logs"] = f"{len(logs)}, the last {logs[-1].name}"
    # Kaldi's scripts go on when only their diagnostics fail.
    fatal = [entry for entry in failed if not entry[0].name.startswith("analyze_")]
    if failed:
        log, status, text = (fatal or failed)[0]
        more = f", as did {len(failed) - 1} more" if len(failed) > 1 else ""
        said = f"{log}: the job failed with status {status}{more}: {_failure(text)}"
        (found.errors if fatal else found.warnings).append(said)
    if unended:
        more = f" and {len(unended) - 1} more" if len(unended) > 1 else ""
        found.warnings.append(f"{unended[0]}{more}: no end; the job is running, or was killed")


def explain_records(folder: Path, found: Explanation) -> None:
    for step in Provenance.all_in(folder):
        found.facts["made by"] = step.last.get("command", step.step)
        if not step.is_finished:
            found.warnings.append(f"{step.step}.sh has not finished; the same command resumes it")
        elif damaged := step.damaged_outputs():
            found.warnings.append(f"{damaged[0]} has changed or gone since {step.step}.sh ended")
    if path := why_stale(str(folder)):
        found.warnings.append(f"it rests on {path}, which has changed since; run its steps again")
