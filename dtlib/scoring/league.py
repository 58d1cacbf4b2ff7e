"""The table that a recipe ends with: every system, set against the one that it was made from."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from dtlib.scoring.bootstrap import Bootstrap
from dtlib.scoring.results import Result, deciding_unit

__all__ = ["format_p_value", "league_table", "markdown_table"]

_HEAD = ["system", "%WER", "errors", "95% interval", "against", "change", "in points", "p"]


def format_p_value(p_value: float) -> str:
    return "<0.001" if p_value < 0.001 else f"{p_value:.3f}"


def markdown_table(headings: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    head, *body = (f"| {' | '.join(map(str, row))} |" for row in (headings, *rows))
    return "\n".join([head, "|" + "---|" * len(headings), *body])


def _figures(result: Result, baseline: Result | None, bootstrap: Bootstrap) -> dict[str, Any]:
    figures: dict[str, Any] = {**result.total.as_dict()}
    if not (intervals := result.intervals(bootstrap)):
        return figures
    unit = deciding_unit(intervals)
    figures["interval"] = [intervals[unit].low, intervals[unit].high]
    if baseline is not None:
        paired, before = baseline.compare(result, bootstrap)[unit], baseline.total.errors
        figures["change"] = result.total.errors / before - 1 if before else None
        figures |= {"paired_interval": [paired.low, paired.high], "p_value": paired.p_value}
    return figures


def _cells(name: str, rate: float, figures: Mapping[str, Any]) -> list[str]:
    cells = [f"`{name}`", f"{rate:.2f}", str(figures["errors"])]
    cells.append("{:.1f} to {:.1f}".format(*figures["interval"]) if "interval" in figures else "")
    if "baseline" not in figures:
        return [*cells, "", "", "", ""]
    change, p_value = figures["change"], figures["p_value"]
    return [
        *cells,
        f"`{figures['baseline']}`",
        "" if change is None else f"{change:+.1%}",
        "{:+.2f} to {:+.2f}".format(*figures["paired_interval"]),
        format_p_value(p_value),
    ]


def league_table(
    results: Mapping[str, Result],
    baseline_of: Callable[[str], str | None],
    iterations: Mapping[str, Sequence[int]],
) -> tuple[dict[str, dict[str, Any]], str]:
    """Each system's figures, as in `results.json`, and a Markdown table of them.

    Intervals resample speakers where they are known. `iterations` are those that training kept.
    """
    bootstrap, systems, rows = Bootstrap(), {}, []
    for name, result in results.items():
        baseline = baseline_of(name) or ""
        figures = systems[name] = _figures(result, results.get(baseline), bootstrap)
        figures["iterations"] = list(iterations.get(name, ()))
        if "p_value" in figures:
            figures["baseline"] = baseline
        kept = " ".join(map(str, figures["iterations"]))
        rows.append([*_cells(name, result.total.rate, figures), kept])
    return systems, markdown_table([*_HEAD, "iterations"], rows)
