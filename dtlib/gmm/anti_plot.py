"""One pdf's densities along one dimension, as in figure 1 of the anti-models paper."""

import io

import numpy as np

from dtlib.gmm.anti import AntiModel, combine
from dtlib.gmm.model import Gmm
from dtlib.types import Floats

__all__ = ["marginals", "most_changed_dimension", "plot_densities"]

_POINTS = 400
_REACH = 3.5  # standard deviations beyond the outermost Gaussian


def _log_marginal(gmm: Gmm, weights: Floats, pdf: int, dimension: int, x: Floats) -> Floats:
    rows = gmm.rows_of(pdf)
    means, variances = gmm.means[rows, dimension], gmm.variances[rows, dimension]
    terms = -((x[:, None] - means) ** 2 / variances + np.log(2 * np.pi * variances)) / 2
    terms += np.log(np.maximum(weights[rows], 1e-300))
    marginal: Floats = np.logaddexp.reduce(terms, axis=1)
    return marginal


def marginals(
    model: AntiModel, pdf: int, dimension: int, other: Gmm | None = None
) -> tuple[Floats, dict[str, Floats]]:
    """A grid, and on it the densities "ml", "anti" (weighted), "combined" and perhaps "other".

    The combined one is eq. 5 of the two marginals: the real score has no marginal in closed form.
    """
    gmm, rows = model.ml.gmm, model.ml.gmm.rows_of(pdf)
    means, reach = gmm.means[rows, dimension], _REACH * np.sqrt(gmm.variances[rows, dimension])
    x = np.linspace((means - reach).min(), (means + reach).max(), _POINTS)
    ml = _log_marginal(gmm, gmm.weights, pdf, dimension, x)
    anti = _log_marginal(model.anti, model.weights * model.anti.weights, pdf, dimension, x)
    curves = {"ml": ml, "anti": anti, "combined": combine(ml, anti)}
    if other is not None:
        curves["other"] = _log_marginal(other, other.weights, pdf, dimension, x)
    return x, {name: np.exp(curve) for name, curve in curves.items()}


def most_changed_dimension(model: AntiModel, pdf: int) -> int:
    """Where the anti-model most changes the shape of the density, and not merely its size."""

    def change(dimension: int) -> float:
        _, curves = marginals(model, pdf, dimension)
        before, after = (curves[name] / curves[name].sum() for name in ("ml", "combined"))
        return float(np.abs(after - before).sum())

    return max(range(model.dim), key=change)


def plot_densities(model: AntiModel, pdf: int, dimension: int, other: Gmm | None = None) -> bytes:
    """The bytes of a PNG file. `other` is an MMI model to compare with."""
    from matplotlib.figure import Figure

    styles = {
        "ml": ("ML", "#444444", "--"),
        "anti": ("anti-model, weighted", "#c8620a", "-"),
        "combined": ("ML and anti-model", "#1f6fb2", "-"),
        "other": ("MMI", "#2e8b57", ":"),
    }
    figure = Figure((6.4, 3.4), layout="constrained")
    axes = figure.subplots()
    x, curves = marginals(model, pdf, dimension, other)
    for name, curve in curves.items():
        label, colour, line = styles[name]
        axes.plot(x, curve, line, color=colour, label=label)
    axes.set(xlabel=f"feature {dimension}", ylabel="density", ylim=(0, None))
    axes.set_title(f"pdf {pdf}, anti-model weight {model.pdf_weights[pdf]:.2g}", loc="left")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=len(curves), frameon=False)
    figure.savefig(data := io.BytesIO(), format="png", dpi=120)
    return data.getvalue()
