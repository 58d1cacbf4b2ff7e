"""Say what directories of an experiment hold, and what is wrong with them."""

import json
from dataclasses import asdict
from typing import Any

from dtlib.cli.kit.tool import arguments, log, option, show, tool
from dtlib.errors import DtlibError
from dtlib.pipeline.explaining.folders import explain


@tool
@option("--quick", False, "Read only a sample of each archive.")
@option("--problems", False, "Leave out the directories that have none.")
@option("--json", False, "Print a line of JSON for each directory.")
@arguments("DIR...")
def main(**given: Any) -> None:
    """Explain data, lang, model, alignment, graph and decoding directories, Kaldi's or ours.

    Each is checked in itself, and against those that its logs name. Directories that are named
    together are checked against each other, and the directories below them are explained too.
    Nothing is written. The status is 1 if there are errors.

    \b
    Example:
      explain-dir --problems data exp
      explain-dir data/train data/lang exp/tri_ali exp/tri_denlats
    """
    count = errors = warnings = 0
    for found in explain(*given["dir"], quick=given["quick"]):
        count += 1
        errors += len(found.errors)
        warnings += len(found.warnings)
        if found.errors or found.warnings or not given["problems"]:
            show(json.dumps(asdict(found)) if given["json"] else f"{found}\n")
    summary = f"directories: {count}, errors: {errors}, warnings: {warnings}"
    if errors:
        raise DtlibError(summary)
    log(summary)
