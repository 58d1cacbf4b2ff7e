"""Print a table of the word error rates of scored directories."""

from pathlib import Path

from dtlib.cli.kit.tool import arguments, show, tool
from dtlib.errors import InputError
from dtlib.io.text import read_json


def _row(directory: str) -> list[str]:
    path = Path(directory, "score.json")
    score = read_json(path)
    try:
        best = min(cell["errors"] for cell in score.get("grid", [score]))
        return [
            "/".join(Path(directory).absolute().parts[-2:]),
            f"{score['wer']:.2f}",
            f"{score['errors']} / {score['words']}",
            f"{score['lm_weight']:g}" if "lm_weight" in score else "",
            score.get("chosen_on", ""),
            f"{100 * min(best, score['errors']) / max(score['words'], 1):.2f}",
        ]
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"{path}: not a file that score-lattices wrote") from None


@tool
@arguments("SCORED-DIR...")
def main(scored_dir: tuple[str, ...]) -> None:
    """Print each directory's error rate, and its rate at the LM weight that suits it best.

    The second flatters a system. It is there for comparison with recipes that report it.

    \b
    Example:
      wer-table exp/*/decode
    """
    rows = [["system", "%WER", "errors", "LM weight", "chosen on", "at best weight"]]
    rows += map(_row, scored_dir)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        show("  ".join(map(str.ljust, row, widths)).rstrip())
