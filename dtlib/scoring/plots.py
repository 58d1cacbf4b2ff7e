"""The report's plots, as the bytes of PNG files."""

from __future__ import annotations

import io
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from dtlib.scoring.experiments import Confidences, History, Standing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["DOTS_PER_PIXEL", "plot_history", "plot_reliability", "plot_standings"]

DOTS_PER_PIXEL = 2
_COLOURS = "#1f6fb2", "#c8620a"
_INK, _FAINT = "#444444", "#e4e4e4"
_LONGEST_LABEL = 34


def _axes(width: float, height: float) -> Axes:
    # Not pyplot, which keeps figures alive and looks for a screen.
    from matplotlib.figure import Figure

    axes = Figure((width, height), layout="constrained").subplots()
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color("#aaaaaa")
    axes.tick_params(length=0, pad=5, labelcolor=_INK)
    axes.set_axisbelow(True)
    return axes


def _png(axes: Axes) -> bytes:
    figure, data = axes.get_figure(), io.BytesIO()
    with warnings.catch_warnings():
        # A name that the font cannot spell still stands in the table beside the plot.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(data, format="png", dpi=96 * DOTS_PER_PIXEL)  # type: ignore[union-attr]
    return data.getvalue()


def _label(name: str) -> str:
    return name if len(name) <= _LONGEST_LABEL else f"{name[:16]}…{name[-17:]}"


def plot_standings(standings: Sequence[Standing]) -> bytes:
    """Each system's error rate and interval. A hollow mark is a flattered result."""
    axes = _axes(5.6, 0.75 + 0.32 * len(standings))
    axes.axvline(standings[0].result.total.rate, color="#999999", linestyle=":", linewidth=1)
    for row, standing in enumerate(standings):
        if interval := standing.interval:
            axes.plot([interval.low, interval.high], [row, row], color=_COLOURS[0], linewidth=2)
        face = "white" if standing.tuning.flatters else _COLOURS[0]
        axes.plot(standing.result.total.rate, row, "o", color=_COLOURS[0], mfc=face, ms=7, mew=1.5)
    labels = [_label(standing.name) for standing in standings]
    axes.set_yticks(range(len(labels)), labels, parse_math=False)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.set_xlim(left=0)
    axes.set_xlabel(f"{standings[0].result.rules.unit} error rate (%)", color=_INK)
    axes.grid(axis="x", color=_FAINT)
    return _png(axes)


def plot_reliability(name: str, confidences: Confidences) -> bytes:
    """How often words of each confidence are right. A mark's area shows how many they are."""
    axes = _axes(3.3, 3.6)
    axes.plot([0, 1], [0, 1], color="#999999", linestyle=":", linewidth=1)
    curves = {"calibrated": confidences.calibrated, "raw": confidences.raw}
    for (label, curve), colour in zip(curves.items(), _COLOURS, strict=True):
        if curve and curve.bins:
            x, y = [b.confidence for b in curve.bins], [b.accuracy for b in curve.bins]
            axes.plot(x, y, color=colour, linewidth=1.2, label=label)
            sizes = [4 + 160 * b.words / curve.words for b in curve.bins]
            axes.scatter(x, y, sizes, colour, clip_on=False, zorder=3)
    axes.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    axes.set_xlabel("confidence", color=_INK)
    axes.set_ylabel("fraction of words that are right", color=_INK)
    axes.set_title(_label(name), loc="left", fontsize=11, parse_math=False)
    axes.grid(color=_FAINT)
    if len(axes.lines) > 1:
        axes.legend(loc="lower right", frameon=False, fontsize=8.5)
    return _png(axes)


def plot_history(history: History, title: str, curves: Mapping[str, str]) -> bytes | None:
    """`curves` maps two fields of Iteration to their labels. None if no try has either."""
    from matplotlib.ticker import MaxNLocator

    axes = _axes(4.6, 3.3)
    for (name, label), colour in zip(curves.items(), _COLOURS, strict=True):
        known = [i for i in history.iterations if getattr(i, name) is not None]
        if kept := [(i.iteration, getattr(i, name)) for i in known if i.accepted]:
            axes.plot(*zip(*kept, strict=True), "o-", color=colour, ms=4, label=label)
    if not axes.lines:
        return None
    # A ruinous try would flatten the curves, so it is drawn at the edge as an arrowhead.
    low, high = axes.get_ylim()
    low, high, rejected = low - (high - low) / 3, high + (high - low) / 3, []
    for name, colour in zip(curves, _COLOURS, strict=True):
        for tried in history.iterations:
            if not tried.accepted and (value := getattr(tried, name)) is not None:
                mark = "^" if value > high else "v" if value < low else "x"
                axes.plot(
                    tried.iteration, min(max(value, low), high), mark, color=colour, mfc="none"
                )
                rejected.append(mark)
    if "x" in rejected:
        axes.plot([], [], "x", color=_INK, label="rejected")
    if off_scale := [mark for mark in rejected if mark != "x"]:
        axes.plot([], [], off_scale[0], color=_INK, mfc="none", label="rejected, off the scale")
    if history.best is not None:
        axes.axvline(history.best, color="#999999", linestyle=":", label="final model", zorder=1)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_xlabel("iteration", color=_INK)
    axes.set_title(title, loc="left", fontsize=11)
    axes.grid(axis="y", color=_FAINT)
    axes.figure.legend(
        loc="outside lower center", ncols=3, frameon=False, fontsize=8.5, columnspacing=1
    )
    return _png(axes)
